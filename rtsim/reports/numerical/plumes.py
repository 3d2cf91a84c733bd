"""Sections and plans of the plumes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D

from rtsim.arrays import Array
from rtsim.case.build.probes import PlumeProbe
from rtsim.mesh.stacks import highest_in_column
from rtsim.reports.drawing import Picture, number, plume_levels, shorten, unit_label
from rtsim.reports.numerical.slices import SOURCE, WATER_TABLE, Slice
from rtsim.reports.numerical.views import (
    LAYERS,
    POOL,
    POOL_EDGE,
    close_slices,
    featured,
    source_cells,
    source_label,
    when,
)
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

THRESHOLD = Line2D([], [], color="black", linewidth=0.9, linestyle="--")
MOST_SPECIES = 24


def plume_sheet(
    view: Slice, panels: list[tuple[str, str, dict[str, Array]]], levels: Array, observer: Observer, named: bool = False
) -> Any:
    """Return a sheet of concentration contours, with a panel for each (title, species, fields) in `panels`.

    If `named`, the observations are labelled.
    """
    case, sources = observer.case, source_cells(observer.case)
    shown = {name for _, name, _ in panels}
    plumes = [probe for probe in case.probes.values() if isinstance(probe, PlumeProbe) and shown == {probe.species}]
    thresholds = sorted({probe.threshold / observer.concentration[probe.species] for probe in plumes})
    unit = unit_label(observer.units.concentration.text)
    key = [("water table", WATER_TABLE)] if any(view.has_water_table(fields) for *_, fields in panels) else []
    key += [(source_label(case), SOURCE)] if view.cut(sources).any() else []
    mobile = case.problem.flow.napl is not None
    key += [(f"NAPL saturation {POOL_EDGE:g}", POOL)] if mobile else []
    key += [("edge of a material", LAYERS)] if np.ma.ptp(view.cut(case.site.material)) else []
    key += [(f"{', '.join(map(number, thresholds))} {unit}", THRESHOLD)] if thresholds else []
    sheet = view.sheet(len(panels), 1 if len(panels) <= 5 else 2, [label for label, _ in key])
    palette = ListedColormap(colormaps["YlOrRd"](np.linspace(0.05, 0.92, len(levels) - 1)))
    for axes, (title, name, fields) in zip(sheet.axes, panels, strict=True):
        across, up, grid = view.nodes(fields[name])
        norm = BoundaryNorm(levels, palette.N)
        filled = axes.contourf(
            across, up, np.minimum(grid, levels[-1]), levels, alpha=view.opacity, cmap=palette, norm=norm
        )
        view.outline(axes, case.site.material, color=LAYERS.get_color(), linewidth=0.6)
        view.water_table(axes, fields)
        view.mark_buildings(axes)
        view.outline(axes, sources, color="black", linewidth=SOURCE.get_linewidth())
        for threshold in thresholds:
            view.contour(axes, fields[name], threshold, colors="black", linewidths=0.9, linestyles="--")
        if mobile:
            view.contour(axes, fields["napl_saturation"], POOL_EDGE, colors=[POOL.get_color()], linewidths=0.9)
        if len(shown) == 1:
            view.mark_probes(axes, named)
        axes.set_title(title)
    sheet.colour_bar(filled, f"Dissolved concentration ({unit})", levels)
    sheet.legend([handle for _, handle in key])
    return sheet


def site_and_plume(observer: Observer, history: History, name: str) -> Picture | None:
    """Draw the overview of the site with a species' plume at its largest, in plan if the model has a plan.

    Return None if the species is absent at all stored times.
    """
    if not (peak := max(fields[name].max() for _, fields in history.pictures)) > 1e-200:
        return None
    view, levels = close_slices(observer, history)[-1], plume_levels(peak, 3, (1, 2, 5))
    sizes = np.array([observer.mesh.volumes @ (fields[name] > levels[0]) for _, fields in history.pictures])
    time, fields = history.pictures[np.flatnonzero(sizes >= 0.95 * sizes.max())[-1]]
    projected, mesh = "", observer.mesh
    if mesh.dimension == 3 and mesh.stacked:  # any one level would miss a plume that dives, or a pool that slopes
        fields = {key: highest_in_column(mesh, fields[key]) for key in (name, "napl_saturation") if key in fields}
        fields["pressure_head"] = np.ones(mesh.size)  # no water table is drawn
        projected = " The plume is drawn over that plan, as its highest concentration at any depth."
    sheet = plume_sheet(view, [(f"{shorten(name)}, {when(observer, time)}", name, fields)], levels, observer, True)
    caption = f"The site, with its sources, its observations and the plume of {name}.{view.describe(sheet)}"
    return sheet.picture("overview", caption + projected)


def plume_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of each featured species at the stored times, and of all species on one scale at the end."""
    views, (end, last) = close_slices(observer, history), history.pictures[-1]
    above = " Above the water table it is that of the pore water." if not observer.case.problem.flow.saturated else ""
    for name in featured(observer):
        peak = max(fields[name].max() for _, fields in history.pictures)
        panels = [(f"{shorten(name)}, {when(observer, time)}", name, fields) for time, fields in history.pictures]
        for view in views if peak > 1e-200 else ():
            sheet = plume_sheet(view, panels, plume_levels(peak, 3, (1, 2, 5)), observer)
            yield sheet.picture("plume", f"Dissolved concentration of {name}.{above}{view.describe(sheet)}")
    names = sorted(observer.dissolved, key=lambda name: -last[name].max())[:MOST_SPECIES]
    if len(names) > 1 and last[names[0]].max() > 1e-200:
        highest, lowest = last[names[0]].max(), max(last[names[-1]].max(), 1e-200)
        levels = plume_levels(highest, int(np.clip(np.log10(highest) - np.log10(lowest) + 3, 4, 8)), (1,))
        sheet = plume_sheet(views[0], [(shorten(name), name, last) for name in names], levels, observer)
        which = (
            "All dissolved species"
            if len(names) == len(observer.dissolved)
            else f"The {len(names)} most concentrated species"
        )
        yield sheet.picture("species", f"{which} on one scale, {when(observer, end)}.{views[0].describe(sheet)}")
