import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import rtsim
from rtsim import screening as s
from tests.screenings import column

AQUIFER = s.Aquifer(0.5, porosity=0.3, longitudinal=2.0, horizontal=0.2, vertical=0.02, retardation=2.0, decay=0.004)
SOLUTIONS = {
    "fixed": lambda x, t, aquifer, **keys: s.ogata_banks(x, t, aquifer, **keys),
    "flux": lambda x, t, aquifer, **keys: s.ogata_banks(x, t, aquifer, inlet="flux", **keys),
    "domenico": lambda x, t, aquifer, **keys: s.domenico(
        x, 1, -1, t, aquifer, width=6, depth=2, truncated=False, **keys
    ),
    "patch": lambda x, t, aquifer, **keys: s.patch(x, 1, -1, t, aquifer, width=6, depth=2, **keys),
    "point": lambda x, t, aquifer, **keys: s.point_source(x, 1, -1, t, aquifer, **keys),
}


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@pytest.mark.parametrize("name", SOLUTIONS)
@pytest.mark.parametrize(("decline", "duration"), [(0.01, math.inf), (0.0, 30.0), (2.0, math.inf), (0.02, 50.0)])
def test_declining_and_pulse_sources_follow_duhamel(name, decline, duration):
    def step(time):
        return float(SOLUTIONS[name](30.0, time, AQUIFER))

    end = min(duration, 150.0)
    falling = quad(lambda past: decline * math.exp(-decline * past) * step(150 - past), 0, end, epsrel=1e-10)[0]
    expected = step(150.0) - falling - math.exp(-decline * end) * step(150 - end)
    assert SOLUTIONS[name](30.0, 150.0, AQUIFER, decline=decline, duration=duration) == pytest.approx(expected, 1e-6)


@given(powers(-4, 6), powers(-4, 4), st.one_of(powers(-3, 3), st.floats(0.99, 1.01), st.just(math.inf)), powers(-6, 1))
def test_finite_bounded_and_consistent_at_any_peclet_number(peclet, x, pore_volumes, damkohler):
    spreading = {"longitudinal": x / peclet, "horizontal": 0.1 * x / peclet, "vertical": 0.01 * x / peclet}
    aquifer, time = s.Aquifer(1.0, porosity=0.3, decay=damkohler / x, **spreading), pore_volumes * x
    values = {name: float(solution(x, time, aquifer)) for name, solution in SOLUTIONS.items()}
    assert 0 <= values.pop("point") < math.inf
    assert all(0 <= value <= values["fixed"] * (1 + 1e-6) + 1e-14 <= 1 + 2e-6 for value in values.values())
    wide = s.patch(x, 0, 0, time, aquifer, width=math.inf)
    assert wide == pytest.approx(values["fixed"], rel=1e-6, abs=1e-100)
    if time == math.inf:
        assert values["flux"] / values["fixed"] == pytest.approx(2 / (1 + math.sqrt(1 + 4 * damkohler / peclet)), 1e-6)


@pytest.mark.parametrize("x", [0.0, 5.0, 30.0, 60.0])
def test_a_flux_inlet_with_decay_against_van_genuchten_and_alves(x):
    v, dispersion, k, t = 0.25, 0.5, 0.002, 150.0
    u, spread = math.sqrt(v**2 + 4 * k * dispersion), math.sqrt(4 * dispersion * t)
    expected = v**2 / (2 * k * dispersion) * math.exp(v * x / dispersion - k * t) * math.erfc((x + v * t) / spread)
    for speed in (u, -u):
        expected += v / (v + speed) * math.exp((v - speed) * x / (2 * dispersion)) * math.erfc((x - speed * t) / spread)
    assert s.ogata_banks(x, t, AQUIFER, inlet="flux") == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("x", "bottom", "top"), [(0.5, -3, -1), (8, -5, 0), (300, -2, -0.5), (30, -4, -3.99999)])
def test_a_screen_is_the_mean_of_its_points(x, bottom, top):
    closed = replace(AQUIFER, thickness=5.0)
    for solution in (
        lambda z, **keys: s.domenico(x, 1, z, 1500, AQUIFER, width=6, depth=2, **keys),
        lambda z, **keys: s.domenico(x, 1, z, 1500, AQUIFER, width=6, **keys),
        lambda z, **keys: s.patch(x, 1, z, 1500, AQUIFER, width=6, top=1, depth=2, **keys),
        lambda z, **keys: s.patch(x, 1, z, 1500, closed, width=6, top=1, depth=2, **keys),
        lambda z, **keys: s.point_source(x, 1, z, 1500, AQUIFER, **keys),
        lambda z, **keys: s.slug(x, 1, z, 4 * x, AQUIFER, **keys),
    ):
        expected = quad(solution, bottom, top, epsabs=0, epsrel=1e-7)[0] / (top - bottom)
        assert solution((bottom + top) / 2, screen=top - bottom) == pytest.approx(expected, rel=1e-6)


def test_a_patch_next_to_its_source_and_on_it():
    values = s.patch(np.array([[0.0], [1e-9]]), [0, 3, 4], -1, 100, AQUIFER, width=6, depth=2)
    assert values == pytest.approx(np.array([[1, 0.5, 0]] * 2), abs=1e-7)


def test_there_is_no_answer_upstream_of_a_held_plane_and_nothing_before_the_start():
    for name in ("fixed", "flux", "domenico", "patch"):
        assert np.isnan(SOLUTIONS[name](-1.0, 10.0, AQUIFER))
    assert [float(solution(1.0, 0.0, AQUIFER)) for solution in SOLUTIONS.values()] == [0] * 5


