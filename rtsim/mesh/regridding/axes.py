"""Refinement and coarsening of one axis of a grid, keeping its grading and the edges that regions and sources need."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.mesh.grid import graded_edges

SAME = 1e-6  # positions that differ by less than this fraction of a given cell are the same
NEAREST = 0.25  # the least gap between fixed edges, in given cells; a smaller one would leave a sliver


class Stretch(NamedTuple):
    """A segment of an axis: `cells` cells up to the coordinate `end`, each `growth` times as wide as the last."""

    end: float
    cells: int
    growth: float


class GradedAxis:
    """An axis of a grid, made of geometrically graded segments.

    A "place" on it is a fractional index of the given cells. So 2.5 is halfway through the third cell, measured along
    the grading and not by length.
    """

    def __init__(self, start: float, stretches: Sequence[Stretch]) -> None:
        starts = [start, *(one.end for one in stretches)]
        parts = (graded_edges(first, *one)[1:] for first, one in zip(starts, stretches, strict=False))
        self.edges = np.concatenate([[start], *parts])
        self._rates = np.repeat([math.log(one.growth) or 1e-200 for one in stretches], [one.cells for one in stretches])
        self._joints = np.cumsum([one.cells for one in stretches]).tolist()

    def _coordinates(self, places: Array) -> Array:
        """Convert fractional cell indices to coordinates."""
        cells = np.minimum(places.astype(int), len(self._rates) - 1)
        shares = np.expm1(self._rates[cells] * (places - cells)) / np.expm1(self._rates[cells])
        return self.edges[cells] + shares * np.diff(self.edges)[cells]

    def _place(self, coordinate: float) -> float:
        """Convert a coordinate to a fractional cell index."""
        cell, share = divmod(float(np.interp(coordinate, self.edges, np.arange(len(self.edges)))), 1)
        rate = self._rates[min(int(cell), len(self._rates) - 1)]
        return float(cell + math.log1p(share * math.expm1(rate)) / rate)

    def nearest_edge(self, coordinate: float) -> float:
        return float(self.edges[np.abs(self.edges - coordinate).argmin()])

    def respaced(self, factor: float, limits: Iterable[float], points: Iterable[float]) -> Array:
        """Return the edges of about `factor` times as many cells.

        Edges fall on the `limits` of regions, so that the regions are exact. `points` are the coordinates of point
        sources. One that is on an edge stays on an edge, and any other gets a cell round it, because the error has
        opposite signs in those two cases. Where there is no room for either, a point keeps its given cells.
        """
        fixed = [0.0, float(len(self._rates))]

        def fix(*places: float, room: float = NEAREST) -> bool:
            """Fix edges at all the `places` and return True, or at none if one is too near another fixed edge."""
            gaps = [min(abs(place - other) for other in fixed) for place in places]
            if fits := all(gap >= room or gap < SAME for gap in gaps):
                fixed.extend(place for place, gap in zip(places, gaps, strict=True) if gap >= room)
            return fits

        for limit in limits:
            fix(self._place(limit))
        for point in points:
            if abs((place := self._place(point)) - round(place)) < SAME:
                is_placed, own = fix(place, room=max(0.9 / factor, NEAREST)), (round(place) - 1, round(place) + 1)
            else:
                half, own = np.diff(self.edges)[int(place)] / factor / 2, (int(place), int(place) + 1)
                ends = [self._place(point - half), self._place(point + half)]
                is_free = not any(ends[0] - SAME < other < ends[1] + SAME for other in fixed)
                is_placed = is_free and fix(*ends, room=min(NEAREST, 0.4 / factor))
            for end in own if factor < 1 and not is_placed else ():
                fix(min(max(end, 0), len(self._rates)))
        for joint in self._joints if factor > 1 else ():
            fix(joint)
        parts = (
            np.linspace(low, high, 1 + max(math.ceil((high - low) * factor - NEAREST), 1))[1:]
            for low, high in pairwise(sorted(fixed))
        )
        return self._coordinates(np.concatenate([[0.0], *parts]))


def stretches_of(edges: Array) -> list[Stretch]:
    """Return as few graded segments as give these edges."""
    widths, result, first = np.diff(edges), [], 0
    ratios = widths[1:] / widths[:-1]
    while first < len(widths):
        last = first
        while last < len(ratios) and 0.1 < ratios[last] < 10 and abs(ratios[last] / ratios[first] - 1) < 1e-7:
            last += 1
        growth = (widths[last] / widths[first]) ** (1 / max(last - first, 1))
        result.append(Stretch(float(f"{edges[last + 1]:.13g}"), last + 1 - first, float(f"{growth:.9g}")))
        first = last + 1
    return result
