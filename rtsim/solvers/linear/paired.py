"""A linear system with one unknown in every cell, and a second in some.

Blocks have four entries: the first equation over the first and the second unknown, then the second over both. Signs
are those of `krylov`. A vector holds the first unknowns, and after them the second.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.preconditioners import complete_lu
from rtsim.solvers.linear.system import conjugate_residuals
from rtsim.solvers.linear.wide import DIRECT_CELLS

Blocks = tuple[Indices, Indices, Indices, Array, Array, Array]  # owner, neighbour, places, diagonal, lower, upper


class PairedSystem:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._direct = mesh, mesh.dimension < 3 or mesh.size < DIRECT_CELLS
        self._room = np.empty((4, mesh.size)), np.empty((4, len(mesh.owners))), np.empty((4, len(mesh.owners)))

    def assemble(self, paired: Mask, local: Array, forward: Array, backward: Array) -> None:
        """The `paired` cells have both unknowns. `local` is used up."""
        mesh = self._mesh
        self.cells = np.flatnonzero(paired)
        places = np.where(paired, mesh.size + np.cumsum(paired) - 1, 0).astype(np.uint32)
        self._blocks = mesh.owners.cells, mesh.neighbours.cells, places, local, forward, backward
        _factorise(self._blocks, *self._room)

    def multiply(self, vector: Array) -> Array:
        return _multiply(self._blocks, vector)

    def to_scipy(self) -> Any:
        from scipy.sparse import coo_matrix

        owner, neighbour, places, diagonal, lower, upper = self._blocks
        cells, parts = np.arange(self._mesh.size), []
        numbers = cells, np.where(places > 0, places.astype(int), -1)
        for rows, columns, values in ((cells, cells, diagonal), (neighbour, owner, -lower), (owner, neighbour, -upper)):
            parts += [(numbers[entry // 2][rows], numbers[entry % 2][columns], values[entry]) for entry in range(4)]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        kept, size = (rows >= 0) & (columns >= 0), len(cells) + len(self.cells)
        return coo_matrix((values[kept], (rows[kept], columns[kept])), (size, size))

    def correction(
        self, right: Array, weights: Array, reduction: float, multiply: Callable[[Array], Array] | None = None
    ) -> Array:
        """The best that is found in cutting Σ|weights × residual|. `multiply` is a wider matrix, much like this one."""
        factors = *self._blocks[:3], *self._room

        def narrow(vector: Array, reduction: float = 0.1) -> tuple[Array, bool]:
            return _bicgstab(self._blocks, factors, vector, weights, reduction, 100 if self._direct else 300)

        def wide(precondition: Callable[[Array], Array]) -> tuple[Array, bool]:
            product, limit = multiply or self.multiply, reduction * np.abs(weights * right).sum()
            tasks = (lambda vector: product(vector) * weights), (lambda vector: precondition(vector / weights))
            return conjugate_residuals(*tasks, weights, weights * right, limit, np.inf, 40)

        change, solved = narrow(right, reduction) if multiply is None else wide(lambda vector: narrow(vector)[0])
        if not solved and self._direct:
            try:
                change = wide(complete_lu(self.to_scipy()))[0]
            except RuntimeError:  # singular
                return change * np.nan
        return change


@kernel
def _factorise(blocks: Blocks, pivots: Array, scaled_lower: Array, scaled_upper: Array) -> None:
    """Add the faces to the diagonal. Then an LU that changes only that, with each row over its inverse `pivots`."""
    owner, neighbour, places, diagonal, lower, upper = blocks
    for face in range(len(owner)):
        first, second = owner[face], neighbour[face]
        for entry in range(4 if places[first] + places[second] else 1):
            diagonal[entry, first] += lower[entry, face]
            diagonal[entry, second] += upper[entry, face]
    pivots[:] = diagonal
    face = 0
    for cell in range(len(places)):
        a, b, c, d = 1 / pivots[0, cell], 0.0, 0.0, 0.0
        if places[cell]:
            scale = 1 / (pivots[0, cell] * pivots[3, cell] - pivots[1, cell] * pivots[2, cell])
            a, b, c, d = (
                scale * pivots[3, cell],
                -scale * pivots[1, cell],
                -scale * pivots[2, cell],
                scale * pivots[0, cell],
            )
        pivots[0, cell], pivots[1, cell], pivots[2, cell], pivots[3, cell] = a, b, c, d
        while face < len(owner) and owner[face] == cell:
            other = neighbour[face]
            if places[cell] + places[other] == 0:
                scaled_upper[0, face] = a * upper[0, face]
                pivots[0, other] -= lower[0, face] * scaled_upper[0, face]
            else:
                for column in range(2):
                    top = a * upper[column, face] + b * upper[2 + column, face]
                    bottom = c * upper[column, face] + d * upper[2 + column, face]
                    scaled_upper[column, face], scaled_upper[2 + column, face] = top, bottom
                    pivots[column, other] -= lower[0, face] * top + lower[1, face] * bottom
                    pivots[2 + column, other] -= lower[2, face] * top + lower[3, face] * bottom
            face += 1
    for face in range(len(owner)):
        other = neighbour[face]
        if places[owner[face]] + places[other] == 0:
            scaled_lower[0, face] = pivots[0, other] * lower[0, face]
            continue
        for entry in range(4):
            row, column = entry - entry % 2, entry % 2
            scaled_lower[entry, face] = (
                pivots[row, other] * lower[column, face] + pivots[row + 1, other] * lower[2 + column, face]
            )


@kernel
def _by_cell(places: Indices, blocks: Array, vector: Array) -> Array:
    product = np.empty(len(vector))
    for cell in range(len(places)):
        product[cell], second = blocks[0, cell] * vector[cell], places[cell]
        if second:
            product[cell] += blocks[1, cell] * vector[second]
            product[second] = blocks[2, cell] * vector[cell] + blocks[3, cell] * vector[second]
    return product


@kernel
def _by_face(
    rows: Indices,
    columns: Indices,
    places: Indices,
    blocks: Array,
    sign: float,
    back: bool,
    vector: Array,
    result: Array,
) -> None:
    """Face by face, perhaps `back` from the last, add sign × its block × its column's unknowns to its row's."""
    for count in range(len(rows)):
        face = np.uint64(len(rows) - 1 - count if back else count)
        row, column = rows[face], columns[face]
        own, other, value = places[row], places[column], sign * vector[column]
        if own | other:
            second = sign * vector[other] if other else 0.0
            result[row] += blocks[0, face] * value + blocks[1, face] * second
            if own:
                result[own] += blocks[2, face] * value + blocks[3, face] * second
        else:
            result[row] += blocks[0, face] * value


@kernel
def _multiply(blocks: Blocks, vector: Array) -> Array:
    owner, neighbour, places, diagonal, lower, upper = blocks
    product = _by_cell(places, diagonal, vector)
    _by_face(owner, neighbour, places, upper, -1.0, False, vector, product)
    _by_face(neighbour, owner, places, lower, -1.0, False, vector, product)
    return product


@kernel
def _sweep(factors: Blocks, right: Array) -> Array:
    owner, neighbour, places, pivots, lower, upper = factors
    result = _by_cell(places, pivots, right)
    _by_face(neighbour, owner, places, lower, 1.0, False, result, result)
    _by_face(owner, neighbour, places, upper, 1.0, True, result, result)
    return result


@kernel
def _bicgstab(
    blocks: Blocks, factors: Blocks, right: Array, weights: Array, reduction: float, most: int
) -> tuple[Array, bool]:
    """As that of `krylov`, on weighted rows."""
    residual, solution = weights * right, np.zeros(len(right))
    scale = np.abs(residual).sum()
    if scale == 0:
        return solution, True
    residual /= scale
    shadow, direction, rho = residual.copy(), residual.copy(), _dot(residual, residual)
    for _ in range(most):
        step = _sweep(factors, direction / weights)
        image = weights * _multiply(blocks, step)
        alpha = rho / _dot(shadow, image)
        if not np.isfinite(alpha):
            break
        if _advance(solution, residual, alpha, step, image) <= reduction:
            return scale * solution, True
        step = _sweep(factors, residual / weights)
        second_image = weights * _multiply(blocks, step)
        omega = _dot(second_image, residual) / _dot(second_image, second_image)
        if not np.isfinite(omega):
            break
        if _advance(solution, residual, omega, step, second_image) <= reduction:
            return scale * solution, True
        previous, rho = rho, _dot(shadow, residual)
        if abs(rho) < 1e-12 * abs(previous):  # about to break down: start afresh from here
            shadow, direction, rho = residual.copy(), residual.copy(), _dot(residual, residual)
        else:
            direction = residual + rho / previous * alpha / omega * (direction - omega * image)
    return scale * solution, False


@kernel
def _dot(first: Array, second: Array) -> float:
    total = 0.0
    for row in range(len(first)):
        total += first[row] * second[row]
    return total


@kernel
def _advance(solution: Array, residual: Array, amount: float, step: Array, image: Array) -> float:
    """Take some of a step, and return the size of the residual that is left."""
    left = 0.0
    for row in range(len(step)):
        solution[row] += amount * step[row]
        residual[row] -= amount * image[row]
        left += abs(residual[row])
    return left
