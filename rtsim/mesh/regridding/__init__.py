"""Finer and coarser cells for the same ground, and the way from one set of cells to the other."""
