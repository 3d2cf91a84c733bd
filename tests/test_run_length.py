"""No early value and no peak depends on `time.end` or on the outputs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from tests.pulses import KINDS, passage
from tests.sites import HEADER, SOLUTE

WITHIN, QUICK = 0.03, ("spill", "storm")
SEEDS = st.integers(0, 2**32)


def changes(results, row):
    """Times, and what an observation has gained since time zero."""
    own = results.observations[(results.observations.name == row[0]) & (results.observations.variable == row[1])]
    return own.time.to_numpy(), own.value.to_numpy() - own.value.iloc[0]


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind not in QUICK)) for kind in KINDS])
@settings(max_examples=2)
@given(seed=SEEDS)
def test_a_longer_run_has_the_same_early_values_and_peaks(tmp_path_factory, kind, seed):
    case = passage(kind, seed)
    short, longer, longest = (
        rtsim.run(rtsim.load(case.tables | timing), tmp_path_factory.mktemp(kind), report=False, accuracy=False)
        for timing in (case.timing(), case.timing(10), case.timing(100, outputs=False))
    )
    for row in case.rows:
        times, values = changes(short, row)
        peak, early = np.abs(values).max(), np.interp(case.times, times, values)
        for results in (longer, longest):
            times, values = changes(results, row)
            assert np.abs(values[times <= case.times[-1] * 1.000001]).max() == pytest.approx(peak, rel=WITHIN)
            assert np.interp(case.times, times, values) == pytest.approx(early, rel=WITHIN, abs=0.002 * peak)


def screening_case(model, random):
    """A short pulse on its way to a well; and the days that water takes."""
    speed, distance = 10 ** random.uniform(-1.5, 1), 10 ** random.uniform(0.5, 2.7)
    travel, spread = distance / speed, distance * 10 ** random.uniform(-4, -1)
    dispersivity = {"longitudinal": f"{spread} m", "horizontal": f"{spread / 10} m", "vertical": f"{spread / 100} m"}
    aquifer = {"velocity": f"{speed} m/day", "porosity": 0.3, "thickness": "4 m", "dispersivity": dispersivity}
    lasting = {"duration": f"{travel * 10 ** random.uniform(-3, 0)} day"}
    if random.random() < 0.5:
        lasting = {"decline": f"{10 ** random.uniform(0, 3) / travel} 1/day"}
    held = {"concentration": {"A": "1 mg/L"}} | lasting
    keys = {
        "slug": {"dimensions": 2, "source": {"mass": {"A": "1 g"}}},
        "point": {"dimensions": 2, "source": {"mass_rate": {"A": "1 g/day"}} | lasting},
        "ogata_banks": {"source": held},
        "domenico": {"source": held | {"width": "5 m"}},
        "patch": {"source": held | {"width": "5 m"}},
        "pool_plume": {
            "source": {"length": "2 m", "width": "2 m"},
            "plume_width": "20 m",
            "napl": {"mass": f"{10 ** random.uniform(-4, -2) * distance * spread**0.5} kg"},
            "pumping": [
                {"x": distance / 2, "start": f"{travel / 2} day", "end": f"{0.6 * travel} day", "capture": 0.9}
            ],
        },
    }[model]
    species = SOLUTE | {"solubility": "1000 mg/L"}
    aquifer["decay"] = {"A": f"{random.uniform(0, 5) / travel} 1/day"}
    places = {"well": {"at": {"x": distance}}, "fence": {"plane": {"x": distance}}}
    return HEADER | {
        "screening": {"model": model, "aquifer": aquifer} | keys,
        "species": {"A": species},
        "observations": places,
        "risk": {"organisms": {"trout": {"no_effect": {"A": "1 mg/L"}}}},
        "outcomes": {f"{name} peak": {"observation": name, "variable": "A", "take": "highest"} for name in places},
        "parameters": {"screening.aquifer.porosity": [0.25, 0.35]},
        "sweep": {"points": 2},
    }, travel


@pytest.mark.slow
@pytest.mark.parametrize("model", ["slug", "point", "ogata_banks", "domenico", "patch", "pool_plume"])
@settings(max_examples=3)
@given(seed=SEEDS)
def test_a_screening_model_finds_the_peak_that_dense_outputs_show(tmp_path_factory, model, seed):
    tables, travel = screening_case(model, np.random.default_rng(seed))

    def timed(factor, days=()):
        return rtsim.load(
            tables | {"time": {"end": f"{3 * factor * travel} day", "outputs": [f"{t} day" for t in days]}}
        )

    days = travel * np.union1d(np.linspace(0.1, 2.9, 141), np.linspace(0.9, 1.1, 101)).round(6)
    seen = rtsim.run(timed(1, np.unique(days)), tmp_path_factory.mktemp(model), report=False).observations
    peaks = seen[seen.variable == "A"].groupby("name").value.max()
    for factor in (1, 10, 100):
        [risk] = rtsim.run(timed(factor), tmp_path_factory.mktemp(model), report=False).summary["risk"]
        assert 0.999 <= risk["peak"] / peaks["well"] <= 1 + WITHIN
    best = rtsim.sweep(timed(100), tmp_path_factory.mktemp(model), workers=1, report=False).table("runs").iloc[0]
    for name in ("well", "fence"):
        assert 0.999 <= best.filter(like=f"{name} peak").item() / peaks[name] <= 1 + WITHIN
