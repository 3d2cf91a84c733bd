"""The inputs and results of the geochemical split operator. Each component is transported as an ordinary species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.chemistry.phreeqc.equilibrium import Solids
from rtsim.chemistry.phreeqc.system import MOLALITY, Shown, System

CARBON = "C"
DISSOLVED_CO2: Shown = (MOLALITY, "CO2")
# Lines of the budget. The proton and electron balances count only the water as storage, so they book their exchange
# with the solids as a gain.
DEGASSING, SPECIATION, FROM_SOLIDS = "degassing", "speciation", "solids"


class Ground(NamedTuple):
    """The minerals, sorption sites and sorbed amounts of all cells, in moles."""

    solids: Solids
    sorbed: Array  # by component

    def filled(self, cells: Indices, other: "Ground") -> "Ground":
        """Return a copy in which these `cells` have the values of `other`."""
        inside = np.isin(np.arange(self.sorbed.shape[1]), cells)
        solids = (np.where(inside, new, old) for old, new in zip(self.solids, other.solids, strict=True))
        return Ground(Solids(*solids), np.where(inside, other.sorbed, self.sorbed))


class Balance(NamedTuple):
    """The balance of protons or of electrons, with its `row` in the arrays of totals.

    A balance can have either sign, so it is transported as the difference of two non-negative species, its `carriers`.
    """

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
        """Return the factor in each cell.

        `values` are the pH, or the base-10 logarithm of an activity or of the saturation ratio Ω, as the law requires.
        """
        if self.law == "pH_range":
            return np.asarray(1 / (1 + 10 ** (self.constants[0] - values) + 10 ** (values - self.constants[1])))
        if self.law == "activities":
            return np.asarray(10 ** np.clip(self.constants[0] * values, -200.0, 60.0))
        return np.maximum((10 ** np.clip(values, -200.0, 60.0) - 1) * (1 if self.law == "supersaturated" else -1), 0.0)


Factors = Mapping[tuple[Condition, ...], Array]  # the product of each reaction's conditions, in each cell


@dataclass(frozen=True, eq=False)
class Geochemistry:
    """The chemical system of a transport problem, its initial solids, and the species that carry its components."""

    system: System
    components: Sequence[str]  # the name of the species that carries each component
    balances: Sequence[Balance]
    ground: Ground
    volatile: str | None = None  # in unsaturated flow, the species that carries the share of the carbon that is CO2
    gases: Mapping[str, float] = field(default_factory=dict)  # Henry's constant of each species that can degas
    # The solids of each excavation's backfill, by its budget line.
    fills: Mapping[str, Ground] = field(default_factory=dict)

    @property
    def hidden(self) -> list[str]:
        """The species that carry the proton and electron balances. The results do not show them."""
        return [name for balance in self.balances for name in balance.carriers]

    @property
    def carriers(self) -> list[str]:
        return [*self.components, *self.hidden, *filter(None, [self.volatile])]

    def lines(self, species: str) -> list[str]:
        """Return the lines that the geochemistry adds to a species' budget."""
        speciates = self.volatile is not None and species in (CARBON, self.volatile)
        chosen = {DEGASSING: species in self.gases, SPECIATION: speciates, FROM_SOLIDS: species in self.hidden}
        return [line for line, acts in chosen.items() if acts]

    def phases(self, species: str) -> list[str]:
        """Return the solid phases that can hold a species: "sorbed", "mineral", both or neither."""
        if species not in self.components:
            return []
        row, system = self.components.index(species), self.system
        return ["sorbed"] * bool(system.sorbs[row]) + ["mineral"] * bool(system.mineral_contents[row].any())

    def dug(self, term: str, cells: Indices) -> "Geochemistry":
        """Return the geochemistry with the backfill of the excavation `term` in these cells."""
        return replace(self, ground=self.ground.filled(cells, self.fills[term]))

    def carried(self, totals: Array, dissolved_co2: Array | float = 0.0) -> dict[str, Array]:
        """Convert totals, by component and balance, to the concentration of each species that carries them."""
        values = dict(zip(self.components, totals, strict=False))
        for balance in self.balances:
            values |= zip(balance.carriers, np.maximum([totals[balance.row], -totals[balance.row]], 0.0), strict=True)
        if self.volatile is not None:
            values[self.volatile] = np.minimum(dissolved_co2, values[CARBON])
            values[CARBON] = values[CARBON] - values[self.volatile]
        return values

    def totals(self, values: Mapping[str, Array]) -> Array:
        """Convert the carriers' concentrations or moles to totals, by component and balance. It inverts `carried`."""
        totals = np.zeros((len(self.components) + 2, *np.shape(values[self.hidden[0]])))
        for row, name in enumerate(self.components):
            totals[row] = values[name] + (values[self.volatile] if name == CARBON and self.volatile else 0.0)
        for balance in self.balances:
            totals[balance.row] = np.subtract(*(values[name] for name in balance.carriers))
        return totals


class Speciation(NamedTuple):
    """The geochemical results, with a column for each cell."""

    totals: Array  # dissolved, in mol/m³
    shown: Array  # a row for each of `System.shown`
    minerals: Array  # mol
