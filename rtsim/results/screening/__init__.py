"""The results of a screening case: its tables, profiles and report."""
