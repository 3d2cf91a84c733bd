"""The error of a step of BDF2, and how much of it is allowed.

The local truncation error comes from a `Predictor`. Its norm is `relative_error`, over the cells, or that of one value
at an observation. Each norm is weighed by an `Allowance`, and the largest result is held to the tolerance.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import CELL, Variable
from rtsim.core.step import Step
from rtsim.solvers.linear.solver import VANISHED

REJECTED = 1.5  # times the tolerance: a step with a larger error is rejected; steps aim at less than 1
SMALL_VALUE = 0.02  # of the largest value: below it, errors count as absolute and not as relative
TRACE = 1e-5  # of a species' highest concentration so far: how far down observations are followed
SETTLING = 0.15  # of the time since an input changed: the time scale of a smooth response to it
TOE = 1e-3  # of a species' highest concentration so far: the level of a front's toe, or leading edge
TOE_ERROR = 2.5  # times the tolerance to the power 2/3: the error allowed at a toe by the next stop
TOE_STEP = 0.005  # of the time to that stop, times the tolerance's cube root: the shortest step that a toe asks for
FLUSHING = 1e-8  # of the time so far: the shortest step that flushing forces after a NAPL has dissolved


class Allowance(NamedTuple):
    """The multiple of the tolerance that an error may reach: `usual`, or `in_short_steps` if steps are very short.

    A front that passes from cell to cell causes small oscillations, which come from the grid and soon fade. A step
    counts as very short if a smooth response to the last change of an input would have a far smaller error, by the
    factor `floor`.
    """

    usual: Any = 1.0
    in_short_steps: Any = math.inf
    floor: float = 1.0

    def weigh(self, step: Step, error: Any) -> Any:
        """Return an error divided by its allowance, so that the result can be compared with the tolerance."""
        smooth = self.floor * (step.size / (SETTLING * (step.end - step.origin))) ** 3
        larger, smaller = (max, min) if isinstance(error, float) and error == error else (np.maximum, np.minimum)
        return larger(smaller(error / self.usual, smooth), error / self.in_short_steps)

    def shared(self, share: Array) -> "Allowance":
        """Return the allowance reduced towards one, for a species to which only this `share` of it applies."""
        return Allowance(1 + (self.usual - 1) * share, 1 + (self.in_short_steps - 1) * share, self.floor)


# All allowances. Any other error is held to the tolerance itself.
HEADS = Allowance()
WATER_CONTENT = Allowance(25)  # a wetting front sharpens itself, which removes earlier errors
TWO_PHASES = Allowance(25, floor=1 / 25)
RECEDING_NAPL = Allowance()
REACTING = Allowance(4, 16)  # a species that mainly reacts, by a law other than first order
EQUILIBRIUM = Allowance(4, 32)  # an element that minerals or sorption sites take up: its fronts sharpen themselves
RETARDED = Allowance(4, 64)  # the splitting error of its sorption, whose norm already has a factor for retardation
# For observations, which are single values and not means over cells. A rising value outgrows its earlier errors.
RISING, FALLING, OBSERVED_WATER = Allowance(4, floor=0.1), Allowance(2), Allowance(24, floor=0.1 / 6)


def after_napl(step: Step, error: Any) -> Any:
    """Cap an `error` over the tolerance once a body of NAPL has dissolved, so that it forces no step below FLUSHING.

    The water that the NAPL has left may be flushed almost at once.
    """
    return np.minimum(error, (step.size / (FLUSHING * step.end)) ** 3)


class Predictor:
    """Quadratic extrapolation from the last three states: a step's initial guess, and its local truncation error."""

    STATE = (
        Variable("value", "value", place=CELL),
        Variable("differences", "_differences"),
        Variable("steps", "_sizes", "s"),
    )

    def __init__(self, value: Array) -> None:
        self.value = value
        self._differences: list[Array] = []  # Newton's divided differences
        self._sizes: list[float] = []
        self._halfway = value  # the result of the last probe, which is the first half of a first step

    def predict(self, step: Step) -> Array:
        """Return the value extrapolated to the end of a step; at a lower order until there are three states."""
        if step.number == 0 or not self._sizes:
            return self.value.copy()
        if len(self._sizes) == 1:
            return self.value + step.size * self._differences[0]
        slope, bend = self._differences
        return _parabola(self.value, slope, bend, step.size, step.size * (step.size + self._sizes[0]))

    def cautious(self, step: Step) -> Array:
        """Return a limited prediction that stays above zero.

        A plain parabola would magnify an oscillation sevenfold.
        """
        if step.number == 0 or len(self._sizes) < 2:
            return self.predict(step)
        (slope, bend), (last, before) = self._differences, self._sizes
        return _cautious(self.value, slope, bend, last, before, step.size)

    def error(self, step: Step, value: Array) -> Array:
        """Return the local truncation error of `value`, the result of a step.

        The change over a first step is compared with twice the change over its probe, a step of half the size. Calling
        this method for the probe stores its result. The next two steps are as short as the first, and have no estimate
        of their own: their error is zero.
        """
        if step.is_probe:
            self._halfway = value.copy()
        elif step.number == 0:
            return value + self.value - 2 * self._halfway
        if step.number < 3:
            return np.zeros(value.shape)
        (slope, bend), size, span = self._differences, step.size, step.size + self._sizes[0]
        return _departure(value, self.value, slope, bend, size, size * span, size / (span + self._sizes[1]))

    def accept(self, step: Step, value: Array) -> None:
        """Add the result of an accepted step to the history.

        A first step clears the history, since it may hold a jump.
        """
        if step.number == 0:
            self._differences, self._sizes = [], []
        else:
            slope = _quotient(value, self.value, step.size)
            bend = [_quotient(slope, self._differences[0], step.size + self._sizes[0])] if self._sizes else []
            self._differences, self._sizes = [slope, *bend], [step.size, *self._sizes[:1]]
        self.value = value


