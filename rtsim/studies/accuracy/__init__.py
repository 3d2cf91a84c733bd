"""The numerical error of a run, from runs of its case on other cells and steps; and refinement until it is small."""
