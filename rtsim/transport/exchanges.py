"""A species' exchanges with the outside: through boundaries and wells, and from sources."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.core import partition
from rtsim.core.schedule import Schedule
from rtsim.flow.gas.problem import GasState
from rtsim.flow.problem import FlowState
from rtsim.physics.partitioning import ATMOSPHERE
from rtsim.transport.dry_cells import sunk
from rtsim.transport.medium import Medium
from rtsim.transport.problem import SoluteBoundary, Species, TransportProblem

NOTHING = Schedule.constant(0.0)
TRICKLE = 1e-25  # m³/s: without it, a dry cell that no water passes would have no steady concentration


@dataclass(frozen=True, eq=False)
class Links:
    """A species' links between single cells and the outside. Each brings supply − loss·c [mol/s] to its cell."""

    cells: Indices
    terms: Indices  # the index of each link's line in the budget
    faces: Indices  # the boundary face, or −1
    vapour: Mask  # whether the link passes through the gas
    supply: Array
    loss: Array
    surface: Array  # the concentration on the face, where a boundary sets it; else NaN

    @classmethod
    def joined(cls, groups: list[tuple]) -> "Links":
        """Concatenate groups of links. A group has its cells, and then an array or one value for each other field."""
        count, first = sum([len(group[0]) for group in groups]), 0
        columns = *np.empty((3, count), np.int64), np.empty(count, bool), *np.empty((3, count))
        for group in groups:
            own = slice(first, first := first + len(group[0]))
            for column, values in zip(columns, group, strict=True):
                column[own] = values
        return cls(*columns)

    def rates(self, concentration: Array) -> Array:
        """Return the rate [mol/s] at which each link supplies its cell."""
        return self.supply - self.loss * concentration[self.cells]


