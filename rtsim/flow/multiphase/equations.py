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
from rtsim.solvers.linear.system import LinearSystem


@dataclass(frozen=True, eq=False)
class TwoPhaseBalance:
    """Each cell's net loss of water and of NAPL [m³/s]."""

    water: Balance
    saturation: Array  # effective
    phases: Phases
    potential: Array  # with its two slopes
    residual: Array
    face_flow: Array
    inflow: Array  # through the links: the spills', then the boundaries'
    link_slopes: Array
    activity: float

    # All that the next step takes from it. The hints shape its first guess.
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
    STATE = (
        Part("", "water"),
        Part("napl", "pores"),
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
        self._conductance = napl.mobility * water.conductance
        self._skew = Skew.of(problem, np.zeros(0, dtype=int))
        self._open = [
            law for law in water.laws if isinstance(law, SpecifiedHeadLaw) and law.condition.term in napl.outside
        ]
        faces = np.concatenate([np.zeros(0, dtype=int), *(law.condition.faces for law in self._open)])
        self._rim = rim = self.mesh.boundary.take(faces)
        self._rim_conductance = napl.mobility * rim.areas * problem.conductivity_across(rim) / rim.distances
        self._skimmers = Skimmers([law for law in water.laws if isinstance(law, WellLaw)], napl.mobility)
        self._draining = np.append(rim.cells, self._skimmers.cells).astype(np.int64)  # whose links have slopes
        ways = [*napl.spills, *(law.condition for law in self._open), *self._skimmers.conditions]
        self.link_cells = np.concatenate([*(one.cells for one in napl.spills), self._draining]).astype(np.int64)
        own = (np.full(len(one.cells), -1) if one.faces is None else one.faces for one in ways)
        self.link_faces = np.concatenate([np.zeros(0, dtype=int), *own])
        self.link_terms = np.repeat(np.arange(len(ways)), [len(one.cells) for one in ways])
        self._outside = np.repeat(
            [napl.outside[law.condition.term] for law in self._open], [len(law.cells) for law in self._open]
        )
        self._outside = self._outside * (problem.porosity / self._span)[rim.cells]
        self.diagonal = np.zeros((2, self.mesh.size))  # of the last Jacobian: each equation over its own cell's head
        self._slopes = np.zeros((2, 4, len(self.mesh.owners)))
        self.system = LinearSystem(self.mesh, unknowns=2)

    def prepare(self, step: Step | None, head: Array, saturation: Array, moving: Mask) -> None:
        """Set the boundary values. The arrays, with the cells where NAPL is `moving`, are from before the step."""
        self.water.prepare(step)
        time, mesh, rim = step.input_time if step else self.water.problem.start, self.mesh, self._rim
        self._skimmers.prepare(time, head)
        self._spilled = [one.value.at(time) * one.shape for one in self.napl.spills]
        elevations = rim.centres[:, 2] - self.water.datum
        heads = np.concatenate([np.zeros(0), *(law.heads for law in self._open)])
        beyond = self.pores.beside(rim.cells, heads - elevations, self._outside)
        self._beyond = beyond.napl_pressure[0] + self.napl.density * elevations, beyond.napl_kr[0]
        # A front of NAPL has no width of its own for the cells to resolve, so the water's kr is upstream there too.
        wettest = np.maximum(saturation[mesh.owners.cells], saturation[mesh.neighbours.cells])
        self.water.shares = self._shares * np.maximum(1 - wettest / WETTING, 0.0)
        if self._skew is not None:  # the potential of a NAPL that is not there says nothing of the gradient
            self._skew.prepare(np.zeros(0))
            self._skew.leave_out(~moving, ~moving)

    def _wetness(self, phases: Phases, slopes: list[int]) -> Wetness:
        """With the sum of some of the slopes."""
        content, kr = phases.water, phases.water_kr
        return Wetness(
            self.soils.residual + self._span * content[0],
            self._span * content[slopes].sum(axis=0),
            kr[0],
            kr[slopes].sum(axis=0),
        )

    def balance(self, head: Array, saturation: Array, storage: Storage | None, start: Array) -> TwoPhaseBalance:
        """`start` is the NAPL [m³] that the implicit part of the step starts from."""
        mesh, elevation, cells = self.mesh, self.water.elevation, self._rim.cells
        phases = self.pores.evaluate(head - elevation, saturation)
        water = self.water.balance(head, storage, self._wetness(phases, [1]))
        potential, kr = phases.napl_pressure.copy(), phases.napl_kr
        potential[0] += self.napl.density * elevation
        residual = np.zeros(mesh.size) if storage is None else (saturation * self.capacity - start) / storage.implicit
        activity = partition.total(np.abs(residual))
        drops = NO_SKEW if self._skew is None else self._skew.drops(potential[0])
        faces = mesh.owners.cells, mesh.neighbours.cells, self._conductance, drops
        face_flow = _upstream(*faces, potential, kr, residual, *self._slopes[:, 2:])

        drop = potential[0, cells] - self._beyond[0]
        passing = self._rim_conductance * np.where(drop > 0, kr[0, cells], self._beyond[1])
        slopes = passing * potential[1:, cells] + self._rim_conductance * kr[1:, cells] * drop.clip(0)
        skimmed, its_slopes = self._skimmers.flows(head - elevation, phases)
        inflow, slopes = np.concatenate([*self._spilled, -passing * drop, -skimmed]), np.hstack([slopes, its_slopes])
        residual -= mesh.total(self.link_cells, inflow)
        activity += partition.total(np.abs(inflow))
        return TwoPhaseBalance(water, saturation, phases, potential, residual, face_flow, inflow, slopes, activity)

    def linearise(self, balance: TwoPhaseBalance, storage: Storage) -> None:
        """Find the Jacobian of the last balance."""
        mesh, water, (forward, backward) = self.mesh, balance.water, self._slopes
        # The water's terms are linear in the slopes that they are given, so a difference has those over the NAPL.
        both = self.water.balance(water.head, storage, self._wetness(balance.phases, [1, 2]))
        forward[0], backward[0] = water.forward, water.backward
        forward[1], backward[1] = both.forward - water.forward, both.backward - water.backward
        by_head, local = self.water.local(water), np.empty((4, mesh.size))
        local[0], local[1] = self.water.anchored(by_head, water), self.water.local(both) - by_head
        local[2:] = [mesh.total(self._draining, slopes) for slopes in balance.link_slopes]
        local[3] += self.capacity / storage.implicit
        self._linearised = balance, local
        self.diagonal = local[::2].copy()
        for row, onward, back in zip(self.diagonal, forward[::2], backward[::2], strict=True):
            row += mesh.total(mesh.owners.cells, onward) + mesh.total(mesh.neighbours.cells, back)

    def assemble(self, weight: float = 1.0) -> Mask:
        """Give the `system` that Jacobian, with a `weight` on the NAPL's rows. Returns the cells that have those."""
        (balance, local), weights = self._linearised, np.array([[1.0], [1.0], [weight], [weight]])
        paired = (balance.saturation > 0) | (balance.residual != 0)
        extra = self._extra(balance, np.flatnonzero(paired), weight)
        self.system.assemble(
            weights * local, weights * self._slopes[0], weights * self._slopes[1], extra=extra, paired=paired
        )
        return paired

    def correction(self, residuals: Array, reduction: float, weight: float = 1.0) -> Array | None:
        """The changes of head and saturation that make these residuals, of which the NAPL's have a `weight`."""
        size, paired, change = self.mesh.size, self.assemble(weight), np.zeros((2, self.mesh.size))
        right = np.concatenate([residuals[0], weight * residuals[1, paired]])
        # Where the water does not move, its diagonal says nothing of its head.
        if (solution := self.system.correction(right, reduction, by_row=False)) is None:
            return None
        change[0], change[1, paired] = solution[:size], solution[size:]
        return change

    def _extra(self, balance: TwoPhaseBalance, cells: Indices, weight: float) -> list[Product]:
        """The terms of the wells and the skew, which reach beyond the faces."""
        mesh, extra = self.mesh, self.water.extra(balance.water)
        if not extra and self._skew is None:
            return []
        from scipy.sparse import csr_matrix

        size = mesh.size
        columns = np.arange(size + len(cells))

        def by_cell(by_head: Array, by_saturation: Array) -> Any:
            """The slopes of a quantity in each cell over all unknowns."""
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
    owner: Indices,
    neighbour: Indices,
    conductance: Array,
    skew: Array,
    potential: Array,
    kr: Array,
    outflow: Array,
    forward: Array,
    backward: Array,
) -> Array:
    """Flows, which are added to `outflow`; and their slopes over the owner's two unknowns and −the neighbour's."""
    flow = np.zeros(len(owner))
    forward[:], backward[:] = 0.0, 0.0
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        if kr[0, first] + kr[0, second] == 0:
            continue
        drop = potential[0, first] - potential[0, second] + (skew[face] if len(skew) else 0.0)
        passing = conductance[face] * kr[0, first if drop > 0 else second]
        flow[face] = passing * drop
        outflow[first] += flow[face]
        outflow[second] -= flow[face]
        for unknown in range(2):
            by_first, by_second = kr[1 + unknown, first], kr[1 + unknown, second]
            forward[unknown, face] = passing * potential[1 + unknown, first]
            forward[unknown, face] += conductance[face] * by_first * max(drop, 0.0)
            backward[unknown, face] = passing * potential[1 + unknown, second]
            backward[unknown, face] += conductance[face] * by_second * max(-drop, 0.0)
    return flow
