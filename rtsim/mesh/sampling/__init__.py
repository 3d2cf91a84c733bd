"""Reading observations off the values of a mesh."""
