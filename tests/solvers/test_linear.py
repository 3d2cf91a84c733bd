import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rtsim.mesh.grid import Grid
from rtsim.solvers.linear.system import LinearSystem


def system_on(shape, storage, contrast=1.0):
    mesh = Grid(tuple(np.arange(count + 1.0) for count in shape)).mesh
    random = np.random.default_rng(1)
    conductance = np.exp(contrast * random.normal(size=len(mesh.owners)))
    system = LinearSystem(mesh)
    system.assemble(np.full(mesh.size, storage), 1.01 * conductance, conductance)
    return system, random.random(mesh.size)


# Easy for the incomplete LU; then too hard for it, in 2-D and in 3-D.
@pytest.mark.parametrize(
    ("shape", "storage", "contrast"), [((9, 8, 7), 1, 1), ((90, 1, 90), 1e-6, 4), ((150, 6, 6), 1e-6, 4)]
)
@pytest.mark.parametrize("scale", [1, 1e-120])
def test_the_solution_is_scipys_at_any_scale(shape, storage, contrast, scale):
    system, right = system_on(shape, storage, contrast)
    expected, solution = spsolve(system.matrix.tocsr().tocsc(), right), np.zeros(len(right))
    assert system.solve(scale * right, solution, 1e-9 * scale * right.sum(), np.inf)
    assert solution / scale == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("gain", [0.0, np.nan])
def test_a_multigrid_that_stalls_or_diverges_is_not_taken_for_a_solution(monkeypatch, gain):
    system, right = system_on((150, 6, 6), 1e-6, 4)
    tried = []

    def fail(_solver, right, _tolerance):
        tried.append(True)
        return None if np.isnan(gain) else gain * right

    monkeypatch.setattr("rtsim.solvers.linear.library.LibrarySolver.solve", fail)
    change = system.correction(right, 1e-6)
    assert tried
    assert change is None or np.abs(system.residual(right, change)).sum() < 0.9 * right.sum()


def test_nonsense_is_not_reported_as_success():
    system, right = system_on((5, 1, 5), 1.0)
    assert not system.solve(-right, np.zeros(25), 1e-9, 1e-9)  # has no solution without negative entries
    right[3] = np.nan
    assert not system.solve(right, np.zeros(25), 1e-9, 1e-9)
    assert system.correction(right, 0.1) is None


@pytest.mark.parametrize("shape", [(5000, 1, 1), (70, 1, 90), (3000, 1, 2), (17, 19, 23)])
def test_the_order_of_the_sweeps_leaves_the_incomplete_lu_as_in_the_textbook(shape):
    system, right = system_on(shape, 0.01)
    matrix = system.matrix.tocsr()
    lower, upper, pivots = sparse.tril(matrix, -1, "csr"), sparse.triu(matrix, 1, "csr"), matrix.diagonal()
    products = lower.multiply(upper.T).tocsr()
    for cell in range(len(pivots)):
        row = slice(*products.indptr[cell : cell + 2])
        pivots[cell] -= (products.data[row] / pivots[products.indices[row]]).sum()
    solution = system.estimate(right)
    half = solution + upper @ solution / pivots
    assert pivots * half + lower @ half == pytest.approx(right, abs=1e-10)
