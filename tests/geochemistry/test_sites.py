"""Geochemistry with the rest of rtsim: other flows, meshes, NAPL, wells, remedies and studies."""

import re

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import rtsim
from rtsim.chemistry.phreeqc.processes import PhreeqcError
from rtsim.cli.commands import app
from rtsim.results.rows import rows_of
from rtsim.transport.geochemistry import cells
from tests.resumed import files
from tests.sites import (
    HARD,
    beaker,
    field_site,
    limed,
    limed_column,
    redox_section,
    soil_column,
    spill_site,
    steps,
    water,
)
from validation.harness import axis, curve, entry
from validation.phreeqc_alone import phreeqc

pytestmark = pytest.mark.geochemistry


def stored(results, name, time=None):
    rows = results.budget.query("quantity == @name and term.str.startswith('stored:')")
    return rows.amount[rows.time == (rows.time.max() if time is None else time)].sum()


def gained(results, name):
    rows = results.budget.query("quantity == @name and not term.str.startswith('stored:')")
    return rows.amount[rows.time == rows.time.max()].sum()


def test_each_element_has_a_budget_that_its_fields_and_its_inflow_bear_out(run):
    results = run(limed_column(), {"observations.all.mass": True, "units.mass": "mol"})
    pores, field = 0.25 * 10 / 8, results.field
    in_ground = {"Ca": field("Ca") + field("sorbed:Ca") + field("Calcite"), "C": field("C") + field("Calcite")}
    for name, values in (in_ground | {"Zn": field("Zn") + field("sorbed:Zn")}).items():
        assert stored(results, name) == pytest.approx(pores * values.sum(), rel=1e-7)
        assert stored(results, name) == pytest.approx(stored(results, name, 0) + gained(results, name), rel=1e-6)
        assert entry(results.observations, "value", name="all", variable=name) == pytest.approx(stored(results, name))
    for name, inflow in (("Zn", 0.01), ("Cl", 4), ("protons", 0.98)):
        assert entry(results.budget, "amount", quantity=name, term="boundary:inlet") == pytest.approx(
            1.25 * inflow, rel=2e-3
        )
    assert field("sorbed:Na") + 2 * field("sorbed:Ca") + 2 * field("sorbed:Zn") == pytest.approx(2, rel=1e-6)


def test_a_water_in_equilibrium_stays_as_it_is_and_never_reaches_phreeqc(run, monkeypatch):
    counts, real = [], cells.equilibrate
    monkeypatch.setattr(
        cells,
        "equilibrate",
        lambda system, totals, *rest: counts.append(totals.shape[1]) or real(system, totals, *rest),
    )
    results = run(limed_column(50), {"boundaries.inlet.water": "hard", "solver": None})
    assert counts == [1, 1]  # one cell for all, at the start
    assert results.field("pH") == pytest.approx(results.field("pH", 0), abs=1e-6)


def test_drainage_and_rewetting_leave_a_water_and_its_exchanger_as_they_are(run):
    """Solids are per volume of pores, and do not scale with the saturation."""
    tables = limed(soil_column(cells=10), "base") | {
        "time": {"end": "4 day", "outputs": ["2 day"]},
        "solver": {"tolerance": 0.01},
    }
    overrides = {
        "flow.steady": False,
        "flow.initial": "steady",
        "boundaries.base.head": steps(0, "1.5 m", 0.1, "0.3 m", 2, "1.8 m"),
    }
    overrides |= {
        "geochemistry.waters": {"sour": water(Ca=1, Na=2, Cl=4)},
        "geochemistry.zones.all": {"water": "sour", "exchange": {"X": "2 meq/L"}},
    }
    results = run(tables, overrides)
    for time in (2, 4):
        assert np.abs(results.field("saturation", time) - results.field("saturation", 0)).max() > 0.1
        assert results.field("Ca", time) == pytest.approx(1, rel=1e-5)
        assert results.field("sorbed:Na", time) + 2 * results.field("sorbed:Ca", time) == pytest.approx(2, rel=1e-6)


