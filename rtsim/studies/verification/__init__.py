"""The validation cases and their report."""
