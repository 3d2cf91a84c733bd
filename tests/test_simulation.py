"""Stepping a case and changing it on the way. The reference is `rtsim.run` of the case that says the same."""

import json
import math

import pint
import pytest

import rtsim
from rtsim.results.storage import checkpoint
from tests.resumed import files
from tests.screenings import plug
from tests.sites import SOLUTE, aquifer, field_site, section, soil_column, spill_site, steps

FED = {"boundaries.inlet.concentration.solute": "1 mg/L", "observations.well.at.x": 3, "time.outputs": ["1 day"]}
TRANSIENT = {"flow.steady": False, "flow.initial": "steady"}
LEAK = {"species.other": SOLUTE, "sources.leak": {"at": {"x": 1.1}, "mass_rate": {"other": "1 g/day"}}}
HELD = {"sources.pool": {"at": {"x": 1.1}, "fixed_concentration": {"solute": "5 mg/L"}}}
RAIN = TRANSIENT | {
    "time.end": "4 day",
    "boundaries.sky": {"side": "zmax", "rain": "0 mm/day", "evaporation": "1 mm/day"},
}
SHORT = {"time.end": "4 day"}


@pytest.fixture
def simulation(tmp_path):
    def make(overrides=FED, tables=None, **options):
        case = rtsim.load(tables or aquifer(), overrides)
        return rtsim.Simulation(case, tmp_path / "out", **{"report": False, "accuracy": False, **options})

    return make


def assert_alike(results, expected, within):
    assert results.times == expected.times and max(results.summary["balance_error"].values()) < 1e-6
    for quantity, rows in expected.budget.groupby("quantity"):
        found = results.budget.amount[results.budget.quantity == quantity].tolist()
        assert found == pytest.approx(rows.amount.tolist(), abs=within * rows.amount.abs().max() + 1e-300)
    for name in {"head", *expected.summary["balance_error"]} - {"water", "napl"}:
        assert results.field(name) == pytest.approx(expected.field(name), abs=within * expected.field(name).max())


def test_steps_give_the_files_of_a_run(simulation, run):
    seen = []
    with simulation(accuracy=True) as stepped:
        while not stepped.finished:
            stepped.step()
            seen.append((stepped.time, stepped.observe("well", "solute")))
        stepped.field("solute")[:] = -1  # a copy
    whole = run(aquifer(), FED, accuracy=True)
    assert files(stepped.results) == files(whole) and stepped.time == stepped.end == 5
    rows = whole.observations.query("variable == 'solute'")
    assert seen == list(zip(rows.time, rows.value, strict=True))[1:]
    assert stepped.field("solute").tolist() == whole.field("solute").tolist()


def test_it_lands_on_any_time(simulation):
    with simulation(FED | {"time.start": "2020-01-01"}) as one:
        for time, days in (("7 h", 7 / 24), (0.7, 0.7), (0.7, 0.7), (pint.Quantity(1, "day"), 1), ("2020-01-03", 2)):
            one.run_until(time)
            assert one.time == pytest.approx(days, rel=1e-11)
        one.step()
        one.run_until(one.time)
        for wrong in (1, "6 day", "3 m", math.nan):
            with pytest.raises(rtsim.CaseError, match="run_until"):
                one.run_until(wrong)
        one.run_until(5)
        with pytest.raises(rtsim.CaseError, match="no further step"):
            one.step()
    assert one.results.times == [0, 1, 5]


@pytest.mark.parametrize(
    ("tables", "overrides", "key", "before", "after", "within"),
    [
        (aquifer, FED, "boundaries.inlet.concentration.solute", "1 mg/L", "3 mg/L", 0),
        (aquifer, {}, "boundaries.inlet.concentration.solute", "0 mg/L", "3 mg/L", 0),
        (aquifer, FED | TRANSIENT, "boundaries.inlet.flux", "0.25 m/day", "0.1 m/day", 0),
        (aquifer, HELD, "sources.pool.fixed_concentration.solute", "5 mg/L", "1 mg/L", 0),
        (aquifer, LEAK, "sources.leak.mass_rate.other", "1 g/day", "0 g/day", 0),
        (aquifer, LEAK, "sources.leak.mass_rate.solute", "0 g/day", "2 g/day", 5e-4),
        (soil_column, RAIN, "boundaries.sky.rain", "0 mm/day", "30 mm/day", 0),
        (section, SHORT, "boundaries.ground.atmosphere.light", "0 mg/L", "10 mg/L", 0),
        (field_site, SHORT | {"wells.pump.rate": "0 m^3/day"}, "wells.pump.rate", "0 m^3/day", "-9 m^3/day", 0),
        (field_site, SHORT, "boundaries.east.river.stage", "6 m", "7 m", 0),
        (spill_site, SHORT | {"spills.tank.rate": "0.3 m^3/day"}, "spills.tank.rate", "0.3 m^3/day", "0 m^3/day", 0),
    ],
)
def test_a_change_is_a_step_series(simulation, run, tables, overrides, key, before, after, within):
    with simulation(overrides, tables()) as one:
        one.run_until("2 day")
        one.set(key, after)
        one.run_until()
    above, _, name = key.rpartition(".")
    series = {above: {name: steps(0, before, 2, after)}} if "atmosphere" in key else {key: steps(0, before, 2, after)}
    expected = run(tables(), overrides | series)
    assert_alike(one.results, expected, within)
    assert one.results.summary["changes"] == [{"time": "2 day", "key": key, "value": after}]
    assert_alike(run(one.results.path / "case.toml"), expected, 0)


