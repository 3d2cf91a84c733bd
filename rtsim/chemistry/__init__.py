"""Formulas, equations, rate laws and the library of compounds."""