class Exchanges:
    """A species' links to the outside and its fixed-concentration ("held") cells, at one time and state of flow.

    The same links and held cells exist at every time. Only the link of a source may move to another cell, as the water
    table moves.
    """

    def __init__(self, problem: TransportProblem, species: Species, medium: Medium, time: float) -> None:
        self._outer, mesh = problem.mesh.boundary, problem.mesh
        self._rows: list[tuple] = []
        self.largest = 0.0  # the highest concentration that enters or is specified
        self.bounded = True  # whether no exchange can raise a concentration above `largest`
        if not species.solid:
            self._add_boundaries(problem, species, medium, time)
        if species.henry > 0 and medium.flow.gas is not None:
            self._add_vents(problem, species, medium.flow.gas, time)

        self.held_terms, values = np.full(mesh.size, -1, np.int32), np.zeros(mesh.size)
        for term, source in enumerate(problem.sources_of(species), len(problem.boundaries) * (not species.solid)):
            if species.name in source.mass_rate:
                supply = source.shares * source.mass_rate[species.name].at(time) * source.period.holds(time)
                cells = source.cells
                if medium.stranded is not None and problem.below is not None and not species.solid:
                    cells = sunk(cells, medium.stranded, problem.below)
                self._link(cells, term, -1, False, supply, 0.0, np.nan)
                self.bounded = False
            if species.name in source.fixed and source.holding:
                self.held_terms[source.cells], values[source.cells] = term, source.fixed[species.name].at(time)
        self.is_held = self.held_terms >= 0
        # Held cells and MPI ghost cells, whose balances are not solved here.
        self.is_given = partition.or_ghosts(self.is_held)
        self.held = self.is_held.nonzero()[0]
        self.held_values = values[self.held]
        self.largest = partition.largest(self.held_values, self.largest)

        self.links = links = Links.joined(self._rows)
        self.supply, self.loss = mesh.total(links.cells, links.supply), mesh.total(links.cells, links.loss)
        known = np.isfinite(links.surface)
        self.rim = links.cells[known], links.surface[known]

    def _link(self, *columns: np.ndarray | float) -> None:
        """Add a group of links. The arguments are in the order of the fields of `Links`."""
        self._rows.append(columns)

    def _value(self, given: dict[str, Schedule], name: str, time: float, per: float = 1.0) -> float:
        """Return a species' scheduled concentration divided by `per`, or zero if it has none. Update `largest`."""
        value = given.get(name, NOTHING).at(time) / per
        self.largest = max(self.largest, value)
        return value

    def _incoming(self, boundary: SoluteBoundary, name: str, flow: FlowState, time: float) -> Array | float:
        """Return the concentration of the water that enters through a boundary.

        The case's own value comes first. Otherwise the flow's auxiliary variable, if there is one, gives a value for
        each link.
        """
        if name in boundary.inflow or name not in boundary.auxiliary:
            return self._value(boundary.inflow, name, time)
        column, size = boundary.auxiliary[name]
        values = flow.auxiliary[column][boundary.links or slice(0)] * size
        self.largest = partition.largest(values, self.largest)
        return values

    def _add_vents(self, problem: TransportProblem, species: Species, gas: GasState, time: float) -> None:
        """Add the links through which flowing gas carries vapour in and out.

        Gas that enters keeps its mole fractions, so its concentration scales with the cell's pressure over the vent's.
        """
        name, self.bounded = species.name, False  # since the gas can be compressed
        for term, boundary in enumerate(problem.boundaries):
            if (own := boundary.gas_links) is None:
                continue
            if name in boundary.fixed:
                value, pressure = self._value(boundary.fixed, name, time), gas.link_pressure[own]
            elif boundary.atmosphere is not None:
                value, pressure = self._value(boundary.atmosphere, name, time, species.henry), gas.link_pressure[own]
            else:
                value, pressure = self._value(boundary.gas_inflow, name, time, species.henry), np.array(ATMOSPHERE)
            volumes, faces = species.henry * gas.link_volume[own], -1 if boundary.faces is None else boundary.faces
            supply = np.maximum(volumes, 0.0) * value * gas.pressure[boundary.cells] / pressure
            self._link(boundary.cells, term, faces, True, supply, np.maximum(-volumes, 0.0), np.nan)

    def _add_boundaries(self, problem: TransportProblem, species: Species, medium: Medium, time: float) -> None:
        """Add the links for specified concentrations, for water that enters or leaves, and for diffusion to the air."""
        outer, name, flow = self._outer, species.name, medium.flow
        self.bounded = not partition.anywhere(flow.link_evaporation)
        carrying = flow.link_inflow + flow.link_evaporation
        is_fixed = any(name in boundary.fixed for boundary in problem.boundaries)
        fixed, through = np.zeros(len(outer) * is_fixed, dtype=bool), np.zeros(len(outer) * is_fixed)
        for boundary in problem.boundaries if is_fixed else ():
            if boundary.faces is not None:
                fixed[boundary.faces] |= name in boundary.fixed
                through[boundary.faces] += 0.0 if boundary.links is None else carrying[boundary.links]

        for term, boundary in enumerate(problem.boundaries):
            faces, cells = boundary.faces, boundary.cells
            if faces is not None and name in boundary.fixed:
                value, outflow = self._value(boundary.fixed, name, time), np.maximum(-through[faces], 0.0)
                mixing = medium.boundary_normal(faces) + medium.diffusion(species)[cells]
                # Water leaves at the specified concentration, as far as dispersion keeps the scheme monotone.
                mixing = np.maximum(outer.areas[faces] / outer.distances[faces] * mixing - outflow, 0.0)
                supply = (np.maximum(through[faces], 0.0) + mixing) * value
                self._link(cells, term, faces, False, supply, outflow + mixing, value)
                continue
            free = ~fixed[faces] if is_fixed and faces is not None else slice(None)
            faces, cells = np.full(len(cells), -1) if faces is None else faces[free], cells[free]
            if boundary.links is not None and boundary.is_neutral:
                self._link(cells, term, faces, False, 0.0, TRICKLE - carrying[boundary.links], np.nan)
            elif boundary.links is not None:
                water = carrying[boundary.links][free]
                supply = np.maximum(water, 0.0) * self._incoming(boundary, name, flow, time)
                taken = boundary.uptake.get(name, 0.0) * flow.link_evaporation[boundary.links][free]
                self._link(cells, term, faces, False, supply, np.maximum(-water, 0.0) + taken, np.nan)
            if boundary.atmosphere is not None and species.henry > 0:
                value = self._value(boundary.atmosphere, name, time, species.henry)
                mixing = outer.areas[faces] / outer.distances[faces] * medium.vapour_diffusion(species)[cells]
                self._link(cells, term, faces, True, mixing * value, mixing, np.where(mixing > 0, value, np.nan))
