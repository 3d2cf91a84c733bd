"""The components, minerals and sites of one case.

A water is a total of each component, and two signed balances: of protons and of electrons. They count what it holds
beyond the components' reference species, such as CO2 and SO4-2. Its charge and PHREEQC's totals of H and O follow from
these. So an error in the transport of one ion shows as a charge imbalance, and does not move the pH.

Amounts are in mol/m³ of water, and a litre counts as a kilogram.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.chemistry.phreeqc.database import EXCHANGE, SURFACE, Database
from rtsim.chemistry.phreeqc.syntax import CHARGE, composition, elements_of

PROTONS, ELECTRONS = -2, -1  # their rows, after those of the components
TOTAL, MOLALITY, LOG_ACTIVITY, SI = "TOT", "MOL", "LA", "SI"  # the functions of PHREEQC's BASIC that give them
PH, PE, ALKALINITY, IONIC_STRENGTH = ALWAYS_SHOWN = ("-LA", "H+"), ("-LA", "e-"), ("ALK", ""), ("MU", "")

Shown = tuple[str, str]  # such a function, and the valence state, the species or the phase that it is of


def surface_of(site: str) -> str:
    return site.partition("_")[0]


@dataclass(frozen=True, eq=False)
class System:
    database: Database
    references: Mapping[str, Mapping[str, float]]  # the composition of each component, by its element
    temperature: float
    minerals: Sequence[str] = ()
    sites: Sequence[str] = ()
    asked: Sequence[Shown] = ()
    has_redox: bool = True  # whether anything can be oxidised, so that the electrons must be followed

    @cached_property
    def shown(self) -> list[Shown]:
        return list(dict.fromkeys([*ALWAYS_SHOWN, *self.asked]))

    @cached_property
    def surfaces(self) -> list[str]:
        return list(dict.fromkeys(surface_of(one) for one in self.sites if one in self.database.sites[SURFACE]))

    @cached_property
    def site_species(self) -> dict[str, str]:
        return {site: (self.database.sites[EXCHANGE] | self.database.sites[SURFACE])[site] for site in self.sites}

    @cached_property
    def _columns(self) -> list[str]:
        return ["H", "O", CHARGE, *self.references, *self.sites]

    @cached_property
    def basis(self) -> Array:
        """The composition of each component, of a proton and of an electron, as ½ H2; then of bare sites and water."""
        rows = [*self.references.values(), *map(composition, ("H+", "H", *self.site_species.values(), "H2O"))]
        return np.array([[row.get(name, 0.0) for name in self._columns] for row in rows])

    @cached_property
    def inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.basis)[:, : len(self.references) + 2].round(12))

    def content(self, atoms: Mapping[str, float]) -> Array:
        """A composition as moles of each component, of protons and of electrons."""
        return np.array([atoms.get(name, 0.0) for name in self._columns]) @ self.inverse

    @cached_property
    def mineral_contents(self) -> Array:
        """By component and mineral."""
        contents = [self.content(composition(self.database.formula(one))) for one in self.minerals]
        return np.reshape(contents, (-1, len(self.references) + 2)).T

    @cached_property
    def sorbed_species(self) -> list[str]:
        known = {*self.references, *self.sites}
        species = self.database.species[EXCHANGE] | self.database.species[SURFACE]
        return [name for name, entry in species.items() if entry.elements <= known]

    @cached_property
    def sorbs(self) -> Mask:
        """By component."""
        return sum((self.content(composition(one)) != 0 for one in self.sorbed_species), self.content({})) > 0

    def charge(self, totals: Array) -> Array:
        """Equivalents."""
        return self.basis[: len(totals), 2] @ totals


def default_reference(database: Database, state: str) -> dict[str, float]:
    """The species of an element that has no alkalinity, such as CO2 or H2PO4-, for one atom of it."""
    master = database.masters[state]
    atoms = dict(composition(master.species))
    atoms["H"], atoms[CHARGE] = atoms.get("H", 0.0) + master.alkalinity, atoms[CHARGE] + master.alkalinity
    [element] = elements_of(master.species)
    return {name: moles / atoms[element] for name, moles in atoms.items()}
