"""The highest concentration that each cell has held, over all steps."""

import numpy as np

from rtsim.arrays import Array
from rtsim.core.state import CELL, Variable
from rtsim.engines.interface import Snapshot


class Footprints:
    """The running maximum of each species' concentration [mol/m³] in each cell."""

    STATE = (
        Variable("highest_by_cell", "by_species", "mol/m^3", CELL),
        Variable("highest_earlier", "earlier", "mol/m^3"),
    )

    def __init__(self) -> None:
        self.by_species: dict[str, Array] = {}
        self.earlier: dict[str, float] = {}  # each species' overall maximum, from a checkpoint with no maxima by cell

    def highest(self, name: str) -> float:
        """Return a species' highest concentration in any cell at any step so far."""
        return max(float(self.by_species[name].max()), self.earlier.get(name, 0.0))

    def add(self, snapshot: Snapshot) -> None:
        for name, solute in snapshot.solutes.items():
            if name in self.by_species:
                np.maximum(self.by_species[name], solute.concentration, out=self.by_species[name])
            else:
                self.by_species[name] = solute.concentration.copy()
