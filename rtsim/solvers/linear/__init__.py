"""Sparse linear systems and their solvers.

A `system` is what the physics assembles and solves. It gives its `matrix` to a `solver.LinearSolver`: a `native` one,
made of `bicgstab`, `gcr`, `ilu` and `columns`, or that of a `library`. `schwarz` is for networks of reactions.
"""
