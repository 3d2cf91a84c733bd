"""Least-squares gradients on cells of any shape.

Each row says that a known difference is the cell's gradient times a vector. Rows are weighed in the cell's own
measure of length, in which it is round, so that a thin cell is as well served as any other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel
from rtsim.mesh.matrices import inverses
from rtsim.mesh.mesh import Mesh

# The least that a cell's rows say about any direction; one row along it says 1.
WANTING = 0.2  # below this, the neighbours' neighbours are asked too
UNKNOWN = 0.01  # below this, the gradient in that direction is taken as zero

# For some rows of faces, b such that the gradient beyond the face is g + (b·g)·n, with the owner's normal n.
Bends = Callable[[Indices], Array]


class Fit(NamedTuple):
    """The rows of all cells: each interior face from its owner, then from its neighbour, then any others."""

    cells: Indices
    farther: Indices  # the cell that each of the last rows leads to, over two faces
    paths: Indices  # [2, those rows]: the rows of the two faces
    vectors: Array
    measures: Array  # by cell, the matrix that makes it round
    unknown: Array  # by cell, the projection on the directions about which its rows say nothing

    def weights(self, vectors: Array | None = None) -> Array:
        """What a unit difference in each row adds to its cell's gradient."""
        vectors = self.vectors if vectors is None else vectors
        moments = _moments(self.cells, vectors, self.measures) + self.unknown + 1e-14 * np.eye(3)
        return _weights(self.cells, vectors, self.measures, inverses(moments))


def fit(
    mesh: Mesh, cells: Indices, vectors: Array, directions: int, bends: Bends | None = None, wide: Indices | None = None
) -> Fit:
    """Complete the rows of the faces, so that a cell's span this number of `directions`, and for the `wide` cells."""
    measures, cells = _measures(mesh), cells.astype(np.int64)
    strengths = np.linalg.eigvalsh(_moments(cells, vectors, measures))
    wanting = np.flatnonzero(strengths[:, 3 - directions] < WANTING)
    near, farther, paths = _second_ring(mesh, wanting if wide is None else np.union1d(wanting, wide))
    cells, vectors = np.concatenate([cells, near]), np.concatenate([vectors, _chained(mesh, paths, vectors, bends)])
    unknown, weak = np.zeros((mesh.size, 3, 3)), np.flatnonzero(strengths[:, 0] < WANTING)
    values, axes = np.linalg.eigh(_moments(cells, vectors, measures)[weak])
    unknown[weak] = np.einsum("cik,ck,cjk->cij", axes, values < UNKNOWN, axes)
    return Fit(cells, farther, paths, vectors, measures, unknown)


def _chained(mesh: Mesh, paths: Indices, vectors: Array, bends: Bends | None) -> Array:
    first, second = vectors[paths]
    if bends is None or not len(first):
        return first + second
    normals = mesh.owners.normals[paths[0] % len(mesh.owners)]
    return first + second + np.einsum("ri,ri->r", second, normals)[:, None] * bends(paths[0])


def geometric_fit(mesh: Mesh) -> Fit:
    """From the values in cells alone. It is made once for a mesh."""
    if "fit" not in mesh.derived:
        cells = np.concatenate([mesh.owners.cells, mesh.neighbours.cells])
        mesh.derived["fit"] = fit(mesh, cells, np.concatenate([mesh.spans, -mesh.spans]), mesh.dimension)
    return mesh.derived["fit"]


def kinked_weights(mesh: Mesh, across: Array, isotropic: Array) -> Array:
    """The weights of the geometric fit, for a profile that bends between cells as their conductivities ask.

    Those are the sum of a part `across` each [side, face], and one by cell.
    """
    rows, owners, neighbours = geometric_fit(mesh), mesh.owners, mesh.neighbours
    geometry = owners.normals, owners.distances, neighbours.distances
    vectors, ratios = _kinked(owners.cells, neighbours.cells, *geometry, across, isotropic, rows.vectors)

    def bends(own: Indices) -> Array:
        return (ratios[own, None] - 1) * owners.normals[own % len(owners)]

    vectors[2 * len(owners) :] = _chained(mesh, rows.paths, vectors, bends)
    return rows.weights(vectors)


def gradient_matrix(mesh: Mesh, conductivity: Array) -> Any:
    """The sparse matrix from the cells' values to their gradients, in rows of x, y and z for each cell in turn."""
    rows, sides = geometric_fit(mesh), (mesh.owners, mesh.neighbours)
    across = np.array([np.einsum("fi,fi->f", conductivity[faces.cells], faces.normals**2) for faces in sides])
    others = np.concatenate([mesh.neighbours.cells, mesh.owners.cells, rows.farther])
    return differences(rows.cells, others, kinked_weights(mesh, across, np.zeros(mesh.size)), mesh.size, mesh.size)


def differences(cells: Indices, others: Indices, weights: Array, size: int, columns: int) -> Any:
    """The same for any rows: each adds its `weights` times the value at its `others` less that in its cell."""
    from scipy.sparse import csr_matrix

    own = np.column_stack([np.bincount(cells, weights[:, axis], size) for axis in range(3)])
    cells, others = np.concatenate([cells, np.arange(size)]), np.concatenate([others, np.arange(size)])
    places = (3 * cells[:, None] + np.arange(3)).astype(np.int32).ravel(), np.repeat(others.astype(np.int32), 3)
    return csr_matrix((np.concatenate([weights, -own]).ravel(), places), (3 * size, columns))


