"""The classic plume solutions: from a plane at a specified concentration, a point source, and a slug."""
