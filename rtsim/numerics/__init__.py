"""Fluxes, linear solvers, step control and the budget."""
