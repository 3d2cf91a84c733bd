"""Variable-step BDF2: the formula, its error estimate, and the choice of steps."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel

OPENING_SHARE = 2e-5  # of the time to the next stop: the size of the steps that come before any error estimate
LARGEST_SHARE = 0.02  # of the whole run, so that time series have enough points
MANY_JUMPS = 20
REJECTED = 1.5  # times the tolerance; steps aim at less than one
SMALL_VALUE = 0.02  # of the largest value: below it, errors count as absolute and not as relative


class StepFailure(Exception):
    """The equations of one step were not solved."""

    def __init__(self, quantity: str, cell: int, reason: str, advice: str = "", final: bool = False) -> None:
        super().__init__(reason)
        self.quantity, self.cell, self.reason, self.advice = quantity, cell, reason, advice
        self.final = final  # a shorter step cannot help
        self.time: float | None = None


def worst_place(values: Array) -> int:
    """Where a failure is to be looked for: the flat index of the largest size, or of what is no number."""
    return int(np.nan_to_num(np.abs(values), nan=np.inf).argmax())


@dataclass(frozen=True)
class Step:
    """Over a step, a stored amount gains `carry` × its gain in the step before + `implicit` × its rate at the end."""

    start: float
    end: float
    number: int  # steps since the start, or since a boundary or source last jumped
    previous_size: float = 0.0
    origin: float = 0.0  # the time of that start or jump
    stop: float = 0.0  # the next output or jump
    last_stop: float = 0.0

    @property
    def size(self) -> float:
        return self.end - self.start

    @property
    def last_instant(self) -> float:
        """The time whose boundary values hold: the end, but before anything that changes there."""
        return math.nextafter(self.end, 0.0)

    def leniency(self, share: float = 1.0, power: float = 0.5) -> float:
        """Widens the tolerance at first, since by the next stop, or a `share` of the run, far more will have moved."""
        horizon = min(self.stop - self.origin, share * self.last_stop)
        return max(horizon / (self.end - self.origin), 1.0) ** power

    @property
    def smooth_error(self) -> float:
        """A generous error for anything that changes on the scale of the time so far.

        An estimate that is capped by this does not follow ripples which only the grid makes, one cell at a time.
        """
        return (self.size / (0.15 * (self.end - self.origin))) ** 3

    @property
    def _ratio(self) -> float:
        # The first step may hold a jump, so the second does not build on it: both are backward Euler.
        return self.size / self.previous_size if self.number >= 2 else 0.0

    @property
    def carry(self) -> float:
        return self._ratio**2 / (1 + 2 * self._ratio)

    @property
    def implicit(self) -> float:
        return self.size * (1 + self._ratio) / (1 + 2 * self._ratio)


class Trend:
    """The parabola through the last three states: a first guess for the next, and a measure of its error."""

    KEPT = ("value", "_differences", "_sizes")

    def __init__(self, value: Array) -> None:
        self.value = value
        self._differences: list[Array] = []  # Newton's divided differences
        self._sizes: list[float] = []

    def predict(self, step: Step) -> Array:
        if step.number == 0 or not self._sizes:
            return self.value.copy()
        if len(self._sizes) == 1:
            return self.value + step.size * self._differences[0]
        slope, bend = self._differences
        return _parabola(self.value, slope, bend, step.size, step.size * (step.size + self._sizes[0]))

    def cautious(self, step: Step) -> Array:
        """A prediction that follows no zigzag, which a parabola would magnify sevenfold, and stays above zero."""
        if step.number == 0 or len(self._sizes) < 2:
            return self.predict(step)
        (slope, bend), (last, before) = self._differences, self._sizes
        return _cautious(self.value, slope, bend, last, before, step.size)

    def error(self, step: Step, value: Array) -> Array:
        """What this step adds to the error of `value`; zero until there are three states to compare with."""
        if step.number < 3:
            return np.zeros_like(value)
        error = self.predict(step)
        error -= value
        error *= -step.size / (step.size + sum(self._sizes))
        return error

    def accept(self, step: Step, value: Array) -> None:
        if step.number == 0:
            self._differences, self._sizes = [], []
        else:
            slope = (value - self.value) / step.size
            bend = [(slope - self._differences[0]) / (step.size + self._sizes[0])] if self._sizes else []
            self._differences, self._sizes = [slope, *bend], [step.size, *self._sizes[:1]]
        self.value = value


@kernel
def _parabola(value: Array, slope: Array, bend: Array, first: float, second: float) -> Array:
    return value + first * slope + second * bend


@kernel
def _cautious(value: Array, slope: Array, bend: Array, last: float, before: float, size: float) -> Array:
    result = np.empty(len(value))
    for cell in range(len(value)):
        straight = size * slope[cell]
        if slope[cell] * (slope[cell] - bend[cell] * (last + before)) <= 0:
            result[cell] = value[cell]
            continue
        change = straight * min(max(1 + bend[cell] * (size + last) / slope[cell], 0.0), 2.0)
        result[cell] = max(value[cell] + change, value[cell] * (value[cell] / (value[cell] + 4 * abs(straight))))
    return result


@kernel
def relative_error(error: Array, value: Array, scale: float) -> float:
    """The root mean square of error/value over the cells that matter, so that pristine ones do not dilute it."""
    floor = SMALL_VALUE * scale
    if floor == 0:
        return 0.0
    squares, cells = 0.0, 0.0
    for cell in range(len(value)):
        weight = 1 / (abs(value[cell]) + floor)
        squares += (error[cell] * weight) ** 2
        cells += abs(value[cell]) * weight
    return np.sqrt(squares / max(cells, 1.0))


class Steppable(Protocol):
    def attempt(self, step: Step) -> float:
        """Solve a step without keeping it. Return its error over the tolerance, or raise StepFailure."""

    def accept(self, step: Step) -> None:
        """Keep the step that was last attempted."""


@dataclass(eq=False)
class Pace:
    """How far the steps have come."""

    KEPT = ("time", "origin", "number", "last_size", "size", "setbacks")

    time: float = 0.0
    origin: float = 0.0
    number: int = 0
    last_size: float = 0.0
    size: float = 0.0  # for the next step
    setbacks: float = 0.0


def march(
    system: Steppable,
    stops: Sequence[float],
    jumps: Collection[float] = (),
    largest: float | None = None,
    opening: float = np.inf,
    tolerance: float = 0.0,
    pace: Pace | None = None,
) -> Iterator[Step]:
    """Advance through the rising `stops`, landing on each, and yield every accepted step.

    The very first steps are no longer than `opening`. In a long series, such as daily rain, the steps after a jump
    start from a size whose first-order error is about the `tolerance` by the next one.
    """
    largest, pace = min(largest or np.inf, LARGEST_SHARE * stops[-1]), pace or Pace()
    for start, stop in pairwise([0.0, *stops]):
        if pace.time == start and (start == 0 or start in jumps):
            size = max(OPENING_SHARE * (stop - start), 64 * np.spacing(stop))
            if start and len(jumps) > MANY_JUMPS:
                share = min(4 * math.sqrt(tolerance), 0.1) * (1.0 if stop in jumps else 0.25)
                size = max(size, min(share * (stop - start), 0.2 * tolerance * stops[-1]))
            pace.origin, pace.number, pace.size = start, 0, size if start else min(size, opening)
        while (time := pace.time) < stop:
            smallest = max(min(1e-13 * (stop - start), 1e-9 * max(time, opening)), 4 * np.spacing(time))
            pieces = np.ceil((stop - time) / min(pace.size, largest) - 1e-9)
            end = stop if pieces <= 1 else time + (stop - time) / pieces
            step = Step(time, end, pace.number, pace.last_size, pace.origin, stop, stops[-1])
            if _take(system, step, pace, smallest):
                yield step


def _take(system: Steppable, step: Step, pace: Pace, smallest: float) -> bool:
    """Try a step, and set the size of the next. Returns whether it was accepted."""
    try:
        error = system.attempt(step)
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
    factor = 0.85 / max(error, 1e-6) ** (1 / 3)
    if not error <= REJECTED:
        pace.size = step.size * max(0.2, factor)
        return False
    system.accept(step)
    pace.time, pace.last_size, pace.number, pace.setbacks = step.end, step.size, step.number + 1, 0.999 * pace.setbacks
    pace.size = step.size * (min(factor, 2.0) if pace.number > 3 else 1.0)
    return True
