"""Figures of a flowing NAPL: its saturation in sections, its volume per area in plan, and time series."""

from collections.abc import Iterator

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm, ListedColormap

from rtsim.arrays import Array
from rtsim.case.build.probes import PointProbe, PoolProbe, WellProbe
from rtsim.mesh.grid import Grid
from rtsim.reports.drawing import Picture, round_levels, unit_label
from rtsim.reports.numerical.charts import Panel, series
from rtsim.reports.numerical.slices import WATER_TABLE, Slice
from rtsim.reports.numerical.views import LAYERS, POOL_EDGE, slices, when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer


def maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of the NAPL saturation. A plan shows the volume per area instead, if the mesh has columns."""
    if observer.case.problem.flow.napl is None:
        return
    saturations = [fields["napl_saturation"] for _, fields in history.pictures]
    if (peak := float(np.max(saturations))) <= POOL_EDGE:
        return
    higher = round_levels(0, max(peak, 0.05), 10)
    levels = np.append(POOL_EDGE, higher[higher > 1.5 * POOL_EDGE])
    for view in slices(observer, history):
        if view.third == 2 and (depths := _in_plan(observer, saturations)) is not None:
            caption = "The NAPL's volume per area, at all depths together. White is less than the lowest level."
            most = np.max(depths)
            steps = np.outer(10.0 ** (np.floor(np.log10(most)) + np.arange(-3, 2)), [1, 2, 5]).ravel()
            steps = steps[: np.searchsorted(steps, most) + 1][-10:]
            yield _figure(observer, history, view, depths, steps, "NAPL (m³/m²)", caption)
        else:
            yield _figure(observer, history, view, saturations, levels, "NAPL saturation", "The NAPL's saturation.")


def _in_plan(observer: Observer, saturations: list[Array]) -> list[Array] | None:
    """Return, for each saturation field, the NAPL volume per area in the column of each cell.

    Return None if the mesh's cells are not stacked in columns.
    """
    domain, mesh = observer.domain, observer.mesh
    if isinstance(domain, Grid):
        columns = np.arange(mesh.size) % (domain.shape[0] * domain.shape[1])
    elif domain.stack is not None:
        numbers, columns = domain.stack.numbers, np.zeros(mesh.size, dtype=int)
        columns[numbers[numbers >= 0]] = np.nonzero(numbers >= 0)[1]
    else:
        return None
    pores = observer.case.problem.flow.porosity * mesh.heights
    return [mesh.total(columns, pores * saturation)[columns] for saturation in saturations]


def _figure(
    observer: Observer, history: History, view: Slice, values: list[Array], levels: Array, label: str, caption: str
) -> Picture:
    """Draw a field at each stored time. It is coloured by cell and not contoured, since a pool is often thin."""
    section = view.third != 2
    sheet = view.sheet(len(values), 1 if len(values) <= 5 and section else 2, ["water table"] * section)
    palette = ListedColormap(colormaps["copper_r"](np.linspace(0.0, 0.9, len(levels) - 1)))
    for axes, own, (time, fields) in zip(sheet.axes, values, history.pictures, strict=True):
        shown, edges = np.ma.masked_less(view.cut(own), levels[0]), (view.edges(view.across), view.edges(view.up))
        filled = axes.pcolormesh(*edges, shown, alpha=view.opacity, cmap=palette, norm=BoundaryNorm(levels, palette.N))
        if section:
            view.outline(axes, observer.case.site.material, color=LAYERS.get_color(), linewidth=0.6)
            view.water_table(axes, fields)
        view.mark_probes(axes, named=False)
        axes.set_title(when(observer, time))
    sheet.colour_bar(filled, label, levels)
    sheet.legend([WATER_TABLE])
    return sheet.picture("pool", caption + (view.describe(sheet) if section or label == "NAPL saturation" else ""))


def charts(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield the time series of the pools' sizes, of the NAPL's thickness in wells, and of its recovery."""
    probes, length = observer.case.probes, observer.units.length.text
    pools = [name for name, probe in probes.items() if isinstance(probe, PoolProbe)]
    if pools:
        labels = {"area": f"Area from above ({unit_label(length + '^2')})", "volume": "Volume (m³)"}
        panels: list[Panel] = [("", label, {name: (name, key) for name in pools}) for key, label in labels.items()]
        levels = ", ".join(
            f"{name} {probe.threshold:g}" for name, probe in probes.items() if isinstance(probe, PoolProbe)
        )
        caption = f"The cells whose NAPL saturation is at least this: {levels}."
        yield series(observer, history, panels, "pool-size", caption)
    screens = [
        name
        for name, probe in probes.items()
        if isinstance(probe, PointProbe) and (name, "napl:thickness") in history.units
    ]
    if screens:
        panels = [("", f"Thickness ({length})", {name: (name, "napl:thickness") for name in screens})]
        yield series(observer, history, panels, "pool-thickness", "The NAPL that the wells would show.")
    rate = observer.per_time
    recovery = {
        "napl:transmissivity": f"Transmissivity ({unit_label(length + '^2')}{rate})",
        "napl:recoverable": f"Recoverable volume per area ({length})",
        "recoverable": "Recoverable volume (m³)",
        "napl": f"NAPL into the ground (m³{rate})",
    }
    places = [name for name, probe in probes.items() if isinstance(probe, PointProbe | PoolProbe | WellProbe)]
    curves = {key: {name: (name, key) for name in places if (name, key) in history.units} for key in recovery}
    if panels := [("", recovery[key], own) for key, own in curves.items() if own]:
        yield series(observer, history, panels, "recovery", "NAPL recovery. Skimming is negative.", from_zero=False)
