"""The linear system of one conserved quantity, and the choice of a solver for it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rtsim.arrays import ROUNDING, Array, Indices, Mask
from rtsim.core.state import Role, Variable
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear import krylov
from rtsim.solvers.linear.preconditioners import Preconditioner

# No residual can be smaller than this share of the terms that cancel in it.

VANISHED = 1e-250  # what is left of a flushed species, about to underflow
HUGE = 300_000  # cells


def conjugate_residuals(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    diagonal: Array,
    residual: Array,
    total: float,
    value: float,
    most: int,
    galerkin: bool = False,
) -> tuple[Array, bool]:
    """A solution, and whether it is within our two limits, on which SciPy's solvers cannot stop.

    With `galerkin` the residual is made orthogonal to the steps, as in conjugate gradients, and not as small as can be.
    That suits a preconditioner whose steps are near in energy, yet rough enough to raise the residual.
    """
    change, residual = np.zeros_like(residual), residual / total
    basis: list[tuple[Array, Array, Array]] = []
    for _ in range(most):
        step = precondition(residual)
        image = multiply(step)
        for earlier_step, earlier_image, earlier_test in basis:
            overlap = krylov.dot(image, earlier_test)
            krylov.add_multiple(step, -overlap, earlier_step)
            krylov.add_multiple(image, -overlap, earlier_image)
        square = krylov.dot(image, step if galerkin else image)
        if not 0 < (length := np.sqrt(abs(square))) < np.inf:
            return change * np.nan, False
        step, image = step / length, image / length
        test = image if not galerkin else step if square > 0 else -step
        basis = [*basis[-19:], (step, image, test)]
        amount = krylov.dot(residual, test)
        krylov.add_multiple(change, total * amount, step)
        krylov.add_multiple(residual, -amount, image)
        if krylov.is_small(residual, diagonal, 1.0, value / total):
            return change, True
    return change, False


def _sweep(mesh: Mesh) -> tuple[Indices, Indices, Indices]:
    if "sweep" not in mesh.derived:
        owner, neighbour = mesh.owners.cells, mesh.neighbours.cells
        order = krylov.sweep_order(owner, neighbour, mesh.size)
        mesh.derived["sweep"] = order, owner[order], neighbour[order]
    return mesh.derived["sweep"]


class LinearSystem:
    """local·x + the net outflow through the faces = b, where a face carries forward·x[owner] − backward·x[neighbour].

    The incomplete LU serves most systems. One that it cannot solve quickly moves on to a complete LU, or in 3-D to
    algebraic multigrid, which then preconditions later matrices for as long as it does that well.
    """

    STATE = (
        Variable("preconditioner", "_strong", role=Role.HINT, load=Preconditioner.again),
        Variable("built_for", "_built_for", role=Role.HINT),
        Variable("turns", "_strong_turns", role=Role.HINT),
    )

    def __init__(self, mesh: Mesh, diffusive: bool = False) -> None:
        """A `diffusive` system is symmetric, and has no negative conductance."""
        self.mesh = mesh
        self._lumped = 0.99 if diffusive and not mesh.skewed else 0.0  # it needs the order that a grid's cells have
        self.diagonal = np.empty(mesh.size)
        self._room = *_sweep(mesh), np.empty(mesh.size), np.empty(len(mesh.owners)), np.empty(len(mesh.owners))
        self._strong: Preconditioner | None = None
        self._multigrid = mesh.dimension == 3 and mesh.size > 4000
        # About as many iterations as the stronger method costs. On a huge mesh, a slow start means a slow end.
        self._patience = 120 if not self._multigrid else 300 if mesh.size < HUGE else 40
        self._built_for: Array | None = None
        self._strong_turns = 0

    def assemble(self, local: Array, forward: Array, backward: Array, held: Mask | None = None) -> None:
        """Set the matrix. The row of a `held` cell keeps only its diagonal."""
        owner, neighbour = self.mesh.owners.cells, self.mesh.neighbours.cells
        krylov.add_faces(owner, neighbour, local, forward, backward, self.diagonal)
        if held is not None:
            forward, backward = krylov.hold(owner, neighbour, held, forward, backward, self.diagonal)
        self.entries, self._factorised = (owner, neighbour, self.diagonal, forward, backward), False

    @property
    def _factors(self) -> krylov.Factors:
        if not self._factorised:
            krylov.factorise(self.entries, self._room, self._lumped)
            self._factorised = True
        return self._room

    def multiply(self, vector: Array) -> Array:
        product = np.empty_like(vector)
        krylov.multiply(self.entries, vector, product)
        return product

    def estimate(self, right: Array) -> Array:
        """A rough solution, from one pass through the incomplete LU."""
        result = np.empty_like(right)
        krylov.precondition(self._factors, right, result)
        return result

    def residual(self, right: Array, solution: Array) -> Array:
        return krylov.subtract_product(self.entries, right, solution)

    def correction(self, residual: Array, reduction: float) -> Array | None:
        """A step of an outer iteration, which judges it: the residual falls by about `reduction`. None on failure."""
        total, value = krylov.residual_sizes(residual, self.diagonal)
        if total < VANISHED:
            return np.zeros_like(residual)
        return self._iterate(residual, reduction * total, reduction * value) if np.isfinite(total) else None

    def approximate(self, right: Array) -> Array:
        """A solution that is good enough to precondition a wider system."""
        if not self._multigrid:
            change = self.correction(right, 0.1)
            return self.estimate(right) if change is None else change
        if self._strong is None:
            if self.mesh.size < HUGE:
                total, value = krylov.residual_sizes(right, self.diagonal)
                change, solved = krylov.bicgstab(self.entries, self._factors, right, 0.1 * total, 0.1 * value, 20)
                if solved:
                    return change
            self._strong, self._built_for = self._build_strong(), self.diagonal.copy()
        return self._strong(right)

    def forget_if_stale(self) -> None:
        """Drop the multigrid of `approximate` if the matrix has changed much since it was built."""
        if self._built_for is not None and not np.allclose(self.diagonal, self._built_for, rtol=0.5, atol=0):
            self._strong = self._built_for = None

    def solve(self, right: Array, solution: Array, total: float, value: float) -> bool:
        """Improve `solution` until the true residual sums to `total` at most, and no cell is `value` off.

        The exact solution must have no negative entry. Iterates are moved into that range, which can only bring
        them closer to it, before their residual is judged.
        """
        for attempt in range(8):
            residual = self.residual(right, solution)
            sizes = krylov.solution_sizes(solution, self.diagonal)
            limits = total + ROUNDING * sizes[0] + VANISHED, value + ROUNDING * sizes[1]
            if krylov.is_small(residual, self.diagonal, *limits):
                return True
            aim = 0.7 / 4**attempt
            # From a guess of zero the limits say nothing yet about rounding.
            aimed = max(aim * limits[0], 1e-13 * krylov.residual_sizes(residual, self.diagonal)[0])
            change = self._iterate(residual, aimed, aim * limits[1]) if np.isfinite(aimed) else None
            if change is None:
                return False
            np.maximum(solution + change, 0.0, out=solution)
        return False

    def _iterate(self, residual: Array, total: float, value: float) -> Array | None:
        if self._strong_turns == 0:
            change, solved = krylov.bicgstab(self.entries, self._factors, residual, total, value, self._patience)
            if solved:
                return change
            self._strong_turns = 30  # after these, see whether the matrices have become easy again
        self._strong_turns -= 1
        if self._strong is not None:
            kept = self._minimise(self._strong, residual, total, value, 40 if self._multigrid else 8)
            if kept is not None:
                return kept
        try:
            self._strong = self._build_strong()
        except RuntimeError:
            return None
        return self._minimise(self._strong, residual, total, value, 200 if self._multigrid else 8, fresh=True)

    def _minimise(
        self,
        precondition: Callable[[Array], Array],
        residual: Array,
        total: float,
        value: float,
        most: int,
        fresh: bool = False,
    ) -> Array | None:
        change, solved = conjugate_residuals(self.multiply, precondition, self.diagonal, residual, total, value, most)
        return (
            change if solved or (fresh and np.isfinite(change).all()) else None
        )  # the caller judges the best there is

    def to_scipy(self) -> Any:
        from scipy.sparse import coo_matrix

        owner, neighbour, diagonal, lower, upper = self.entries
        cells = np.arange(self.mesh.size)
        places = np.concatenate([cells, neighbour, owner]), np.concatenate([cells, owner, neighbour])
        return coo_matrix((np.concatenate([diagonal, -lower, -upper]), places))

    def _build_strong(self) -> Preconditioner:
        *_, lower, upper = self.entries
        # On prisms and tetrahedra, the levels of the classical kind hold ten times the entries of the matrix.
        multigrid = "filtered" if self.mesh.skewed and np.array_equal(lower, upper) else "classical"
        return Preconditioner.of(multigrid if self._multigrid else "lu", self.to_scipy())
