"""A series delivers its exact integral, wherever it is applied. The expected amounts are areas of trapezia."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from tests.sites import aquifer, soil_column, spill_site
from validation.harness import entry

FILLING = {"flow.steady": False, "flow.initial": "steady", "materials.sand.specific_storage": "1e-4 1/m"}
DRAINING = {"flow.steady": False, "flow.initial": "steady"}
# The tables, the key of the series, other keys, its unit, the row of the budget, and the amount of one unit for a day.
INPUTS = {
    "flux": (aquifer, "boundaries.inlet.flux", FILLING, "m/day", ("water", "boundary:inlet"), 1),
    "rate": (
        aquifer,
        "boundaries.inlet.rate",
        FILLING | {"boundaries.inlet.flux": None},
        "L/day",
        ("water", "boundary:inlet"),
        1e-3,
    ),
    "well": (
        aquifer,
        "wells.W.rate",
        FILLING | {"wells.W.at": {"x": 5.1}, "wells.W.radius": "1 cm"},
        "L/day",
        ("water", "well:W"),
        1e-3,
    ),
    "recharge": (
        soil_column,
        "boundaries.sky.recharge",
        DRAINING | {"boundaries.sky.side": "zmax"},
        "mm/day",
        ("water", "boundary:sky"),
        1e-3,
    ),
    "rain": (
        soil_column,
        "boundaries.sky.rain",
        DRAINING | {"boundaries.sky.side": "zmax"},
        "mm/day",
        ("water", "boundary:sky"),
        1e-3,
    ),
    "mass rate": (
        aquifer,
        "sources.leak.mass_rate.solute",
        {"sources.leak.at": {"x": 2.1}},
        "mmol/day",
        ("solute", "source:leak"),
        1e-3,
    ),
    "inflow": (aquifer, "boundaries.inlet.concentration.solute", {}, "mol/m^3", ("solute", "boundary:inlet"), 0.25),
    "injection": (
        aquifer,
        "wells.W.concentration.solute",
        {"wells.W.at": {"x": 5.1}, "wells.W.radius": "1 cm", "wells.W.rate": "0.1 m^3/day"},
        "mol/m^3",
        ("solute", "well:W"),
        0.1,
    ),
}


def record(seed, unit, between):
    """Pulses of any length, anywhere in a run that may be far longer; the run's days; and the area under the series."""
    random = np.random.default_rng(seed)
    days = np.append(0.0, np.cumsum(10 ** random.uniform(-2, 1.5, 4))).round(4)
    values = np.append(random.uniform(0.1, 3, 4) * (random.random(4) < 0.7), 0.0).round(4)
    values[1] += 0.1
    heights = (values[:-1] + values[1:]) / 2 if between == "linear" else values[:-1]
    series = {
        "times": [f"{day} day" for day in days],
        "values": [f"{one} {unit}" for one in values],
        "between": between,
    }
    return series, days[-1] * 10 ** random.uniform(0, 2), np.diff(days) @ heights


def delivered(folder, tables, overrides, row, engine="native"):
    results = rtsim.run(rtsim.load(tables, overrides), folder, report=False, engine=engine)
    return entry(results.budget, "amount", quantity=row[0], term=row[1])


@pytest.mark.parametrize("name", INPUTS)
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32), between=st.sampled_from(["linear", "steps"]))
def test_a_series_delivers_its_integral(tmp_path_factory, name, seed, between):
    tables, key, others, unit, row, size = INPUTS[name]
    series, end, area = record(seed, unit, between)
    found = delivered(
        tmp_path_factory.mktemp("run"),
        tables(),
        others | {key: series, "time.end": f"{end} day", "solver.tolerance": 0.02},
        row,
    )
    assert found == pytest.approx(area * size, rel=1e-6)


@pytest.mark.slow
def test_the_fipy_engine_delivers_it_too(tmp_path):
    pytest.importorskip("fipy", reason="needs the extra fipy")
    series = {
        "times": ["0 day", "1 day", "3 day"],
        "values": ["0 mol/day", "2 mol/day", "0 mol/day"],
        "between": "linear",
    }
    source = {"sources.leak": {"at": {"x": 2.1}, "mass_rate": {"solute": series}}, "solver.tolerance": 0.05}
    assert delivered(tmp_path, aquifer(5), source, ("solute", "source:leak"), "fipy") == pytest.approx(3, rel=1e-6)


def test_a_spill_delivers_its_integral(tmp_path):
    series = {"times": ["0 day", "1 day", "3 day"], "values": ["0 L/day", "2 L/day", "0 L/day"], "between": "linear"}
    overrides = {"spills.tank.rate": series, "time.end": "30 day"}
    results = rtsim.run(rtsim.load(spill_site(), overrides), tmp_path, report=False)
    assert entry(results.budget, "amount", quantity="napl", term="spill:tank") == pytest.approx(3e-3, rel=1e-6)


def test_water_and_concentration_that_both_change_deliver_the_integral_of_their_product(tmp_path):
    def ramp(first, last, unit):
        return {"times": ["0 day", "4 day"], "values": [f"{first} {unit}", f"{last} {unit}"], "between": "linear"}

    inlet = {
        "boundaries.inlet.flux": ramp(1, 0, "m/day"),
        "boundaries.inlet.concentration.solute": ramp(0, 1, "mol/m^3"),
    }
    found = delivered(tmp_path, aquifer(), FILLING | inlet | {"time.end": "400 day"}, ("solute", "boundary:inlet"))
    # BDF2 misses a parabola's integral by T·h²·f''/3, and the steps are h = T·√tolerance at most.
    assert found == pytest.approx(4 / 6, rel=4 * 5e-4)
