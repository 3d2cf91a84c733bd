"""The compiled solvers for a `BlockMatrix`. Where they converge slowly, they fall back on SuperLU or PyAMG."""

from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.core.state import Part, Role, Variable
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear import ilu
from rtsim.solvers.linear.banded import Banded, factorise_bands
from rtsim.solvers.linear.bicgstab import bicgstab
from rtsim.solvers.linear.columns import NO_COLUMNS, columns_of, factorise_columns
from rtsim.solvers.linear.gcr import gcr, preconditioned
from rtsim.solvers.linear.library import LibrarySolver
from rtsim.solvers.linear.matrix import BlockMatrix
from rtsim.solvers.linear.solver import Kind, LinearSolver, SolveResult, Tolerance, residual_sizes

# Numbers of cells in 3-D. Above MULTIGRID, multigrid beats a complete LU. From DIRECT on, a complete LU takes too long.
# From HUGE on, the incomplete LU is seldom enough.
MULTIGRID, DIRECT, HUGE = 4000, 30_000, 300_000
# If the incomplete LU alone does not converge in EASY iterations, the next TRUSTED solves add the coarse correction.
EASY, TRUSTED = 2, 20
THIN = 400  # up to this many cells in a cross-section, as in a few layers, a complete LU beats multigrid


def _is_direct(mesh: Mesh) -> bool:
    """Return whether a complete LU is affordable on this mesh."""
    return mesh.dimension < 3 or mesh.size < DIRECT


class IluSolver(LinearSolver):
    """BiCGSTAB with the incomplete LU, which serves most matrices.

    The fallback is a complete LU, or multigrid in 3-D.
    """

    STATE = (
        Part("fallback", "_fallback"),
        Variable("turns", "_turns", role=Role.HINT),
        Variable("turns_with_columns", "_column_turns", role=Role.HINT),
    )

    def __init__(self, mesh: Mesh, kind: Kind) -> None:
        unknowns, diffusive = kind.unknowns, kind.diffusive
        self._mesh, self._unknowns, self._factorised = mesh, unknowns, False
        # The modified ILU needs a grid's order of cells.
        self._relaxation = 0.99 if diffusive and not mesh.skewed else 0.0
        self._multigrid = mesh.dimension == 3 and mesh.size > MULTIGRID and unknowns == 1
        self._fallback, self._turns = LibrarySolver("classical" if self._multigrid else "lu", unknowns == 1), 0
        self.is_thin = self._multigrid and mesh.skewed and mesh.size < DIRECT and mesh.front <= THIN
        self._alone = not (self._multigrid or _is_direct(mesh))
        self._columns, self._column_turns = columns_of(mesh) if kind.of_flow else NO_COLUMNS, 0

    def set_matrix(self, matrix: BlockMatrix) -> None:
        self.matrix, self._factorised, self._has_columns = matrix, False, False
        self._fallback.set_matrix(matrix)
        if self._multigrid and self._mesh.skewed:
            # On prisms and tetrahedra, the levels of classical multigrid hold ten times the entries of the matrix.
            symmetric = partition.everywhere(matrix.entries[3] == matrix.entries[4])
            self._fallback.method = "lu" if self.is_thin else "filtered" if symmetric else "classical"

    @cached_property
    def _room(self) -> ilu.Entries | Banded:
        """The arrays for the factors. A matrix that is stored by bands needs only pivots beside its own entries."""
        mesh, banded = self._mesh, self.matrix.banded
        if banded is not None:
            return banded[0], np.empty(mesh.size), banded[2], banded[3]
        if "wavefronts" not in mesh.derived:
            order = ilu.wavefronts(mesh.owners.cells, mesh.neighbours.cells, mesh.size)
            mesh.derived["wavefronts"] = order, mesh.owners.cells[order], mesh.neighbours.cells[order]
        self._order, owner, neighbour = mesh.derived["wavefronts"]
        pivots, lower, upper = (np.empty((self._unknowns**2, count)) for count in (mesh.size, len(owner), len(owner)))
        return owner, neighbour, pivots, lower, upper

    def _factors(self) -> ilu.Entries | Banded:
        matrix, room = self.matrix, self._room
        if self._factorised:
            return room
        if len(room) == 4:
            factorise_bands(cast(Banded, matrix.banded), self._relaxation, room[1])
        else:
            ilu.factorise(matrix.second, matrix.entries, self._order, self._relaxation, room)
        self._factorised = True
        return room

    def estimate(self, right: Array) -> Array:
        ilu.precondition(self.matrix.second, self._factors(), right, result := np.empty(len(right)))
        return result

    def _iterate(self, right: Array, tolerance: Tolerance, most: int) -> SolveResult:
        """Run BiCGSTAB for up to `most` iterations, with the coarse correction by columns where that is needed."""
        matrix, factors = self.matrix, self._factors()
        given = matrix.second, matrix.stored, factors, right, cast(Any, tuple(tolerance))
        if self._columns is NO_COLUMNS:
            return SolveResult(*bicgstab(*given, most, NO_COLUMNS))
        if self._column_turns == 0:
            if (found := SolveResult(*bicgstab(*given, EASY, NO_COLUMNS))).converged:
                return found
            self._column_turns = TRUSTED
        if not self._has_columns:
            self._columns, self._has_columns = self._columns._replace(shape=np.empty(len(right))), True
            factorise_columns(matrix.second, matrix.entries, factors, self._columns)
        self._column_turns -= 1
        found = SolveResult(*bicgstab(*given, most, self._columns))
        if found.converged or self._if_it_helps(found.usable, right, tolerance) is not None:
            return found
        self._column_turns = 0  # far from a solution, a Jacobian may not resemble diffusion at all
        return SolveResult(*bicgstab(*given, most, NO_COLUMNS))

    def _patience(self) -> int:
        """Return the iterations to allow BiCGSTAB: about as many as the fallback would cost.

        A nearly symmetric matrix on a huge mesh gets few, since a diffusion problem that starts slowly stays slow.
        """
        if self._multigrid and self._mesh.size >= HUGE:
            lower, upper = (one[0] for one in self.matrix.entries[3:])
            if partition.total(np.abs(lower - upper)) <= 0.1 * partition.total(np.abs(lower + upper)):
                return 40
        return 300 if self._multigrid or self._alone else 120

    def solve(self, right: Array, tolerance: Tolerance) -> Array | None:
        if self._turns and self._columns is not NO_COLUMNS:  # the columns are probably quicker than new factors
            with np.errstate(over="ignore", invalid="ignore"):
                solution = self._fallback.solve_as_before(right, tolerance)
            self._turns = 0 if solution is None else self._turns - 1
            if solution is not None:
                return solution
        if self._turns == 0:
            found = self._iterate(right, tolerance, self._patience())
            if found.converged or self._alone:
                return found.solution if found.converged else self._if_it_helps(found.usable, right, tolerance)
            self._turns = 30 if self._fallback.keeps else 1  # then see whether the matrices have become easy again
        self._turns -= 1
        with np.errstate(over="ignore", invalid="ignore"):
            solution = self._fallback.solve(right, tolerance)
            if not self._multigrid or self._if_it_helps(solution, right, tolerance) is not None:
                return solution
        # Multigrid can stall or diverge where advection leads, which suits the incomplete LU.
        self._turns, self._fallback.kept = 0, None
        return self._if_it_helps(self._iterate(right, tolerance, 2000).usable, right, tolerance)

    def _if_it_helps(self, solution: Array | None, right: Array, tolerance: Tolerance) -> Array | None:
        """Return the solution if it lowers the residual by a tenth or meets the tolerance, and otherwise None.

        A method that has stalled changes almost nothing, which an outer iteration would mistake for convergence.
        """
        if solution is None:
            return None
        left = right - self.matrix @ solution
        falls = partition.total(np.abs(left)) < 0.9 * partition.total(np.abs(right))
        return solution if falls or tolerance.is_met(left) else None

    def approximate(self, right: Array, by_row: bool) -> Array:
        """Return a solution that is good enough to precondition a similar matrix."""
        if not self._multigrid:
            change = self.correction(right, 0.1, by_row)
            return self.estimate(right) if change is None else change
        if self._fallback.kept is None and self._mesh.size < HUGE:
            total, value = residual_sizes(right, diagonal := self.matrix.diagonal())
            if (found := self._iterate(right, Tolerance(0.1 * total, 0.1 * value, diagonal), 20)).converged:
                return found.solution
        return self._fallback.estimate(right)

    def forget_if_stale(self) -> None:
        """Drop the multigrid hierarchy if a diagonal entry has changed by more than half since it was built.

        This is needed because `approximate` cannot tell whether its multigrid has become slow.
        """
        if self._multigrid and (kept := self._fallback.kept) is not None:
            before = kept.matrix.diagonal()
            if partition.anywhere(np.abs(self.matrix.diagonal() - before) > 0.5 * np.abs(before)):
                self._fallback.kept = None


