"""Truncated generalised conjugate residuals, whose preconditioner may change from one iteration to the next."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.solvers.linear.solver import SolveResult, Tolerance

# apply(vector, step, image) sets step = M⁻¹·vector and image = A·step.
Operator = Callable[[Array, Array, Array], None]
DEPTH = 20  # the number of search directions that are kept


def preconditioned(matrix: Any, precondition: Callable[[Array], Array]) -> Operator:
    """Return the `Operator` of a matrix and its preconditioner."""

    def apply(vector: Array, step: Array, image: Array) -> None:
        step[:] = precondition(vector)
        image[:] = matrix @ step

    return apply


def gcr(
    apply: Operator, right: Array, tolerance: Tolerance, most: int, galerkin: bool = False, room: Array | None = None
) -> SolveResult:
    """Solve by GCR from a guess of zero, in up to `most` iterations. SciPy's methods cannot stop on a `Tolerance`.

    With `galerkin`, the residual is made orthogonal to the search directions, as in conjugate gradients, instead of
    being minimised. That suits a preconditioner that is accurate in the energy norm, yet rough enough to raise the
    residual. `room` is the workspace for the directions and their products with the matrix, in rows. A caller may reuse
    it, since the first access to new memory is slow.
    """
    scale, solution = float(np.maximum.reduce(tolerance.total, None)), np.zeros(len(right))
    residual = right * (1 / scale)  # so that its products neither underflow nor overflow
    steps, images = np.empty((2, min(most, DEPTH), len(right))) if room is None else room
    tests, squares = steps if galerkin else images, np.ones(len(steps))
    for iteration in range(most):
        row = iteration % len(steps)
        apply(residual, steps[row], images[row])
        if iteration:  # classical Gram–Schmidt, which needs one reduction
            overlaps = partition.dot(tests[:iteration], images[row]) / squares[:iteration]
            _subtract_others(steps, row, overlaps)
            _subtract_others(images, row, overlaps)
        squares[row] = square = partition.dot(tests[row], images[row])
        if not 0 < abs(square) < np.inf:
            return SolveResult(solution, False, iteration)
        _advance(solution, residual, partition.dot(tests[row], residual) / square, scale, steps[row], images[row])
        if tolerance.is_met(residual, scale):
            return SolveResult(solution, True, iteration + 1)
    return SolveResult(solution, False, most)


@kernel
def _advance(solution: Array, residual: Array, amount: float, scale: float, step: Array, image: Array) -> None:
    """Add `amount` times the search direction `step` to the solution, and update the residual.

    `image` is A·step. The residual is kept divided by `scale`.
    """
    for row in range(len(solution)):
        solution[row] += scale * amount * step[row]
        residual[row] -= amount * image[row]


@kernel
def _subtract_others(vectors: Array, row: int, amounts: Array) -> None:
    """Subtract multiples of other rows from one row. This is done in tiles, so that the row stays in the cache."""
    for first in range(0, vectors.shape[1], 2048):
        own = vectors[row, first : first + 2048]
        for other in range(len(amounts)):
            tile, amount = vectors[other, first : first + 2048], amounts[other]
            for place in range(len(own) if other != row else 0):
                own[place] -= amount * tile[place]
