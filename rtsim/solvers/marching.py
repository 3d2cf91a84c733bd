"""The choice of time steps. It follows the error estimate and the inputs, and never the length of the run."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from rtsim.core.schedule import Schedule
from rtsim.core.state import Role, Variable
from rtsim.core.step import INSTANT, Step, StepFailure
from rtsim.solvers.error_control import REJECTED

LARGEST_SHARE = 0.02  # of the whole run, so that time series have enough points; it only ever shortens a step
FIRST_GUESS = 2e-5  # of the time to the first stop: the size at which the very first step is tried


class Steppable(Protocol):
    def attempt(self, step: Step) -> float:
        """Solve a step without keeping it. Return its error over the tolerance, or raise StepFailure."""

    def accept(self, step: Step) -> None:
        """Keep the step that was last attempted."""


@dataclass(eq=False)
class Pace:
    """How far the steps have come."""

    STATE = (
        Variable("time", "time", "s"),
        Variable("last_change_of_input", "origin", "s"),
        Variable("steps_since_restart", "number"),
        Variable("last_step", "last_size", "s"),
        Variable("next_step", "size", "s"),
        Variable("failures", "setbacks"),
        Variable("initial_step", "initial_size", "s", role=Role.HINT),
    )

    time: float = 0.0
    origin: float = 0.0
    number: int = 0
    last_size: float = 0.0
    size: float = 0.0  # for the next step
    setbacks: float = 0.0
    initial_size: float = math.inf  # of the first step after the last restart


def march(
    system: Steppable,
    stops: Sequence[float],
    restarts: Collection[float] = (),
    ramps: Sequence[Schedule] = (),
    largest: float | None = None,
    initial: float = math.inf,
    tolerance: float = 5e-4,
    pace: Pace | None = None,
) -> Iterator[Step]:
    """Advance through the rising `stops`, landing on each, and yield every accepted step.

    BDF2 forgets its history at the `restarts`. The `ramps` are the inputs that are linear between their times, which
    are among the stops. The very first step is no longer than `initial`.
    """
    largest, pace = min(largest or math.inf, LARGEST_SHARE * stops[-1]), pace or Pace()
    bends, share = {time for ramp in ramps for time in ramp.changes}, min(2 * math.sqrt(tolerance), 0.05)
    for start, stop in pairwise([0.0, *stops]):
        # A step takes each ramp through a small share of its range, so that what depends on it is resolved too.
        # The two fastest add up, since a load of solute is the product of two.
        speed = sum(sorted(1 / ramp.time_scale(start) for ramp in ramps)[-2:])
        on_ramps = share / speed if speed else math.inf
        longest = min(largest, on_ramps)
        if pace.time == start and (start == 0 or start in restarts or start in bends):
            pace.origin = start
        fresh = pace.time == start and (start == 0 or start in restarts)
        while (time := pace.time) < stop:
            # The error estimate takes the solution to be smooth over its last three steps. At a bend it is not, and
            # a step that is far shorter than those before it would pass with almost any error.
            if time == start and start in bends and pace.number:
                fresh |= min(pace.size, longest, stop - start) < pace.last_size / 4
            if fresh:
                guess = min(FIRST_GUESS * stop, initial) if start == 0 else 2 * share * (stop - start)
                size = min(guess, 4 * pace.initial_size, on_ramps / 8)
                pace.number, pace.size, fresh = 0, max(size, 64 * np.spacing(start)), False
            smallest = max(min(1e-13 * (stop - start), 1e-9 * max(time, min(initial, INSTANT))), 4 * np.spacing(time))
            size = min(pace.size, longest)
            pieces = np.ceil((stop - time) / size - 1e-9)
            end = stop if pieces <= 1 else time + (stop - time) / pieces
            step = Step(time, end, pace.number, pace.last_size, pace.origin, stop)
            if _take(system, step, pace, smallest):
                yield step


def _error(system: Steppable, step: Step) -> float:
    """The first step after a restart has no history to be compared with, so it is compared with its own first half."""
    if step.number == 0:
        system.attempt(replace(step, end=step.start + step.size / 2, is_probe=True))
    error = system.attempt(step)
    return 0.0 if step.is_instant else error


def _take(system: Steppable, step: Step, pace: Pace, smallest: float) -> bool:
    """Try a step, and set the size of the next. Returns whether it was accepted."""
    try:
        error = _error(system, step)
        if not error <= REJECTED and step.size < 10 * smallest:
            raise StepFailure("time step", 0, "no step is short enough", "Raise solver.tolerance.", True)
    except StepFailure as failure:
        pace.size, pace.setbacks = step.size / 4, pace.setbacks + 1
        # Steps that keep failing while they get nowhere would otherwise go on for days.
        stuck = pace.setbacks > 60 and pace.size < 1e-7 * (step.stop - step.start)
        if failure.final or pace.size < smallest or stuck:
            failure.time = step.start
            raise
        return False
    # A step's error goes as the cube of its size, and that of backward Euler's as the square.
    factor = 0.85 / max(error, 1e-6) ** (1 / 3 if step.number else 1 / 2)
    if not error <= REJECTED:
        pace.size = step.size * (max(0.2, factor) if step.number else max(0.01, 0.7 * factor))
        return False
    system.accept(step)
    pace.time, pace.last_size, pace.number, pace.setbacks = step.end, step.size, step.number + 1, 0.999 * pace.setbacks
    pace.size = step.size * (min(factor, 2.0) if pace.number > 3 else 1.0)
    if step.number == 0:
        pace.initial_size = step.size
    return True
