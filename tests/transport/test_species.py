import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfc, k0e

import rtsim
from tests.sites import HEADER, SOLUTE, aquifer, soil_column, steps
from validation import oblique_plume
from validation.harness import axis, entry

SORPTION = {
    "none": {},
    "linear": {"kd": "0.2 L/kg"},
    "freundlich": {"freundlich": {"kf": "0.3 mg/kg", "exponent": 0.6, "reference": "1 mg/L"}},
    "langmuir": {"langmuir": {"capacity": "1 mg/kg", "affinity": "2 L/mg"}},
}
FEED = {"boundaries.inlet.concentration.solute": "1 mg/L"}


def amount(results, term, time=None):
    return entry(results.budget, "amount", time, quantity="solute", term=term)


def rising_and_falling(sorption):
    """A soil column whose water table falls by a metre and comes back."""
    return {
        "materials.soil.bulk_density": "1.6 kg/L",
        "materials.soil.specific_storage": "1e-3 1/m",
        "materials.soil.dispersivity.longitudinal": "1 cm",
        "flow": {"model": "richards", "steady": False, "initial": {"water_table": "1.5 m"}},
        "boundaries.base.head": steps(0, "0.5 m", 5, "1.7 m"),
        "species.solute": SOLUTE | {"initial": "3 mg/L"} | SORPTION[sorption],
        "time": {"end": "10 day", "outputs": ["1 day", "5 day", "6 day"]},
    }


@pytest.mark.parametrize("sorption", SORPTION)
def test_uniform_stays_uniform_while_the_soil_drains_and_rewets(run, sorption):
    results = run(soil_column(), rising_and_falling(sorption) | {"boundaries.base.concentration.solute": "3 mg/L"})
    assert (results.field("water_content", 0) - results.field("water_content", 5)).max() > 0.15
    for time in results.times:
        assert results.field("solute", time) == pytest.approx(3, rel=1e-6)
    water = entry(results.budget, "amount", 5, quantity="water", term="boundary:base")
    assert amount(results, "boundary:base", 5) == pytest.approx(0.03 * water, rel=1e-6)


def test_vapour_keeps_its_mass_while_the_water_table_moves(run):
    volatile = {"species.solute.henry": 2.0, "transport.air_diffusion": "7e-6 m^2/s"}
    results = run(soil_column(), rising_and_falling("linear") | volatile)
    water, saturation = results.field("water_content"), results.field("saturation")
    moles = ((water + 2.0 * 0.41 * (1 - saturation) + 0.32) * results.field("solute") * 0.01 * 0.05).sum()
    start = sum(amount(results, f"stored:{phase}", 0) for phase in ("water", "gas", "sorbed"))
    assert moles == pytest.approx(start + amount(results, "boundary:base"), rel=1e-6)


@pytest.mark.parametrize("decay_sorbed", [False, True])
def test_decay_scales_with_each_cells_water(run, decay_sorbed):
    species = {"initial": "1 mg/L", "kd": "0.1 L/kg", "henry": 0.5, "half_life": "2 day", "decay_sorbed": decay_sorbed}
    still = {"water_diffusion": "0 m^2/s", "air_diffusion": "0 m^2/s"}
    overrides = {
        "species.solute": SOLUTE | species | still,
        "materials.soil.bulk_density": "1.5 kg/L",
        "time.end": "4 day",
    }
    results = run(soil_column(), overrides)
    water = results.field("water_content")
    share = (water + 0.15 * decay_sorbed) / (water + 0.15 + 0.5 * (0.41 - water))
    assert np.ptp(share) > 0.3
    assert results.field("solute") == pytest.approx(0.25**share, rel=2e-3)


