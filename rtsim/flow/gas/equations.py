"""The mole balance of an ideal gas that flows by Darcy's law, and its derivatives.

    ∂(θg·P)/∂t = ∇·(k·krg/η·P·∇P)

The unknown is the potential u = (P² − P0²)/(2·P0), which is about the pressure above P0. The flux is linear in it.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.core import partition
from rtsim.core.schedule import Schedule
from rtsim.flow.gas.problem import GasProblem, GasState
from rtsim.flow.problem import BoundaryCondition, FlowProblem
from rtsim.flow.skew import Skew
from rtsim.solvers.linear.matrix import Product
from rtsim.solvers.linear.system import LinearSystem

IMMOBILE = 1e-9  # a relative permeability that counts as none
FREE = 1e-3  # above this kr, all gas that a liquid displaces flows off; below it, a growing share is trapped
VACUUM = 0.02  # the lowest pressure, as a fraction of the reference pressure P0


class Pores(NamedTuple):
    """The pore space that the liquids leave to the gas. Conductances are in mol/(s·Pa)."""

    volume: Array
    relative_permeability: Array
    faces: Array
    links: Array


class Storage(NamedTuple):
    """The storage term of a step: a cell stores capacity·(P − P0 − `pressure`) + `offset` [mol/s]."""

    capacity: Array
    pressure: Array  # at the start of the step, less P0
    offset: Array


@dataclass(frozen=True, eq=False)
class Balance:
    """The gas's mole balance at given potentials. The residual is each cell's net loss [mol/s]."""

    potential: Array
    residual: Array
    face_flow: Array
    inflow: Array  # through each link
    levels: Array  # the potential of each link's vent
    link_slopes: Array
    uptake_slope: Array
    activity: float  # Σ|inflow| + Σ|storage rate|: the scale of the residual


def drawn_level(potentials: Array, conductance: Array, rate: float) -> float:
    """Return the potential of a vent at which its links together bring in `rate`, with none flowing the other way.

    `potentials` are those of the links' cells.
    """
    sign, passing = np.sign(rate), conductance > 0
    ranking = np.argsort(sign * potentials[passing])
    values, weights = sign * potentials[passing][ranking], conductance[passing][ranking]
    return float(sign * ((abs(rate) + np.cumsum(weights * values)) / np.cumsum(weights)).min())


class Equations:
    """The discrete mole balance of the soil gas. The reference pressure P0 is the outdoor pressure at time zero."""

    def __init__(self, ground: FlowProblem, gas: GasProblem) -> None:
        self.gas, self.mesh = gas, (mesh := ground.mesh)
        self.reference = gas.outdoor_pressure(0.0)
        self._mobility = self.reference / (gas.viscosity * gas.thermal)  # from m³ to mol/(s·Pa)
        sides = mesh.owners, mesh.neighbours
        self._resistances = [gas.fluidity * one.distances / ground.conductivity_across(one) for one in sides]
        self._conductance = np.concatenate([vent.conductance for vent in gas.vents])
        self._slab = np.concatenate([vent.resistance + np.zeros(len(vent.cells)) for vent in gas.vents])
        # The non-orthogonal correction is that of the water, with the vents as the only open boundary faces.
        on_faces = gas.link_faces >= 0
        vents = BoundaryCondition("", gas.link_cells[on_faces], gas.link_faces[on_faces], Schedule.constant(0.0))
        self._skew = Skew.of(replace(ground, conditions=[vents]), np.zeros(0, dtype=int))
        if self._skew is not None:
            self._skew.prepare(np.zeros(0))

    def pores(self, gas_content: Array) -> Pores:
        """Return the gas's volumes, relative permeabilities and conductances at these gas contents."""
        gas, mesh = self.gas, self.mesh
        liquids, kr = 1 - gas_content / gas.drainable, np.zeros(mesh.size)
        for cells, saturations, permeabilities in gas.curves:
            kr[cells] = np.interp(liquids[cells], saturations, permeabilities)
        kr[kr < IMMOBILE] = 0.0
        (near, far), first, second = self._resistances, kr[mesh.owners.cells], kr[mesh.neighbours.cells]
        faces = mesh.owners.areas * first * second / np.maximum(near * second + far * first, 1e-300)
        soil = self._conductance * kr[gas.link_cells]
        return Pores(
            gas_content * mesh.volumes, kr, self._mobility * faces, self._mobility * soil / (1 + soil * self._slab)
        )

    def potential(self, pressure: Any) -> Any:
        """Return the potential u = (P² − P0²)/(2·P0) of an absolute pressure P."""
        return (pressure - self.reference) * (pressure + self.reference) / (2 * self.reference)

    def gauge(self, potential: Array) -> Array:
        """Return the gauge pressure P − P0 of a potential, with P no lower than VACUUM·P0."""
        potential = np.maximum(potential, self.potential(VACUUM * self.reference))
        return np.asarray(2 * potential / (1 + np.sqrt(1 + 2 * potential / self.reference)))

    def prepare(self, pores: Pores, time: float) -> None:
        """Set the pore space, and read the vents' values at a time. A closed vent has the value None."""
        self.outdoors, self._pores = self.gas.outdoor_pressure(time), pores
        self.values = [vent.value.at(time) if vent.period.holds(time) else None for vent in self.gas.vents]
        if self._skew is not None:
            self._skew.leave_out(pores.relative_permeability < FREE, pores.relative_permeability == 0)

    def blocked(self) -> int | None:
        """Return the index of the first vent that has a specified rate but no conductance to pass it, or None."""
        asked = zip(self.gas.vents, self.values, self.gas.links.values(), strict=True)
        found = (vent.kind == "gas_rate" and value and not self._pores.links[own].any() for vent, value, own in asked)
        return next((place for place, one in enumerate(found) if one), None)

    def _vents(self, potentials: Array) -> tuple[Array, Array]:
        """Return the potential of each link's vent, and the link's conductance, which is zero where it is closed."""
        levels, slopes = np.zeros(len(potentials)), self._pores.links.copy()
        for vent, value, own in zip(self.gas.vents, self.values, self.gas.links.values(), strict=True):
            if value is None or (vent.kind == "gas_rate" and value == 0):
                levels[own] = np.average(potentials[own], weights=slopes[own] + 1e-300)
                slopes[own] = 0.0
            elif vent.kind == "gas_rate":
                levels[own] = level = drawn_level(potentials[own], slopes[own], value)
                slopes[own] *= value * (level - potentials[own]) >= 0
            else:
                levels[own] = self.potential(value if vent.kind == "gas_pressure" else self.outdoors - value)
        return levels, slopes

    def balance(self, potential: Array, storage: Storage | None) -> Balance:
        mesh, cells, potential = self.mesh, self.gas.link_cells, partition.exchange(potential)
        drops = potential[mesh.owners.cells] - potential[mesh.neighbours.cells]
        face_flow = self._pores.faces * (drops if self._skew is None else drops + self._skew.drops(potential))
        levels, slopes = self._vents(potential[cells])
        inflow, uptake, uptake_slope = slopes * (levels - potential[cells]), np.zeros(mesh.size), np.zeros(mesh.size)
        if storage is not None:
            gauge = self.gauge(potential)
            uptake = storage.capacity * (gauge - storage.pressure) + storage.offset
            uptake_slope = storage.capacity / (1 + gauge / self.reference)
        activity = partition.total(np.abs(inflow)) + partition.total(np.abs(uptake))
        residual = uptake - self.gains(face_flow, inflow)
        return Balance(potential, residual, face_flow, inflow, levels, slopes, uptake_slope, activity)

    def gains(self, through_faces: Array, through_links: Array) -> Array:
        """Return each cell's net gain from the flows through the interior faces and the links."""
        mesh = self.mesh
        between = mesh.total(mesh.neighbours.cells, through_faces) - mesh.total(mesh.owners.cells, through_faces)
        return between + mesh.total(self.gas.link_cells, through_links)

    def diagonal(self, balance: Balance) -> Array:
        """Return the Jacobian's diagonal, without the non-orthogonal correction and the coupling through vents."""
        mesh, faces = self.mesh, self._pores.faces
        between = mesh.total(mesh.owners.cells, faces) + mesh.total(mesh.neighbours.cells, faces)
        return between + mesh.total(self.gas.link_cells, balance.link_slopes) + balance.uptake_slope

    def assemble(self, system: LinearSystem, balance: Balance) -> None:
        """Assemble the Jacobian in a system.

        A tiny extra diagonal keeps an enclosed pocket of gas from being singular.
        """
        diagonal, faces = self.diagonal(balance), self._pores.faces
        local = self.mesh.total(self.gas.link_cells, balance.link_slopes) + balance.uptake_slope
        local += np.where(diagonal > 0, 1e-12 * diagonal, partition.largest(diagonal) or 1.0)
        extra = [] if self._skew is None else [self._skew.slopes(faces)]
        system.assemble(local, faces, faces, extra=[*extra, *self._couplings(balance)])

    def _couplings(self, balance: Balance) -> list[Product]:
        """Return the Jacobian's rank-one term for each vent with a specified rate.

        The vent's total is fixed, so its other links make up for any change in the flow through one.
        """
        from scipy.sparse import csr_matrix

        result: list[Product] = []
        for vent, own in zip(self.gas.vents, self.gas.links.values(), strict=True):
            if vent.kind == "gas_rate" and (slopes := balance.link_slopes[own]).any():
                row = csr_matrix((slopes, (np.zeros(len(slopes), dtype=int), vent.cells)), (1, self.mesh.size))
                result.append([(row.T / -slopes.sum()).tocsr(), row])
        return result

    def state(self, balance: Balance) -> GasState:
        mesh, gas, mobile = self.mesh, self.gas, self.mobile
        pressure, levels = (self.reference + self.gauge(one) for one in (balance.potential, balance.levels))
        first, second = pressure[mesh.owners.cells], pressure[mesh.neighbours.cells]
        face_flow = balance.face_flow * gas.thermal / (first + mesh.crossings * (second - first))
        volumes = balance.inflow * gas.thermal / pressure[gas.link_cells]
        outer = mesh.by_boundary_face(gas.link_faces, volumes)
        return GasState(pressure, mobile, face_flow, outer, balance.inflow, volumes, levels, self.outdoors)

    @property
    def mobile(self) -> Mask:
        return self._pores.relative_permeability > 0
