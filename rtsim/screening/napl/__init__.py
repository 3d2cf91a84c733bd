"""Screening models of NAPL: the dissolution of a DNAPL pool or an LNAPL layer, a pool's plume, and LNAPL recovery."""
