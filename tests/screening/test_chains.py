import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from rtsim.screening import chain

TIMES = np.array([0.01, 0.5, 3.0, 12.0])


def batch(rate):
    return np.exp(-rate * TIMES)


@given(
    st.lists(
        st.sampled_from([0.0, 0.2, 1.0, 1 + 1e-12, 1 + 1e-6, 1.002, 1.029, 1.031, 1.06, 2.0]), min_size=1, max_size=6
    )
)
def test_against_the_matrix_exponential(rates):
    count = len(rates)
    start, yields = np.linspace(1, 0, count), np.linspace(0.5, 1.2, count)[:-1]
    matrix = np.diag(yields * rates[:-1], -1) - np.diag(rates)
    # Padded, since SciPy's shortcut for triangular matrices cancels where rates nearly coincide.
    padded = np.pad(matrix, (0, 2)) + np.diag([0.0] * count + [1.0], 1)
    expected = np.array([expm(padded * time)[:count, :count] @ start for time in TIMES]).T
    assert chain(batch, start, rates, yields) == pytest.approx(expected, rel=1e-5, abs=1e-8)


def test_equal_rates_give_poisson_terms():
    expected = [(0.7 * TIMES) ** place * np.exp(-0.7 * TIMES) / math.factorial(place) for place in range(4)]
    assert chain(batch, [1, 0, 0, 0], [0.7] * 4) == pytest.approx(np.array(expected), rel=1e-7, abs=1e-11)


def test_lists_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="one yield fewer"):
        chain(batch, [1, 0], [1, 2], [1, 1])
