"""Files from a GIS: coordinate reference systems, vector layers and georeferenced images."""
