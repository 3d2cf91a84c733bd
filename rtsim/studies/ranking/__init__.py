"""Screening a table of sites: its columns, each row as a case, and the same on arrays for models I and V."""
