"""The bands of a grid: along each axis, a cell's neighbour is always the same number of cells further on.

Values by face can then be stored by [band, owner], with zeros where a cell has no face. Loops over them need no lists
of cells, and are compiled to vector instructions.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Indices
from rtsim.mesh.mesh import Mesh


class Bands(NamedTuple):
    """A band for each axis that has more than one cell."""

    axes: Indices
    offsets: Indices  # the neighbour's number less the owner's. They rise, and the first is 1
    places: Indices  # by face: its index in a flattened array by [band, owner]


def bands_of(mesh: Mesh) -> Bands | None:
    """Return the mesh's bands, or None unless it is a box of cells that are numbered axis by axis."""
    if "bands" not in mesh.derived:
        mesh.derived["bands"] = None if mesh.skewed else _found(mesh)
    return mesh.derived["bands"]


def _found(mesh: Mesh) -> Bands | None:
    owner, offsets = mesh.owners.cells, mesh.neighbours.cells - mesh.owners.cells
    along = [mesh.owners.normals[:, axis] != 0 for axis in range(3)]
    axes = [axis for axis in range(3) if along[axis].any()]
    strides, places = [int(offsets[along[axis].argmax()]) for axis in axes], owner.astype(np.uint32)
    for band, (axis, stride) in enumerate(zip(axes, strides, strict=True)):
        if (offsets[own := along[axis]] != stride).any():
            return None
        places[own] += np.uint32(band * mesh.size)
    return (
        Bands(np.array(axes), np.array(strides, np.uint64), places)
        if strides[:1] == [1] and strides == sorted(set(strides))
        else None
    )
