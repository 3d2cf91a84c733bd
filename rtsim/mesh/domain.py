"""`Domain`, which is a structured grid or an unstructured mesh, and the geometric queries that work on both."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.grid import Grid
from rtsim.mesh.regions import slack
from rtsim.mesh.unstructured import Unstructured

Domain = Grid | Unstructured


def _touching(grid: Grid, point: Array) -> list[Indices]:
    """Return, for each axis, the indices of the grid's intervals that hold the point's coordinate or end at it."""
    touching = []
    for edges, coordinate in zip(grid.edges, point, strict=True):
        margin = slack(edges[0], edges[-1])
        touching.append(np.flatnonzero((edges[:-1] - margin <= coordinate) & (coordinate <= edges[1:] + margin)))
    return touching


def cells_at(domain: Domain, point: Array) -> Indices:
    """Return the cell that holds a point, or all the cells that meet there."""
    if isinstance(domain, Unstructured):
        return domain.locator.touching(point)
    return domain.numbers[np.ix_(*_touching(domain, point))].ravel()


def cells_along(domain: Domain, point: Array, axis: int) -> tuple[Indices, Array, Array]:
    """Return the cells on the line through a point along an axis, and where it enters and leaves each of them."""
    if isinstance(domain, Unstructured):
        return domain.locator.along(point, axis)
    touching = _touching(domain, point)
    touching[axis] = np.arange(domain.shape[axis])
    cells = domain.numbers[np.ix_(*touching)].ravel()
    places = np.unravel_index(cells, domain.shape, order="F")[axis]
    return cells, domain.edges[axis][places], domain.edges[axis][places + 1]


def corners_of(domain: Domain, cells: Indices) -> Array:
    """Return the corners of some cells, by [cell, corner, axis]. A cell with fewer corners repeats some."""
    if isinstance(domain, Unstructured):
        width = max(8, *(block.rows.shape[1] for block in domain.elements.blocks))
        corners = [np.resize(block.rows.T, (width, len(block.corners))).T for block in domain.elements.blocks]
        return domain.elements.points[np.concatenate(corners)[domain.order[cells]]]
    places = np.unravel_index(cells, domain.shape, order="F")
    steps = np.indices((2, 2, 2)).reshape(3, 8)
    return np.stack([domain.edges[axis][places[axis][:, None] + steps[axis]] for axis in range(3)], axis=-1)


def screen_pieces(domain: Domain, point: Array, bottom: float, top: float) -> tuple[Indices, Array, Array, Array]:
    """Cut a vertical well screen, from `bottom` to `top` at `point`, into one piece for each cell.

    Returns the cells, the lower and the upper end of each piece, and each piece's share. The share is 1/n where the
    screen runs along a face or an edge between n cells.
    """
    cells, lows, highs = cells_along(domain, point, 2)
    lows, highs = np.maximum(lows, bottom), np.minimum(highs, top)
    cells, lows, highs = (values[highs - lows > 1e-9 * (top - bottom)] for values in (cells, lows, highs))
    middles = (lows + highs)[:, None] / 2
    return cells, lows, highs, 1 / np.count_nonzero((lows < middles) & (middles < highs), axis=1)
