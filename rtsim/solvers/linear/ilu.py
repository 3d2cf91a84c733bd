"""BiCGSTAB with a diagonal incomplete LU, M = (P + L)·P⁻¹·(P + U), in which only the pivots P differ from A's blocks.

The arrays are those of a `BlockMatrix`. Numba compiles each kernel once for `second` = None, without the code for a
second unknown, and once with it. The whole iteration is compiled, since steering it from Python takes twice as long on
a thousand cells. So it solves the cells of one process, as SuperLU does, and its sums pass through no `Partition`.
"""

from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel

Entries = tuple[Indices, Indices, Array, Array, Array]  # owner, neighbour, diagonal blocks, lower and upper
# Factors are alike: the faces in the order of `wavefronts`; P⁻¹; and lower and upper times the P⁻¹ of their row.
Block = tuple[float, float, float, float]  # row by row
TILE = 2048  # cells, whose values stay in the processor's nearest caches


@inlined
def _get(blocks: Array, place: int, full: bool) -> Block:
    if full:
        return blocks[0, place], blocks[1, place], blocks[2, place], blocks[3, place]
    return blocks[0, place], 0.0, 0.0, 0.0


@inlined
def _put(blocks: Array, place: int, full: bool, block: Block) -> None:
    blocks[0, place] = block[0]
    if full:
        blocks[1, place], blocks[2, place], blocks[3, place] = block[1:]


@inlined
def _times(left: Block, right: Block) -> Block:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inlined
def _inverse(block: Block, full: bool) -> Block:
    """By Cramer's rule, since either diagonal entry may vanish, as where a phase does not move."""
    a, b, c, d = block
    scale = 1 / (a * d - b * c) if full else 0.0
    return (scale * d, -scale * b, -scale * c, scale * a) if full else (1 / a, 0.0, 0.0, 0.0)


@inlined
def _is_full(second: Indices | None, row: int, column: int) -> bool:
    if second is None:
        return False
    return (second[row] | second[column]) != 0


@inlined
def _add_product(
    second: Indices | None, result: Array, row: int, sign: float, blocks: Array, place: int, vector: Array, column: int
) -> None:
    """result[row] += sign·blocks[place]·vector[column], where the row and the column are cells."""
    first = sign * vector[column]
    result[row] += blocks[0, place] * first
    if second is not None:
        own, other = second[row], second[column]
        if own | other:
            last = sign * vector[other] if other else 0.0
            result[row] += blocks[1, place] * last
            if own:
                result[own] += blocks[2, place] * first + blocks[3, place] * last


@inlined
def _by_cell(second: Indices | None, blocks: Array, vector: Array, result: Array) -> None:
    for cell in range(blocks.shape[1]):
        result[cell] = blocks[0, cell] * vector[cell]
    if second is not None:
        for cell in range(len(second)):
            own = second[cell]
            if own:
                result[cell] += blocks[1, cell] * vector[own]
                result[own] = blocks[2, cell] * vector[cell] + blocks[3, cell] * vector[own]


@kernel
def multiply(second: Indices | None, entries: Entries, vector: Array, product: Array) -> None:
    owner, neighbour, blocks, lower, upper = entries
    _by_cell(second, blocks, vector, product)
    for face in range(len(owner)):
        one, other = owner[face], neighbour[face]
        _add_product(second, product, one, -1.0, upper, face, vector, other)
        _add_product(second, product, other, -1.0, lower, face, vector, one)


