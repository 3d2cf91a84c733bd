"""The tables and summary of the receptors (stream, ecosystem, buildings and risk), for a case of any kind."""
