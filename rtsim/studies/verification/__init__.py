"""The running of the validation cases, and their report."""
