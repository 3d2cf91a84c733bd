"""Concentrations over depth at the observation points and screens."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.probes import PointProbe
from rtsim.mesh.domain import cells_along
from rtsim.mesh.sampling.reading import points_stencil
from rtsim.mesh.sampling.stencil import Stencil
from rtsim.reports.drawing import WATER, Picture, Sheet, chart, line_style
from rtsim.reports.numerical.views import featured, species_label, when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

MOST_WELLS, MOST_PANELS = 8, 12


def well_profiles(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield a figure of the final concentrations against z at the observation points, with a panel per species."""
    case, grid, (time, fields) = observer.case, observer.domain, history.pictures[-1]
    wells = [(name, probe) for name, probe in case.probes.items() if isinstance(probe, PointProbe)][:MOST_WELLS]
    species = list(observer.concentration) if observer.pathways.names else featured(observer)
    if len(species) > MOST_PANELS:
        species = list(dict.fromkeys([*featured(observer), *species]))[:MOST_PANELS]
    if not (wells and species and 2 in grid.long_axes):
        return

    def profile(name: str, stencils: list[Stencil]) -> Array:
        rim = fields[name].take(grid.mesh.boundary.cells)
        return np.array([stencil.bounded(fields[name], rim) for stencil in stencils])

    sheet = Sheet(len(species), 4, 2.0, gap=(0.3, 0.55), legend=[name for name, _ in wells])
    handles, tables = [], []
    for place, (_, probe) in enumerate(wells):
        heights = np.unique(np.mean(cells_along(grid, probe.bottom, 2)[1:], axis=0))
        stencils = [points_stencil(grid, np.array([[*probe.bottom[:2], z]]), np.ones(1)) for z in heights]
        # A screen is drawn as a thick part of the profile, and a point as a dot.
        inside = heights[(heights > probe.bottom[2]) & (heights < probe.top[2])]
        screen = np.array([probe.bottom[2], *inside, probe.top[2]])
        for axes, name in zip(sheet.axes, species, strict=True):
            values = profile(name, stencils)
            [line] = axes.plot(values, heights / observer.length, linewidth=1.0, **line_style(place))
            style: Any = {
                "linewidth": 3.5,
                "marker": "o" if screen[0] == screen[-1] else "",
                "markersize": 4,
                "clip_on": False,
            }
            axes.plot(np.interp(screen, heights, values), screen / observer.length, color=line.get_color(), **style)
        handles.append(line)
        if not case.problem.flow.saturated:
            suction = -profile("pressure_head", stencils)
            tables += [heights[np.argmax(suction > 0)] / observer.length] if suction[0] < 0 < suction.max() else []
    for place, (axes, name) in enumerate(zip(sheet.axes, species, strict=True)):
        chart(
            axes,
            "",
            species_label(observer, name),
            "" if place % sheet.columns else f"z ({observer.units.length.text})",
        )
        axes.tick_params(labelleft=place % sheet.columns == 0)
        axes.set(ylim=grid.bounds[2] / observer.length, xlim=(0, 1.05 * axes.dataLim.x1 or 1))
        axes.locator_params(axis="x", nbins=3)
        if tables:
            axes.axhspan(min(tables), max(tables), color=WATER, alpha=0.35, linewidth=0.8)
    sheet.legend(handles)
    table = " The blue band holds the water table." if tables else ""
    yield sheet.picture("wells", f"Profiles through the wells, {when(observer, time)}. Screens are drawn thick.{table}")
