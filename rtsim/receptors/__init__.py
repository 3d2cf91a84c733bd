"""The effects of a plume on a stream, an ecosystem and people, as functions on SI arrays.

This package shares no code with the solvers.
"""
