"""Sampling at points, along well screens, through planes and at the tip of a plume.

Grids are handled here. Unstructured meshes are passed on to `fitted`.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.mesh.domain import Domain, screen_pieces
from rtsim.mesh.mesh import Faces
from rtsim.mesh.sampling import fitted
from rtsim.mesh.sampling.fitted import Tip
from rtsim.mesh.sampling.stencil import Stencil
from rtsim.mesh.subdomain import Subdomain
from rtsim.mesh.unstructured import Unstructured


def _bracket(nodes: Array, coordinate: float) -> list[tuple[int, float]]:
    """Return the index and the linear weight of the node on each side of a coordinate.

    Beyond the ends, the nearest node has all the weight.
    """
    position = float(np.interp(coordinate, nodes, np.arange(len(nodes))))
    low = int(position)
    return [(node, weight) for node, weight in ((low, 1 + low - position), (low + 1, position - low)) if weight > 0]


def points_stencil(grid: Domain, points: Array, shares: Array) -> Stencil:
    """Return the stencil for the sum of the values at `points`, weighted by `shares`.

    On a grid, interpolation is linear between cell centres, and from the last centre to the boundary face.
    """
    if isinstance(grid, Unstructured):
        return fitted.points_stencil(grid, points, shares)
    mesh = grid.mesh
    inner: dict[int, float] = {}
    outer: dict[int, float] = {}
    for point, share in zip(points, shares, strict=True):
        towards_sides = []
        for axis, (centres, edges) in enumerate(zip(grid.centres, grid.edges, strict=True)):
            for end, name in ((0, "min"), (-1, "max")):
                way = (point[axis] - centres[end]) / (edges[end] - centres[end])
                if way > 0 and grid.names[axis] + name in mesh.sides:
                    towards_sides.append((mesh.sides[grid.names[axis] + name], way))
        for corner in product(*map(_bracket, grid.centres, point)):
            positions, weights = zip(*corner, strict=True)
            cell, weight = int(grid.numbers[positions]), share * float(np.prod(weights))
            inner[cell] = inner.get(cell, 0.0) + weight
            for side, way in towards_sides:
                face = int(side[np.searchsorted(mesh.boundary.cells[side], cell)])
                outer[face] = outer.get(face, 0.0) + weight * way
                inner[cell] -= weight * way
    return Stencil.of(inner, outer)


def screen_breaks(grid: Domain, point: Array, bottom: float, top: float) -> Array:
    """Return the heights, ends included, between which the interpolated values along a screen are linear."""
    heights = screen_pieces(grid, point, bottom, top)[2] if isinstance(grid, Unstructured) else grid.centres[2]
    return np.unique([bottom, *heights[(heights > bottom) & (heights < top)], top])


def screen_stencil(grid: Domain, point: Array, bottom: float, top: float) -> Stencil:
    """Return the stencil for the exact mean of the interpolated values along a vertical screen."""
    breaks = screen_breaks(grid, point, bottom, top)
    points = np.tile(point, (len(breaks) - 1, 1))
    points[:, 2] = (breaks[:-1] + breaks[1:]) / 2
    return points_stencil(grid, points, np.diff(breaks) / (top - bottom))


def plane_stencil(grid: Domain, axis: int, coordinate: float, window: Callable[[Faces], Mask] | None = None) -> Stencil:
    """Return the stencil for the flow through a plane towards +axis, from face flows and boundary inflows.

    On a grid, the flow is interpolated linearly between layers of faces. `window` selects the faces that count.
    """
    mesh = grid.mesh
    counted = [window(faces) if window else np.ones(len(faces), dtype=bool) for faces in (mesh.owners, mesh.boundary)]
    if isinstance(grid, Unstructured):
        return fitted.plane_stencil(grid, axis, coordinate, *counted)
    inner: dict[int, float] = {}
    outer: dict[int, float] = {}
    for layer, weight in _bracket(grid.edges[axis], coordinate):
        for faces, within, weights, sign in (
            (mesh.owners, counted[0], inner, 1),
            (mesh.boundary, counted[1], outer, -1),
        ):
            on = (faces.centres[:, axis] == grid.edges[axis][layer]) & within
            for face in np.flatnonzero(on & (faces.normals[:, axis] != 0)):
                weights[int(face)] = sign * weight * faces.normals[face, axis]
    return Stencil.of(inner, outer)


def plume_tip(grid: Domain | Subdomain, values: Array, counted: Mask, threshold: float, axis: int, sign: int) -> Tip:
    """Return the largest sign × coordinate at which the `counted` cells reach a threshold, or −inf, as a Tip."""
    if isinstance(grid, Unstructured | Subdomain):
        return fitted.plume_tip(grid, values, counted, threshold, axis, sign)
    rows, counted = (np.moveaxis(grid.block(array), axis, 0)[::sign] for array in (values, counted))
    centres, edges = sign * grid.centres[axis][::sign], sign * grid.edges[axis][::sign]
    over = counted & (rows >= threshold)
    layers = np.flatnonzero(over.any(axis=(1, 2)))
    if len(layers) == 0:
        return Tip(-np.inf, -np.inf, 0.0)
    last = layers[-1]
    if last == len(centres) - 1:
        return Tip(float(centres[-1]), float(edges[-1]), 0.0)
    here, beyond = rows[last][over[last]], rows[last + 1][over[last]]
    # If the next cell is over the threshold too, it is not counted, being above the water table. The tip is half-way.
    way = np.divide(here - threshold, here - beyond, out=np.full(len(here), 0.5), where=beyond < threshold)
    return Tip(float(centres[last] + way.max() * (centres[last + 1] - centres[last])), -np.inf, 0.0)
