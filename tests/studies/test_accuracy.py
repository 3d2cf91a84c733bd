"""Stated errors against true ones. benchmarks/accuracy.py has the large population."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy.special import erfc, erfcx
from typer.testing import CliRunner

import rtsim
from rtsim.case.resolution import Resolutions
from rtsim.cli.commands import app
from rtsim.results.accuracy import plus_minus
from rtsim.studies.accuracy import estimate
from tests.resumed import CASES, files, stop
from tests.sites import HEADER, aquifer, napl, spill_site
from validation.meshing import mesh_table
from validation.oblique_plume import narrow_plume

PLACES = [3.0, 4.5, 5.5, 6.5, 7.5]


def front(cells=25):
    tables = aquifer(cells) | {"observations": {f"x{x:g}".replace(".", "_"): {"at": {"x": x}} for x in PLACES}}
    tables["boundaries"]["inlet"]["fixed_concentration"] = {"solute": "1 mg/L"}
    return tables


def ogata_banks(x, time=5.0):
    far = (np.asarray(x) + time) / np.sqrt(0.4 * time)
    return (erfc((np.asarray(x) - time) / np.sqrt(0.4 * time)) + np.exp(10 * np.asarray(x) - far**2) * erfcx(far)) / 2


def solute(results):
    return results.accuracy.query("variable == 'solute' and not name.str.startswith('outcome:')")


def assert_honest(results, exact):
    rows = solute(results)
    ratios = rows.error.to_numpy() / np.abs(rows.value.to_numpy() - exact)
    assert np.mean(ratios >= 1) >= 0.8 and np.median(ratios) < 6 and np.isfinite(ratios).all()  # there are few values


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(tables, *arguments):
        Path("site.toml").write_text(tomli_w.dumps(tables))
        return CliRunner().invoke(app, [arguments[0], "site.toml", *arguments[1:]], catch_exceptions=False)

    return invoke


def test_a_run_states_each_value_with_an_error_that_covers_the_true_one(command):
    outcomes = {"left": {"budget": "boundary:inlet", "variable": "solute"}}
    shown = command(front() | {"time": {"end": "5 day", "outputs": ["2 day"]}, "outcomes": outcomes}, "run").stdout
    results = rtsim.open_results("site_results")
    table, observed = results.accuracy, results.observations
    assert Path("site_results/accuracy.csv").read_text().startswith("time,name,variable,value,error,unit\n")
    timed = table[table.time.notna()].drop(columns="error").to_numpy().tolist()
    assert timed == observed[observed.time.isin([2, 5])].to_numpy().tolist()
    last = solute(results).query("time == 5")
    assert (np.abs(last.value - ogata_banks(PLACES)) < last.error).all() and last.error.max() < 0.1
    peak = table.query("name == 'x3' and variable == 'solute:peak'")
    assert peak.value.item() == observed.query("name == 'x3' and variable == 'solute'").value.max()
    # What has entered is θ·(v·t + αL), once the front has left the inlet.
    [(value, error)] = table.query("name == 'outcome:left'")[["value", "error"]].to_numpy()
    assert abs(value - 0.25 * 5.1 / 100) < error < 0.05 * value
    assert plus_minus(*last[["value", "error"]].iloc[2]) in shown
    assert "Most of it comes from the cells along x" in shown
    assert results.summary["review"][0] == {
        "check": "Numerical error",
        "flag": "look",
        "text": results.summary["accuracy"]["text"],
    }
    page = Path("site_results/report.html").read_text("utf-8")
    assert "The bands are the numerical error" in page and '"warning">Numerical error.' in page and " ± " in page
    assert len(results.plot("x3").collections) == 1


def test_it_can_be_left_out_and_changes_no_value(command):
    command(front(), "run", "--no-report")
    with_it = Path("site_results/observations.csv").read_bytes()
    assert "±" not in command(front(), "run", "--no-report", "--no-accuracy").stdout
    assert rtsim.open_results("site_results").accuracy is None and not Path("site_results/accuracy.csv").exists()
    assert Path("site_results/observations.csv").read_bytes() == with_it


def test_long_steps_are_named_as_the_cause(run):
    results = run(front(400), {"solver.tolerance": 0.02}, accuracy=True)
    assert results.summary["accuracy"]["cause"] == "time"
    assert_honest(results, ogata_banks(PLACES))


@pytest.mark.parametrize(("sizes", "cause"), [([6, 1], "x"), ([1, 6], "y")])
def test_the_coarse_axis_is_named_and_so_is_the_place(run, sizes, cause):
    tables, exact = narrow_plume(sizes, 45, far=68)
    results = run(HEADER | tables, accuracy=True)
    assert f"the cells along {cause}. The cells matter most near x = " in results.summary["accuracy"]["text"]
    assert_honest(results, exact)


def test_a_large_case_has_its_error_from_coarser_runs_alone(run, as_if_large):
    tables, exact = narrow_plume([3, 3], 37)
    results = run(HEADER | tables, accuracy=True)
    assert sum(one["cells"] for one in results.summary["accuracy"]["runs"]) < results.summary["cells"] / 2
    assert_honest(results, exact)


def test_one_run_that_is_a_little_finer_gives_a_closer_estimate(run, monkeypatch):
    monkeypatch.setattr(estimate, "QUICK", 1.6e6)
    tables, exact = narrow_plume([2, 2], 37)
    results = run(HEADER | tables, accuracy=True)
    assert "times the cells along each axis" in results.summary["accuracy"]["method"]
    assert_honest(results, exact)


def test_a_source_that_its_cell_shifts_has_that_error_too(run, as_if_large, monkeypatch):
    monkeypatch.setattr(estimate, "SHARE", 1.4)
    tables, _ = narrow_plume([1, 1], 0, far=60)
    tables["observations"] = {"flank": {"at": {"x": 60, "y": 4}}}
    centred, shifted = (run(HEADER | tables, {"sources.spill.at.y": y}, accuracy=True) for y in (0.5, 0.05))
    assert solute(centred).value.item() == solute(shifted).value.item()
    true_change = np.exp(-(3.5**2) / 24) - np.exp(-(3.95**2) / 24)
    assert solute(shifted).error.item() > solute(shifted).value.item() * true_change > solute(centred).error.item()
    assert shifted.summary["accuracy"]["cause"] == "places"


@pytest.mark.parametrize("quick", [0.0, estimate.QUICK])
def test_a_plume_that_is_far_narrower_than_its_cells_has_an_unknown_error(run, monkeypatch, quick):
    monkeypatch.setattr(estimate, "QUICK", quick)
    tables, _ = narrow_plume([3, 3], 0, far=60)
    results = run(HEADER | tables, {"materials.sand.dispersivity.horizontal": "0.1 mm"}, accuracy=True)
    assert solute(results).error.item() == np.inf and "The error is unknown" in results.summary["accuracy"]["text"]


@pytest.mark.parametrize("large", [False, True])
def test_on_triangles(run, tmp_path, request, large):
    if large:
        request.getfixturevalue("as_if_large")
    tables = front() | {"mesh": mesh_table(tmp_path, "triangles", [30, 4], [10, 1])}
    overrides = {"grid": None, "materials.sand.dispersivity.vertical": "0.1 m", "solver.tolerance": 4e-3}
    results = run(
        tables, overrides | {f"observations.{name}.at.z": 0.5 for name in tables["observations"]}, accuracy=True
    )
    assert ("half as long" in results.summary["accuracy"]["method"]) != large
    assert_honest(results, ogata_banks(PLACES))


def test_layers_of_one_cell_each_are_refined_where_they_cannot_be_merged(run, as_if_large):
    layers = {f"bed{at}": {"thickness": 1} | ({} if at else {"top": 10}) for at in range(10)}
    tables = front() | {"grid": {"x": [{"from": 0, "to": 4, "cells": 8}]}, "layers": layers}
    tables["observations"] = {f"at{at}": {"at": {"x": 2, "z": z}} for at, z in enumerate(PLACES)}
    overrides = {"boundaries.inlet.side": "zmin", "boundaries.outlet.side": "zmax"}
    results = run(tables, overrides | {"materials.sand.dispersivity.vertical": "0.1 m"}, accuracy=True)
    assert results.summary["accuracy"]["cause"] == "z"
    assert_honest(results, ogata_banks(PLACES))


def test_values_by_cell_and_an_earlier_state_go_along_to_the_other_cells(run, tmp_path):
    slow = {"properties.conductivity": {"values": np.repeat([10.0, 1.0], 10), "unit": "m/day", "factor": 2}}
    slow |= napl(saturation=0.2) | {"time.end": "1 day", "boundaries.inlet.fixed_concentration": None}
    earlier = run(front(20), slow)
    resolutions = Resolutions(rtsim.load(front(20), slow | {"time.start_from": earlier.path}))
    for level in (-1, 1):
        other = rtsim.run(resolutions.at({"x": level}, 1.0), tmp_path / "other", report=False, accuracy=False)
        assert other.field("material:conductivity") == pytest.approx(np.repeat([20, 2], 10 * 2**level))
        for term in ("stored:napl", "stored:water"):
            amounts = [
                one.budget.query(f"quantity == 'solute' and term == '{term}'").amount for one in (other, earlier)
            ]
            assert amounts[0].iloc[0] == pytest.approx(amounts[1].iloc[-1], rel=0.02)


def test_what_a_program_has_changed_holds_in_the_other_runs(tmp_path):
    with rtsim.Simulation(rtsim.load(front(50)), tmp_path, report=False) as simulation:
        simulation.run_until(1)
        simulation.set("boundaries.inlet.fixed_concentration.solute", "0 mg/L")
        simulation.run_until(4)
    assert_honest(simulation.results, ogata_banks(PLACES, 4) - ogata_banks(PLACES, 3))


def test_a_resumed_run_states_the_same_errors(tmp_path, as_if_large):
    case = rtsim.load(CASES["pulse"][0] | {"observations": front()["observations"]}, CASES["pulse"][1])
    stop(case, tmp_path / "stopped", 0.5)
    resumed, whole = (rtsim.run(case, tmp_path / name, report=False, resume=True) for name in ("stopped", "whole"))
    assert "resumed_from" in resumed.summary and files(resumed) == files(whole) and solute(whole).error.max() > 0


def test_an_estimate_that_fails_costs_no_result(run, monkeypatch):
    monkeypatch.setattr(Resolutions, "at", lambda *_, **__: 1 / 0)
    results = run(front(), accuracy=True)
    assert np.isinf(results.accuracy.error).all() and results.summary["accuracy"]["largest"] is None
    assert [one for one in results.summary["warnings"] if "numerical error is unknown" in one and "ZeroDivision" in one]


def with_target(target):
    outcome = {"observation": "x5_5", "variable": "solute", "target": f"{target} mg/L"}
    return front() | {"outcomes": {"well": outcome}, "parameters": {"materials.sand.porosity": [0.2499, 0.2501]}}


@pytest.mark.parametrize(("target", "decision"), [(0.1, "act"), (0.35, "undecided: refine"), (0.8, "no action")])
def test_a_study_judges_no_target_within_the_error_of_its_best_estimate(tmp_path, as_if_large, target, decision):
    results = rtsim.ensemble(rtsim.load(with_target(target), {"ensemble.runs": 2}), tmp_path, report=False, workers=1)
    [found] = results.summary["decisions"]
    assert found["decision"] == decision and abs(found["best_estimate"] - ogata_banks(5.5)) < found["error"]
    assert len(results.summary["accuracy"]["runs"]) <= 3 and "outcome:well" in set(results.accuracy.name)


def test_an_outcome_has_the_error_of_the_observation_that_it_reads(tmp_path, as_if_large):
    """Far ahead of a front, the observation's error is capped at its own size."""
    tables = front(12) | {"outcomes": {"far": {"observation": "far", "variable": "solute"}}}
    tables["observations"]["far"] = {"at": {"x": 7.5}}
    table = rtsim.run(rtsim.load(tables), tmp_path, report=False).accuracy
    observed = table.query("name == 'far' and variable == 'solute'")
    assert table.query("name == 'outcome:far'").error.item() == observed.error.item()


