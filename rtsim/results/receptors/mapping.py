"""The map of concentrations in the stream, over the stretch around the seepages."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.stream import Stream
from rtsim.receptors.channel import ZONE_WIDTHS
from rtsim.results.screening.scales import Scales
from rtsim.results.tables import TableWriter

ALONG, ACROSS = 200, 51  # the numbers of points in x and y
FURTHEST = 4  # the map reaches at most this many lengths of the seepage and its mixing zone, so that they stay visible


class StreamMap(NamedTuple):
    """The concentrations on a grid of points along (x) and across (y) the stream, in SI units and moles."""

    x: Array
    y: Array
    values: Array  # by species, x and y
    loads: Array  # by species and seepage

    def write(self, path: Path, names: list[str], times: Sequence[float | None], scales: Scales) -> None:
        x, y = ([float(f"{one:.12g}") for one in axis / scales.length] for axis in (self.x, self.y))
        unit = scales.unit("concentration")
        with closing(TableWriter(path, "time", "x", "y", "variable", "value", "unit")) as table:
            for name, time, own in zip(names, times, scales.by_species("concentration", self.values), strict=True):
                shown = scales.time(time)
                for along, row in zip(x, own.tolist(), strict=True):
                    for across, value in zip(y, row, strict=True):
                        table.add(shown, along, across, name, value, unit)


def shown_stretch(stream: Stream, wanted: Sequence[float]) -> tuple[float, float]:
    """Return the range of x to map.

    It covers the seepages and their mixing zone, and any observations, samples and `wanted` values of x nearby.
    """
    channel = stream.channel
    first, last = min(one.start for one in stream.seepages), max(one.end for one in stream.seepages)
    size = last - first + max(ZONE_WIDTHS * channel.width, channel.mixing_length)
    wanted = [*wanted, *(place.x for place in stream.places)]
    wanted += [one.place.x for one in stream.fitted.samples] if stream.fitted else []
    near = [first, first + size, *(x for x in wanted if -size <= x - first <= FURTHEST * size)]
    low, high = min(near), max(near)
    return low - 0.05 * (high - low), min(high + 0.2 * (high - low), stream.end)


def stream_map(stream: Stream, loads: Array, wanted: Sequence[float]) -> StreamMap:
    """Compute the map for `loads` by species and seepage. It includes the `wanted` values of x if they are near."""
    x = np.linspace(*shown_stretch(stream, wanted), ALONG)
    # Peaks lie at the ends of seepages, so put points there if the ends are few. Skip a point source in a stream that
    # is not fully mixed, where the concentration is infinite.
    edges = np.unique([(one.start, one.end) for one in stream.seepages if one.length or stream.channel.mixed])
    if len(edges) < ALONG / 10:
        x[np.abs(x - edges[:, None]).argmin(axis=1)] = edges
    y = np.linspace(0, stream.channel.width, 1 if stream.channel.mixed else ACROSS)
    return StreamMap(x, y, stream.field(loads, x, y), loads)
