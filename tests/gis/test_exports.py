"""Each export is read back by GDAL, xarray or xugrid, and checked at a known place."""

import csv

import numpy as np
import pytest
import xarray
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from tests import modflows
from tests.case.test_regions_and_fields import GROUND
from tests.mapped import CRS, ORIGIN, TURN, on_map, turned_site
from tests.screenings import shipped
from validation.harness import ROOT

pytestmark = [pytest.mark.gis, pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")]
DEEP, SHALLOW, CLEAN = on_map([[25, 15], [35, 15], [75, 45]])
LAYERED = {"grid.z": None, "layers.sand": {"top": 10, "bottom": 0, "cells": 2}}


def solved(folder, overrides=None):
    return rtsim.run(rtsim.load(turned_site(overrides)), folder, report=False, accuracy=False)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return solved(
        tmp_path_factory.mktemp("mapped"), {"species.tce": {"molar_mass": "1 g/mol"}, "time.start": "2020-01-01"}
    )


def read_layer(path, layer=None):
    import pyogrio
    import shapely

    about, _, shapes, columns = pyogrio.raw.read(path, layer=layer)
    return about["crs"], shapely.from_wkb(shapes), dict(zip(about["fields"], columns, strict=True))


def sampled(path, *places):
    import rasterio

    with rasterio.open(path) as file:
        return [float(one[0]) for one in file.sample(places)]


def test_a_geopackage_has_plumes_cells_and_wells(results, tmp_path):
    import shapely

    [path] = rtsim.export(results, tmp_path / "site.gpkg", time=0, thresholds=["1000 ug/L", 3, "0.1 mmol/L"])
    crs, plumes, columns = read_layer(path, "plumes")
    assert crs == CRS and columns["threshold"] == pytest.approx([1, 3, 13.14]) and set(columns["unit"]) == {"mg/L"}
    assert columns["area (m^2)"] == pytest.approx([200, 100, 0], abs=1e-3)
    assert shapely.get_coordinates(plumes[1].centroid)[0] == pytest.approx(DEEP, abs=1e-4)
    _, cells, columns = read_layer(path, "cells")
    here = shapely.contains_xy(cells, *DEEP)
    assert columns["TCE (mg/L)"][here].tolist() == [5, 0] and columns["top (m)"][here].tolist() == [5, 10]
    assert columns["head (m)"][here] == pytest.approx(19.75)
    assert [columns[f"darcy_flux:{way} (m/day)"][0] for way in ("east", "north")] == pytest.approx(0.1 * TURN[0])
    _, wells, columns = read_layer(path, "wells")
    assert shapely.get_coordinates(wells)[0] == pytest.approx(DEEP, abs=1e-6) and columns["name"].tolist() == [
        "=MW-1 ø"
    ]
    assert columns["TCE (mg/L)"].tolist() == [pytest.approx(5)] and columns["top (m)"].tolist() == [2.5]


def test_shapefiles_come_with_the_names_and_units_of_their_columns(results, tmp_path):
    files = rtsim.export(results, tmp_path / "site.shp", time="2020-01-01", thresholds=3)
    assert {one.name for one in files} > {f"site_{name}.shp" for name in ("plumes", "cells", "wells")}
    with (tmp_path / "site_columns.csv").open(encoding="utf-8-sig") as file:
        names = {(row["name"], row["unit"]): row["column"] for row in csv.DictReader(file) if row["layer"] == "cells"}
    crs, _, columns = read_layer(tmp_path / "site_cells.shp")
    assert crs == CRS and set(names.values()) == set(columns) and max(map(len, columns)) <= 10
    assert (columns[names["TCE", "mg/L"]].max(), columns[names["tce", "mg/L"]].max()) == (5, 0)
    assert read_layer(tmp_path / "site_wells.shp")[2]["name"].tolist() == ["=MW-1 ø"]


@pytest.mark.parametrize(
    ("level", "expected"),
    [({}, [5, 2, 0]), ({"depth": 8}, [5, 0, 0]), ({"depth": 1}, [0, 2, 0]), ({"elevation": 8}, [0, 2, 0])],
)
def test_a_geotiff_has_the_highest_value_or_that_at_a_level(results, tmp_path, level, expected):
    import rasterio

    [path] = rtsim.export(results, tmp_path / "tce.tif", field="TCE", time=0, **level)
    assert sampled(path, DEEP, SHALLOW, CLEAN) == expected and np.isnan(sampled(path, on_map([[50, -8]])[0]))
    with rasterio.open(path) as file:
        assert (file.crs.to_epsg(), file.units, file.descriptions) == (25832, ("mg/L",), ("TCE",))


def test_a_depth_follows_sloping_ground(tmp_path):
    corners = np.array([[0, 0], [100, 0], [100, 60], [0, 60]])
    rows = [f"{x},{y},{10 + along / 5}" for (x, y), along in zip(on_map(corners), corners[:, 0], strict=True)]
    (ground := tmp_path / "ground.csv").write_text("\n".join(["x,y,z", *rows]))
    results = solved(tmp_path / "out", LAYERED | {"layers.sand.top": str(ground), "sources.shallow.at.z": 15})
    # At the second place the ground is 17 m high, so its two cells meet at a depth of 8.5 m.
    for depth, expected in ((8, 2), (9, 0)):
        assert sampled(*rtsim.export(results, tmp_path / f"{depth}.tif", time=0, depth=depth, pixel=0.5), SHALLOW) == [
            expected
        ]


def test_netcdf_of_a_turned_grid(results, tmp_path):
    import pyproj

    with xarray.open_dataset(*rtsim.export(results, tmp_path / "site.nc")) as data:
        place = data.sel(x=25, y=15, z=2.5)
        assert [place.easting, place.northing] == pytest.approx(DEEP, abs=1e-6) and place.TCE.values[0] == 5
        assert data.time.values.astype("datetime64[D]").astype(str).tolist() == ["2020-01-01", "2020-01-11"]
        assert data.TCE.units == "mg/L" and pyproj.CRS.from_cf(data[data.TCE.grid_mapping].attrs).to_epsg() == 25832


def test_gdal_places_the_netcdf_of_a_grid_that_is_only_moved(tmp_path):
    import rasterio

    [path] = rtsim.export(solved(tmp_path / "out", {"grid.angle": None}), tmp_path / "site.nc")
    assert sampled(f"netcdf:{path}:TCE", ORIGIN + np.array([25, 15]), ORIGIN + np.array([25, 45])) == [5, 0]
    with rasterio.open(f"netcdf:{path}:TCE") as file:
        assert file.crs.to_epsg() == 25832


def test_a_layered_mesh_is_ugrid(tmp_path):
    xugrid = pytest.importorskip("xugrid", reason="reads the file back; run `pip install xugrid`")

    [path] = rtsim.export(solved(tmp_path / "out", LAYERED), tmp_path / "site.nc")
    data = xugrid.open_dataset(path)
    grid = data.ugrid.grid
    face = np.linalg.norm(grid.centroids - DEEP, axis=1).argmin()
    assert grid.area == pytest.approx(100) and grid.centroids[face] == pytest.approx(DEEP, abs=1e-4)
    assert data["TCE"].values[0, :, face].tolist() == [0, 5] and data["z"].values[:, face] == pytest.approx([7.5, 2.5])


def test_tetrahedra_have_a_plan_and_a_topology_of_volumes(run, tmp_path):
    import pyvista

    box = pyvista.ImageData(dimensions=(6, 4, 3), spacing=(20, 20, 5), origin=(*ORIGIN, 0))
    box.triangulate().save(mesh := tmp_path / "tets.vtu")
    results = run(turned_site({"grid": None, "mesh.file": str(mesh), "sources": None, "observations": None}))
    [path] = rtsim.export(results, tmp_path / "head.tif", field="head", elevation=3, pixel=1)
    place = ORIGIN + np.array([47.5, 33.5])
    assert sampled(path, place) == [
        pytest.approx(results.field("head")[results.to_pyvista().find_containing_cell([*place, 3])])
    ]
    with xarray.open_dataset(*rtsim.export(results, tmp_path / "site.nc")) as data:
        corners = data[data.mesh.volume_node_connectivity].values.astype(int)
        assert data["head"].values[-1] == pytest.approx(
            20 - (data.node_x.values[corners].mean(axis=1) - ORIGIN[0]) / 100
        )


@pytest.mark.modflow
def test_a_modflow_result_keeps_its_layers_and_leaves_out_dry_cells(run, tmp_path):
    results = run(
        modflows.case(modflows.stored(tmp_path / "model"), {"boundaries.rain.concentration.tracer": "50 mg/L"})
    )
    nodes, dry = results.field("modflow:node").tolist(), modflows.on_map(60, 20)
    top, *below = results.field("tracer")[[nodes.index(3 * 7 + 2 + 28 * layer) for layer in range(3)]]
    [path] = rtsim.export(results, tmp_path / "tracer.tif", crs=CRS)
    assert top > max(below) and sampled(path, dry) == [pytest.approx(max(below))]
    with xarray.open_dataset(*rtsim.export(results, tmp_path / "site.nc")) as data:
        assert np.isfinite(data.tracer.values[-1]).sum(axis=1).tolist() == [27, 26, 27]


@pytest.mark.modflow
def test_a_modflow_model_in_feet_keeps_its_place_on_a_map_in_survey_feet(run, tmp_path):
    grid = modflows.stored(tmp_path / "model") / "flow.dis"
    grid.write_text(grid.read_text().replace("meters", "feet"))
    own = {"crs": "EPSG:2263", "flow.check_dates": False, "observations.well.cell": [3, 2, 5]}
    _, [well], _ = read_layer(*rtsim.export(run(modflows.case(grid.parent, own)), tmp_path / "site.gpkg"), "wells")
    assert well.coords[0] == pytest.approx(modflows.on_map(180, 100), abs=1e-3)


@pytest.mark.parametrize("corners", [3, 6])
def test_layers_on_triangles_and_on_polygons_are_cut_at_a_level(run, tmp_path, corners):
    import pyvista
    import shapely

    points = np.array([[0, 0], [50, 0], [100, 0], [100, 30], [100, 60], [50, 60], [0, 60], [0, 30], [40, 20], [60, 40]])
    faces = [[0, 1, 8, 9, 5, 6, 7], [1, 2, 3, 4, 5, 9, 8]] if corners == 6 else [[0, 4, 6], [0, 2, 4]]
    plan = pyvista.PolyData.from_irregular_faces(np.column_stack([points + ORIGIN, 0 * points[:, 0]]), faces)
    plan.cast_to_unstructured_grid().save(mesh := tmp_path / "plan.vtu")
    spot = {"at": {"x": ORIGIN[0] + 10, "y": ORIGIN[1] + 45, "z": 2}, "initial_concentration": {"TCE": "5 mg/L"}}
    own = {"grid": None, "mesh.file": str(mesh), "sources": {"spot": spot}, "observations": None}
    results = run(turned_site({"layers.sand": LAYERED["layers.sand"]} | own))
    for depth, expected in ((7, [5, 0]), (2, [0, 0])):
        [path] = rtsim.export(results, tmp_path / f"{depth}.tif", time=0, depth=depth)
        assert sampled(path, *(ORIGIN + np.array([[10, 45], [90, 10]]))) == expected
    assert shapely.area(read_layer(*rtsim.export(results, tmp_path / "a.gpkg"), "cells")[1]) == pytest.approx(
        [3000] * 4
    )
    with xarray.open_dataset(*rtsim.export(results, tmp_path / "a.nc")) as data:
        assert data.TCE.values[0].tolist() == [[0, 0], [5, 0]]


def test_a_case_in_feet_on_a_map_in_metres(tmp_path):
    results = solved(tmp_path / "out", {"units.length": "ft", "grid.origin": (ORIGIN / 0.3048).tolist()})
    _, [plume], columns = read_layer(*rtsim.export(results, tmp_path / "site.gpkg", time=0, thresholds=3), "plumes")
    assert plume.centroid.coords[0] == pytest.approx(ORIGIN + 0.3048 * (DEEP - ORIGIN), abs=1e-4)
    assert [plume.area, *columns["area (m^2)"]] == pytest.approx([100 * 0.3048**2] * 2, rel=1e-5)


def test_results_of_the_first_release_are_exported(tmp_path):
    old = rtsim.open_results(ROOT / "tests/formats/1")
    _, cells, _ = read_layer(*rtsim.export(old, tmp_path / "old.gpkg"), "cells")
    assert len(cells) == old.summary["cells"] and len(read_layer(tmp_path / "old.gpkg", "wells")[1])


def test_the_command_replaces_no_file_unasked(results, tmp_path):
    (path := tmp_path / "mine.tif").write_text("mine")
    command = ["export", str(results.path), str(path), "--time", "10", "--depth", "2"]
    outcome = CliRunner().invoke(app, command)
    assert (outcome.exit_code, path.read_text()) == (2, "mine") and "--overwrite" in outcome.output
    assert CliRunner().invoke(app, [*command, "--overwrite"]).exit_code == 0
    assert sampled(path, SHALLOW)[0] > 0 and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.kml", {}, "names no format"),
        ("a.tif", {"field": "TEC"}, 'there is no field "TEC"'),
        ("a.tif", {"field": "darcy_flux"}, "is a vector"),
        ("a.tif", {"time": 3}, "there are no fields at time 3"),
        ("a.tif", {"elevation": 30}, "no wet cell lies at the elevation 30; z runs from 0 to 10 m"),
        ("a.tif", {"pixel": 1e-4}, "pixel: must be above zero"),
        ("a.nc", {"depth": 1}, "depth: has no effect on a .nc file"),
        ("a.gpkg", {"thresholds": "5 m"}, "threshold: "),
        ("a.gpkg", {"crs": "EPSG:25833"}, "these results are in EPSG:25832"),
        ("nowhere/a.nc", {}, "there is no folder"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_leaves_nothing(results, tmp_path, name, options, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.export(results, tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_a_screening_result_has_no_map(tmp_path):
    results = rtsim.run(rtsim.load(shipped("machine_factory")), tmp_path / "out", report=False)
    with pytest.raises(rtsim.CaseError, match="has no fields"):
        rtsim.export(results.path, tmp_path / "a.gpkg")


def test_a_layer_left_from_other_results_gets_a_warning(tmp_path, run, caplog):
    (tmp_path / "site_wells.shp").write_bytes(b"")
    rtsim.export(run(GROUND), tmp_path / "site.shp", thresholds=1)
    assert "site_wells.shp is not of these results" in caplog.text
