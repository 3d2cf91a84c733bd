"""The linear system of one or two conserved quantities on a mesh."""

from collections.abc import Sequence

import numpy as np

from rtsim.arrays import ROUNDING, Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import Part
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.matrix import BlockMatrix, Product
from rtsim.solvers.linear.native import NativeSolver
from rtsim.solvers.linear.solver import VANISHED, LinearSolver, Tolerance, residual_sizes
from rtsim.solvers.linear.work import count_matrix


class LinearSystem:
    """local·x + the net outflow through the faces = b, and a face carries forward·x[owner] − backward·x[neighbour]."""

    STATE = (Part("", "solver"),)

    def __init__(self, mesh: Mesh, diffusive: bool = False, unknowns: int = 1) -> None:
        """A `diffusive` system is symmetric, and has no negative conductance. A cell has up to two `unknowns`."""
        self._faces, self._blocks = (mesh.owners.cells, mesh.neighbours.cells), np.empty((unknowns**2, mesh.size))
        self._mesh = mesh
        self.diagonal = self._blocks[0]  # of the first equation, in the last matrix
        self.solver: LinearSolver = NativeSolver(mesh, unknowns, diffusive)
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
        """Set the `matrix`. The row of a `fixed` cell keeps only its diagonal.

        With two unknowns, the arrays have a row for each entry of a block, and the `paired` cells have both.
        """
        count_matrix(self._mesh)
        area, second = len(self._blocks), None
        lower, upper = forward.reshape(area, -1), backward.reshape(area, -1)
        _add_faces(*self._faces, local.reshape(area, -1), lower, upper, self._blocks)
        if fixed is not None:
            forward, backward = _fix_rows(*self._faces, fixed, forward, backward, self.diagonal)
            lower, upper = forward[None], backward[None]
        if paired is not None:
            second = np.where(paired, len(paired) + np.cumsum(paired) - 1, 0).astype(np.uint32)
        self.entries = *self._faces, self.diagonal, forward, backward
        self.matrix = BlockMatrix((*self._faces, self._blocks, lower, upper), second, extra)
        self.solver.set_matrix(self.matrix)

    def multiply(self, vector: Array) -> Array:
        return self.matrix @ vector

    def residual(self, right: Array, solution: Array) -> Array:
        product = self.matrix @ solution
        return np.subtract(right, product, out=product)

    def solve(self, right: Array, solution: Array, total: float, value: float) -> bool:
        """Iterative refinement of `solution`, until its true residual sums to `total` and no cell is `value` off.

        The exact solution must have no negative entry. Iterates are moved into that range, which can only bring
        them closer to it, before their residual is judged.
        """
        for attempt in range(8):
            residual = self.residual(right, solution)
            cancelling, largest = _solution_sizes(solution, self.diagonal)
            most = total + ROUNDING * partition.summed(cancelling) + VANISHED
            limits = Tolerance(most, value + ROUNDING * partition.greatest(largest), self.diagonal)
            if limits.is_met(residual):
                return True
            aim = 0.7 / 4**attempt
            # From a guess of zero the limits say nothing yet about rounding.
            aimed = max(aim * most, 1e-13 * (size := residual_sizes(residual, self.diagonal)[0]))
            tolerance = Tolerance(aimed, aim * limits.value, self.diagonal)
            change = self.solver.solve(residual, tolerance) if np.isfinite(aimed + size) else None
            if change is None:
                return False
            np.maximum(solution + change, 0.0, out=solution)
        return False


@kernel
def _add_faces(owner: Indices, neighbour: Indices, local: Array, lower: Array, upper: Array, blocks: Array) -> None:
    for entry in range(len(blocks)):
        for cell in range(blocks.shape[1]):
            blocks[entry, cell] = local[entry, cell]
        for face in range(len(owner)):
            blocks[entry, owner[face]] += lower[entry, face]
            blocks[entry, neighbour[face]] += upper[entry, face]


@kernel
def _fix_rows(
    owner: Indices, neighbour: Indices, fixed: Mask, forward: Array, backward: Array, diagonal: Array
) -> tuple[Array, Array]:
    """Lower and upper, with nothing in the rows of `fixed` cells; their diagonal is kept from zero."""
    lower, upper = np.empty(len(owner)), np.empty(len(owner))
    for face in range(len(owner)):
        lower[face] = 0.0 if fixed[neighbour[face]] else forward[face]
        upper[face] = 0.0 if fixed[owner[face]] else backward[face]
    for cell in range(len(fixed)):
        if fixed[cell] and diagonal[cell] == 0:
            diagonal[cell] = 1.0
    return lower, upper


@kernel
def _solution_sizes(solution: Array, diagonal: Array) -> tuple[float, float]:
    """The size of the terms that cancel in a residual: in sum, and as a value."""
    total, largest = 0.0, 0.0
    for cell in range(len(solution)):
        total += abs(diagonal[cell] * solution[cell])
        if abs(solution[cell]) > largest:
            largest = abs(solution[cell])
    return total, largest
