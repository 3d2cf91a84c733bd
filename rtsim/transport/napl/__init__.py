"""The dissolution of a NAPL."""
