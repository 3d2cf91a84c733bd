"""Extending a complete run, and starting from its state. The reference is one unbroken run."""

import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import rtsim
from rtsim.cli.commands import app
from tests.resumed import CASES, marks, stop
from tests.screenings import plug
from tests.sites import SOLUTE, aquifer, napl, section, soil_column, spill_site, steps
from validation.harness import ROOT

pytestmark = pytest.mark.usefixtures("site_files")
FED = {"boundaries.inlet.concentration.solute": "1 mg/L", "observations.well.at.x": 6}
POND = {"flow.steady": False, "flow.initial": "steady", "species.solute": SOLUTE}
POND["boundaries.sky"] = {"side": "zmax", "rain": "0.4 m/day", "ponding": "1 m", "concentration": {"solute": "1 mg/L"}}
POND |= {"flow.initial": {"water_table": "0.5 m"}}
OIL = {"boundaries.west.head": "1.5 m", "spills.tank.rate": "0.1 m^3/day", "solver.tolerance": 2e-3}
# In a cell whose NAPL has just run out, even the unbroken run needs short steps to be a reference.
FINE = {"solver.tolerance": 5e-6}
# Both runs choose steps of their own, and each step may err by the tolerance. Twenty such errors are allowed.
STEPS = 20


def assert_same_fields(results, whole, tolerance=5e-4):
    for name in whole.summary["field_units"].keys() - {"darcy_flux", "napl:thickness"}:
        if not name.startswith("rate:"):
            limit = STEPS * tolerance * max(np.abs(whole.field(name, time)).max() for time in whole.times)
            assert results.field(name) == pytest.approx(whole.field(name), abs=limit), name


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "pulse") + marks(name)) for name in CASES]
)
def test_an_extended_run_is_the_longer_run(run, tmp_path, name, as_if_large):
    tables, overrides, engine = CASES[name]
    case, options = rtsim.load(tables, overrides), {"engine": engine, "report": name != "pulse"}
    half = f"{0.55 * case.problem.outputs[-1]} s"
    with rtsim.Simulation(case, tmp_path / "parts", **options) as first:
        first.run_until(half)
    rows = first.results.observations
    parts = rtsim.run(case, tmp_path / "parts", resume=True, **options)
    whole = run(tables, overrides | {"time.outputs": [*case.tables["time"].get("outputs", ()), half]}, engine=engine)
    assert parts.times == whole.times and parts.summary["extended_from"] == [first.time]
    assert parts.observations[: len(rows)].equals(rows) and max(parts.summary["balance_error"].values()) < 1e-6
    assert_same_fields(parts, whole, case.problem.tolerance)
    for quantity, own in whole.budget.groupby("quantity"):
        limit = STEPS * case.problem.tolerance * own.amount.abs().max()
        found = parts.budget.amount[parts.budget.quantity == quantity]
        assert found.tolist() == pytest.approx(own.amount.tolist(), abs=limit)
    for table in ("fit", "risk", "emission"):
        assert np.shape(getattr(parts, table)) == np.shape(getattr(whole, table))
    assert set(parts.summary["files"]) == {path.name for path in parts.path.iterdir()} - {"summary.json"}


def test_the_commands(tmp_path, monkeypatch):
    def command(*arguments):
        outcome = CliRunner().invoke(app, ["run", "a.toml", "--no-report", *arguments])
        assert outcome.exit_code == 0, outcome.output
        return outcome.output

    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(rtsim.load(aquifer(), FED).text)
    command()
    assert "Extended from 5 day" in command("--set", "time.end=7 day", "--resume")
    for _ in range(2):
        command("--set", "time.end=8 day", "--resume")
    assert rtsim.open_results("a_results").times == [0, 5, 7, 8]
    command("--start-from", "a_results", "--out", "b")
    later = rtsim.open_results("b")
    assert later.field("solute", 0).tolist() == rtsim.open_results("a_results").field("solute").tolist()
    assert later.summary["started_from"] == {
        "results": str(tmp_path / "a_results"),
        "title": "a",
        "time": 8,
        "unit": "day",
    }
    shutil.rmtree("a_results")
    assert rtsim.run("b/case.toml", "c", report=False).field("solute").tolist() == later.field("solute").tolist()


