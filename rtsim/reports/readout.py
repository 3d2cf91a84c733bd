"""The data of a figure's curves, so that the page can show their values under the reader's pointer."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from rtsim.arrays import Array, Indices

SPACING = 4.0  # the distance along a curve, in dots, between the points that are kept


def look_of(line: Line2D) -> tuple[str, str, str]:
    """Return a line's colour, dash pattern and marker, by which it is matched to its legend entry."""
    return to_hex(line.get_color()), str(line.get_linestyle()), str(line.get_marker())


def box_of(axes: Axes) -> list[float]:
    """Return a panel's left, top, width and height, as fractions of the figure's size."""
    box = axes.get_position()
    return [round(float(one), 5) for one in (box.x0, 1 - box.y1, box.width, box.height)]


def panel_of(axes: Axes, names: Mapping[tuple, str], errors: Mapping[Line2D, Array]) -> dict[str, Any] | None:
    """Return the position, scales and curves of a panel that has been drawn, for the page's script.

    `names` maps the result of `look_of` to a curve's name. The result is None if the panel has no curve, or if an axis
    has category labels in place of numbers.
    """
    if any(isinstance(axis.get_major_locator(), FixedLocator) for axis in (axes.xaxis, axes.yaxis)):
        return None
    scales = {"x": _scale(axes.xaxis), "y": _scale(axes.yaxis)}
    curves = []
    for line in axes.lines:
        points, name = np.asarray(line.get_xydata()), names.get(look_of(line), "")
        if line.get_transform() != axes.transData or (len(points) < 3 and not name):
            continue  # a reference line or a marker, and not a curve of data
        kept = _visible(axes, points)
        curve: dict[str, Any] = {"name": name}
        for column, (axis, scale) in enumerate(scales.items()):
            curve[axis] = _rounded(points[kept, column], scale["digits"])
        if line in errors:
            curve["error"] = [one if one < 1e299 else None for one in _rounded(errors[line][kept], 2)]
        curves += [curve] * bool(len(kept))
    return {"box": box_of(axes), "title": axes.get_title("left"), **scales, "curves": curves} if curves else None


def _scale(axis: Any) -> dict[str, Any]:
    """Return an axis's limits, type and label, and the significant digits with which to show its values."""
    low, high = map(float, axis.get_view_interval())
    # Values that are large compared with their range, such as map coordinates or heads, need extra digits.
    offset = math.log10(max(abs(low), abs(high)) / abs(high - low))
    scale = {"from": low, "to": high, "logarithmic": axis.get_scale() == "log"}
    return scale | {"label": axis.get_label_text(), "digits": 4 + max(int(offset), 0)}


def _visible(axes: Axes, points: Array) -> Indices:
    """Return the indices of the points inside the frame, thinned to about one for every SPACING dots.

    The extremes and the two ends are always kept.
    """
    with np.errstate(all="ignore"):
        dots, frame = axes.transData.transform(points), axes.bbox.padded(1)
        inside = np.flatnonzero(((dots >= frame.min) & (dots <= frame.max)).all(axis=1))
    if len(inside) < 2:
        return inside
    way = np.cumsum(np.hypot(*np.diff(dots[inside], axis=0, prepend=dots[inside[:1]]).T))
    spaced = np.unique(way // SPACING, return_index=True)[1]
    extremes = [*points[inside].argmax(axis=0), *points[inside].argmin(axis=0), len(inside) - 1]
    return inside[np.union1d(spaced, extremes)]


def _rounded(values: Array, digits: int) -> list[float]:
    return [float(f"{one:.{digits}g}") for one in values.tolist()]