def test_domenico_is_exact_without_longitudinal_dispersion():
    aquifer = replace(AQUIFER, longitudinal=1e-7)
    assert SOLUTIONS["domenico"](30, 200, aquifer) == pytest.approx(SOLUTIONS["patch"](30, 200, aquifer), rel=1e-6)


def test_a_slug_keeps_its_mass():
    x, y, z = np.meshgrid(*(np.linspace(-size, size, 121) for size in (90, 25, 8)), sparse=True, indexing="ij")
    dissolved = s.slug(x, y, z, 80.0, AQUIFER).sum() * 0.3 * 8 * 90 * 25 * 8 / 120**3
    assert 2 * dissolved == pytest.approx(math.exp(-0.004 * 80 / 2), rel=1e-6)


def test_travel_times():
    assert s.travel_time([10, 50], AQUIFER).tolist() == [40, 200]
    assert s.well_travel_time(100, 500, replace(AQUIFER, thickness=10)) == pytest.approx(2 * math.pi * 60)


def test_xu_eckstein_as_mcknight_quotes_it():
    assert s.xu_eckstein(250) == pytest.approx(6.86, abs=0.005)


@pytest.mark.parametrize("sorbed", [False, True])
def test_estimators_recover_the_rate_of_an_exact_plume(sorbed):
    aquifer, x = replace(AQUIFER, decay_sorbed=sorbed), np.array([0.0, 20, 55, 90])
    fit = s.buscheck_alcantar(x, 7 * s.ogata_banks(x, math.inf, aquifer), aquifer)
    assert (fit.rate, fit.intercept, fit.r_squared) == pytest.approx((0.004, 7, 1))
    narrow = replace(aquifer, longitudinal=1e-8)
    solute, tracer = (s.patch(x, 0, 0, math.inf, replace(narrow, decay=rate), width=3) for rate in (0.004, 0))
    assert s.tracer_corrected(x, solute, tracer, aquifer).rate == pytest.approx(0.004)
    assert s.buscheck_alcantar(x, solute, aquifer).rate > 0.006  # dilution counts as decay


def test_the_confidence_limits_are_those_of_the_regression():
    from scipy.stats import linregress, t

    x, values = [0, 10, 25, 40, 70], [10, 6, 4.5, 1.5, 0.8]
    line, fit = linregress(x, np.log(values)), s.tracer_corrected(x, values, np.ones(5), AQUIFER)
    margin = t.ppf(0.975, 3) * line.stderr
    assert (fit.low, fit.high) == pytest.approx((0.5 * (-line.slope - margin), 0.5 * (-line.slope + margin)))
    assert fit.r_squared == pytest.approx(line.rvalue**2)


def test_a_hollow_source_has_a_plume_off_its_axis(tmp_path):
    """Its two strips are too far apart to meet, so each has the plume of one strip alone."""

    def length(*zones):
        given = [{"width": f"{width} m", "concentration": {"toluene": f"{level} mg/L"}} for width, level in zones]
        strip = {"screening.model": "patch", "screening.source": {"zones": given}}
        strip |= {"observations.plume": {"plume": "toluene", "threshold": "0.1 mg/L", "from": {"x": 0}}}
        case = rtsim.load(column(strip | {"screening.aquifer.dispersivity.horizontal": "0.2 m"}))
        return rtsim.run(case, tmp_path, report=False).observations.query("variable == 'length'").value.item()

    assert length((100, 0), (140, 10)) == pytest.approx(length((20, 10)), rel=1e-3)


HOLLOW = [{"width": f"{width} m", "concentration": {"TCE": f"{level} mg/L"}} for width, level in ((60, 0), (80, 10))]
CHAIN = {"species": {"TCE": {"daughter": "VC"}, "VC": {}}, "screening.source": {"zones": HOLLOW}}
CHAIN |= {"screening.aquifer.decay": {"TCE": "0.02 1/day", "VC": "0.01 1/day"}}
BY_A_SIDE = {"screening.source.width": "10 m", "screening.aquifer.sides": [-5, 200], "screening.aquifer.decay": None}


@pytest.mark.parametrize(("more", "name", "level", "y"), [(CHAIN, "VC", 0.5, 35), (BY_A_SIDE, "toluene", 8, -5)])
def test_a_plume_is_as_long_as_its_highest_line_shows(more, name, level, y):
    strip = {"screening.model": "patch", "screening.aquifer.dispersivity.horizontal": "0.2 m"}
    strip |= {"observations": {"plume": {"plume": name, "threshold": f"{level} mg/L", "from": {"x": 0}}}}
    case = rtsim.load(column(strip | more))
    [length], place = (one.value for one in case.readings() if one.name == "plume"), case.places[0]
    assert case.model.governing(length, y, 0.0, 0.0, np.inf)[place.species] == pytest.approx(place.threshold, rel=1e-3)


def test_the_longest_plume_of_a_pulse_is_found_between_the_outputs():
    pulse = {"screening.source.duration": "10 day", "time.end": "1 year"}
    case = rtsim.load(
        column(pulse | {"observations": {"p": {"plume": "toluene", "from": {"x": 60}, "threshold": "0.4 mg/L"}}})
    )
    daily = case.model._lengths(case.places[0], np.arange(70, 100) * 86400.0)
    assert next(case.model.courses(case.places)).values.max() == pytest.approx(daily.max(), rel=0.02)
