"""The choice of slices, species and labels for the figures of a numerical run."""

from dataclasses import replace

import numpy as np
from matplotlib.lines import Line2D

from rtsim.arrays import Array, Mask
from rtsim.case.build.probes import PlumeProbe
from rtsim.case.loading import NumericalCase
from rtsim.case.species.describing import unit_for
from rtsim.reports.answer.statements import Clock
from rtsim.reports.drawing import shorten, unit_label
from rtsim.reports.numerical.mesh_slices import MeshSlice
from rtsim.reports.numerical.slices import Slice
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

GROUND = ["#f3e7c4", "#c2ab8a", "#d9e0c0", "#e5c3a6", "#c9ccd3", "#a9b89a", "#e6d3dc", "#b5a8a0"]
LAYERS = Line2D([], [], color="#6b5b45", linewidth=0.6)  # the style of the boundaries between materials
# The NAPL saturation that defines a pool's edge, and the style of that contour.
POOL_EDGE, POOL = 0.01, Line2D([], [], color="#332288", linewidth=0.9)


def clock_of(observer: Observer) -> Clock:
    case = observer.case
    return Clock(observer.units.time.text, observer.duration, case.site.timeline.start, bool(case.problem.outputs))


def when(observer: Observer, time: float | None) -> str:
    """Return the label of a time in the case's unit: a date, an elapsed time, or "steady state" for None."""
    clock = clock_of(observer)
    return "steady state" if time is None else clock.date(time) or clock.span(time)


def species_label(observer: Observer, name: str) -> str:
    site = observer.case.site
    bulk = name in observer.solids and name not in site.chemistry.per_mass
    return f"{shorten(name, 20)} ({unit_label(unit_for(site, name).text)}{' of bulk' * bulk})"


def source_cells(case: NumericalCase) -> Mask:
    """Return a mask of the cells that hold a source, initial NAPL or a spill."""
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
    """Return the slices for the maps, which are cached in `history`.

    They pass through the highest NAPL saturation if the NAPL flows, or else through the highest concentration of the
    first featured species. With neither, they pass through the middle of the model.
    """
    if not history.views:
        names = featured(observer) if observer.case.problem.flow.napl is None else ["napl_saturation"]
        fields = max((own for _, own in history.pictures[::-1]), key=lambda own: own[names[0]].max() if names else 0)
        history.views = slices_through(observer, fields[names[0]] if names else np.zeros(observer.mesh.size))
    return history.views


def slices_through(observer: Observer, values: Array) -> list[Slice]:
    """Return the slices through the cell with the highest value, or the most central one if several tie."""
    centres, highest = observer.mesh.centres, np.flatnonzero(values >= 0.999 * values.max())  # many cells can tie
    offsets = (centres[highest] - centres[highest].mean(axis=0)) / np.ptp(observer.domain.bounds, axis=1)
    cell = highest[np.abs(offsets).sum(axis=1).argmin()]
    return (MeshSlice if observer.mesh.skewed else Slice).through(observer.case, int(cell))


def plume_window(observer: Observer, history: History) -> Array | None:
    """Return limits of x and y [m] round the plumes, if they cover a small part of a 3-D mesh; else None."""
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
    """Return the same as `slices`, but zoomed to the `plume_window` if there is one."""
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
    """Return the species to feature: up to four that have a plume observation, or else the first dissolved one."""
    plumes = [probe.species for probe in observer.case.probes.values() if isinstance(probe, PlumeProbe)]
    return list(dict.fromkeys(plumes))[:4] or observer.dissolved[:1]