def test_an_extension_can_be_stopped_and_keeps_a_programs_changes(tmp_path):
    with rtsim.Simulation(rtsim.load(aquifer(), FED), tmp_path, report=False) as one:
        one.run_until(2)
        one.set("boundaries.inlet.flux", "0.1 m/day")
        one.run_until()
    longer = rtsim.load(aquifer(), FED | {"time.end": "10 day"})
    stop(longer, tmp_path, 0.7)
    assert rtsim.open_results(tmp_path).times == [0, 5]
    results = rtsim.run(longer, tmp_path, resume=True, report=False)
    assert (
        results.times == [0, 5, 10]
        and results.summary["changes"] == rtsim.load(tmp_path / "case.toml").tables["changes"]
    )
    assert results.budget.query("term == 'boundary:inlet'").amount.iloc[-1] == pytest.approx((0.25 * 2 + 0.1 * 8) / 100)


def test_what_stands_in_the_way_of_an_extension(tmp_path):
    before = rtsim.run(rtsim.load(aquifer()), tmp_path / "out", report=False).summary
    later = {"time.end": "9 day"}
    for overrides, words in [
        ({"time.end": "3 day"}, r"time\.end has changed"),
        (later | {"time.outputs": ["2 day"]}, r"time\.outputs has changed"),
        (later | {"title": "New"}, "title has changed"),
        (later | {"changes": [{"time": "1 day", "key": "boundaries.inlet.flux", "value": "1 m/day"}]}, "changes has"),
    ]:
        with pytest.raises(rtsim.CaseError, match=words):
            rtsim.run(rtsim.load(aquifer(), overrides), tmp_path / "out", resume=True)
    (tmp_path / "out/budget.csv").write_text("mine")
    with pytest.raises(rtsim.CaseError, match=r"budget\.csv: is protected"):
        rtsim.run(rtsim.load(aquifer(), later), tmp_path / "out", resume=True)
    assert rtsim.open_results(tmp_path / "out").summary == before
    old = shutil.copytree(ROOT / "tests/formats/1", tmp_path / "old")
    with pytest.raises(rtsim.CaseError, match="earlier release"):
        rtsim.run(rtsim.load(shutil.copy(old / "case.toml", tmp_path), later), old, resume=True)
    with pytest.raises(rtsim.CaseError, match="earlier release"):
        rtsim.run(rtsim.load(aquifer()), tmp_path / "new", start_from=old)


@pytest.mark.parametrize(
    ("tables", "overrides", "days"),
    [
        (aquifer, FED, 3),
        (aquifer, napl() | FINE, 10),
        (lambda: soil_column("loam"), POND, 1),
        pytest.param(section, {}, 50, marks=pytest.mark.slow),
        pytest.param(spill_site, OIL, 5, marks=pytest.mark.slow),
    ],
)
def test_two_runs_in_turn_are_one(run, tables, overrides, days):
    half = overrides | {"time.end": f"{days} day"}
    first = run(tables(), half)
    second, whole = run(tables(), half, start_from=first), run(tables(), overrides | {"time.end": f"{2 * days} day"})
    stored = [one.budget[one.budget.term.str.startswith("stored:")] for one in (first, second)]
    at_the_end, at_the_start = stored[0].query(f"time == {days}").amount, stored[1].query("time == 0").amount
    assert at_the_start.tolist() == pytest.approx(at_the_end.tolist(), rel=1e-3)
    assert_same_fields(second, whole, max(overrides.get("solver.tolerance", 0), 5e-4))
    assert second.summary["warnings"] == first.summary["warnings"]


