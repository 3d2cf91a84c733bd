"""Scenarios of a batch that decays, whose answers are exponentials."""

import math

import numpy as np
import pytest
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from tests.screenings import plug
from tests.sites import aquifer, batch, section
from validation.barrier import passing
from validation.harness import CASES

LOSS = {"equation": "A ->", "rate": "0.5 1/day", "order": {"A": 1}, "during": ["2 day"]}
CASE = batch({"A": {"initial": "1 mol/m^3", "decay": "0.1 1/day"}}, {}, [8]) | {
    "regions": {"all": {}},
    "observations": {"here": {"at": {}}},
    "outcomes": {"end": {"observation": "here", "variable": "A", "target": "0.3 mol/m^3"}},
    "scenarios": {
        "nothing": {},
        "=added": {"set": {"reactions.loss": LOSS}, "cost": {"once": 5}},
        "nested": {"set": {"species": {"A": {"decay": "0.2 1/day"}}}},
        "dug": {"set": {"excavations": {"pit": {"region": "all", "time": "1 day"}}}, "remove": "species.A.decay"},
    },
}
QUICK = {"workers": 1, "report": False, "accuracy": False}


def test_each_has_its_value_its_time_its_masses_and_its_case(tmp_path):
    results = rtsim.scenarios(rtsim.load(CASE), tmp_path / "all", workers=1)
    table, prospects = results.table("scenarios"), results.table("prospects")
    assert list(table.columns) == ["scenario", "outcome", "value", "unit", "target", "met", "cost"]
    assert list(table.scenario) == list(CASE["scenarios"]) and list(table.met) == ["false", *["true"] * 3]
    exact = np.array([*np.exp([-0.8, -3.8, -1.6]), 0])
    assert (np.abs(table.value - exact) <= prospects.error).all() and prospects.error.max() < 0.005
    times = [math.inf, 2 + (math.log(1 / 0.3) - 0.2) / 0.6, math.log(1 / 0.3) / 0.2, 1]
    assert list(prospects.time_to_target) == pytest.approx(times, rel=0.01)
    masses = results.table("masses").set_index(["scenario", "way"]).amount
    assert [masses["dug", "dug out"], masses["nested", "degraded"]] == pytest.approx([25, 25 * (1 - exact[2])], 0.005)
    own = rtsim.run(results.path / "scenario_2__added.toml", tmp_path / "own", report=False, accuracy=False)
    assert own.field("A") == pytest.approx(table.value[1], rel=1e-9)
    assert "not reached" in (results.path / "report.html").read_text("utf-8")
    assert rtsim.scenarios(rtsim.load(CASE), tmp_path / "all", workers=1, report=False).summary["resumed"]


def test_a_target_within_the_error_is_undecided(tmp_path):
    changes = {"scenarios": {"nothing": {}}, "outcomes.end.target": f"{math.exp(-0.8)} mol/m^3"}
    results = rtsim.scenarios(rtsim.load(CASE, changes), tmp_path, workers=1, report=False)
    assert results.table("scenarios").met.item() == "undecided: refine"


def test_costs_are_discounted_year_by_year(tmp_path):
    costs = [{"once": 100, "yearly": 10, "during": ["2 year", "5 year"]}, {"once": 50}]
    changes = {"scenarios": {"one": {"cost": costs}}, "costs": {"discount_rate": 0.05, "present": "1 year"}}
    expected = 100 / 1.05 + sum(10 / 1.05**year for year in (2, 3, 4)) + 50 * 1.05
    assert rtsim.scenarios(rtsim.load(CASE, changes), tmp_path, **QUICK).table(
        "scenarios"
    ).cost.item() == pytest.approx(expected)


def test_all_have_the_same_draws_and_their_own_values_stand(tmp_path):
    changes = {"parameters": {"species.A.decay": ["0.05 1/day", "0.25 1/day"]}, "ensemble.runs": 6}
    changes |= {"scenarios.dug": None, "scenarios.=added": None, "solver.tolerance": 0.003}
    results = rtsim.scenarios(rtsim.load(CASE, changes), tmp_path, **QUICK)
    first, second = results.table("runs").iloc[:, 1].to_numpy().reshape(2, -1)
    assert list(first) == list(second)
    assert list(results.table("prospects").probability) == [np.mean(first > math.log(1 / 0.3) / 8), 1]


def test_they_can_start_from_years_that_they_share(tmp_path):
    past = rtsim.run(rtsim.load(CASE, {"time": {"end": "5 day"}}), tmp_path / "past", report=False, accuracy=False)
    case = rtsim.load(CASE, {"time.start_from": past.path, "scenarios": {"nested": CASE["scenarios"]["nested"]}})
    value = rtsim.scenarios(case, tmp_path / "future", **QUICK).table("scenarios").value.item()
    assert value == pytest.approx(math.exp(-0.5 - 1.6), rel=0.005)


