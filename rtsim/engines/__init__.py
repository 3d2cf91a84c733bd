"""Engines: each takes the same flow and transport problems through time, and gives the same snapshots."""
