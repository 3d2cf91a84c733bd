"""The inputs and the results of a flow solver, in SI units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.core.schedule import Period, Schedule
from rtsim.core.state import BOUNDARY, CELL, FACE, LINK, TERM, Role, State, Variable
from rtsim.core.step import Step
from rtsim.flow.gas.problem import GasProblem, GasState, Vent
from rtsim.mesh.matrices import inverses
from rtsim.mesh.mesh import Faces, Mesh
from rtsim.physics.retention import Curve
from rtsim.physics.roots import FeddesLimits
from rtsim.physics.three_phase import ThreePhase

# The table of the case file that defines each kind of budget term, such as the "well" of "well:NAME".
TABLES = {"boundary": "boundaries", "well": "wells", "spill": "spills", "roots": "roots", "building": "buildings"}
STORAGE_GAP = "storage gap"  # the term for water that a recorded flow stores elsewhere than in the wet pores


@dataclass(frozen=True, eq=False)
class Soil:
    """The cells that share one retention curve and residual water content."""

    cells: Indices
    curve: Curve | None
    residual_water_content: float
    material: int = 0  # the number of the first material that has this curve


@dataclass(frozen=True, eq=False)
class BoundaryCondition:
    """A boundary or a well, through which water enters or leaves.

    It has one link for each of `cells`. A link is a connection between one cell and the outside.
    """

    term: str  # the name of its line in the budget
    cells: Indices
    faces: Indices | None  # the boundary face of each link; None if the links are inside the cells
    value: Schedule

    @property
    def schedules(self) -> list[Schedule]:
        return [self.value]

    def levels(self) -> Array:
        """Return the heads [m] that this condition imposes at time zero, if any."""
        return np.zeros(0)


@dataclass(frozen=True, eq=False)
class SpecifiedHead(BoundaryCondition):
    """A specified head: on each face it is `value` + `shape` [m], and has the gradient `tilt` along the face."""

    shape: Array
    tilt: Array
    bed: Array | None = None  # m²/s: for a general-head boundary, the conductance between that head and the face
    seeps: bool = False  # whether faces above that head are seepage faces

    def levels(self) -> Array:
        return self.value.at(0.0) + self.shape


@dataclass(frozen=True, eq=False)
class Seepage(BoundaryCondition):
    """A seepage face: water leaves at atmospheric pressure, and none comes in."""

    elevations: Array

    def levels(self) -> Array:
        return self.elevations.min(keepdims=True)


@dataclass(frozen=True, eq=False)
class SpecifiedFlux(BoundaryCondition):
    """A specified flux: the inflow through each link is `value` × `shape` [m³/s]."""

    shape: Array
    evaporates: bool = False  # whether an outflow is pure water, which leaves its solutes behind


@dataclass(frozen=True, eq=False)
class FreeDrainage(BoundaryCondition):
    """Free drainage: outflow under gravity alone, at a unit gradient."""


@dataclass(frozen=True, eq=False)
class HeadDependent(BoundaryCondition):
    """A river or a drain, at the stage `value` + `shape` [m], behind a `bed` conductance.

    A river's leakage stops growing once the head falls below its `bottom`. A drain has no bottom, and never leaks into
    the ground.
    """

    shape: Array
    bed: Array  # m²/s
    bottom: Array | None

    def levels(self) -> Array:
        return self.value.at(0.0) + self.shape


@dataclass(frozen=True, eq=False)
class Weather(BoundaryCondition):
    """An atmospheric boundary, with rain, evaporation and ponding. `value` is the rain [m/s]."""

    evaporation: Schedule  # m/s: the potential evaporation
    ponding: float  # m: the greatest depth of ponded water; any more runs off
    driest: float  # m: the lowest pressure head that evaporation can bring about

    @property
    def schedules(self) -> list[Schedule]:
        return [self.value, self.evaporation]


@dataclass(frozen=True, eq=False)
class Well(BoundaryCondition):
    """A screened well. `value` is its rate [m³/s], which is positive into the ground.

    Each link is the piece of the screen in one cell, between the elevations `lows` and `highs`.
    """

    conductance: Array  # m²/s between the cell and the well, when all of the piece is under water
    lows: Array
    highs: Array
    lowest: float  # m: the head below which the pump cannot draw
    highest: float = math.inf  # m: the head above which the well does not inject
    origins: tuple[str, ...] = ()  # for reinjection, the terms of earlier wells; `value` is then a share of their water
    skims: Period | None = None  # when the well skims a mobile NAPL

    def sampling_weights(self, heads: Array, confined: bool) -> Array:
        """Return the weight of each piece of the screen in a small water sample, given the heads of their cells."""
        wet = 1.0 if confined else np.clip((heads - self.lows) / (self.highs - self.lows), 0.0, 1.0)
        return self.conductance * (wet if np.any(wet) else 1.0)


@dataclass(frozen=True, eq=False)
class RootUptake(BoundaryCondition):
    """Root water uptake. `value` is the potential transpiration [m/s]; a link takes at most that times `shape` [m²]."""

    shape: Array
    limits: FeddesLimits


@dataclass(frozen=True, eq=False)
class Package(BoundaryCondition):
    """A MODFLOW boundary package, whose flows come from a `FlowRecord`.

    A cell that has both an inflow and an outflow from the package has a link for each.
    """

    kind: str  # in MODFLOW's words, such as WEL


class Levels(NamedTuple):
    """Each cell's recorded head [m], and the fraction of the cell that is below the water table."""

    head: Array
    wet_share: Array


