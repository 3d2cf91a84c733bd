"""The equivalent radius of a well's cell: the distance from the well at which the head equals the cell's."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.mesh import Mesh


def equivalent_radii(mesh: Mesh, cells: Indices, lows: Array, highs: Array) -> Array:
    """Return the equivalent radius r [m] for each piece of a screen, which spans `lows` to `highs` in its cell.

    This is Peaceman's (1978) argument, on cells of any shape. In radial flow the neighbours' heads follow the logarithm
    of their distances d, and the flows to them add up to the well's rate: Σ T·ln(d/r) = 2π, with T a face's width over
    d. Where several cells share a length of the screen, each counts the others as wells too.
    """
    weights, logarithms = np.zeros((2, mesh.size))
    spans = mesh.spans
    outer = 2 * (mesh.boundary.centres - mesh.centres[mesh.boundary.cells])
    for faces, ways in ((mesh.owners, spans), (mesh.neighbours, spans), (mesh.boundary, outer)):
        near = np.flatnonzero(np.isin(faces.cells, cells))
        own, distances = faces.take(near), np.linalg.norm(ways[near, :2], axis=1)
        widths = own.areas * np.linalg.norm(own.normals[:, :2], axis=1) / mesh.heights[own.cells]
        plan_size = np.sqrt(mesh.volumes / mesh.heights)[own.cells]
        distances = np.maximum(distances, 0.1 * plan_size)
        ratios = widths / distances * (np.abs(own.normals[:, 2]) < 0.9)
        weights += mesh.total(own.cells, ratios)
        logarithms += mesh.total(own.cells, ratios * np.log(distances))
    sizes = np.sqrt(mesh.volumes[cells] / mesh.heights[cells])
    alone = np.divide(logarithms[cells] - 2 * np.pi, weights[cells], out=np.log(0.2 * sizes), where=weights[cells] > 1)
    places, middles = mesh.centres[cells, :2], (lows + highs)[:, None] / 2
    apart = np.linalg.norm(places[:, None] - places, axis=2)
    together = (lows < middles) & (middles < highs)
    return np.exp((np.log(np.maximum(apart, np.exp(alone)[:, None])) * together).sum(axis=1) / together.sum(axis=1))
