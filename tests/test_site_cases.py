"""The shipped cases of real sites show what they are meant to."""

import numpy as np
import pytest
from scipy.integrate import quad

from validation.harness import ROOT, entry

CASES = ROOT / "cases"


def series(results, name, variable):
    rows = results.observations.query("name == @name and variable == @variable")
    return lambda time: np.interp(time, rows.time, rows.value)


@pytest.mark.slow
def test_plume3d_is_within_a_fifth_of_the_exact_centreline(run):
    speed = 10 * 1.01 / 200 / 0.25  # m/day
    along, across, up = speed * np.array([1, 0.1, 0.01])

    def pulse(age, distance):
        peak = 10 / (0.25 * np.sqrt((4 * np.pi * age) ** 3 * along * across * up))
        return peak * np.exp(-((distance - speed * age) ** 2) / (4 * along * age) - 0.001 * age)

    observations = run(CASES / "plume3d.toml").observations
    for x in (31, 51, 71, 101, 131, 151):
        exact = quad(pulse, 0, 730, (x - 21,))[0]
        assert entry(observations, "value", name=f"x{x}", variable="solute") == pytest.approx(exact, rel=0.2)


@pytest.mark.slow
def test_the_plume_rebounds_when_the_pumps_stop_and_goes_after_the_dig(run):
    results = run(CASES / "pump_and_treat.toml", {"solver.tolerance": 0.01})
    before, pumped, after, dug = series(results, "MW2", "TCE")([8, 18, 22.4, 30])
    assert pumped < 0.01 * before and after == pytest.approx(before, rel=0.05) and 0 < dug < 0.01 * before
    assert entry(results.budget, "amount", quantity="TCE", term="stored:napl") == 0


@pytest.mark.slow
def test_the_smear_zone_follows_the_seasons(run):
    results = run(CASES / "smear_zone.toml", {"time.end": "1 year", "time.outputs": []})
    spring, autumn = series(results, "well", "head")([74 / 365.25, 258 / 365.25])
    assert (spring, autumn) == pytest.approx((4.6 - 0.3 * 27 / 60, 3.6 - 0.3 * 27 / 60), abs=0.1)
    assert entry(results.emission, "amount", quantity="benzene", to="gas") > 0


@pytest.mark.parametrize(
    "mesh", [pytest.param("airfield_coarse", marks=pytest.mark.slow), pytest.param("airfield", marks=pytest.mark.full)]
)
def test_the_airfield_keeps_its_elements_and_its_plume_settles(run, mesh):
    summary = run(CASES / "brand_3d.toml", {"mesh.file": f"../meshes/{mesh}.msh"}, report=True).summary
    assert (summary["plumes"], summary["warnings"]) == ({"benzene_plume": "steady"}, [])
    assert max(summary["element_balance_error"].values()) < 1e-6


@pytest.mark.parametrize(
    "overrides",
    [pytest.param({"solver.tolerance": 0.01}, marks=pytest.mark.slow), pytest.param({}, marks=pytest.mark.full)],
    ids=["long-steps", "as-shipped"],
)
def test_a_spill_comes_to_feed_both_pathways(run, overrides):
    results = run(CASES / "spill_to_plume.toml", overrides, report=True)
    assert results.summary["warnings"] == [] and max(results.summary["element_balance_error"].values()) < 1e-6
    assert min(results.field(name).max() for name in ("rate:aerobic", "rate:sulfate", "napl:entrapped")) > 0
