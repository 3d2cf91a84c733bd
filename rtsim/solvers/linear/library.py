"""SciPy's complete LU and PyAMG's multigrid as preconditioners.

They are costly to build, so later matrices reuse them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rtsim.arrays import Array, Indices
from rtsim.core.state import Role, Variable
from rtsim.solvers.linear.gcr import gcr, preconditioned
from rtsim.solvers.linear.solver import LinearSolver, SolveResult, Tolerance

SWEEPS = {
    "presmoother": ("gauss_seidel", {"sweep": "forward"}),
    "postsmoother": ("gauss_seidel", {"sweep": "backward"}),
}


def _complete_lu(matrix: Any) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    # The pattern is symmetric and the diagonal strong, so little pivoting is needed.
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}).solve


def _multigrid(method: str, matrix: Any) -> Callable[[Array], Array]:
    """Build an algebraic multigrid hierarchy by one of METHODS, and return the function that applies one cycle."""
    import pyamg

    if method == "classical":  # without the second pass of coarsening it stalls in heterogeneous ground
        options: dict[str, Any] = {"strength": ("classical", {"theta": 0.1}), "CF": ("RS", {"second_pass": True})}
        levels = pyamg.ruge_stuben_solver(matrix, interpolation="direct", **options, **SWEEPS)
    elif method == "filtered":
        smooth = "jacobi", {"weighting": "local", "filter_entries": True}
        options = {"strength": ("symmetric", {"theta": 0.05}), "improve_candidates": None, "max_coarse": 500}
        levels = pyamg.smoothed_aggregation_solver(matrix, smooth=smooth, coarse_solver="splu", **options, **SWEEPS)
    else:
        levels = pyamg.smoothed_aggregation_solver(matrix, max_coarse=2000, coarse_solver="splu")
    return levels.aspreconditioner().matvec


# For each method, the iterations allowed with a reused preconditioner and with a new one.
METHODS = {"lu": (8, 8), "classical": (40, 200), "filtered": (40, 200), "aggregation": (0, 6000)}


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """A complete LU or a multigrid hierarchy, which is built on first use.

    The fields hold its matrix in CSR form, from which a resumed run rebuilds exactly the same preconditioner.
    """

    method: str
    values: Array
    columns: Indices
    starts: Indices

    @cached_property
    def matrix(self) -> Any:
        from scipy.sparse import csr_matrix

        return csr_matrix((self.values, self.columns, self.starts), (len(self.starts) - 1,) * 2)

    @cached_property
    def apply(self) -> Callable[[Array], Array]:
        """The function that applies the preconditioner. SuperLU raises RuntimeError here if the matrix is singular."""
        return _complete_lu(self.matrix) if self.method == "lu" else _multigrid(self.method, self.matrix)


class LibrarySolver(LinearSolver):
    """A solver that reuses its preconditioner, and builds a new one only when convergence has become slow."""

    STATE = (
        Variable("preconditioner", "kept", role=Role.HINT, load=lambda stored: stored and Preconditioner(*stored)),
        Variable("patience", "_patience", role=Role.HINT),
    )

    def __init__(self, method: str, keeps: bool = True) -> None:
        """Choose one of METHODS: "lu", or a multigrid: "classical", smoothed "aggregation" or "filtered" aggregation.

        `keeps` says whether to reuse a preconditioner, which is possible only if all matrices have the same unknowns.
        """
        self.method, self.keeps, self._patience = method, keeps, 0
        self.kept: Preconditioner | None = None

    def estimate(self, right: Array) -> Array:
        if self.kept is None:
            rows = self.matrix.tocsr()
            rows.sum_duplicates()
            self.kept = Preconditioner(self.method, rows.data, rows.indices, rows.indptr)
        return self.kept.apply(right)

    def _iterate(self, right: Array, tolerance: Tolerance, most: int) -> SolveResult:
        galerkin = self.method == "aggregation"  # this preconditioner and its matrices are symmetric
        return gcr(preconditioned(self.matrix, self.estimate), right, tolerance, most, galerkin)

    def solve_as_before(self, right: Array, tolerance: Tolerance) -> Array | None:
        """Solve with the stored preconditioner.

        Returns None if there is none, or if it is slow and is therefore dropped.
        """
        if self.kept is not None:
            found = self._iterate(right, tolerance, max(METHODS[self.method][0], self._patience))
            if found.converged:
                return found.solution
        self.kept = None
        return None

    def solve(self, right: Array, tolerance: Tolerance) -> Array | None:
        if (solution := self.solve_as_before(right, tolerance)) is not None:
            return solution
        try:
            found = self._iterate(right, tolerance, METHODS[self.method][1])
        except RuntimeError:
            self.kept = None
            return None
        self.kept, self._patience = (self.kept, 2 * found.iterations + 6) if self.keeps else (None, 0)
        return found.usable
