"""Export of results to GIS formats, NetCDF, spreadsheets and Word."""
