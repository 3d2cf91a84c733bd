import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.case.site.mesh_files import read_elements
from rtsim.io.inputs import File
from rtsim.io.meshes.vtk_writing import mesh_file
from rtsim.mesh.cells.elements import Block, Elements
from rtsim.mesh.cells.extrusion import layered, slab
from rtsim.mesh.grid import Grid, graded_edges
from rtsim.mesh.regridding.axes import GradedAxis, Stretch, stretches_of
from rtsim.mesh.regridding.collapse import coarsened
from rtsim.mesh.regridding.subdivision import subdivided
from rtsim.mesh.regridding.transfer import Transfer
from rtsim.mesh.unstructured import Unstructured
from validation.harness import ROOT
from validation.meshing import KINDS, cells_of

AXES = st.lists(st.tuples(st.integers(1, 12), st.sampled_from([1, 0.8, 1.3])), min_size=1, max_size=3).map(
    lambda parts: GradedAxis(0.0, [Stretch(10.0 * (1 + at), *one) for at, one in enumerate(parts)])
)


@given(AXES)
def test_twice_the_cells_keep_every_edge_and_need_no_more_segments(axis):
    edges = axis.respaced(2, [], [])
    assert edges[::2] == pytest.approx(axis.edges)
    assert len(stretches := stretches_of(edges)) <= 3
    assert GradedAxis(0.0, stretches).edges == pytest.approx(edges, abs=1e-6)


@given(AXES, st.sampled_from([0.25, 0.5, 2, 4]), st.floats(3, 7))
def test_an_edge_falls_on_a_limit_unless_that_would_leave_a_sliver(axis, factor, limit):
    edges = axis.respaced(factor, [-5, limit, 100], [])
    assert edges[[0, -1]] == pytest.approx(axis.edges[[0, -1]]) and np.diff(edges).min() > 0
    assert abs(len(edges) - 1 - factor * (len(axis.edges) - 1)) <= 4
    assert np.abs(edges - limit).min() < 1e-9 or min(limit, axis.edges[-1] - limit) < 0.3 * np.diff(axis.edges).max()


def test_a_point_stays_on_an_edge_or_in_the_middle_of_a_cell():
    axis = GradedAxis(0.0, [Stretch(20.0, 20, 1.0)])
    assert {8.0, 10.0, 12.0} <= set(axis.respaced(0.5, [], [10.0]).round(9))
    for factor in (0.5, 2):
        edges = axis.respaced(factor, [], [10.3])
        assert edges[np.searchsorted(edges, 10.3) + np.array([-1, 0])] == pytest.approx(
            10.3 + np.array([-0.5, 0.5]) / factor
        )
    assert axis.respaced(0.5, [], [0.5])[:2] == pytest.approx([0, 1])


def hexagons(count):
    centres = np.array([[1.5 * x, 3**0.5 * (y + x % 2 / 2)] for x in range(count) for y in range(count)])
    corners = centres[:, None] + np.column_stack([np.cos(turns := np.arange(6) * np.pi / 3), np.sin(turns)])
    points, numbers = np.unique(corners.reshape(-1, 2).round(9) + 0.0, axis=0, return_inverse=True)
    return Elements(np.pad(points, ((0, 0), (0, 1))), [Block("polygon", numbers.reshape(-1, 6))])


def elements_of(kind):
    if kind.endswith(".msh"):
        return read(kind, (ROOT / "meshes" / kind).read_bytes())
    if kind in ("hexagons", "polyhedra", "prisms"):
        plan = elements_of("triangles") if kind == "prisms" else hexagons(20 if kind == "hexagons" else 3)
        heights = np.outer(np.arange(5.0) / 100, np.ones(len(plan.points)))
        own = layered(plan, heights, {"low": [0, 1]}, [0, 1]).elements
        return plan if kind == "hexagons" else Elements(own.points, own.blocks, own.cell_groups)
    points, shape, corners = cells_of(kind, [12, 12] if kind in KINDS[:2] else [6, 6, 6])
    upper = np.flatnonzero(points[corners, -1].mean(axis=1) > 0.5) if "sheared" in kind else [0]
    return Elements(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), [Block(shape, corners)], {"part": upper})


def read(name, content):
    return read_elements(File(name, content, []), None, lambda points, _: points)


def measured(elements):
    """As a case would get it from a file, with all the checks on a user's mesh."""
    elements = read("mesh.vtu", mesh_file(elements))
    domain = slab(elements) if elements.dimension == 2 else Unstructured.of(elements, [0, 1, 2])
    mesh = domain.mesh
    sizes = {name: mesh.volumes[cells].sum() for name, cells in domain.cell_groups.items()}
    sizes |= {f"faces {name}": mesh.boundary.areas[faces].sum() for name, faces in domain.face_groups.items()}
    return mesh.size, sizes | {"all": mesh.volumes.sum(), "rim": mesh.boundary.areas.sum()}


ALL = [*KINDS, "hexagons", "prisms", "polyhedra", "blocks.msh", "dam.msh"]


@pytest.mark.parametrize("kind", ALL)
def test_a_subdivided_mesh_is_whole_and_keeps_its_groups(kind):
    elements = elements_of(kind)
    (count, sizes), (finer, found) = measured(elements), measured(subdivided(elements))
    assert finer >= count * 2**elements.dimension
    assert found == pytest.approx(sizes, rel=1e-9)


@pytest.mark.parametrize("kind", ALL)
def test_a_coarsened_mesh_is_whole_and_keeps_its_groups(kind):
    elements = elements_of(kind)
    (count, sizes), (fewer, found) = measured(elements), measured(coarsened(elements))
    assert count / 2.5**elements.dimension < fewer <= count * (1 if kind in ("polyhedra", "blocks.msh") else 0.75)
    assert found == pytest.approx(sizes, rel=0.05)


@pytest.mark.parametrize("kind", ["sheared quadrilaterals", "sheared hexahedra", "prisms"])
def test_regular_cells_keep_their_shape(kind):
    elements = elements_of(kind)
    assert {block.shape for block in coarsened(elements).blocks} == {elements.blocks[0].shape}


@given(st.integers(2, 30), st.integers(2, 30), st.integers(0, 1000))
def test_a_transfer_keeps_amounts_and_bounds(old, new, seed):
    first, second = (Grid((graded_edges(0, 9, count, 1.1), np.arange(3.0), np.arange(2.0))) for count in (old, new))
    values, transfer = np.random.default_rng(seed).random((2, 2 * old)), Transfer(first, second)
    assert transfer.amounts(values).sum(axis=1) == pytest.approx(values.sum(axis=1))
    assert values.min() - 1e-12 <= transfer.means(values).min() <= transfer.means(values).max() <= values.max() + 1e-12
    widest = max(np.diff(one.edges[0]).max() for one in (first, second))
    assert transfer.means(first.mesh.centres.T) == pytest.approx(second.mesh.centres.T, abs=widest / 2)
