"""The report's sections on the stream, the ecosystem, the buildings and the risk."""
