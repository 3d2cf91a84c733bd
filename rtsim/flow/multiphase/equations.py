"""The discrete balances of water and NAPL, and their Jacobian. The NAPL's potential is a head of water, ψn + ρ·z."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import CELL, Part, Role, Variable
from rtsim.core.step import Step
from rtsim.flow.boundaries.conditions import SpecifiedHeadLaw
from rtsim.flow.boundaries.wells import WellLaw
from rtsim.flow.darcy import NO_SKEW
from rtsim.flow.equations import Balance, Equations, Storage
from rtsim.flow.multiphase.phases import WETTING, Phases, Pores
from rtsim.flow.multiphase.skimming import Skimmers
from rtsim.flow.problem import FlowProblem, MobileNapl
from rtsim.flow.skew import Skew
from rtsim.flow.soils import Soils, Wetness
from rtsim.solvers.linear.matrix import Product
from rtsim.solvers.linear.solver import Kind
from rtsim.solvers.linear.system import LinearSystem


@dataclass(frozen=True, eq=False)
class TwoPhaseBalance:
    """The balances of water and NAPL at given heads and saturations. `residual` is the net loss of NAPL [m³/s]."""

    water: Balance
    saturation: Array  # the NAPL's effective saturation
    phases: Phases
    potential: Array  # the NAPL's potential, in three rows: the value, ∂/∂(head) and ∂/∂(saturation)
    drops: Array  # the non-orthogonal correction to the potential's drop across each face
    residual: Array
    face_flow: Array
    inflow: Array  # through the links: the spills', then the boundaries', then the skimmers'
    link_slopes: Array
    activity: float

    # The fields that the next step needs. The hints affect only its first guess.
    VARIABLES = (
        *(one._replace(attribute=f"water.{one.attribute}") for one in Balance.VARIABLES),
        Variable("water_saturation", "phases.water", "1", CELL),
        Variable("napl_relative_permeability", "phases.napl_kr", "1", CELL),
        Variable("liquid_pressure_head", "phases.liquid_pressure", "m", CELL),
        Variable("uptake_slope", "water.uptake_slope", "m^2/s", CELL, Role.HINT),
        Variable("pore_water_slope", "water.wetness.content_slope", "1/m", CELL, Role.HINT),
        Variable("capacity", "water.capacity", "1/m", CELL, Role.HINT),
    )


class TwoPhaseEquations:
    """The coupled balances of water and NAPL, whose unknowns are the water's head and the NAPL's saturation."""

    STATE = (
        Part("", "water"),
        Part("napl", "pores"),
        Part("linear_solver", "system"),
        Variable("napl/jacobian_diagonal", "diagonal", place=CELL, role=Role.HINT),
    )

    def __init__(self, problem: FlowProblem, napl: MobileNapl) -> None:
        self.problem, self.napl, self.mesh = problem, napl, problem.mesh
        self.water = water = Equations(problem)
        assert isinstance(water.soils, Soils)
        self.soils, self._shares = water.soils, water.shares
        self._span = problem.porosity - self.soils.residual
        self.capacity = self._span * self.mesh.volumes  # m³ at an effective saturation of 1
        self.pores = Pores(napl, self.soils, self._span / problem.porosity)
        self._weights = napl.density * water.elevation
        self._conductance = napl.mobility * water.conductance
        self._skew = Skew.of(problem, np.zeros(0, dtype=int))
        self._open = [
            law for law in water.laws if isinstance(law, SpecifiedHeadLaw) and law.condition.term in napl.outside
        ]
        faces = np.concatenate([np.zeros(0, dtype=int), *(law.condition.faces for law in self._open)])
        self._rim = rim = self.mesh.boundary.take(faces)
        self._rim_conductance = napl.mobility * rim.areas * problem.conductivity_across(rim) / rim.distances
        self._skimmers = Skimmers([law for law in water.laws if isinstance(law, WellLaw)], napl.mobility)
        self._draining = np.append(rim.cells, self._skimmers.cells).astype(np.int64)  # links whose flows vary
        ways = [*napl.spills, *(law.condition for law in self._open), *self._skimmers.conditions]
        self.link_cells = np.concatenate([*(one.cells for one in napl.spills), self._draining]).astype(np.int64)
        own = (np.full(len(one.cells), -1) if one.faces is None else one.faces for one in ways)
        self.link_faces = np.concatenate([np.zeros(0, dtype=int), *own])
        self.link_terms = np.repeat(np.arange(len(ways)), [len(one.cells) for one in ways])
        self._outside = np.repeat(
            [napl.outside[law.condition.term] for law in self._open], [len(law.cells) for law in self._open]
        )
        self._outside = self._outside * (problem.porosity / self._span)[rim.cells]
        self.diagonal = np.zeros((2, self.mesh.size))  # the last Jacobian's ∂(residual)/∂(own head), for each fluid
        self._slopes = np.zeros((2, 4, len(self.mesh.owners)))
        self.system = LinearSystem(self.mesh, Kind(of_flow=True, unknowns=2))

    def prepare(self, step: Step | None, head: Array, saturation: Array, moving: Mask) -> None:
        """Set the boundary values and the upstream weighting for a step, or for the initial state.

        `head`, `saturation` and the mask of the cells where NAPL is `moving` are from before the step.
        """
        self.water.prepare(step)
        time, mesh, rim = step.input_time if step else self.water.problem.start, self.mesh, self._rim
        self._skimmers.prepare(time, head)
        self._spilled = [one.value.at(time) * one.shape for one in self.napl.spills]
        elevations = rim.centres[:, 2] - self.water.datum
        heads = np.concatenate([np.zeros(0), *(law.heads for law in self._open)])
        beyond = self.pores.beside(rim.cells, heads - elevations, self._outside)
        self._beyond = beyond.napl_pressure[0] + self.napl.density * elevations, beyond.napl_kr[0]
        # A front of NAPL has no width for the cells to resolve, so the water's kr is weighted upstream there too.
        wettest = np.maximum(saturation[mesh.owners.cells], saturation[mesh.neighbours.cells])
        self.water.shares = self._shares * np.maximum(1 - wettest / WETTING, 0.0)
        if self._skew is not None:  # where no NAPL moves, its potential says nothing about the gradient
            self._skew.prepare(np.zeros(0))
            self._skew.leave_out(~moving, ~moving)

    def balance(self, head: Array, saturation: Array, storage: Storage | None, start: Array) -> TwoPhaseBalance:
        """Return the balances of water and NAPL. `start` is the NAPL [m³] that the step's implicit part starts from."""
        mesh, elevation, cells = self.mesh, self.water.elevation, self._rim.cells
        phases = self.pores.evaluate(head - elevation, saturation)
        (content, slope, _), water_kr = phases.water, phases.water_kr
        wetness = Wetness(self.soils.residual + self._span * content, self._span * slope, water_kr[0], water_kr[1])
        water = self.water.balance(head, storage, wetness)
        potential, kr = phases.napl_pressure.copy(), phases.napl_kr
        potential[0] += self._weights
        residual = np.zeros(mesh.size) if storage is None else (saturation * self.capacity - start) / storage.implicit
        activity = partition.total(np.abs(residual))
        drops = NO_SKEW if self._skew is None else self._skew.drops(potential[0])
        faces = mesh.owners.cells, mesh.neighbours.cells, self._conductance, drops
        face_flow = _upstream(*faces, potential[0], kr[0], residual)

        inflow, slopes = _through_rim(cells, self._rim_conductance, *self._beyond, potential, kr)
        if len(self._skimmers.cells):
            skimmed, its_slopes = self._skimmers.flows(head - elevation, phases)
            inflow, slopes = np.concatenate([inflow, -skimmed]), np.hstack([slopes, its_slopes])
        inflow = np.concatenate([*self._spilled, inflow])
        residual -= mesh.total(self.link_cells, inflow)
        activity += partition.total(np.abs(inflow))
        parts = potential, drops, residual, face_flow, inflow, slopes, activity
        return TwoPhaseBalance(water, saturation, phases, *parts)

    def linearise(self, balance: TwoPhaseBalance, storage: Storage) -> None:
        """Compute the Jacobian at a balance, and keep it for `assemble`."""
        mesh, water, phases = self.mesh, balance.water, balance.phases
        # The water's Jacobian is linear in the derivatives of θ and kr. So its derivatives with respect to the NAPL
        # saturation are the difference of two Jacobians, one with ∂θ/∂Sn and ∂kr/∂Sn added to those derivatives.
        slopes = water.wetness.content_slope + self._span * phases.water[2], phases.water_kr[1] + phases.water_kr[2]
        both = self.water.balance(
            water.head, storage, water.wetness._replace(content_slope=slopes[0], kr_slope=slopes[1])
        )
        local = np.empty((4, mesh.size))
        local[0], local[1] = self.water.anchored(water.local, water), both.local - water.local
        local[2:] = [mesh.total(self._draining, slopes) for slopes in balance.link_slopes]
        local[3] += self.capacity / storage.implicit
        paired, self.diagonal = (balance.saturation > 0) | (balance.residual != 0), local[::2].copy()
        faces = mesh.owners.cells, mesh.neighbours.cells, self._conductance, balance.drops
        of_water = water.forward, water.backward, both.forward, both.backward
        mixed = _slopes(*faces, balance.potential, phases.napl_kr, of_water, paired, self._slopes, self.diagonal)
        self._linearised, self._weight = (balance, local, paired, mixed), 1.0

    def assemble(self, weight: float = 1.0) -> Mask:
        """Assemble the Jacobian from `linearise` in `system`, with the NAPL's rows multiplied by `weight`.

        Returns the mask of the cells that have an equation for the NAPL.
        """
        balance, local, paired, mixed = self._linearised
        _reweigh(local, self._slopes, mixed, weight / self._weight)
        self._weight, extra = weight, self._extra(balance, paired, weight)
        self.system.assemble(local, self._slopes[0], self._slopes[1], extra=extra, paired=paired)
        return paired

    def correction(self, residuals: Array, reduction: float, weight: float = 1.0) -> Array | None:
        """Solve the linearised equations for the changes of head and saturation, in two rows; or return None.

        `residuals` is the right-hand side, with a row for each fluid. The NAPL's equations are multiplied by `weight`.
        """
        size, paired, change = self.mesh.size, self.assemble(weight), np.zeros((2, self.mesh.size))
        right = np.concatenate([residuals[0], weight * residuals[1, paired]])
        # No limit by row: where the water does not move, residual over diagonal is no measure of its head's error.
        if (solution := self.system.correction(right, reduction, by_row=False)) is None:
            return None
        change[0], change[1, paired] = solution[:size], solution[size:]
        return change

    def _extra(self, balance: TwoPhaseBalance, paired: Mask, weight: float) -> list[Product]:
        """Return the Jacobian's terms that reach beyond a cell's neighbours, from wells and skewed cells."""
        mesh, extra = self.mesh, self.water.extra(balance.water)
        if not extra and self._skew is None:
            return []
        from scipy.sparse import csr_matrix

        size, cells = mesh.size, np.flatnonzero(paired)
        columns = np.arange(size + len(cells))

        def by_cell(by_head: Array, by_saturation: Array) -> Any:
            """Return the sparse matrix of the derivatives of a quantity in each cell with respect to all unknowns."""
            values = np.concatenate([by_head, by_saturation[cells]])
            return csr_matrix((values, (np.concatenate([columns[:size], cells]), columns)))

        one, zero = np.ones(size), np.zeros(size)
        heads = by_cell(one, zero)
        terms: list[Product] = [[heads.T, *factors, heads] for factors in extra]
        if self._skew is not None:
            upstream = np.where(balance.face_flow > 0, mesh.owners.cells, mesh.neighbours.cells)
            passing = self._conductance * balance.phases.napl_kr[0, upstream] * (balance.face_flow != 0)
            terms.append([by_cell(zero, weight * one).T, *self._skew.slopes(passing), by_cell(*balance.potential[1:])])
        return terms


