"""The figures of a screening report."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D

from rtsim import screening
from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.drawing import (
    COLOURS,
    RINGS,
    Picture,
    Sheet,
    chart,
    logarithmic,
    number,
    shorten,
    show_early_pulse,
    unit_label,
)
from rtsim.reports.numerical.slices import HALO
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.base.profiles import Curve, Profile
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.napl.source import NaplSource

MOST_PANELS = 12
QUANTITIES = {"concentration": "concentration", "discharge": "discharge", "time": "travel time"}
QUANTITIES |= {"number": "saturation", "volume": "volume"}


def _styles(curves: list[Curve]) -> list[dict[str, Any]]:
    """A twin is drawn as rings, in the colour of the solution that it checks."""
    styles, others = [], cycle(COLOURS[2:])
    for curve in curves:
        roles: dict[str, dict[str, Any]] = {
            "twin": RINGS | {"markevery": 0.035 if len(curve.positions) > 30 else 1, "zorder": 3},
            "dropped": {"linestyle": "--"},
            "measured": {"linestyle": "none", "marker": "s", "markersize": 4, "color": "black", "clip_on": False},
        }
        colour = next(others) if curve.role == "dropped" else COLOURS[curve.label.endswith("3-D")]
        styles.append({"color": colour, **roles.get(curve.role, {})})
    return styles


def profile_figure(case: ScreeningCase, profile: Profile) -> Picture:
    scales, names, curves = Scales(case), case.model.names or ["LNAPL"], profile.curves
    present = [place for place in range(len(names)) if any((curve.values[place] > 0).any() for curve in curves)]
    shown, upright = present[:MOST_PANELS] or [0], profile.axis == "z"
    styles, columns = _styles(curves), 3 if len(shown) > 4 or len(shown) == 3 else 2
    sheet = Sheet(len(shown), columns, 2.0 if len(shown) < 4 else 1.4, legend=[curve.label for curve in curves])
    position = "time" if profile.axis == "time" else "length"
    labels = [
        f"{name} ({unit_label(scales.unit(kind))})".removesuffix(" (1)")
        for name, kind in ((profile.axis, position), (QUANTITIES[profile.kind], profile.kind))
    ]
    for axes, species in zip(sheet.axes, shown, strict=True):
        chart(axes, shorten(names[species]), *labels[:: -1 if upright else 1])
        ends = curves[0].positions[[0, -1]]
        for curve, style in zip(curves, styles, strict=True):
            inside = (curve.positions >= ends.min()) & (curve.positions <= ends.max()) | (curve.role == "dropped")
            pair = curve.positions / scales.size(position), curve.values[species] / scales.size(profile.kind, species)
            axes.plot(*(one[inside] for one in pair[:: -1 if upright else 1]), **style)
        if profile.logarithmic:
            logarithmic(axes, "y")
        elif upright:
            axes.margins(y=0)
            axes.set_xlim(0, 1.05 * axes.dataLim.x1 or 1)
        else:
            axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)
        if profile.axis == "time":
            show_early_pulse(axes)
    sheet.legend([Line2D([], [], **style) for style in styles])
    caption = profile.caption + _when(case) * (profile.points is not None)
    caption += f" The first {MOST_PANELS} species are shown." * (len(present) > MOST_PANELS)
    return sheet.picture("".join(letter if letter.isalnum() else "-" for letter in profile.name), caption)


def _when(case: ScreeningCase) -> str:
    scales, times = Scales(case), case.model.times
    return f" At {number(times[-1] / scales.duration, 6)} {scales.unit('time')}." if times else ""


def site_figures(case: ScreeningCase, readings: list[Reading]) -> Iterator[Picture]:
    model = case.model
    if isinstance(model, PlumeModel) and model.dimensions > 1:
        yield _plume_map(case, model, readings)
    if isinstance(model, NaplSource) and model.layer is not None:
        scales, sheet = Scales(case), Sheet(1, 1, 2.0, right=3.2)
        heights = np.linspace(-0.05, 1.1, 400) * model.layer.height
        chart(sheet.axes[0], "", "NAPL saturation", f"height above its base ({scales.unit('length')})")
        sheet.axes[0].fill_betweenx(
            heights / scales.length, screening.layer_saturation(heights, model.layer), color=COLOURS[6]
        )
        sheet.axes[0].margins(x=0.05, y=0)
        sheet.axes[0].set_xlim(left=0)
        yield sheet.picture("layer", "The NAPL's share of the pores.")


def _levels(highest: float) -> list[float]:
    """Seven bands of 1, 3, 10, …, up to the highest value."""
    ladder = np.outer(10.0 ** (math.floor(math.log10(highest)) + np.arange(-4, 2)), [1, 3]).ravel()
    return ladder[: np.searchsorted(ladder, highest) + 1][-8:].tolist()


def _mark(axes: Axes, place: Place, section: bool, length: float) -> None:
    ends = (place.z + np.array([-0.5, 0.5]) * place.screen if section else np.array([place.y] * 2)) / length
    marker = "_" if section and place.screen else "o"
    axes.plot([place.x / length] * 2, ends, "k-", marker=marker, markersize=3.5, mfc="white", clip_on=False)
    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "path_effects": HALO}
    axes.annotate(shorten(place.name), (place.x / length, ends @ [0.8, 0.2]), (4, -8), **style)


def _plume_map(case: ScreeningCase, model: PlumeModel, readings: list[Reading]) -> Picture:
    """A section of a plume that can dive, and a plan of any other."""
    scales, section, slow = Scales(case), isinstance(model, Leaching), model.name in ("vadose", "covered")
    low, high = model.extent(case.places, readings)
    x, time = np.linspace(low, high, 30 if slow else 60), (model.times or [math.inf])[-1]
    points = [place for place in case.places if place.kind == "point"][:20]
    if section:
        lowest = min([model.depth_range(high)[0], *(place.z - place.screen / 2 for place in points)])
        other = lowest * np.linspace(1, 0, 14 if slow else 24) ** 1.5
        values = model.solve("3d", x, 0.0, other[:, None], 0.0, time)
    else:
        half = max([model.half_width(high), *(abs(place.y) for place in points)])
        other = model.across(half, 120 if model.name == "domenico" else 36)
        values = model.solve("", x, other[:, None], model.core, 0.0, time)
    values = scales.by_species("concentration", model.capped(values))
    shown = [place for place, own in enumerate(values) if own.max() > 0][:4] or [0]
    levels = _levels(max(values[shown].max(), 1e-100))
    colours, unit = colormaps["YlOrBr"](np.linspace(0.1, 0.9, len(levels) - 1)), scales.unit("length")
    sheet = Sheet(len(shown), 1, 1.9 if len(shown) == 1 else 1.4, right=1.05, gap=(0.3, 0.65))
    for axes, species in zip(sheet.axes, shown, strict=True):
        chart(axes, shorten(model.names[species]), f"x ({unit})", f"{'z' if section else 'y'} ({unit})")
        axes.grid(False)
        logarithms = np.log10(np.maximum(values[species], 1e-3 * levels[0]))
        axes.contourf(x / scales.length, other / scales.length, logarithms, np.log10(levels), colors=colours)
        axes.set_autoscale_on(False)
        for place in points:
            _mark(axes, place, section, scales.length)
    key = ScalarMappable(BoundaryNorm(levels, len(colours)), ListedColormap(colours))
    sheet.colour_bar(key, unit_label(scales.unit("concentration")), levels)
    where = "The 3-D solution in the section y = 0." if section else "The plume in plan, at the level of its source."
    return sheet.picture("plume", where + _when(case))
