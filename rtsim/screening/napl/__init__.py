"""A DNAPL pool, an LNAPL layer, and the plume of a pool."""
