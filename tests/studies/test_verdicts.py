import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtsim.screening.base.model import Reading
from rtsim.studies.accuracy.richardson import grid_error, observed_order
from rtsim.studies.comparison.verdicts import judge
from rtsim.studies.twins.axes import Axis, Focus
from rtsim.studies.twins.findings import Answer
from rtsim.studies.twins.histories import History


@pytest.mark.parametrize(
    ("variable", "kind", "screening", "error", "word", "note"),
    [
        ("A", "concentration", 1.019, 0.0, "agrees", ""),
        ("A", "concentration", 1.03, 0.005, "conservative", ""),
        ("A", "concentration", 1.03, 0.015, "agrees", ""),
        ("A", "concentration", 0.9, 0.001, "not conservative", ""),
        ("A", "concentration", 0.9, 0.5, "not conservative", "uncertain"),
        ("A", "concentration", 9.0, 0.5, "conservative", ""),
        ("A:travel_time", "time", 0.9, 0.0, "conservative", ""),
        ("lifetime", "time", 0.9, 0.0, "not conservative", ""),
        ("A", "rate", 1.1, 0.0, "not conservative", ""),
    ],
)
def test_verdicts(variable, kind, screening, error, word, note):
    verdict = judge(Reading(None, "well", variable, screening, kind), Answer(1.0, error, "twin"), [], 10.0)
    assert (verdict.word, verdict.note, verdict.factor) == (word, note, screening)


@pytest.mark.parametrize("order", [1.0, 1.5, 2.0])
@pytest.mark.parametrize("levels", [[1, 2, 3], [3, 4, 6]])
def test_the_error_of_a_known_sequence(order, levels):
    values = [np.array([5 + 0.3 / level**order]) for level in levels]
    assert observed_order(levels, values) == pytest.approx(order, abs=0.01)
    assert grid_error(levels, values) == pytest.approx(1.25 * (values[-1] - 5), rel=0.01)


def test_two_grids_that_agree_by_chance_do_not_hide_the_error():
    assert grid_error([1, 2, 3], [np.array([value]) for value in (1.5, 1.0, 1.0)]) > 0.05


@given(
    st.lists(st.tuples(st.floats(0, 90), st.floats(0, 10), st.floats(-4, 2)), min_size=1, max_size=5), st.integers(1, 6)
)
def test_an_axis_keeps_its_breaks_and_its_limit(wishes, level):
    axis = Axis.graded([-10, 0, 30, 100], [Focus(low, low + span, 10**power) for low, span, power in wishes], 50)
    edges = axis.edges(level)
    assert (np.diff(edges) > 0).all() and {-10, 0, 30, 100} <= set(edges)
    assert len(edges) - 1 == level * (len(axis.edges(1)) - 1) <= 65 * level


@given(st.lists(st.floats(0, 5), min_size=3, max_size=30), st.integers(1, 4))
def test_steps_keep_the_mass_of_a_history(values, level):
    times = np.arange(len(values)) ** 1.5
    starts, [steps] = History(times, np.array([values])).steps(level)
    assert starts[0] == 0 and steps.min() >= 0
    assert math.isclose(steps @ np.diff([*starts, times[-1]]), np.trapezoid(values, times), abs_tol=1e-9)
