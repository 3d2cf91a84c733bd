"""Reading values off a grid: at points, along screens, through planes and at the tip of a plume."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.mesh.grid import Grid
from rtsim.mesh.regions import Box, inside


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum over values inside the mesh (of cells or of faces) and values on its boundary faces."""

    inner: Indices
    inner_weights: Array
    outer: Indices
    outer_weights: Array

    @classmethod
    def of(cls, inner: dict[int, float], outer: dict[int, float]) -> "Stencil":
        return cls(
            np.array(list(inner), dtype=int),
            np.array(list(inner.values())),
            np.array(list(outer), dtype=int),
            np.array(list(outer.values())),
        )

    def sum(self, inner: Array, outer: Array) -> float:
        return float(inner[self.inner] @ self.inner_weights + outer[self.outer] @ self.outer_weights)

    def bounded(self, inner: Array, outer: Array) -> float:
        """The sum, kept within the values that enter it: in a corner of the grid a weight can be negative."""
        values = np.concatenate([inner[self.inner], outer[self.outer]])
        return float(np.clip(self.sum(inner, outer), values.min(), values.max()))


def _bracket(nodes: Array, coordinate: float) -> list[tuple[int, float]]:
    """The nodes on each side of a coordinate with their linear weights; the nearest alone beyond the ends."""
    position = float(np.interp(coordinate, nodes, np.arange(len(nodes))))
    low = int(position)
    return [(node, weight) for node, weight in ((low, 1 + low - position), (low + 1, position - low)) if weight > 0]


def points_stencil(grid: Grid, points: Array, shares: Array) -> Stencil:
    """Linear interpolation between cell centres, and from the last centre to the boundary face."""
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


def screen_stencil(grid: Grid, point: Array, bottom: float, top: float) -> Stencil:
    """The exact mean of the interpolated values along a vertical line."""
    centres = grid.centres[2]
    breaks = np.concatenate([[bottom], centres[(centres > bottom) & (centres < top)], [top]])
    points = np.tile(point, (len(breaks) - 1, 1))
    points[:, 2] = (breaks[:-1] + breaks[1:]) / 2
    return points_stencil(grid, points, np.diff(breaks) / (top - bottom))


def plane_stencil(grid: Grid, axis: int, coordinate: float, window: Box) -> Stencil:
    """What crosses a plane towards +axis, from face flows and boundary inflows; linear between face layers."""
    mesh = grid.mesh
    inner: dict[int, float] = {}
    outer: dict[int, float] = {}
    for layer, weight in _bracket(grid.edges[axis], coordinate):
        for faces, weights, sign in ((mesh.owners, inner, 1), (mesh.boundary, outer, -1)):
            on = (faces.centres[:, axis] == grid.edges[axis][layer]) & inside(faces.centres, window)
            for face in np.flatnonzero(on & (faces.normals[:, axis] != 0)):
                weights[int(face)] = sign * weight * faces.normals[face, axis]
    return Stencil.of(inner, outer)


def farthest_reach(grid: Grid, values: Array, counted: Mask, threshold: float, axis: int, sign: int) -> float:
    """The largest sign × coordinate at which counted cells reach a threshold; −inf if none does."""
    rows, counted = (np.moveaxis(grid.block(array), axis, 0)[::sign] for array in (values, counted))
    centres, edges = sign * grid.centres[axis][::sign], sign * grid.edges[axis][::sign]
    over = counted & (rows >= threshold)
    layers = np.flatnonzero(over.any(axis=(1, 2)))
    if len(layers) == 0:
        return -np.inf
    last = layers[-1]
    if last == len(centres) - 1:
        return float(edges[-1])
    here, beyond = rows[last][over[last]], rows[last + 1][over[last]]
    # Where the next cell is over the threshold too it is above the water table, and the plume ends half-way.
    way = np.divide(here - threshold, here - beyond, out=np.full(len(here), 0.5), where=beyond < threshold)
    return float(centres[last] + way.max() * (centres[last + 1] - centres[last]))
