"""The report of a screening case."""
