"""A diagonal incomplete LU, M = (P + L)·P⁻¹·(P + U), in which only the pivots P differ from A's blocks.

The arrays are those of a `BlockMatrix`. Numba compiles each kernel once for `second` = None, without the code for a
second unknown, and once with it. The product and the sweeps pass a matrix that is stored by bands on to `banded`.
"""

from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel
from rtsim.solvers.linear.banded import Banded, multiply_bands, precondition_bands

Entries = tuple[Indices, Indices, Array, Array, Array]  # owner, neighbour, diagonal blocks, lower and upper
# The factors have the same type. They hold the owners and neighbours of the faces in the order of `wavefronts`; P⁻¹;
# and lower and upper, each multiplied by the P⁻¹ of its row.
Block = tuple[float, float, float, float]  # a 2 × 2 block, row by row
TILE = 2048  # the cells in a tile: few enough for their values to stay in the processor's fastest caches


@inlined
def get_block(blocks: Array, place: int, full: bool) -> Block:
    """Return the block of a cell or a face. Unless it is `full`, only its first entry is read."""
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
def inverse_block(block: Block, full: bool) -> Block:
    """Invert a block by Cramer's rule, since either diagonal entry may vanish, as where a phase does not move."""
    a, b, c, d = block
    scale = 1 / (a * d - b * c) if full else 0.0
    return (scale * d, -scale * b, -scale * c, scale * a) if full else (1 / a, 0.0, 0.0, 0.0)


@inlined
def is_full(second: Indices | None, row: int, column: int) -> bool:
    """Return whether the block between two cells has four entries, because either cell has a second unknown."""
    if second is None:
        return False
    return (second[row] | second[column]) != 0


@inlined
def _add_rest(
    second: Indices, result: Array, row: int, sign: float, blocks: Array, place: int, vector: Array, column: int
) -> None:
    """Add sign·blocks[place]·vector[column] to result[row], leaving out the block's first entry.

    `row` and `column` are cells, each with its one or two unknowns.
    """
    own, other = second[row], second[column]
    last = sign * vector[other] if other else 0.0
    result[row] += blocks[1, place] * last
    if own:
        result[own] += blocks[2, place] * sign * vector[column] + blocks[3, place] * last


@inlined
def _sweep(second: Indices | None, result: Array, row: int, blocks: Array, place: int, column: int) -> None:
    """Do one face's part of a triangular solve: add blocks[place]·result[column] to result[row]."""
    result[row] += blocks[0, place] * result[column]
    if second is not None and second[row] | second[column]:
        _add_rest(second, result, row, 1.0, blocks, place, result, column)


@inlined
def _by_cell(second: Indices | None, blocks: Array, vector: Array, result: Array) -> None:
    """Set `result` to the product of the block diagonal matrix `blocks` and `vector`."""
    for cell in range(blocks.shape[1]):
        result[cell] = blocks[0, cell] * vector[cell]
    if second is not None:
        for cell in range(len(second)):
            own = second[cell]
            if own:
                result[cell] += blocks[1, cell] * vector[own]
                result[own] = blocks[2, cell] * vector[cell] + blocks[3, cell] * vector[own]


@kernel
def multiply(second: Indices | None, entries: Entries | Banded, vector: Array, product: Array) -> None:
    """Set `product` to A·vector, without the matrix's extra terms."""
    if len(entries) == 4:
        multiply_bands(entries, vector, product)
        return
    owner, neighbour, blocks, lower, upper = entries
    _by_cell(second, blocks, vector, product)
    for face in range(len(owner)):
        one, other = owner[face], neighbour[face]
        product[one] -= upper[0, face] * vector[other]
        product[other] -= lower[0, face] * vector[one]
        if second is not None and second[one] | second[other]:
            _add_rest(second, product, one, -1.0, upper, face, vector, other)
            _add_rest(second, product, other, -1.0, lower, face, vector, one)


@kernel
def wavefronts(owner: Indices, neighbour: Indices, size: int) -> Indices:
    """Return an order of the faces for the triangular solves, by level scheduling within each tile of cells.

    The faces come in diagonal fronts, each face after all that lead into its owner. In the mesh's own order each face
    depends on the one before it, and a sweep takes twice as long.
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
    """Fill `factors` with the incomplete LU of a matrix. On a grid this is ILU(0).

    `relaxation` is the fraction of the dropped fill that is added to the diagonal of its column. A value of one gives
    the modified ILU, which conserves mass and is nearly exact for smooth errors.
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
        own, full = is_full(second, one, one), is_full(second, one, other)
        if not full:  # as for most faces
            scaled_lower[0, place], scaled_upper[0, place] = lower[0, face], upper[0, face] / pivots[0, one]
            dropped = relaxation * (below[one] - lower[0, face]) if relaxation else 0.0
            pivots[0, other] -= (lower[0, face] + dropped) * scaled_upper[0, place]
            continue
        left, scaled = (
            get_block(lower, face, full),
            _times(inverse_block(get_block(pivots, one, own), own), get_block(upper, face, full)),
        )
        _put(scaled_lower, place, full, left)
        _put(scaled_upper, place, full, scaled)
        (a, b, c, d), (e, f, g, h) = get_block(pivots, other, full), _times(left, scaled)
        _put(pivots, other, full, (a - e, b - f, c - g, d - h))
    for cell in range(blocks.shape[1]):
        own = is_full(second, cell, cell)
        _put(pivots, cell, own, inverse_block(get_block(pivots, cell, own), own))
    for place in range(len(order)):
        other = neighbour[place]
        own, full = is_full(second, other, other), is_full(second, owner[place], other)
        if full:
            _put(scaled_lower, place, full, _times(get_block(pivots, other, own), get_block(scaled_lower, place, full)))
        else:
            scaled_lower[0, place] *= pivots[0, other]


@kernel
def precondition(second: Indices | None, factors: Entries | Banded, vector: Array, result: Array) -> None:
    """Set `result` to M⁻¹·vector, by a forward and a backward sweep."""
    if len(factors) == 4:
        precondition_bands(factors, vector, result)
        return
    owner, neighbour, inverses, lower, upper = factors
    _by_cell(second, inverses, vector, result)
    for place in range(len(owner)):
        _sweep(second, result, neighbour[place], lower, place, owner[place])
    for back in range(len(owner)):
        last: Any = np.uint64(len(owner) - 1 - back)  # unsigned, so that Numba need not check for a negative index
        _sweep(second, result, owner[last], upper, last, neighbour[last])
