"""The files of a finished MODFLOW 6 simulation, read through FloPy. Values are in MODFLOW's own units."""
