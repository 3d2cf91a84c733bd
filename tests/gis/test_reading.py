"""Places from the files of a GIS come to the cells where they belong, from any coordinate system."""

import base64
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from PIL import Image

import rtsim
from rtsim.io.inputs import Inputs
from rtsim.io.rasters import raster_values
from tests.files import table
from tests.mapped import CRS, ORIGIN, layer, on_map, raster, reprojected, turned_site
from tests.vapours import value

pytestmark = [pytest.mark.gis, pytest.mark.filterwarnings("ignore:'crs' was not provided", "ignore:Use `@` matmul")]
SQUARE, OTHER = [[20, 10], [50, 10], [50, 30], [20, 30], [20, 10]], [[70, 40], [90, 40], [90, 60], [70, 60], [70, 40]]
FEET = "+proj=tmerc +lon_0=10 +lat_0=55 +ellps=GRS80 +towgs84=0,0,0 +units=ft"
SYSTEMS = [CRS, "EPSG:4326", "EPSG:25833", FEET]
LAYERED = {"grid.z": None, "sources": None, "observations": None, "layers.sand": {"top": 10, "bottom": 0}}


def extent(polygon, overrides=None):
    """Of the centres in a region."""
    site = rtsim.load(turned_site({"regions.a.polygon": polygon} | (overrides or {}))).site
    centres = site.mesh.centres[site.cells("a", ""), :2]
    return [*centres.min(axis=0), *centres.max(axis=0), len(centres)]


@pytest.mark.parametrize("crs", SYSTEMS)
@pytest.mark.parametrize("suffix", [".shp", ".gpkg"])
def test_a_polygon_is_reprojected_onto_a_turned_grid(tmp_path, suffix, crs):
    file = layer(tmp_path / f"areas{suffix}", "Polygon", [SQUARE, OTHER], crs, use=["Værksted", "tank"])
    assert extent({"file": file, "name": "Værksted"}) == [25, 15, 45, 25, 12]
    assert extent(file) == [25, 15, 85, 55, 20]


def test_closed_lines_of_a_drawing_are_areas_and_its_layers_can_be_chosen(tmp_path):
    file = layer(tmp_path / "plan.dxf", "LineString", [SQUARE, OTHER, SQUARE[:3]], None, Layer=["pit", "shed", "pit"])
    assert extent({"file": file, "layer": "pit"}) == [25, 15, 45, 25, 12]
    with pytest.raises(rtsim.CaseError, match=r'has no layer "pits"; .*"pit"'):
        extent({"file": file, "layer": "pits"})


def test_a_package_with_several_layers_needs_one_named(tmp_path):
    for name, shape in (("first", SQUARE), ("second", OTHER)):
        file = layer(tmp_path / "site.gpkg", "Polygon", [shape], name=name)
    assert extent({"file": file, "layer": "second"}) == [75, 45, 85, 55, 8]
    with pytest.raises(rtsim.CaseError, match=r"regions\.a\.polygon\.file: .*has the layers first, second; choose one"):
        extent(file)


