"""Work that takes many runs of a case: error estimates, comparisons, sweeps, ensembles, calibration and ranking."""
