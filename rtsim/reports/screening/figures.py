"""The line charts of a screening report, which draw the model's profiles."""

from itertools import cycle
from typing import Any

from matplotlib.lines import Line2D

from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.answer.statements import Clock
from rtsim.reports.drawing import (
    COLOURS,
    RINGS,
    Picture,
    Sheet,
    chart,
    logarithmic,
    shorten,
    show_early_pulse,
    unit_label,
)
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.profiles import Curve, Profile

MOST_PANELS = 12
QUANTITIES = {"concentration": "concentration", "discharge": "discharge", "time": "travel time"}
QUANTITIES |= {"number": "saturation", "volume": "volume"}


def _styles(curves: list[Curve]) -> list[dict[str, Any]]:
    """Return the line style of each curve. A numerical twin is drawn as rings, in the colour of its formula."""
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
    """Draw a profile, with a panel for each species that is present in it."""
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
    caption = profile.caption + at_the_end(case) * (profile.points is not None)
    caption += f" The first {MOST_PANELS} species are shown." * (len(present) > MOST_PANELS)
    return sheet.picture("".join(letter if letter.isalnum() else "-" for letter in profile.name), caption)


def at_the_end(case: ScreeningCase) -> str:
    """Return the caption's sentence that gives the final time, or "" for a steady case."""
    scales, times = Scales(case), case.model.times
    return f" After {Clock(scales.unit('time')).span(times[-1] / scales.duration)}." if times else ""