def test_a_well_can_turn_to_injecting(simulation):
    with simulation({}, field_site()) as one:
        one.run_until(5)
        one.set("wells.pump.rate", "20 m^3/day")
        one.set("wells.pump.concentration.solute", "5 mg/L")
        one.run_until(15)
    assert one.results.budget.query("term == 'well:pump'").amount.tolist()[-2:] == pytest.approx([200, 200 * 5 / 100])
    assert one.results.summary["warnings"] == []


def test_changes_in_a_case_are_checked():
    change = {"time": "9 day", "key": "boundaries.inlet.flux", "value": "1 m/day"}
    assert "No effect, since the run ends before: changes[0]." in rtsim.load(aquifer(), {"changes": [change]}).warnings
    for overrides, words in [
        ({"changes": [change, change | {"value": "1 m"}]}, r"changes\[1\]: boundaries.inlet.flux: .* wrong unit"),
        ({"changes": [change], "time": None}, r"changes: need a \[time\] table"),
        ({"time": {"start_from": "earlier"}}, "no effect on a steady result"),
    ]:
        with pytest.raises(rtsim.CaseError, match=words):
            rtsim.load(aquifer(), overrides)


def test_steady_flow_follows_a_change_at_once(simulation, run):
    case = FED | {"materials.sand.specific_storage": "0.1 1/m"}
    with simulation(case) as one:
        one.run_until(2)
        one.set("boundaries.inlet.flux", pint.Quantity(10, "cm/day"))
        assert one.observe("well", "head") == pytest.approx(1 + 0.025 * 7)  # Darcy's law, before and after
        one.step()
        assert one.observe("well", "head") == pytest.approx(1 + 0.01 * 7)
        one.run_until()
    series = {"boundaries.inlet.flux": steps(0, "0.25 m/day", 2, "0.1 m/day")}
    assert_alike(one.results, run(aquifer(), FED | TRANSIENT | series), 1e-6)


def test_a_change_cuts_off_a_ramp_and_all_later_values(simulation, run):
    key = "boundaries.inlet.concentration.solute"
    ramp = {key: steps(0, "0 mg/L", 4, "8 mg/L") | {"between": "linear"}}
    case = rtsim.load(aquifer(), ramp | {"changes": [{"time": "4.5 day", "key": key, "value": "9 mg/L"}]})
    with simulation({}, case.tables) as one:
        one.run_until(1)
        one.set(key, "7 mg/L")
        one.set(key, "1 mg/L")
        one.run_until()
    for results in (one.results, run(one.results.path / "case.toml")):  # 0.25 m³/day, at 100 g/mol
        assert results.budget.query("term == 'boundary:inlet'").amount.iloc[-1] == pytest.approx(0.25 * (1 + 4) / 100)
    assert len(one.results.summary["changes"]) == 1


def test_a_change_at_time_zero_leaves_the_initial_state_and_the_case(tmp_path, run):
    case = rtsim.load(aquifer(), FED)
    with rtsim.Simulation(case, tmp_path / "out", report=False) as one:
        one.set("boundaries.inlet.flux", "0.5 m/day")
        one.run_until()
    again = run(one.results.path / "case.toml")
    assert_alike(again, one.results, 0)
    assert again.observations.query("variable == 'head'").value.iloc[:2].tolist() == pytest.approx([1.175, 1.35])
    assert rtsim.run(case, tmp_path / "plain", report=False).field("head")[0] == pytest.approx(1 + 0.025 * 9.9)
    with pytest.raises(rtsim.CaseError, match="changes has changed"):
        rtsim.run(case, tmp_path / "out", resume=True)


