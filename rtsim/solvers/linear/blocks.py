"""The linear system of species that react: a block in each cell, and faces that leave the species apart.

Vectors have a row for each cell and a column for each species. Signs are those of `krylov`. The matrix A is kept only
as its incomplete LU, M. Since A·M⁻¹·r = r − (M − A)·M⁻¹·r, and M − A holds nothing but transport, the size of a very
fast reaction's slopes never enters the iteration.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel

# The share of the dropped fill that goes to the diagonal of its column. At one, each pass would conserve mass exactly;
# a little less converges faster, and keeps the pivots of a steady problem away from zero.
LUMPED = 0.9
RESTART = 12

Links = tuple[Indices, Indices, Array, Array]  # where each cell's faces start; their neighbours; lower and upper


class Piece:
    """The equations of some cells. One has the block `dense[slots[cell]]`, or with slot −1 just its `diagonal`."""

    def __init__(self, links: Links, slots: Indices, dense: Array, diagonal: Array) -> None:
        """The blocks are used up: they become the inverse pivots."""
        self.size, self._factors = len(slots), (links, slots, dense, diagonal)
        self._widest = int(np.diff(links[0]).max())  # the most faces that a cell owns
        _factorise(*self._factors)

    def sweep(self, right: Array, sizes: Array, solution: Array, left: Array) -> None:
        _sweep(*self._factors, self._widest, right, sizes, solution, left)


class Seam(NamedTuple):
    """The entries between pieces, which M leaves out: −`weights`, in `rows` and `columns` of cells."""

    rows: Indices
    columns: Indices
    weights: Array


class BlockSystem:
    def __init__(self, pieces: Sequence[Piece], seam: Seam, each: Callable) -> None:
        """Cells are numbered piece by piece, and `each` maps a function over items in parallel."""
        ends = np.cumsum([piece.size for piece in pieces])
        self._pieces = [(piece, slice(end - piece.size, end)) for piece, end in zip(pieces, ends, strict=True)]
        self._seam, self._each = seam, each

    def estimate(self, right: Array) -> tuple[Array, Array]:
        """A rough solution, from one pass through the incomplete LU, and the residual that it leaves."""
        solution, left = np.empty_like(right), np.empty_like(right)
        self._sweep(right, np.ones(right.shape[1]), solution, left)
        return solution, left

    def _sweep(self, right: Array, sizes: Array, solution: Array, left: Array) -> None:
        self._each(lambda pair: pair[0].sweep(right[pair[1]], sizes, solution[pair[1]], left[pair[1]]), self._pieces)
        if len(self._seam.rows):
            np.add.at(left, self._seam.rows, self._seam.weights * solution[self._seam.columns] / sizes)

    def improve(self, solution: Array, residual: Array, limits: Array, room: Array, most: int = 200) -> None:
        """Generalised conjugate residuals, in place, until no species' residual adds up to more than its limit.

        `room` is scratch space for 2 × RESTART vectors, since fresh memory is slow.
        """
        if (_sizes(residual) <= limits).all():
            return
        residual /= limits
        flat, shape = residual.reshape(-1), residual.shape
        steps, images = room[: 2 * RESTART * flat.size].reshape(2, RESTART, -1)
        for _ in range(most // RESTART):
            overlaps, amounts = np.zeros((RESTART, RESTART)), np.zeros(RESTART)
            count, largest = 0, np.inf
            while count < RESTART and largest > 1:
                image = images[count]
                self._sweep(residual, limits, steps[count].reshape(shape), image.reshape(shape))
                overlaps[: count + 1, count], amounts[count] = _reduce(images[: count + 1], flat)
                if not 0 < overlaps[count, count] < np.inf:
                    break
                count, largest = count + 1, _sizes(residual).max()
            mix = np.linalg.solve(overlaps[:count, :count], amounts[:count])
            solution += (mix @ steps[:count]).reshape(shape)
            if count < RESTART or largest <= 1:
                return


@kernel
def _sizes(residual: Array) -> Array:
    sizes = np.zeros(residual.shape[1])
    for cell in range(len(residual)):
        for column in range(len(sizes)):
            sizes[column] += abs(residual[cell, column])
    return sizes


@kernel
def _reduce(images: Array, residual: Array) -> tuple[Array, float]:
    """Turn the last row, which holds what a sweep left, into a new unit image, and take that out of the residual."""
    last, overlaps = len(images) - 1, np.zeros(len(images))
    image = images[last]
    # In pieces, so that the new image stays in the cache while the others pass by.
    for first in range(0, len(image), 2048):
        piece, own = image[first : first + 2048], residual[first : first + 2048]
        for place in range(len(piece)):
            piece[place] = own[place] - piece[place]
        for row in range(last):
            other, total = images[row, first : first + 2048], 0.0
            for place in range(len(piece)):
                total += piece[place] * other[place]
            overlaps[row] += total
    squares, along = 0.0, 0.0
    for first in range(0, len(image), 2048):
        piece, own = image[first : first + 2048], residual[first : first + 2048]
        for row in range(last):
            other, overlap = images[row, first : first + 2048], overlaps[row]
            for place in range(len(piece)):
                piece[place] -= overlap * other[place]
        for place in range(len(piece)):
            squares, along = squares + piece[place] * piece[place], along + piece[place] * own[place]
    overlaps[last] = length = np.sqrt(squares)
    for place in range(len(image)):
        image[place] /= length
        residual[place] -= along / length * image[place]
    return overlaps, along / length


@kernel
def _factorise(links: Links, slots: Indices, dense: Array, diagonal: Array) -> None:
    """An LU that changes only the cells' blocks. Without pivoting, so that an absent species stays exactly zero."""
    starts, neighbour, lower, upper = links
    size = np.uint64(diagonal.shape[1])
    below = np.empty(size)
    for cell in range(np.uint64(len(slots))):
        slot, first, last = np.uint64(slots[cell]), starts[cell], starts[cell + np.uint64(1)]
        for pivot in range(size):
            if slots[cell] < 0:
                diagonal[cell, pivot] = 1 / diagonal[cell, pivot]
                continue
            inverse = 1 / dense[slot, pivot, pivot]
            dense[slot, pivot, pivot] = 1.0
            for column in range(size):
                dense[slot, pivot, column] *= inverse
            for row in range(size):
                factor = dense[slot, row, pivot]
                if row != pivot and factor != 0:
                    dense[slot, row, pivot] = 0.0
                    for column in range(size):
                        dense[slot, row, column] -= factor * dense[slot, pivot, column]
        for row in range(size):
            below[row] = 0.0
            for face in range(first, last):
                below[row] += lower[face, row]
            if slots[cell] >= 0:
                diagonal[cell, row] = dense[slot, row, row]
        for face in range(first, last):
            other = neighbour[face]
            target = np.uint64(slots[other])
            for row in range(size):
                factor = LUMPED * below[row] + (1 - LUMPED) * lower[face, row]
                if slots[other] < 0:
                    diagonal[other, row] -= factor * diagonal[cell, row] * upper[face, row]
                elif slots[cell] < 0:
                    dense[target, row, row] -= factor * diagonal[cell, row] * upper[face, row]
                else:
                    for column in range(size):
                        dense[target, row, column] -= factor * dense[slot, row, column] * upper[face, column]


