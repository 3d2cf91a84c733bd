"""Files and the values in them: tables, units, dates, meshes and rasters. Nothing here knows about cases."""
