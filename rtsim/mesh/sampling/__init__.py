"""Sampling of a mesh's values for observations."""
