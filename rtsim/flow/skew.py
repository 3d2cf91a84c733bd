"""The non-orthogonal correction of two-point fluxes, where cells are skewed or the conductivity is a full tensor.

With r = distance/(n·K·n) on each side of a face, and the head and the flux continuous across it,

    flux·(r₁ + r₂) = h₁ − h₂ + w₁·∇h₁ + w₂·∇h₂,    w₁ = (face − centre₁) − r₁·K₁·n,    w₂ = (centre₂ − face) − r₂·K₂·n.

The gradients are fitted to the same relation, so any head that is linear in each material has exact fluxes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.core import partition
from rtsim.flow.problem import FlowProblem
from rtsim.mesh.gradients import differences, fit
from rtsim.mesh.mesh import Faces

SEVERE = 70.0  # degrees from orthogonal, beyond which a face counts as severely skewed


def slant(problem: FlowProblem, faces: Faces) -> Array:
    """Return the vector w = (face centre − cell centre) − r·K·n of each face, with r = distance/(n·K·n).

    n points out of the face's own cell. So w leads to the face's centre from the point where a line along K·n from the
    cell's centre meets the face.
    """
    conormals = problem.conormals(faces.cells, faces.normals)
    resistances = faces.distances / np.einsum("fi,fi->f", conormals, faces.normals)
    return faces.centres - problem.mesh.centres[faces.cells] - resistances[:, None] * conormals


def is_severe(problem: FlowProblem) -> bool:
    """Return whether the cells are so skewed that least-squares gradients would lose accuracy."""
    return problem.share_beyond(SEVERE) > 0.05 or problem.share_beyond(85.0) > 0


class _Exchange:
    """An operator that acts like a matrix in a product, and copies the gradients of ghost cells from their owners."""

    def __matmul__(self, gradients: Array) -> Array:
        partition.exchange(gradients.reshape(-1, 3).T)
        return gradients


class Skew:
    """The correction w₁·∇h₁ + w₂·∇h₂ to the drop in head across each interior face, as sparse matrices."""

    @classmethod
    def of(cls, problem: FlowProblem, held: Indices) -> "Skew | None":
        """Return the correction for a problem, or None if two-point fluxes need none.

        `held` are the boundary faces with a specified head, which take part in the gradients.
        """
        mesh = problem.mesh
        if not (mesh.skewed or problem.cross_conductivity is not None):
            return None
        slants = slant(problem, mesh.owners), -slant(problem, mesh.neighbours)
        sizes = np.abs(slants[0]).sum(axis=1) + np.abs(slants[1]).sum(axis=1)
        return cls(problem, held, slants) if partition.anywhere(sizes > 1e-9 * mesh.owners.distances) else None

    def __init__(self, problem: FlowProblem, held: Indices, slants: Sequence[Array]) -> None:
        from scipy.sparse import csr_matrix

        mesh = problem.mesh
        owners, neighbours, count = mesh.owners, mesh.neighbours, len(mesh.owners)
        gradient = _gradient(problem, held)
        self._gradient, self._by_held = gradient[:, : mesh.size], gradient[:, mesh.size :]
        cells = np.column_stack([owners.cells, neighbours.cells]).astype(np.int32)
        columns = (3 * cells[:, :, None] + np.arange(3, dtype=np.int32)).ravel()
        self._slants = csr_matrix(
            (np.hstack(slants).ravel(), columns, 6 * np.arange(count + 1)), (count, 3 * mesh.size)
        )
        self._slants.eliminate_zeros()
        signs = np.tile([1.0, -1.0], count), cells.ravel(), 2 * np.arange(count + 1)
        self._outflows = csr_matrix(signs, (count, mesh.size)).T.tocsr()
        self._whole, self._cells = self._gradient, cells
        self._stranded = np.zeros(mesh.size, dtype=bool)
        self._counted: Array = np.ones(count)

    def prepare(self, held_heads: Array) -> None:
        """Set the heads of the boundary faces that have a specified head."""
        self._known = self._by_held @ held_heads

    def leave_out(self, dry: Mask, stranded: Mask) -> None:
        """Switch off the correction at the faces of `dry` cells.

        In the gradient of any other cell, a `stranded` cell counts as having the same head as that cell.
        """
        from scipy.sparse import csr_matrix, diags

        self._counted = np.where(dry[self._cells].any(axis=1), 0.0, 1.0)
        if not np.array_equal(stranded, self._stranded):
            self._stranded, rows = stranded.copy(), np.arange(3 * len(dry))
            own = csr_matrix((self._whole @ (1.0 * stranded), (rows, rows // 3)), self._whole.shape)
            self._gradient = self._whole @ diags(1.0 * ~stranded) + own if stranded.any() else self._whole

    def drops(self, head: Array) -> Array:
        """Return the correction to the drop in head across each interior face."""
        return self._counted * (self._slants @ (_Exchange() @ (self._gradient @ head + self._known)))

    def slopes(self, by_skew: Array) -> list[Any]:
        """Return the correction's part of the Jacobian, as a list of matrix factors.

        `by_skew` is the derivative of each face's flow with respect to its correction.
        """
        outflows = self._outflows
        weighted = type(outflows)(
            (outflows.data * (by_skew * self._counted)[outflows.indices], outflows.indices, outflows.indptr),
            outflows.shape,
        )
        return [weighted, self._slants, *[_Exchange()] * partition.is_shared(), self._gradient]


def _gradient(problem: FlowProblem, held: Indices) -> Any:
    """Return the sparse matrix that gives the cells' least-squares gradients, in rows of x, y and z for each cell.

    Its columns are the heads of the cells, and then those of the `held` boundary faces.
    """
    mesh, outer = problem.mesh, problem.mesh.boundary
    owners, neighbours = mesh.owners, mesh.neighbours
    near, far = (problem.conormals(faces.cells, owners.normals) for faces in (owners, neighbours))
    bends = np.concatenate(
        [
            (near - far) / (sign * problem.conductivity_across(one)[:, None])
            for sign, one in ((1, neighbours), (-1, owners))
        ]
    )
    ways = np.concatenate([neighbours.distances, -owners.distances])[:, None]
    vectors = [np.concatenate([mesh.spans, -mesh.spans]) + ways * bends]
    # Nothing passes a closed face: K·n·∇h = 0. That is a row whose difference is between a cell and itself.
    closed = outer.take(np.flatnonzero(problem.by_face(np.ones(len(problem.link_cells))) == 0))
    vectors += [problem.conormals(closed.cells, closed.normals), outer.centres[held] - mesh.centres[outer.cells[held]]]
    cells = np.concatenate([owners.cells, neighbours.cells, closed.cells, outer.cells[held]])
    # A wider stencil stays stable on flatter cells.
    wide = np.concatenate([one.cells[problem.angles > SEVERE] for one in (owners, neighbours)])
    rows = fit(mesh, cells, np.concatenate(vectors), 3, bends.__getitem__, wide)
    others = np.concatenate(
        [neighbours.cells, owners.cells, closed.cells, mesh.size + np.arange(len(held)), rows.farther]
    )
    weights = rows.weights()
    weights[others == rows.cells] = 0.0
    return differences(rows.cells, others, weights, mesh.size, mesh.size + len(held))