class Interval(NamedTuple):
    """A time over which recorded flows [m³/s] are constant.

    The `levels` are those at its end or, if it is steady, throughout.
    """

    levels: Levels
    face_flow: Array
    link_inflow: Array  # through the links of the packages
    auxiliary: Mapping[str, Array]  # MODFLOW's auxiliary variables, by name and link
    is_steady: bool


class FlowRecord(NamedTuple):
    """A flow that another program has solved, as intervals that finish at the times `ends` [s].

    `read` loads an interval by its number. A steady last interval holds for ever.
    """

    ends: Array
    initial: Levels
    read: Callable[[int], Interval]
    has_water_table: bool


@dataclass(frozen=True, eq=False)
class MobileNapl:
    """The properties, initial state and sources of a mobile NAPL. Saturations are fractions of the pores, by cell."""

    density: float  # relative to that of water
    mobility: float  # the viscosity of water over that of the NAPL
    curves: list[ThreePhase]  # of each soil
    residual: Array  # the largest residual saturation
    entrapped: Array  # the largest saturation that rising water can entrap
    initial: Array
    composition: Array  # the volume fraction of each component
    spills: list[SpecifiedFlux]
    outside: dict[str, float]  # by term: the NAPL saturation outside each boundary that is open to NAPL
    skimmers: list[str] = field(default_factory=list)  # the terms of the wells that skim the NAPL

    @property
    def terms(self) -> list[str]:
        return [*(spill.term for spill in self.spills), *self.outside, *self.skimmers]


