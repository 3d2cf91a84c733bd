"""Least-squares gradients on cells of any shape.

Each row of a cell's least-squares problem is one equation: gradient · vector = a known difference, such as that between
a neighbour's value and the cell's. Rows are weighted by their inverse squared length in the cell's metric. The metric
(`measures`) is the linear map that makes the cell equally long in all directions, so a thin cell is fitted as well as
any other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel
from rtsim.mesh.matrices import inverses
from rtsim.mesh.mesh import Mesh

# Thresholds on the eigenvalues of a cell's normal matrix. A single row along a direction gives an eigenvalue of 1.
LEAST_EIGENVALUE = 0.2  # below this, the stencil is widened to the neighbours' neighbours
UNKNOWN = 0.01  # below this, the gradient in that direction is taken as zero

# A function that gives the kink at the faces of some rows. It returns vectors b such that the gradient beyond the face
# is g + (b·g)·n, where g is the gradient in the row's cell and n is the owner's normal.
Bends = Callable[[Indices], Array]


class Fit(NamedTuple):
    """The least-squares rows of all cells.

    The rows are in this order: each interior face from its owner, each from its neighbour, any extra rows of the
    caller's, and the second-ring rows, which lead to a neighbour's neighbour.
    """

    cells: Indices  # by row, the cell whose gradient it constrains
    farther: Indices  # by second-ring row, the cell that it leads to
    paths: Indices  # by [2, second-ring row], the rows of the two faces that it crosses
    vectors: Array  # by [row, axis]
    measures: Array  # by cell, the lower-triangular matrix of its metric
    unknown: Array  # by cell, the projection on the directions that its rows do not constrain

    def weights(self, vectors: Array | None = None) -> Array:
        """Return, by [row, axis], what a unit difference in each row adds to its cell's gradient.

        `vectors`, if given, replace the rows' own.
        """
        vectors = self.vectors if vectors is None else vectors
        moments = _moments(self.cells, vectors, self.measures) + self.unknown + 1e-14 * np.eye(3)
        return _weights(self.cells, vectors, self.measures, inverses(moments))


def fit(
    mesh: Mesh, cells: Indices, vectors: Array, directions: int, bends: Bends | None = None, wide: Indices | None = None
) -> Fit:
    """Build a Fit from the cell and the vector of each row, adding second-ring rows where they are needed.

    A cell gets them if its rows do not span `directions` dimensions well, or if it is among the `wide` cells.
    """
    measures, cells = _measures(mesh), cells.astype(np.int64)
    strengths = np.linalg.eigvalsh(_moments(cells, vectors, measures))
    wanting = np.flatnonzero(strengths[:, 3 - directions] < LEAST_EIGENVALUE)
    near, farther, paths = _second_ring(mesh, wanting if wide is None else np.union1d(wanting, wide))
    cells, vectors = np.concatenate([cells, near]), np.concatenate([vectors, _chained(mesh, paths, vectors, bends)])
    unknown, weak = np.zeros((mesh.size, 3, 3)), np.flatnonzero(strengths[:, 0] < LEAST_EIGENVALUE)
    values, axes = np.linalg.eigh(_moments(cells, vectors, measures)[weak])
    unknown[weak] = np.einsum("cik,ck,cjk->cij", axes, values < UNKNOWN, axes)
    return Fit(cells, farther, paths, vectors, measures, unknown)


def _chained(mesh: Mesh, paths: Indices, vectors: Array, bends: Bends | None) -> Array:
    """Return the vectors of second-ring rows: the sum over each path's two faces, with the kink at the first."""
    first, second = vectors[paths]
    if bends is None or not len(first):
        return first + second
    normals = mesh.owners.normals[paths[0] % len(mesh.owners)]
    return first + second + np.einsum("ri,ri->r", second, normals)[:, None] * bends(paths[0])


def geometric_fit(mesh: Mesh) -> Fit:
    """Return the Fit that uses only the cells' values and no boundary values. It is cached on the mesh."""
    if "fit" not in mesh.derived:
        cells = np.concatenate([mesh.owners.cells, mesh.neighbours.cells])
        mesh.derived["fit"] = fit(mesh, cells, np.concatenate([mesh.spans, -mesh.spans]), mesh.dimension)
    return mesh.derived["fit"]


