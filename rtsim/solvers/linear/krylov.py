"""BiCGSTAB with an incomplete LU, for matrices stored by cell and by face.

Row `owner` has −upper in column `neighbour`, and row `neighbour` has −lower in column `owner`.
"""

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel

Entries = tuple[Indices, Indices, Array, Array, Array]  # owner, neighbour, diagonal, lower, upper
# The faces in the order of `sweep_order`, with their owners and neighbours; then the inverse pivots; and in that order,
# lower and upper over their row's pivot.
Factors = tuple[Indices, Indices, Indices, Array, Array, Array]
BLOCK = 2048  # cells, whose values stay in the processor's nearest caches


@kernel
def multiply(entries: Entries, vector: Array, product: Array) -> None:
    owner, neighbour, diagonal, lower, upper = entries
    for cell in range(len(vector)):
        product[cell] = diagonal[cell] * vector[cell]
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        product[first] -= upper[face] * vector[second]
        product[second] -= lower[face] * vector[first]


@kernel
def sweep_order(owner: Indices, neighbour: Indices, size: int) -> Indices:
    """Faces in diagonal fronts through each block of cells. A face comes after all that lead into its owner.

    In the mesh's own order each face waits for the one before it, and a sweep takes twice as long.
    """
    fronts = np.empty(size, np.int64)
    for cell in range(size):
        fronts[cell] = cell - cell % BLOCK
    starts = np.zeros(size + 1, np.int64)
    for face in range(len(owner)):
        fronts[neighbour[face]] = max(fronts[neighbour[face]], fronts[owner[face]] + 1)
        starts[fronts[owner[face]] + 1] += 1
    for front in range(size):
        starts[front + 1] += starts[front]
    order = np.empty_like(owner)
    for face in range(len(owner)):
        order[starts[fronts[owner[face]]]] = face
        starts[fronts[owner[face]]] += 1
    return order


@kernel
def factorise(entries: Entries, factors: Factors, lumped: float) -> None:
    """An LU that changes only the diagonal; on a grid that is ILU(0).

    The share `lumped` of what it drops comes off the diagonal, which makes it nearly exact for smooth errors.
    """
    diagonal, lower, upper = entries[2:]
    order, owner, neighbour, pivots, scaled_lower, scaled_upper = factors
    onward = np.zeros(len(pivots) if lumped else 0)
    for place in range(len(order) if lumped else 0):
        onward[owner[place]] += upper[order[place]]
    for cell in range(len(pivots)):
        pivots[cell] = diagonal[cell]
    for place in range(len(order)):
        face, first, second = order[place], owner[place], neighbour[place]
        scaled_lower[place], scaled_upper[place] = lower[face], upper[face] / pivots[first]
        pivots[second] -= lower[face] * scaled_upper[place]
        if lumped:
            pivots[second] -= lumped * lower[face] * (onward[first] - upper[face]) / pivots[first]
    for cell in range(len(pivots)):
        pivots[cell] = 1 / pivots[cell]
    for place in range(len(order)):
        scaled_lower[place] *= pivots[neighbour[place]]


@kernel
def precondition(factors: Factors, vector: Array, result: Array) -> None:
    _, owner, neighbour, pivots, lower, upper = factors
    for cell in range(len(vector)):
        result[cell] = pivots[cell] * vector[cell]
    for place in range(len(owner)):
        result[neighbour[place]] += lower[place] * result[owner[place]]
    for back in range(len(owner)):
        last = np.uint64(len(owner) - 1 - back)
        result[owner[last]] += upper[last] * result[neighbour[last]]


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for cell in range(len(first)):
        total += first[cell] * second[cell]
    return total


@kernel
def add_multiple(result: Array, factor: float, vector: Array) -> None:
    for cell in range(len(result)):
        result[cell] += factor * vector[cell]


@kernel
def is_small(residual: Array, diagonal: Array, total_limit: float, value_limit: float) -> bool:
    """Whether the residual is small both in sum and, as a change of the unknown, in every cell."""
    total, over = 0.0, 0
    for cell in range(len(residual)):
        size = abs(residual[cell])
        total += size
        over += size > value_limit * abs(diagonal[cell])
    return total <= total_limit and over == 0


