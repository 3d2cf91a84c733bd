"""How well the cells of a region, each of which is wholly in or out, match the region's true volume."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.site.regions import Regions
from rtsim.mesh.domain import Domain
from rtsim.mesh.grid import Grid

MISFIT = 0.05  # a ratio of the volumes that is further than this from 1 gets a warning
BATCH, ENOUGH, MOST = 2**15, 20_000, 2**20  # sample points per batch, hits that suffice, and most points in all
# The steps of a low-discrepancy sequence: their multiples, modulo 1, fill the 4-D unit cube evenly. The base is the
# root of x⁵ = x + 1. Three dimensions place a point in a box, and the fourth chooses the box.
STRIDES = 1.1673039782614187 ** -np.arange(1.0, 5.0)


def volume_share(regions: Regions, domain: Domain, name: str, cells: Indices) -> float | None:
    """Return the volume of a region's `cells` divided by the true volume of the region's part inside the model.

    The result is None if the two agree within `MISFIT` or within the sampling error, or if the true volume cannot be
    estimated. The true volume is exact for a box on a grid, and otherwise comes from quasi-Monte Carlo sampling.
    """
    if not regions.has_limits(name):
        return None
    lows, highs = regions.clipped(name, *domain.boxes)
    near = np.flatnonzero(np.isfinite(lows[:, 0]))
    if len(near) == 0:
        return None
    lows, highs = lows[near], highs[near]
    volumes = (highs - lows).prod(axis=1)
    if domain.radial:
        volumes *= np.pi * (lows + highs)[:, 0] / (highs - lows)[:, 1]
    hits, tries = ENOUGH, ENOUGH
    if not (isinstance(domain, Grid) and regions.is_box(name)):
        hits, tries = _count(regions, domain, name, near, lows, highs, volumes)
    if hits == 0:
        return None
    share = float(domain.mesh.volumes[cells].sum() / (volumes.sum() * hits / tries))
    return share if abs(share - 1) > max(MISFIT, 3 / hits**0.5) else None


def _count(
    regions: Regions, domain: Domain, name: str, cells: Indices, lows: Array, highs: Array, volumes: Array
) -> tuple[int, int]:
    """Sample the boxes of some `cells` with quasi-random points, and return the numbers of hits and of all points.

    Each cell has a box from `lows` to `highs`, and gets points in proportion to the box's volume. A hit is a point that
    lies both in its own cell and in the region `name`.
    """
    hits, tries, ends = 0, 0, np.cumsum(volumes)
    while hits < ENOUGH and tries < MOST:
        shares = (0.5 + np.outer(tries + np.arange(BATCH), STRIDES)) % 1
        own = np.searchsorted(ends, shares[:, 3] * ends[-1])
        points = lows[own] + shares[:, :3] * (highs - lows)[own]
        if domain.radial:  # the outer part of a ring has more of its volume
            points[:, 0] = np.sqrt(lows[own, 0] ** 2 + shares[:, 0] * (highs[own, 0] ** 2 - lows[own, 0] ** 2))
        inside = regions.holds(name, points, cells[own])
        if not isinstance(domain, Grid):
            inside[inside] = domain.locator.find(points[inside]) == cells[own[inside]]
        hits, tries = hits + int(inside.sum()), tries + BATCH
    return hits, tries
