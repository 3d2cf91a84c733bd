"""Quick plots of one field or one observation, on Matplotlib axes that the user can customise."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from rtsim.arrays import Array, Indices

if TYPE_CHECKING:
    import pandas

MOST_STRETCH = 4  # a map with a larger aspect ratio is stretched to fill the axes, and is not true to scale


def _label(name: str, unit: str | None = None) -> str:
    """Return a name with its unit, with dollar signs escaped so that Matplotlib does not read them as a formula."""
    return (name if unit in (None, "", "1") else f"{name} ({unit})").replace("$", r"\$")


def _axes(axes: Axes | None) -> Axes:
    return axes or pyplot.subplots(layout="constrained")[1]


def plot_observation(rows: "pandas.DataFrame", time_unit: str, axes: Axes | None) -> Axes:
    """Plot the rows of one observation, which share a unit and may have an `error` column.

    If no value has a time, they are drawn as bars.
    """
    axes, names = _axes(axes), list(dict.fromkeys(rows.variable))
    quantity = _label(names[0] if len(names) == 1 else "value", rows.unit.iloc[0])
    axes.set_title(_label(rows.name.iloc[0]))
    if rows.time.isna().all():
        axes.bar_label(
            axes.barh([_label(name) for name in rows.variable], rows.value, xerr=rows.get("error")),
            fmt="%.4g",
            padding=3,
        )
        axes.set(xlabel=quantity, xmargin=0.15)
        return axes
    for name, own in rows.groupby("variable", sort=False):
        if own.time.isna().all():
            axes.axhline(own.value.iloc[0], label=_label(name), color="grey", linestyle="--")
        else:
            [line] = axes.plot(own.time, own.value, label=_label(name), marker="o" if len(own) < 20 else "")
            if "error" in own:
                axes.vlines(own.time, own.value - own.error, own.value + own.error, line.get_color())
    axes.set(xlabel=_label("time", time_unit), ylabel=quantity)
    if len(axes.lines) > 1:
        axes.legend(axes.lines, [str(line.get_label()) for line in axes.lines])
    return axes


def plot_field(
    cells: Any,
    centres: Array,
    values: Array,
    labels: tuple[str, str | None, str, str],
    names: Sequence[str],
    cut: Mapping[str, float],
    axes: Axes | None,
) -> Axes:
    """Plot a field: as a profile in 1-D, a map in 2-D, or a section in 3-D.

    The section is the plane given by `cut`, or else the horizontal plane through the highest value. `cells` is a
    PyVista grid, and `names` are those of the axes. The `labels` are the field's name, its unit, the time and the unit
    of length.
    """
    name, unit, when, length = labels
    if values.ndim == 2:
        name, values = f"|{name}|", np.linalg.norm(values, axis=1)
    bounds = np.reshape(cells.bounds, (3, 2))
    long_axes = np.flatnonzero(np.ptp(centres, axis=0) > 1e-6 * np.ptp(bounds, axis=1)).tolist() or [0]
    if cut and (len(long_axes) < 3 or len(cut) > 1 or not set(cut) <= set(names)):
        raise ValueError(f"{', '.join(cut)}: a plane is chosen by one of x, y and z, and only in a 3-D model")
    if len(long_axes) == 1:
        [along] = long_axes
        order, way = np.argsort(centres[:, along]), -1 if along == 2 else 1  # z points up
        across, up = (_label(names[along], length), _label(name, unit))[::way]
        axes = _axes(axes)
        axes.plot(*(centres[order, along], values[order])[::way], label=_label(f"{name}, {when}"))
        axes.set(xlabel=across, ylabel=up, title=_label(when))
        return axes

    normal = names.index(next(iter(cut))) if cut else 2 if len(long_axes) == 3 else 3 - sum(long_axes)
    level = next(iter(cut.values()), centres[np.nanargmax(values), normal])
    plane = [axis for axis in range(3) if axis != normal]
    polygons, numbers = _section(cells, normal, level, bounds[normal], names[normal])
    axes = _axes(axes)
    picture = PolyCollection([one[:, plane] for one in polygons], array=values[numbers], antialiased=False)
    axes.add_collection(picture)
    width, height = np.ptp(bounds[plane], axis=1)
    place = f", {names[normal]} = {level:.8g} {length}" if len(long_axes) == 3 else ""
    axes.set(xlim=bounds[plane[0]], ylim=bounds[plane[1]], title=_label(when + place))
    axes.set(xlabel=_label(names[plane[0]], length), ylabel=_label(names[plane[1]], length))
    axes.set_aspect("equal" if 1 / MOST_STRETCH <= width / height <= MOST_STRETCH else "auto")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.figure.colorbar(picture, axes.inset_axes((1.03, 0, 0.035, 1)), label=_label(name, unit))
    return axes


def _section(cells: Any, normal: int, level: float, limits: Array, name: str) -> tuple[list[Array], Indices]:
    """Return the polygons in which a plane cuts the cells, and the index of each polygon's cell."""
    if not limits[0] <= level <= limits[1]:
        raise ValueError(f"{name} = {level:g} is outside the model, which runs from {limits[0]:g} to {limits[1]:g}")
    nudge = 1e-7 * np.ptp(limits)  # moves the plane off cell faces, where it would cut two cells or none
    cells.clear_data()
    cells.cell_data["cell"] = np.arange(cells.n_cells)
    direction = np.eye(3)[normal]
    section = cells.slice(normal=direction, origin=direction * min(level + nudge, limits[1] - nudge))
    points = np.asarray(section.points)
    return [points[face] for face in section.irregular_faces], section.cell_data["cell"]
