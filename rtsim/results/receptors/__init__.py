"""The tables, summary and report of the stream and the risk, for a case of any kind."""
