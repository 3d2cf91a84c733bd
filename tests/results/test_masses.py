"""The mass in a region, soil samples, and the time to a target."""

import math

import numpy as np
import pytest

import rtsim
from tests.sites import aquifer, batch, napl, section, steps
from validation.harness import CASES, entry

SLABS = {"share": 0.2, "thickness": "0.1 m", "porosity": 0.5, "tortuosity": 0.3, "bulk_density": "1.5 kg/L"}
CLEAN = {"observation": "here", "variable": "A", "take": "time to target", "target": "0.1 mol/m^3"}
FADING = batch({"A": {"initial": "1 mol/m^3", "decay": "0.5 1/day"}}, {}, [8]) | {"observations": {"here": {"at": {}}}}


def test_the_phases_of_a_region_and_its_soil_are_as_by_hand(run):
    """Each m³ has 5 kg of NAPL, and 1 g/L in 245 L of water, on 1,000 L of sites and in 100 + 150 L of matrix."""
    changes = napl() | {"species.solute.initial": "1 g/L", "species.solute.kd": "0.5 L/kg", "time.end": "1 s"}
    changes |= {"materials.sand.matrix": SLABS, "transport.water_diffusion": "1e-9 m^2/s", "units.mass": "kg"}
    changes["observations"] = {"box": {"mass": True, "region": "source"}, "core": {"soil": True, "at": {"x": 3}}}
    changes["observations"] |= {"mixed": {"soil": True, "region": "source"}, "far": {"soil": True, "at": {"x": 10}}}
    table = run(aquifer(10), changes).observations
    expected = {"water:solute": 0.245, "sorbed:solute": 1, "matrix:solute": 0.25, "napl:solute": 5, "solute": 6.495}
    assert {name: entry(table, "value", 0, name="box", variable=name) / 2 for name in expected} == pytest.approx(
        expected
    )
    samples = [entry(table, "value", 0, name=name) for name in ("core", "mixed", "far")]
    assert samples == pytest.approx(np.array([6.495, 6.495, 1.5]) / 2300 * 1e6)


def test_the_whole_model_holds_what_the_budget_says(run):
    changes = {"observations.all.mass": True, "units.mass": "mol", "solver.tolerance": 0.02, "time": {"end": "5 day"}}
    results = run(section(), changes, report=True)
    for row in results.budget.query(
        "time == 5 and quantity != 'water' and term.str.startswith('stored:')"
    ).itertuples():
        variable = f"{row.term.removeprefix('stored:')}:{row.quantity}"
        assert entry(results.observations, "value", name="all", variable=variable) == pytest.approx(row.amount)
    assert "The mass in each region" in (results.path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 2 * math.log(10)),
        ({"outcomes.clean.target": "2 mol/m^3"}, 0),
        ({"outcomes.clean.target": "0.001 mol/m^3"}, math.inf),
        # It falls under the target, rebounds at 6 days, and falls under it again.
        (
            {
                "time.end": "20 day",
                "sources.more": {"at": {}, "fixed_concentration": {"A": "1 mol/m^3"}, "during": ["6 day", "7 day"]},
            },
            7 + 2 * math.log(10),
        ),
        (
            {
                "species.A.initial": "0 mol/m^3",
                "outcomes.clean.worse": "lower",
                "sources.more": {"at": {}, "mass_rate": {"A": steps(0, "0.025 mol/day")}},
            },
            2 * math.log(2),
        ),
    ],
)
def test_the_time_to_a_target_and_its_error(run, changes, expected):
    row = run(FADING, {"outcomes.clean": CLEAN} | changes, accuracy=True).accuracy.query("name == 'outcome:clean'")
    value, error = row.value.item(), row.error.item()
    assert value == pytest.approx(expected, rel=0.005) and row.unit.item() == "day"
    assert error == 0 if value == expected else abs(value - expected) <= error < 0.1


def test_studies_take_a_target_that_some_runs_never_reach(tmp_path):
    """It is reached by 6 days where the rate is over ln(10)/6, and at all where it is over ln(10)/8."""
    changes = {"outcomes.clean": CLEAN | {"by": "6 day"}, "ensemble.runs": 10, "sweep.points": 3}
    case = rtsim.load(FADING, changes | {"parameters": {"species.A.decay": ["0.1 1/day", "0.6 1/day"]}})
    drawn = rtsim.ensemble(case, tmp_path / "ensemble", workers=1, accuracy=False)
    rates, times = drawn.table("runs").iloc[:, 1:3].to_numpy().T
    assert times == pytest.approx(np.where(rates > math.log(10) / 8, math.log(10) / rates, math.inf), rel=0.005)
    found = drawn.table("statistics").iloc[-1]
    assert (found.exceedance, found.maximum) == (np.mean(rates < math.log(10) / 6), math.inf)
    assert drawn.summary["decisions"][0]["decision"] == "act"
    swept = rtsim.sweep(case, tmp_path / "sweep", workers=1, accuracy=False)
    assert swept.table("sensitivities").elasticity.item() == pytest.approx(-1, abs=0.02)


def test_a_screening_model_has_it_too(tmp_path):
    outcome = {"observation": "skimmer", "variable": "thickness", "take": "time to target", "target": "1.5 ft"}
    case = rtsim.load(CASES / "ldrm.toml", {"outcomes.thin": outcome, "scenarios.one": {}})
    days = rtsim.scenarios(case, tmp_path / "one", report=False).table("scenarios").value.item()
    then = rtsim.run(rtsim.load(CASES / "ldrm.toml", {"time": {"end": f"{days} day"}}), tmp_path / "then", report=False)
    assert entry(then.observations, "value", variable="thickness") == pytest.approx(1.5, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observations.here": {"soil": True}, "materials.sand.bulk_density": None}, "sand.bulk_density: is missing"),
        ({"observations.here.mass": True}, "here.mass: cannot be combined with at"),
        ({"observations.here.recovery": True}, "here.recovery: goes with a screen or a pool"),
        ({"outcomes.clean": CLEAN, "outcomes.clean.target": None}, "clean.target: is missing"),
        ({"outcomes.clean": CLEAN | {"by": "9 day"}}, "clean.by: is outside the time of the run"),
    ],
)
def test_contradictions_are_refused(run, changes, message):
    with pytest.raises(rtsim.CaseError, match=message):
        run(rtsim.load(FADING, changes).tables)
