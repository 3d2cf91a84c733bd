"""A screening case: its keys, its observations and its measurements, for one of the models in rtsim/screening."""
