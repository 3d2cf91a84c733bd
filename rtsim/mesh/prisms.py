"""The mesh of a MODFLOW model: upright prisms with flat tops, whose connections are given.

Connected cells need not touch: the cells of a layer are stepped like stairs, and a connection may skip a layer. So each
of two connected cells has their face at its own height, and fluxes are computed as if the layers were level.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.mesh.cells.elements import Elements
from rtsim.mesh.cells.extrusion import raised
from rtsim.mesh.cells.locating import WARP, Locator, PrismLocator
from rtsim.mesh.cells.polyhedra import NEAREST
from rtsim.mesh.mesh import Faces, Mesh
from rtsim.mesh.unstructured import Stack, Unstructured, named_sides

TOUCHING = 1e-3  # two edges touch if they are no further apart than this fraction of the longer one
UNCOVERED = 0.01  # a side gets a boundary face only if more than this fraction of it has no connection


class SteppedMesh(Mesh):
    """A mesh in which the two cells of an interior face may have that face at different heights."""

    @cached_property
    def spans(self) -> Array:
        """The vector from owner to neighbour, without the vertical step between their two copies of the face."""
        near, far = (faces.centres - self.centres[faces.cells] for faces in (self.owners, self.neighbours))
        return near - far

    @cached_property
    def _unwarping(self) -> Array:
        return np.eye(3) / self.volumes[:, None, None]


@dataclass(frozen=True, eq=False)
class Prisms(Unstructured):
    """A domain of upright prisms, each with an outline in plan."""

    outlines: Array = field(default_factory=lambda: np.zeros((0, 3, 2)))  # anticlockwise, by cell

    @cached_property
    def locator(self) -> Locator:
        return PrismLocator(self.mesh, *self.boxes, self.outlines)

    def in_levels(self, columns: Indices, levels: Indices, outlines: Array, centres: Array) -> "Prisms":
        """Return a copy that knows its layers, with a `stack` and the cell groups "layer_1", "layer_2" and so on.

        `columns` and `levels` are by cell, and levels count from the top. `outlines` and `centres` are by column.
        """
        numbers = np.full((levels.max() + 1, len(centres)), -1)
        numbers[levels, columns] = np.arange(self.mesh.size)
        nothing, count = np.zeros(0, dtype=int), len(centres)
        plan = prisms(outlines, centres, np.zeros(count), np.ones(count), nothing, nothing)
        groups = {f"layer_{level + 1}": own[own >= 0] for level, own in enumerate(numbers) if own.max() >= 0}
        return replace(self, stack=Stack(plan, numbers[::-1]), cell_groups=groups)


class _Contacts(NamedTuple):
    """Where connected cells touch in plan.

    By connection, `across` is the normal times the width of the contact, and `middles` is its midpoint. By [cell,
    edge], `covered` is the length of each edge that is in contact with other cells.
    """

    across: Array
    middles: Array
    covered: Array


@kernel
def _contacts(outlines: Array, first: Indices, second: Indices) -> tuple[Array, Array, Array]:
    """Return the arrays of `_Contacts` for the connections between the cells `first` and `second`.

    Two anticlockwise outlines touch where an edge of each lies on one line, and the two run in opposite directions.
    """
    count, corners = len(first), outlines.shape[1]
    across, middles, covered = np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(outlines.shape[:2])
    for pair in range(count):
        own, other, width = outlines[first[pair]], outlines[second[pair]], 0.0
        for edge in range(corners):
            x, y = own[edge, 0], own[edge, 1]
            dx, dy = own[(edge + 1) % corners, 0] - x, own[(edge + 1) % corners, 1] - y
            length = np.hypot(dx, dy)
            for opposite in range(corners if length > 0 else 0):
                ax, ay = other[(opposite + 1) % corners, 0] - x, other[(opposite + 1) % corners, 1] - y
                bx, by = other[opposite, 0] - x, other[opposite, 1] - y
                aside = max(abs(ax * dy - ay * dx), abs(bx * dy - by * dx)) / length
                start, end = max((ax * dx + ay * dy) / length, 0.0), min((bx * dx + by * dy) / length, length)
                if end > start + 1e-6 * length and aside <= TOUCHING * max(length, np.hypot(ax - bx, ay - by)):
                    shared, way = end - start, (start + end) / (2 * length)
                    across[pair, 0] += shared * dy / length
                    across[pair, 1] -= shared * dx / length
                    middles[pair, 0] += shared * (x + way * dx)
                    middles[pair, 1] += shared * (y + way * dy)
                    covered[first[pair], edge] += shared
                    covered[second[pair], opposite] += shared
                    width += shared
        if width > 0:
            middles[pair] /= width
    return across, middles, covered


def _signed_areas(outlines: Array) -> Array:
    """Return the area of each outline, which is negative if it runs clockwise."""
    spokes = outlines - outlines[:, :1]
    return np.asarray((spokes[:, :-1, 0] * spokes[:, 1:, 1] - spokes[:, :-1, 1] * spokes[:, 1:, 0]).sum(axis=1) / 2)


def prisms(outlines: Array, centres: Array, bottoms: Array, tops: Array, first: Indices, second: Indices) -> Prisms:
    """Build a domain from each cell's outline, centre in plan, bottom and top. The cells keep their order.

    Each connection joins a cell in `first` to one with a higher number in `second`. They must be sorted by `first`.
    """
    areas = _signed_areas(outlines)
    outlines = np.ascontiguousarray(np.where(areas[:, None, None] < 0, outlines[:, ::-1], outlines))
    builder = _Builder(outlines, np.column_stack([centres, (bottoms + tops) / 2]), np.abs(areas), tops - bottoms)
    contacts = _Contacts(*_contacts(outlines, first.astype(np.int64), second.astype(np.int64)))
    owners, neighbours = builder.interior(first, second, contacts)
    boundary, corners = builder.boundary(owners, neighbours, contacts.covered)
    level = owners.normals[~owners.lying, :2]
    in_plan = int(np.count_nonzero(np.linalg.eigvalsh(level.T @ level) > 1e-6 * max(len(level), 1)))
    axes = np.flatnonzero(np.abs(owners.normals).max(axis=0, initial=0.0) > 1e-6).tolist()
    directions = max(in_plan + (2 in axes), 1)
    sides = {name: own for name, own in named_sides(boundary.normals, axes, None).items() if len(own)}
    mesh = SteppedMesh(
        builder.centres, builder.areas * builder.heights, owners, neighbours, boundary, sides, directions
    )
    count, width = outlines.shape[:2]
    heights = np.broadcast_to(np.array([bottoms, tops])[:, :, None, None], (2, count, width, 1))
    points = np.concatenate([np.broadcast_to(outlines, (2, *outlines.shape)), heights], axis=3).reshape(-1, 3)
    base = np.arange(count * width).reshape(count, width)
    repeated = np.column_stack([np.zeros(count, dtype=bool), ~np.diff(outlines, axis=1).any(axis=2)])
    base = np.maximum.accumulate(np.where(repeated, 0, base), axis=1)
    shape = {3: "triangle", 4: "quad"}.get(width * (not repeated.any()), "polygon")
    elements = Elements(points, [raised(shape, base, base + base.size)])
    return Prisms(elements, mesh, np.arange(count), corners, {}, {}, axes, outlines=outlines)


@dataclass(frozen=True, eq=False)
class _Builder:
    """The geometry of the prisms, by cell, from which their faces are built. `areas` are in plan."""

    outlines: Array
    centres: Array
    areas: Array
    heights: Array

    @cached_property
    def _edges(self) -> Array:
        return np.roll(self.outlines, -1, axis=1) - self.outlines

    def _faces(self, cells: Indices, areas: Array, centres: Array, normals: Array) -> Faces:
        """Return the faces of `cells`. A vertical face is kept at a small positive distance from the cell's centre."""
        distances = np.einsum("fi,fi->f", centres - self.centres[cells], normals)
        lengths = np.linalg.norm(centres - self.centres[cells], axis=1, keepdims=True) * (normals[:, 2:] == 0)
        return Faces(cells, areas, centres, normals, np.maximum(distances, WARP * NEAREST * lengths[:, 0]))

    def interior(self, first: Indices, second: Indices, contacts: _Contacts) -> tuple[Faces, Faces]:
        """Return the face of each connection, as seen from its `first` cell and from its `second`."""
        cells, (across, middles, covered) = np.array([first, second]), contacts
        levels, heights, steps = self.centres[cells, 2], self.heights[cells], np.diff(self.centres[cells], axis=0)[0]
        low, high = (levels - heights / 2).max(axis=0), (levels + heights / 2).min(axis=0)
        # Cells that are side by side but do not touch get a face normal to the line between their centres.
        apart = ~across.any(axis=1) & (high - low > 0.5 * heights.min(axis=0)) & steps[:, :2].any(axis=1)
        sizes = np.sqrt(self.areas[cells].min(axis=0))[apart, None]
        across[apart] = sizes * steps[apart, :2] / np.linalg.norm(steps[apart, :2], axis=1, keepdims=True)
        middles[apart] = self.centres[cells[:, apart], :2].mean(axis=0)
        lying, widths = ~across.any(axis=1), np.linalg.norm(across, axis=1)
        normals = np.column_stack([across / np.where(lying, 1.0, widths)[:, None], np.sign(steps[:, 2]) * lying])
        middles[lying] = self.centres[np.where(np.less_equal(*self.areas[cells]), first, second)[lying], :2]
        levels = levels + np.array([[0.5], [-0.5]]) * heights * normals[:, 2]
        areas = np.where(lying, self.areas[cells].min(axis=0), widths * 2 / (1 / heights).sum(axis=0))
        # Where one side borders several stacked cells, each face spans only the heights that its two cells share.
        crowded = (covered > (1 + UNCOVERED) * np.linalg.norm(self._edges, axis=2)).any(axis=1)
        staggered = ~lying & crowded[cells].any(axis=0) & (high > low)
        levels, areas = np.where(staggered, (low + high) / 2, levels), np.where(staggered, widths * (high - low), areas)
        near, far = (
            self._faces(own.astype(np.uint32), areas, np.column_stack([middles, level]), sign * normals)
            for own, level, sign in zip(cells, levels, (1.0, -1.0), strict=True)
        )
        return near, far

    def boundary(self, owners: Faces, neighbours: Faces, covered: Array) -> tuple[Faces, Indices]:
        """Return the boundary faces, and the numbers of their corners.

        They are the parts of each cell's sides, top and bottom that no connection covers.
        """
        (count, width), lengths = self.outlines.shape[:2], np.linalg.norm(self._edges, axis=2)
        cells, edges = np.nonzero(lengths - covered > UNCOVERED * lengths)
        along, own = self._edges[cells, edges], lengths[cells, edges]
        centres = np.column_stack([self.outlines[cells, edges] + along / 2, self.centres[cells, 2]])
        normals = np.column_stack([along[:, 1] / own, -along[:, 0] / own, 0 * own])
        faces = [self._faces(cells, (own - covered[cells, edges]) * self.heights[cells], centres, normals)]
        ends = cells[:, None] * width + (edges[:, None] + np.array([0, 1])) % width
        corners = [np.column_stack([ends, ends[:, ::-1] + count * width])[:, np.minimum(np.arange(max(width, 4)), 3)]]
        for sign in (-1.0, 1.0):
            used = (
                np.bincount(one.cells, one.areas * (one.normals[:, 2] == sign), count) for one in (owners, neighbours)
            )
            left = self.areas - sum(used)
            cells = np.flatnonzero(left > UNCOVERED * self.areas)
            normals = np.tile([0.0, 0.0, sign], (len(cells), 1))
            centres = self.centres[cells] + normals * self.heights[cells, None] / 2
            faces.append(self._faces(cells, left[cells], centres, normals))
            ring = np.minimum(np.arange(max(width, 4)), width - 1)
            corners.append((cells[:, None] + count * (sign > 0)) * width + ring)
        return Faces.joined(faces), np.concatenate(corners)
