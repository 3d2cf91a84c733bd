"""Centres that lie on an edge, regions that their cells fit badly, and a factor on a field."""

import re

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.io.inputs import File, Inputs
from rtsim.io.rasters import raster_values
from rtsim.mesh.polygons import in_polygon
from tests.files import box, table
from tests.sites import HEADER, SOLUTE, napl
from validation.harness import axis, entry
from validation.meshing import mesh_table

PLAN = {"x": axis(0, 10, 5), "y": axis(0, 10, 5)}
GROUND = HEADER | {
    "grid": PLAN,
    "materials": {"sand": {"conductivity": "1 m/day", "porosity": 0.25}},
    "flow": {"model": "saturated", "steady": True},
    "species": {"solute": SOLUTE},
    "time": {"end": "1 day"},
}


@given(st.sampled_from([0.1, 0.3, 1.0, 2.5, 30.48]), st.sampled_from([0.0, -7.7, 712_345.6, 5_766_543.2]))
def test_a_centre_on_the_edge_of_a_raster_cell_takes_the_eastern_and_the_northern_one(size, corner):
    rows = "\n".join(" ".join(str(10 * row + column) for column in range(1, 6)) for row in range(5, 0, -1))
    text = f"ncols 5\nnrows 5\nxllcorner {corner}\nyllcorner {corner}\ncellsize {size}\n{rows}"
    edges = corner + size * np.arange(6)
    values = raster_values(
        Inputs(None, []), File("k.asc", text.encode(), []), None, np.column_stack([edges, edges]), smooth=False
    )
    assert values.tolist() == [11, 22, 33, 44, 55, 55]


def test_a_centre_halfway_between_two_rows_of_a_table_takes_the_later_one(tmp_path):
    file = table(tmp_path / "n.csv", "x,n", *(f"{place / 10},{0.1 + place / 100:.2f}" for place in range(31)))
    site = rtsim.load(GROUND, {"grid": {"x": axis(0, 3, 30)}, "properties.porosity": file}).site
    assert site.properties.of("porosity") == pytest.approx(0.1 + np.arange(1, 31) / 100)


def test_rows_at_one_place_must_agree(tmp_path):
    file = table(tmp_path / "n.csv", "x,y,n", "1,1,", "1,1,0.3", "1,1,0.3")
    assert set(rtsim.load(GROUND, {"properties.porosity": file}).site.properties.of("porosity")) == {0.3}
    with pytest.raises(rtsim.CaseError, match="lines 2 and 4: have different values at the same place"):
        rtsim.load(GROUND, {"properties.porosity": table(tmp_path / "n.csv", "x,y,n", "1,1,0.2", "5,5,0.1", "1,1,0.3")})


def test_all_centres_on_a_slanting_edge_fall_to_the_same_side():
    x = 0.05 + 0.1 * np.arange(30)
    points = np.column_stack([x, x[::-1]])
    assert not in_polygon(points, [np.array([[0, 0], [3, 0], [0, 3.0]])]).any()
    assert in_polygon(points, [np.array([[3, 3], [3, 0], [0, 3.0]])]).all()


def test_all_faces_of_a_slope_of_45_degrees_are_on_one_side(tmp_path):
    surface = table(tmp_path / "top.csv", "x,z", "0,0.7", "3,3.7")
    changes = {"grid": {"x": axis(0, 3, 30)}, "layers.dam": {"top": surface, "bottom": 0, "cells": 2}}
    rtsim.run(rtsim.load(GROUND, changes), tmp_path / "out", report=False)
    mesh = rtsim.load(GROUND, {"grid": None, "mesh.file": str(tmp_path / "out" / "fields_0000.vtu")}).site.mesh
    assert (len(mesh.sides["xmin"]), "zmax" in mesh.sides) == (32, False)


def covered(changes, user="napl.oil"):
    warnings = " ".join(rtsim.load(GROUND, changes).warnings)
    found = re.search(rf"The cells of {user} cover (\d+)% of regions.source", warnings)
    return found and int(found[1])


# One cell of 4 m² has its centre in a square of 3.6 m, which is 31% of it.
SQUARE, ALIGNED = box(3.2, 6.8, 3.2, 6.8), box(2, 6, 2, 8)
LAYERS = {"layers": {"upper": {"top": 4, "bottom": 3}, "lower": {"thickness": 3}}}


