"""The strong preconditioners, which are costly to build and so serve later matrices too."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from rtsim.arrays import Array, Indices

SWEEPS = {
    "presmoother": ("gauss_seidel", {"sweep": "forward"}),
    "postsmoother": ("gauss_seidel", {"sweep": "backward"}),
}


def complete_lu(matrix: Any) -> Callable[[Array], Array]:
    """Raises RuntimeError if the matrix is singular."""
    from scipy.sparse.linalg import splu

    # The pattern is symmetric and the diagonal strong, so little pivoting is needed.
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}).solve


def _multigrid(method: str, matrix: Any) -> Callable[[Array], Array]:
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


@dataclass(frozen=True, eq=False)
class Preconditioner:
    """It keeps the rows of its matrix, from which a resumed run builds the very same one."""

    method: str  # "lu", or a multigrid: "classical", "aggregation" or "filtered" aggregation
    values: Array
    columns: Indices
    starts: Indices

    @classmethod
    def of(cls, method: str, matrix: Any) -> "Preconditioner":
        """Raises RuntimeError, which is SuperLU's word for a singular matrix."""
        rows = matrix.tocsr()
        rows.sum_duplicates()
        result = cls(method, rows.data, rows.indices, rows.indptr)
        _ = result._apply
        return result

    @classmethod
    def again(cls, stored: tuple | None) -> "Preconditioner | None":
        return None if stored is None else cls(*stored)

    @cached_property
    def _apply(self) -> Callable[[Array], Array]:
        from scipy.sparse import csr_matrix

        matrix = csr_matrix((self.values, self.columns, self.starts), (len(self.starts) - 1,) * 2)
        return complete_lu(matrix) if self.method == "lu" else _multigrid(self.method, matrix)

    def __call__(self, right: Array) -> Array:
        return self._apply(right)
