"""Sections and plans of the site, the flow and the plumes."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rtsim.arrays import Array, Mask
from rtsim.case.describing import unit_for
from rtsim.case.loading import NumericalCase
from rtsim.case.probes import PlumeProbe
from rtsim.results.history import History
from rtsim.results.observing import Observer
from rtsim.results.report.drawing import COLOURS, Picture, number, shorten, unit_label
from rtsim.results.report.ground import ground_map
from rtsim.results.report.mesh_slices import MeshSlice
from rtsim.results.report.slices import SOURCE, WATER_TABLE, Slice

GROUND = ["#f3e7c4", "#c2ab8a", "#d9e0c0", "#e5c3a6", "#c9ccd3", "#a9b89a", "#e6d3dc", "#b5a8a0"]
SOURCE_FILL = "#c1272d"
THRESHOLD = Line2D([], [], color="black", linewidth=0.9, linestyle="--")
LAYERS = Line2D([], [], color="#6b5b45", linewidth=0.6)
POOL_EDGE, POOL = 0.01, Line2D([], [], color="#332288", linewidth=0.9)
MOST_SPECIES = 24


def when(observer: Observer, time: float | None) -> str:
    if time is None:
        return "steady state"
    unit, start = observer.units.time.text, observer.case.site.timeline.start
    if start is not None and time * observer.duration < 3e10:
        moment = start + timedelta(minutes=round(time * observer.duration / 60))
        return f"{moment:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    plural = float(time) != 1 and unit in ("second", "minute", "hour", "day", "week", "month", "year")
    return f"{number(time, 6)} {unit}{'s' * plural}"


def species_label(observer: Observer, name: str) -> str:
    site = observer.case.site
    bulk = name in observer.solids and name not in site.chemistry.per_mass
    return f"{shorten(name, 20)} ({unit_label(unit_for(site, name).text)}{' of bulk' * bulk})"


def source_cells(case: NumericalCase) -> Mask:
    mask, transport = np.zeros(case.site.mesh.size, dtype=bool), case.problem.transport
    for source in transport.sources if transport else ():
        mask[source.cells] = True
    if (mobile := case.problem.flow.napl) is not None:
        mask |= mobile.initial > 0
        for spill in mobile.spills:
            mask[spill.cells] = True
    elif transport and transport.napl:
        mask[transport.napl.cells] = True
    return mask


def source_label(case: NumericalCase) -> str:
    return "spill" if case.site.document.spills else "NAPL" if case.site.document.napl else "source"


def slices(observer: Observer, history: History) -> list[Slice]:
    """Through the highest concentration, or else the middle."""
    if not history.views:
        domain, names = observer.domain, featured(observer)
        names = names if observer.case.problem.flow.napl is None else ["napl_saturation"]
        fields = max((own for _, own in history.pictures[::-1]), key=lambda own: own[names[0]].max() if names else 0)
        centres, values = observer.mesh.centres, fields[names[0]] if names else np.zeros(observer.mesh.size)
        highest = np.flatnonzero(values >= 0.999 * values.max())  # a held source has many
        offsets = (centres[highest] - centres[highest].mean(axis=0)) / np.ptp(domain.bounds, axis=1)
        cell = highest[np.abs(offsets).sum(axis=1).argmin()]
        history.views = (MeshSlice if observer.mesh.skewed else Slice).through(observer.case, int(cell))
    return history.views


def plume_window(observer: Observer, history: History) -> Array | None:
    """Limits of x and y round the plumes, if those are a small part of a 3-D mesh."""
    mesh, bounds, names = observer.mesh, observer.domain.bounds[:2], featured(observer)
    if not (mesh.skewed and mesh.dimension == 3 and names):
        return None
    peaks = (np.max([fields[name] for _, fields in history.pictures], axis=0) for name in names)
    cells = np.any([peak > 1e-3 * peak.max() for peak in peaks], axis=0)
    if not cells.any():
        return None
    ends = np.column_stack([mesh.centres[cells, :2].min(axis=0), mesh.centres[cells, :2].max(axis=0)])
    margin = 0.4 * np.ptp(ends, axis=1).max() + 0.02 * np.ptp(bounds, axis=1).max()
    window = np.clip(ends + np.array([-margin, margin]), bounds[:, :1], bounds[:, 1:])
    return window if np.prod(np.ptp(window, axis=1) / np.ptp(bounds, axis=1)) < 0.25 else None


def close_slices(observer: Observer, history: History) -> list[Slice]:
    if not history.close_views:
        window, views = plume_window(observer, history), slices(observer, history)
        history.close_views = [
            replace(view, window=window) if isinstance(view, MeshSlice) and window is not None else view
            for view in views
        ]
    return history.close_views


def material_colours(case: NumericalCase) -> dict[str, str]:
    return {name: GROUND[place % len(GROUND)] for place, name in enumerate(case.site.document.materials)}


def featured(observer: Observer) -> list[str]:
    """The species that have a plume observation; else the first."""
    plumes = [probe.species for probe in observer.case.probes.values() if isinstance(probe, PlumeProbe)]
    return list(dict.fromkeys(plumes))[:4] or observer.dissolved[:1]


def site_maps(observer: Observer, history: History) -> Iterator[Picture]:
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
            cmap=palette,
            vmin=-0.5,
            vmax=len(colours) + 0.5,
        )
        view.water_table(axes, fields)
        view.outline(axes, sources, color=SOURCE_FILL, linewidth=1.6)
        for _, colour, ends in rims:
            axes.plot(*ends.T, color=colour, linewidth=3, clip_on=False, solid_capstyle="butt", zorder=3)
        view.mark_probes(axes, named=True)
        sheet.legend([handle for _, handle in key])
        yield sheet.picture("site", f"The model: materials, boundaries and observations.{view.describe(sheet)}")
        yield from ground_map(view)


def _rims(view: Slice) -> Iterator[tuple[str, str, Array]]:
    """Name, colour and lines of each boundary on the rim of a slice."""
    site = view.case.site
    if len(site.document.boundaries) > 2 * len(COLOURS):
        return
    shown = (
        (name, list(view.rim(site.faces(name, one)))) for name, one in site.document.boundaries.items() if not one.line
    )
    for place, (name, lines) in enumerate(pair for pair in shown if pair[1]):
        apart = [part for line in lines for part in (line, np.full((1, 2), np.nan))]
        yield name, COLOURS[(place + 2) % len(COLOURS)], np.concatenate(apart)


def property_maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Of the conductivity, where it varies within a material."""
    if (values := history.pictures[-1][1].get("material:conductivity")) is not None and np.ptp(values) > 0:
        for view in slices(observer, history):
            sheet, edges = view.sheet(1, 1, []), (view.edges(view.across), view.edges(view.up))
            filled = sheet.axes[0].pcolormesh(*edges, view.cut(np.log10(values)), cmap="cividis")
            sheet.colour_bar(filled, f"log₁₀ of K ({observer.units.length.text}{observer.per_time})")
            yield sheet.picture("conductivity", f"Hydraulic conductivity along x.{view.describe(sheet)}")


