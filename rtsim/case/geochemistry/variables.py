"""The results that `[geochemistry]` adds to those of the species, in the units of the case."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.geochemistry.setup import CHARGE, Setup
from rtsim.case.schema.geochemistry import PER_MASS
from rtsim.case.site.site import Site
from rtsim.chemistry.phreeqc.database import element_of
from rtsim.chemistry.phreeqc.equilibrium import equilibrate
from rtsim.chemistry.phreeqc.processes import PhreeqcError
from rtsim.chemistry.phreeqc.system import ALKALINITY, IONIC_STRENGTH, PH, SI, TOTAL, Shown
from rtsim.transport.problem import TransportProblem

AS_CACO3 = 0.050043  # kg/eq
# The lowest saturation index shown. A lower one may depend on traces, whose changes do not trigger a call of PHREEQC.
LEAST_INDEX = -5.0


class Variable(NamedTuple):
    """The unit in which a result is shown."""

    unit: str
    size: float  # the size of that unit, in SI units and moles


class Variables:
    """The geochemical result variables of a case, and the conversion of their values to its units."""

    def __init__(self, site: Site, setup: Setup) -> None:
        self.setup, self._system, units = setup, setup.system, site.document.units
        self._rows: dict[str, Shown] = {"pH": PH, "alkalinity": ALKALINITY, **setup.shown}
        self.of_water = {name: self._variable(site, row) for name, row in self._rows.items()}
        self.minerals, self._by_mass = dict[str, Variable](), list[bool]()
        for name in setup.system.minerals:
            by_mass = any(name in one.minerals and one.minerals[name].unit in PER_MASS for one in setup.zones.values())
            unit, mass = units.solid if by_mass else units.concentration, self.molar_mass(name)
            self.minerals[name] = Variable(unit.text, unit.size.molar(mass))
            self._by_mass.append(by_mass)
        self.all = self.of_water | self.minerals

    def molar_mass(self, mineral: str) -> float:
        return self._system.database.molar_mass(self._system.database.formula(mineral))

    def _variable(self, site: Site, row: Shown) -> Variable:
        unit, (kind, name) = site.document.units.concentration, row
        if row == PH or kind == SI:
            return Variable("1", 1.0)
        if row == ALKALINITY and unit.size.power:
            return Variable(f"{unit.text} as CaCO3", unit.size.molar(AS_CACO3))
        if row in (ALKALINITY, IONIC_STRENGTH, CHARGE):
            return Variable("mmol/L" if row == IONIC_STRENGTH else "meq/L", 1.0)
        return Variable(
            unit.text, unit.size.molar(self._system.database.molar_mass(element_of(name) if kind == TOTAL else name))
        )

    def mixed(self, totals: Array, guess: Array) -> Array:
        """Return the speciation of mixed samples, with no solids present. All values are NaN if PHREEQC fails."""
        try:
            return equilibrate(self._system, totals, None, guess).shown
        except PhreeqcError:
            return np.full_like(guess, np.nan)

    def water(self, totals: Array, shown: Array) -> Iterator[tuple[str, Array]]:
        """Yield the name and the values of each variable of the water, from its totals and PHREEQC's outputs."""
        for name, row in self._rows.items():
            values = self._system.charge(totals) if row == CHARGE else shown[self._system.shown.index(row)]
            # Rounded, so that a mineral at equilibrium has an index of zero, and no noise.
            yield (
                name,
                np.maximum(values, LEAST_INDEX).round(6) + 0.0 if row[0] == SI else values / self.of_water[name].size,
            )

    def solids(self, minerals: Array, ground: TransportProblem | None) -> Iterator[tuple[str, Array]]:
        """Yield each mineral's name and its amounts per dry mass or pore volume of the present `ground`."""
        assert ground is not None
        for (name, variable), moles, by_mass in zip(self.minerals.items(), minerals, self._by_mass, strict=True):
            per = ground.mesh.volumes * (ground.bulk_density if by_mass else ground.porosity)
            yield name, moles / np.where(per > 0, per * variable.size, np.nan)


def variables_of(site: Site) -> Variables | None:
    setup = site.chemistry.geochemistry
    return Variables(site, setup) if setup else None