@kernel
def _upstream(
    owner: Indices, neighbour: Indices, conductance: Array, skew: Array, potential: Array, kr: Array, outflow: Array
) -> Array:
    """Return the NAPL's flows through the interior faces, with upstream kr, and add them to each cell's `outflow`."""
    flow = np.zeros(len(owner))
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        if kr[first] + kr[second] != 0:
            drop = potential[first] - potential[second] + (skew[face] if len(skew) else 0.0)
            flow[face] = conductance[face] * kr[first if drop > 0 else second] * drop
            outflow[first] += flow[face]
            outflow[second] -= flow[face]
    return flow


@kernel
def _through_rim(
    cells: Indices, conductance: Array, outer_potential: Array, outer_kr: Array, potential: Array, kr: Array
) -> tuple[Array, Array]:
    """Return the NAPL's inflows Q through open boundary faces, and −∂Q/∂(head) and −∂Q/∂(saturation) in two rows."""
    inflow, slopes = np.empty(len(cells)), np.empty((2, len(cells)))
    for link, cell in enumerate(cells):
        drop = potential[0, cell] - outer_potential[link]
        passing = conductance[link] * (kr[0, cell] if drop > 0 else outer_kr[link])
        inflow[link] = -passing * drop
        for unknown in range(2):
            by_kr = conductance[link] * kr[1 + unknown, cell] * max(drop, 0.0)
            slopes[unknown, link] = passing * potential[1 + unknown, cell] + by_kr
    return inflow, slopes


