"""The site of a case: its cells, regions, materials and calendar."""
