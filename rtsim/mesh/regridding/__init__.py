"""Refinement and coarsening of grids and meshes, and the transfer of values between two of them."""
