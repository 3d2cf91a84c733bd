import numpy as np
import pytest

from rtsim.core.step import StepFailure
from rtsim.solvers.continuation import continuation
from rtsim.solvers.newton import halve_cycles, newton


def root(function, slope, guess, *strategies, most=40, tolerance=1e-12):
    iterates = [np.atleast_1d(np.array(guess, float))]
    progress = newton(
        lambda _: np.abs(function(iterates[-1])).max() / tolerance,
        lambda: -function(iterates[-1]) / slope(iterates[-1]),
        lambda update: iterates.append(iterates[-1] + update),
        most,
        *strategies,
    )
    return progress, np.array(iterates)


def test_the_iterates_are_those_of_herons_square_root():
    progress, iterates = root(lambda x: x * x - 2, lambda x: 2 * x, 1)
    assert progress.converged and progress.iterations == 5
    assert iterates[:5, 0] == pytest.approx([1, 3 / 2, 17 / 12, 577 / 408, 665857 / 470832], rel=1e-14)


def test_halving_breaks_a_cycle():
    """Plain Newton hops between 1 and −1 for ever on the signed square root."""
    problem = lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: 0.5 / np.abs(x) ** 0.5, 1
    plain, iterates = root(*problem)
    assert not plain.converged and plain.iterations == 40 and set(iterates[:, 0]) == {1, -1}
    assert root(*problem, halve_cycles)[0].converged


@pytest.mark.parametrize(("misfit", "direction"), [(np.nan, pytest.fail), (2.0, lambda: None)])
def test_it_gives_up_at_once_where_there_is_no_way_on(misfit, direction):
    progress = newton(lambda _: misfit, direction, pytest.fail, 10)
    assert not progress.converged and progress.iterations == 0


def test_continuation_finds_a_root_from_which_newton_runs_away():
    """Newton's method diverges on arctan x from beyond 1.39."""
    state = [10.0]

    def step(size):
        before = state[-1]
        progress, iterates = root(
            lambda x: (x - before) / size + np.arctan(x), lambda x: 1 / size + 1 / (1 + x * x), before, most=5
        )
        if not progress.converged:
            raise StepFailure("x", 0, "it did not converge")
        state.append(iterates[-1, 0])
        return progress.iterations

    with pytest.raises(StepFailure):
        step(1e9)
    assert continuation(step, lambda: abs(state[-1]) < 1e-9, 1e9, 1e30, 100)
    assert not continuation(step, lambda: False, 1.0, 1e3, 100)
