"""The classic plumes: behind a held plane, from a point source, and from a slug."""
