"""The coarse correction of flow, with one unknown for each column of cells."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.mesh.grid import Grid
from rtsim.solvers.linear import columns
from rtsim.solvers.linear.bicgstab import bicgstab
from rtsim.solvers.linear.solver import Kind, Tolerance
from rtsim.solvers.linear.system import LinearSystem


def aquifer(counts, random, storage=0.0):
    """Thin, with conductivities over two orders of magnitude, and a fixed head at one end."""
    mesh = Grid(tuple(size * np.arange(count + 1.0) for size, count in zip((25, 25, 1), counts, strict=True))).mesh
    across = mesh.owners.areas / (2 * mesh.owners.distances) * 10 ** random.uniform(-1, 1, len(mesh.owners))
    local = storage * random.random(mesh.size) + (mesh.centres[:, 0] == mesh.centres[0, 0])
    system = LinearSystem(mesh, Kind(of_flow=True))
    system.assemble(local, across, across * random.uniform(1, 1.001, len(across)))
    found = columns.columns_of(mesh)._replace(shape=np.empty(mesh.size))
    columns.factorise_columns(None, system.matrix.entries, system.solver._inner._factors(), found)
    return mesh, system, found


@given(st.tuples(st.integers(2, 6), st.integers(1, 5), st.integers(2, 4)), st.integers(0, 99))
def test_the_correction_closes_the_balance_of_every_column(counts, seed):
    mesh, system, found = aquifer(counts, random := np.random.default_rng(seed), storage=1.0)
    right, change = random.normal(size=mesh.size), np.empty(mesh.size)
    columns.correct_columns(None, found, right, change)
    left = right - system.matrix.tocsr() @ change
    places = np.unique(mesh.centres[:, :2], axis=0, return_inverse=True)[1]
    assert np.bincount(places.ravel(), left) == pytest.approx(0, abs=1e-6 * abs(right).sum())


def test_the_iterations_hardly_grow_with_the_length_of_an_aquifer():
    def iterations(length, corrected):
        mesh, system, found = aquifer((length, 1, 10), random := np.random.default_rng(1))
        right, matrix = random.random(mesh.size), system.matrix
        limits = tuple(Tolerance(1e-8 * right.sum(), np.inf, system.diagonal))
        factors, used = system.solver._inner._factors(), found if corrected else columns.NO_COLUMNS
        solution, converged, count = bicgstab(None, matrix.entries, factors, right, limits, 2000, used)
        assert converged and solution == pytest.approx(np.linalg.solve(matrix.tocsr().toarray(), right), rel=1e-5)
        return count

    assert iterations(160, True) <= 2 * iterations(20, True)
    assert iterations(160, False) > 3 * iterations(160, True)


def test_a_second_unknown_that_its_own_cell_hardly_holds_does_not_spoil_the_correction():
    """As at the edge of a NAPL, a saturation follows its upstream neighbour's, and their responses to a head cancel."""
    mesh, single, _ = aquifer((40, 1, 10), random := np.random.default_rng(1))
    owner, neighbour, _, forward, backward = single.entries
    local, faces = np.zeros((4, mesh.size)), np.zeros((2, 4, len(owner)))
    local[0], faces[:, 0] = mesh.centres[:, 0] == mesh.centres[0, 0], (forward, backward)
    lower, upper = (mesh.centres[:, 2] == level for level in (4.5, 5.5))
    between = lower[owner] & upper[neighbour]
    local[1], local[3] = -1e-3 * (lower | upper), 1e-4 * (lower | upper)
    faces[0, 2, between], faces[0, 3, between], faces[1, 3, between] = 1.0, 1e-4, 1.0
    system = LinearSystem(mesh, Kind(of_flow=True, unknowns=2))
    system.assemble(local, *faces, paired=lower | upper)

    def iterations(system):
        matrix, factors = system.matrix, system.solver._inner._factors()
        right = random.random(len(matrix.diagonal()))
        found = columns.columns_of(mesh)._replace(shape=np.empty(len(right)))
        columns.factorise_columns(matrix.second, matrix.entries, factors, found)
        limits = tuple(Tolerance(1e-6 * right.sum(), np.inf, matrix.diagonal()))
        return bicgstab(matrix.second, matrix.entries, factors, right, limits, 500, found)[2]

    assert iterations(system) <= 2 * iterations(single)


def test_the_correction_helps_the_modified_lu_of_saturated_flow():
    mesh = Grid((np.arange(81.0), np.arange(21.0), np.arange(11.0))).mesh
    across, right = np.ones(len(mesh.owners)), 1.0 * (mesh.centres[:, 0] < 1)
    system = LinearSystem(mesh, Kind(of_flow=True, diffusive=True))
    system.assemble(right + (mesh.centres[:, 0] > 79), across, across)
    entries, factors = system.matrix.entries, system.solver._inner._factors()
    found = columns.columns_of(mesh)._replace(shape=np.empty(mesh.size))
    columns.factorise_columns(None, entries, factors, found)
    limits = tuple(Tolerance(1e-8 * right.sum(), np.inf, system.diagonal))
    corrected, alone = (
        bicgstab(None, entries, factors, right, limits, 300, one)[2] for one in (found, columns.NO_COLUMNS)
    )
    assert corrected < alone
