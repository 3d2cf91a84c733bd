"""Meshes from files: their geometry, their groups, the patch test, and what is refused."""

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.mesh.polygons import in_polygon
from tests.sites import HEADER, SOLUTE
from validation.harness import REFERENCE_FOLDER, ROOT, entry
from validation.meshing import KINDS, cells_of, mesh_table

MESHES = ROOT / "meshes"
BLOCKS = sorted(MESHES.glob("blocks*.msh"))
REFERENCE = sorted(path for path in (REFERENCE_FOLDER / "meshes").glob("*") if path.suffix != ".md")
UTM = np.array([712_345.678, 5_766_543.21, 250.0])
TENSOR = np.array([[5, 1.5, -0.8], [1.5, 3, 0.5], [-0.8, 0.5, 1]])
ENDS = ("min", 11), ("max", 0)
needs_reference = pytest.mark.skipif(not REFERENCE, reason="../shared/reference is absent")


def flow_on(mesh, conductivity="1 m/day", **boundaries):
    return HEADER | {
        "mesh": mesh if isinstance(mesh, dict) else {"file": str(mesh)},
        "materials": {"sand": {"conductivity": conductivity, "porosity": 0.25}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": boundaries,
    }


def check_patch(run, mesh):
    """A head that is linear on all outer faces is so in each cell, with the flux −K·∇h."""
    domain = rtsim.load(flow_on(mesh)).site.domain
    across = np.zeros((3, 3)) if domain.normal is None else np.outer(domain.normal, domain.normal)
    centres, along = domain.mesh.centres, np.eye(3) - across  # the flanks of a 2-D mesh are closed
    tensor = along @ TENSOR @ along + across
    slopes, middle = along @ [0.3, -0.2, 0.5] / np.ptp(centres, axis=0).max(), centres.mean(axis=0)
    terms = {"x": (0, 0), "y": (1, 1), "z": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
    gradient = dict(zip("xyz", slopes.tolist(), strict=True)) | {"at": dict(zip("xyz", middle.tolist(), strict=True))}
    everywhere = {"x": [-1e8, 1e8], "head": "2 m", "gradient": gradient}
    results = run(flow_on(mesh, {name: f"{tensor[place]} m/day" for name, place in terms.items()}, all=everywhere))
    assert results.field("head") == pytest.approx(2 + (results.cell_centres - middle) @ slopes, abs=1e-7)
    assert np.abs(results.field("darcy_flux") + tensor @ slopes).max() < 1e-5 * np.abs(tensor @ slopes).max()
    volumes = results.to_pyvista().compute_cell_sizes()["Volume"]
    assert volumes.min() > 0
    return volumes.sum()


@pytest.mark.reference
@needs_reference
@pytest.mark.parametrize("path", REFERENCE, ids=lambda path: path.stem)
def test_each_reference_mesh_passes_the_patch_test_or_is_refused_by_name(run, path):
    if "second_order" in path.name:
        with pytest.raises(rtsim.CaseError, match=r"second-order .*hexahedron20"):
            rtsim.load(flow_on(path))
    else:
        check_patch(run, path)


@pytest.mark.reference
@needs_reference
def test_geolayers_runs_where_it_stands_and_agrees_with_linear_finite_elements(run):
    from scipy.sparse import coo_matrix
    from scipy.sparse.linalg import spsolve

    results = run(REFERENCE_FOLDER.parent / "cases" / "geolayers.toml")
    mesh = meshio.read(REFERENCE_FOLDER / "meshes" / "gmsh41_ascii_tri_geolayers.msh")
    corners, sets = mesh.cells_dict["triangle"], mesh.cell_sets_dict
    conductivity = np.where(np.isin(np.arange(len(corners)), sets["RockBed"]["triangle"]), 1e-9, 1e-5) * 31_557_600
    shapes = np.concatenate([mesh.points[corners, :2], np.ones((len(corners), 3, 1))], axis=2)
    slopes, weights = np.linalg.inv(shapes)[:, :2], conductivity * np.abs(np.linalg.det(shapes)) / 2
    places = np.repeat(corners, 3), np.tile(corners, 3).ravel()
    matrix = coo_matrix((np.einsum("c,cki,ckj->cij", weights, slopes, slopes).ravel(), places)).tocsr()
    left, right = (np.unique(mesh.cells_dict["line"][sets[name]["line"]]) for name in ("Left", "Right"))
    heads, free = np.zeros(len(mesh.points)), np.setdiff1d(corners, np.append(left, right))
    heads[left] = 100
    heads[free] = spsolve(matrix[free][:, free], -(matrix @ heads)[free])
    assert entry(results.budget, "rate", term="boundary:west") == pytest.approx((matrix @ heads)[left].sum(), rel=0.03)
    assert results.field("head") == pytest.approx(heads[corners].mean(axis=1), abs=2)


@pytest.mark.parametrize("path", BLOCKS, ids=lambda path: path.stem)
def test_each_gmsh_format_gives_the_same_cells_and_groups(run, path):
    assert check_patch(run, path) == pytest.approx(2)
    domain = rtsim.load(flow_on(path)).site.domain
    assert {block.shape for block in domain.elements.blocks} == {"tetra", "pyramid", "wedge", "hexahedron"}
    volumes = {name: domain.mesh.volumes[cells].sum() for name, cells in domain.cell_groups.items()}
    assert volumes == pytest.approx({"west": 1, "east": 1, "south": 1, "40": 0.5})
    assert domain.mesh.boundary.areas[domain.face_groups["inlet"]].sum() == pytest.approx(1)


def test_two_materials_in_series_are_exact_on_mixed_cells(run):
    tables = flow_on(BLOCKS[0], one={"region": "inlet", "head": "11 m"}, other={"region": "outlet", "head": "0 m"})
    tables["materials"]["silt"] = {"region": "east", "conductivity": "0.1 m/day", "porosity": 0.3}
    tables["observations"] = {"point": {"at": {"x": 1.6, "y": 0.3, "z": 0.7}}, "fence": {"plane": {"x": 1.37}}}
    tables["boundaries"]["one"]["fixed_concentration"] = {"solute": "11 mg/L"}
    tables["boundaries"]["other"]["fixed_concentration"] = {"solute": "0 mg/L"}
    tables |= {"species": {"solute": SOLUTE}, "transport": {"tortuosity": "none"}}
    results = run(tables, {"boundaries.one.head": "0 m", "materials.silt.porosity": 0.025})
    x = results.cell_centres[:, 0]
    assert results.field("solute") == pytest.approx(np.interp(x, [0, 1, 2], [11, 10, 0]), abs=1e-4)
    results = run(tables)
    assert results.field("head") == pytest.approx(np.interp(x, [0, 1, 2], [11, 10, 0]), abs=1e-6)
    assert entry(results.observations, "value", name="point", variable="head") == pytest.approx(4, abs=1e-5)
    assert entry(results.observations, "value", name="fence", variable="water") == pytest.approx(1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_linear_concentration_diffuses_exactly(run, tmp_path, kind):
    walls = {"x" + end: {"side": "x" + end, "fixed_concentration": {"solute": f"{level} mg/L"}} for end, level in ENDS}
    tables = flow_on(
        mesh_table(tmp_path, kind, [5] * (2 + (kind in KINDS[2:])), [1.0] * (2 + (kind in KINDS[2:]))), **walls
    )
    results = run(tables | {"species": {"solute": SOLUTE}})
    assert results.field("solute") == pytest.approx(11 - 11 * results.cell_centres[:, 0], abs=1e-4)


def written(folder, points, shape, corners):
    meshio.write_points_cells(folder / "mesh.vtu", np.asarray(points, dtype=float), [(shape, np.asarray(corners))])
    return folder / "mesh.vtu"


def test_a_warped_cell_has_its_exact_volume_and_centre_at_utm_coordinates(tmp_path):
    """Its top is z = 1 + x·y/100, over a square of 10 m."""
    ring = [(0, 0), (10, 0), (10, 10), (0, 10)]
    points = [(x, y, 0) for x, y in ring] + [(x, y, 1 + x * y / 100) for x, y in ring]
    mesh = rtsim.load(flow_on(written(tmp_path, points + UTM, "hexahedron", [range(8)]))).problem.flow.mesh
    assert mesh.volumes == pytest.approx([125], rel=1e-9)
    assert mesh.centres[0] - UTM == pytest.approx([16 / 3, 16 / 3, (1 + 1 / 2 + 1 / 9) / 2.5], abs=0.01)


@pytest.mark.parametrize("height", [10, 0.1], ids=["cubes", "flat cells"])
def test_warped_cells_at_utm_coordinates_fill_their_box_and_pass_the_patch_test(run, tmp_path, height):
    points, shape, corners = cells_of("sheared hexahedra", [5, 5, 5])
    points += 0.03 * ((points > 0) & (points < 1)) * np.random.default_rng(0).uniform(-1, 1, points.shape)
    path = written(tmp_path, points * [10, 10, height] + UTM, shape, corners)
    assert rtsim.load(flow_on(path)).problem.flow.mesh.volumes.sum() == pytest.approx(100 * height, rel=1e-9)
    check_patch(run, path)


def broken(points, corners):
    yield "inverted", points, np.vstack([corners[:1, [1, 0, 2, 3]], corners[1:]])
    yield "twice", points, np.vstack([corners, corners[:1]])
    yield "pieces", np.vstack([points, points + 5]), np.vstack([corners, corners + len(points)])
    yield "not among its points", points[:-1], corners
    yield "finite", np.vstack([points[:-1], [np.nan] * 3]), corners
    yield (
        "inverted",
        np.where((points > 0).all(axis=1)[:, None] & (points < 1).all(axis=1)[:, None], 3, points),
        corners,
    )


@pytest.mark.parametrize(("cause", "points", "corners"), list(broken(*cells_of("tetrahedra", [2, 2, 2])[::2])))
def test_a_broken_mesh_is_refused_with_the_cause(tmp_path, cause, points, corners):
    with pytest.raises(rtsim.CaseError, match=rf"mesh.file: .*mesh.vtu: .*({cause})"):
        rtsim.load(flow_on(written(tmp_path, points, "tetra", corners)))


@pytest.mark.parametrize("path", [*BLOCKS, None], ids=lambda path: path.stem if path else "vtu")
def test_a_file_that_is_cut_short_or_damaged_is_refused(tmp_path, path):
    path = path or written(tmp_path, *cells_of("tetrahedra", [2, 2, 2]))
    data, copy = path.read_bytes(), tmp_path / f"copy{path.suffix}"
    third = len(data) // 3
    for damaged in (b"", data[:third], data[: 2 * third], data[:third] + data[2 * third :], b"\0" * 99):
        copy.write_bytes(damaged)
        with pytest.raises(rtsim.CaseError, match=r"mesh\.file: .*copy"):
            rtsim.load(flow_on(copy))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_mesh_from_windows_reads_as_the_plain_one(tmp_path, encoding):
    (tmp_path / "copy.msh").write_text(BLOCKS[0].read_text(), encoding, newline="\r\n")
    one, other = (rtsim.load(flow_on(path)).site.domain for path in (BLOCKS[0], tmp_path / "copy.msh"))
    assert (one.mesh.volumes.tolist(), list(one.cell_groups)) == (other.mesh.volumes.tolist(), list(other.cell_groups))


def test_an_unknown_group_is_refused_with_the_known_ones():
    with pytest.raises(rtsim.CaseError, match=r'boundaries.one.region: .*"Inlet"') as refusal:
        rtsim.load(flow_on(BLOCKS[0], one={"region": "Inlet", "head": "1 m"}))
    assert all(name in str(refusal.value) for name in ("inlet", "outlet", "west", "40"))


@given(st.lists(st.floats(0.3, 1), min_size=5, max_size=12), st.floats(0, 1), st.floats(0, 1))
def test_a_point_is_in_a_star_if_it_is_nearer_than_the_rim(radii, turn, share):
    angles = 2 * np.pi * np.arange(len(radii)) / len(radii)
    ring = np.array(radii)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    edge = min(int(turn * len(ring)), len(ring) - 1)
    rim = ring[edge] + share * (ring[edge - 1] - ring[edge])
    points = np.array([0.99 * rim, 1.01 * rim, 0.01 * rim]) + UTM[:2]
    assert in_polygon(points, [ring + UTM[:2]]).tolist() == [True, False, True]
    assert in_polygon(points, [ring + UTM[:2], 0.5 * ring + UTM[:2]]).tolist() == [True, False, False]
