"""Gmsh's files: numbers of nodes and elements, and the data that go by them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.case.site.mesh_files import cell_values
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from tests.mesh.test_meshes import flow_on

FOLDER = Path(__file__).with_name("gmsh")
VIEWS = sorted(FOLDER.glob("views_*.msh"))
STRIP = (FOLDER / "element_data.msh").read_text()


def site_with(path, column):
    field = {"file": str(path), "column": column, "unit": "m/s"}
    return rtsim.load(flow_on(path, "777 m/s") | {"properties": {"conductivity": field}}).site


def view(name, rows, step=0):
    lines = "".join(f"{tag} {value}\n" for tag, value in rows)
    return f'$ElementData\n1\n"{name}"\n1\n0\n3\n{step}\n1\n{len(rows)}\n{lines}$EndElementData\n'


def values_of(text, name, warnings=None):
    return cell_values(File("strip.msh", text.encode(), [] if warnings is None else warnings), name)[0].tolist()


def test_element_data_go_by_the_number_of_the_element():
    site = site_with(FOLDER / "element_data.msh", "K")
    assert site.properties.of("conductivity")[np.argsort(site.mesh.centres[:, 0])] == pytest.approx([100, 200, 300])


@pytest.mark.parametrize("path", VIEWS, ids=lambda path: path.stem)
def test_the_views_that_gmsh_writes_reach_their_cells(path):
    for column, factor in (("K", 1), ("rising#2", 2), ("west", 1)):
        site = site_with(path, column)
        x, y, _ = np.concatenate(
            [site.domain.elements.points[one].mean(axis=1) for _, one in site.domain.elements.blocks]
        ).T
        expected = np.where((column == "west") & (x > 1), 777, factor * (1 + x + 10 * y))
        assert site.domain.in_given_order(site.properties.of("conductivity")) == pytest.approx(expected)
    areas = {name: site.mesh.volumes[cells].sum() for name, cells in site.domain.cell_groups.items()}
    assert areas == pytest.approx({"all": 2, "east": 1})
    assert site.mesh.boundary.areas[site.domain.face_groups["inlet"]].sum() == pytest.approx(1)
    with pytest.raises(rtsim.CaseError, match=r'2 time steps .*"rising#1" to "rising#2"'):
        site_with(path, "rising")


@given(st.lists(st.integers(1, 10**9), min_size=11, max_size=11, unique=True), st.permutations(range(8)))
def test_any_numbers_in_any_order_give_the_same_cells_and_values(tags, order):
    nodes = "".join(f"{tags[node]} {node % 4} {node // 4} 0\n" for node in order)
    corners = [" ".join(str(tags[cell + step]) for step in (0, 1, 5, 4)) for cell in range(3)]
    elements = "".join(f"{tags[8 + cell]} 3 0 {corners[cell]}\n" for cell in range(3))
    text = f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n8\n{nodes}$EndNodes\n$Elements\n3\n{elements}$EndElements\n"
    text += view("K", [(tags[8 + cell], 10 + cell) for cell in order if cell < 3])
    values, middles = cell_values(File("strip.msh", text.encode(), []), "K")
    assert (values.tolist(), middles[:, 0].tolist()) == ([10, 11, 12], [0.5, 1.5, 2.5])


def test_the_parts_of_a_view_are_joined_and_views_that_differ_are_told_apart():
    assert values_of(STRIP + view("n", [(3, 7)]) + view("n", [(1, 5), (2, 6)]), "n") == [5, 6, 7]
    twice = STRIP + view("K", [(1, 1), (2, 2), (3, 3)])
    assert (values_of(twice, "K#1"), values_of(twice, "K#2")) == ([100, 200, 300], [1, 2, 3])
    assert values_of(STRIP + STRIP, "K") == [100, 200, 300]
    values_of(STRIP + view("n", [(1, 5), (9, 6)]), "n", warnings := [])
    assert warnings == ['"n" has values for 1 elements that are not in the file.']


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STRIP + view("K", [(1, 1), (2, 2), (3, 3)], step=1), "2 time steps or views"),
        (STRIP.replace("ElementData", "NodeData"), "on the points"),
        (STRIP.replace("3 300", "1 300"), "comes twice"),
        (STRIP.replace("8 3 1 0", "7 3 1 0"), "two nodes with the same number"),
        (STRIP.replace("3 4 8 7", "3 4 9 7"), "not among its points"),
        (STRIP.replace("2 200\n", ""), "damaged"),
        (STRIP.replace("2 200", "2 2oo"), "damaged"),
        (STRIP + STRIP.replace("8 3 1 0", "8 4 1 0"), "several meshes"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_is_ambiguous_or_damaged_is_refused_with_the_cause(text, cause):
    with pytest.raises(Fault, match=cause):
        values_of(text, "K")
