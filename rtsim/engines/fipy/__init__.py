"""The second engine, for cross-checks: FiPy's mesh, gradients, terms and linear solvers on the same problem."""
