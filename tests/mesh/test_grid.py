import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.mesh.domain import cells_at
from rtsim.mesh.grid import Grid, graded_edges
from rtsim.mesh.sampling.reading import plane_stencil, plume_tip, points_stencil, screen_stencil
from rtsim.mesh.stacks import highest_in_column

AXES = st.builds(graded_edges, st.just(2.0), st.just(7.0), st.integers(1, 5), st.floats(0.5, 2))
GRIDS = st.builds(Grid, st.tuples(AXES, AXES, AXES))
POINTS = st.tuples(*[st.floats(2, 7)] * 3).map(np.array)
SLOPE = np.array([1.0, -2.0, 0.5])


def test_grading():
    assert graded_edges(1, 8, 3, 2) == pytest.approx([1, 2, 4, 8])


@given(GRIDS)
def test_cells_are_closed_and_fill_the_box(grid):
    mesh = grid.mesh
    assert mesh.volumes.sum() == pytest.approx(125)
    for axis in range(3):
        sides = (mesh.owners, mesh.neighbours, mesh.boundary)
        assert sum(mesh.total(one.cells, one.areas * one.normals[:, axis]) for one in sides) == pytest.approx(
            0, abs=1e-12
        )
    assert (mesh.owners.cells < mesh.neighbours.cells).all()
    assert (np.diff(mesh.owners.cells.astype(int)) >= 0).all()


def test_rings():
    mesh = Grid((np.array([1.0, 2, 4]), np.array([0.0, 1]), np.array([0.0, 3])), radial=True).mesh
    assert mesh.volumes == pytest.approx([9 * np.pi, 36 * np.pi])
    assert mesh.owners.areas == pytest.approx([12 * np.pi])
    assert mesh.boundary.areas[mesh.sides["zmax"]] == pytest.approx([3 * np.pi, 12 * np.pi])


@given(GRIDS)
def test_uniform_flow_is_recovered_in_cells_and_through_planes(grid):
    mesh = grid.mesh
    flow, inflow = (faces.areas * (faces.normals @ SLOPE) for faces in (mesh.owners, mesh.boundary))
    assert mesh.cell_fluxes(flow, -inflow) == pytest.approx(np.tile(SLOPE, (mesh.size, 1)))
    for coordinate in (2, 3.3, 7):
        assert plane_stencil(grid, 1, coordinate).sum(flow, -inflow) == pytest.approx(25 * SLOPE[1])


@given(GRIDS, POINTS)
def test_points_and_screens_are_exact_for_a_linear_field(grid, point):
    field = grid.mesh.centres @ SLOPE, grid.mesh.boundary.centres @ SLOPE
    assert points_stencil(grid, point[None], np.ones(1)).sum(*field) == pytest.approx(point @ SLOPE, abs=1e-9)
    middle = np.array([*point[:2], 4.3])
    assert screen_stencil(grid, point, 2.1, 6.5).sum(*field) == pytest.approx(middle @ SLOPE, abs=1e-9)


def test_a_screen_weights_by_length():
    grid = Grid((np.array([0.0, 1]), np.array([0.0, 1]), np.array([0.0, 2, 4, 6])))
    values = np.array([0.0, 6.0, 0.0])  # a triangle from z = 1 to 5, of area 12
    mean = screen_stencil(grid, np.array([0.5, 0.5, 0]), 0, 6).sum(values, values[grid.mesh.boundary.cells])
    assert mean == pytest.approx(2)


def test_a_point_on_an_edge_belongs_to_all_cells_there():
    grid = Grid((np.arange(3.0), np.arange(3.0), np.arange(2.0)))
    assert sorted(cells_at(grid, np.array([1, 1, 0.5]))) == [0, 1, 2, 3]
    assert cells_at(grid, np.array([1.2, 2, 0.5])).tolist() == [3]


def test_the_tip_of_a_plume():
    grid = Grid((np.arange(6.0), np.arange(2.0), np.arange(3.0)))
    values = np.array([0, 8, 5, 1, 0, 9, 9, 9, 9, 9.0])
    lower = np.arange(10) < 5

    def farthest_reach(*given):
        return (tip := plume_tip(*given)).reach, tip.is_cut_short

    assert farthest_reach(grid, values, lower, 2, 0, 1) == (pytest.approx(3.25), False)
    assert farthest_reach(grid, values, lower, 2, 0, -1) == (pytest.approx(-0.75), False)
    assert farthest_reach(grid, values, ~lower, 2, 0, 1) == (5, True)
    assert farthest_reach(grid, values, lower, 10, 0, 1) == (-np.inf, False)


def test_the_highest_value_of_each_column():
    grid = Grid((np.arange(4.0), np.arange(3.0), np.arange(5.0)))
    values = np.random.default_rng(0).normal(size=grid.mesh.size)
    expected = np.broadcast_to(grid.block(values).max(axis=2, keepdims=True), grid.shape)
    assert (grid.block(highest_in_column(grid.mesh, values)) == expected).all()