def _measures(mesh: Mesh) -> Array:
    spread = np.zeros((mesh.size, 3, 3))
    for faces in (mesh.owners, mesh.neighbours, mesh.boundary):
        arms = faces.centres - mesh.centres[faces.cells]
        for row, column in zip(*np.tril_indices(3), strict=True):
            spread[:, row, column] += mesh.total(faces.cells, arms[:, row] * arms[:, column])
    spread += 1e-13 * np.einsum("cii->c", spread)[:, None, None] * np.eye(3)
    return inverses(np.asarray(np.linalg.cholesky(spread), dtype=float))  # which reads the lower half only


def _second_ring(mesh: Mesh, cells: Indices) -> tuple[Indices, Indices, Indices]:
    """The pairs of one of these cells and another that is two faces away, with the rows of a path between them."""
    from scipy.sparse import csr_matrix

    sides = mesh.owners.cells.astype(np.int64), mesh.neighbours.cells.astype(np.int64)
    starts, ends = np.concatenate(sides), np.concatenate(sides[::-1])
    leaving = csr_matrix((np.ones(len(starts), dtype=bool), (starts, np.arange(len(starts)))), (mesh.size, len(starts)))
    first = leaving[cells].indices
    which, second = leaving[ends[first]].nonzero()
    paths = np.array([first[which], second], dtype=np.int64)
    paths = paths[:, starts[paths[0]] != ends[paths[1]]]
    paths = paths[:, np.unique(starts[paths[0]] * mesh.size + ends[paths[1]], return_index=True)[1]]
    return starts[paths[0]], ends[paths[1]], paths


@inlined
def _rounded(measures: Array, cell: int, vectors: Array, row: int) -> tuple[float, float, float, float]:
    """A vector in the cell's measure, and the weight of its row."""
    x = measures[cell, 0, 0] * vectors[row, 0]
    y = measures[cell, 1, 0] * vectors[row, 0] + measures[cell, 1, 1] * vectors[row, 1]
    z = measures[cell, 2, 0] * vectors[row, 0] + measures[cell, 2, 1] * vectors[row, 1]
    z += measures[cell, 2, 2] * vectors[row, 2]
    square = x * x + y * y + z * z
    return x, y, z, 1 / square if square > 0 else 0.0


@kernel
def _moments(cells: Indices, vectors: Array, measures: Array) -> Array:
    moments = np.zeros(measures.shape)
    for row in range(len(cells)):
        cell = cells[row]
        x, y, z, weight = _rounded(measures, cell, vectors, row)
        moments[cell, 0, 0] += weight * x * x
        moments[cell, 1, 0] += weight * y * x
        moments[cell, 1, 1] += weight * y * y
        moments[cell, 2, 0] += weight * z * x
        moments[cell, 2, 1] += weight * z * y
        moments[cell, 2, 2] += weight * z * z
    for cell in range(len(moments)):
        for first, second in ((0, 1), (0, 2), (1, 2)):
            moments[cell, first, second] = moments[cell, second, first]
    return moments


@kernel
def _weights(cells: Indices, vectors: Array, measures: Array, inverse: Array) -> Array:
    weights = np.empty((len(cells), 3))
    for row in range(len(cells)):
        cell = cells[row]
        x, y, z, weight = _rounded(measures, cell, vectors, row)
        first = weight * (inverse[cell, 0, 0] * x + inverse[cell, 0, 1] * y + inverse[cell, 0, 2] * z)
        second = weight * (inverse[cell, 1, 0] * x + inverse[cell, 1, 1] * y + inverse[cell, 1, 2] * z)
        third = weight * (inverse[cell, 2, 0] * x + inverse[cell, 2, 1] * y + inverse[cell, 2, 2] * z)
        weights[row, 0] = measures[cell, 0, 0] * first + measures[cell, 1, 0] * second + measures[cell, 2, 0] * third
        weights[row, 1] = measures[cell, 1, 1] * second + measures[cell, 2, 1] * third
        weights[row, 2] = measures[cell, 2, 2] * third
    return weights


@kernel
def _kinked(
    owner: Indices,
    neighbour: Indices,
    normals: Array,
    near: Array,
    far: Array,
    normal: Array,
    diffusion: Array,
    vectors: Array,
) -> tuple[Array, Array]:
    """Each span, with its far part stretched to what would give the same difference in the near cell's medium.

    And by row, that medium's conductivity over the other's.
    """
    result, count, ratios = vectors.copy(), len(owner), np.empty(2 * len(owner))
    for face in range(count):
        first = normal[0, face] + diffusion[owner[face]]
        second = normal[1, face] + diffusion[neighbour[face]]
        ratio = min(max((first + 1e-100) / (second + 1e-100), 1e-6), 1e6)
        ratios[face], ratios[count + face] = ratio, 1 / ratio
        for axis in range(3):
            result[face, axis] += far[face] * (ratio - 1) * normals[face, axis]
            result[count + face, axis] -= near[face] * (1 / ratio - 1) * normals[face, axis]
    return result, ratios
