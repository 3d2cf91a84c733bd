"""A linear system with entries beyond those of the faces, as skewed cells and wells bring."""

from collections.abc import Sequence
from functools import reduce
from operator import matmul
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.core.state import Part, Role, Variable
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear import krylov
from rtsim.solvers.linear.preconditioners import Preconditioner
from rtsim.solvers.linear.system import VANISHED, LinearSystem, conjugate_residuals

DIRECT_CELLS = 30_000  # in 3-D; a complete LU of more takes too long


def through(factors: Sequence[Any], vector: Array) -> Array:
    """A product of sparse matrices times a vector, without forming that product."""
    return reduce(lambda right, left: left @ right, reversed(factors), vector)


class WideSystem:
    """The faces' own system preconditions the whole. Where that is slow, a complete LU of the whole takes over."""

    STATE = (
        Variable("preconditioner", "_kept", role=Role.HINT, load=Preconditioner.again),
        Part("faces", "_narrow"),
    )

    def __init__(self, mesh: Mesh, diffusive: bool = False) -> None:
        self._narrow = LinearSystem(mesh, diffusive)
        self.diagonal = self._narrow.diagonal
        self._direct = mesh.dimension < 3 or mesh.size < DIRECT_CELLS
        self._kept: Preconditioner | None = None

    def assemble(self, local: Array, forward: Array, backward: Array, rest: Sequence[Sequence[Any]] = ()) -> None:
        """Each item of the `rest` is a product of sparse matrices."""
        self._narrow.assemble(local, forward, backward)
        self._rest = rest

    def _multiply(self, vector: Array) -> Array:
        product = self._narrow.multiply(vector)
        for factors in self._rest:
            product += through(factors, vector)
        return product

    def to_scipy(self) -> Any:
        return sum((reduce(matmul, factors) for factors in self._rest), self._narrow.to_scipy())

    def correction(self, residual: Array, reduction: float) -> Array | None:
        """As that of `LinearSystem`."""
        if not self._rest:
            return self._narrow.correction(residual, reduction)
        total, value = krylov.residual_sizes(residual, self.diagonal)
        if not VANISHED <= total < np.inf:
            return np.zeros_like(residual) if total < VANISHED else None

        def solve(precondition: Any, most: int, galerkin: bool = False) -> tuple[Array, bool]:
            limits = reduction * total, reduction * value
            return conjugate_residuals(self._multiply, precondition, self.diagonal, residual, *limits, most, galerkin)

        if self._kept is not None:
            change, solved = solve(self._kept, 10)
        else:
            self._narrow.forget_if_stale()
            change, solved = solve(self._narrow.approximate, 60 if self._direct else 500, galerkin=True)
        if not solved and self._direct:
            try:
                self._kept = Preconditioner.of("lu", self.to_scipy())
            except RuntimeError:
                return None
            change = solve(self._kept, 8)[0]
        return change if np.isfinite(change).all() else None
