"""Variable-step BDF2: the formula and its error estimate."""

import math
from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel

REJECTED = 1.5  # times the tolerance; steps aim at less than one
INSTANT = 1e-3  # s. What happens faster counts as instantaneous, as a NAPL's equilibrium with its pore water is.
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
    number: int  # steps since the start, or since the last restart
    previous_size: float = 0.0
    origin: float = 0.0  # the start, or the last time that an input jumped or changed its slope
    stop: float = 0.0  # the next output or change of an input
    is_probe: bool = False  # the first half of a first step, which is solved only to estimate the error of the whole

    @property
    def size(self) -> float:
        return self.end - self.start

    @property
    def is_instant(self) -> bool:
        """A first step that is this short is accepted whatever its error."""
        return self.number == 0 and self.size <= max(INSTANT, 1e-11 * self.start)

    @property
    def input_time(self) -> float:
        """The time at which boundaries and sources are read, so that a linear series delivers its exact integral.

        For BDF2 that is the end, but before anything that changes there. For backward Euler it is the middle, and a
        probe has the inputs of its whole step.
        """
        return math.nextafter(self.end, 0.0) if self.number >= 2 or self.is_probe else self.start + self.size / 2

    @property
    def smooth_error(self) -> float:
        """A generous error for anything that changes on the scale of the time since the last change of an input.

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
        self._halfway = value  # the result of the last probe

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
        """What this step adds to the error of `value`.

        A first step is compared with twice the change in its probe, which is noted here. The next two are as short as
        the first, and have no estimate of their own.
        """
        if step.is_probe:
            self._halfway = value.copy()
        elif step.number == 0:
            return value + self.value - 2 * self._halfway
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