@pytest.mark.parametrize(("crs", "named"), [(CRS, False), ("EPSG:4326", False), ("EPSG:25833", True)])
def test_geojson_is_on_the_map_or_in_degrees_or_names_its_system(tmp_path, crs, named):
    content = {"type": "Polygon", "coordinates": [reprojected(on_map(SQUARE), crs).tolist()]}
    content |= {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25833"}}} if named else {}
    (path := tmp_path / "area.geojson").write_text(json.dumps(content))
    assert extent(str(path)) == [25, 15, 45, 25, 12]


def test_a_river_follows_its_line(run, tmp_path):
    line, river = [[5, 35], [95, 35]], {"stage": "21 m", "bottom": "7 m", "conductance": "50 m^2/day"}
    lines = line, layer(tmp_path / "river.shp", "LineString", [line], "EPSG:4326")
    heads = [run(turned_site({"boundaries.river": {"line": one, "river": river}})).field("head") for one in lines]
    assert heads[0].min() > 19.05 + 0.01 and heads[1] == pytest.approx(heads[0], abs=1e-3)


def volume(top):
    return rtsim.load(turned_site(LAYERED | {"layers.sand.top": top})).site.mesh.volumes.sum()


@pytest.mark.parametrize("crs", SYSTEMS)
def test_a_surface_from_a_geotiff(tmp_path, crs):
    file = raster(tmp_path / "ground.tif", lambda x, y: 10 + x / 50 + y / 100, crs)
    assert volume(file) == pytest.approx(100 * 60 * 11.3, rel=1e-6)


def test_a_surface_from_points_contours_and_a_table_in_degrees(tmp_path):
    corners = np.array([[-5, -5], [105, -5], [105, 65], [-5, 65]])
    heights, degrees = 10 + corners[:, 0] / 50, reprojected(on_map(corners), "EPSG:4326")
    points = layer(tmp_path / "holes.gpkg", "Point", corners[:, None], "EPSG:25833", ground=heights, clay=heights - 3)
    lines = [[[x, -5, 10 + x / 50], [x, 65, 10 + x / 50]] for x in (-5, 40, 105)]
    rows = table(
        tmp_path / "holes.csv", "x,y,z", *(f"{x:.10f},{y:.10f},{z}" for (x, y), z in zip(degrees, heights, strict=True))
    )
    for top in (
        {"file": points, "column": "ground"},
        layer(tmp_path / "contours.dxf", "LineString", lines, None),
        {"file": rows, "crs": "EPSG:4326"},
    ):
        assert volume(top) == pytest.approx(100 * 60 * 11, rel=1e-6)
    with pytest.raises(rtsim.CaseError, match=r'look like degrees.*crs = "EPSG:4326"'):
        volume(rows)


def porosity(given):
    site = rtsim.load(turned_site({"properties.porosity": given})).site
    return site.properties.values["porosity"], *site.mesh.centres[:, :2].T


def test_properties_from_a_geotiff_with_gaps_from_areas_and_from_points(tmp_path):
    file = raster(
        tmp_path / "n.tif", lambda x, y: np.where(x < 30, -1, np.where(y < 20, 0.1, 0.4)), "EPSG:4326", nodata=-1
    )
    values, x, y = porosity(file)
    assert values.tolist() == np.where(x < 30, 0.25, np.where(y < 20, 0.1, 0.4)).tolist()
    areas = layer(
        tmp_path / "n.shp", "Polygon", [SQUARE, OTHER], "EPSG:25833", n=[0.125, np.nan], soil=["silt", "sand"]
    )
    assert porosity(areas)[0].tolist() == np.where((abs(x - 35) < 15) & (abs(y - 20) < 10), 0.125, 0.25).tolist()
    points = layer(tmp_path / "n.gpkg", "Point", [[[0, 30]], [[100, 30]]], FEET, n=[0.2, 0.3])
    assert porosity(points)[0].tolist() == np.where(x < 50, 0.2, 0.3).tolist()


def test_wells_and_observations_from_a_table_and_a_layer(run, tmp_path):
    x, y = on_map([[65, 35], [85, 5]]).T
    rows = [f"PW{at + 1};{x[at]:.4f};{y[at]:.4f};9;1;{rate}".replace(".", ",") for at, rate in enumerate((-2.5, -1))]
    wells = table(tmp_path / "wells.csv", "Well;Easting;Northing;Screen top;Screen bottom;Rate (m3/h)", *rows)
    points = layer(
        tmp_path / "mw.shp",
        "Point",
        [[[30, 40]], [[70, 40]], [[500, 0]]],
        "EPSG:4326",
        Name=["007", "MW.2", "far"],
        z=[3, 4, 5],
    )
    listed = {"wells": wells, "observations": {"file": points, "names": ["007", "MW.2"]}}
    results = run(turned_site({"listed": listed, "wells.PW2.rate": "-3 m^3/day"}), accuracy=True)
    own = {"PW1": (65, 35, "-60 m^3/day"), "PW2": (85, 5, "-3 m^3/day")}
    written = {
        f"wells.{name}": {"at": {"x": x, "y": y}, "screen": [1, 9], "rate": rate} for name, (x, y, rate) in own.items()
    }
    same = run(turned_site(written | {"observations.b": {"at": {"x": 70, "y": 40, "z": 4}}}))
    assert results.field("head") == pytest.approx(same.field("head"))
    assert (
        value(results, "MW.2", "head") == pytest.approx(value(same, "b", "head")) and value(results, "007", "head") > 19
    )
    assert np.isfinite(results.accuracy.query("variable == 'head'").error).all()


def test_measurements_lie_on_the_map(run, tmp_path):
    [(x, y)] = on_map([[40, 30]])
    file = table(tmp_path / "heads.csv", "name,x,y,z,time,head", f"B1,{x},{y},5,10,19.5")
    assert run(turned_site({"measurements.field": file})).fit.modelled.item() == pytest.approx(19.6)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["name,x,y", "a,1,1", "a,2,2"], 'line 3, column "name": has "a", as line 2 has'),
        (["x,y,z", "550000,6150000,1"], "has no column name"),
        (["name,x,y,top,bottom", "a,550010,6150020,2,8"], "as elevations, and not as depths"),
        (["name,x,y,rate", "a,550010,6150020,5"], "has no unit of a volume per time"),
        (["name,lon,lat", "a,9.79,55.49"], "look like degrees"),
    ],
)
def test_a_doubtful_list_is_refused(tmp_path, rows, message):
    with pytest.raises(rtsim.CaseError, match=rf"listed\.wells\.file: .*{message}"):
        rtsim.load(turned_site({"listed.wells": table(tmp_path / "wells.csv", *rows)}))