def test_a_single_run_says_so_too_even_with_no_ranges(command, as_if_large):
    tables = with_target(0.35)
    del tables["parameters"]
    assert "well: undecided: refine, since the target lies within" in command(tables, "run", "--no-report").stdout


def test_a_risk_within_its_error_of_the_target_is_not_met(command, as_if_large):
    risk = {"organisms": {"fish": {"at": ["x5_5"], "no_effect": {"solute": "0.35 mg/L"}}}}
    assert "lies within the numerical error: refine the run" in command(front() | {"risk": risk}, "run").stdout
    [found] = rtsim.open_results("site_results").summary["risk"]
    assert found["peak"] < found["target"] and (found["met"], found["undecided"]) == (False, True)
    assert "meets" not in Path("site_results/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (59.017, 14.2, "59 ± 14"),
        (1234.5, 678, "1230 ± 680"),
        (0.0012, 0.5, "0.001 ± 0.5"),
        (3.14159, np.inf, "3.14 ± ∞"),
    ],
)
def test_a_value_has_the_digits_that_its_error_leaves(value, error, text):
    assert plus_minus(value, error) == text


def test_refining_reaches_the_accuracy_and_leaves_its_case(command, run):
    shown = command(front(), "refine", "--accuracy", "10 %", "--no-report").stdout
    results = rtsim.open_results("site_refined")
    rows, exact, refinement = solute(results), ogata_banks(PLACES), results.summary["refinement"]
    assert refinement["reached"] and refinement["levels"][0]["index"] > 0.1 >= refinement["levels"][-1]["index"]
    assert (np.abs(rows.value - exact) < 0.1 * np.maximum(exact, 0.01)).all()
    assert (
        "Observed order" in shown
        and "Grid convergence index" in shown
        and "site_refined/case.toml" in shown.replace("\\", "/")
    )
    assert run(Path("site_refined/case.toml")).observations.equals(results.observations)


