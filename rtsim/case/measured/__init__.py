"""Measured data that a case names: laboratories' tables and series."""
