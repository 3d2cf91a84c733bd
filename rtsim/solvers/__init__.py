"""Time stepping and the nonlinear and linear solvers. They see arrays in SI units only."""
