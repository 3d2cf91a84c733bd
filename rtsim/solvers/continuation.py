"""Pseudo-transient continuation: ever longer implicit steps lead to a steady state that Newton's method would miss."""

from collections.abc import Callable

from rtsim.core import partition
from rtsim.core.step import StepFailure


def by_effort(iterations: int) -> float:
    """Return the growth factor of the pseudo-time step: the fewer iterations a step took, the longer the next."""
    return 10.0 if iterations <= 4 else 4.0 if iterations <= 8 else 1.5


def continuation(
    step: Callable[[float], int],
    is_steady: Callable[[], bool],
    first: float,
    longest: float,
    most: int,
    growth: Callable[[int], float] = by_effort,
    cut: float = 5.0,
) -> bool:
    """Take up to `most` steps that grow from `first` to `longest` [s]. Return whether a steady state was reached.

    `step` takes a step of the given size and returns its number of iterations, or raises StepFailure and keeps nothing.
    After a failure the size is divided by `cut`. `is_steady` is called after each step that succeeds.
    """
    size = first
    for _ in range(most):
        try:
            with partition.agreeing():
                iterations = step(size)
        except StepFailure as failure:
            if failure.final:
                raise
            size /= cut
            continue
        size *= growth(iterations)
        if is_steady():
            return True
        if size > longest:
            break
    return False
