import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.laws.tables import sample

PLACES = np.geomspace(1e-9, 1e3, 5001)


def table_of(function):
    return sample(lambda x: (function(x),), -40, 12).table(np.array([function(0.0)]))


@given(st.floats(-6, 1), st.floats(0.3, 3))
def test_a_smooth_function_keeps_its_values_and_slopes(log_constant, power):
    constant = 10**log_constant
    values, slopes = table_of(lambda x: x**power / (constant**power + x**power))(PLACES)
    exact = PLACES**power / (constant**power + PLACES**power)
    assert np.allclose(values, exact, rtol=1e-6, atol=1e-13)
    # A parabola's slope is off by up to 21 times its value's error over its width, which is 1% or more here.
    assert (abs(slopes * PLACES - power * exact * (1 - exact)) < 2e-3 * exact + 1e-11).all()


@given(st.floats(1e-5, 10))
def test_a_kink_is_found_wherever_it_is(limit):
    places = limit * (1 + np.linspace(-0.02, 0.02, 4001))
    values = table_of(lambda x: max(x - limit, 0.0))(places)[0]
    assert np.allclose(values, np.maximum(places - limit, 0), rtol=0, atol=1e-6 * limit)
    assert not values[places < limit * (1 - 1e-5)].any()


def test_a_step_has_no_overshoot():
    values, slopes = table_of(lambda x: float(x > 0.3))(0.3 + np.linspace(-1e-6, 1e-6, 2001))
    assert (values.min(), values.max(), slopes.min()) == pytest.approx((0, 1, 0), abs=1e-9)


def test_rounding_noise_is_not_chased():
    assert len(table_of(lambda x: 1 - math.exp(-x / 1e4)).knots) < 5000