@kernel
def _sweep(
    links: Links,
    slots: Indices,
    dense: Array,
    diagonal: Array,
    widest: int,
    right: Array,
    sizes: Array,
    solution: Array,
    left: Array,
) -> None:
    """Solve M·solution = right, and find what that leaves of A's residual. `right` and `left` are over `sizes`."""
    starts, neighbour, lower, upper = links
    cells, size = np.uint64(len(right)), np.uint64(len(sizes))
    work, below, total, inverse = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for row in range(size):
        inverse[row] = 1 / sizes[row]
    parts = np.empty((widest, len(sizes)))
    solution[:] = 0.0
    for cell in range(cells):
        slot = np.uint64(slots[cell])
        for row in range(size):
            work[row] = solution[cell, row] + right[cell, row] * sizes[row]
            solution[cell, row] = diagonal[cell, row] * work[row]
        if slots[cell] >= 0:
            for row in range(size):
                value = 0.0
                for column in range(size):
                    value += dense[slot, row, column] * work[column]
                solution[cell, row] = value
        for face in range(starts[cell], starts[cell + np.uint64(1)]):
            other = neighbour[face]
            for row in range(size):
                solution[other, row] += lower[face, row] * solution[cell, row]
    for back in range(cells):
        cell = cells - np.uint64(1) - back  # type: ignore[assignment]
        slot, first, last = np.uint64(slots[cell]), starts[cell], starts[cell + np.uint64(1)]
        for row in range(size):
            total[row] = below[row] = left[cell, row] = 0.0
        for face in range(first, last):
            other, place = neighbour[face], face - first
            if slots[cell] < 0:
                for row in range(size):
                    parts[place, row] = value = diagonal[cell, row] * upper[face, row] * solution[other, row]
                    total[row], below[row] = total[row] + value, below[row] + lower[face, row]
                continue
            for row in range(size):
                work[row] = upper[face, row] * solution[other, row]
            for row in range(size):
                value = 0.0
                for column in range(size):
                    value += dense[slot, row, column] * work[column]
                parts[place, row] = value
                total[row], below[row] = total[row] + value, below[row] + lower[face, row]
        for row in range(size):
            solution[cell, row] += total[row]
        for face in range(first, last):
            other = neighbour[face]
            for row in range(size):
                own, part = lower[face, row], parts[face - first, row]
                left[other, row] += (own * (total[row] - part) - LUMPED * (below[row] - own) * part) * inverse[row]