def test_fast_decay_books_what_was_there_and_no_more(run):
    overrides = {"boundaries": {}, "species.solute": SOLUTE | {"initial": "4 mg/L", "decay": "1 1/s"}}
    results = run(aquifer(), overrides)
    assert results.field("solute").max() < 1e-10
    assert amount(results, "decay") == pytest.approx(-0.04 * 2.5, rel=1e-8)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_scaling_the_concentrations_scales_the_answer(run, factor):
    sharp = {"materials.sand.dispersivity.longitudinal": "0.01 m"}
    plain = run(aquifer(), FEED | sharp).field("solute")
    scaled = run(aquifer(), sharp | {"boundaries.inlet.concentration.solute": f"{factor} mg/L"}).field("solute")
    assert scaled / factor == pytest.approx(plain, rel=1e-5, abs=1e-7)


def test_flow_that_starts_stops_and_reverses_brings_a_slug_back(run):
    overrides = {
        "flow": {"model": "saturated", "steady": False, "initial": "steady"},
        "boundaries.inlet.flux": steps(0, "0 m/day", 1, "0.25 m/day", 4, "0 m/day", 5, "-0.25 m/day"),
        "materials.sand.dispersivity.longitudinal": "0.01 m",
        "regions.slug.x": [3, 4],
        "sources.spill": {"region": "slug", "initial_concentration": {"solute": "1 mg/L"}},
        "time": {"end": "8 day", "outputs": ["1 day", "4 day", "5 day"]},
    }
    results = run(aquifer(200), overrides)
    for time, expected in zip(results.times, (3.5, 3.5, 6.5, 6.5, 3.5), strict=True):
        values = results.field("solute", time)
        assert values.sum() == pytest.approx(20, rel=1e-6)
        assert np.average(results.cell_centres[:, 0], weights=values) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("second", "transverse"), [("y", "horizontal"), ("z", "vertical")])
def test_oblique_plumes_in_the_four_quadrants_mirror_each_other(run, second, transverse):
    plumes = []
    for east, north in ((1, 1), (-1, 1), (1, -1), (-1, -1)):
        tilt = {"x": -0.02 * east, second: -0.012 * north}
        sides = [f"{name}{end}" for name in ("x", second) for end in ("min", "max")]
        overrides = {
            "grid": {"x": axis(0, 40, 50), second: axis(0, 40, 50)},
            "boundaries": {side: {"side": side, "head": "10 m", "gradient": tilt} for side in sides},
            "materials.sand.dispersivity": {"longitudinal": "2 m", transverse: "0.5 m"},
            "regions.square": {"x": [16, 24], second: [16, 24]},
            "sources.spill": {"region": "square", "initial_concentration": {"solute": "1 mg/L"}},
            "time.end": "4 day",
        }
        results = run(aquifer() | oblique_plume.case(25), overrides)
        plumes.append(results.field("solute").reshape(50, 50)[::north, ::east])
    for plume in plumes[1:]:
        assert plume == pytest.approx(plumes[0], abs=1e-3 * plumes[0].max())
    # Stretched along the flow: the covariance is 2·Dxy·t.
    covariance = np.cov(np.indices((50, 50)).reshape(2, -1) * 0.8, aweights=plumes[0].ravel(), ddof=0)[0, 1]
    assert covariance == pytest.approx(2 * 1.5 * 0.8 * 0.48 / np.hypot(0.8, 0.48) * 4, rel=0.05)


@settings(max_examples=12)
@given(st.sampled_from([0, 0.01, 0.3]), st.sampled_from(list(SORPTION)), st.floats(0.3, 30), st.booleans())
def test_a_pulse_stays_within_its_bounds_and_its_mass_is_booked(run, dispersivity, sorption, days, held):
    pulse = steps(0, "1 mg/L", days / 2, "0 mg/L")
    overrides = {
        "materials.sand.dispersivity.longitudinal": f"{dispersivity} m",
        "species.solute": SOLUTE | SORPTION[sorption],
        f"boundaries.inlet.{'fixed_' * held}concentration.solute": pulse,
        "time": {"end": f"{days} day", "outputs": [f"{days * share} day" for share in (0.1, 0.3, 0.5, 0.7)]},
    }
    results = run(aquifer(20), overrides)
    assert max(results.field("solute", time).max() for time in results.times) <= 1 + 1e-5
    if not held:
        assert amount(results, "boundary:inlet") == pytest.approx(0.01 * 0.25 * days / 2)


