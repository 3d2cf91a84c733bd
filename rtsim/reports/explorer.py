"""The data of an interactive map, on which the reader chooses the field and the time. `page/report.js` draws it."""

import base64
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from rtsim.arrays import Array, Indices, Mask
from rtsim.reports.drawing import WATER, Picture, Sheet, plume_levels, round_levels
from rtsim.reports.readout import box_of

DOTS_PER_PIXEL = 1.5
DECADES, STEP = 7, 0.01  # a logarithmic layer keeps this many decades below its peak, at this resolution in ln c


@dataclass(frozen=True)
class Explorer:
    """An interactive map: a static frame, and the data from which the page's script colours it."""

    frame: Picture  # the axes, and everything else that is the same for all fields and times
    data: dict[str, Any]


class Layer(NamedTuple):
    """One field that the reader of an interactive map can select."""

    name: str
    unit: str
    values: Array  # by time and cell
    logarithmic: bool = True


def pixel_centres(sheet: Sheet) -> tuple[Array, Array]:
    """Return the data coordinates of the map's pixel columns, from the left, and of its rows, from the top."""
    [axes] = sheet.axes
    counts = np.maximum(np.array(axes.get_window_extent().size) / DOTS_PER_PIXEL, 2).astype(int)
    across, down = (
        np.linspace(ends[0], ends[1], 2 * count + 1)[1::2]
        for ends, count in zip((axes.get_xlim(), axes.get_ylim()[::-1]), counts, strict=True)
    )
    return across, down


def explorer(
    sheet: Sheet,
    caption: str,
    cells: Indices,
    layers: Sequence[Layer],
    times: Sequence[str],
    *,
    first: int = -1,
    wet: Mask | None = None,
    reads: bool = True,
) -> Explorer:
    """Build an interactive map from a sheet with one panel.

    `cells` has, for each pixel, the index of its value in a layer, or −1 for none. The map opens at the time with the
    index `first`. `wet` marks, by time and cell, the cells below the water table. If `reads`, pointing at a cell shows
    its value.
    """
    frame = sheet.picture("map", caption)
    data = {
        "box": box_of(sheet.axes[0]),
        "pixels": cells.shape[::-1],
        "cells": _packed(cells, "<i4"),
        "count": layers[0].values.shape[1],
        "times": list(times),
        "first": first % len(times),
        "reads": reads,
        "wet": None if wet is None else _packed(wet, "<u2"),
        "water": [round(255 * part) for part in to_rgb(WATER)],
        "layers": [_coded(layer) for layer in layers],
    }
    return Explorer(frame, data)


def _coded(layer: Layer) -> dict[str, Any]:
    """Encode a layer as 16-bit integers, with its colour scale.

    Each colour applies from its level upwards. Values below the first level are not coloured.
    """
    values, highest = np.nan_to_num(layer.values), float(np.nanmax(layer.values))
    if layer.logarithmic:
        levels, palette, digits = plume_levels(highest, 3, (1, 2, 5))[:-1], ("YlOrRd", 0.05, 0.92), 2
        low, step = 10.0 ** (math.floor(math.log10(highest)) - DECADES), STEP
        codes = np.log(np.maximum(values, low) / low) / step
    else:
        ends, palette = round_levels(float(values.min()), highest, 10), ("Blues", 0.03, 0.55)
        levels, low, step = ends[:-1], float(ends[0]), float(ends[-1] - ends[0]) / 10_000
        codes, digits = (values - low) / step, 3 + max(int(math.log10(np.abs(ends).max() / np.ptp(ends))), 0)
    colours = colormaps[palette[0]](np.linspace(*palette[1:], len(levels)), bytes=True)[:, :3]
    return {
        "name": layer.name,
        "unit": layer.unit,
        "logarithmic": layer.logarithmic,
        "low": low,
        "step": step,
        "digits": digits,
        "levels": levels.tolist(),
        "colours": colours.tolist(),
        "codes": _packed(np.rint(codes), "<u2"),
    }


def _packed(numbers: np.ndarray, kind: str) -> str:
    """Return integers as the base 64 of their deflated differences, which compress far better than the values."""
    differences = np.diff(numbers.astype(np.int64).ravel(), prepend=0).astype(kind)
    return base64.b64encode(zlib.compress(differences.tobytes(), 3)).decode()
