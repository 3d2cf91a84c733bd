"""Sensitivity studies that vary each parameter over its range."""
