"""The area that some cells cover, seen from above."""

from itertools import combinations

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.mesh.domain import Domain
from rtsim.mesh.grid import Grid
from rtsim.mesh.unstructured import Unstructured

PIXELS = 1500


def plan_area(domain: Domain, cells: Mask) -> float:
    """Return the area in plan [m²] that the `cells` cover.

    It is exact on a grid or a layered mesh. Otherwise it is counted on a raster, to a few parts in a thousand.
    """
    mesh = domain.mesh
    if not cells.any():
        return 0.0
    if isinstance(domain, Grid):
        return float(domain.block(cells * mesh.volumes / mesh.heights).max(axis=2).sum())
    if domain.stack is not None:
        plan, numbers = domain.stack
        return float(plan.in_given_order(plan.mesh.volumes) @ (cells[numbers] & (numbers >= 0)).any(axis=0))
    return _on_a_raster(_corners(domain, cells))


def _corners(domain: Unstructured, cells: Mask) -> list[Array]:
    """Return, for each block, the x and y of the chosen cells' corners, by [cell, corner, axis]."""
    blocks, chosen = domain.elements.blocks, domain.in_given_order(cells)
    parts = np.split(chosen, np.cumsum([len(block.corners) for block in blocks])[:-1])
    return [domain.elements.points[block.rows[part], :2] for block, part in zip(blocks, parts, strict=True)]


def _on_a_raster(kinds: list[Array]) -> float:
    """Return the area of the union of the cells' convex hulls in plan, by scan lines along y.

    A scan line covers a hull between its lowest and its highest crossing of a segment that joins two corners.
    """
    every = np.concatenate([corners.reshape(-1, 2) for corners in kinds])
    origin, step = every.min(axis=0), np.ptp(every, axis=0) / PIXELS
    covers = np.zeros((PIXELS, PIXELS + 1), dtype=np.int32)
    for corners in kinds:
        x, y = np.moveaxis((corners - origin) / step - 0.5, 2, 0)
        first = np.ceil(x.min(axis=1)).astype(int)
        counts = np.ceil(x.max(axis=1)).astype(int) - first
        cell = np.repeat(np.arange(len(x)), counts)
        line = first[cell] + np.arange(len(cell)) - np.repeat(np.cumsum(counts) - counts, counts)
        low, high = np.full(len(cell), float(PIXELS)), np.full(len(cell), -1.0)
        for one, other in combinations(range(x.shape[1]), 2):
            before, after = x[cell, one] - line, x[cell, other] - line
            met = np.flatnonzero((before <= 0) != (after <= 0))
            way = before[met] / (before[met] - after[met])
            crossing = (1 - way) * y[cell[met], one] + way * y[cell[met], other]
            low[met], high[met] = np.minimum(low[met], crossing), np.maximum(high[met], crossing)
        np.add.at(covers, (line, np.ceil(low).astype(int)), 1)
        np.add.at(covers, (line, np.ceil(np.maximum(high, low)).astype(int)), -1)
    return float(np.count_nonzero(covers.cumsum(axis=1)) * step.prod())
