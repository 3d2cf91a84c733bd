"""Results in three dimensions, through PyVista."""
