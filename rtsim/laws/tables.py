"""Adaptive tabulation of a function of one variable as a piecewise quadratic, which gives its derivative too.

The solvers evaluate the table, and never call a user's function. So a law in any Python code runs at compiled speed,
and its derivative is always consistent with its values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel

PIECES = 8  # the initial number of pieces in each doubling of the variable; each is sampled at four places
TOLERANCE = 1e-6  # relative; a piece that misses a sample by more is halved
# Relative to a function's size: the rounding error of a difference such as 1 − exp(−x), which no halving would remove.
ROUNDING = 1e-14
HALVINGS = 17  # the most halvings of a piece, which locates a kink or a jump to within a relative 1e-6
# If more than CROWDED pieces in one doubling miss their samples, the function is noisy there. Noise of up to ROUGH
# times the function's size is accepted.
CROWDED, ROUGH = 512, 1e-4


class InvalidLawValue(ValueError):
    """The error for a function that fails or gives an invalid result at the value `at` of its variable.

    `at` is NaN if the fault is not at one particular value.
    """

    def __init__(self, at: float, what: str) -> None:
        super().__init__(what)
        self.at = at

    def __reduce__(self) -> tuple[type, tuple[float, str]]:  # a bound law keeps one, and is pickled for other processes
        return type(self), (self.at, str(self))


@dataclass(frozen=True, eq=False)
class Table:
    """A piecewise quadratic function with one or more columns of results.

    From each knot x0 to the next, a column is a + b·(x − x0) + c·(x − x0)². The last piece extends to infinity.
    """

    knots: Array
    coefficients: Array  # by piece, column, and a, b or c

    def __call__(self, variable: Array) -> Array:
        """Evaluate the table. The rows of the result are the first column's values and derivatives, then the next's."""
        return _evaluate(self.knots, self.coefficients, np.ascontiguousarray(variable, dtype=float))


@kernel
def _evaluate(knots: Array, coefficients: Array, variable: Array) -> Array:
    result, piece = np.empty((2 * coefficients.shape[1], len(variable))), 0
    for place in range(len(variable)):
        if not (piece + 1 < len(knots) and knots[piece] <= variable[place] < knots[piece + 1]):
            piece = max(int(np.searchsorted(knots, variable[place], side="right")) - 1, 0)
        way = variable[place] - knots[piece]
        for column in range(coefficients.shape[1]):
            slope, bend = coefficients[piece, column, 1], coefficients[piece, column, 2]
            result[2 * column, place] = max(coefficients[piece, column, 0] + way * (slope + way * bend), 0.0)
            result[2 * column + 1, place] = slope + 2 * way * bend
    return result


def _bend(left: Array, middle: Array, right: Array) -> Array:
    """Return b in the parabola left + t·(right − left) + b·t·(t − 1) that passes through `middle` at t = ½.

    b is limited so that the parabola stays between its two end values for t from 0 to 1.
    """
    return np.clip(2 * (left + right - 2 * middle), -abs(right - left), abs(right - left))


class Samples(NamedTuple):
    """A function's values at the knots and at the middle of each piece, in alternation."""

    places: Array
    values: Array  # by place and column
    end: InvalidLawValue  # where and why the sampling ended

    def table(self, at_zero: Array, last_slope: float = 0.0) -> Table:
        """Return the table through these samples.

        It is linear from the values `at_zero` to the first knot, and has the slope `last_slope` beyond the last knot.
        """
        knots, ends = np.append(0.0, self.places[::2]), np.vstack([at_zero, self.values[::2]])
        bends = np.vstack([0 * at_zero, _bend(ends[1:-1], self.values[1::2], ends[2:])])
        widths, coefficients = np.diff(knots)[:, None], np.zeros((*ends.shape, 3))
        coefficients[:, :, 0], coefficients[-1, :, 1] = ends, last_slope
        coefficients[:-1, :, 1], coefficients[:-1, :, 2] = (np.diff(ends, axis=0) - bends) / widths, bends / widths**2
        return Table(knots, coefficients)

    def rising(self, sign: int, what: str) -> "Samples":
        """Return the samples made monotonic: rising if `sign` is 1, and falling if it is −1.

        Reversals within the noise are levelled. The samples end before the first larger one, with `what` as the reason.
        If less than one piece is left, InvalidLawValue is raised.
        """
        smooth = sign * np.maximum.accumulate(sign * self.values)
        noise = ROUGH * smooth + 1e-10 * _size(self.values)
        wrong = np.flatnonzero((abs(smooth - self.values) > noise).any(axis=1))
        if not len(wrong):
            return self._replace(values=smooth)
        end, kept = InvalidLawValue(float(self.places[wrong[0]]), what), (wrong[0] - 1) // 2 * 2 + 1
        if kept < 3:
            raise end
        return Samples(self.places[:kept], smooth[:kept], end)


def _size(values: Array) -> Array:
    """Return the scale of each column: its largest value, but at most one."""
    return np.minimum(np.nanmax(values, axis=0), 1.0)


def sample(function: Callable[[float], tuple[float, ...]], lowest: int, highest: int) -> Samples:
    """Sample a function adaptively from 2^`lowest` to 2^`highest`, or up to where it first raises InvalidLawValue.

    A piece is halved until its parabola matches the samples within `TOLERANCE`.
    """
    end, known = InvalidLawValue(2.0**highest, "is not evaluated"), dict[float, tuple[float, ...]]()
    blank = (math.nan,) * len(first := function(2.0**lowest))
    if first != function(2.0**lowest):
        raise InvalidLawValue(math.nan, "gives different results for the same arguments, as if it were random")

    def value(place: float) -> tuple[float, ...]:
        nonlocal end
        if place not in known:
            try:
                known[place] = function(place) if place <= end.at else blank
            except InvalidLawValue as nonsense:
                known[place], end = blank, nonsense
        return known[place]

    doublings = np.repeat(2.0 ** np.arange(lowest, highest), PIECES)
    widths = doublings / PIECES
    starts, size = doublings + widths * (np.arange(len(widths)) % PIECES), None
    for _ in range(HALVINGS + 1):
        places = starts[:, None] + widths[:, None] * np.linspace(0, 1, 5)
        values = np.array([value(place) for place in places.ravel().tolist()]).reshape(*places.shape, -1)
        size = _size(values.reshape(-1, len(blank))) if size is None else size
        left, right, way = values[:, :1], values[:, 4:], np.linspace(0, 1, 5)[:, None]
        errors = abs(left + way * (right - left + _bend(left, values[:, 2:3], right) * (way - 1)) - values)
        missed = ~(errors <= TOLERANCE * values + ROUNDING * size).all(axis=(1, 2)) & (starts < end.at)
        doubling = np.frexp(starts)[1] - lowest
        noisy = np.bincount(doubling, missed)[doubling] > CROWDED
        if (rough := noisy & (errors > ROUGH * np.maximum(values, size)).any(axis=(1, 2))).any():
            end = InvalidLawValue(float(starts[rough][0]), "jumps about, as if it were random,")
        if not (missed := missed & ~noisy).any():
            break
        widths = np.repeat(widths[missed] / 2, 2)
        starts = places[missed][:, [0, 2]].ravel()
    # Each halving has added four samples, so every second one is still the middle of its two neighbours.
    kept = sorted(place for place in known if place <= end.at and known[place] is not blank)
    if len(kept) < 3:
        raise end
    kept = kept[: (len(kept) - 1) // 2 * 2 + 1]
    return Samples(np.array(kept), np.array([known[place] for place in kept]), end)