@kernel
def subtract_product(entries: Entries, right: Array, vector: Array) -> Array:
    residual = np.empty(len(right))
    multiply(entries, vector, residual)
    for cell in range(len(right)):
        residual[cell] = right[cell] - residual[cell]
    return residual


@kernel
def residual_sizes(residual: Array, diagonal: Array) -> tuple[float, float]:
    """The two measures that `is_small` compares with its limits."""
    total, largest = 0.0, 0.0
    for cell in range(len(residual)):
        total += abs(residual[cell])
        if abs(residual[cell]) > largest * abs(diagonal[cell]):
            largest = abs(residual[cell] / diagonal[cell])
    return total, largest


@kernel
def solution_sizes(solution: Array, diagonal: Array) -> tuple[float, float]:
    """The same measures of the terms that cancel in a residual."""
    total, largest = 0.0, 0.0
    for cell in range(len(solution)):
        total += abs(diagonal[cell] * solution[cell])
        if abs(solution[cell]) > largest:
            largest = abs(solution[cell])
    return total, largest


@kernel
def bicgstab(
    entries: Entries,
    factors: Factors,
    right: Array,
    total_limit: float,
    value_limit: float,
    most: int,
) -> tuple[Array, bool]:
    """Van der Vorst (1992), from zero. Returns the solution and whether it is within the limits."""
    size, diagonal = len(right), entries[2]
    # Scaled to the limit, so that products of residuals neither underflow nor overflow.
    scale, solution = total_limit, np.zeros(size)
    residual, total_limit, value_limit = right * (1 / scale), 1.0, value_limit / scale
    shadow, direction = residual.copy(), residual.copy()
    step, image, second_image = np.empty(size), np.empty(size), np.empty(size)
    rho = dot(shadow, residual)
    for _ in range(most):
        precondition(factors, direction, step)
        multiply(entries, step, image)
        alpha = rho / dot(shadow, image)
        if not np.isfinite(alpha):
            break
        for cell in range(size):
            solution[cell] += scale * alpha * step[cell]
            residual[cell] -= alpha * image[cell]
        if is_small(residual, diagonal, total_limit, value_limit):
            return solution, True
        precondition(factors, residual, step)
        multiply(entries, step, second_image)
        omega = dot(second_image, residual) / dot(second_image, second_image)
        if not np.isfinite(omega):
            break
        for cell in range(size):
            solution[cell] += scale * omega * step[cell]
            residual[cell] -= omega * second_image[cell]
        if is_small(residual, diagonal, total_limit, value_limit):
            return solution, True
        previous, rho = rho, dot(shadow, residual)
        if abs(rho) < 1e-12 * abs(previous):  # about to break down: start afresh from here
            for cell in range(size):
                shadow[cell] = direction[cell] = residual[cell]
            rho = dot(shadow, residual)
            continue
        beta = rho / previous * alpha / omega
        for cell in range(size):
            direction[cell] = residual[cell] + beta * (direction[cell] - omega * image[cell])
    return solution, False


@kernel
def add_faces(
    owner: Indices, neighbour: Indices, local: Array, forward: Array, backward: Array, diagonal: Array
) -> None:
    for cell in range(len(local)):
        diagonal[cell] = local[cell]
    for face in range(len(owner)):
        diagonal[owner[face]] += forward[face]
        diagonal[neighbour[face]] += backward[face]


@kernel
def hold(
    owner: Indices, neighbour: Indices, held: Mask, forward: Array, backward: Array, diagonal: Array
) -> tuple[Array, Array]:
    """Lower and upper, with nothing in the rows of `held` cells; their diagonal is kept from zero."""
    lower, upper = np.empty(len(owner)), np.empty(len(owner))
    for face in range(len(owner)):
        lower[face] = 0.0 if held[neighbour[face]] else forward[face]
        upper[face] = 0.0 if held[owner[face]] else backward[face]
    for cell in range(len(held)):
        if held[cell] and diagonal[cell] == 0:
            diagonal[cell] = 1.0
    return lower, upper
