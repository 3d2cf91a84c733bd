"""Cells, faces, geometry and regions."""
