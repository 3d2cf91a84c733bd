"""Moving a source down out of dry cells: those above the unconfined model's water table that no water passes."""

import numpy as np

from rtsim.arrays import Indices, Mask
from rtsim.flow.problem import FlowProblem, FlowState, SpecifiedFlux, Weather, Well
from rtsim.mesh.mesh import Mesh

WET = 0.05  # a cell counts as wet if at least this fraction of it lies below the water table
STILL = 1e-12  # m/s, or 0.03 mm a year: a smaller vertical Darcy flux counts as none


def cells_below(flow: FlowProblem) -> Indices:
    """Return the index of the cell under each cell.

    A cell gets its own index if it is at the base, or if inflow from recharge or a well may flush it, directly or from
    above.
    """
    mesh = flow.mesh
    sides = mesh.owners, mesh.neighbours
    cells, others = (np.concatenate([faces.cells for faces in both]) for both in (sides, sides[::-1]))
    downward = np.concatenate([-faces.normals[:, 2] * faces.areas for faces in sides])
    order = np.argsort(downward)[np.count_nonzero(downward <= 0) :]
    below = np.arange(mesh.size)
    below[cells[order]] = others[order]  # the last assignment wins: the face with the largest downward area
    rinsed = np.zeros(mesh.size, dtype=bool)
    for condition in flow.conditions:
        rinsed[condition.cells] |= (
            isinstance(condition, SpecifiedFlux | Weather | Well) and max(condition.value.values) > 0
        )
    while not rinsed[reached := below[rinsed]].all():
        rinsed[reached] = True
    return np.where(rinsed, np.arange(mesh.size), below)


def is_stranded(mesh: Mesh, flow: FlowState, below: Indices) -> Mask:
    """Return a mask of the dry cells: above the water table, with no vertical flow, and with a cell `below` them."""
    assert flow.wet_share is not None
    still = np.abs(mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow)[:, 2]) < STILL
    return (flow.wet_share < WET) & still & (below != np.arange(mesh.size))


def sunk(cells: Indices, stranded: Mask, below: Indices) -> Indices:
    """Return, for each of `cells`, the cell that receives its mass: the highest at or below it that is not dry."""
    for _ in below:
        if not stranded[cells].any():
            break
        cells = np.where(stranded[cells], below[cells], cells)
    return cells
