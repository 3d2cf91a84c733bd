"""A species' exchanges with the outside: through boundary faces and from mass-rate sources."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.numerics.schedule import Schedule
from rtsim.transport.medium import Medium
from rtsim.transport.problem import Species, TransportProblem

NOTHING = Schedule.constant(0.0)


@dataclass(frozen=True, eq=False)
class Exchanges:
    """Each link brings supply − loss·c [mol/s] to a cell. The same links exist at every time."""

    cells: Indices
    terms: Indices
    faces: Indices  # the boundary face, or −1
    vapour: Mask
    supply: Array
    loss: Array
    surface: Array  # the concentration on the face, where a boundary sets it; else NaN
    largest: float  # concentration that is brought in
    bounded: bool  # nothing here can take a concentration above that

    def rates(self, concentration: Array) -> Array:
        return self.supply - self.loss * concentration[self.cells]


def exchanges(problem: TransportProblem, species: Species, medium: Medium, time: float) -> Exchanges:
    outer, name = problem.mesh.boundary, species.name
    links: list[list[np.ndarray]] = [np.broadcast_arrays(np.zeros(0, dtype=int), 0, 0, False, 0.0, 0.0, 0.0)]
    largest, bounded = 0.0, True

    def link(faces: Indices, term: int, supply: Array, loss: Array, surface: Array | float, vapour: bool) -> None:
        links.append(np.broadcast_arrays(outer.cells[faces], term, faces, vapour, supply, loss, surface))

    fixed = np.zeros(len(outer), dtype=bool)
    evaporating = np.zeros(len(outer), dtype=bool)
    for boundary in problem.boundaries:
        fixed[boundary.faces] |= name in boundary.fixed
        evaporating[boundary.faces] |= boundary.evaporates
    inflow = np.maximum(medium.flow.boundary_inflow, 0.0)
    outflow = np.maximum(-medium.flow.boundary_inflow, 0.0)
    bounded = not outflow[evaporating].any()
    outflow[evaporating] = 0.0

    for term, boundary in enumerate(problem.boundaries):
        faces = boundary.faces if name in boundary.fixed else boundary.faces[~fixed[boundary.faces]]
        cells, shape = outer.cells[faces], outer.areas[faces] / outer.distances[faces]
        if name in boundary.fixed or boundary.wet:
            mixing = shape * (medium.boundary_normal[faces] + medium.diffusion(species)[cells])
            value = (boundary.fixed if name in boundary.fixed else boundary.inflow).get(name, NOTHING).at(time)
            largest = max(largest, value)
        if name in boundary.fixed:
            # Water leaves at the held value as far as dispersion keeps that monotone.
            mixing = np.maximum(mixing - outflow[faces], 0.0)
            link(faces, term, (inflow[faces] + mixing) * value, outflow[faces] + mixing, value, False)
            continue
        if boundary.wet:
            link(faces, term, inflow[faces] * value, outflow[faces], np.nan, False)
        if boundary.atmosphere is not None and species.henry > 0:
            value = boundary.atmosphere.get(name, NOTHING).at(time) / species.henry
            largest = max(largest, value)
            mixing = shape * medium.vapour_diffusion(species)[cells]
            link(faces, term, mixing * value, mixing, np.where(mixing > 0, value, np.nan), True)

    for term, source in enumerate(problem.sources, len(problem.boundaries)):
        if name in source.mass_rate:
            supply = source.shares * source.mass_rate[name].at(time)
            links.append(np.broadcast_arrays(source.cells, term, -1, False, supply, 0.0, np.nan))
            bounded = False
    cells, terms, faces, vapour, supply, loss, surface = (np.concatenate(column) for column in zip(*links, strict=True))
    return Exchanges(cells, terms, faces, vapour, supply, loss, surface, largest, bounded)
