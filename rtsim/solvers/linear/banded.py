"""The product and the incomplete LU of `ilu` for one unknown on a grid, with the matrix stored by `Bands`.

The results are the same, in half of the time. All indices are unsigned, so that Numba need not check for negative
ones, which would rule out vector instructions.
"""

from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel, recurrence

# The bands' offsets; the diagonal, or in the factors its inverse pivots; and lower and upper, by [band, owner].
Banded = tuple[Indices, Array, Array, Array]
ZERO: Any = np.uint64(0)
ONE: Any = np.uint64(1)
TILE: Any = np.uint64(1024)  # few enough cells for their sums to stay in the processor's fastest cache


@kernel
def fill(places: Indices, lower: Array, upper: Array, local: Array | None, matrix: Banded) -> None:
    """Copy the entries by face into the bands. With the `local` terms, also add up the diagonal."""
    offsets, diagonal, below, above = matrix
    size: Any = np.uint64(len(diagonal))
    flat = below.ravel(), above.ravel()
    for face in range(len(places)):
        flat[0][places[face]], flat[1][places[face]] = lower[face], upper[face]
    if local is not None:
        for cell in range(size):
            diagonal[cell] = local[cell]
        for band, offset in enumerate(offsets):
            for cell in range(offset):
                diagonal[cell] += below[band, cell]
            for cell in range(offset, size):
                diagonal[cell] += below[band, cell] + above[band, cell - offset]


@kernel
def multiply_bands(matrix: Banded, vector: Array, product: Array) -> None:
    offsets, diagonal, lower, upper = matrix
    size: Any = np.uint64(len(diagonal))
    for first in range(ZERO, size, TILE):
        last = min(first + TILE, size)
        for cell in range(first, last):
            product[cell] = diagonal[cell] * vector[cell]
        for band, offset in enumerate(offsets):
            for cell in range(max(first, offset), last):
                product[cell] -= lower[band, cell - offset] * vector[cell - offset]
            for cell in range(first, min(last, size - offset)):
                product[cell] -= upper[band, cell] * vector[cell + offset]


@inlined
def _far_offsets(offsets: Indices, size: Any) -> tuple[Any, Any]:
    """Return the offsets of the second and the third band; for one that is missing, an offset beyond all cells."""
    return offsets[1] if len(offsets) > 1 else size, offsets[2] if len(offsets) > 2 else size


@inlined
def _fill_in(lower: Array, upper: Array, relaxation: float, band: int, cell: Any) -> float:
    """Return what a band's face takes from its neighbour's pivot, times the pivot of its owner, the `cell`."""
    own = lower[band, cell]
    if relaxation:
        whole = lower[0, cell] + (lower[1, cell] if len(lower) > 1 else 0.0)
        own += relaxation * (whole + (lower[2, cell] if len(lower) > 2 else 0.0) - own)
    return own * upper[band, cell]


@recurrence
def factorise_bands(matrix: Banded, relaxation: float, pivots: Array) -> None:
    """Fill `pivots` with the inverse pivots of the incomplete LU. `relaxation` is as in `ilu.factorise`."""
    offsets, diagonal, lower, upper = matrix
    size: Any = np.uint64(len(diagonal))
    (row, layer), weight, inverse = _far_offsets(offsets, size), 0.0, 0.0
    for cell in range(size):
        pivot = diagonal[cell]
        if cell >= row:
            pivot -= _fill_in(lower, upper, relaxation, 1, cell - row) * pivots[cell - row]
        if cell >= layer:
            pivot -= _fill_in(lower, upper, relaxation, 2, cell - layer) * pivots[cell - layer]
        pivots[cell] = inverse = 1 / (pivot - weight * inverse)
        weight = _fill_in(lower, upper, relaxation, 0, cell)


@recurrence
def precondition_bands(factors: Banded, vector: Array, result: Array) -> None:
    """Set `result` to M⁻¹·vector, by a forward and a backward sweep."""
    offsets, pivots, lower, upper = factors
    size: Any = np.uint64(len(pivots))
    (row, layer), weight, last = _far_offsets(offsets, size), 0.0, 0.0
    for cell in range(size):
        total = vector[cell]
        if cell >= row:
            total += lower[1, cell - row] * result[cell - row]
        if cell >= layer:
            total += lower[2, cell - layer] * result[cell - layer]
        last = total + weight * last
        result[cell], weight = last * pivots[cell], lower[0, cell] * pivots[cell]
    last = 0.0
    for beyond in range(size):
        cell, total = size - ONE - beyond, 0.0
        if beyond >= row:
            total += upper[1, cell] * result[cell + row]
        if beyond >= layer:
            total += upper[2, cell] * result[cell + layer]
        result[cell] = last = (result[cell] + pivots[cell] * total) + (pivots[cell] * upper[0, cell]) * last
