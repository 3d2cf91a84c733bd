"""Finding the cells of a mesh that hold a point, or that a line along an axis passes through."""

from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.mesh.mesh import Mesh

# How far past a warped face's mean plane a point still counts as inside, relative to the distance from the centre.
WARP = 0.02


class Locator:
    """A spatial index of a mesh. Each cell is taken as convex: the space behind the planes of all its faces."""

    def __init__(self, mesh: Mesh, lows: Array, highs: Array) -> None:
        """Index a mesh, given the lower and the upper corner of each cell's bounding box."""
        self._mesh, self._lows, self._highs = mesh, lows, highs
        self.margin = 1e-12 * max(np.abs(lows).max(), np.abs(highs).max())
        sides = mesh.owners, mesh.neighbours, mesh.boundary
        cells = np.concatenate([faces.cells for faces in sides]).astype(np.int64)
        ranking = np.argsort(cells, kind="stable")
        self._starts = np.searchsorted(cells[ranking], np.arange(mesh.size + 1))
        # A face's plane is normal·(point − the cell's centre) = reach.
        self._normals = np.concatenate([faces.normals for faces in sides])[ranking]
        reaches = [np.einsum("fi,fi->f", one.centres - mesh.centres[one.cells], one.normals) for one in sides]
        self._reaches = np.concatenate(reaches)[ranking]

    @cached_property
    def _bins(self) -> tuple[Array, Array, Indices, Indices, Indices]:
        """A uniform grid of bins over the mesh, with the cells whose bounding boxes reach into each.

        The parts are its origin, the bins per metre and the number of bins along each axis, and the arrays of `_fill`.
        """
        origin, extent = self._lows.min(axis=0), self._highs.max(axis=0) - self._lows.min(axis=0)
        counts = extent / np.mean(self._highs - self._lows, axis=0)
        while np.prod(np.ceil(counts)) > 2 * self._mesh.size + 8:
            counts /= 1.2
        counts = np.ceil(counts).astype(np.int64)
        scale = counts / extent
        first, last = (np.clip((ends - origin) * scale, 0, counts - 1).astype(np.int64) for ends in self._boxes())
        return origin, scale, counts, *_fill(first, last, counts)

    def _boxes(self) -> tuple[Array, Array]:
        return self._lows - self.margin, self._highs + self.margin

    def find(self, points: Array, slack: float = WARP) -> Indices:
        """Return the cell that holds each point, or −1.

        A point in no cell gets the cell that it is least outside, if that is within `slack`, a fraction like `WARP`.
        """
        planes = self._starts, self._normals, self._reaches
        return _find(np.ascontiguousarray(points, dtype=float), self._mesh.centres, *planes, *self._bins, slack)

    def _planes(self, point: Array, axes: list[int]) -> tuple[Indices, Indices, Indices, Array]:
        """Find the cells whose bounding boxes hold a point along `axes`, and test the point against their faces.

        Returns those cells; where each cell's faces start in the next two arrays; the faces; and the distance of the
        point behind each face, which is negative outside.
        """
        near = np.arange(self._mesh.size)
        for axis in axes:
            lows, highs = self._lows[near, axis], self._highs[near, axis]
            near = near[(lows - self.margin <= point[axis]) & (point[axis] <= highs + self.margin)]
        counts = self._starts[near + 1] - self._starts[near]
        starts = np.cumsum(counts) - counts
        faces = np.repeat(self._starts[near] - starts, counts) + np.arange(counts.sum())
        offsets = point - self._mesh.centres[np.repeat(near, counts)]
        return near, starts, faces, self._reaches[faces] - np.einsum("fi,fi->f", offsets, self._normals[faces])

    def touching(self, point: Array) -> Indices:
        """Return the cell that holds a point, or all the cells that meet there; or none if it is outside the mesh."""
        near, starts, faces, room = self._planes(point, [0, 1, 2])
        if len(near) == 0:
            return near
        beyond = np.maximum.reduceat(-(room + self.margin) / np.abs(self._reaches[faces]).clip(1e-300), starts)
        return near[beyond <= (0 if beyond.min() <= 0 else min(beyond.min(), 10 * WARP))]

    def along(self, point: Array, axis: int) -> tuple[Indices, Array, Array]:
        """Return the cells on the line through a point along an axis, and where it enters and leaves each of them."""
        near, starts, faces, room = self._planes(point, [other for other in range(3) if other != axis])
        if len(near) == 0:
            return near, np.zeros(0), np.zeros(0)
        slopes = self._normals[faces, axis]
        crossed = np.abs(slopes) > 1e-9
        meets = point[axis] + room / np.where(crossed, slopes, 1.0)
        missed = ~crossed & (room < -self.margin)
        enters = np.maximum.reduceat(np.where(crossed & (slopes < 0), meets, np.where(missed, np.inf, -np.inf)), starts)
        leaves = np.minimum.reduceat(np.where(crossed & (slopes > 0), meets, np.inf), starts)
        passed = leaves - enters > self.margin
        return near[passed], enters[passed], leaves[passed]


