"""The split operator that brings each cell to chemical equilibrium after a step of transport and reactions."""
