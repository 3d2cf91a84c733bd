"""Saturated and Richards flow."""
