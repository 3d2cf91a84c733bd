import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.core.threads import Team
from rtsim.mesh.grid import Grid
from rtsim.solvers.linear.blocks import RESTART, BlockSystem, Piece, Seam

MESH, SPECIES = Grid((np.arange(6.0), np.arange(4.0), np.arange(5.0))).mesh, 3
OWNER, NEIGHBOUR = MESH.owners.cells.astype(int), MESH.neighbours.cells.astype(int)


def random_system(random, stiffness, split):
    """A + B → C on a flow, cut into two pieces at a cell; and the same as one dense matrix."""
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

    pieces = []
    for first, last in ((0, split), (split, MESH.size)):
        inside = (first <= OWNER) & (last > NEIGHBOUR)
        starts = np.searchsorted(OWNER[inside], np.arange(first, last + 1)).astype(np.uint32)
        links = starts, (NEIGHBOUR[inside] - first).astype(np.uint32), lower[inside], upper[inside]
        own = blocks[first:last].copy()
        pieces.append(Piece(links, np.arange(last - first), own, np.einsum("cii->ci", own).copy()))
    cut = (split > OWNER) & (split <= NEIGHBOUR)
    sides = [OWNER[cut], NEIGHBOUR[cut]]
    seam = Seam(np.concatenate(sides), np.concatenate(sides[::-1]), np.concatenate([upper[cut], lower[cut]]))
    return BlockSystem(pieces, seam, Team(1).each), matrix.reshape(MESH.size * SPECIES, -1)


@given(st.integers(0, 1000), st.sampled_from([0.0, 1.0, 1e6]), st.integers(1, MESH.size - 1))
def test_the_solution_is_that_of_the_dense_matrix(seed, stiffness, split):
    random = np.random.default_rng(seed)
    (system, matrix), right = random_system(random, stiffness, split), random.normal(size=(MESH.size, SPECIES))
    solution, left = system.estimate(right)
    assert left.ravel() == pytest.approx(right.ravel() - matrix @ solution.ravel(), abs=1e-6)
    system.improve(solution, left, np.full(SPECIES, 1e-9), np.empty(2 * RESTART * right.size))
    assert solution.ravel() == pytest.approx(np.linalg.solve(matrix, right.ravel()), abs=1e-5)


def test_a_team_keeps_the_order_and_raises_the_first_failure():
    with Team(3) as team:
        assert team.each(abs, range(-20, 0)) == list(range(20, 0, -1))
        with pytest.raises(ValueError, match="'b'"):
            team.each(int, ["1", "b", "3", "d"])