def flow_maps(observer: Observer, history: History) -> Iterator[Picture]:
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
            filled = axes.contourf(across, up, np.clip(grid, levels[0], levels[-1]), levels, cmap=palette)
            if problem.richards:
                _head_contours(view, axes, fields)
            view.outline(axes, observer.case.site.material, color=LAYERS.get_color(), linewidth=0.6)
            view.water_table(axes, fields)
            _arrows(view, axes, fields["darcy_flux"])
            axes.set_title("" if problem.steady else when(observer, time))
        sheet.colour_bar(filled, "Water saturation" if problem.richards else f"Head ({unit})")
        sheet.legend([WATER_TABLE])
        what = "Water saturation" if problem.richards else "Hydraulic head"
        heads = f", with heads ({unit}) below the water table" if wet and problem.richards else ""
        yield sheet.picture("flow", f"{what}{heads}. Arrows show the direction of flow only.{view.describe(sheet)}")


def round_levels(low: float, high: float, most: int) -> Array:
    return np.array(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(min(low, high - 1e-3), high))


def _head_contours(view: Slice, axes: Any, fields: dict[str, Array]) -> None:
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


def _arrows(view: Slice, axes: Any, flux: Array) -> None:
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
        # The direction on the page, where the two axes have different scales.
        across, up = across * box.width / np.ptp(view.edges(view.across)), up * box.height / np.ptp(view.edges(view.up))
        size = np.hypot(across, up)[moving]
        style = {"units": "inches", "scale": 9, "width": 0.007, "headwidth": 5, "pivot": "mid", "color": "#555555"}
        axes.quiver(grid[0][moving], grid[1][moving], across[moving] / size, up[moving] / size, **style)


