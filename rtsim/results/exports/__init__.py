"""Results in the formats of a GIS, of NetCDF and of a spreadsheet."""
