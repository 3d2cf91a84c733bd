"""What all studies share: their plan, one run, many runs, and the folder that they leave."""
