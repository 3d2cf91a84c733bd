"""The values that are read from each step of a numerical run, and the recorder that stores them."""
