"""The finite-volume twins of the screening models.

A twin is an ordinary numerical case with the same assumptions as a formula. It is refined until its error is known.
"""