@dataclass(frozen=True, eq=False)
class FlowProblem:
    """All that a model of flow is given: the mesh, the materials, the boundary conditions and the initial state."""

    mesh: Mesh
    model: Literal["saturated", "unconfined", "richards", "modflow"]
    steady: bool
    conductivity: Array  # along x, y and z in each cell
    porosity: Array
    specific_storage: Array
    soils: list[Soil]
    conditions: list[BoundaryCondition]
    initial_head: Array | None  # None: start from the steady state
    cross_conductivity: Array | None = None  # the tensor's yz, xz and xy in each cell, if any is not zero
    specific_yield: Array | None = None  # of the unconfined model
    earthworks: list[str] = field(default_factory=list)  # budget terms of excavations of NAPL, and of new materials
    capillary_scale: Array | None = None  # Leverett's factor on each cell's capillary pressures
    napl: MobileNapl | None = None
    initial_state: State = field(default_factory=dict)  # an earlier run's other primary variables, such as its ponds
    start: float = 0.0  # the time of the initial state, which is later where the ground has been replaced
    kept_datum: float | None = None  # a `datum` to keep, from an earlier stage or from the whole of a shared mesh
    gas: GasProblem | None = None
    record: FlowRecord | None = None  # if given, the flow is played back and not solved

    def with_inputs_of(self, other: "FlowProblem") -> "FlowProblem":
        """Return a copy that shares the schedule objects and the datum of `other`, the same case in other materials."""

        def shared(own: Any, given: Any) -> Any:
            return replace(own, **{name: one for name, one in vars(given).items() if isinstance(one, Schedule)})

        napl = self.napl and other.napl and replace(self.napl, spills=other.napl.spills)
        conditions = list(map(shared, self.conditions, other.conditions))
        gas = self.gas and other.gas and replace(self.gas, vents=list(map(shared, self.gas.vents, other.gas.vents)))
        return replace(self, conditions=conditions, napl=napl, gas=gas, kept_datum=other.datum)

    @cached_property
    def richards(self) -> bool:
        return self.model == "richards"

    @cached_property
    def unconfined(self) -> bool:
        return self.model == "unconfined"

    @cached_property
    def saturated(self) -> bool:
        return self.model == "saturated" or (self.record is not None and not self.record.has_water_table)

    @property
    def terms(self) -> list[str]:
        return [condition.term for condition in self.conditions] + self.earthworks

    @cached_property
    def links(self) -> dict[str, slice]:
        """By term, the slice that each condition's links take in the arrays over all links."""
        ends = pairwise(accumulate((len(condition.cells) for condition in self.conditions), initial=0))
        return {condition.term: slice(*pair) for condition, pair in zip(self.conditions, ends, strict=True)}

    @cached_property
    def link_cells(self) -> Indices:
        return np.concatenate([np.zeros(0, dtype=int), *(condition.cells for condition in self.conditions)])

    @cached_property
    def link_faces(self) -> Indices:
        """The boundary face of each link, or −1 for a link inside its cell."""
        faces = (np.full(len(one.cells), -1) if one.faces is None else one.faces for one in self.conditions)
        return np.concatenate([np.zeros(0, dtype=int), *faces])

    @cached_property
    def at_rest(self) -> bool:
        """Whether the model is saturated and closed, with nothing to set the water moving."""
        return self.saturated and not self.conditions and self.initial_head is None

    @cached_property
    def transient(self) -> bool:
        return not (self.steady or self.at_rest)

    def schedules(self, kinds: tuple[type[BoundaryCondition], ...] = (BoundaryCondition,)) -> list[Schedule]:
        """Return the time series of the boundary conditions and spills of these kinds."""
        conditions = (*self.conditions, *(self.napl.spills if self.napl else ()))
        return [one for condition in conditions if isinstance(condition, kinds) for one in condition.schedules]

    @property
    def switches(self) -> set[float]:
        """The times at which a well starts or ceases to skim, a vent opens or closes, or recorded flows change."""
        periods = [one.skims for one in self.conditions if isinstance(one, Well) and one.skims]
        times = {time for period in (*periods, *(vent.period for vent in self.vents)) for time in period.changes}
        return times | set(self.record.ends[:-1].tolist() if self.record else ())

    @property
    def vents(self) -> list[Vent]:
        return self.gas.vents if self.gas else []

    @property
    def has_changes(self) -> bool:
        """Whether the value of any boundary condition or spill changes with time."""
        return any(len(set(one.values)) > 1 for one in self.schedules())

    def changes_at(self, step: Step) -> bool:
        """Return whether a step starts with a jump in the value of some boundary condition."""
        before = math.nextafter(step.start, 0.0)
        return step.number == 0 and any(one.at(step.input_time) != one.at(before) for one in self.schedules())

    @property
    def levelled(self) -> bool:
        """Whether some boundary condition fixes the level of the heads."""
        return any(isinstance(one, SpecifiedHead | Seepage | HeadDependent) for one in self.conditions)

    @property
    def datum(self) -> float:
        """A reference level near the heads [m].

        Solvers measure heads from it, so that small gradients are not lost to rounding at high elevations.
        """
        if self.kept_datum is not None:
            return self.kept_datum
        known = [condition.levels() for condition in self.conditions]
        levels = np.concatenate([*known, [] if self.initial_head is None else self.initial_head])
        return float(np.nan_to_num(partition.largest(levels), neginf=0.0))

    def conormals(self, cells: Indices, normals: Array) -> Array:
        """Return K·n for each of the `normals`, with the conductivity tensor K of the matching one of `cells`."""
        product = self.conductivity[cells] * normals
        if self.cross_conductivity is not None:
            cross = self.cross_conductivity[cells]
            for first, second in ((0, 1), (1, 0), (0, 2), (2, 0), (1, 2), (2, 1)):
                product[:, first] += cross[:, 3 - first - second] * normals[:, second]
        return product

    def conductivity_across(self, faces: Faces) -> Array:
        """Return the conductivity n·K·n normal to each face, in the cell from which the face is seen."""
        return np.einsum("fi,fi->f", self.conormals(faces.cells, faces.normals), faces.normals)

    @cached_property
    def angles(self) -> Array:
        """The non-orthogonality of each interior face [degrees], in coordinates that make the conductivity isotropic.

        It is empty for a grid without a full conductivity tensor.
        """
        mesh, cells = self.mesh, np.arange(self.mesh.size)
        if not (mesh.skewed or self.cross_conductivity is not None):
            return np.zeros(0)
        tensors = np.stack([self.conormals(cells, np.tile(axis, (mesh.size, 1))) for axis in np.eye(3)], axis=1)
        resistivities, squares = inverses(tensors), np.zeros(len(mesh.owners))
        for faces in (mesh.owners, mesh.neighbours):
            lengths = np.einsum("fi,fij,fj->f", mesh.spans, resistivities[faces.cells], mesh.spans)
            squares = np.maximum(squares, lengths * self.conductivity_across(faces))
        cosines = (mesh.owners.distances + mesh.neighbours.distances) / np.sqrt(squares)
        return np.degrees(np.arccos(np.minimum(cosines, 1.0)))

    def share_beyond(self, angle: float) -> float:
        """Return the fraction of the interior faces whose non-orthogonality exceeds `angle` [degrees]."""
        if not len(self.angles):
            return 0.0
        beyond, count = partition.total(np.array([self.angles > angle, self.angles >= 0]), self.mesh.owners.cells)
        return float(beyond / count)

    def by_term(self, values: Array) -> Array:
        """Add up values on the links for each of `terms`. The earthworks have no links, and get zero."""
        return partition.summed(
            np.array([values[own].sum() for own in self.links.values()] + [0.0] * len(self.earthworks))
        )

    def by_face(self, values: Array) -> Array:
        """Add up values on the links by boundary face."""
        return self.mesh.by_boundary_face(self.link_faces, values)