@kernel
def wavefronts(owner: Indices, neighbour: Indices, size: int) -> Indices:
    """Level scheduling: faces in diagonal fronts through each tile, each after all that lead into its owner.

    In the mesh's own order each face waits for the one before it, and a sweep takes twice as long.
    """
    fronts = np.empty(size, np.int64)
    for cell in range(size):
        fronts[cell] = cell - cell % TILE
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
def factorise(second: Indices | None, entries: Entries, order: Indices, relaxation: float, factors: Entries) -> None:
    """On a grid this is ILU(0). The `relaxation` is the share of the dropped fill that goes to its column's diagonal.

    At one that is the modified ILU, which conserves mass and is nearly exact for smooth errors.
    """
    (blocks, lower, upper), (owner, neighbour, pivots, scaled_lower, scaled_upper) = entries[2:], factors
    below = np.zeros(blocks.shape[1] if relaxation else 0)  # the sum of each column under the diagonal
    for place in range(len(order) if relaxation else 0):
        below[owner[place]] += lower[0, order[place]]
    for entry in range(len(blocks)):
        for cell in range(blocks.shape[1]):
            pivots[entry, cell] = blocks[entry, cell]
    for place in range(len(order)):  # P[neighbour] −= lower·P⁻¹[owner]·upper
        face, one, other = order[place], owner[place], neighbour[place]
        own, full = _is_full(second, one, one), _is_full(second, one, other)
        left, scaled = _get(lower, face, full), _times(_inverse(_get(pivots, one, own), own), _get(upper, face, full))
        _put(scaled_lower, place, full, left)
        _put(scaled_upper, place, full, scaled)
        if relaxation:
            left = left[0] + relaxation * (below[one] - left[0]), left[1], left[2], left[3]
        (a, b, c, d), (e, f, g, h) = _get(pivots, other, full), _times(left, scaled)
        _put(pivots, other, full, (a - e, b - f, c - g, d - h))
    for cell in range(blocks.shape[1]):
        own = _is_full(second, cell, cell)
        _put(pivots, cell, own, _inverse(_get(pivots, cell, own), own))
    for place in range(len(order)):
        other = neighbour[place]
        own, full = _is_full(second, other, other), _is_full(second, owner[place], other)
        _put(scaled_lower, place, full, _times(_get(pivots, other, own), _get(scaled_lower, place, full)))


@kernel
def precondition(second: Indices | None, factors: Entries, vector: Array, result: Array) -> None:
    """M⁻¹·vector, by a forward and a backward sweep."""
    owner, neighbour, inverses, lower, upper = factors
    _by_cell(second, inverses, vector, result)
    for place in range(len(owner)):
        _add_product(second, result, neighbour[place], 1.0, lower, place, result, owner[place])
    for back in range(len(owner)):
        last: Any = np.uint64(len(owner) - 1 - back)  # unsigned, so that it cannot count from the end
        _add_product(second, result, owner[last], 1.0, upper, last, result, neighbour[last])


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


@kernel
def advance(solution: Array, residual: Array, amount: float, scale: float, step: Array, image: Array) -> None:
    """Take some of a step. The residual is over `scale`."""
    for row in range(len(solution)):
        solution[row] += scale * amount * step[row]
        residual[row] -= amount * image[row]


@kernel
def excess(residual: Array, diagonal: Array, value: float) -> tuple[float, int]:
    """Σ|residual|, and in how many rows it is over value·|diagonal|."""
    total, over = 0.0, 0
    for row in range(len(residual)):
        total += abs(residual[row])
        over += abs(residual[row]) > value * abs(diagonal[row])
    return total, over


@kernel
def bicgstab(
    second: Indices | None,
    entries: Entries,
    factors: Entries,
    right: Array,
    tolerance: tuple[float, float, Array],
    most: int,
) -> tuple[Array, bool, int]:
    """Van der Vorst (1992), from zero. It takes a `Tolerance` and gives an `Outcome`, as plain tuples."""
    (scale, value, diagonal), size = tolerance, len(right)
    # Over its limit, so that products of residuals neither underflow nor overflow.
    solution, residual = np.zeros(size), right * (1 / scale)
    shadow, direction = residual.copy(), residual.copy()
    step, image, second_image = np.empty(size), np.empty(size), np.empty(size)
    rho = dot(shadow, residual)
    for iteration in range(most):
        precondition(second, factors, direction, step)
        multiply(second, entries, step, image)
        alpha = rho / dot(shadow, image)
        if not np.isfinite(alpha):
            return solution, False, iteration
        advance(solution, residual, alpha, scale, step, image)
        total, over = excess(residual, diagonal, value / scale)
        if total <= 1 and over == 0:
            return solution, True, iteration + 1
        precondition(second, factors, residual, step)
        multiply(second, entries, step, second_image)
        omega = dot(second_image, residual) / dot(second_image, second_image)
        if not np.isfinite(omega):
            return solution, False, iteration + 1
        advance(solution, residual, omega, scale, step, second_image)
        total, over = excess(residual, diagonal, value / scale)
        if total <= 1 and over == 0:
            return solution, True, iteration + 1
        previous, rho = rho, dot(shadow, residual)
        if abs(rho) < 1e-12 * abs(previous):  # about to break down: restart from here
            for row in range(size):
                shadow[row] = direction[row] = residual[row]
            rho = dot(shadow, residual)
            continue
        beta = rho / previous * alpha / omega
        for row in range(size):
            direction[row] = residual[row] + beta * (direction[row] - omega * image[row])
    return solution, False, most
