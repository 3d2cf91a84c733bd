"""The numerical error of a run, estimated from runs on other grids and time steps, and refinement until it is small."""
