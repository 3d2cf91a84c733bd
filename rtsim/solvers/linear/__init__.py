"""Sparse linear systems and their solvers.

A `system` is what the physics assembles and solves. It gives its `matrix` to a `solver.LinearSolver`: a `native` one,
made of `ilu` and `gcr`, or that of a `library`. `schwarz` is the solver for networks of reactions.
"""