def test_degrees_are_not_taken_for_metres(tmp_path):
    file = layer(tmp_path / "area.shp", "Polygon", [SQUARE], "EPSG:4326")
    with pytest.raises(rtsim.CaseError, match=r"is in degrees \(WGS 84\), and the case has no crs"):
        extent(file, {"crs": None})
    (tmp_path / "area.prj").unlink()
    with pytest.raises(rtsim.CaseError, match="look like degrees and not lengths"):
        extent(file)
    assert extent({"file": file, "crs": "EPSG:4326"}) == [25, 15, 45, 25, 12]
    with pytest.raises(rtsim.CaseError, match="look like degrees and not lengths"):
        volume(raster(tmp_path / "ground.tif", lambda x, y: 10 + 0 * x, "EPSG:4326", named=False))
    with pytest.raises(rtsim.CaseError, match=r"crs: WGS 84 is in degrees, and cells need lengths"):
        rtsim.load(turned_site({"crs": "EPSG:4326"}))
    small = {"x": [{"from": 9.7, "to": 9.8, "cells": 3}], "y": [{"from": 55.4, "to": 55.5, "cells": 3}]}
    with pytest.raises(rtsim.CaseError, match="crs: the model's coordinates look like degrees"):
        rtsim.load(turned_site({"grid": small}))


@pytest.mark.parametrize(
    ("overrides", "warning"),
    [
        ({}, None),
        ({"grid.origin": [0, 0]}, "outside the area of ETRS89 / UTM zone 32N"),
        ({"crs": "EPSG:3857", "grid.origin": [1.09e6, 7.45e6]}, "a metre on the ground is 1.76 m"),
    ],
)
def test_a_system_that_does_not_suit_the_site_is_warned_of(overrides, warning):
    warnings = [one for one in rtsim.load(turned_site(overrides)).warnings if "dispers" not in one]
    assert [warning in one for one in warnings] == [True] * bool(warning)


