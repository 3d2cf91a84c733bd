"""The stream as a map, over the part of it that is worth showing."""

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

ALONG, ACROSS = 200, 51
FURTHEST = 4  # times the seepage and its mixing zone: no map is longer, lest they shrink to nothing


class StreamMap(NamedTuple):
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
    """The seepages and their mixing, and as many of the `wanted` values of x as lie near."""
    channel = stream.channel
    first, last = min(one.start for one in stream.seepages), max(one.end for one in stream.seepages)
    size = last - first + max(ZONE_WIDTHS * channel.width, channel.mixing_length)
    wanted = [*wanted, *(place.x for place in stream.places)]
    wanted += [one.place.x for one in stream.fitted.samples] if stream.fitted else []
    near = [first, first + size, *(x for x in wanted if -size <= x - first <= FURTHEST * size)]
    low, high = min(near), max(near)
    return low - 0.05 * (high - low), min(high + 0.2 * (high - low), stream.end)


def stream_map(stream: Stream, loads: Array, wanted: Sequence[float]) -> StreamMap:
    x = np.linspace(*shown_stretch(stream, wanted), ALONG)
    # The ends of a few seepages are where the peaks are. A point has no finite value.
    edges = np.unique([(one.start, one.end) for one in stream.seepages if one.length or stream.channel.mixed])
    if len(edges) < ALONG / 10:
        x[np.abs(x - edges[:, None]).argmin(axis=1)] = edges
    y = np.linspace(0, stream.channel.width, 1 if stream.channel.mixed else ACROSS)
    return StreamMap(x, y, stream.field(loads, x, y), loads)
