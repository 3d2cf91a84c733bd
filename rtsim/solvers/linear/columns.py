"""A coarse correction with one unknown for each vertical column of cells, for the matrices of flow.

Aquifers are thin. An incomplete LU resolves what happens within a column, but is slow to pass a change of head from one
column to the next. The flow between columns is Dupuit's problem, whose small matrix is factorised completely. That
matrix is R·A·P: the restriction R adds up all the balances of a column, and the prolongation P raises its heads.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel
from rtsim.mesh.mesh import Mesh
from rtsim.mesh.stacks import first_in_column
from rtsim.solvers.linear.banded import Banded
from rtsim.solvers.linear.ilu import Entries, get_block, inverse_block, is_full, multiply, precondition

MOST_WORK = 2000  # the most multiplications per cell that a factorisation may take: about ten iterations' worth
SMOOTHINGS = 3  # sweeps over the prolongation; together they cost about half an iteration
SINGULAR = 1e-10  # of the diagonal: a smaller pivot is rounding error, as where nothing fixes the level of the heads


class Columns(NamedTuple):
    """The coarse problem: each cell's column, the prolongation, and the factors of the coarse matrix."""

    of_cells: Indices
    shape: Array  # the weight of each unknown in the prolongation P
    band: Array  # the LU factors in band storage: a row for each column of cells, with the diagonal in the middle


NO_COLUMNS = Columns(np.zeros(0, np.uint32), np.zeros(0), np.zeros((0, 0)))


def columns_of(mesh: Mesh) -> Columns:
    """Return the mesh's columns, with space for the factors; or NO_COLUMNS if it has no columns, or too many."""
    if "columns" not in mesh.derived:
        mesh.derived["columns"] = _numbered(mesh) if mesh.dimension > 1 and mesh.stacked else (None, np.inf)
    numbers, width = mesh.derived["columns"]
    if numbers is None or (count := int(numbers.max()) + 1) * width**2 > MOST_WORK * mesh.size:
        return NO_COLUMNS
    return Columns(numbers, NO_COLUMNS.shape, np.empty((count, 2 * width + 1)))


def _numbered(mesh: Mesh) -> tuple[Indices, int]:
    """Return each cell's column and the coarse matrix's half bandwidth, in the narrowest of three orderings."""
    owner, neighbour = mesh.owners.cells, mesh.neighbours.cells
    firsts, numbers = np.unique(first_in_column(mesh), return_inverse=True)
    found = []
    for key in (firsts, mesh.centres[firsts, 0], mesh.centres[firsts, 1]):
        own = np.argsort(np.argsort(key, kind="stable"))[numbers]
        found.append((own.astype(np.uint32), int(np.abs(own[owner] - own[neighbour]).max())))
    return min(found, key=lambda pair: pair[1])


@inlined
def _summed(second: Indices | None, blocks: Array, place: int, row: int, column: int, shape: Array) -> float:
    """Return a block's contribution to R·A·P.

    It is the block times the `shape` of the cell `column`, summed over the equations of the cell `row`.
    """
    if second is not None and second[row] | second[column]:
        a, b, c, d = get_block(blocks, place, True)
        first, last = shape[column], shape[second[column]] if second[column] else 0.0
        return a * first + b * last + (c * first + d * last if second[row] else 0.0)
    return blocks[0, place] * shape[column]


@kernel
def _find_shape(second: Indices | None, entries: Entries, shape: Array) -> None:
    """Fill `shape` with the prolongation: the response of each cell's unknowns to a unit rise of its neighbours' heads.

    A cell whose equation is dominated by storage hardly responds.
    """
    owner, neighbour, blocks, lower, upper = entries
    shape[:] = 0.0
    for face in range(len(owner)):
        one, other = owner[face], neighbour[face]
        shape[one] += upper[0, face]
        shape[other] += lower[0, face]
        if second is not None:
            if second[one]:
                shape[second[one]] += upper[2, face]
            if second[other]:
                shape[second[other]] += lower[2, face]
    for cell in range(blocks.shape[1]):
        full = is_full(second, cell, cell)
        a, b, c, d = inverse_block(get_block(blocks, cell, full), full)
        first = shape[cell]
        shape[cell] = a * first
        if second is not None and full:
            last = shape[second[cell]]
            shape[cell], shape[second[cell]] = a * first + b * last, c * first + d * last


