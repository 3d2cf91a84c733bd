"""The ecosystem's figures: its web, its residues, and its biomass with and without the chemical."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Bbox

from rtsim.arrays import Array
from rtsim.io.units import YEAR
from rtsim.receptors.food_web import Web
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, line_style, number, scale_to, shorten, unit_label
from rtsim.results.receptors.ecosystem import EcosystemLog
from rtsim.results.screening.scales import Scales

if TYPE_CHECKING:
    from rtsim.receptors.course import Course

FILLS = {"sediment": "#e3d5bd", "plant": "#cfe8c6", "invertebrate": "#fbe3c2", "fish": "#c9dff2"}
MOST_SPECIES, MOST_GROUPS = 4, 24
CONTROL: dict[str, Any] = {"color": "#b5b5b5", "linewidth": 2.6}
EXPOSED: dict[str, Any] = {"color": COLOURS[5], "linewidth": 0.9}


def _fill(kind: str) -> str:
    return FILLS.get(kind, FILLS["invertebrate"])


def _positions(web: Web, groups: list[int]) -> tuple[Array, Array]:
    """Return the horizontal position and the row of each group in the diagram of the food web.

    An eater is placed in a row above all its food, except in loops, and near that food along the row.
    """
    levels, rows, x = web.levels(), np.zeros(len(web.names)), np.zeros(len(web.names))
    for group in sorted(groups, key=levels.__getitem__):
        rows[group] = 1 + rows[(web.diet[group] > 0) & (levels < levels[group])].max(initial=-1)
    for row in np.unique(rows):
        own = sorted((one for one in groups if rows[one] == row), key=lambda one: web.diet[one] @ x)
        x[own] = (np.arange(len(own)) + 0.5) / len(own) + (len(own) == 1) * 0.1 * (-1) ** row  # stagger a simple chain
    return x, rows


def _bend(start: Array, end: Array, boxes: list[Bbox]) -> float:
    """Return the smallest curvature (`rad` of Matplotlib's arc) at which an arrow passes least behind the `boxes`."""
    way, (across, up) = np.linspace(0, 1, 60)[:, None], end - start

    def hidden(bend: float) -> int:
        points = start + way * (end - start) + 2 * way * (1 - way) * bend * np.array([up, -across])
        return sum(box.count_contains(points) for box in boxes)

    return min((0.0, 0.1, -0.1, 0.2, -0.2, 0.3, -0.3), key=hidden)


def web(living: EcosystemLog, scales: Scales) -> Picture:
    """Draw the food web, with each group's residue of the first species."""
    own, groups, (place, species, name) = (
        living.ecosystem.web,
        list(living.ecosystem.shown),
        living.ecosystem.species[0],
    )
    x, rows = _positions(own, groups)
    sheet = Sheet(1, 1, 0.85 * (rows.max() + 1), left=0.1, right=0.1, legend=list(FILLS))
    [axes], boxes = sheet.axes, {}
    axes.set(xlim=(0, 1), ylim=(-0.3, rows.max() + 0.3))
    axes.set_axis_off()
    width = max(int(95 / np.bincount(rows[groups].astype(int)).max()), 6)
    for group in groups:
        residue = number(living.values["residue"][place, group] / scales.size("residue", species), 3)
        frame = {"boxstyle": "round,pad=0.35", "facecolor": _fill(own.kinds[group]), "linewidth": 0.5}
        label = f"{shorten(own.names[group], width)}\n{residue}"
        boxes[group] = axes.text(x[group], rows[group], label, ha="center", va="center", bbox=frame, zorder=3)
    sheet.figure.draw_without_rendering()  # so that the arrows can end at the boxes
    for eater, food in np.argwhere((own.diet > 0) & ~np.eye(len(own.names), dtype=bool)).tolist():
        style = {
            "arrowstyle": "-|>",
            "color": "#666666",
            "linewidth": 0.35 + 1.8 * own.diet[eater, food],
            "shrinkA": 1,
            "shrinkB": 1,
        }
        others = [box.get_window_extent().padded(12) for group, box in boxes.items() if group not in (eater, food)]
        start, end = axes.transData.transform([(x[food], rows[food]), (x[eater], rows[eater])])
        style["connectionstyle"] = f"arc3,rad={_bend(start, end, others):g}"
        ends = {"patchA": boxes[food].get_bbox_patch(), "patchB": boxes[eater].get_bbox_patch()}
        axes.annotate("", (x[eater], rows[eater]), (x[food], rows[food]), arrowprops=style | ends, zorder=2)
    sheet.legend([Patch(color=colour) for colour in FILLS.values()])
    caption = f"The food web, with the residues of {name} in {unit_label(scales.unit('residue'))}."
    return sheet.picture(
        "food-web", f"{caption} An arrow runs from a food to its eater, and widens with its share of the diet."
    )


def residues(living: EcosystemLog, scales: Scales) -> Picture:
    """Draw the residues of each species as bars, in order of trophic level."""
    ecosystem = living.ecosystem
    groups, shown = sorted(ecosystem.shown, key=ecosystem.web.levels().__getitem__), ecosystem.species[:MOST_SPECIES]
    sheet = Sheet(len(shown), 2, 0.3 + 0.16 * len(groups), left=1.3, gap=(1.4, 0.75))
    for axes, (place, species, name) in zip(sheet.axes, shown, strict=True):
        values = living.values["residue"][place, groups] / scales.size("residue", species)
        chart(axes, shorten(name), f"residue ({unit_label(scales.unit('residue'))})", "")
        axes.barh(
            range(len(groups)),
            values,
            0.7,
            color=[_fill(ecosystem.web.kinds[one]) for one in groups],
            edgecolor="#555555",
            linewidth=0.4,
        )
        axes.set_yticks(range(len(groups)), [shorten(ecosystem.web.names[one], 18) for one in groups])
        axes.grid(False, axis="y")
        scale_to(axes, list(values[:, None]), "x")
    return sheet.picture("residues", "Residues per wet mass, from the foot of the web up to its top.")


def residues_in_time(living: EcosystemLog, course: "Course", scales: Scales) -> Picture:
    """Draw each species' concentration in the water and its residues over time."""
    ecosystem = living.ecosystem
    groups, shown, kept = list(ecosystem.shown)[-MOST_GROUPS:], ecosystem.species[:MOST_SPECIES], course.kept
    sheet = Sheet(2 * len(shown), 2, 1.9, left=0.8, legend=[ecosystem.web.names[one] for one in groups])
    times, across = kept["time"] / scales.duration, f"time ({scales.unit('time')})"
    for water, axes, (place, species, name) in zip(sheet.axes[::2], sheet.axes[1::2], shown, strict=True):
        chart(water, f"{shorten(name)} in the water", across, unit_label(scales.unit("concentration")))
        water.plot(
            times,
            level := kept["water"][:, place] / scales.size("concentration", species),
            color="black",
            linewidth=0.8,
        )
        scale_to(water, [level])
        chart(axes, "In the groups", across, unit_label(scales.unit("residue")))
        curves = [kept["residue"][:, place, one] / scales.size("residue", species) for one in groups]
        for number_, curve in enumerate(curves):
            axes.plot(times, curve, linewidth=0.8, **line_style(number_))
        scale_to(axes, curves)
    sheet.legend([Line2D([], [], **line_style(place)) for place in range(len(groups))])
    return sheet.picture("residues-in-time", "The water and the residues through the run.")


def biomass(living: EcosystemLog, course: "Course", scales: Scales) -> Picture:
    """Draw the biomass of each group over time, with and without the chemical.

    A run of more than twelve years shows only the three years around the largest difference from the control.
    """
    names, kept = living.ecosystem.web.names[:MOST_GROUPS], course.kept
    differs, times = 1 - kept["similarity"], kept["time"]
    worst = times[np.flatnonzero(differs >= differs.max() - 1e-4)[-1]]
    last = min(max(worst + 1.5 * YEAR, 3 * YEAR), times[-1]) if times[-1] > 12 * YEAR else times[-1]
    shown = (times <= last) & (times >= last - (3 if times[-1] > 12 * YEAR else 12) * YEAR)
    sheet = Sheet(len(names), 3, 1.05, gap=(0.6, 0.62), legend=["control", "with the chemical"])
    for group, (axes, name) in enumerate(zip(sheet.axes, names, strict=True)):
        chart(
            axes, shorten(name), f"time ({scales.unit('time')})" * (group >= len(names) - 3), "g/m²" * (group % 3 == 0)
        )
        for key, style in (("control", CONTROL), ("biomass", EXPOSED)):
            axes.plot(times[shown] / scales.duration, kept[key][shown, group] / scales.size("biomass"), **style)
        axes.set_ylim(bottom=0)
    sheet.legend([Line2D([], [], **style) for style in (CONTROL, EXPOSED)])
    which = "" if shown.all() else ", in the three years in which they differ most"
    return sheet.picture("biomass", f"The dry biomass with and without the chemical{which}.")
