"""Cells that list their corners: making them, their geometry and quality, and finding a point in them."""