def test_evaporation_leaves_gypsum_behind(run):
    tables = limed(soil_column("loam", 8), "base") | {"time": {"end": "300 day"}, "solver": {"tolerance": 0.01}}
    overrides = {"boundaries.base.head": "1.7 m", "boundaries.sky": {"side": "zmax", "recharge": "-2 mm/day"}}
    overrides["geochemistry"] = {
        "waters": {"sour": water(Ca=10, SO4=10)},
        "zones": {"all": {"water": "sour", "minerals": {"Gypsum": "0 mmol/L"}}},
    }
    results = run(tables, overrides)
    saturated = (
        1e3 * phreeqc("SOLUTION; temp 10; EQUILIBRIUM_PHASES; Gypsum\nSELECTED_OUTPUT; -totals Ca\nEND")["Ca"][-1]
    )
    assert results.field("Gypsum")[-1] > 10 and results.field("Ca")[-1] == pytest.approx(saturated, rel=0.02)
    assert gained(results, "Ca") == pytest.approx(10 * 0.6, rel=1e-6)


@pytest.mark.slow
def test_a_napl_that_degrades_sends_its_carbon_to_the_soil_gas(run):
    tables = limed(redox_section()) | {"solver": {"tolerance": 0.02}}
    tables["boundaries"]["upstream"]["water"] = tables["boundaries"]["ground"]["water"] = "hard"
    results = run(tables, {"reactions": None, "species.biomass": None, "observations.all.mass": True}, report=True)
    assert max(results.summary["element_balance_error"].values()) < 1e-6
    assert entry(results.budget, "amount", quantity="C", term="stored:gas") > 0
    for gas in ("CO2", "CH4"):
        assert entry(results.budget, "amount", quantity=gas, term="boundary:ground") < 0
    made = entry(results.budget, "amount", quantity="C", term="reaction:light_aerobic")
    assert made == pytest.approx(-6 * entry(results.budget, "amount", quantity="light", term="reaction:light_aerobic"))
    assert stored(results, "C") == pytest.approx(stored(results, "C", 0) + gained(results, "C"), rel=1e-8)
    page = (results.path / "report.html").read_text("utf-8")
    assert all(text in page for text in ("The pH, 100 days", "The mineral Calcite", "the saturation indices, 100 days"))
    seen = results.observations.drop_duplicates(["name", "variable"])
    expected = {
        row[1:]: unit
        for row, unit in rows_of(rtsim.load(results.path / "case.toml"))[0].items()
        if row[0] == "observation"
    }
    assert {(one.name, one.variable): one.unit for one in seen.itertuples()} == expected


@pytest.mark.slow
def test_a_mobile_napl_displaces_the_water(run):
    results = run(limed(spill_site(), "ground", "west"), {"boundaries.east.water": "hard"})
    assert results.field("napl_saturation").max() > 0.05 and np.ptp(results.field("Calcite")) > 0.1


def test_a_well_injects_a_water_into_prisms_under_a_water_table(run, site_files):
    tables = limed(field_site())
    tables["boundaries"]["west"]["water"] = tables["boundaries"]["east"]["water"] = "hard"
    overrides = {
        "grid": None,
        "mesh.file": "one.vtu",
        "wells.pump.rate": "9 m^3/day",
        "wells.pump.water": steps(0, "sour", 20, "hard"),
    }
    results = run(tables, overrides)
    assert entry(results.budget, "amount", quantity="Zn", term="well:pump") == pytest.approx(9 * 20 * 0.01, rel=1e-6)
    assert results.field("Calcite").min() < 1.99


def test_a_screen_shows_the_ph_of_its_mixed_water(run):
    tables = beaker(
        {"acid": water(Cl=1), "base": water(Na=0.5)}, grid={"z": axis(0, 2, 2)}, regions={"top": {"z": [1, 2]}}
    )
    overrides = {"geochemistry.zones.top": {"region": "top", "water": "base"}, "transport.water_diffusion": "0 m^2/s"}
    results = run(tables, overrides | {"observations.in": {"at": {"x": 0.5}, "screen": [0, 2]}})
    mixed = phreeqc("SOLUTION; pH 3 charge; Cl 0.5; Na 0.25\nSELECTED_OUTPUT\nEND")["pH"][-1]
    assert curve(results, "in", "pH")[1] == pytest.approx(mixed, abs=1e-3)


@pytest.mark.parametrize("key", ["sources.leak", "boundaries.inlet"])
def test_a_water_can_be_held(run, key):
    held = (
        {"at": {"x": 0.5}, "water": "sour"}
        if key == "sources.leak"
        else {"side": "xmin", "flux": "0.25 m/day", "fixed_water": "sour"}
    )
    results = run(limed_column(), {"boundaries.inlet.water": "hard", key: held, "time.end": "100 day"})
    assert results.field("Cl") == pytest.approx(4, rel=0.01) and results.field("pH")[0] == pytest.approx(3.04, abs=0.02)
    assert results.field("Calcite")[:2] == pytest.approx([2 * (key == "sources.leak"), 0], abs=1e-3)


