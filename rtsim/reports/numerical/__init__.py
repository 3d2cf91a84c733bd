"""The report of a numerical run."""
