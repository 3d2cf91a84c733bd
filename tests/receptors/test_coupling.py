"""A numerical run feeds the stream and the risk."""

import numpy as np
import pytest

import rtsim
from rtsim.case.text import with_values
from rtsim.mesh.polygons import distance_along
from tests.screenings import shipped
from validation.harness import CASES, axis, entry

PLUME = "stream.seepage."
COARSE = {"grid.x[0].cells": 24, "grid.y[0].cells": 30, "time.end": "6 year", "solver.tolerance": 0.01}


def strip(overrides=None):
    """Water comes in with 1 mg/L between y = 20 and 40, and takes 2 g/day straight to the river at x = 50."""
    inflow = {"side": "xmin", "flux": "0.1 m/day"}
    tables = {
        "format": 1,
        "units": {"length": "m", "time": "day", "concentration": "ug/L", "mass": "mol"},
        "grid": {"x": axis(0, 50, 5), "y": axis(0, 100, 10)},
        "materials": {
            "sand": {
                "conductivity": "10 m/day",
                "porosity": 0.3,
                "dispersivity": {"longitudinal": "0 m", "horizontal": "0 m"},
            }
        },
        "flow": {"model": "saturated", "steady": True},
        "transport": {"water_diffusion": "0 m^2/s"},
        "boundaries": {
            "south": inflow | {"y": [0, 20]},
            "plume": inflow | {"y": [20, 40], "concentration": {"solute": "1 mg/L"}},
            "north": inflow | {"y": [40, 100]},
            "river": {"side": "xmax", "river": {"stage": "5 m", "bottom": "1 m", "leakance": "1 1/day"}},
        },
        "species": {"solute": {"molar_mass": "100 g/mol"}},
        "stream": {
            **{"discharge": "10 L/s", "depth": "0.2 m", "width": "3 m", "slope": 1e-4, "line": [[50, 100], [50, 0]]},
            **{"seepage": {"from": "river"}, "observations": {"bank": {"at": {"x": 75}}}},
        },
    }
    return with_values(tables, overrides or {})


def alone(seepage):
    stream = strip()["stream"] | {"seepage": seepage | {"mass_rate": {"solute": "2 g/day"}}}
    changes = {"stream": stream, "stream.line": None, "stream.volatilisation.solute": "0 1/s"}
    tables = with_values({key: strip()[key] for key in ("format", "units", "species")}, changes)
    return {one.key[1:]: one.value * 1e5 for one in rtsim.load(tables).readings() if one.kind == "concentration"}


@pytest.mark.parametrize(
    ("overrides", "seepage"),
    [
        ({}, {"start": 60, "length": "20 m"}),
        ({"stream.line": [[60, -30], [60, 0], [60, 5]]}, {"start": 50, "length": "20 m"}),
        ({PLUME + "through": "half bed"}, {"start": 60, "length": "20 m", "through": "half bed"}),
        ({PLUME + "length": "9 m", "stream.line": None}, {"length": "9 m"}),
        ({"layers.sand": {"top": 1, "bottom": 0, "cells": 2}}, {"start": 60, "length": "20 m"}),
    ],
)
def test_the_discharge_enters_where_it_leaves_the_ground(run, overrides, seepage):
    table, expected = run(strip(overrides)).observations, alone(seepage)
    for name in ("bank", "stream:maximum", "stream:mixed"):
        assert entry(table, "value", name=name, variable="solute") == pytest.approx(expected[name, "solute"], rel=2e-3)


def test_the_load_is_the_budgets_at_every_output_and_the_risk_follows_its_well(run):
    results = run(CASES / "plume_to_stream.toml", COARSE, report=True)
    table = results.observations
    for time, (name, molar_mass) in ((3, ("TCE", 131.39)), (6, ("benzene", 78.11))):
        booked = entry(results.budget, "rate", time, quantity=name, term="boundary:creek")
        assert entry(table, "value", time, name="stream:load", variable=name) == pytest.approx(
            -booked * molar_mass, rel=1e-4
        )
    well, risks = (
        table.query("name == 'garden_well' and variable == @one").value.to_numpy() for one in ("TCE", "risk:gardener")
    )
    litres = 0.3 * 0.5 * 0.012 * 10 * 100 + 0.15 * 0.05 * 200
    assert risks == pytest.approx(well * 1e-3 * litres * 30 / (70 * 70 * 365) * 0.05, rel=1e-3, abs=1e-12)
    assert results.summary["risk"][0]["peak"] == risks.max() and results.summary["warnings"] == []
    # The depot's plume passes y = 87, which is 215 m down the creek.
    assert entry(table, "value", name="stream:maximum", variable="benzene:x") == pytest.approx(225, abs=12)
    assert "Over time, against the targets" in (results.path / "report.html").read_text("utf-8")


def test_warnings_about_the_water_and_the_direction(run):
    assert "23% of the stream's flow" in run(strip({"stream.discharge": "0.5 L/s"})).summary["warnings"][0]
    tilted = {"boundaries.river.gradient.y": -1e-4}
    assert "seems to run upstream" in rtsim.load(strip(tilted)).warnings[0]
    assert rtsim.load(strip(tilted | {"stream.line": [[50, 0], [50, 100]]})).warnings == []


def test_a_section_needs_the_plumes_width(run):
    stream = strip()["stream"] | {"seepage": {"from": "surface"}}
    section = shipped("bank_or_bed", {"stream": stream, "stream.line": None, "stream.observations": None})
    with pytest.raises(rtsim.CaseError, match=r"stream\.seepage\.factor: is missing"):
        rtsim.load(section)
    table = run(section, {PLUME + "factor": 30, PLUME + "length": "30 m"}).observations
    assert entry(table, "value", name="stream:load", variable="from_200") == pytest.approx(30 * 20 * 0.2, rel=1e-5)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({PLUME + "from": "rivr"}, 'did you mean "river"'),
        ({"stream.line": None}, "stream.line: is missing"),
        ({"stream.line": [[1, 1], [1, 1]]}, "stream.line: must be a single line with a length"),
        ({PLUME + "water": "1 L/s"}, "stream.seepage.water: has no effect"),
        ({PLUME + "start": 5}, "stream.seepage.length: is missing"),
        ({"boundaries.river.fixed_concentration.solute": "0 mg/L"}, "whose concentration is fixed"),
        ({"species.solute.henry": 0.3}, "stream.wind: is missing"),
        ({"observations.bank.at": {"x": 1, "y": 1}}, "stream.observations.bank: is also under"),
        ({'observations."stream:load".at': {"x": 1, "y": 1}}, "the results use this name"),
    ],
)
def test_bad_input_is_refused_by_its_key(overrides, expected):
    with pytest.raises(rtsim.CaseError, match=expected):
        rtsim.load(strip(overrides))


def test_the_distance_along_a_bent_line():
    line, points = np.array([[0, 0], [3, 4], [3, 4], [3, 14.0]]), np.array([[-3, -4], [5.5, -1], [1, 9], [4, 20]])
    assert distance_along(line, points) == pytest.approx([-5, 2.5, 10, 21])


def test_a_seepages_factor_scales_its_water_too(run):
    """The strip's 10 m³/day are 1.2% of the stream."""
    assert any("The seepage is 116% of" in one for one in run(strip({PLUME + "factor": 100})).summary["warnings"])