def test_pure_water_that_comes_in_gets_a_warning(run):
    warnings = run(limed_column(), {"boundaries.inlet.water": None}).summary["warnings"]
    assert (
        "boundaries.inlet names no water of [geochemistry], so pure water comes in there at 0 day and perhaps later."
        in warnings
    )


def test_a_pit_is_filled_with_a_zone(run):
    overrides = {"regions.pit.x": [0, 2.5], "excavations.pit": {"region": "pit", "time": "4.999 day", "zone": "lime"}}
    overrides["geochemistry.zones.lime"] = {"water": "hard", "minerals": {"Calcite": "1 mol/L"}}
    results = run(limed_column(), overrides)
    assert results.field("Calcite")[:2] == pytest.approx(1000, rel=1e-4) and results.field("sorbed:Na")[
        :2
    ] == pytest.approx(0, abs=1e-9)
    assert entry(results.budget, "amount", quantity="C", term="excavation:pit") == pytest.approx(0.625 * 1000, rel=0.01)


def test_a_run_starts_from_the_solids_of_an_earlier_one(run):
    tight = {"solver.tolerance": 1e-3}
    whole, first = run(limed_column(), tight), run(limed_column(), tight | {"time.end": "2 day"})
    second = run(limed_column(), tight | {"time.end": "3 day"}, start_from=first)
    for name in ("Calcite", "sorbed:Zn", "Ca", "pH"):
        assert second.field(name, 0) == pytest.approx(first.field(name), rel=2e-3, abs=1e-8)
        assert second.field(name) == pytest.approx(whole.field(name), abs=0.02 * whole.field(name).max())


def test_new_sites_after_an_earlier_run_come_with_a_backfill_or_are_refused(run):
    lime, sites = {"minerals": {"Calcite": "2 mmol/L"}}, {"X": "2 meq/L"}
    first = run(tables := beaker({"hard": HARD}, lime))
    with pytest.raises(rtsim.CaseError, match=r"time\.start_from.*has no sites X.*excavation"):
        run(tables, {"geochemistry.zones.all.exchange": sites}, start_from=first)
    pit = {"regions.pit.x": [0, 1], "excavations.pit": {"region": "pit", "time": "0 day", "zone": "clay"}}
    second = run(
        tables, pit | {"geochemistry.zones.clay": lime | {"water": "hard", "exchange": sites}}, start_from=first
    )
    assert second.field("pH") == pytest.approx(first.field("pH"), abs=1e-3) and second.field("sorbed:Ca") > 0
    assert any("solids come from time.start_from" in one for one in second.summary["warnings"])


def test_a_backfill_by_mass_has_the_density_of_the_material_that_starts_with_it(run):
    fill = {
        "region": "pit",
        "during": ["0.5 day"],
        "conductivity": "1 m/day",
        "porosity": 0.25,
        "bulk_density": "1 kg/L",
    }
    given = {"regions.pit.x": [0, 1], "materials.fill": fill, "units.solid": "mg/g"}
    given["excavations.pit"] = {"region": "pit", "time": "0.5 day", "zone": "lime"}
    given["geochemistry.zones.lime"] = {"water": "hard", "minerals": {"Calcite": "10 mg/g"}}
    given["boundaries.side"] = {"side": "xmin", "head": "1 m", "water": "hard"}
    results = run(beaker({"hard": HARD}, {"minerals": {"Calcite": "2 mmol/L"}}), given)
    assert entry(results.budget, "amount", quantity="Ca", term="stored:mineral") == pytest.approx(
        1e4 / 100.09, rel=1e-3
    )
    assert results.field("Calcite") == pytest.approx(10, rel=1e-3)


def test_holding_a_tracer_leaves_the_solids_reacting(run):
    given = {"regions.first.x": [0, 2.5], "time.end": "2 day", "geochemistry.zones.all.minerals.Calcite": "200 mmol/L"}
    held = {"species.Br": {}, "sources.salt": {"region": "first", "fixed_concentration": {"Br": "1e-6 mmol/L"}}}
    plain, traced = run(limed_column(4), given), run(limed_column(4), given | held)
    assert traced.field("pH") == pytest.approx(plain.field("pH"), abs=0.02)