def test_a_remedy_after_a_steady_plume(run):
    """The plume fills the column with 2.5 m³ of water at 1 g/m³, and clean water flushes it out to a new well."""
    plume = run(aquifer(), FED | {"time": None})
    remedy = {"wells.pump": {"at": {"x": 9.9}, "rate": "-2 m^3/day"}, "flow.steady": False, "flow.initial": "steady"}
    remedy |= {"species.new": SOLUTE | {"initial": "2 mg/L"}, "time.end": "40 day"}
    results = run(aquifer(), remedy, start_from=plume.path)
    assert results.field("head", 0) == pytest.approx(plume.field("head")) and results.field("new", 0) == pytest.approx(
        2
    )
    assert results.budget.query("term == 'well:pump' and quantity == 'solute'").amount.iloc[-1] == pytest.approx(-0.025)
    assert results.summary["started_from"]["time"] is None


def test_stagnant_water_that_reaches_further_starts_in_equilibrium_there(run):
    zone = {"porosity": 0.2, "exchange": "0.001 1/day"}
    given = FED | {"regions.far.x": [5, 10], "materials.far": aquifer()["materials"]["sand"] | {"region": "far"}}
    given |= {"materials.sand.immobile": zone, "time.end": "20 day"}
    first = run(aquifer(10), given)
    second = run(aquifer(10), given | {"materials.far.immobile": zone, "time.end": "1 day"}, start_from=first)
    expected = [*first.field("immobile:solute")[:5], *first.field("solute")[5:]]
    assert second.field("immobile:solute", 0) == pytest.approx(expected) and min(expected[5:]) > 0.9


def test_a_mobile_napl_that_has_not_been_spilled_yet_leaves_the_new_cases_own(run):
    short = {"boundaries.west.head": "1.5 m", "grid.z[0].cells": 6, "time.end": "0.1 day"}
    first = run(spill_site(), short | {"spills.tank.rate": steps(0, "0 m^3/day", 5, "1 m^3/day")})
    pool = {"spills": None, "regions.pool": {"x": [8, 12], "z": [1.5, 2.5]}}
    second = run(spill_site(), short | pool | {"napl.oil.region": "pool", "napl.oil.saturation": 0.2}, start_from=first)
    stored = second.budget.query("time == 0 and quantity == 'napl' and term == 'stored:napl'")
    assert stored.amount.item() == pytest.approx(4 * 1 * 0.35 * 0.2)


def test_nothing_is_dropped_in_silence(run, tmp_path):
    oily, ponded = run(aquifer(), napl()), run(soil_column("loam"), POND | {"time.end": "1 day"})
    for overrides, words in [
        ({}, "immobile NAPL"),
        (napl() | {"regions.source.x": [3, 5]}, "solute in a NAPL near"),
        (napl() | {"grid.x[0].cells": 51}, "50 cells, and this case has 51"),
        (napl() | {"grid.x[0].growth": 1.01}, "other cells"),
        ({"species": {"other": SOLUTE}}, r"add species\.solute"),
    ]:
        with pytest.raises(rtsim.CaseError, match=rf"time\.start_from.*{words}"):
            rtsim.load(aquifer(), overrides | {"time.start_from": oily.path})
    with pytest.raises(rtsim.CaseError, match=r"no place for .*ponded_depth"):
        dry = {"boundaries.sky": {"side": "zmax", "recharge": "1 mm/day"}, "time.end": "1 day"}
        run(soil_column("loam"), POND | dry, start_from=ponded)
    changed = napl() | {"species.solute.kd": "1 L/kg", "species.solute.initial": "1 mg/L"}
    warnings = " ".join(run(aquifer(), changed, start_from=oily).summary["warnings"])
    assert "amounts in the ground change" in warnings and "species.solute.initial" in warnings
    with pytest.raises(rtsim.CaseError, match="needs a numerical case"):
        rtsim.load(plug(), {"time": {"end": "1 day", "start_from": oily.path}})
    (tmp_path / "bad.npz").write_bytes((oily.path / "state.npz").read_bytes()[:900])
    with pytest.raises(rtsim.CaseError, match="damaged"):
        run(aquifer(), napl(), start_from=tmp_path / "bad.npz")
    with pytest.raises(rtsim.CaseError, match=r"state\.npz: is protected"):
        rtsim.run(
            rtsim.load(aquifer(), napl() | {"boundaries.outlet.head": steps(0, "1 m")}), oily.path, start_from=oily
        )