def test_one_that_fails_leaves_the_others(tmp_path):
    growth = {"equation": "A -> 2 A", "rate": "1e3 1/day", "order": {"A": 1}, "balanced": False}
    changes = {"scenarios": {"wild": {"set": {"reactions.growth": growth}}, "nothing": {}}, "solver.tolerance": 0.05}
    results = rtsim.scenarios(rtsim.load(CASE, changes), tmp_path, workers=1, accuracy=False)
    assert list(results.table("scenarios").value.isna()) == [True, False] and results.summary["failed"] == 1
    assert "The scenario wild has failed" in " ".join(results.summary["warnings"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scenarios": None}, "scenarios: is missing"),
        ({"scenarios.bad.set": {"materials.sand.porosty": 0.3}}, "scenarios.bad: materials.sand.porosty: unknown key"),
        ({"scenarios.bad.set": {"units.time": "year"}}, "scenarios.bad: units.time is not an input of the model"),
        ({"scenarios.bad.remove": "wells.one"}, "scenarios.bad: wells.one: cannot be removed"),
        ({"scenarios.bad.cost": {"yearly": 1, "during": ["5 day", "2 day"]}}, "bad.cost.during: must end after"),
        ({"scenarios.bad.cost.once": -1}, "bad.cost.once: "),
        ({"costs.discount_rate": 3}, "costs.discount_rate: .*for 3% write 0.03"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, changes, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.scenarios(rtsim.load(CASE, changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_compares_the_barriers(tmp_path):
    done = CliRunner().invoke(
        app, ["scenarios", str(CASES / "barrier.toml"), "--out", str(tmp_path), "--no-accuracy", "--workers=1"]
    )
    table = rtsim.open_results(tmp_path).table("scenarios")
    assert done.exit_code == 0 and "420,000" in done.output and list(table.met) == ["false", "false", "true"]
    assert list(table.value) == pytest.approx([1000, passing(2), passing(4)], rel=0.02)


@pytest.mark.slow
def test_a_section_has_its_maps_side_by_side(tmp_path):
    ways = {
        "nothing": {},
        "dry": {"set": {"boundaries.ground.recharge": "0 mm/year"}},
        "fine": {"set": {"grid.x[0].cells": 20}},
    }
    changes = {"scenarios": ways, "solver.tolerance": 0.05, "time": {"end": "5 day"}}
    page = (
        rtsim.scenarios(rtsim.load(section(), changes), tmp_path, workers=1, accuracy=False).path / "report.html"
    ).read_text("utf-8")
    assert "Dissolved concentration of light at the end" in page and "The scenario fine has other cells" in page


@pytest.mark.parametrize("name", ["nothing", "nested"])
def test_draws_that_every_scenario_overrides_get_a_warning(tmp_path, name):
    varied = {"parameters.k": {"key": "species.A.decay", "factors": [0.5, 2]}, "ensemble.runs": 3}
    case = rtsim.load(CASE | {"scenarios": {name: CASE["scenarios"][name]}}, varied)
    warnings = rtsim.scenarios(case, tmp_path, **QUICK).summary["warnings"]
    assert any("No parameter changes any outcome" in one for one in warnings) == (name == "nested")


def test_the_draws_that_count_are_those_in_which_the_unremedied_site_fits(tmp_path):
    """A draw fits if 10·exp(−1/v) is within 20% of 3.68 mg/L, and six tenths of that must be under 2.5 mg/L."""
    study = {"outcomes.c": {"observation": "well", "target": "2.5 mg/L", "measured": "3.68 mg/L"}}
    study |= {"scenarios.cut.set": {"screening.source.concentration.toluene": "6 mg/L"}}
    results = rtsim.scenarios(rtsim.load(plug(study | {"ensemble": {"runs": 60, "within": 0.2}})), tmp_path, **QUICK)
    before = 10 * np.exp(-1 / results.table("runs")["speed (m/day)"])
    fitting = before[abs(before - 3.68) <= 0.2 * 3.68]
    assert results.table("prospects").probability.item() == pytest.approx((0.6 * fitting <= 2.5).mean())


def test_a_scenario_cannot_meet_a_deadline_that_it_does_not_reach(tmp_path):
    timed = {"outcomes.end.take": "time to target", "outcomes.end.by": "6 day", "time.outputs": None}
    case = rtsim.load(CASE | {"scenarios": {"short": {"set": {"time.end": "2 day"}}}}, timed)
    with pytest.raises(rtsim.CaseError, match=r"scenarios.short: ends before outcomes.end.by"):
        rtsim.scenarios(case, tmp_path, **QUICK)


def test_what_one_well_injects_does_not_cancel_what_another_pumps(tmp_path):
    wells = {"out": {"at": {"x": 1}, "rate": "-0.1 m^3/day"}}
    wells["in"] = {"at": {"x": 9}, "rate": "0.1 m^3/day", "concentration": {"solute": "30 mol/m^3"}}
    clean_up = {"boundaries.inlet.concentration.solute": "10 mol/m^3", "species.solute.initial": "10 mol/m^3"}
    clean_up |= {"observations.here.at.x": 5, "units.mass": "mol", "scenarios.only": {}, "wells": wells}
    masses = rtsim.scenarios(rtsim.load(aquifer(10), clean_up), tmp_path, **QUICK).table("masses")
    assert masses.query("way == 'pumped'").amount.item() == pytest.approx(0.1 * 5 * 10, rel=1e-3)
