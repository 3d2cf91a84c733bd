import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.core.threads import Team
from rtsim.mesh.grid import Grid
from rtsim.solvers.linear.schwarz import DEPTH, SchwarzSolver
from rtsim.solvers.linear.solver import Tolerance

MESH, SPECIES = Grid((np.arange(6.0), np.arange(4.0), np.arange(5.0))).mesh, 3
OWNER, NEIGHBOUR = MESH.owners.cells.astype(int), MESH.neighbours.cells.astype(int)


def random_system(random, stiffness, split):
    """A + B → C on a flow, cut into two subdomains at a cell; and the same as one dense matrix."""
    lower, upper = random.random((2, len(OWNER), SPECIES))
    diagonal = np.full((MESH.size, SPECIES), 0.05)
    np.add.at(diagonal, OWNER, lower)
    np.add.at(diagonal, NEIGHBOUR, upper)
    blocks = stiffness * np.array([1, 1, -1])[:, None] * (random.random((MESH.size, 1, SPECIES)) * [1, 1, 0])
    blocks += diagonal[:, :, None] * np.eye(SPECIES)
    matrix, rows = np.zeros((MESH.size, SPECIES) * 2), np.arange(SPECIES)
    matrix[np.arange(MESH.size), :, np.arange(MESH.size)] = blocks
    matrix[NEIGHBOUR[:, None], rows, OWNER[:, None], rows] = -lower
    matrix[OWNER[:, None], rows, NEIGHBOUR[:, None], rows] = -upper

    def own(cells):
        return np.arange(len(cells)), blocks[cells], np.einsum("cii->ci", blocks[cells]).copy()

    subdomains, room = np.split(np.arange(MESH.size), [split]), np.empty(2 * DEPTH * diagonal.size)
    solver = SchwarzSolver(MESH, lower.T.copy(), upper.T.copy(), subdomains, own, Team(1).each, room)
    return solver, matrix.reshape(MESH.size * SPECIES, -1)


@given(st.integers(0, 1000), st.sampled_from([0.0, 1.0, 1e6]), st.integers(1, MESH.size - 1))
def test_the_solution_is_that_of_the_dense_matrix(seed, stiffness, split):
    random = np.random.default_rng(seed)
    (system, matrix), right = random_system(random, stiffness, split), random.normal(size=(MESH.size, SPECIES))
    solution, left = system.sweep(right)
    assert left.ravel() == pytest.approx(right.ravel() - matrix @ solution.ravel(), abs=1e-6)
    solution += system.solve(left, Tolerance(np.full(SPECIES, 1e-9)))
    assert solution.ravel() == pytest.approx(np.linalg.solve(matrix, right.ravel()), abs=1e-5)


def test_a_team_keeps_the_order_and_raises_the_first_failure():
    with Team(3) as team:
        assert team.each(abs, range(-20, 0)) == list(range(20, 0, -1))
        with pytest.raises(ValueError, match="'b'"):
            team.each(int, ["1", "b", "3", "d"])
