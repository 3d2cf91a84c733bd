"""A sparse system that is positive definite and about symmetric, but far from an M-matrix."""

from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.core.state import Role, Variable
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.preconditioners import Preconditioner
from rtsim.solvers.linear.system import VANISHED

DIRECT_FRONT = 1800  # cells in a cut across the mesh; a complete LU of a wider one takes too long


class SymmetricSystem:
    """A complete LU, or else multigrid, preconditions later matrices for as long as it does that well."""

    STATE = (
        Variable("preconditioner", "_kept", role=Role.HINT, load=Preconditioner.again),
        Variable("patience", "_patience", role=Role.HINT),
    )

    def __init__(self, mesh: Mesh) -> None:
        # Cells of a mesh are numbered front by front.
        front = np.max(mesh.neighbours.cells.astype(int) - mesh.owners.cells, initial=0)
        self._direct = mesh.dimension < 3 or front < DIRECT_FRONT
        self._kept: Preconditioner | None = None
        self._patience = 0

    def assemble(self, matrix: Any) -> None:
        self._matrix = matrix

    def correction(self, residual: Array, reduction: float) -> Array | None:
        """As that of `LinearSystem`."""
        size = np.abs(residual).max(initial=0.0)
        if not VANISHED <= size < np.inf:
            return np.zeros_like(residual) if size < VANISHED else None
        if self._kept is not None:
            change, turns = self._iterate(residual / size, reduction, self._patience)
            if turns < self._patience:
                return size * change
        try:
            self._kept = Preconditioner.of("lu" if self._direct else "aggregation", self._matrix)
        except RuntimeError:
            return None
        change, turns = self._iterate(residual / size, reduction, 8 if self._direct else 3000)
        self._patience = 2 * turns + 6
        return size * change if np.isfinite(change).all() else None

    def _iterate(self, right: Array, reduction: float, most: int) -> tuple[Array, int]:
        """With the iterations that it took."""
        from scipy.sparse.linalg import LinearOperator, bicgstab

        turns: list[None] = []
        helper = LinearOperator(self._matrix.shape, self._kept, dtype=float)
        change, _ = bicgstab(
            self._matrix, right, rtol=reduction, maxiter=most, M=helper, callback=lambda _: turns.append(None)
        )
        return change, len(turns)
