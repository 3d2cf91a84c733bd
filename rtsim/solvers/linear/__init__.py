"""Sparse linear systems and their solvers."""
