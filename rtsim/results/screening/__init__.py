"""The results of a screening case: their units, and their fit to measurements."""