def test_a_refusal_leaves_it_usable(simulation, run):
    with simulation(accuracy=True) as one:
        one.step()
        for key, value, words in [
            ("materials.sand.porosity", 0.3, "cannot change during a run"),
            ("boundaries.inlet.head", "1 m", "only boundaries.inlet.flux"),
            ("boundaries.inlet.fixed_concentration.solute", "1 mg/L", "cannot change"),
            ("boundaries.inlet.flux", "3 m", "wrong unit"),
            ("boundaries.inlet.flux", 3, "has no unit"),
            ("boundaries.inlet.flux", steps(0, "1 m/day"), "one value"),
            ("boundaries.inlet.concentration.solute", "-1 mg/L", "zero or more"),
        ]:
            with pytest.raises(rtsim.CaseError, match=f"{key}.*{words}"):
                one.set(key, value)
        one.set("boundaries.inlet.flux", "0.25 m/day")  # as it is
        for ask in (lambda: one.observe("well", "TCE"), lambda: one.observe("x", "head"), lambda: one.field("x")):
            with pytest.raises(KeyError, match="choose from"):
                ask()
        with pytest.raises(RuntimeError, match="until it is closed"):
            _ = one.results
        one.run_until()
    assert files(one.results) == files(run(aquifer(), FED, accuracy=True))


def test_what_cannot_be_stepped_or_changed(simulation):
    with pytest.raises(rtsim.CaseError, match="screening case"):
        simulation({}, plug())
    with simulation({}, section()) as one, pytest.raises(rtsim.CaseError, match=r"flow\.steady = false"):
        one.set("boundaries.upstream.head", "2 m")
    with simulation({"observations.well.at.x": 3, "time": None}) as one:
        assert one.finished and one.time is None and one.observe("well", "head") == pytest.approx(1.175)
    assert one.results.times == []


def test_an_early_end_is_the_result_of_a_shorter_case(tmp_path, run):
    with rtsim.Simulation(rtsim.load(aquifer(), FED | {"time.outputs": ["1 day", "4 day"]}), tmp_path / "out") as one:
        one.run_until(2.5)
    assert one.results.times == [0, 1, 2.5] and "2.5 day, with 2 outputs" in (tmp_path / "out/report.html").read_text()
    assert_alike(one.results, run(tmp_path / "out/case.toml"), 2e-3)
    with pytest.raises(RuntimeError, match="has ended"):
        one.step()


def test_no_step_leaves_nothing_and_an_exception_leaves_the_earlier_results(simulation, tmp_path):
    with simulation() as one:
        pass
    assert not (tmp_path / "out").exists()
    before = files(rtsim.run(rtsim.load(aquifer()), tmp_path / "out", report=False))
    with simulation():
        pass
    assert files(rtsim.open_results(tmp_path / "out")) == before
    with pytest.raises(ZeroDivisionError), simulation() as one:
        one.set("boundaries.inlet.flux", "1 m/day")
        one.run_until(1 / (one.step() or 0))
    [draft] = (tmp_path / "out").glob("unfinished-*")
    summary = json.loads((draft / "summary.json").read_text())
    assert (summary["status"], len(summary["changes"])) == ("failed", 1)
    assert rtsim.open_results(tmp_path / "out").summary["checksum"] == before["summary.json"]["checksum"]
    with pytest.raises(RuntimeError, match="failed"):
        _ = one.results


def test_a_resumed_simulation_keeps_its_changes(simulation, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "INTERVAL", 0.0)

    def begin(one):
        one.run_until(1.5)
        one.set("boundaries.inlet.flux", "0.5 m/day")
        one.set("sources.leak.mass_rate.solute", "1 g/day")
        one.run_until(3)
        return one.observe("well", "solute"), one.field("head").tolist(), one.field("solute").tolist()

    with rtsim.Simulation(rtsim.load(aquifer(), FED | LEAK), tmp_path / "whole", report=False) as whole:
        begin(whole)
        whole.run_until()
    with pytest.raises(KeyboardInterrupt), simulation(FED | LEAK) as one:
        seen = begin(one)
        raise KeyboardInterrupt
    with simulation(FED | LEAK, resume=True) as one:
        assert (one.observe("well", "solute"), one.field("head").tolist(), one.field("solute").tolist()) == seen
        one.run_until()
    assert_alike(one.results, whole.results, 0)
    assert one.results.summary["changes"] == whole.results.summary["changes"]
    assert "a program has changed" in one.results.summary["warnings"][-1]


def test_the_fipy_engine_takes_changes(simulation, run):
    case, key = FED | {"solver.tolerance": 0.05}, "boundaries.inlet.concentration.solute"
    with simulation(case, aquifer(10), engine="fipy") as one:
        one.run_until(2)
        one.set(key, "0 mg/L")
        with pytest.raises(rtsim.CaseError, match="FiPy"):
            one.set("boundaries.inlet.flux", "1 m/day")
        one.run_until()
    assert one.results.budget.query("term == 'boundary:inlet'").amount.iloc[-1] == pytest.approx(0.25 * 2 / 100)
