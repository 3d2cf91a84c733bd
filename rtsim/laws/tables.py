"""A function of one variable as a table of parabolas, which gives its slope too.

The solvers never call a user's function. So any Python runs at compiled speed, and a slope always fits its values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel

PIECES = 8  # in each doubling of the variable, at first; each is sampled at four places
TOLERANCE = 1e-6  # relative; a piece that misses a sample by more is halved
ROUNDING = 1e-14  # of a function's size: what a difference such as 1 − exp(−x) loses, and no halving would mend
HALVINGS = 17  # at most, which places a kink or a jump to within 1e-6
CROWDED, ROUGH = 512, 1e-4  # so many misses in one doubling are noise, which may be this share of the function's size


class Nonsense(ValueError):
    """What a function does at the value `at` of its variable, or at all values if that is NaN."""

    def __init__(self, at: float, what: str) -> None:
        super().__init__(what)
        self.at = at

    def __reduce__(self) -> tuple[type, tuple[float, str]]:  # a table keeps one, and goes to other processes
        return type(self), (self.at, str(self))


@dataclass(frozen=True, eq=False)
class Table:
    """From each knot x0 to the next, each column is a + b·(x − x0) + c·(x − x0)². The last piece has no end."""

    knots: Array
    coefficients: Array  # by piece, column, and a, b or c

    def __call__(self, variable: Array) -> Array:
        """The values and the slopes of the first column, then those of the next."""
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
    """b in left + t·(right − left) + b·t·(t − 1), limited so that a piece never leaves the range of its two ends."""
    return np.clip(2 * (left + right - 2 * middle), -abs(right - left), abs(right - left))


class Samples(NamedTuple):
    """At the knots and, between them, at the middle of each piece."""

    places: Array
    values: Array  # by place and column
    end: Nonsense  # why they go no further

    def table(self, at_zero: Array, last_slope: float = 0.0) -> Table:
        """It is straight from zero to the first knot, and from the last one on."""
        knots, ends = np.append(0.0, self.places[::2]), np.vstack([at_zero, self.values[::2]])
        bends = np.vstack([0 * at_zero, _bend(ends[1:-1], self.values[1::2], ends[2:])])
        widths, coefficients = np.diff(knots)[:, None], np.zeros((*ends.shape, 3))
        coefficients[:, :, 0], coefficients[-1, :, 1] = ends, last_slope
        coefficients[:-1, :, 1], coefficients[:-1, :, 2] = (np.diff(ends, axis=0) - bends) / widths, bends / widths**2
        return Table(knots, coefficients)

    def rising(self, sign: int, what: str) -> "Samples":
        """These up to where a column falls by more than noise, or rises if the `sign` is −1; and with no such noise."""
        smooth = sign * np.maximum.accumulate(sign * self.values)
        noise = ROUGH * smooth + 1e-10 * _size(self.values)
        wrong = np.flatnonzero((abs(smooth - self.values) > noise).any(axis=1))
        if not len(wrong):
            return self._replace(values=smooth)
        end, kept = Nonsense(float(self.places[wrong[0]]), what), (wrong[0] - 1) // 2 * 2 + 1
        if kept < 3:
            raise end
        return Samples(self.places[:kept], smooth[:kept], end)


def _size(values: Array) -> Array:
    return np.minimum(np.nanmax(values, axis=0), 1.0)


def sample(function: Callable[[float], tuple[float, ...]], lowest: int, highest: int) -> Samples:
    """From 2^`lowest` to 2^`highest`, or to where the function first raises Nonsense."""
    end, known = Nonsense(2.0**highest, "is not evaluated"), dict[float, tuple[float, ...]]()
    blank = (math.nan,) * len(first := function(2.0**lowest))
    if first != function(2.0**lowest):
        raise Nonsense(math.nan, "gives different results for the same arguments, as if it were random")

    def value(place: float) -> tuple[float, ...]:
        nonlocal end
        if place not in known:
            try:
                known[place] = function(place) if place <= end.at else blank
            except Nonsense as nonsense:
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
            end = Nonsense(float(starts[rough][0]), "jumps about, as if it were random,")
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