def test_refining_counts_the_error_of_a_time_to_a_target(tmp_path):
    """The tail that sets this time is far below 1% of the peak, where the curve's own error no longer counts."""
    given = {"species.solute.initial": "100 mg/L", "time.end": "40 day", "observations.well.at.x": 5}
    given["outcomes.clean"] = {"observation": "well", "variable": "solute", "take": "time to target"}
    given["outcomes.clean.target"] = "0.005 mg/L"
    results = rtsim.refine(rtsim.load(aquifer(10), given), tmp_path / "out", accuracy="20%", report=False)
    [time] = results.accuracy.query("name == 'outcome:clean'").itertuples()
    assert results.summary["refinement"]["reached"] and time.error <= 0.2 * time.value


@pytest.mark.parametrize("around", [0, 10])
def test_a_slug_at_a_point_has_the_same_mass_on_other_cells(around):
    slug = {"sources.slug": {"at": {"x": 2.25}, "initial_concentration": {"solute": "100 mg/L"}}}
    resolutions = Resolutions(rtsim.load(aquifer(20), slug | {"species.solute.initial": f"{around} mg/L"}))
    for level in (-1, 1, 2):
        case = resolutions.at({"x": level}, 1.0)
        grams = 100 * case.problem.transport.species[0].initial @ case.site.mesh.volumes
        assert grams == pytest.approx(100 * 0.5 + around * 9.5)


