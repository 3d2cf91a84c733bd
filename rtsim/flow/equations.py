"""The discrete water balance of each cell, and its derivatives. Heads are measured from the problem's datum."""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import CELL, Part, Role, State, Variable, state_of
from rtsim.core.step import Step
from rtsim.flow.boundaries.conditions import (
    Flows,
    FreeDrainageLaw,
    Ground,
    HeadDependentLaw,
    Law,
    SpecifiedFluxLaw,
    SpecifiedHeadLaw,
)
from rtsim.flow.boundaries.roots import RootLaw
from rtsim.flow.boundaries.weather import WeatherLaw
from rtsim.flow.boundaries.wells import WellLaw
from rtsim.flow.darcy import NO_SKEW, darcy
from rtsim.flow.problem import (
    FlowProblem,
    FlowState,
    FreeDrainage,
    HeadDependent,
    RootUptake,
    Seepage,
    SpecifiedFlux,
    SpecifiedHead,
    Weather,
    Well,
)
from rtsim.flow.skew import Skew
from rtsim.flow.soils import Soils, Wetness
from rtsim.flow.water_table import WaterTable
from rtsim.solvers.linear.matrix import Product
from rtsim.solvers.linear.system import LinearSystem


class Storage(NamedTuple):
    """The storage term of a step, which per bulk volume is (water content − `start`)/`implicit`."""

    start: Array
    implicit: float
    # Specific storage adds Ss·Sw·Δh to the `elastic` storage at the start of the step. `head` and `content` are the
    # head and the pore water content at that time.
    elastic: Array
    head: Array
    content: Array
    specific_storage: Array


@dataclass(frozen=True, eq=False)
class Balance:
    """The residual of the water balance at given heads, with the parts of its Jacobian.

    The residual is each cell's net loss of water [m³/s].
    """

    head: Array
    wetness: Wetness
    water: Array  # the water content, including elastic storage
    capacity: Array  # the derivative of `water` with respect to the head
    residual: Array
    uptake: Array  # the part of the residual that goes into storage
    uptake_slope: Array
    local: Array  # the Jacobian's diagonal from storage and links, without the faces between cells
    link_slopes: Array  # the derivative of each link's outflow with respect to its head
    forward: Array  # ∂(face flow)/∂(owner's head)
    backward: Array  # −∂(face flow)/∂(neighbour's head)
    by_skew: Array  # ∂(face flow)/∂(non-orthogonal correction to the drop in head)
    face_flow: Array
    flows: list[Flows]  # of each condition
    inflow: Array  # through the links of all conditions
    activity: float  # Σ|inflow| + Σ|uptake|: the scale of the residual
    boundary_head: Array | None = None  # if the scheme solves for it

    # The fields that the next step needs.
    VARIABLES = (
        Variable("head_above_datum", "head", "m", CELL),
        Variable("stored_water", "water", "1", CELL),
        Variable("pore_water", "wetness.content", "1", CELL),
    )


def _laws(ground: Ground) -> Iterator[Law]:
    kinds: dict[type, type[Law]] = {
        SpecifiedHead: SpecifiedHeadLaw,
        Seepage: SpecifiedHeadLaw,
        SpecifiedFlux: SpecifiedFluxLaw,
        FreeDrainage: FreeDrainageLaw,
        HeadDependent: HeadDependentLaw,
        Weather: WeatherLaw,
        Well: WellLaw,
        RootUptake: RootLaw,
    }
    return (kinds[type(condition)](condition, ground) for condition in ground.problem.conditions)


def _joined(parts: Iterable[Array]) -> Array:
    return np.concatenate([np.zeros(0), *parts])