def test_files_in_two_systems_need_the_case_to_have_one(tmp_path):
    first, second = (
        layer(tmp_path / f"{at}.gpkg", "Polygon", [SQUARE], crs) for at, crs in enumerate((CRS, "EPSG:25833"))
    )
    assert extent(first, {"crs": None}) == [25, 15, 45, 25, 12]
    with pytest.raises(rtsim.CaseError, match="and another file in"):
        extent(first, {"crs": None, "regions.b.polygon": second})


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".dxf"])
@pytest.mark.parametrize("damage", [lambda data: data[:120], lambda data: b"<OGRVRTDataSource/>", lambda data: b""])
def test_a_damaged_layer_is_refused(tmp_path, suffix, damage):
    path = Path(layer(tmp_path / f"area{suffix}", "Polygon", [SQUARE], None))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(rtsim.CaseError, match=rf"regions\.a\.polygon\.file: .*area\{suffix}: .*export"):
        extent(str(path))


def test_the_results_keep_all_files_of_a_shapefile(tmp_path):
    layer(tmp_path / "area.shp", "Polygon", [SQUARE], "EPSG:4326")
    clay = {
        "regions.a.polygon": "area.shp",
        "materials.clay": {"region": "a", "conductivity": "1 m/day", "porosity": 0.4},
    }
    (path := tmp_path / "site.toml").write_text(tomli_w.dumps(turned_site(clay)), "utf-8")
    first = rtsim.run(path, tmp_path / "out", report=False)
    for own in tmp_path.glob("area.*"):
        own.unlink()
    again = rtsim.run(first.path / "case.toml", tmp_path / "again", report=False, accuracy=False)
    assert again.field("material").sum() == first.field("material").sum() == 12


def green_corner(x, y):
    """Green where the grid has x over 60 m and y over 40 m; else white."""
    other = np.where((x > 60) & (y > 40), 0, 255)
    return np.array([other, 255 + 0 * other, other], dtype=np.uint8)


@pytest.mark.parametrize("options", [{"crs": "EPSG:25833"}, {"driver": "PNG", "worldfile": "yes"}])
def test_a_plan_lies_over_the_picture_and_the_outlines(tmp_path, options):
    picture = raster(tmp_path / ("photo.png" if "driver" in options else "photo.tif"), green_corner, **options)
    backdrop = {"picture": picture, "outlines": layer(tmp_path / "houses.gpkg", "Polygon", [OTHER]), "opacity": 0.0}
    flat = {"grid.z": None, "sources.deep.at.z": None, "sources.shallow.at.z": None, "observations": None}
    loaded = rtsim.load(turned_site(flat | {"map": backdrop}))
    assert loaded.site.basemap.lines[0] == pytest.approx(np.array(OTHER), abs=1e-6)
    page = (rtsim.run(loaded, tmp_path / "out", accuracy=False).path / "report.html").read_text("utf-8")
    image = np.array(Image.open(io.BytesIO(base64.b64decode(re.search(r'base64,([^"]+)"', page)[1]))))
    rows, columns = np.nonzero((image == [0, 255, 0]).all(axis=2))
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(40 / 20, rel=0.05)
    assert columns.mean() > image.shape[1] / 2 and rows.mean() < image.shape[0] / 2


def test_a_picture_of_another_place_is_refused(tmp_path):
    picture = raster(tmp_path / "photo.tif", green_corner)
    for overrides in ({"grid.origin": (ORIGIN + 5000).tolist()}, {"map.picture.crs": "EPSG:25833"}):
        with pytest.raises(rtsim.CaseError, match=r"map\.picture\.file: .*shows no part of the model"):
            rtsim.load(turned_site({"map.picture.file": picture} | overrides))


def test_a_geotiff_and_an_ascii_grid_agree_on_the_edges_of_their_cells(tmp_path):
    import rasterio

    about = {"height": 2, "width": 2, "count": 1, "dtype": "float64"}
    with rasterio.open(tmp_path / "k.tif", "w", transform=rasterio.Affine(10, 0, 0, 0, -10, 20), **about) as file:
        file.write(np.array([[[0.1, 0.2], [0.3, 0.4]]]))
    (tmp_path / "k.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 10\n0.1 0.2\n0.3 0.4\n")
    for name in ("k.asc", "k.tif"):
        with (inputs := Inputs(None, [])).file(str(tmp_path / name), "") as file:
            assert raster_values(inputs, file, None, np.array([[10.0, 10.0]]), smooth=False).tolist() == [0.2]