def test_a_slug_keeps_its_mass_on_full_sorption_sites_too():
    given = {"sources.slug": {"at": {"x": 2.25}, "initial_concentration": {"solute": "100 mg/L"}}}
    given["species.solute.langmuir"] = {"capacity": "100 mg/kg", "affinity": "1 L/mg"}
    resolutions = Resolutions(rtsim.load(aquifer(20), given))
    for level in (-1, 1):
        case = resolutions.at({"x": level}, 1.0)
        dissolved = 100 * case.problem.transport.species[0].initial  # mg/L
        grams = (0.25 * dissolved + 2 * 100 * dissolved / (1 + dissolved)) @ case.site.mesh.volumes
        assert grams == pytest.approx(0.5 * (25 + 200 * 100 / 101))


def test_a_spill_that_its_cell_shifts_is_known_to_be_shifted():
    spill = {"spills.tank": {"at": {"x": 8.3, "z": 2.55}, "rate": "0.05 m^3/day"}}
    placement = Resolutions(rtsim.load(spill_site(), spill)).placement
    assert not placement.is_exact and placement.points["spills.tank.at"].effective["x"] == 10


def test_only_the_axis_with_the_error_is_refined(tmp_path):
    tables, exact = narrow_plume([4, 4], 0, far=68)
    results = rtsim.refine(rtsim.load(HEADER | tables), tmp_path, accuracy=0.03, report=False)
    last = results.summary["refinement"]["levels"][-1]
    assert last["halved"]["x"] == 0 < last["halved"]["y"] and last["order"] == pytest.approx(2, abs=0.3)
    assert solute(results).value.to_numpy() == pytest.approx(exact, rel=0.03)


def test_refining_stops_before_the_memory_runs_out(tmp_path, monkeypatch):
    tables, _ = narrow_plume([4, 4], 37, far=68)
    monkeypatch.setattr("rtsim.io.limits.installed_memory", lambda: (350e6 + 3350 * 3000) / 0.8)
    results = rtsim.refine(rtsim.load(HEADER | tables), tmp_path, accuracy="1%", report=False)
    assert 1000 < results.summary["cells"] <= 3000 and not results.summary["refinement"]["reached"]
    assert [one for one in results.summary["warnings"] if "and not 1%, since the next grid" in one and "memory" in one]


def test_refining_gives_up_on_a_value_that_has_no_limit(tmp_path):
    tables, _ = narrow_plume([16, 16], 0, far=60)
    case = rtsim.load(HEADER | tables, {"observations": {"source": {"at": {"x": 0, "y": 0}}}})
    summary = rtsim.refine(case, tmp_path, accuracy="0.1%", report=False).summary
    assert [one for one in summary["warnings"] if "has stopped falling" in one]


@pytest.mark.parametrize("accuracy", ["5", "0%", "five", "-1%", "nan"])
def test_an_accuracy_that_is_no_share_is_refused(command, accuracy):
    outcome = command(front(), "refine", f"--accuracy={accuracy}")
    assert outcome.exit_code == 2 and 'like "5%"' in outcome.stderr


def test_a_case_that_observes_nothing_has_nothing_to_refine(command):
    outcome = command(aquifer(), "refine")
    assert outcome.exit_code == 2 and "observations: is missing" in outcome.stderr