class Equations:
    """The water balance of a flow problem, with two-point fluxes and their non-orthogonal correction."""

    STATE = (Part("boundaries", "_by_term"),)

    def __init__(self, problem: FlowProblem, skins: Array | None = None) -> None:
        """Set up the conductances and the laws of the boundary conditions.

        A scheme that gives `skins` (see `Ground`) computes the flows between cells itself, and calls `with_flows`.
        """
        self.problem, self.mesh, self.datum = problem, problem.mesh, problem.datum
        self.soils = soils = WaterTable(problem) if problem.unconfined else Soils(problem)
        mesh, outer = problem.mesh, problem.mesh.boundary
        self._resistances = [one.distances / problem.conductivity_across(one) for one in (mesh.owners, mesh.neighbours)]
        self.conductance = mesh.owners.areas / sum(self._resistances)
        self._most = np.full(len(mesh.owners), np.inf)
        self.shares = soils.interior_shares()
        self._outer_conductance = outer.areas * problem.conductivity_across(outer) / outer.distances
        self._open = outer.lying & (problem.unconfined and mesh.stacked)  # faces with kr = 1, however dry the cell
        self.elevation = mesh.centres[:, 2] - self.datum

        self.laws = list(_laws(Ground(problem, soils, self.datum, skins)))
        self._links = [(law, problem.links[law.condition.term]) for law in self.laws]
        self._gauged = [law for law in self.laws if type(law).gauges is not Law.gauges]
        self.remembers = [law for law in self.laws if hasattr(law, "STATE")]
        self._by_term = {law.condition.term: law for law in self.laws}
        for law in self.laws:
            law.connect(self._by_term)
        wells = (law for law in self.laws if isinstance(law, WellLaw))
        self._limited = [law for law in wells if np.isfinite([law.condition.lowest, law.condition.highest]).any()]
        self._held = [law for law in self.laws if isinstance(law, SpecifiedHeadLaw) and law.plain]
        held_faces = _joined(law.condition.faces for law in self._held).astype(int)
        self.skew = Skew.of(problem, held_faces) if skins is None else None

    def lasting_state(self) -> State:
        """Return what the boundaries keep when the materials change: their physical state, and their totals."""
        own = state_of(self).items()
        return {name: one for name, one in own if one.role is Role.PRIMARY or name.endswith("/totals")}

    def set_napl_content(self, napl_content: Array) -> None:
        """Reduce the pore space and the permeability for an immobile NAPL, given as a fraction of the bulk volume."""
        self.soils.set_napl_content(napl_content)
        (near, far), most = self._resistances, self.soils.max_kr
        resistance = near / most[self.mesh.owners.cells] + far / most[self.mesh.neighbours.cells]
        if self.problem.unconfined:
            self.conductance = self.mesh.owners.areas / resistance
        else:
            self._most = (near + far) / resistance

    def prepare(self, step: Step | None, napl_content: Array | None = None) -> None:
        """Set the boundary values of a step, or of time zero, and the pore space that NAPL takes."""
        if napl_content is not None:
            self.set_napl_content(napl_content)
        for law in self.laws:
            law.prepare(step.input_time if step else self.problem.start, None if self.problem.steady else step)
        if self.skew is not None:
            self.skew.prepare(_joined(law.heads for law in self._held))

    def accept(self, balance: Balance) -> None:
        for law in self.remembers:
            law.accept(balance.head[law.cells], balance.wetness)

    def find_front(self, head: Array) -> None:
        """Switch off the non-orthogonal correction in dry cells where it would be unstable."""
        if self.skew is not None and (front := self.soils.front) is not None:
            dry = front.dry(head - self.elevation)
            self.skew.leave_out(dry, front.stranded(dry))

    def balance(self, head: Array, storage: Storage | None, wetness: Wetness | None = None) -> Balance:
        """Return the water balance at these heads. With no `storage` it is that of steady flow.

        A given `wetness` is used in place of that from the retention curves.
        """
        mesh, head = self.mesh, partition.exchange(head)
        wetness = wetness or self.soils.evaluate(head - self.elevation)
        outflow = np.zeros(mesh.size)
        interior = mesh.owners.cells, mesh.neighbours.cells, self.conductance, self.shares, self._most
        skew = NO_SKEW if self.skew is None else self.skew.drops(head)
        found = darcy(*interior, skew, head, wetness.relative_permeability, wetness.kr_slope, outflow)
        return self._complete(head, head[self.problem.link_cells], wetness, storage, outflow, found[1:], found[0])

    def with_flows(self, head: Array, link_heads: Array, face_flow: Array, storage: Storage | None) -> Balance:
        """Return the water balance for face flows from another scheme, which also gives the head at each link."""
        mesh, slopes = self.mesh, (self.conductance, self.conductance, NO_SKEW)
        outflow = mesh.total(mesh.owners.cells, face_flow) - mesh.total(mesh.neighbours.cells, face_flow)
        wetness = self.soils.evaluate(head - self.elevation)
        return self._complete(head, link_heads, wetness, storage, outflow, slopes, face_flow)

    def _complete(
        self,
        head: Array,
        link_heads: Array,
        wetness: Wetness,
        storage: Storage | None,
        outflow: Array,
        slopes: tuple[Array, Array, Array],
        face_flow: Array,
    ) -> Balance:
        """Return the `Balance`, by adding the boundary conditions and the storage to the net `outflow` by cell."""
        flows = [law.flows(link_heads[own], wetness) for law, own in self._links]
        inflow, link_slopes = _joined([one.inflow for one in flows]), _joined([one.slope for one in flows])
        water, capacity = wetness.content, wetness.content_slope
        if storage is None:
            uptake = uptake_slope = np.zeros(len(head))
        else:
            ground = self.problem.porosity, self.mesh.volumes
            water, capacity, uptake, uptake_slope = _stored(*storage, *ground, head, water, capacity)
        local, activity = _add_links(self.problem.link_cells, inflow, link_slopes, uptake, uptake_slope, outflow)
        parts = partition.clear(outflow), uptake, uptake_slope, local, link_slopes, *slopes, face_flow
        return Balance(head, wetness, water, capacity, *parts, flows, inflow, partition.summed(activity))

    def reach(self, head: Array, change: Array) -> float:
        """Return the fraction of a Newton update to take, so that no well jumps between its full rate and none."""
        shares = [law.reach(head[law.cells], change[law.cells]) for law in self._limited]
        return float(partition.smallest(np.array(shares))) if shares else 1.0

    def couplings(self, balance: Balance, size: int) -> list[Any]:
        """Return a list with the wells' off-diagonal part of the Jacobian as a sparse matrix, or an empty list."""
        parts = [one.coupling for one in balance.flows if one.coupling is not None]
        if not parts:
            return []
        from scipy.sparse import coo_matrix

        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return [coo_matrix((values, (rows, columns)), (size, size))]

    def extra(self, balance: Balance) -> list[Product]:
        """Return the Jacobian's terms that reach beyond a cell's neighbours, from skewed cells and wells."""
        skew: list[Product] = [] if self.skew is None else [self.skew.slopes(balance.by_skew)]
        return skew + [[matrix] for matrix in self.couplings(balance, self.mesh.size)]

    def anchored(self, local: Array, balance: Balance) -> Array:
        """Return `local`, or a small diagonal in its place if it is zero everywhere.

        A model that is closed, saturated and without storage would otherwise have a singular Jacobian.
        """
        if partition.anywhere(local):
            return local
        volumes = self.mesh.volumes
        return 1e-12 * (volumes / partition.largest(volumes)) * partition.largest(balance.forward, 1e-9)

    def assemble(self, system: LinearSystem, balance: Balance) -> None:
        """Assemble the Jacobian of a balance in a linear system."""
        local = self.anchored(balance.local, balance)
        system.assemble(local, balance.forward, balance.backward, extra=self.extra(balance))

    def _boundary_head(self, balance: Balance, inflow: Array) -> Array:
        """Return each boundary face's head: the one that its condition sets, or else that drives its inflow."""
        outer, kr = self.mesh.boundary, (balance.wetness.relative_permeability, self.soils.max_kr)
        heads = _behind(outer.cells, outer.distances, self._outer_conductance, self._open, *kr, balance.head, inflow)
        for law, flows in zip(self.laws, balance.flows, strict=True):
            if flows.face_head is not None:
                known = np.isfinite(flows.face_head)
                heads[law.condition.faces[known]] = flows.face_head[known]
        return heads

    def gas_content(self, wetness: Wetness) -> Array:
        if not self.problem.richards:
            return np.zeros(self.mesh.size)
        return _left_over(self.problem.porosity, self.soils.napl_content, wetness.content)

    def state(self, balance: Balance) -> FlowState:
        problem, soils, wetness = self.problem, self.soils, balance.wetness
        inflow, outer = problem.by_face(balance.inflow), balance.boundary_head
        gauges = {law.condition.term: law.gauges(balance.head[law.cells], wetness) for law in self._gauged}
        evaporation = np.empty(len(balance.inflow))
        for (_, own), flows in zip(self._links, balance.flows, strict=True):
            evaporation[own] = flows.evaporation
        return FlowState(
            head=balance.head + self.datum,
            water_content=balance.water,
            gas_content=self.gas_content(wetness),
            saturation=wetness.content / problem.porosity,
            face_flow=balance.face_flow,
            boundary_inflow=inflow,
            boundary_head=self.datum + (self._boundary_head(balance, inflow) if outer is None else outer),
            link_inflow=balance.inflow,
            link_evaporation=evaporation,
            wet_share=soils.wet_share(balance.head - self.elevation) if isinstance(soils, WaterTable) else None,
            gauges=dict(ChainMap(*partition.gathered({term: one for term, one in gauges.items() if one})))
            if gauges
            else {},
        )


