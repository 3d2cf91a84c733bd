"""The inputs and results of a transport solver. Amounts are in moles, and units are SI."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.core import partition
from rtsim.core.schedule import ALWAYS, Period, Schedule
from rtsim.laws.tables import Table
from rtsim.mesh.mesh import Mesh
from rtsim.physics.partitioning import Isotherm
from rtsim.transport.geochemistry.problem import Condition, Geochemistry
from rtsim.transport.terms.term import Process


@dataclass(frozen=True, eq=False)
class Species:
    """A dissolved or solid species, with its properties and its initial concentration in each cell."""

    name: str
    molar_mass: float
    initial: Array
    water_diffusion: float
    air_diffusion: float
    henry: float
    linear_sorption: Array  # bulk density × Kd in each cell
    isotherm: Isotherm | None
    decay: Array  # 1/s: the first-order rate in each cell
    decay_sorbed: bool
    # A solid is treated as entirely sorbed. Its concentration is per kg of soil if `linear_sorption` is the bulk
    # density, or per bulk m³ if `linear_sorption` is 1.
    solid: bool = False
    processes: Mapping[str, Process] = field(default_factory=dict)  # by the name under which each term's state is saved
    # The initial concentrations of the terms that do not start from `initial`.
    initial_terms: Mapping[str, Array] = field(default_factory=dict)
    # Whether the species sorbs or decays in a material that is present at another time, or in the cells of another MPI
    # process. Its budget then has the same lines throughout.
    ever_sorbs: bool = False
    ever_decays: bool = False

    @cached_property
    def sorbs(self) -> bool:
        return self.ever_sorbs or self.isotherm is not None or bool(self.linear_sorption.any())

    @cached_property
    def decays(self) -> bool:
        in_terms = any("decay" in process.lines for process in self.processes.values())
        return self.ever_decays or in_terms or bool(self.decay.any())


class Factor(NamedTuple):
    """One factor of a reaction's rate law, which depends on the concentration of one species."""

    law: str  # one of `chemistry.kinetics.LAWS`, or "table"
    species: str
    constant: float  # the order, or the law's constant in units of concentration
    table: Table | None = None

    @property
    def vanishes(self) -> bool:
        """Whether the factor is zero when the concentration of its species is zero."""
        return self.law != "inhibition" if self.table is None else bool(self.table.coefficients[0, 0, 0] == 0)


@dataclass(frozen=True, eq=False)
class Scope:
    """Where and when a reaction runs."""

    cells: Mask
    period: Period
    strength: Schedule  # multiplies the reaction's `rate`

    def at(self, time: float) -> Array:
        """Return the multiplier of the rate in each cell at a time. It is zero outside the cells and the period."""
        return np.where(self.cells, self.strength.at(time) * self.period.holds(time), 0.0)


@dataclass(frozen=True, eq=False)
class Reaction:
    """A kinetic reaction. Its rate per volume of water is the constant `rate` times all its `factors`."""

    name: str
    rate: float
    factors: tuple[Factor, ...]  # each reactant has one that vanishes with its concentration
    stoichiometry: dict[str, float]  # net moles of each tracked species; negative where it is used up
    sorbed: str | None = None  # the species whose sorbed moles react as the dissolved ones do
    scope: Scope | None = None  # None if the reaction runs everywhere and always
    conditions: tuple[Condition, ...] = ()  # further factors, which depend on the speciation

    @property
    def is_first_order(self) -> bool:
        return [(factor.law, factor.constant) for factor in self.factors] == [("order", 1)]


@dataclass(frozen=True, eq=False)
class SoluteBoundary:
    """The conditions for solutes at a boundary or a well. Its dictionaries are keyed by species name."""

    term: str  # its line in the budget
    cells: Indices
    faces: Indices | None  # None if it acts within cells, as a well does
    links: slice | None  # its range in the flow's arrays of links; None if no water passes
    inflow: dict[str, Schedule]  # concentrations of the water that enters
    fixed: dict[str, Schedule]  # specified concentrations on the faces
    atmosphere: dict[str, Schedule] | None  # ambient gas concentrations; None where vapour cannot escape
    uptake: dict[str, float] = field(default_factory=dict)  # the fraction that leaves with evapotranspired water
    gas_links: slice | None = None  # its range in the gas flow's arrays of links; None if no gas passes
    # Concentrations in the gas that enters, at 1 atm. Not used if there is an `atmosphere`.
    gas_inflow: dict[str, Schedule] = field(default_factory=dict)
    # The MODFLOW auxiliary variable that gives the inflow concentration, and the size of its unit in mol/m³.
    auxiliary: dict[str, tuple[str, float]] = field(default_factory=dict)
    is_neutral: bool = False  # whether water enters, as well as leaves, at the cell's own concentration

    @property
    def schedules(self) -> list[Schedule]:
        groups = self.inflow, self.fixed, self.atmosphere or {}, self.gas_inflow
        return [one for group in groups for one in group.values()]


@dataclass(frozen=True, eq=False)
class Source:
    """A source in some cells, which adds mass at a given rate or fixes their concentration."""

    name: str
    cells: Indices
    shares: Array  # each cell's fraction of the mass rate
    mass_rate: dict[str, Schedule]
    fixed: dict[str, Schedule]
    period: Period = ALWAYS
    holding: bool = True  # whether the `fixed` concentrations are in force. A change needs a new solver

    @property
    def term(self) -> str:
        return f"source:{self.name}"


