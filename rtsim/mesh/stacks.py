"""The vertical columns of a mesh whose cells stand on one another."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.mesh.mesh import Mesh


def first_in_column(mesh: Mesh) -> Indices:
    """Return, for each cell, the lowest number among the cells of its column."""
    lying = mesh.owners.lying
    return _lowest_joined(mesh.owners.cells[lying], mesh.neighbours.cells[lying], mesh.size)


def highest_in_column(mesh: Mesh, values: Array) -> Array:
    """Return, for each cell, the highest of the values in its column."""
    columns, highest = first_in_column(mesh), np.full(mesh.size, -np.inf)
    np.fmax.at(highest, columns, values)
    return highest[columns]


@kernel
def _lowest_joined(owner: Indices, neighbour: Indices, size: int) -> Indices:
    """Label connected components: return for each cell the lowest cell number that these faces connect it to."""
    lowest, settled = np.arange(size), False
    while not settled:
        settled = True
        for face in range(len(owner)):
            one, other = owner[face], neighbour[face]
            if lowest[one] != lowest[other]:
                lowest[one] = lowest[other] = min(lowest[one], lowest[other])
                settled = False
    return lowest