@kernel
def _quotient(later: Array, earlier: Array, time: float) -> Array:
    return (later - earlier) / time


@kernel
def _departure(
    later: Array, value: Array, slope: Array, bend: Array, first: float, second: float, share: float
) -> Array:
    """Return `share` times the difference between the result `later` and the predicted parabola."""
    return share * (later - value - first * slope - second * bend)


@kernel
def _parabola(value: Array, slope: Array, bend: Array, first: float, second: float) -> Array:
    return value + first * slope + second * bend


@kernel
def _cautious(value: Array, slope: Array, bend: Array, last: float, before: float, size: float) -> Array:
    """Extrapolate each cell with a limited curvature, and keep a positive value positive.

    `slope` and `bend` are the divided differences, and `last` and `before` the sizes of the two previous steps. A cell
    whose last two changes differ in sign keeps its value.
    """
    result = np.empty(len(value))
    for cell in range(len(value)):
        straight = size * slope[cell]
        if slope[cell] * (slope[cell] - bend[cell] * (last + before)) <= 0:
            result[cell] = value[cell]
            continue
        change = straight * min(max(1 + bend[cell] * (size + last) / slope[cell], 0.0), 2.0)
        result[cell] = max(value[cell] + change, value[cell] * (value[cell] / (value[cell] + 4 * abs(straight))))
    return result


def relative_error(error: Array, value: Array, scale: float, cells: Indices | None = None) -> float:
    """Return the root mean square of error/value over the cells that matter, so that clean ones do not dilute it.

    `scale` is the size of the largest values. A cell well below SMALL_VALUE times the scale hardly counts in the number
    of cells. The arrays run over all cells, or over `cells` if given.
    """
    if (floor := SMALL_VALUE * scale) == 0:
        return 0.0
    if partition.is_shared():
        error, value = partition.own(error, cells), partition.own(value, cells)
    squares, count = partition.summed(_squares(error, value, floor))
    return math.sqrt(squares / max(count, 1.0))


@kernel
def _squares(error: Array, value: Array, floor: float) -> tuple[float, float]:
    """Return the sum of the squared relative errors, and the effective number of cells whose value exceeds `floor`."""
    squares, cells = 0.0, 0.0
    for cell in range(len(value)):
        weight = 1 / (abs(value[cell]) + floor)
        squares += (error[cell] * weight) ** 2
        cells += abs(value[cell]) * weight
    return squares, cells


def shared_error(error: Array, value: Array, floor: float) -> float:
    """Return the systematic part of a relative error, which all cells have in common.

    An error that is the same in a fraction f of the cells, and zero elsewhere, gives f² times that error.
    """
    total, squares, count = partition.summed(_moments(partition.own(error), partition.own(value), floor))
    return float(abs(total / count) ** 3 / (squares / count + VANISHED))