@kernel
def _stored(
    start: Array,
    implicit: float,
    elastic: Array,
    head_before: Array,
    content_before: Array,
    specific_storage: Array,
    porosity: Array,
    volumes: Array,
    head: Array,
    content: Array,
    slope: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return the `water`, `capacity`, `uptake` and `uptake_slope` of a `Balance`.

    The first six arguments are the fields of a `Storage`.
    """
    size = len(head)
    water, capacity, uptake, uptake_slope = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for cell in range(size):
        factor = specific_storage[cell] / (2 * porosity[cell])
        rise, contents = head[cell] - head_before[cell], content_before[cell] + content[cell]
        water[cell] = content[cell] + (elastic[cell] + factor * contents * rise)
        capacity[cell] = slope[cell] + factor * (contents + slope[cell] * rise)
    for cell in range(size):  # a separate loop, so that the difference uses the water content as it was rounded
        rate = volumes[cell] / implicit
        uptake[cell], uptake_slope[cell] = (water[cell] - start[cell]) * rate, capacity[cell] * rate
    return water, capacity, uptake, uptake_slope


@kernel
def _add_links(
    cells: Indices, inflow: Array, slopes: Array, uptake: Array, uptake_slope: Array, residual: Array
) -> tuple[Array, float]:
    """Add the links and the storage, in place, to a `residual` that holds the flows between cells.

    Returns the `local` and the `activity` of a `Balance`.
    """
    local, activity = uptake_slope.copy(), 0.0
    for link, cell in enumerate(cells):
        residual[cell] -= inflow[link]
        local[cell] += slopes[link]
        activity += abs(inflow[link])
    for cell in range(len(residual)):
        residual[cell] += uptake[cell]
        activity += abs(uptake[cell])
    return local, activity


@kernel
def _behind(
    cells: Indices,
    distances: Array,
    conductance: Array,
    is_open: Mask,
    kr: Array,
    most: Array,
    head: Array,
    inflow: Array,
) -> Array:
    """Return the heads on the boundary faces that would drive these inflows, by Darcy's law across half a cell."""
    heads = np.empty(len(cells))
    for face, cell in enumerate(cells):
        heads[face] = head[cell]
        if inflow[face] == 0:
            continue
        passing = conductance[face] * (1.0 if is_open[face] else min(kr[cell], most[cell]))
        if passing > 0:
            # Dry soil wets at the face long before the cell does, so the cell's kr says little about the face's. The
            # gradient is therefore limited to one.
            limit = distances[face] if kr[cell] < 1 else np.inf
            heads[face] += min(max(inflow[face] / passing, -limit), limit)
    return heads


@kernel
def _left_over(porosity: Array, napl: Array, water: Array) -> Array:
    """Return the gas content: the porosity less the NAPL and the water."""
    gas = porosity - napl - water
    return gas * (gas >= 1e-14) + 0.0  # drop the rounding error in saturated cells
