"""Cells that are defined by their corners: their construction, geometry and quality, and finding a point in them."""
