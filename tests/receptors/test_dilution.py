import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

from rtsim.receptors.channel import Channel, southworth
from rtsim.receptors.dilution import Seepage, passing, responses
from rtsim.receptors.inversion import invert
from rtsim.receptors.survey import reach_over

RIVER = Channel(2.0, 1.0, 8.0, across=0.03, along=0.2)
SHAPES = [
    Seepage(10, 70),
    Seepage(10, 70, 8, 8, True),
    Seepage(10, 70, 0, 4),
    Seepage(30, 30, 3, 3),
    Seepage(30, 30, 0, 8),
]


def at(channel, seepage, rate, x, y, upstream_only=False):
    x, y = np.atleast_1d(np.asarray(x, float), np.asarray(y, float))
    return next(responses(channel, [seepage], np.array([rate]), x, y, upstream_only))[0]


def by_modes(seepage, rate, x, y, last):
    """The cosine series of a point load, integrated along the seepage up to `last`."""
    waves = np.arange(4000) * np.pi / RIVER.width
    speeds = np.sqrt(RIVER.velocity**2 + 4 * RIVER.along * (rate + RIVER.across * waves**2))
    across = np.cos(waves * (seepage.near + seepage.far) / 2) * np.sinc(
        waves * (seepage.far - seepage.near) / (2 * np.pi)
    )
    shares = np.where(waves > 0, 2, 1) * across * np.cos(waves * y) / (speeds * RIVER.width * RIVER.depth)

    def point(origin):
        return shares @ np.exp((RIVER.velocity * (x - origin) - speeds * abs(x - origin)) / (2 * RIVER.along))

    def bell(origin):
        return np.exp(-(((origin - 40) / 10) ** 2) / 2) if seepage.gaussian else 1.0

    if seepage.length == 0:
        return point(seepage.start) * (last >= seepage.start)
    return quad(lambda one: bell(one) * point(one), 10, last, points=[min(x, last)])[0] / quad(bell, 10, 70)[0]


@pytest.mark.parametrize("seepage", SHAPES)
@pytest.mark.parametrize("upstream_only", [False, True])
def test_each_shape_matches_the_cosine_series(seepage, upstream_only):
    for x, y in ((28, 2), (45, 5), (71, 0), (400, 8)):
        exact = by_modes(seepage, 3e-3, x, y, min(x, 70) if upstream_only else 70)
        assert at(RIVER, seepage, 3e-3, x, y, upstream_only).item() == pytest.approx(exact, rel=1e-5, abs=1e-12)


@pytest.mark.parametrize("seepage", SHAPES)
@pytest.mark.parametrize("rate", [0.0, 5e-3])
def test_what_passes_a_section_is_what_flow_and_mixing_carry(seepage, rate):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    for x in (9.0, 35.0, 90.0):
        below, here, above = at(RIVER, seepage, rate, x + np.array([-1e-3, 0, 1e-3]), 4 * (nodes + 1)) @ (4 * weights)
        carried = RIVER.depth * (RIVER.velocity * here - RIVER.along * (above - below) / 2e-3)
        assert passing(RIVER, seepage, rate, np.array([x])).item() == pytest.approx(carried, abs=1e-6)
    assert (carried == pytest.approx(1, abs=1e-7)) == (rate == 0)


@pytest.mark.parametrize("seepage", SHAPES[:2])
def test_the_mixed_reach_follows_its_differential_equation(seepage):
    x = np.array([20.0, 50, 70, 200])
    exact = solve_ivp(
        lambda place, value: seepage.density(place) / 2.0 - 4e-3 / 0.25 * value,
        (10, 200),
        [0],
        t_eval=x,
        rtol=1e-10,
        atol=1e-13,
    )
    assert at(Channel(2.0, 1.0, 8.0), seepage, 4e-3, x, 0)[:, 0] == pytest.approx(exact.y[0], rel=1e-6)


def sizes(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


@given(sizes(1e-3, 3), sizes(0.3, 2000), sizes(1e-3, 100), sizes(0.1, 1e4), sizes(1e-9, 1), st.booleans())
def test_any_stream_is_finite_and_positive_and_ends_up_mixed(velocity, width, scale, length, rate, gaussian):
    channel = Channel(velocity * width, 1.0, width, velocity * scale, velocity * scale)
    seepage, far = Seepage(0, length, gaussian=gaussian), length + 10 * channel.mixing_length + 40 * scale
    x, y = np.array([-1, 0, length / 2, length, min(far, 1e5)]), np.array([0, width])
    kept, lost = next(responses(channel, [seepage], np.array([0, rate]), x, y))
    assert (lost >= 0).all() and (lost <= kept).all() and (kept[:, 1] <= kept[:, 0] * (1 + 1e-9)).all()
    assert far > 1e5 or kept[-1] * channel.discharge == pytest.approx(1, rel=1e-8)


def test_southworth_by_hand_in_calm_air():
    liquid, gas = 0.2351 * 0.5**0.969 * 2**-0.673 * 0.5, 0.01 * 11.375 * (1 + 0.5) * (18 / 128) ** 0.5
    rates = southworth(Channel(10.0, 2.0, 10.0), 2.0, np.array([0.01, 0.0]), 0.128)
    assert rates == pytest.approx([1 / (1 / liquid + 1 / gas) / 3600 / 2, 0])


def test_the_reach_over_a_level_adds_up_its_stretches():
    x = np.linspace(0, 20, 2001)
    reach = reach_over(x, np.array([1 + np.sin(x), np.exp(-x), 0 * x + 2, 0 * x]), 1.5)
    assert reach.length == pytest.approx([2 * np.pi + 20 - 6 * np.pi - np.pi / 6, 0, 20, 0], abs=1e-4)
    assert [*reach.first, *reach.last] == pytest.approx(
        [np.pi / 6, np.nan, 0, np.nan, 20, np.nan, 20, np.nan], 1e-4, nan_ok=True
    )


def test_limits_are_those_of_linear_regression_where_no_load_is_near_zero():
    matrix, errors = np.tril(np.ones((6, 3))) * 1e-3, np.full(6, 2e-9)
    found = invert(matrix, matrix @ [1e-4, 2e-4, 3e-4], errors)
    covariance = np.linalg.inv(matrix.T @ matrix) * errors[0] ** 2
    margins = 1.96 * np.sqrt([*np.diag(covariance), covariance.sum()])
    assert found.best == pytest.approx([1e-4, 2e-4, 3e-4, 6e-4])
    assert [*(found.high - found.best), *(found.best - found.low)] == pytest.approx([*margins, *margins], rel=1e-3)


def test_loads_that_cannot_be_told_apart_have_wide_limits_and_a_narrow_total():
    found = invert(np.ones((4, 2)), np.full(4, 10.0), np.full(4, 0.1))
    assert found.low == pytest.approx([0, 0, 9.902], abs=1e-3) and found.high == pytest.approx(10.098, abs=1e-3)
