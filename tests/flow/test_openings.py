"""Wells, rivers, drains, seepage and the weather, against exact solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import exp1

from rtsim.physics.recharge import bagrov
from tests.sites import HEADER, TEXTURES, soil_column, steps
from validation.harness import axis, entry
from validation.meshing import mesh_table


def strip(model="saturated", **boundaries):
    """100 m of an aquifer that is 10 m thick, with a conductivity of 5 m/day."""
    return HEADER | {
        "grid": {"x": axis(0, 100, 20), "z": axis(0, 10, 1)},
        "materials": {"sand": {"conductivity": "5 m/day", "porosity": 0.3}},
        "flow": {"model": model, "steady": True},
        "boundaries": boundaries,
    }


@pytest.fixture(params=["grid", "sheared quadrilaterals", "triangles"])
def space(request, tmp_path):
    """The triangles are so flat that their faces get heads."""
    counts = [4, 20] if request.param == "triangles" else [40, 3]
    return (
        {}
        if request.param == "grid"
        else {"grid": None, "mesh": mesh_table(tmp_path, request.param, counts, [100.0, 10.0])}
    )


def rate(results, name):
    return entry(results.budget, "rate", quantity="water", term=name if ":" in name else f"boundary:{name}")


def shown(results, name, variable):
    return entry(results.observations, "value", name=name, variable=variable)


@pytest.mark.parametrize(
    ("condition", "flow"),
    [
        ({"general_head": {"head": "23 m", "leakance": "0.1 1/day"}}, 3 / (2 + 1)),
        ({"general_head": {"head": "17 m", "conductance": "2 m^2/day"}}, -3 / (2 + 0.5)),
        ({"river": {"stage": "23 m", "bottom": "15 m", "conductance": "1 m^2/day"}}, 1),
        ({"river": {"stage": "23 m", "bottom": "22.8 m", "conductance": "1 m^2/day"}}, 0.2),
        ({"river": {"stage": "17 m", "bottom": "15 m", "conductance": "1 m^2/day"}}, -1),
        ({"drain": {"elevation": "17 m", "conductance": "1 m^2/day"}}, -1),
        ({"drain": {"elevation": "23 m", "conductance": "1 m^2/day"}}, 0),
    ],
)
def test_a_bed_and_the_aquifer_resist_in_series(run, space, condition, flow):
    results = run(strip(bed={"side": "xmin"} | condition, far={"side": "xmax", "head": "20 m"}), space)
    assert rate(results, "bed") == pytest.approx(flow, rel=2e-3, abs=1e-9)


def test_a_river_along_a_line_has_the_conductance_of_its_length(run):
    river = {"stage": "30 m", "bottom": "29 m", "width": "2 m", "leakance": "0.001 1/day"}
    tables = strip(
        creek={"line": [[-30, -40], [30, 40], [200, 40]], "river": river}, far={"side": "xmax", "head": "20 m"}
    )
    assert rate(run(tables, {"grid.y": axis(0, 60, 7)}), "creek") == pytest.approx((50 + 70) * 2 * 0.001, rel=0.01)


def well_field(model, space):
    """A well amid a square of 200 m, whose rim gets its heads from the test."""
    tables = strip(model) | {"grid": {"x": axis(0, 200, 25), "y": axis(0, 200, 25), "z": axis(0, 10, 1)}}
    tables["boundaries"] = {name: {"side": name, "head": "9 m"} for name in ("xmin", "xmax", "ymin", "ymax")}
    tables["wells"] = {"pump": {"at": {"x": 100, "y": 100}, "rate": "-100 m^3/day", "radius": "0.1 m"}}
    return {key: value for key, value in (tables | space).items() if value is not None}


@pytest.mark.parametrize("model", ["saturated", "unconfined"])
@pytest.mark.parametrize("cells", ["boxes", "five layers", "prisms", "rings"])
def test_the_head_in_a_well_is_thiems(run, tmp_path, model, cells):
    reach = 107.87  # the conformal radius of the square
    space = {
        "boxes": {},
        "five layers": {"grid": {"x": axis(0, 200, 15), "y": axis(0, 200, 11), "z": axis(0, 10, 5)}},
        "prisms": {
            "grid": None,
            "mesh": {"file": mesh_table(tmp_path, "triangles", [21, 21], [200.0, 200.0])["file"]},
            "layers": {"all": {"top": 10, "bottom": 0}},
        },
        "rings": {
            "grid": {"r": axis(0, reach, 40, 1.1), "z": axis(0, 10, 1)},
            "boundaries": {"rim": {"side": "rmax", "head": "9 m"}},
        },
    }[cells]
    results = run(well_field(model, space), {"wells.pump.at": {"r": 0}} if cells == "rings" else {})
    potential = 100 / (2 * np.pi * 5) * np.log(reach / 0.1)
    drawdown = potential / 10 if model == "saturated" else 9 - np.sqrt(81 - 2 * potential)
    assert 9 - shown(results, "well:pump", "head") == pytest.approx(drawdown, rel=0.04)
    assert rate(results, "well:pump") == pytest.approx(-100)


def test_drawdown_and_recovery_are_theiss(run):
    grid = [*axis(-2000, -52.5, 14, 0.72), {"to": 52.5, "cells": 21}, {"to": 2000, "cells": 14, "growth": 1 / 0.72}]
    overrides = {
        "grid.x": grid,
        "grid.y": grid,
        "flow": {"model": "saturated", "steady": False, "initial": {"head": "9 m"}},
    }
    overrides |= {"wells.pump.at": {"x": 0, "y": 0}, "wells.pump.rate": steps(0, "-100 m^3/day", 1, "0 m^3/day")}
    overrides |= {"materials.sand.specific_storage": "1e-4 1/m", "time": {"end": "2 day", "outputs": ["1 day"]}}
    results = run(well_field("saturated", {}), overrides | {"observations.near.at": {"x": 30, "y": 0}})
    one, two = (100 / (4 * np.pi * 50) * exp1(900e-3 / (200 * day)) for day in (1, 2))
    heads = [entry(results.observations, "value", day, name="near", variable="head") for day in (1, 2)]
    assert 9 - np.array(heads) == pytest.approx([one, two - one], rel=0.02)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_screen_shares_its_rate_by_transmissivity_and_mixes_the_water(run, sign):
    layers = {"upper": {"top": 10, "bottom": 6}, "lower": {"bottom": 0}}
    overrides = {"grid.z": None, "layers": layers, "wells.pump.rate": f"{100 * sign} m^3/day", "time.end": "1 hour"}
    overrides |= {"materials.silt": {"region": "lower", "conductivity": "0.5 m/day", "porosity": 0.3}}
    overrides |= {"species.salt": {"molar_mass": "1 g/mol"}, "wells.pump.screen": [0, 10]}
    overrides |= {"sources.old": {"region": "lower", "initial_concentration": {"salt": "23 mg/L"}}}
    results = run(
        well_field("saturated", {}), overrides | ({"wells.pump.concentration.salt": "7 mg/L"} if sign > 0 else {})
    )
    salt = entry(results.budget, "rate", quantity="salt", term="well:pump")
    assert salt == pytest.approx(700 if sign > 0 else -300, rel=0.005)
    assert entry(results.observations, "value", 0, name="well:pump", variable="salt") == pytest.approx(3, rel=0.005)


def test_a_well_that_runs_dry_pumps_what_it_can_and_says_so(run):
    results = run(well_field("unconfined", {}), {"wells.pump.rate": "-900 m^3/day", "wells.pump.lowest_head": "4 m"})
    assert rate(results, "well:pump") == pytest.approx(-np.pi * 5 * (81 - 16) / np.log(1078.7), rel=0.02)
    assert any("pumps less than its rate" in warning for warning in results.summary["warnings"])


def test_a_column_that_has_dried_wets_again(run):
    """Over a step in the base, water stands until the head on the left is above it."""
    head = steps(0, "8 m", 100, "2 m", 3000, "8 m")
    tables = strip("unconfined", left={"side": "xmin", "head": head}) | {
        "time": {"end": "4000 day", "outputs": ["3000 day"]}
    }
    tables |= {"grid": {"x": axis(0, 20, 10), "z": axis(0, 10, 5)}}
    results = run(tables, {"flow.steady": False, "flow.initial": "steady", "materials.sand.specific_yield": 0.2})
    drained = entry(results.budget, "amount", 3000, term="boundary:left")
    assert drained == pytest.approx(-20 * 6 * 0.2, rel=2e-3)
    assert results.field("head") == pytest.approx(8, abs=1e-4)
    assert entry(results.budget, "amount", term="boundary:left") == pytest.approx(0, abs=1e-3)


def test_a_seepage_face_passes_charnys_discharge_and_lets_nothing_in(run):
    ends = {"left": {"side": "xmin", "head": "8 m", "seepage": True}, "right": {"side": "xmax", "seepage": True}}
    results = run(strip("unconfined", **ends), {"grid": {"x": axis(0, 10, 20), "z": axis(0, 10, 20)}})
    assert rate(results, "right") == pytest.approx(-5 * 64 / 20, rel=0.01)


def gardner_column(**weather):
    material = {"conductivity": "0.1 m/day", "porosity": 0.4, "gardner": {"alpha": "2 1/m"}}
    tables = soil_column(cells=200) | {"materials": {"soil": material}}
    tables["boundaries"]["ground"] = weather
    return tables


@pytest.mark.parametrize("potential", [0.002, 0.05])
def test_evaporation_is_the_lesser_of_the_demand_and_what_the_soil_delivers(run, potential):
    """Gardner (1958): from a water table 1.5 m down, to a surface at a pressure head of −2.5 m."""
    limit = 0.1 * (np.exp(-3) - np.exp(-5)) / (1 - np.exp(-3))
    base = {"boundaries.base": {"side": "zmin", "pressure_head": "0 m"}, "grid.z": axis(0.5, 2, 200)}
    results = run(gardner_column(evaporation=f"{potential} m/day", drying_limit="-2.5 m"), base)
    assert shown(results, "boundary:ground", "evaporation") == pytest.approx(min(potential, limit), rel=0.005)
    assert rate(results, "ground") == pytest.approx(-min(potential, limit), rel=0.005)


def test_rain_ponds_to_its_depth_and_the_rest_runs_off(run):
    results = run(gardner_column(rain="0.5 m/day", ponding="0.3 m"))
    taken = 0.1 * (2.3 - 0.5) / 2
    assert rate(results, "ground") == pytest.approx(taken)
    assert [shown(results, "boundary:ground", name) for name in ("runoff", "ponded")] == pytest.approx(
        [0.5 - taken, 0.3]
    )


def test_a_pond_falls_as_in_a_falling_head_test(run):
    overrides = {"boundaries.base.head": "2 m", "flow.steady": False, "flow.initial": "steady", "time.end": "20 day"}
    results = run(
        gardner_column(rain=steps(0, "1 m/day", 5, "0 m/day"), ponding="0.3 m"), overrides | {"grid.z[0].cells": 9}
    )
    assert shown(results, "boundary:ground", "ponded") == pytest.approx(0.3 * np.exp(-0.1 / 2 * 15), rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("texture", TEXTURES)
def test_storms_and_droughts_on_each_texture_add_up(run, texture):
    weather = {
        "rain": steps(0, "0 m/day", 10, "0.2 m/day", 11, "0 m/day"),
        "evaporation": "6 mm/day",
        "ponding": "1 cm",
    }
    overrides = {"boundaries.ground": weather, "flow.steady": False, "flow.initial.water_table": "0.5 m"}
    results = run(soil_column(texture, 20), overrides | {"time.end": "25 day"})
    rain, *rest = (shown(results, "boundary:ground", name) for name in ("rain", "evaporation", "runoff", "ponded"))
    assert rain == pytest.approx(0.2)
    assert rain - sum(rest) == pytest.approx(entry(results.budget, "amount", term="boundary:ground"), abs=1e-7)
    assert min(rest) >= 0
    assert 0 < rest[0] <= 0.15


@given(st.floats(0.05, 5))
def test_bagrov_has_its_closed_forms(ratio):
    """Schreiber's and Ol'dekop's curves, and that for n = 1/2."""
    root = brentq(lambda root: -2 * (root + np.log(1 - root)) - ratio, 0, 1 - 1e-12)
    for n, share in ((1, 1 - np.exp(-ratio)), (2, np.tanh(ratio)), (0.5, root**2)):
        assert bagrov(ratio * 2e-8, 2e-8, n) == pytest.approx((ratio - share) * 2e-8, rel=1e-5)
