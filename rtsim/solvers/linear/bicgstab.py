"""BiCGSTAB for a `BlockMatrix`, preconditioned by the incomplete LU and optionally by a coarse correction.

The whole iteration is compiled, since driving it from Python takes twice as long on a thousand cells. So, like SuperLU,
it works within one process only, and its sums do not pass through a `Partition`.
"""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.solvers.linear.banded import Banded
from rtsim.solvers.linear.columns import Columns, correct_columns
from rtsim.solvers.linear.ilu import Entries, multiply, precondition


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


@kernel
def _advance(
    solution: Array, residual: Array, amount: float, step: Array, image: Array, tolerance: tuple[float, float, Array]
) -> bool:
    """Add `amount` times the search direction `step` to the solution, and return whether the tolerance is met.

    `image` is A·step. The residual, which is updated too, is kept divided by the tolerance's `total`.
    """
    scale, value, diagonal = tolerance
    total, over, limit = 0.0, 0, value / scale
    for row in range(len(solution)):
        solution[row] += scale * amount * step[row]
        residual[row] = left = residual[row] - amount * image[row]
        total += abs(left)
        over += abs(left) > limit * abs(diagonal[row])
    return total <= 1 and over == 0


@kernel
def _apply(
    second: Indices | None,
    entries: Entries | Banded,
    factors: Entries | Banded,
    columns: Columns,
    vector: Array,
    step: Array,
    image: Array,
) -> None:
    """Set step = M⁻¹·vector and image = A·step, where M is the preconditioner.

    With `columns`, the coarse correction comes first, and the incomplete LU is applied to the residual that it leaves.
    """
    if len(columns.band):
        coarse = np.empty(len(vector))
        correct_columns(second, columns, vector, coarse)
        multiply(second, entries, coarse, image)
        for row in range(len(vector)):
            image[row] = vector[row] - image[row]
        precondition(second, factors, image, step)
        for row in range(len(vector)):
            step[row] += coarse[row]
    else:
        precondition(second, factors, vector, step)
    multiply(second, entries, step, image)


@kernel
def bicgstab(
    second: Indices | None,
    entries: Entries | Banded,
    factors: Entries | Banded,
    right: Array,
    tolerance: tuple[float, float, Array],
    most: int,
    columns: Columns,
) -> tuple[Array, bool, int]:
    """Solve by van der Vorst's (1992) BiCGSTAB, from a guess of zero, in up to `most` iterations.

    The `tolerance` and the result are a `Tolerance` and an `Outcome`, as plain tuples.
    """
    size = len(right)
    # The residual is divided by its tolerance, so that its products neither underflow nor overflow.
    solution, residual = np.zeros(size), right * (1 / tolerance[0])
    direction = shadow = residual.copy()
    step, image, second_image = np.empty(size), np.empty(size), np.empty(size)
    rho = dot(shadow, residual)
    for iteration in range(most):
        _apply(second, entries, factors, columns, direction, step, image)
        alpha = rho / dot(shadow, image)
        if not np.isfinite(alpha):
            return solution, False, iteration
        if _advance(solution, residual, alpha, step, image, tolerance):
            return solution, True, iteration + 1
        _apply(second, entries, factors, columns, residual, step, second_image)
        omega = dot(second_image, residual) / dot(second_image, second_image)
        if not np.isfinite(omega):
            return solution, False, iteration + 1
        if _advance(solution, residual, omega, step, second_image, tolerance):
            return solution, True, iteration + 1
        previous, rho = rho, dot(shadow, residual)
        if abs(rho) < 1e-12 * abs(previous):  # about to break down: restart from here
            direction = shadow = residual.copy()
            rho = dot(shadow, residual)
            continue
        direction = residual + rho / previous * alpha / omega * (direction - omega * image)
    return solution, False, most