def _levels(peak: float, decades: int, steps: tuple[int, ...]) -> Array:
    """Round values up to just over the peak."""
    candidates = np.outer(10.0 ** (np.floor(np.log10(peak)) + np.arange(-decades, 2)), steps).ravel()
    top = int(np.searchsorted(candidates, peak * (1 - 1e-3)))
    return candidates[max(top - decades * len(steps), 0) : top + 1]


def _plumes(view: Slice, panels: list[tuple[str, str, dict[str, Array]]], levels: Array, observer: Observer) -> Any:
    """A sheet with a panel for each title, species and fields."""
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
        filled = axes.contourf(across, up, np.minimum(grid, levels[-1]), levels, cmap=palette, norm=norm)
        view.outline(axes, case.site.material, color=LAYERS.get_color(), linewidth=0.6)
        view.water_table(axes, fields)
        view.outline(axes, sources, color="black", linewidth=SOURCE.get_linewidth())
        for threshold in thresholds:
            view.contour(axes, fields[name], threshold, colors="black", linewidths=0.9, linestyles="--")
        if mobile:
            view.contour(axes, fields["napl_saturation"], POOL_EDGE, colors=[POOL.get_color()], linewidths=0.9)
        if len(shown) == 1:
            view.mark_probes(axes, named=False)
        axes.set_title(title)
    sheet.colour_bar(filled, f"Dissolved concentration ({unit})", levels)
    sheet.legend([handle for _, handle in key])
    return sheet


def plume_maps(observer: Observer, history: History) -> Iterator[Picture]:
    views, (end, last) = close_slices(observer, history), history.pictures[-1]
    above = " Above the water table it is that of the pore water." if not observer.case.problem.flow.saturated else ""
    for name in featured(observer):
        peak = max(fields[name].max() for _, fields in history.pictures)
        panels = [(f"{shorten(name)}, {when(observer, time)}", name, fields) for time, fields in history.pictures]
        for view in views if peak > 1e-200 else ():
            sheet = _plumes(view, panels, _levels(peak, 3, (1, 2, 5)), observer)
            yield sheet.picture("plume", f"Dissolved concentration of {name}.{above}{view.describe(sheet)}")
    names = sorted(observer.dissolved, key=lambda name: -last[name].max())[:MOST_SPECIES]
    if len(names) > 1 and last[names[0]].max() > 1e-200:
        highest, lowest = last[names[0]].max(), max(last[names[-1]].max(), 1e-200)
        levels = _levels(highest, int(np.clip(np.log10(highest) - np.log10(lowest) + 3, 4, 8)), (1,))
        sheet = _plumes(views[0], [(shorten(name), name, last) for name in names], levels, observer)
        which = (
            "All dissolved species"
            if len(names) == len(observer.dissolved)
            else f"The {len(names)} most concentrated species"
        )
        yield sheet.picture("species", f"{which} on one scale, {when(observer, end)}.{views[0].describe(sheet)}")