@pytest.mark.parametrize("space", [{}, LAYERS], ids=["grid", "layers"])
@pytest.mark.parametrize(
    ("regions", "expected"),
    [
        ({"source": {"x": [3.2, 6.8], "y": [3.2, 6.8]}}, 31),
        ({"source": {"polygon": SQUARE}}, 31),
        ({"source": {"polygon": [[3.5, 5], [5, 3.5], [6.5, 5], [5, 6.5]]}}, 89),
        ({"yard": {"polygon": SQUARE}, "source": {"within": ["yard"]}}, 31),
        ({"yard": {"polygon": SQUARE}, "source": {"without": ["yard"]}}, 110),
        ({"source": {"polygon": ALIGNED}}, None),
        ({"source": {"polygon": box(-50, 4, -50, 50)}}, None),
    ],
)
def test_a_napl_whose_cells_fit_its_region_badly_gets_a_warning(space, regions, expected):
    assert covered(space | napl() | {"regions": regions}) == expected


def test_the_warning_knows_layers_rings_and_meshes(tmp_path):
    assert covered(LAYERS | napl() | {"regions.source": {"z": [1, 4], "within": ["lower"]}}) == 150
    assert covered(LAYERS | napl() | {"regions.source": {"polygon": ALIGNED, "within": ["upper"]}}) is None
    rings = {"grid": {"r": axis(0, 10, 5), "z": axis(0, 2, 2)}} | napl()
    assert covered(rings | {"regions.source": {"r": [0, 2.5]}}) == 64
    assert covered(rings | {"regions.source": {"polygon": box(0, 2.5, 0, 2)}}) == 64
    changes = {"grid": None, "mesh": mesh_table(tmp_path, "tetrahedra", [3, 3, 3], [10, 10, 10])} | napl()
    changes["regions.source"] = {"x": [3.9, 6.1]}
    site = rtsim.load(GROUND, changes).site
    assert covered(changes) == pytest.approx(100 * site.mesh.volumes[site.cells("source", "")].sum() / 220, abs=1.5)


def test_a_slug_and_an_excavation_get_the_warning_and_a_mass_rate_does_not():
    region = {"regions.source.polygon": SQUARE}
    slug = {"sources.leak": {"region": "source", "initial_concentration": {"solute": "1 mg/L"}}}
    assert covered(region | slug, "sources.leak") == 31
    assert covered(region | {"excavations.dig": {"region": "source", "time": "1 hour"}}, "excavations.dig") == 31
    leak = {"sources.leak": {"region": "source", "mass_rate": {"solute": "1 g/day"}}}
    assert covered(region | leak, "sources.leak") is None


FACTOR = "properties.conductivity.factor"


@pytest.fixture
def two_halves(tmp_path):
    """Their harmonic mean is 8 m/day, so 0.8 m³/day flows."""
    field = {"file": table(tmp_path / "k.csv", "x,K (m/day)", "2.5,20", "7.5,5"), "factor": 1}
    ends = {"west": {"side": "xmin", "head": "1 m"}, "east": {"side": "xmax", "head": "0 m"}}
    tables = GROUND | {"grid": {"x": axis(0, 10, 4)}, "boundaries": ends, "properties": {"conductivity": field}}
    tables["observations"] = {"fence": {"plane": {"x": 5}}}
    return tables | {"outcomes": {"flow": {"observation": "fence", "variable": "water"}}}


def test_a_factor_scales_a_field_and_a_sweep_can_vary_it(run, tmp_path, two_halves):
    results = run(two_halves, {FACTOR: 3})
    assert entry(results.observations, "value", name="fence", variable="water") == pytest.approx(2.4)
    case = rtsim.load(two_halves | {"parameters": {FACTOR: {"values": [0.1, 10]}}})
    runs = rtsim.sweep(case, tmp_path / "sweep", workers=1, report=False).table("runs")
    assert runs.filter(like="flow").iloc[:, 0].tolist() == pytest.approx([0.8, 0.08, 8])


def test_an_ensemble_can_vary_a_factor(tmp_path, two_halves):
    study = {"parameters": {FACTOR: {"range": [0.1, 10], "distribution": "log-uniform"}}, "ensemble": {"runs": 4}}
    runs = rtsim.ensemble(rtsim.load(two_halves | study), tmp_path / "out", workers=1, report=False).table("runs")
    assert runs[FACTOR].max() > 10 * runs[FACTOR].min()
    assert runs.filter(like="flow").iloc[:, 0].tolist() == pytest.approx((0.8 * runs[FACTOR]).tolist())


def test_a_calibration_recovers_a_factor(tmp_path, two_halves):
    case = rtsim.load(two_halves | {"parameters": {FACTOR: [0.1, 10]}}, {"outcomes.flow.measured": "2 m^3/day"})
    rtsim.calibrate(case, tmp_path / "fit", workers=1, report=False)
    fitted = rtsim.load(tmp_path / "fit" / "calibrated.toml")
    assert fitted.tables["properties"]["conductivity"]["factor"] == pytest.approx(2.5, rel=1e-3)


