"""The interface of the linear solvers. Another library, such as PETSc, needs only a subclass."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel, larger_size, size_of
from rtsim.core import partition

TINY = 1e-300
VANISHED = 1e-250  # a residual below this counts as zero, as for a flushed species that is about to underflow


class Kind(NamedTuple):
    """What a solver may assume of all the matrices of a system."""

    of_flow: bool = False  # the first unknown is a head or a pressure
    diffusive: bool = False  # the matrices are symmetric, and have no negative conductance
    unknowns: int = 1  # the most unknowns that a cell has: one or two


TRANSPORT = Kind()


class Tolerance(NamedTuple):
    """The stopping criterion of a linear solve.

    It requires Σ|residual| ≤ `total`, which bounds the mass that is lost, and |residual| ≤ `value`·|`diagonal`| in each
    row. For several species there is a `total` for each, and no other limit.
    """

    total: float | Array
    value: float = np.inf
    diagonal: Array | None = None

    def is_met(self, residual: Array, scale: float = 1.0) -> bool:
        """Return whether the residual, multiplied by `scale`, is within the tolerance."""
        if self.diagonal is None:
            totals = partition.summed(_column_sums(residual.reshape(-1, np.size(self.total))))
            return all(scale * totals <= self.total)
        total, value = residual_sizes(residual, self.diagonal)
        return bool(scale * total <= self.total and not scale * value > self.value)


class SolveResult(NamedTuple):
    """The result of an iterative solve."""

    solution: Array
    converged: bool
    iterations: int

    @property
    def usable(self) -> Array | None:
        """The solution, converged or not; or None if the method has broken down."""
        return self.solution if self.iterations and partition.everywhere(np.isfinite(self.solution)) else None


class LinearSolver(ABC):
    """A solver of `matrix @ x = right`, for one matrix after another."""

    matrix: Any  # with `@`, `diagonal()` and `tocsr()`, as a `BlockMatrix` and SciPy's sparse matrices have

    def set_matrix(self, matrix: Any) -> None:
        self.matrix = matrix

    @abstractmethod
    def estimate(self, right: Array) -> Array:
        """Return a rough solution, from the preconditioner alone."""

    @abstractmethod
    def solve(self, right: Array, tolerance: Tolerance) -> Array | None:
        """Return a solution within the tolerance, or else the best found, for the caller to judge. None on failure."""

    def correction(self, residual: Array, reduction: float, by_row: bool = True) -> Array | None:
        """Solve `matrix @ x = residual` roughly, as for a step of an inexact Newton's method. Return None on failure.

        The solve aims to multiply Σ|residual| by `reduction` and, if `by_row`, also the largest |residual/diagonal|.
        """
        total, value = residual_sizes(residual, diagonal := self.matrix.diagonal())
        if total < VANISHED:
            return np.zeros_like(residual)
        tolerance = Tolerance(reduction * total, reduction * value if by_row else np.inf, diagonal)
        return self.solve(residual, tolerance) if total < np.inf else None


def residual_sizes(residual: Array, diagonal: Array) -> tuple[float, float]:
    """Return the two norms that a `Tolerance` limits: Σ|residual|, and the largest |residual/diagonal|."""
    total, largest = _sizes(residual, diagonal)
    return partition.summed(total), partition.greatest(largest)


@kernel
def _sizes(residual: Array, diagonal: Array) -> tuple[float, float]:
    total, largest = 0.0, 0
    for row in range(len(residual)):
        total += abs(residual[row])
        largest = larger_size(largest, residual[row] / (abs(diagonal[row]) + TINY))
    return total, size_of(largest)


@kernel
def _column_sums(values: Array) -> Array:
    sums = np.zeros(values.shape[1])
    for row in range(len(values)):
        for column in range(len(sums)):
            sums[column] += abs(values[row, column])
    return sums