class PrismLocator(Locator):
    """A locator for upright prisms with flat tops, whose `outlines` need not be convex."""

    def __init__(self, mesh: Mesh, lows: Array, highs: Array, outlines: Array) -> None:
        super().__init__(mesh, lows, highs)
        self._outlines = outlines

    def find(self, points: Array, slack: float = WARP) -> Indices:
        prisms = self._outlines, self._lows[:, 2].copy(), self._highs[:, 2].copy(), self.margin
        return _find_prisms(np.ascontiguousarray(points, dtype=float), *prisms, *self._bins)

    def _column(self, point: Array) -> Indices:
        """Return the cells whose outlines hold the point's x and y."""
        near = self._planes(point, [0, 1])[0]
        return near[np.flatnonzero([_is_in(self._outlines[cell], point[0], point[1], self.margin) for cell in near])]

    def touching(self, point: Array) -> Indices:
        near = self._column(point)
        return near[(self._lows[near, 2] - self.margin <= point[2]) & (point[2] <= self._highs[near, 2] + self.margin)]

    def along(self, point: Array, axis: int) -> tuple[Indices, Array, Array]:
        if axis != 2:
            return super().along(point, axis)
        near = self._column(point)
        return near, self._lows[near, 2], self._highs[near, 2]


@kernel
def _is_in(outline: Array, x: float, y: float, margin: float) -> bool:
    """Return whether a point is inside an outline, or within `margin` of its edges."""
    inside = False
    for corner in range(len(outline)):
        ax, ay = outline[corner - 1, 0] - x, outline[corner - 1, 1] - y
        dx, dy = outline[corner, 0] - x - ax, outline[corner, 1] - y - ay
        way = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
        if np.hypot(ax + way * dx, ay + way * dy) <= margin:
            return True
        if (ay > 0) != (outline[corner, 1] > y) and ax - ay * dx / dy > 0:
            inside = not inside
    return inside


@kernel
def _bin(point: Array, origin: Array, scale: Array, counts: Indices) -> int:
    """Return the number of the bin that holds a point, or of the nearest bin."""
    place = 0
    for axis in range(3):
        position = min(max((point[axis] - origin[axis]) * scale[axis], 0.0), counts[axis] - 1.0)
        place = place * counts[axis] + int(position)
    return place


@kernel
def _find_prisms(
    points: Array,
    outlines: Array,
    bottoms: Array,
    tops: Array,
    margin: float,
    origin: Array,
    scale: Array,
    counts: Indices,
    bin_starts: Indices,
    bin_cells: Indices,
) -> Indices:
    """Return the first prism that holds each point, or −1."""
    found = np.full(len(points), -1)
    for row in range(len(points)):
        place, (x, y, z) = _bin(points[row], origin, scale, counts), points[row]
        for cell in bin_cells[bin_starts[place] : bin_starts[place + 1]]:
            if bottoms[cell] - margin <= z <= tops[cell] + margin and _is_in(outlines[cell], x, y, margin):
                found[row] = cell
                break
    return found


@kernel
def _fill(first: Indices, last: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """List the cells by bin, given the `first` and the `last` bin of each cell along each axis.

    Returns `(starts, cells)`: the cells that reach into bin i are `cells[starts[i]:starts[i + 1]]`.
    """
    starts, cells = np.zeros(counts[0] * counts[1] * counts[2] + 2, np.int64), np.zeros(0, np.int32)
    for sweep in range(2):  # count, then fill
        for cell in range(len(first)):
            for x in range(first[cell, 0], last[cell, 0] + 1):
                for y in range(first[cell, 1], last[cell, 1] + 1):
                    for z in range(first[cell, 2], last[cell, 2] + 1):
                        place = (x * counts[1] + y) * counts[2] + z + 2 - sweep
                        if sweep:
                            cells[starts[place]] = cell
                        starts[place] += 1
        if sweep == 0:
            for place in range(1, len(starts)):
                starts[place] += starts[place - 1]
            cells = np.zeros(starts[-1], np.int32)
    return starts, cells


@kernel
def _find(
    points: Array,
    centres: Array,
    starts: Indices,
    normals: Array,
    reaches: Array,
    origin: Array,
    scale: Array,
    counts: Indices,
    bin_starts: Indices,
    bin_cells: Indices,
    slack: float,
) -> Indices:
    """Return the cell of each point, as `Locator.find` describes."""
    found = np.full(len(points), -1)
    for row in range(len(points)):
        place, best = _bin(points[row], origin, scale, counts), slack
        for entry in range(bin_starts[place], bin_starts[place + 1]):
            cell, beyond = bin_cells[entry], -np.inf
            for face in range(starts[cell], starts[cell + 1]):
                way = 0.0
                for axis in range(3):
                    way += (points[row, axis] - centres[cell, axis]) * normals[face, axis]
                beyond = max(beyond, (way - reaches[face]) / abs(reaches[face]))
                if beyond > best:
                    break
            if beyond <= best:
                found[row], best = cell, beyond
                if beyond <= 0:
                    break
    return found
