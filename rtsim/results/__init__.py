"""Results: tables, fields, plots and the report."""