def test_a_factor_leaves_blank_cells_alone_and_cannot_take_a_fraction_over_one(tmp_path):
    field = {"file": table(tmp_path / "n.csv", "x,n", "0,0.3", "7,"), "factor": 0.5}
    site = rtsim.load(GROUND, {"properties.porosity": field}).site
    assert site.properties.of("porosity")[:5] == pytest.approx([0.15, 0.15, 0.25, 0.25, 0.25])
    with pytest.raises(rtsim.CaseError, match=r"1\.2 .*lower properties\.porosity\.factor"):
        rtsim.load(GROUND, {"properties.porosity": field | {"factor": 4}})


@pytest.mark.parametrize(
    ("region", "x", "share"),
    [({}, 8, 1), ({}, 2, 0.6), ({"x": [0, 4]}, 8, 0.6), ({"within": ["west"]}, 8, 0.6)],
    ids=["far from the hole", "through the hole", "beyond the region", "beyond what it is within"],
)
def test_a_plane_is_limited_to_the_nearest_cross_section_of_its_region(run, region, x, share):
    regions = {"west": {"x": [0, 4]}, "hole": {"x": [0, 4], "y": [0, 4]}, "rest": region | {"without": ["hole"]}}
    sides = {"in": {"side": "xmin", "head": "2 m"}, "out": {"side": "xmax", "head": "1 m"}}
    fence = {"fence": {"plane": {"x": x}, "region": "rest"}}
    found = run(GROUND | {"regions": regions, "boundaries": sides, "observations": fence}).observations
    assert found.query("variable == 'water'").value.iloc[-1] == pytest.approx(share * 1.0)  # K·i·A = 1 m³/day


@pytest.mark.parametrize("region", ["polygon", "layer"])
def test_a_plane_near_the_end_of_a_polygon_or_a_group_keeps_all_its_flow(run, region):
    """The plane is interpolated between two layers of faces, of which one is outside the region."""
    given = GROUND | {"boundaries": {"in": {"side": "zmax", "head": "2 m"}, "out": {"side": "zmin", "head": "1 m"}}}
    if region == "polygon":
        given |= {"grid": {"x": axis(0, 10, 2), "z": axis(0, 10, 5)}}
        given |= {"regions": {"part": {"polygon": [[0, 4.2], [10, 4.2], [10, 5.8], [0, 5.8]]}}}
    else:
        layers = {
            "cover": {"top": 10, "bottom": 6, "cells": 2},
            "part": {"bottom": 4},
            "base": {"bottom": 0, "cells": 2},
        }
        given |= {"grid": {"x": axis(0, 10, 2)}, "layers": layers}
    given["observations"] = {f"at {z}": {"plane": {"z": z}, "region": "part"} for z in (4.5, 5, 5.5)}
    found = run(given).observations.query("variable == 'water' and time == 1")
    assert found.value.tolist() == pytest.approx([-1.0] * 3)  # K·i·A = 1 m³/day, downwards


def test_an_undeclared_flag_in_a_raster_is_no_value():
    text = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\nnodata_value -1\n10 -9999 10\n"
    places = np.array([[1.0, 0.5], [1.5, 0.5]])
    found = raster_values(Inputs(None, []), File("bottom.asc", text.encode(), []), None, places, smooth=True)
    assert found == pytest.approx([10, np.nan], nan_ok=True)


@pytest.mark.parametrize("shift", [0, 100])
def test_values_in_a_mesh_file_go_by_place_whatever_the_axes(tmp_path, shift):
    points = np.array([(x, y, 0) for y in range(3) for x in range(4)], float)
    quads = np.array([(first, first + 1, first + 5, first + 4) for first in (0, 1, 2, 4, 5, 6)])
    order, values = np.array([3, 0, 5, 1, 4, 2]), np.arange(1.0, 7.0)
    meshio.write_points_cells(tmp_path / "section.vtu", points, [("quad", quads)])
    data = {"K": [values[order]]}
    meshio.write_points_cells(
        tmp_path / "k.vtu", np.add(points, [shift, 0, 0]), [("quad", quads[order])], cell_data=data
    )
    given = {"grid": None, "mesh": {"file": str(tmp_path / "section.vtu"), "axes": ["x", "z"]}}
    given["properties.conductivity"] = {"file": str(tmp_path / "k.vtu"), "column": "K", "unit": "m/s"}
    case = rtsim.load(GROUND, given)
    found = case.site.domain.in_given_order(case.site.properties.of("conductivity"))
    assert found == pytest.approx(values[order] if shift else values)
    assert any("in its own order" in one for one in case.warnings) == bool(shift)