@dataclass(frozen=True, eq=False)
class Excavation:
    """The removal, at one time, of all the mass and the sources in some cells.

    The cells then have the concentrations of the `backfill`, which is keyed by species name.
    """

    term: str
    time: float
    cells: Indices
    backfill: dict[str, float]


@dataclass(frozen=True, eq=False)
class Napl:
    """All NAPL bodies together. Arrays have a column for each of `cells`, and a row for each component."""

    cells: Indices
    bodies: Indices  # for each cell, the index of its body in `names`
    names: list[str]
    components: list[int]  # indices into the list of species
    moles: Array
    solubility: Array  # times the activity coefficient; infinite for a component that the cell's mixture lacks
    molar_volume: Array
    rate: Array  # λ [1/s] in the mass transfer coefficient θw·λ·Sn^β; infinite at equilibrium
    exponent: Array  # β in that coefficient
    displaces: Array  # 1 where the NAPL takes pore space from the fluids, else 0
    most_saturation: Array  # the highest NAPL saturation that the pores have room for
    mobile: bool = False  # if so, `cells` are all the cells of the mesh
    terms: Sequence[str] = ()  # the budget lines through which a mobile NAPL flows in and out

    def volume(self, moles: Array) -> Array:
        return (moles * self.molar_volume).sum(axis=0)

    def content(self, mesh: Mesh, moles: Array) -> Array:
        """Return the fraction of each cell's bulk volume that the NAPL takes from water and gas."""
        return partition.exchange(mesh.total(self.cells, self.volume(moles) * self.displaces) / mesh.volumes)


@dataclass(frozen=True, eq=False)
class TransportProblem:
    """The mesh, ground, species, boundaries, sources and reactions that a transport solver needs."""

    mesh: Mesh
    porosity: Array
    bulk_density: Array
    dispersivity: Array  # longitudinal, horizontal and vertical in each cell
    tortuosity: float | None  # None: Millington-Quirk
    species: list[Species]
    boundaries: list[SoluteBoundary]
    sources: list[Source]
    napl: Napl | None
    reactions: list[Reaction] = field(default_factory=list)
    excavations: list[Excavation] = field(default_factory=list)
    # In the unconfined model: the cell below each cell, to which a source moves when its own cell is dry.
    below: Indices | None = None
    replacements: Sequence[str] = ()  # the budget lines of the materials that come or go during the run
    geochemistry: Geochemistry | None = None
    buildings: Sequence[str] = ()  # the budget lines of the buildings, whose uptake counts as escaped vapour

    @property
    def shown_species(self) -> list[Species]:
        """The species that appear in the results: all but the carriers of the proton and electron balances."""
        hidden = self.geochemistry.hidden if self.geochemistry else []
        return [species for species in self.species if species.name not in hidden]

    @property
    def _scopes(self) -> list[Scope]:
        return [reaction.scope for reaction in self.reactions if reaction.scope]

    @property
    def schedules(self) -> list[Schedule]:
        of_sources = [one for source in self.sources for one in (*source.mass_rate.values(), *source.fixed.values())]
        of_reactions = [scope.strength for scope in self._scopes]
        return [one for boundary in self.boundaries for one in boundary.schedules] + of_sources + of_reactions

    @property
    def switches(self) -> set[float]:
        """The times at which a source or a reaction starts or ends, or an excavation takes place."""
        periods = [source.period for source in self.sources] + [scope.period for scope in self._scopes]
        return {one.time for one in self.excavations}.union(*(period.changes for period in periods))

    def sources_of(self, species: Species) -> list[Source]:
        """Return the sources in a species' budget. A solid has only those that give it a mass rate."""
        return [source for source in self.sources if not species.solid or species.name in source.mass_rate]

    def terms(self, species: Species) -> list[str]:
        """Return the lines of a species' budget.

        Their order is boundaries, sources, flows of NAPL, excavations and replaced materials, decay and other
        processes, geochemistry, and reactions.
        """
        names = [boundary.term for boundary in self.boundaries if not species.solid]
        names += [source.term for source in self.sources_of(species)]
        if self.napl and any(self.species[place].name == species.name for place in self.napl.components):
            names += [term for term in self.napl.terms if term not in names]
        names += [excavation.term for excavation in self.excavations] + list(self.replacements)
        of_terms = [line for process in species.processes.values() for line in process.lines]
        names += dict.fromkeys(["decay"] * species.decays + of_terms)
        names += self.geochemistry.lines(species.name) if self.geochemistry else []
        return names + [f"reaction:{one.name}" for one in self.reactions if species.name in one.stoichiometry]


@dataclass(frozen=True, eq=False)
class SoluteState:
    """One species' concentrations and fluxes at one time, for output."""

    concentration: Array
    boundary_concentration: Array
    face_flux: Array  # mol/s from owner to neighbour
    boundary_influx: Array  # mol/s through each boundary face
    phases: Mapping[str, tuple[Array, Array]]  # phases with their own concentration, as in `Term.fields`
    gauges: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # as in `Term.gauges`
