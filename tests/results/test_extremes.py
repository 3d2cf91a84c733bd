"""Peaks, arrivals and concentrations that water cannot hold, wherever they lie between the outputs."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtsim
from rtsim.reports.drawing import Sheet, show_early_pulse
from rtsim.reports.review.arrival import arrival
from rtsim.results.thinning import is_crowded, thinned
from rtsim.screening.base.peaks import ages, search
from tests.sites import HEADER, SOLUTE, aquifer, steps

SLUG = HEADER | {
    "screening": {
        "model": "slug",
        "dimensions": 1,
        "source": {"mass": {"A": "1 kg"}, "width": "1 m"},
        "aquifer": {
            "velocity": "1 m/day",
            "porosity": 0.25,
            "thickness": "1 m",
            "dispersivity": {"longitudinal": "1 m"},
        },
    },
    "species": {"A": SOLUTE},
    "time": {"end": "1000 year"},
    "observations": {"well": {"at": {"x": 100}}},
}


def highest(tmp_path, tables, outcome, parameter):
    """Of the run with the case's own values."""
    study = {"outcomes": {"top": outcome | {"take": "highest"}}, "parameters": parameter, "sweep": {"points": 2}}
    runs = rtsim.sweep(rtsim.load(tables | study), tmp_path, workers=1, report=False).table("runs")
    return runs.filter(like="top").iloc[0].item()


def travel(results):
    return next(one for one in results.summary["review"] if one["check"] == "Plug-flow travel time")


@given(st.lists(st.tuples(st.floats(1, 9), st.floats(0.02, 1), st.floats(0.1, 1)), min_size=1, max_size=3))
def test_the_search_finds_the_highest_of_several_humps(humps):
    def curve(times):
        return sum(top * np.exp(-(((np.log10(times) - at) / width) ** 2)) for at, width, top in humps)[None]

    expected = curve(np.geomspace(1, 1e10, 200_001)).max()
    assert search(curve, [*ages(1e10), *(10**at for at, *_ in humps)], 1e10)[1].max() == pytest.approx(
        expected, rel=2e-3
    )


def test_a_long_record_is_thinned_without_losing_an_early_pulse():
    every = np.linspace(0, 1, 20_000)
    exact = np.column_stack([np.exp(-(((every - 0.01) / 0.001) ** 2)), every])
    kept = []
    for row in range(len(every)):
        if is_crowded(len(kept), 2):
            kept = [kept[place] for place in thinned(every[kept], exact[kept])]
        kept.append(row)
    assert len(kept) < 2100 and exact[kept, 0].max() == exact[:, 0].max()
    assert np.interp(every, every[kept], exact[kept, 0]) == pytest.approx(exact[:, 0], abs=0.01)


def test_the_highest_amount_of_a_budget_lies_between_the_outputs(tmp_path):
    well = {"at": {"x": 5.1}, "radius": "1 cm", "rate": steps(0, "0.1 m^3/day", 2, "-0.1 m^3/day")}
    tables = aquifer(10) | {"wells": {"W": well}, "flow": {"model": "saturated", "steady": False, "initial": "steady"}}
    tables["materials"]["sand"]["specific_storage"] = "1e-4 1/m"
    outcome, parameter = {"budget": "well:W", "variable": "water"}, {"materials.sand.porosity": [0.2, 0.3]}
    assert highest(tmp_path, tables, outcome, parameter) == pytest.approx(0.2)


def test_the_longest_plume_of_a_slug(tmp_path):
    """Its tip is at v·t + √(4·D·t·ln(c_peak/threshold)), until the peak falls below the threshold."""
    days = np.geomspace(1, 1e4, 200_000)
    ratio = 1000 / (0.25 * np.sqrt(4 * math.pi * days)) / 50
    expected = (days + np.sqrt(4 * days * np.log(np.maximum(ratio, 1))))[ratio > 1].max()
    tables = SLUG | {"observations": {"plume": {"plume": "A", "threshold": "50 mg/L", "from": {"x": 0}}}}
    found = highest(tmp_path, tables, {"observation": "plume"}, {"screening.aquifer.porosity": [0.2, 0.3]})
    assert found == pytest.approx(expected, rel=0.01)


def test_the_last_component_of_a_pool_peaks_just_before_the_pool_is_gone(tmp_path):
    ground = {"velocity": "1 m/day", "porosity": 0.25, "dispersivity": {"vertical": "1 mm"}}
    pool = {"mass": "1 kg", "mole_fractions": {"A": 0.9, "B": 0.1}}
    tables = HEADER | {
        "screening": {"model": "pool", "source": {"length": "2 m", "width": "2 m"}, "aquifer": ground, "napl": pool},
        "species": {"A": SOLUTE | {"solubility": "1000 mg/L"}, "B": SOLUTE | {"solubility": "100 mg/L"}},
        "time": {"end": "10000 year"},
    }
    outcome = {"observation": "source:concentration", "variable": "B"}
    assert highest(tmp_path, tables, outcome, {"screening.aquifer.porosity": [0.2, 0.3]}) == pytest.approx(
        100, rel=1e-3
    )


@pytest.mark.parametrize(
    ("values", "time", "rising"),
    [([0, 0, 4, 4, 4, 4], 1.5, False), ([0, 2, 0, 0, 0, 0], 0.5, False), ([0, 0, 0, 0, 1, 4], 4 + 1 / 3, True)],
)
def test_arrival_is_when_half_of_the_peak_is_reached(values, time, rising):
    assert arrival(np.arange(6.0), np.array(values, float), 10.0) == (pytest.approx(time), rising)


@pytest.mark.parametrize(
    ("days", "flag", "words"), [(1, "look", "no solute there yet"), (8, "look", "still rising"), (30, "ok", "after 8")]
)
def test_the_review_says_what_the_observation_shows(run, days, flag, words):
    case = {"boundaries.inlet.concentration.solute": "1 mg/L", "observations.well.at.x": 8.4, "time.end": f"{days} day"}
    check = travel(run(aquifer(), case))
    assert check["flag"] == flag and words in check["text"]


@pytest.mark.parametrize(("rate", "warned"), [(2.5, False), (14.25, True)])
def test_oxygen_over_its_solubility_gets_a_warning(run, rate, warned):
    """0.25 m³ a day take up 10 or 57 mg/L, for two days only."""
    source = {"at": {"x": 2.1}, "mass_rate": {"O2": steps(0, f"{rate} g/day", 2, "0 g/day")}}
    results = run(aquifer(), {"species": {"O2": {}}, "sources.sparge": source, "time.end": "100 day"})
    assert any("O2 reaches 57" in one and "solubility" in one for one in results.summary["warnings"]) == warned


def test_a_screening_model_warns_of_a_peak_over_the_solubility(tmp_path):
    results = rtsim.run(rtsim.load(SLUG, {"species.A.solubility": "100 mg/L"}), tmp_path, report=False)
    assert [one[:20] for one in results.summary["warnings"] if "solubility" in one] == ["A reaches 113 mg/L, "]


@pytest.mark.parametrize(("peak", "scale"), [(5, "log"), (500, "linear")])
def test_a_plot_shows_an_early_pulse_on_a_logarithmic_axis(peak, scale):
    times, [axes] = np.arange(1000.0), Sheet(1, 1, 2.0).axes
    axes.plot(times, np.exp(-((times - peak) ** 2)))
    show_early_pulse(axes)
    assert axes.get_xscale() == scale and axes.get_xlim()[0] < peak - 2
