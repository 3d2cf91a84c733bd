"""The points at which a stream is searched for its highest concentration, and the reach that exceeds a standard."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.receptors.channel import ZONE_WIDTHS, Channel
from rtsim.receptors.dilution import Seepage

STATIONS = 1200  # the approximate number of stations along all the seepages together


def stations(channel: Channel, seepages: Sequence[Seepage], end: float) -> Array:
    """Return the values of x to search, up to `end`.

    They are dense near the ends of each seepage, and include the ends of the mixing zones.
    """
    edges = np.unique([(one.start, one.end) for one in seepages])
    closest = 0.02 * channel.back_mixing or 1e-3 * channel.width
    count = int(np.clip(STATIONS / (3 * len(edges)), 2, 200 if any(one.gaussian for one in seepages) else 80))
    parts = [edges[0] - np.geomspace(closest, 2000 * closest, 2 if channel.mixed else 50), edges, [end]]
    for low, high in pairwise(edges):
        offsets = np.geomspace(min(closest, (high - low) / 4), (high - low) / 3, 1 if channel.mixed else count)
        parts += [low + offsets, high - offsets, np.linspace(low, high, count)]
    parts.append(edges[-1] + np.geomspace(closest, end - edges[-1], 150 if channel.mixed else 300))
    x = np.unique(np.concatenate([*parts, [one.end + ZONE_WIDTHS * channel.width for one in seepages]]))
    return x[x <= end]


def lanes(channel: Channel, seepages: Sequence[Seepage]) -> Array:
    """Return the values of y at which to search for the maximum of each cross-section."""
    if all(one.near == 0 for one in seepages) or channel.mixed:
        return np.zeros(1)
    if all(one.near == one.far and one.near in (0, channel.width) for one in seepages):
        return np.array([0.0, channel.width])
    return np.union1d(np.linspace(0, channel.width, 21), [(one.near + one.far) / 2 for one in seepages])


class Reach(NamedTuple):
    """The part of a stream in which the concentration exceeds a level. If there is none, `first` and `last` are NaN."""

    length: Array  # of all stretches together
    first: Array
    last: Array


def reach_over(x: Array, values: Array, level: float) -> Reach:
    """Return the reach in which each row of `values`, given at the stations `x`, exceeds `level`.

    Between stations the values are interpolated exponentially, which is their form far downstream, or linearly next to
    a zero.
    """
    over = values > level
    rows, places = np.nonzero(over[:, 1:] != over[:, :-1])
    before, after = values[rows, places], values[rows, places + 1]
    curved = np.minimum(np.minimum(before, after), level) > 0
    low, high, mark = (np.where(curved, np.log(np.where(curved, one, 1.0)), one) for one in (before, after, level))
    crossings = x[places] + (x[places + 1] - x[places]) * (mark - low) / np.where(high == low, np.inf, high - low)
    length = np.bincount(rows, np.where(before > after, crossings, -crossings), len(values))
    first, last = np.where(over[:, 0], x[0], np.nan), np.where(over[:, -1], x[-1], np.nan)
    np.fmin.at(first, rows, crossings)
    np.fmax.at(last, rows, crossings)
    return Reach(length + over[:, -1] * x[-1] - over[:, 0] * x[0], first, last)
