"""The linear system of one or two conserved quantities on a mesh."""

import math
from collections.abc import Sequence

import numpy as np

from rtsim.arrays import ROUNDING, Array, Indices, Mask
from rtsim.compiled import greater, kernel, larger_size, size_of
from rtsim.core import partition
from rtsim.core.state import Part
from rtsim.mesh.bands import bands_of
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.banded import Banded, fill
from rtsim.solvers.linear.ilu import is_full
from rtsim.solvers.linear.matrix import BlockMatrix, Product
from rtsim.solvers.linear.native import NativeSolver
from rtsim.solvers.linear.solver import TINY, TRANSPORT, VANISHED, Kind, LinearSolver, Tolerance
from rtsim.solvers.linear.work import count_matrix


class LinearSystem:
    """A finite-volume system and its solver: in each cell, local·x + the net outflow through the faces = b.

    The flux through a face is forward·x[owner] − backward·x[neighbour].
    """

    STATE = (Part("", "solver"),)

    def __init__(self, mesh: Mesh, kind: Kind = TRANSPORT) -> None:
        self._faces, self._blocks = (mesh.owners.cells, mesh.neighbours.cells), np.empty((kind.unknowns**2, mesh.size))
        self._mesh = mesh
        self.diagonal = self._blocks[0]  # of each cell's first equation, in the matrix that was last assembled
        self._banded: Banded | None = None
        self.solver: LinearSolver
        if partition.is_shared():
            from rtsim.solvers.linear.petsc import PetscSolver

            self.solver = PetscSolver(mesh, kind)
        else:
            self.solver = NativeSolver(mesh, kind)
            if kind.unknowns == 1 and (bands := bands_of(mesh)):
                self._places, (lower, upper) = bands.places, np.zeros((2, len(bands.offsets), mesh.size))
                self._banded = bands.offsets, self.diagonal, lower, upper
        self.estimate, self.correction = self.solver.estimate, self.solver.correction

    def assemble(
        self,
        local: Array,
        forward: Array,
        backward: Array,
        fixed: Mask | None = None,
        extra: Sequence[Product] = (),
        paired: Mask | None = None,
    ) -> None:
        """Build the `matrix`, and pass it to the solver. The row of a `fixed` cell keeps only its diagonal.

        With two unknowns, the arrays have a row for each entry of a block, and only the `paired` cells have the second
        unknown.
        """
        count_matrix(self._mesh)
        area, second = len(self._blocks), None if paired is None else _places(paired)
        lower, upper = forward.reshape(area, -1), backward.reshape(area, -1)
        if self._banded is None or fixed is not None:
            _add_faces(second, *self._faces, local.reshape(area, -1), lower, upper, self._blocks)
        if fixed is not None:
            forward, backward = _fix_rows(*self._faces, fixed, forward, backward, self.diagonal)
            lower, upper = forward[None], backward[None]
        if self._banded is not None:
            fill(self._places, lower[0], upper[0], local.reshape(-1) if fixed is None else None, self._banded)
        self.entries = *self._faces, self.diagonal, forward, backward
        self.matrix = BlockMatrix((*self._faces, self._blocks, lower, upper), second, extra, self._banded)
        self.solver.set_matrix(self.matrix)

    def multiply(self, vector: Array) -> Array:
        return self.matrix @ vector

    def residual(self, right: Array, solution: Array) -> Array:
        product = self.matrix @ solution
        return partition.clear(np.subtract(right, product, out=product))

    def solve(self, right: Array, solution: Array, total: float, value: float) -> bool:
        """Improve `solution` in place by iterative refinement, and return whether it meets the tolerance.

        The true residual must have Σ|residual| ≤ `total`, and |residual/diagonal| ≤ `value` in every cell, apart from
        rounding. The exact solution must have no negative entry. Negative entries of an iterate are set to zero, which
        can only bring it closer to the solution, before its residual is judged.
        """
        for attempt in range(8):
            residual = partition.clear(self.matrix @ solution, to=right)
            sums, peaks = _measured(right, solution, self.diagonal, residual)
            (size, cancelling), (off, largest) = partition.summed(sums), partition.greatest(peaks)
            most, farthest = total + ROUNDING * cancelling + VANISHED, value + ROUNDING * largest
            if size <= most and off <= farthest:
                return True
            aim = 0.7 / 4**attempt
            # With a guess of zero the limits do not yet allow for rounding, so the reduction is capped.
            tolerance = Tolerance(max(aim * most, 1e-13 * size), aim * farthest, self.diagonal)
            change = self.solver.solve(residual, tolerance) if math.isfinite(most + size) else None
            if change is None:
                return False
            add_above_zero(solution, change, solution)
        return False


@kernel
def _places(paired: Mask) -> Indices:
    """Return the index of each `paired` cell's second unknown, and 0 for other cells: a `BlockMatrix.second`."""
    second, place = np.zeros(len(paired), np.uint32), len(paired)
    for cell in range(len(paired)):
        if paired[cell]:
            second[cell], place = place, place + 1
    return second


@kernel
def _add_faces(
    second: Indices | None, owner: Indices, neighbour: Indices, local: Array, lower: Array, upper: Array, blocks: Array
) -> None:
    """Fill the diagonal `blocks` with the `local` terms plus those of each cell's faces."""
    for entry in range(len(blocks)):
        for cell in range(blocks.shape[1]):
            blocks[entry, cell] = local[entry, cell]
    for face in range(len(owner)):
        one, other = owner[face], neighbour[face]
        for entry in range(4 if is_full(second, one, other) else 1):
            blocks[entry, one] += lower[entry, face]
            blocks[entry, other] += upper[entry, face]


@kernel
def _fix_rows(
    owner: Indices, neighbour: Indices, fixed: Mask, forward: Array, backward: Array, diagonal: Array
) -> tuple[Array, Array]:
    """Return the lower and upper entries, set to zero in the rows of `fixed` cells.

    A zero on the `diagonal` of such a row is replaced by one, in place.
    """
    lower, upper = np.empty(len(owner)), np.empty(len(owner))
    for face in range(len(owner)):
        lower[face] = 0.0 if fixed[neighbour[face]] else forward[face]
        upper[face] = 0.0 if fixed[owner[face]] else backward[face]
    for cell in range(len(fixed)):
        if fixed[cell] and diagonal[cell] == 0:
            diagonal[cell] = 1.0
    return lower, upper


@kernel
def _measured(right: Array, solution: Array, diagonal: Array, product: Array) -> tuple[tuple, tuple]:
    """Overwrite `product` with the residual `right − product`, and return its norms with their scales for rounding.

    The result is (Σ|residual|, Σ|diagonal·solution|), (max |residual/diagonal|, max |solution|).
    """
    size, cancelling, off, largest = 0.0, 0.0, 0, 0
    for cell in range(len(solution)):
        product[cell] = residual = right[cell] - product[cell]
        size, cancelling = size + abs(residual), cancelling + abs(diagonal[cell] * solution[cell])
        off, largest = larger_size(off, residual / (abs(diagonal[cell]) + TINY)), larger_size(largest, solution[cell])
    return (size, cancelling), (size_of(off), size_of(largest))


@kernel
def add_above_zero(values: Array, change: Array, result: Array) -> Array:
    """Set `result` to max(0, values + change), and return it."""
    for cell in range(len(values)):
        result[cell] = greater(0.0, values[cell] + change[cell])
    return result
