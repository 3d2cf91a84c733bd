"""VTK's formats as VTK itself writes them, polygons and polyhedra, and the fields that rtsim writes."""

import re

import numpy as np
import pytest
import pyvista
from scipy.spatial import ConvexHull, Voronoi
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import rtsim
from rtsim.engines.fipy.space import fipy
from tests.mesh.test_meshes import check_patch, flow_on
from tests.sites import aquifer, field_site
from validation.harness import axis, entry

ENDS = {"west": {"side": "xmin", "head": "11 m"}, "east": {"side": "xmax", "head": "0 m"}}


def with_arrays(grid):
    """Two materials in series, from x = 0 to 2 and on to 4."""
    east = grid.cell_centers().points[:, 0] > 2
    grid.cell_data.update({"MaterialIDs": east.astype("int32"), "Kh": np.where(east, 0.1, 1), "Kv": 7.0 + east})
    grid.cell_data.update({"group:east": east, "soil": np.where(east, "silt", "sand")})
    return grid


def boxes(z=(0, 0.5, 1)):
    return with_arrays(pyvista.RectilinearGrid([0, 0.5, 2, 3, 4], [0.0, 0.4, 1], np.array(z, dtype=float)))


def hexahedra():
    return boxes().cast_to_structured_grid().cast_to_unstructured_grid()


def appended(path, grid, compressor="None", pieces=None):
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    writer.EncodeAppendedDataOff()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    writer.Write()


def in_two_pieces(path):
    texts = []
    for cells in (range(7), range(7, 16)):
        hexahedra().extract_cells(list(cells)).save(path, binary=False)
        texts.append(path.read_text())
    path.write_text(texts[0].replace("</Piece>", "</Piece>" + re.search("(?s)<Piece .*</Piece>", texts[1])[0]))


def polyhedra(faces_by_cell, points):
    cells = []
    for faces in faces_by_cell:
        stream = [len(faces), *(one for face in faces for one in (len(face), *face))]
        cells += [len(stream), *stream]
    return pyvista.UnstructuredGrid(cells, [pyvista.CellType.POLYHEDRON] * len(faces_by_cell), points)


def hexahedra_as_polyhedra():
    grid = hexahedra()
    return with_arrays(polyhedra([[face.point_ids for face in cell.faces] for cell in grid.cell], grid.points))


def blanked():
    grid = boxes((0, 0.5, 1, 2)).cast_to_structured_grid()
    return grid.hide_cells(grid.cell_centers().points[:, 2] > 1)


WRITERS = {
    "binary.vtk": lambda path: hexahedra().save(path),
    "lz4.vtu": lambda path: appended(path, hexahedra(), "LZ4"),
    "pieces.vtu": in_two_pieces,
    "polyhedra.vtu": lambda path: hexahedra_as_polyhedra().save(path),
    "voxels.vtu": lambda path: boxes().cast_to_unstructured_grid().save(path),
    "structured.vtk": lambda path: boxes().cast_to_structured_grid().save(path, binary=False),
    "rectilinear.vtk": lambda path: boxes().save(path),
    "downwards.vtr": lambda path: boxes((1, 0.5, 0)).save(path),
    "blanked.vts": lambda path: blanked().save(path),
    "pixels.vti": lambda path: with_arrays(pyvista.ImageData(dimensions=(5, 3, 1), spacing=(1, 0.5, 1))).save(path),
    "surface.vtp": lambda path: with_arrays(pyvista.Plane(center=(2, 0.5, 0), i_size=4, i_resolution=4)).save(path),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRITERS)
