"""Graded rectangular and radial grids, and their conversion to a mesh."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.cells.elements import Block
from rtsim.mesh.mesh import Faces, Mesh


def graded_edges(start: float, end: float, cells: int, growth: float = 1.0) -> Array:
    """Return the edges of `cells` cells from `start` to `end`, each `growth` times as wide as the one before."""
    exponents = np.arange(cells) * np.log(growth)
    ends = np.cumsum(np.exp(exponents - exponents.max()))
    return np.concatenate([[start], start + (end - start) * ends[:-1] / ends[-1], [end]])


@dataclass(frozen=True, eq=False)
class Grid:
    """A structured grid, given by the edges of its cells along each axis.

    Cells are numbered with x fastest, then y, then z. A radial grid has r in place of x, and its one cell in y is a
    full ring.
    """

    edges: tuple[Array, Array, Array]
    radial: bool = False

    @property
    def names(self) -> tuple[str, str, str]:
        return ("r", "y", "z") if self.radial else ("x", "y", "z")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @cached_property
    def centres(self) -> list[Array]:
        return [(edges[:-1] + edges[1:]) / 2 for edges in self.edges]

    @property
    def long_axes(self) -> list[int]:
        """The axes with more than one cell."""
        return [axis for axis in range(3) if self.shape[axis] > 1]

    @property
    def bounds(self) -> Array:
        """The least and the greatest coordinate, by axis."""
        return np.array([edges[[0, -1]] for edges in self.edges])

    @property
    def boxes(self) -> tuple[Array, Array]:
        """The lower and the upper corner of each cell, each by [cell, axis]."""
        positions = np.unravel_index(np.arange(self.numbers.size), self.shape, order="F")
        low, high = (np.column_stack([self.edges[axis][positions[axis] + end] for axis in range(3)]) for end in (0, 1))
        return low, high

    def block(self, values: np.ndarray) -> np.ndarray:
        """Reshape an array by cell so that it is indexed by [x, y, z]."""
        return values.reshape(self.shape, order="F")

    @cached_property
    def numbers(self) -> Indices:
        """The number of each cell, indexed by [x, y, z]."""
        return self.block(np.arange(np.prod(self.shape)))

    @cached_property
    def mesh(self) -> Mesh:
        """The grid as the face-based mesh that the solvers use."""
        positions = np.unravel_index(np.arange(self.numbers.size), self.shape, order="F")
        centres = np.column_stack([self.centres[axis][positions[axis]] for axis in range(3)])
        widths = np.column_stack([np.diff(self.edges[axis])[positions[axis]] for axis in range(3)])
        if self.radial:
            widths[:, 1] = 2 * np.pi * centres[:, 0]
        volumes = widths.prod(axis=1)

        def distances(cells: Indices, axes: Indices, face_centres: Array) -> Array:
            found = widths[cells, axes] / 2
            if self.radial:  # logarithmic distances make steady flow to a well exact on any grid
                ring = np.flatnonzero((axes == 0) & (face_centres[:, 0] > 0))
                radius = face_centres[ring, 0]
                found[ring] = radius * np.abs(np.log(radius / centres[cells[ring], 0]))
            return found

        def faces(cells: Indices, axes: Indices, signs: Array) -> Faces:
            rows = np.arange(len(cells))
            normals = np.zeros((len(cells), 3))
            normals[rows, axes] = signs
            areas = volumes[cells] / widths[cells, axes]
            face_centres = centres[cells]
            for axis in range(3):
                on = np.flatnonzero(axes == axis)
                face_centres[on, axis] = self.edges[axis][positions[axis][cells[on]] + (signs[on] > 0)]
            if self.radial:
                areas *= face_centres[:, 0] / centres[cells, 0]
            return Faces(cells, areas, face_centres, normals, distances(cells, axes, face_centres))

        cells, axes = np.nonzero(np.column_stack([positions[axis] < self.shape[axis] - 1 for axis in range(3)]))
        strides = np.array([1, self.shape[0], self.shape[0] * self.shape[1]])
        # Unsigned, so that compiled loops need not look for negative indices.
        owners = faces(cells.astype(np.uint32), axes, np.ones(len(cells)))
        beyond = (cells + strides[axes]).astype(np.uint32)
        far = distances(beyond, axes, owners.centres)
        neighbours = replace(owners, cells=beyond, normals=0.0 - owners.normals, distances=far)

        sides, outer, count = {}, [], 0
        for axis in (0, 2) if self.radial else (0, 1, 2):
            for end, position, sign in (("min", 0, -1.0), ("max", self.shape[axis] - 1, 1.0)):
                cells = np.flatnonzero(positions[axis] == position)
                sides[self.names[axis] + end] = count + np.arange(len(cells))
                outer.append((cells, np.full(len(cells), axis), np.full(len(cells), sign)))
                count += len(cells)
        boundary = faces(*(np.concatenate(column) for column in zip(*outer, strict=True)))
        return Mesh(centres, volumes, owners, neighbours, boundary, sides)

    def drawing(self) -> tuple[Array, list[Block]]:
        """Return the corner points, and the cells as hexahedra, for output. A radial grid gives its r–z section."""
        corners = np.meshgrid(*self.edges, indexing="ij")
        points = np.column_stack([coordinate.ravel(order="F") for coordinate in corners])
        numbers = np.arange(len(points), dtype=np.int32).reshape(corners[0].shape, order="F")
        first = numbers[:-1, :-1, :-1].ravel(order="F")
        offsets = [numbers[i, j, k] for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
        return points, [Block("hexahedron", first[:, None] + np.array(offsets))]

    def in_given_order(self, values: np.ndarray) -> np.ndarray:
        """Return the values unchanged: a grid's cells, unlike a mesh's, are not renumbered for the solvers."""
        return values

    in_solver_order = in_given_order
