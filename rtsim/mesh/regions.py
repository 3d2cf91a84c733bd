"""Finding the cells and faces that a box or a point stands for."""

from collections.abc import Mapping

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.mesh.grid import Grid

# Lower and upper limit by axis number; an axis that is left out has no limit.
Box = Mapping[int, tuple[float, float]]


def slack(low: float, high: float) -> float:
    """Room for rounding, so that a change of units moves no centre across a limit."""
    return 1e-12 * max(abs(low), abs(high))


def inside(points: Array, box: Box) -> Mask:
    """Which points lie in the box or on its surface."""
    mask = np.ones(len(points), dtype=bool)
    for axis, (low, high) in box.items():
        margin = slack(low, high)
        mask &= (points[:, axis] >= low - margin) & (points[:, axis] <= high + margin)
    return mask


def cells_at(grid: Grid, point: Array) -> Indices:
    """The cell that holds a point, or all those that meet there."""
    touching = []
    for edges, coordinate in zip(grid.edges, point, strict=True):
        margin = slack(edges[0], edges[-1])
        touching.append(np.flatnonzero((edges[:-1] - margin <= coordinate) & (coordinate <= edges[1:] + margin)))
    return grid.numbers[np.ix_(*touching)].ravel()