@pytest.mark.parametrize(("sorption", "sorbed"), [("linear", 0.8), ("freundlich", 0.3 * 4**0.6), ("langmuir", 8 / 9)])
def test_a_loaded_column_holds_what_its_isotherm_says(run, sorption, sorbed):
    overrides = {"boundaries.inlet.concentration.solute": "4 mg/L", "species.solute": SOLUTE | SORPTION[sorption]}
    results = run(aquifer(10), overrides | {"time.end": "500 day"})
    assert amount(results, "stored:sorbed") == pytest.approx(sorbed * 1e-5 * 20_000, rel=1e-5)  # mg/kg in 20 t


@pytest.mark.parametrize(("tortuosity", "factor"), [("millington-quirk", 0.25 ** (1 / 3)), ("none", 1), (0.4, 0.4)])
def test_diffusion_from_a_held_face(run, tortuosity, factor):
    overrides = {
        "boundaries": {"face": {"side": "xmin", "fixed_concentration": {"solute": "1 mg/L"}}},
        "transport": {"water_diffusion": "0.2 m^2/day", "tortuosity": tortuosity},
    }
    results = run(aquifer(200), overrides)
    assert results.field("solute") == pytest.approx(erfc(results.cell_centres[:, 0] / (2 * factor**0.5)), abs=2e-3)


def test_steady_vapour_flux_to_the_atmosphere(run):
    # Gardner's curve at a uniform ψ, on its side so that gravity leaves it so.
    overrides = {
        "grid": {"x": axis(0, 2, 10)},
        "materials.soil": {"conductivity": "1 m/day", "porosity": 0.4, "gardner": {"alpha": "1 1/m"}},
        "boundaries": {
            "pool": {"side": "xmin", "pressure_head": "-1 m", "fixed_concentration": {"solute": "1 mol/m^3"}},
            "air": {"side": "xmax", "atmosphere": {"solute": "0.1 mol/m^3"}},
        },
        "species.solute": SOLUTE | {"henry": 0.4, "air_diffusion": "0.6 m^2/day", "water_diffusion": "0 m^2/s"},
    }
    gas = 0.4 * (1 - np.exp(-1))
    rate = entry(run(soil_column(), overrides).budget, "rate", quantity="solute", term="boundary:air")
    assert rate == pytest.approx(-0.6 * gas ** (10 / 3) / 0.16 * (0.4 - 0.1) / 2)


def test_evaporation_leaves_the_solute_behind(run):
    overrides = {
        "boundaries.sun": {"side": "zmax", "recharge": "-0.5 mm/day"},
        "boundaries.base": {"side": "zmin", "head": "1.7 m", "concentration": {"solute": "100 mg/L"}},
        "species.solute": SOLUTE | {"initial": "100 mg/L"},
        "time.end": "100 day",
    }
    results = run(soil_column("loam"), overrides)
    assert amount(results, "boundary:sun") == 0
    assert amount(results, "stored:water") - amount(results, "stored:water", 0) == pytest.approx(0.05)
    assert results.field("solute")[-1] > 200


def test_a_steady_source_with_decay(run):
    source = {"at": {"x": 2.025}, "mass_rate": {"solute": "1 g/day"}}
    results = run(aquifer(200), {"time": None, "sources.leak": source, "species.solute.decay": "0.3 1/day"})
    x, root = results.cell_centres[45:180, 0] - 2.025, np.sqrt(1 + 4 * 0.3 * 0.1)
    assert results.field("solute")[45:180] == pytest.approx(4 / root * np.exp((1 - root) * x / 0.2), rel=2e-3)
    assert results.times == []


def test_a_held_source_books_what_it_gives(run):
    source = {"at": {"x": 2.1}, "fixed_concentration": {"solute": steps(0, "1 mg/L", 30, "2 mg/L")}}
    results = run(aquifer(), {"sources.leak": source, "time": {"end": "60 day", "outputs": ["30 day"]}})
    for time, level in ((30, 1), (60, 2)):
        assert results.field("solute", time)[10:] == pytest.approx(level, rel=1e-4)
        assert entry(results.budget, "rate", time, term="source:leak") == pytest.approx(0.25 * 0.01 * level, rel=1e-4)


