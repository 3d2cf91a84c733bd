"""Sensitivity: each parameter over its range."""
