"""The terms of a species' balance that act within each cell."""
