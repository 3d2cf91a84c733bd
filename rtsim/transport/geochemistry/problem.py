"""What the split operator is given and what it gives back. Each component is carried by an ordinary species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.chemistry.phreeqc.equilibrium import Solids
from rtsim.chemistry.phreeqc.system import MOLALITY, Shown, System

CARBON = "C"
DISSOLVED_CO2: Shown = (MOLALITY, "CO2")
# The lines of the budget. A signed balance has no stores but the water, so it books what the solids give it.
DEGASSING, SPECIATION, FROM_SOLIDS = "degassing", "speciation", "solids"


class Ground(NamedTuple):
    """What the cells hold beside their water, in moles."""

    solids: Solids
    sorbed: Array  # by component

    def filled(self, cells: Indices, other: "Ground") -> "Ground":
        """With these cells as the other has them."""
        inside = np.isin(np.arange(self.sorbed.shape[1]), cells)
        solids = (np.where(inside, new, old) for old, new in zip(self.solids, other.solids, strict=True))
        return Ground(Solids(*solids), np.where(inside, other.sorbed, self.sorbed))


class Balance(NamedTuple):
    """That of protons or electrons is signed, so it is the difference of two species that never are."""

    name: str
    row: int

    @property
    def carriers(self) -> tuple[str, str]:
        return f"{self.name}:surplus", f"{self.name}:deficit"


class Condition(NamedTuple):
    """A factor of a rate that depends on the speciation."""

    law: str
    of: Shown
    constants: tuple[float, ...] = ()

    def factor(self, values: Array) -> Array:
        """The `values` are the pH, or the logarithm of an activity or of the saturation ratio Ω."""
        if self.law == "pH_range":
            return np.asarray(1 / (1 + 10 ** (self.constants[0] - values) + 10 ** (values - self.constants[1])))
        if self.law == "activities":
            return np.asarray(10 ** np.clip(self.constants[0] * values, -200.0, 60.0))
        return np.maximum((10 ** np.clip(values, -200.0, 60.0) - 1) * (1 if self.law == "supersaturated" else -1), 0.0)


Factors = Mapping[tuple[Condition, ...], Array]  # the product of each reaction's conditions, in each cell


@dataclass(frozen=True, eq=False)
class Geochemistry:
    system: System
    components: Sequence[str]  # the species that carries each
    balances: Sequence[Balance]
    ground: Ground
    volatile: str | None = None  # in unsaturated flow, the species that carries the share of the carbon that is CO2
    gases: Mapping[str, float] = field(default_factory=dict)  # those that can form bubbles, with Henry's constants
    fills: Mapping[str, Ground] = field(default_factory=dict)  # by the term of an excavation

    @property
    def hidden(self) -> list[str]:
        return [name for balance in self.balances for name in balance.carriers]

    @property
    def carriers(self) -> list[str]:
        return [*self.components, *self.hidden, *filter(None, [self.volatile])]

    def lines(self, species: str) -> list[str]:
        speciates = self.volatile is not None and species in (CARBON, self.volatile)
        chosen = {DEGASSING: species in self.gases, SPECIATION: speciates, FROM_SOLIDS: species in self.hidden}
        return [line for line, acts in chosen.items() if acts]

    def phases(self, species: str) -> list[str]:
        """The solids that can hold it."""
        if species not in self.components:
            return []
        row, system = self.components.index(species), self.system
        return ["sorbed"] * bool(system.sorbs[row]) + ["mineral"] * bool(system.mineral_contents[row].any())

    def dug(self, term: str, cells: Indices) -> "Geochemistry":
        return replace(self, ground=self.ground.filled(cells, self.fills[term]))

    def carried(self, totals: Array, dissolved_co2: Array | float = 0.0) -> dict[str, Array]:
        """The concentration of each species that makes up these totals."""
        values = dict(zip(self.components, totals, strict=False))
        for balance in self.balances:
            values |= zip(balance.carriers, np.maximum([totals[balance.row], -totals[balance.row]], 0.0), strict=True)
        if self.volatile is not None:
            values[self.volatile] = np.minimum(dissolved_co2, values[CARBON])
            values[CARBON] = values[CARBON] - values[self.volatile]
        return values

    def totals(self, values: Mapping[str, Array]) -> Array:
        """The reverse, of concentrations or of moles."""
        totals = np.zeros((len(self.components) + 2, *np.shape(values[self.hidden[0]])))
        for row, name in enumerate(self.components):
            totals[row] = values[name] + (values[self.volatile] if name == CARBON and self.volatile else 0.0)
        for balance in self.balances:
            totals[balance.row] = np.subtract(*(values[name] for name in balance.carriers))
        return totals


class Speciation(NamedTuple):
    """With a column for each cell."""

    totals: Array  # dissolved, in mol/m³
    shown: Array  # a row for each of `System.shown`
    minerals: Array  # mol
