"""A case whose cells and flow are those of a finished MODFLOW 6 simulation."""
