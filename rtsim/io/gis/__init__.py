"""Files from a GIS: coordinate systems, vector layers and georeferenced pictures."""
