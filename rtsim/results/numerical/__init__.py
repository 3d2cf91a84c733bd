"""What is read from each step of a numerical run, and kept."""
