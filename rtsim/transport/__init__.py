"""Transport of dissolved species, and dissolution of NAPL."""