@kernel
def _moments(error: Array, value: Array, floor: float) -> tuple[float, float, int]:
    """Return the sum of the relative errors, the sum of their squares, and the number of cells."""
    total, squares = 0.0, 0.0
    for cell in range(len(value)):
        share = error[cell] / (value[cell] + floor)
        total, squares = total + share, squares + share * share
    return total, squares, len(value)


def toe_error(step: Step, error: Array, value: Array, before: Array, peak: float) -> float:
    """Return a measure, to compare with the tolerance, of the error that accumulates at a front's toe by the next stop.

    A front carries its errors along, and at its toe, or leading edge, they all have the same sign. They fade only with
    the cube of the front's width, which grows with the square root of time. The result assumes further steps like this
    one, and scales with the cube of the step, as a local error does. `before` is the value at the start of the step,
    and `peak` the highest so far.
    """
    error, value, before = map(partition.own, (error, value, before))
    errors, rises = partition.summed(_at_the_toe(error, value, before, TOE * peak)) if peak > 0 else (0.0, 0.0)
    age, span = step.end - step.origin, max(step.stop, step.end) - step.origin
    added_up = abs(errors) / rises * (age / span) ** 1.5 * span / step.size if rises else 0.0
    return float(min((added_up / TOE_ERROR) ** 1.5, (step.size / (TOE_STEP * span)) ** 3))


@kernel
def _at_the_toe(error: Array, value: Array, before: Array, floor: float) -> tuple[float, float]:
    """Return the sum of the relative errors, each weighted by its cell's relative rise, and the sum of the weights.

    The errors keep their signs, so that oscillations cancel. Each is capped at the error of a smooth rise at the same
    rate.
    """
    errors, rises = 0.0, 0.0
    for cell in range(len(value)):
        if value[cell] > max(before[cell], 1e-3 * floor):
            weight, rise = 1 / (value[cell] + floor), value[cell] - before[cell]
            smooth = rise * (rise / value[cell]) ** 2
            errors += rise * weight * min(max(error[cell], -smooth), smooth) * weight
            rises += rise * weight
    return errors, rises


@dataclass(frozen=True, eq=False)
class Watch:
    """The observations that the error control follows, each a weighted mean over cells.

    The arrays have one entry for each pair of an observation and one of its cells.
    """

    count: int
    observations: Indices
    cells: Indices
    weights: Array
    thresholds: dict[str, float] = field(default_factory=dict)  # by species: the lowest threshold of an observed plume

    def error(
        self, step: Step, name: str, error: Array, value: Array, before: Array, peak: float, rise: Allowance = RISING
    ) -> float:
        """Return the largest relative error at the observations, divided by its allowance.

        `value` and its `error` are those of the quantity `name` at the end of the step, `before` is its value at the
        start, and `peak` its highest so far.
        """
        rising = falling = 0.0
        if peak > 0 and self.count:
            sums = _observed(self.observations, self.cells, self.weights, self.count, error, value, before)
            rising, falling = _worst(partition.summed(sums), TRACE * peak)
        if name in self.thresholds:
            rising = max(rising, relative_error(error, value, max(self.thresholds[name], TRACE * peak) / SMALL_VALUE))
        return float(max(rise.weigh(step, rising), FALLING.weigh(step, falling)))


@kernel
def _observed(
    observations: Indices, cells: Indices, weights: Array, count: int, error: Array, value: Array, before: Array
) -> Array:
    """Return a row for each observation, with the weighted sums of `error`, `value` and `before`."""
    sums = np.zeros((count, 3))
    for place, cell in enumerate(cells):
        for column, own in enumerate((error[cell], value[cell], before[cell])):
            sums[observations[place], column] += weights[place] * own
    return sums


@kernel
def _worst(sums: Array, floor: float) -> tuple[float, float]:
    """Return the largest relative error among the observations that rise, and that among those that fall."""
    rising, falling = 0.0, 0.0
    for row in range(len(sums)):
        relative = abs(sums[row, 0]) / (abs(sums[row, 1]) + floor)
        if sums[row, 1] < sums[row, 2]:
            falling = max(falling, relative)
        else:
            rising = max(rising, relative)
    return rising, falling


NO_WATCH = Watch(0, np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