class NativeSolver(LinearSolver):
    """The linear solver of a serial run. A matrix with no extra terms goes straight to an `IluSolver`.

    With extra terms it uses GCR, preconditioned by solves without them. The fallback is then a complete LU.
    """

    STATE = (Part("inner", "_inner"), Part("fallback", "_fallback"))

    def __init__(self, mesh: Mesh, kind: Kind) -> None:
        self._inner, self._fallback = IluSolver(mesh, kind), LibrarySolver("lu", kind.unknowns == 1)
        self._direct = _is_direct(mesh)

    def set_matrix(self, matrix: BlockMatrix) -> None:
        self.matrix = matrix
        self._inner.set_matrix(matrix._replace(extra=()) if matrix.extra else matrix)
        self._fallback.set_matrix(matrix)

    def estimate(self, right: Array) -> Array:
        return self._inner.estimate(right)

    def solve(self, right: Array, tolerance: Tolerance) -> Array | None:
        if not self.matrix.extra:
            return self._inner.solve(right, tolerance)
        if self._fallback.kept is None:
            self._inner.forget_if_stale()
            apply = preconditioned(self.matrix, partial(self._inner.approximate, by_row=tolerance.value < np.inf))
            # No Galerkin condition for two phases, whose matrix is far from symmetric, or with a complete LU, whose
            # search directions are not rough.
            galerkin = self.matrix.second is None and not self._inner.is_thin
            found = gcr(apply, right, tolerance, 60 if self._direct else 500, galerkin)
            if found.converged or not self._direct:
                return found.usable
        return self._fallback.solve(right, tolerance)
