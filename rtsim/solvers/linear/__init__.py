"""Sparse linear systems and their solvers.

The physics assembles and solves a `system.LinearSystem`, which passes its `matrix.BlockMatrix` to a
`solver.LinearSolver`. The solvers in `native` are built from `bicgstab`, `gcr`, `ilu` and `columns`. `library` wraps
SciPy and PyAMG, and `petsc` is for distributed runs. `schwarz` solves reaction networks.
"""