def test_a_source_with_no_way_out_has_no_steady_state(run):
    source = {"at": {"x": 2.1}, "mass_rate": {"solute": "1 g/day"}}
    with pytest.raises(rtsim.ConvergenceError, match="no steady state"):
        run(aquifer(), {"time": None, "boundaries": {}, "sources.leak": source})


def test_an_early_breakthrough_is_accurate_in_a_long_run(run):
    overrides = {"boundaries.inlet.fixed_concentration.solute": "1 mg/L", "observations.middle.at.x": 5}
    rows = run(aquifer(400), overrides | {"time.end": "500 day"}).observations.query(
        "variable == 'solute' and time > 0"
    )
    time = rows.time.to_numpy()
    behind, ahead = ((5 + sign * time) / (2 * np.sqrt(0.1 * time)) for sign in (-1, 1))
    assert rows.value.between(0.05, 0.95).sum() > 4
    assert rows.value.to_numpy() == pytest.approx((erfc(behind) + np.exp(50) * erfc(ahead)) / 2, abs=0.005)


def test_a_pattern_shares_out_a_source(run):
    pattern = {"x": [0.5, 3.5], "y": [0, 2], "strengths": [[0, 3], [0, 9]]}
    tables = aquifer() | {"grid": {"x": axis(0, 4, 4), "y": axis(0, 2, 2)}, "boundaries": {}, "observations": {}}
    tables |= {"species": {"solute": SOLUTE}, "regions": {"all": {}}, "time": {"end": "1 day"}}
    tables["sources"] = {"rain": {"region": "all", "mass_rate": {"solute": "24 g/day"}, "pattern": pattern}}
    values = run(tables, {"transport": {"water_diffusion": "0 m^2/s"}}).field("solute")
    assert 24 * values / values.sum() == pytest.approx([0, 1.5, 3, 4.5, 0, 2.5, 5, 7.5])


@pytest.mark.parametrize(
    ("sizes", "angle", "changes"),
    [
        ([2, 1], 60, {}),
        ([2, 2], 37, {"grid.x[0].growth": 1.005, "grid.y[0].growth": 1.005}),
        pytest.param([2, 2, 2], 37, {}, marks=pytest.mark.slow),
    ],
)
def test_a_narrow_oblique_plume_keeps_its_height_on_cells_of_two_metres(run, sizes, angle, changes):
    tables, exact = oblique_plume.narrow_plume(sizes, angle, far=68)
    assert oblique_plume.axis_error(lambda own: run(HEADER | own, changes), tables, exact) < 0.2


def test_the_flanks_of_an_oblique_plume_follow_the_exact_ones_down_to_traces(run):
    results = run(HEADER | oblique_plume.narrow_plume([2, 2], 37, far=80)[0])
    along, across = (results.cell_centres[:, :2] @ way for way in ([0.7986, 0.6018], [-0.6018, 0.7986]))
    distance = np.hypot(along / 8, across / np.sqrt(1.6))
    exact = np.exp(along / 8 - distance) * k0e(distance) / (2 * np.pi * 0.25 * np.sqrt(0.4))
    counted = (np.abs(along - 70) < 5) & (exact > 1e-4)
    assert np.abs(np.log10(results.field("solute")[counted] / exact[counted])).max() < 0.5


@pytest.mark.parametrize("dispersivity", [0.02, 0.2])
def test_the_steps_leave_under_five_percent_at_the_toe_of_a_front(run, dispersivity):
    overrides = FEED | {"materials.sand.dispersivity.longitudinal": f"{dispersivity} m", "time.end": "3 day"}
    usual, short = (run(aquifer(250), overrides | more).field("solute") for more in ({}, {"solver.max_step": "2 min"}))
    assert usual[short > 0.002] == pytest.approx(short[short > 0.002], rel=0.05)