def test_each_kind_of_file_gives_the_flow_through_two_materials_in_series(run, tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    tables = flow_on(path, **ENDS) | {
        "properties": {"conductivity": {"file": str(path), "column": "Kh", "unit": "m/day"}}
    }
    results = run(tables)
    assert results.field("head") == pytest.approx(np.interp(results.cell_centres[:, 0], [0, 2, 4], [11, 10, 0]))
    assert entry(results.budget, "rate", term="boundary:west") == pytest.approx(0.5)
    for materials, region in ((None, "1"), (None, "east"), ("soil", "silt")):
        site = rtsim.load(tables, {"mesh.materials": materials} if materials else {}).site
        assert site.cells(region, "").tolist() == np.flatnonzero(site.mesh.centres[:, 0] > 2).tolist()


@pytest.mark.parametrize("count", [3, 4, 5])
def test_raw_appended_arrays_keep_their_names(tmp_path, count):
    grid = pyvista.ImageData(dimensions=(count + 1, 2, 2)).cast_to_unstructured_grid()
    arrays = {name: 10.0 * place + np.arange(1, count + 1) for place, name in enumerate(["n", "Kh", "Kv", "Ss", "Sy"])}
    grid.cell_data.update(arrays)
    appended(path := tmp_path / "raw.vtu", grid)
    for name, values in arrays.items():
        field = {"file": str(path), "column": name, "unit": "m/s"}
        site = rtsim.load(flow_on(path) | {"properties": {"conductivity": field}}).site
        assert site.domain.in_given_order(site.properties.of("conductivity")) == pytest.approx(values)


def test_an_array_whose_cells_run_the_other_way_goes_by_their_places(tmp_path):
    grid = pyvista.RectilinearGrid([0.0, 1, 2], [0.0, 1], [3.0, 2, 1, 0])
    grid.cell_data["n"] = grid.cell_centers().points @ [0.01, 0, 0.1]
    grid.save(path := tmp_path / "downwards.vtr")
    changes = {"mesh": None, "grid": {"x": axis(0, 2, 2), "z": axis(0, 3, 3)}}
    site = rtsim.load(flow_on(path), changes | {"properties.porosity": {"file": str(path), "column": "n"}}).site
    assert site.properties.of("porosity") == pytest.approx(site.mesh.centres @ [0.01, 0, 0.1])


def voronoi(dimension, count):
    """Mirror images of the seeds end their cells at the sides of the unit square or cube."""
    seeds = np.random.default_rng(3).uniform(0.05, 0.95, (count, dimension))
    images = [np.where(own, 2 * side - seeds, seeds) for own in np.eye(dimension) for side in (0, 1)]
    return Voronoi(np.vstack([seeds, *images]))


def test_voronoi_polyhedra_have_their_volumes_and_pass_the_patch_test(run, tmp_path):
    """Each face runs the same way in both of its cells, so it is the wrong way round for one of them."""
    diagram = voronoi(3, 20)

    def ring(face):
        flat = np.linalg.svd(diagram.vertices[face] - diagram.vertices[face].mean(axis=0))[0]
        return np.array(face)[np.argsort(np.arctan2(flat[:, 1], flat[:, 0]))]

    cells = [[ring(face) for pair, face in diagram.ridge_dict.items() if seed in pair] for seed in range(20)]
    polyhedra(cells, diagram.vertices).save(path := tmp_path / "voronoi.vtu")
    domain = rtsim.load(flow_on(path)).site.domain
    volumes = [ConvexHull(diagram.vertices[np.concatenate(faces)]).volume for faces in cells]
    assert domain.in_given_order(domain.mesh.volumes) == pytest.approx(volumes)
    assert check_patch(run, path) == pytest.approx(1)
    polyhedra([cells[0][1:], *cells[1:]], diagram.vertices).save(path)
    with pytest.raises(rtsim.CaseError, match="faces do not close it"):
        rtsim.load(flow_on(path))


def test_voronoi_polygons_serve_as_a_mesh_and_as_the_plan_of_layers(run, tmp_path):
    diagram = voronoi(2, 30)
    rings = [diagram.regions[region] for region in diagram.point_region[:30]]
    points = np.pad(diagram.vertices * [100, 60], ((0, 0), (0, 1)))
    pyvista.PolyData.from_irregular_faces(points, rings).save(path := tmp_path / "plan.vtk")
    assert check_patch(run, path) == pytest.approx(6000)
    results = run(field_site(), {"grid": None, "mesh.file": str(path)})
    assert entry(results.budget, "amount", term="well:pump", quantity="water") == pytest.approx(-9 * 55)
    assert results.to_fipy()["head"].mesh.cellVolumes.sum() == pytest.approx(60_000)


@pytest.mark.parametrize("mirrored", [[], [0, 1, 2, 3], [1, 2]], ids=["new order", "old order", "both"])
def test_prisms_are_read_either_way_round_and_written_with_positive_volumes(run, tmp_path, mirrored):
    points = np.array([(x, y, z) for z in (0.0, 1.0, 3.0) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    corners = np.array([[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7], [4, 5, 6, 8, 9, 10], [4, 6, 7, 8, 10, 11]])
    corners[mirrored] = corners[mirrored][:, [0, 2, 1, 3, 5, 4]]
    pyvista.UnstructuredGrid({pyvista.CellType.WEDGE: corners}, points).save(path := tmp_path / "prisms.vtu")
    assert run(flow_on(path, **ENDS)).to_pyvista().compute_cell_sizes()["Volume"] == pytest.approx([0.5, 0.5, 1, 1])


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("binary.vtk", lambda data: data[: data.index(b"Kh") + 40]),
        ("structured.vtk", lambda data: data[: data.index(b"Kh") + 25]),
        ("structured.vtk", lambda data: data.replace(b"DIMENSIONS 5", b"DIMENSIONS 50000")),
        ("lz4.vtu", lambda data: data[:-150]),
        ("voxels.vtu", lambda data: data.replace(b'NumberOfCells="16"', b'NumberOfCells="17"')),
    ],
)
def test_a_damaged_file_is_refused_and_vtk_says_nothing_itself(tmp_path, capfd, name, damage):
    WRITERS[name](path := tmp_path / name)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(rtsim.CaseError, match=rf"mesh\.file: .*{name}: .*export it again"):
        rtsim.load(flow_on(path))
    assert tuple(capfd.readouterr()) == ("", "")


def test_an_array_that_cannot_be_a_property_is_refused_with_the_cause(tmp_path):
    grid = hexahedra()
    grid.point_data["nodal"], grid.cell_data["vector"] = grid.points[:, 0], np.ones((grid.n_cells, 3))
    grid.save(path := tmp_path / "mesh.vtu")
    for column, cause in {"nodal": "on the points", "vector": "several values", "soil": "holds text"}.items():
        with pytest.raises(rtsim.CaseError, match=f'"{column}" .*{cause}'):
            rtsim.load(flow_on(path), {"properties.porosity": {"file": str(path), "column": column}})


def test_fields_read_back_after_vtk_has_saved_them_again_and_are_refused_if_cut_short(run):
    results = run(aquifer(9))
    before = {name: results.field(name) for name in results.to_pyvista().cell_data}
    appended(path := results.field_file(None), results.to_pyvista())
    assert all(np.array_equal(results.field(name), values) for name, values in before.items())
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(rtsim.CaseError, match=r"fields_0001\.vtu: is damaged"):
        results.field("head")


def test_a_uniform_line_from_fipy_runs(tmp_path):
    mesh = fipy.Grid1D(nx=5, dx=2.0)
    results = rtsim.run(rtsim.load(aquifer(), mesh=mesh), tmp_path / "out", report=False)
    assert results.to_fipy(mesh=mesh)["head"].value == pytest.approx(1.25 - 0.025 * np.arange(1, 10, 2))
