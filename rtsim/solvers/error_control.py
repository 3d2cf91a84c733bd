"""Variable-step BDF2: the formula and its error estimate."""

import math
from dataclasses import dataclass, field

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import CELL, Variable
from rtsim.core.step import Step

REJECTED = 1.5  # times the tolerance; steps aim at less than one
SMALL_VALUE = 0.02  # of the largest value: below it, errors count as absolute and not as relative
TRACE = 1e-5  # of a species' highest concentration so far: how far down observations are followed
# Times the tolerance, since this is the error of one value and not a mean over the cells. A rising value outgrows
# its earlier errors, and a falling one does not.
RISING, FALLING = 4.0, 2.0
SHORT = 0.1  # of `Step.smooth_error`: the far tail of a front, which rises tenfold in no time, forces no shorter steps


class Predictor:
    """The parabola through the last three states: a first guess for the next, and a measure of its error."""

    STATE = (
        Variable("value", "value", place=CELL),
        Variable("differences", "_differences"),
        Variable("steps", "_sizes", "s"),
    )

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


def relative_error(error: Array, value: Array, scale: float) -> float:
    """The root mean square of error/value over the cells that matter, so that pristine ones do not dilute it."""
    if (floor := SMALL_VALUE * scale) == 0:
        return 0.0
    squares, cells = partition.summed(_squares(error, value, floor))
    return math.sqrt(squares / max(cells, 1.0))


@kernel
def _squares(error: Array, value: Array, floor: float) -> tuple[float, float]:
    squares, cells = 0.0, 0.0
    for cell in range(len(value)):
        weight = 1 / (abs(value[cell]) + floor)
        squares += (error[cell] * weight) ** 2
        cells += abs(value[cell]) * weight
    return squares, cells


@dataclass(frozen=True, eq=False)
class Watch:
    """Each observation is a weighted mean over cells. The arrays have an entry for each cell of each."""

    observations: Indices
    cells: Indices
    weights: Array
    thresholds: dict[str, float] = field(default_factory=dict)  # by species: the lowest at which a plume is measured

    def error(self, step: Step, name: str, error: Array, value: Array, before: Array, peak: float) -> float:
        """The `value` and its `error` are those after the step."""
        rising = falling = 0.0
        if peak > 0 and len(self.cells):
            errors, values, earlier = (
                partition.summed(np.bincount(self.observations, one[self.cells] * self.weights))
                for one in (error, value, before)
            )
            relative, falls = np.abs(errors) / (np.abs(values) + TRACE * peak), values < earlier
            rising, falling = (float(relative.max(where=own, initial=0.0)) for own in (~falls, falls))
        if name in self.thresholds:
            rising = max(rising, relative_error(error, value, max(self.thresholds[name], TRACE * peak) / SMALL_VALUE))
        return max(min(rising / RISING, SHORT * step.smooth_error), min(falling / FALLING, step.smooth_error))


NO_WATCH = Watch(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
