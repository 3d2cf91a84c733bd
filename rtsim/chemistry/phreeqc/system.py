"""The components, minerals and sites of one case.

A water is described by the total of each component, and by two signed balances: of protons and of electrons. The
balances count the excess over the components' reference species, such as CO2 and SO4-2. The water's charge and
PHREEQC's totals of H and O are derived from these values. An error in the transport of one ion therefore shows as a
charge imbalance, and does not change the pH.

Amounts are in mol/m³ of water, and a litre counts as a kilogram.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.chemistry.phreeqc.database import EXCHANGE, SURFACE, Database
from rtsim.chemistry.phreeqc.syntax import CHARGE, composition, elements_of

PROTONS, ELECTRONS = -2, -1  # the rows of the two balances, after those of the components
TOTAL, MOLALITY, LOG_ACTIVITY, SI = "TOT", "MOL", "LA", "SI"  # the names of these functions in PHREEQC's BASIC
PH, _, ALKALINITY, IONIC_STRENGTH = ALWAYS_SHOWN = ("-LA", "H+"), ("-LA", "e-"), ("ALK", ""), ("MU", "")

Shown = tuple[str, str]  # an output of PHREEQC: a BASIC function, and its valence state, species or phase


def surface_of(site: str) -> str:
    """Return the surface to which a site belongs, such as Hfo for Hfo_w."""
    return site.partition("_")[0]


@dataclass(frozen=True, eq=False)
class System:
    """The chemical system of a case: its database, components, minerals, sorption sites and outputs."""

    database: Database
    references: Mapping[str, Mapping[str, float]]  # the composition of each reference species, by element
    temperature: float
    minerals: Sequence[str] = ()
    sites: Sequence[str] = ()
    asked: Sequence[Shown] = ()  # the outputs that are wanted beyond ALWAYS_SHOWN
    has_redox: bool = True  # whether anything can be oxidised, so that the electrons must be followed

    @cached_property
    def shown(self) -> list[Shown]:
        """The outputs that PHREEQC reports for each cell, starting with pH, pe, alkalinity and ionic strength."""
        return list(dict.fromkeys([*ALWAYS_SHOWN, *self.asked]))

    @cached_property
    def surfaces(self) -> list[str]:
        return list(dict.fromkeys(surface_of(one) for one in self.sites if one in self.database.sites[SURFACE]))

    @cached_property
    def site_species(self) -> dict[str, str]:
        """The master species of each exchange or surface site."""
        return {site: (self.database.sites[EXCHANGE] | self.database.sites[SURFACE])[site] for site in self.sites}

    @cached_property
    def _columns(self) -> list[str]:
        return ["H", "O", CHARGE, *self.references, *self.sites]

    @cached_property
    def basis(self) -> Array:
        """The composition matrix, with columns for H, O, charge, each element and each site.

        Its rows are each component's reference species, a proton, an electron (as ½ H2), each bare site, and water.
        """
        rows = [*self.references.values(), *map(composition, ("H+", "H", *self.site_species.values(), "H2O"))]
        return np.array([[row.get(name, 0.0) for name in self._columns] for row in rows])

    @cached_property
    def inverse(self) -> Array:
        """The matrix that converts a composition to moles of each component, of protons and of electrons."""
        return np.asarray(np.linalg.inv(self.basis)[:, : len(self.references) + 2].round(12))

    def content(self, atoms: Mapping[str, float]) -> Array:
        """Convert a composition, by element and charge, to moles of each component, of protons and of electrons."""
        return np.array([atoms.get(name, 0.0) for name in self._columns]) @ self.inverse

    @cached_property
    def mineral_contents(self) -> Array:
        """The moles of each component and balance (rows) in a mole of each mineral (columns)."""
        contents = [self.content(composition(self.database.formula(one))) for one in self.minerals]
        return np.reshape(contents, (-1, len(self.references) + 2)).T

    @cached_property
    def sorbed_species(self) -> list[str]:
        """The exchange and surface species that can form from the system's elements and sites."""
        known = {*self.references, *self.sites}
        species = self.database.species[EXCHANGE] | self.database.species[SURFACE]
        return [name for name, entry in species.items() if entry.elements <= known]

    @cached_property
    def sorbs(self) -> Mask:
        """A mask of the components and balances that occur in any sorbed species."""
        return sum((self.content(composition(one)) != 0 for one in self.sorbed_species), self.content({})) > 0

    def charge(self, totals: Array) -> Array:
        """Return the net charge of these totals, in equivalents where the totals are in moles."""
        return self.basis[: len(totals), 2] @ totals


def default_reference(database: Database, state: str) -> dict[str, float]:
    """Return the composition of the default reference species of an element or a valence state, per atom.

    It is the master species with protons added until it has no alkalinity, such as CO2 or H2PO4-.
    """
    master = database.masters[state]
    atoms = dict(composition(master.species))
    atoms["H"], atoms[CHARGE] = atoms.get("H", 0.0) + master.alkalinity, atoms[CHARGE] + master.alkalinity
    [element] = elements_of(master.species)
    return {name: moles / atoms[element] for name, moles in atoms.items()}
