"""Results: the folder, its tables and its fields."""
