"""Graded axes for the grids of the twins, each of which can be refined uniformly to any level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.mesh.grid import graded_edges

GROWTH = 0.6  # at the first level, a cell's size grows by this share of its distance from a focus
BEND = 0.3  # a segment is split if its log cell size departs from the wanted one by more than this


class Focus(NamedTuple):
    """An interval from `low` to `high` in which the cells of the first level should be no larger than `size`."""

    low: float
    high: float
    size: float


class Segment(NamedTuple):
    end: float
    cells: int  # at the first level
    stretch: float  # the cell size at its end divided by that at its start


@dataclass(frozen=True)
class Axis:
    """An axis made of geometrically graded segments.

    Level n has n times the cells of the first level in every segment, so an error falls smoothly from level to level.
    """

    start: float
    segments: tuple[Segment, ...]
    refined: bool = True

    @classmethod
    def single(cls, low: float, high: float) -> "Axis":
        """Return an axis of one cell, which is never refined."""
        return cls(low, (Segment(high, 1, 1.0),), refined=False)

    @classmethod
    def graded(cls, breaks: Sequence[float], foci: Sequence[Focus], most: int = 60) -> "Axis":
        """Return an axis that has cell edges on all the `breaks`, and whose cells grow away from the `foci`.

        If the first level would need over `most` cells, the sizes of all foci are raised until it does not.
        """
        breaks = sorted(breaks)
        breaks = [breaks[0], *(high for low, high in pairwise(breaks) if high - low > 1e-7 * (breaks[-1] - breaks[0]))]
        low, high, size = np.array(foci).T
        size = np.clip(size, 1e-6 * (breaks[-1] - breaks[0]), None)
        while True:
            marches = [_march(start, end, low, high, size, most) for start, end in pairwise(breaks)]
            if sum(counts[-1] for _, counts, _ in marches) <= most:
                return cls(breaks[0], tuple(segment for march in marches for segment in _segments(*march)))
            size = size * 1.3

    @classmethod
    def about_zero(
        cls, below: Sequence[float], above: Sequence[float], foci: Sequence[Focus], most: int = 60
    ) -> "Axis":
        """Return an axis on both sides of zero, whose halves mirror each other as far as their breaks do.

        The breaks `below` and `above` zero, and the foci, are given as distances from zero.
        """
        lower, upper = (cls.graded([0.0, *breaks], foci, most // 2) for breaks in (below, above))
        ends = [0.0, *(segment.end for segment in lower.segments)]
        mirrored = [
            Segment(-end + 0.0, one.cells, 1 / one.stretch) for end, one in zip(ends, lower.segments, strict=False)
        ]
        return cls(-ends[-1], (*reversed(mirrored), *upper.segments))

    @property
    def end(self) -> float:
        return self.segments[-1].end

    def pieces(self, level: int) -> list[tuple[float, int, float]]:
        """Return the end, the number of cells and the growth factor from cell to cell, for each segment at a level."""
        counts = [segment.cells * (level if self.refined else 1) for segment in self.segments]
        return [
            (one.end, count, round(min(max(one.stretch ** (1 / count), 0.1), 10.0), 4))
            for one, count in zip(self.segments, counts, strict=True)
        ]

    def edges(self, level: int) -> Array:
        parts = [np.array([self.start])]
        for piece in self.pieces(level):
            parts.append(graded_edges(parts[-1][-1], *piece)[1:])
        return np.concatenate(parts)


def _march(start: float, end: float, low: Array, high: Array, size: Array, most: int) -> tuple[Array, Array, Array]:
    """Sample the wanted cell size from `start` to `end`, for the foci in the arrays `low`, `high` and `size`.

    Return the positions, the fractional number of cells up to each, and the logarithm of the wanted size there. The
    sampling stops early beyond `most` cells.
    """
    places, counts, sizes = [start], [0.0], []
    while True:
        sizes.append(float((size + GROWTH * np.maximum(np.maximum(low - places[-1], places[-1] - high), 0)).min()))
        if places[-1] == end or counts[-1] > most:
            return np.array(places), np.array(counts), np.log(sizes)
        places.append(min(places[-1] + sizes[-1] / 6, end))
        counts.append(counts[-1] + (places[-1] - places[-2]) / sizes[-1])


def _segments(places: Array, counts: Array, sizes: Array) -> list[Segment]:
    """Fit geometrically graded segments to the samples of `_march`, splitting recursively where the fit is worst."""
    misses = np.abs(sizes - np.interp(counts, counts[[0, -1]], sizes[[0, -1]]))
    misses[(counts < counts[0] + 0.8) | (counts > counts[-1] - 0.8)] = 0.0
    if misses.max() <= BEND:
        cells = max(1, round(counts[-1] - counts[0]))
        # The finer end gets just the size that is wanted, so that cells match on both sides of a source's edge.
        trials = np.linspace(-0.7, 8, 400) + 1e-9
        stretch = np.interp(
            (places[-1] - places[0]) / (cells * math.exp(min(sizes[[0, -1]]))), np.expm1(trials) / trials, trials
        )
        even = abs(sizes[-1] - sizes[0]) < 0.05 or counts[-1] - counts[0] < 0.7
        return [Segment(float(places[-1]), cells, 1.0 if even else math.exp(stretch * np.sign(sizes[-1] - sizes[0])))]
    at = int(misses.argmax())
    places = places.copy()
    places[at] = round(places[at], 1 - math.floor(sizes[at] / math.log(10) - 0.5))  # round, for a readable case file
    return [
        one for part in (slice(at + 1), slice(at, None)) for one in _segments(places[part], counts[part], sizes[part])
    ]


def rounded(value: float) -> float:
    """Round away from zero, to two significant digits."""
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 1) if value else 1.0
    return math.copysign(math.ceil(abs(value) / step - 1e-9) * step, value)
