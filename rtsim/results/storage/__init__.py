"""Safe writing of a results folder, checkpoints, and the search for a stopped run to resume."""