@dataclass(frozen=True, eq=False)
class Pool:
    """The state of a mobile NAPL at one time."""

    saturation: Array
    entrapped: Array  # the part of the saturation that water has entrapped
    head: Array  # m: the elevation to which the NAPL would rise in a well
    relative_permeability: Array
    face_flow: Array  # m³/s
    boundary_inflow: Array
    volumes: Array  # m³, by component and cell
    gains: Array  # m³ over the last step, by component and term
    rates: Array
    recoverable: Array  # the part of the saturation that is neither residual nor would be entrapped

    VARIABLES = (
        Variable("recoverable", "recoverable", "1", CELL, Role.HINT),
        Variable("saturation", "saturation", "1", CELL),
        Variable("entrapped", "entrapped", "1", CELL),
        Variable("head", "head", "m", CELL),
        Variable("relative_permeability", "relative_permeability", "1", CELL),
        Variable("face_flow", "face_flow", "m^3/s", FACE),
        Variable("boundary_inflow", "boundary_inflow", "m^3/s", BOUNDARY),
        Variable("volumes", "volumes", "m^3", CELL),
        Variable("gains", "gains", "m^3", TERM),
        Variable("rates", "rates", "m^3/s", TERM),
    )


@dataclass(frozen=True, eq=False)
class FlowState:
    """The flow at one time: heads, fluid contents and flow rates. This is all that transport knows of the flow."""

    head: Array
    water_content: Array  # includes what specific storage has taken up since the start
    gas_content: Array
    saturation: Array
    face_flow: Array  # m³/s from owner to neighbour
    boundary_inflow: Array  # m³/s through each boundary face
    boundary_head: Array
    link_inflow: Array  # m³/s
    link_evaporation: Array  # m³/s: the part of each link's outflow that takes no solute along
    wet_share: Array | None = None  # with a sharp water table, the fraction of each cell that is below it
    gauges: dict[str, dict[str, float]] = field(default_factory=dict)  # by term: readings of wells and weather
    pool: Pool | None = None
    gas: GasState | None = None  # only if the soil gas flows
    auxiliary: Mapping[str, Array] = field(default_factory=dict)  # MODFLOW's auxiliary variables, by name and link

    VARIABLES = (
        Variable("head", "head", "m", CELL, Role.PRIMARY),
        Variable("water_content", "water_content", "1", CELL),
        Variable("gas_content", "gas_content", "1", CELL),
        Variable("saturation", "saturation", "1", CELL),
        Variable("face_flow", "face_flow", "m^3/s", FACE),
        Variable("boundary_inflow", "boundary_inflow", "m^3/s", BOUNDARY),
        Variable("boundary_head", "boundary_head", "m", BOUNDARY),
        Variable("link_inflow", "link_inflow", "m^3/s", LINK),
        Variable("link_evaporation", "link_evaporation", "m^3/s", LINK),
        Variable("wet_share", "wet_share", "1", CELL),
        Variable("gauges", "gauges"),
    )