@kernel
def _smooth(second: Indices | None, entries: Entries, factors: Entries | Banded, shape: Array) -> None:
    """Relax `shape` towards A·shape = 0 with the incomplete LU, as in smoothed aggregation.

    A cell alone can respond wildly: at the edge of a NAPL, by thousands of saturations for a metre of head. With such
    a shape, the coarse correction takes many times the iterations that the incomplete LU would take without it.
    """
    residual, change = np.empty(len(shape)), np.empty(len(shape))
    for _ in range(SMOOTHINGS):
        multiply(second, entries, shape, residual)
        precondition(second, factors, residual, change)
        shape -= change


@kernel
def factorise_columns(second: Indices | None, entries: Entries, factors: Entries | Banded, columns: Columns) -> None:
    """Form the coarse matrix R·A·P in `columns.band`, and factorise it in place, without pivoting.

    `factors` is the incomplete LU of A.
    """
    (owner, neighbour, blocks, lower, upper), (of_cells, shape, band) = entries, columns
    _find_shape(second, entries, shape)
    if second is not None:  # a head alone gains little, and the modified ILU of saturated flow diverges as a smoother
        _smooth(second, entries, factors, shape)
    count, width = len(band), band.shape[1] // 2
    band[:] = 0.0
    for cell in range(len(of_cells)):
        band[of_cells[cell], width] += _summed(second, blocks, cell, cell, cell, shape)
    sizes = np.abs(band[:, width])
    for face in range(len(owner)):
        one, other = owner[face], neighbour[face]
        way = int(np.int64(of_cells[other]) - np.int64(of_cells[one]))
        band[of_cells[one], width + way] -= _summed(second, upper, face, one, other, shape)
        band[of_cells[other], width - way] -= _summed(second, lower, face, other, one, shape)
    for pivot in range(count):
        inverse = 1 / band[pivot, width] if abs(band[pivot, width]) > SINGULAR * sizes[pivot] else 0.0
        band[pivot, width], beyond = inverse, band[pivot, width + 1 :]
        for way in range(1, min(width, count - 1 - pivot) + 1):
            if band[pivot + way, width - way] != 0:
                band[pivot + way, width - way] *= inverse
                _subtract(band[pivot + way, width - way + 1 :], band[pivot + way, width - way], beyond)


@inlined
def _subtract(row: Array, factor: float, other: Array) -> None:
    for place in range(len(other)):
        row[place] -= factor * other[place]


@inlined
def _product(first: Array, second: Array) -> float:
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@kernel
def correct_columns(second: Indices | None, columns: Columns, vector: Array, result: Array) -> None:
    """Set `result` to the coarse correction P·(R·A·P)⁻¹·R·vector."""
    of_cells, shape, band = columns
    count, width = len(band), band.shape[1] // 2
    padded = np.zeros(count + 2 * width)
    sums = padded[width:]
    for cell in range(len(of_cells)):
        sums[of_cells[cell]] += vector[cell]
        if second is not None and second[cell]:
            sums[of_cells[cell]] += vector[second[cell]]
    for row in range(count):
        sums[row] -= _product(band[row, :width], padded[row:])
    for row in range(count - 1, -1, -1):
        sums[row] = (sums[row] - _product(band[row, width + 1 :], sums[row + 1 :])) * band[row, width]
    for cell in range(len(of_cells)):
        result[cell] = shape[cell] * sums[of_cells[cell]]
        if second is not None and second[cell]:
            result[second[cell]] = shape[second[cell]] * sums[of_cells[cell]]
