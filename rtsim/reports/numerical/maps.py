"""Sections and plans of the site and the flow."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtsim.arrays import Array
from rtsim.reports.drawing import COLOURS, Picture, number, round_levels
from rtsim.reports.numerical.ground import ground_map
from rtsim.reports.numerical.slices import WATER_TABLE, Slice
from rtsim.reports.numerical.views import (
    LAYERS,
    material_colours,
    slices,
    source_cells,
    source_label,
    when,
)
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

SOURCE_FILL = "#c1272d"


def site_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of the materials, sources, boundaries and observations."""
    case, fields = observer.case, history.pictures[-1][1]
    site, sources = case.site, source_cells(case)
    for view in slices(observer, history):
        colours = list(material_colours(case).values())
        key: list[tuple[str, Any]] = [
            (name, Patch(color=colour)) for name, colour in zip(site.document.materials, colours, strict=True)
        ]
        key += [(source_label(case), Patch(color=SOURCE_FILL))] if view.cut(sources).any() else []
        table = "water table" if case.problem.flow.steady else "final water table"
        key += [(table, WATER_TABLE)] if view.has_water_table(fields) else []
        rims = list(_rims(view))
        key += [(name, Line2D([], [], color=colour, linewidth=3)) for name, colour, _ in rims]
        sheet = view.sheet(1, 1, [label for label, _ in key])
        [axes] = sheet.axes
        kinds = np.where(sources, len(colours), site.material)
        palette = ListedColormap([*colours, SOURCE_FILL])
        axes.pcolormesh(
            view.edges(view.across),
            view.edges(view.up),
            view.cut(kinds),
            alpha=view.opacity,
            cmap=palette,
            vmin=-0.5,
            vmax=len(colours) + 0.5,
        )
        view.water_table(axes, fields)
        view.outline(axes, sources, color=SOURCE_FILL, linewidth=1.6)
        for _, colour, ends in rims:
            axes.plot(*ends.T, color=colour, linewidth=3, clip_on=False, solid_capstyle="butt", zorder=3)
        view.mark_buildings(axes)
        view.mark_probes(axes, named=True)
        sheet.legend([handle for _, handle in key])
        yield sheet.picture("site", f"The model: materials, boundaries and observations.{view.describe(sheet)}")
        yield from ground_map(view)


def _rims(view: Slice) -> Iterator[tuple[str, str, Array]]:
    """Yield the name, colour and line of each boundary on the outer edge of a slice. NaN separates a line's parts."""
    site = view.case.site
    if len(site.document.boundaries) > 2 * len(COLOURS):
        return
    shown = (
        (name, list(view.rim(site.faces(name, one)))) for name, one in site.document.boundaries.items() if one.has_faces
    )
    for place, (name, lines) in enumerate(pair for pair in shown if pair[1]):
        apart = [part for line in lines for part in (line, np.full((1, 2), np.nan))]
        yield name, COLOURS[(place + 2) % len(COLOURS)], np.concatenate(apart)


def property_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of the hydraulic conductivity, if it varies within a material."""
    if (values := history.pictures[-1][1].get("material:conductivity")) is not None and np.ptp(values) > 0:
        for view in slices(observer, history):
            sheet, edges = view.sheet(1, 1, []), (view.edges(view.across), view.edges(view.up))
            filled = sheet.axes[0].pcolormesh(*edges, view.cut(np.log10(values)), alpha=view.opacity, cmap="cividis")
            sheet.colour_bar(filled, f"log₁₀ of K ({observer.units.length.text}{observer.per_time})")
            yield sheet.picture("conductivity", f"Hydraulic conductivity along x.{view.describe(sheet)}")


def flow_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of the head, or of the water saturation in Richards flow, with the direction of flow."""
    problem, unit = observer.case.problem.flow, observer.units.length.text
    if problem.at_rest:
        return
    pictures = history.pictures[-1:] if problem.steady else history.pictures
    name = "saturation" if problem.richards else "head"
    for view in slices(observer, history):
        wet = any(view.has_water_table(fields) for _, fields in pictures)
        sheet = view.sheet(len(pictures), 1, ["water table"] * wet)
        values = np.array([view.cut(fields[name]) for _, fields in pictures])
        levels = round_levels(values.min(), values.max(), 10)
        for axes, (time, fields) in zip(sheet.axes, pictures, strict=True):
            palette = ListedColormap(colormaps["Blues"](np.linspace(0.03, 0.6, 64)))
            across, up, grid = view.nodes(fields[name])
            filled = axes.contourf(
                across, up, np.clip(grid, levels[0], levels[-1]), levels, alpha=view.opacity, cmap=palette
            )
            if problem.richards:
                _head_contours(view, axes, fields)
            view.outline(axes, observer.case.site.material, color=LAYERS.get_color(), linewidth=0.6)
            view.water_table(axes, fields)
            arrows(view, axes, fields["darcy_flux"])
            axes.set_title("" if problem.steady else when(observer, time))
        sheet.colour_bar(filled, "Water saturation" if problem.richards else f"Head ({unit})")
        sheet.legend([WATER_TABLE])
        what = "Water saturation" if problem.richards else "Hydraulic head"
        heads = f", with heads ({unit}) below the water table" if wet and problem.richards else ""
        yield sheet.picture("flow", f"{what}{heads}. Arrows show the direction of flow only.{view.describe(sheet)}")


def _head_contours(view: Slice, axes: Any, fields: dict[str, Array]) -> None:
    """Draw labelled contours of the head below the water table."""
    across, up, heads = view.nodes(fields["head"])
    heads = np.ma.masked_where(np.ma.filled(view.nodes(fields["pressure_head"])[2] < 0, True), heads)
    if heads.count() > 8 and heads.max() - heads.min() > 1e-6:
        lines = axes.contour(
            across,
            up,
            heads,
            round_levels(heads.min(), heads.max(), 9),
            colors="#12335c",
            linewidths=0.5,
            linestyles="-",
        )
        axes.clabel(lines, fontsize=6.5, fmt=lambda value: number(value, 7))


def arrows(view: Slice, axes: Any, flux: Array) -> None:
    """Draw the direction of a `flux` by cell, as a regular array of arrows of equal length."""
    spots = [
        np.linspace(view.edges(axis)[0], view.edges(axis)[-1], 2 * count + 1)[1::2]
        for axis, count in ((view.across, 14), (view.up, 7))
    ]
    columns, rows = (
        np.searchsorted(view.edges(axis), at) - 1 for axis, at in zip((view.across, view.up), spots, strict=True)
    )
    across, up = (np.ma.filled(view.cut(flux[:, axis]), 0.0)[np.ix_(rows, columns)] for axis in (view.across, view.up))
    speed = np.hypot(across, up)
    moving = speed > 1e-4 * speed.max()
    if moving.any():
        box, grid = axes.get_window_extent(), np.meshgrid(*spots)
        # Convert to the direction on the page, since the two axes can have different scales.
        across, up = across * box.width / np.ptp(view.edges(view.across)), up * box.height / np.ptp(view.edges(view.up))
        size = np.hypot(across, up)[moving]
        style = {"units": "inches", "scale": 9, "width": 0.007, "headwidth": 5, "pivot": "mid", "color": "#555555"}
        axes.quiver(grid[0][moving], grid[1][moving], across[moving] / size, up[moving] / size, **style)