@pytest.mark.parametrize("chloride", [1, 0.5])
def test_roots_that_take_up_the_water_as_it_is_leave_its_ph(run, chloride):
    acid = {"waters": {"acid": water(Na=1, Cl=2)}, "zones": {"all": {"water": "acid"}}}
    given = {"flow.steady": False, "flow.initial": "steady", "boundaries.base.water": "acid", "solver.tolerance": 0.02}
    given["roots.grass"] = {"transpiration": "2 mm/day", "depth": "1.5 m", "uptake": {"Na": 1, "Cl": chloride}}
    results = run(soil_column(cells=5) | {"time": {"end": "60 day"}, "geochemistry": acid}, given)
    assert any("takes no acidity" in one for one in results.summary["warnings"]) == (chloride < 1)
    assert chloride < 1 or results.field("pH") == pytest.approx(results.field("pH", 0), abs=0.005)


def test_results_do_not_depend_on_the_processes(run):
    one, two = (files(run(limed_column(60), {"time.end": "2 day"}, threads=count)) for count in (1, 2))
    assert one["observations.csv"] == two["observations.csv"] and one["fields_0001.vtu"] == two["fields_0001.vtu"]


@pytest.mark.slow
def test_a_sweep_varies_a_mineral_in_other_processes(tmp_path):
    key = "geochemistry.zones.all.minerals.Calcite"
    tables = limed_column() | {
        "parameters": {"lime": {"key": key, "values": ["0 mmol/L", "20 mmol/L"]}},
        "outcomes": {"pH": {"observation": "here", "variable": "pH"}},
    }
    runs = rtsim.sweep(rtsim.load(tables), tmp_path / "sweep", workers=2, report=False).table("runs")
    assert runs.pH.min() < 4 and runs.pH.max() > 7


@pytest.mark.slow
def test_the_error_estimate_covers_the_ph_and_the_minerals(run):
    coarse, fine = (
        run(limed_column(20), {"solver": None}, accuracy=True),
        run(limed_column(80), {"solver.tolerance": 1e-3}),
    )
    for name in ("pH", "Calcite", "Zn"):
        error = abs(curve(coarse, "here", name)[1][-1] - curve(fine, "here", name)[1][-1])
        assert error <= entry(coarse.accuracy.dropna(subset="time"), "error", name="here", variable=name) < np.inf


def test_a_cell_that_cannot_be_solved_gets_a_shorter_step(run, monkeypatch):
    calls, real = [], cells.equilibrate

    def failing(*arguments):
        calls.append(None)
        if len(calls) == 20:
            raise PhreeqcError("Numerical method failed", 0)
        return real(*arguments)

    plain = run(limed_column())
    monkeypatch.setattr(cells, "equilibrate", failing)
    results = run(limed_column())
    assert results.summary["steps"] > plain.summary["steps"]
    assert results.field("Ca") == pytest.approx(plain.field("Ca"), abs=0.03)


def test_a_cell_that_can_never_be_solved_exits_3_with_its_place_and_its_water(tmp_path, monkeypatch, capfd):
    tables = limed_column() | {
        "sources": {"salt": {"at": {"x": 5.6}, "mass_rate": {"Na": "1e6 mol/day", "Cl": "1e6 mol/day"}}}
    }
    (tmp_path / "case.toml").write_text(tomli_w.dumps(tables))
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, ["run", "case.toml", "--out", "out", "--no-accuracy"])
    assert result.exit_code == 3
    assert re.search(
        r"geochemistry at .* day, near x = 5.625: PHREEQC finds no equilibrium.*mmol/L: C .*Na \d",
        " ".join(result.output.split()),
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "out"] and capfd.readouterr().err == ""
    assert not list(tmp_path.rglob("error.inp"))


def test_a_mineral_forms_only_in_the_zones_that_list_it(run):
    hard = {"pH": 9, "totals": {"Ca": "2 mmol/L", "C": "4 mmol/L"}}
    lime = {"region": "left", "water": "hard", "minerals": {"Calcite": "0 mmol/L"}}
    halves = {"grid.x": [{"from": 0, "to": 1, "cells": 2}], "regions.left": {"x": [0, 0.5]}}
    results = run(beaker({"hard": hard}), halves | {"geochemistry.zones.lime": lime})
    assert results.field("Calcite")[0] > 0 and results.field("Calcite")[1] == 0
    assert results.field("SI:Calcite")[1] > 1
