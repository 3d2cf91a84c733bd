"""Cases that once gave a plausible wrong number. Each file's header has the right one. CI runs these on the wheel."""

from pathlib import Path

import pytest

import rtsim
from validation.harness import entry

FOLDER = Path(__file__).with_name("faults")


def travel(results):
    return [one for one in results.summary["review"] if one["check"] == "Plug-flow travel time"]


def test_a_linear_pumping_record_delivers_its_integral(run):
    assert entry(run(FOLDER / "linear_pulse.toml").budget, "amount", term="well:W") == pytest.approx(-1000, rel=1e-9)


@pytest.mark.parametrize("end", ["30 day", "30 year", "1000 year"])
def test_a_short_peak_is_found_however_long_the_run_is(run, end):
    results = run(FOLDER / "short_peak.toml", {"time.end": end})
    [risk], observed = results.summary["risk"], results.observations.query("variable == 'MTBE'")
    assert risk["peak"] == pytest.approx(28, rel=0.02) and not risk["met"]
    assert observed.value.max() == pytest.approx(2800, rel=0.02)


def test_an_ensemble_acts_on_a_short_peak(tmp_path):
    case = rtsim.load(FOLDER / "short_peak.toml", {"ensemble.runs": 2})
    results = rtsim.ensemble(case, tmp_path, workers=1, report=False)
    assert {one["decision"] for one in results.summary["decisions"]} == {"act"}
    assert results.table("runs")["peak (ug/L)"].min() > 20 * 100


@pytest.mark.parametrize("end", ["100 day", "100 year", "10000 year"])
def test_a_screening_model_finds_a_short_peak(tmp_path, end):
    case = rtsim.load(FOLDER / "short_peak_screening.toml", {"time.end": end})
    [risk] = rtsim.run(case, tmp_path, report=False).summary["risk"]
    assert risk["peak"] == pytest.approx(6.17, abs=0.005) and not risk["met"]


def test_a_screen_samples_its_wet_length(run):
    above = {"observations.above": {"at": {"x": 31}, "screen": [6, 7]}, "observations.mid": {"at": {"x": 31, "z": 6.5}}}
    seen = run(FOLDER / "screen_water_table.toml", above).observations
    assert entry(seen, "value", name="crossing", variable="tracer") == pytest.approx(850, rel=0.01)
    assert entry(seen, "value", name="crossing", variable="head") == pytest.approx(5.0, abs=0.005)
    heads = [entry(seen, "value", name=name, variable="head") for name in ("above", "mid")]
    assert heads[0] == pytest.approx(heads[1], abs=0.01)


def test_soil_that_is_open_to_the_air_gets_its_oxygen(run):
    results = run(FOLDER / "atmosphere_oxygen.toml")
    assert 9 < entry(results.observations, "value", name="surface", variable="O2") < 11.6
    assert entry(results.observations, "value", name="flux", variable="benzene") < 0.114 / 5
    assert [one["flag"] for one in travel(results)] == ["ok"]


def test_the_review_takes_arrival_from_the_observations(run):
    # The header's times are for this Koc.
    results = run(FOLDER / "arrival_clay.toml", {"species.PCE.koc": "1557 L/kg"})
    [check] = travel(results)
    assert check["flag"] == "ok" and "water takes 1.6" in check["text"] and "; PCE 8.9" in check["text"]
    observed = results.observations.query("variable == 'PCE'")
    half = observed.time[observed.value >= observed.value.max() / 2].min()
    assert float(check["text"].split("PCE after ")[1].split()[0]) == pytest.approx(half, rel=0.03)
    assert [one["flag"] for one in travel(run(FOLDER / "arrival_clay.toml"))] == ["ok"]


def test_a_source_in_a_dry_cell_acts_at_the_water_table(run):
    results = run(FOLDER / "dry_source.toml", {"observations.outlet": {"at": {"x": 100}, "screen": [0, 20]}})
    water, mass = (entry(results.observations, "value", name="out", variable=one) for one in ("water", "A"))
    assert mass / water == pytest.approx(18, rel=0.02) and results.field("A").max() < 100
    assert [one for one in results.summary["warnings"] if "sources.leak" in one and "highest wet cell" in one]