def kinked_weights(mesh: Mesh, across: Array, isotropic: Array) -> Array:
    """Return the weights of the geometric fit, for a profile that has a kink where the conductivity changes.

    The conductivity normal to a face is the sum of `across`, by [side, face] with the owner's side first, and
    `isotropic`, by cell.
    """
    rows, owners, neighbours = geometric_fit(mesh), mesh.owners, mesh.neighbours
    geometry = owners.normals, owners.distances, neighbours.distances
    vectors, ratios = _kinked(owners.cells, neighbours.cells, *geometry, across, isotropic, rows.vectors)

    def bends(own: Indices) -> Array:
        return (ratios[own, None] - 1) * owners.normals[own % len(owners)]

    vectors[2 * len(owners) :] = _chained(mesh, rows.paths, vectors, bends)
    return rows.weights(vectors)


def gradient_matrix(mesh: Mesh, conductivity: Array) -> Any:
    """Return the sparse matrix from the cells' values to their gradients. `conductivity` is by [cell, axis].

    Row 3·i + axis of the matrix gives that component of the gradient in cell i.
    """
    rows, sides = geometric_fit(mesh), (mesh.owners, mesh.neighbours)
    across = np.array([np.einsum("fi,fi->f", conductivity[faces.cells], faces.normals**2) for faces in sides])
    others = np.concatenate([mesh.neighbours.cells, mesh.owners.cells, rows.farther])
    return differences(rows.cells, others, kinked_weights(mesh, across, np.zeros(mesh.size)), mesh.size, mesh.size)


def differences(cells: Indices, others: Indices, weights: Array, size: int, columns: int) -> Any:
    """Return a sparse gradient matrix of shape (3·size, columns), laid out as in `gradient_matrix`.

    Least-squares row r adds weights[r] · (value[others[r]] − value[cells[r]]) to the gradient in cells[r].
    """
    from scipy.sparse import csr_matrix

    own = np.column_stack([np.bincount(cells, weights[:, axis], size) for axis in range(3)])
    cells, others = np.concatenate([cells, np.arange(size)]), np.concatenate([others, np.arange(size)])
    places = (3 * cells[:, None] + np.arange(3)).astype(np.int32).ravel(), np.repeat(others.astype(np.int32), 3)
    return csr_matrix((np.concatenate([weights, -own]).ravel(), places), (3 * size, columns))


def _measures(mesh: Mesh) -> Array:
    """Return each cell's metric: the inverse Cholesky factor of Σ a·aᵀ, with a from its centre to each face's."""
    spread = np.zeros((mesh.size, 3, 3))
    for faces in (mesh.owners, mesh.neighbours, mesh.boundary):
        arms = faces.centres - mesh.centres[faces.cells]
        for row, column in zip(*np.tril_indices(3), strict=True):
            spread[:, row, column] += mesh.total(faces.cells, arms[:, row] * arms[:, column])
    spread += 1e-13 * np.einsum("cii->c", spread)[:, None, None] * np.eye(3)
    return inverses(np.asarray(np.linalg.cholesky(spread), dtype=float))  # cholesky reads the lower half only


def _second_ring(mesh: Mesh, cells: Indices) -> tuple[Indices, Indices, Indices]:
    """Find the cells that are two faces away from each of the `cells`.

    Returns, for each such pair, the near cell, the far cell, and by [2, pair] the rows of the two faces between them.
    """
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
    """Return a row's vector in the cell's metric, as x, y and z, and its weight, the inverse squared length."""
    x = measures[cell, 0, 0] * vectors[row, 0]
    y = measures[cell, 1, 0] * vectors[row, 0] + measures[cell, 1, 1] * vectors[row, 1]
    z = measures[cell, 2, 0] * vectors[row, 0] + measures[cell, 2, 1] * vectors[row, 1]
    z += measures[cell, 2, 2] * vectors[row, 2]
    square = x * x + y * y + z * z
    return x, y, z, 1 / square if square > 0 else 0.0


@kernel
def _moments(cells: Indices, vectors: Array, measures: Array) -> Array:
    """Return each cell's 3 × 3 matrix of the normal equations, in the cell's metric."""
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
    """Return each row's weights in the model's axes, given the `inverse` of each cell's normal matrix."""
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
    """Return the rows' vectors, corrected for the jump in conductivity at each face, and the ratio for each row.

    The ratio is the conductivity of the row's own cell over the other cell's. The normal distance beyond the face is
    multiplied by it, which gives the distance that would cause the same difference in the own cell's medium.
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
