"""Matrix diffusion, against the exact uptake of a slab. See also validation/matrix_diffusion.py."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsim
from rtsim.physics.slab import slab_zones
from tests.sites import aquifer, batch, steps
from validation.harness import course, entry

SLABS = {"share": 0.5, "thickness": "0.2 m", "porosity": 0.4, "tortuosity": 0.25}
MATRIX = {"materials.sand.matrix": SLABS, "transport.water_diffusion": "4e-4 m^2/day"}  # a²/D is 100 days
HELD = {"regions.all": {}, "sources.tank": {"region": "all", "fixed_concentration": {"A": "1 mol/m^3"}}}
DAYS = np.array([0.01, 1, 30, 200])


@pytest.mark.parametrize("count", [3, 6, 12, 24])
def test_the_zones_have_the_transform_of_a_slab(count):
    rates, shares = slab_zones(count)
    points = 1j * np.geomspace(1e-3, 10 ** (count / 2), 200)
    exact = np.tanh(np.sqrt(points)) / np.sqrt(points)
    assert (shares * rates / (rates + points[:, None])).sum(axis=1) == pytest.approx(exact, rel=0.007)
    assert shares.min() > 0 and shares.sum() == pytest.approx(1)


@pytest.mark.parametrize(("kd", "retardation"), [("0 L/kg", 1), ("0.6 L/kg", 4)])
def test_a_slab_fills_as_crank_has_it(run, kd, retardation):
    sorbing = {"materials.sand.matrix.bulk_density": "2 kg/L", "materials.sand.matrix.kd.A": kd}
    results = run(batch({"A": 0}, {}, DAYS), MATRIX | HELD | sorbing)
    roots = (np.arange(2000) + 0.5) * np.pi
    exact = 1 - (2 / roots**2 * np.exp(-np.outer(DAYS / 100 / retardation, roots**2))).sum(axis=1)
    assert course(results, "matrix:A") == pytest.approx(exact, rel=0.01)
    stored = entry(results.budget, "amount", quantity="A", term="stored:matrix")
    assert stored == pytest.approx(0.2 * retardation * exact[-1], rel=0.01)


@pytest.mark.parametrize("key", ["species.A.decay", "materials.sand.decay.A", "materials.sand.matrix.decay.A"])
def test_decay_in_it_has_thieles_effectiveness(run, key):
    results = run(batch({"A": {}}, {}, [1]), MATRIX | HELD | {"time": None, key: "0.09 1/day"})
    assert results.field("matrix:A") == pytest.approx(np.tanh(3) / 3, rel=0.003)


@settings(max_examples=6)
@given(st.floats(-3, 1), st.floats(0.01, 0.75), st.integers(3, 8))
def test_moles_are_conserved_and_stay_within_bounds(tmp_path_factory, exponent, share, zones):
    changes = {"materials.sand.matrix": SLABS | {"share": share, "thickness": f"{10**exponent} m", "zones": zones}}
    changes |= {"boundaries.inlet.concentration.solute": steps(0, "1 mg/L", 1, "0 mg/L"), "solver.tolerance": 0.003}
    case = rtsim.load(aquifer(12), MATRIX | changes | {"time.outputs": ["1 day", "2 day"]})
    results = rtsim.run(case, tmp_path_factory.mktemp("run"), report=False, accuracy=False)
    values = np.array([results.field(name, time) for name in ("solute", "matrix:solute") for time in results.times])
    assert max(results.summary["balance_error"].values()) < 1e-6 and values.min() >= 0 and 0 < values.max() <= 1 + 1e-6


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"materials.sand.matrix.share": 0.8}, "matrix.share: and the porosity add up to over 1"),
        ({"materials.sand.matrix.share": 1.2}, "matrix.share: 1.2 is not a fraction"),
        ({"transport.water_diffusion": "0 m^2/s"}, "matrix: needs diffusion"),
        ({"species.solute.kd": "1 L/kg"}, "matrix.bulk_density: is missing"),
        ({"materials.sand.matrix.kd.other": "1 L/kg"}, "matrix.kd.other: is not listed"),
        ({"species.solute.koc": "9 L/kg", "materials.sand.organic_carbon": 0}, "matrix.organic_carbon: is missing"),
    ],
)
def test_bad_values_are_refused(changes, message):
    with pytest.raises(rtsim.CaseError, match=message):
        rtsim.load(aquifer(), MATRIX | changes)


def test_it_warns_of_what_the_zones_cannot_do():
    monod = {"equation": "solute ->", "rate": "1 mg/L/day", "monod": {"solute": "1 mg/L"}}
    changes = {"materials.sand.matrix.zones": 3, "reactions.slow": monod}
    warnings = " ".join(rtsim.load(aquifer(), MATRIX | changes).warnings)
    assert "too few zones" in warnings and "only first-order reactions are exact" in warnings
    assert "matrix" not in " ".join(rtsim.load(aquifer(), MATRIX).warnings)