@kernel
def _slopes(
    owner: Indices,
    neighbour: Indices,
    conductance: Array,
    skew: Array,
    potential: Array,
    kr: Array,
    of_water: tuple[Array, Array, Array, Array],
    paired: Mask,
    slopes: Array,
    diagonal: Array,
) -> Indices:
    """Fill `slopes` with the derivatives of both fluids' face flows, and add the heads' entries to `diagonal`.

    `slopes` is indexed by [owner or neighbour, entry of the 2 × 2 block, face], and the neighbour's are negated. Only
    the faces of `paired` cells get more than the first entry. Returns those faces.
    """
    (forward, backward, both_forward, both_backward), mixed, count = of_water, np.empty(len(owner), np.uint32), 0
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        slopes[0, 0, face], slopes[1, 0, face] = forward[face], backward[face]
        diagonal[0, first] += forward[face]
        diagonal[0, second] += backward[face]
        if not (paired[first] or paired[second]):
            continue
        mixed[count], count = face, count + 1
        slopes[0, 1, face], slopes[1, 1, face] = (
            both_forward[face] - forward[face],
            both_backward[face] - backward[face],
        )
        drop = potential[0, first] - potential[0, second] + (skew[face] if len(skew) else 0.0)
        own = conductance[face] * (kr[0, first] + kr[0, second] != 0)
        passing = own * kr[0, first if drop > 0 else second]
        for unknown in range(1, 3):
            slopes[0, 1 + unknown, face] = passing * potential[unknown, first] + own * kr[unknown, first] * max(
                drop, 0.0
            )
            slopes[1, 1 + unknown, face] = passing * potential[unknown, second] + own * kr[unknown, second] * max(
                -drop, 0.0
            )
        diagonal[1, first] += slopes[0, 2, face]
        diagonal[1, second] += slopes[1, 2, face]
    return mixed[:count]


@kernel
def _reweigh(local: Array, slopes: Array, faces: Indices, factor: float) -> None:
    """Multiply the NAPL's rows of the Jacobian by `factor`, in place: in all cells, and on these `faces`."""
    for entry in range(2, 4):
        for cell in range(local.shape[1]):
            local[entry, cell] *= factor
        for face in faces:
            slopes[0, entry, face] *= factor
            slopes[1, entry, face] *= factor
