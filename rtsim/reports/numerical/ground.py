"""A map of what acts on the top of the model: recharge zones, rivers, drains and wells."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from rtsim.arrays import Array, Indices
from rtsim.case.site.outlines import read_outline
from rtsim.case.site.site import Site
from rtsim.mesh.grid import Grid
from rtsim.mesh.prisms import Prisms
from rtsim.reports.drawing import Picture
from rtsim.reports.numerical.slices import Slice

MOST_ZONES = 20


def _outlines(site: Site, faces: Indices) -> Array:
    """Return the x and y [m] of the corners of boundary faces on the model's top, by face and corner."""
    domain = site.domain
    if not isinstance(domain, Grid):
        return domain.elements.points[domain.boundary_corners[faces], :2]
    column, row, _ = np.unravel_index(site.mesh.boundary.cells[faces], domain.shape, order="F")
    corners = [(domain.edges[0][column + i], domain.edges[1][row + j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    return np.transpose(corners, (2, 0, 1))


def _packages(view: Slice) -> Iterator[Picture]:
    """Yield a plan of the cells of MODFLOW's packages in all layers, with smaller packages drawn over larger ones."""
    site, domain = view.case.site, view.case.site.domain
    assert site.modflow is not None and isinstance(domain, Prisms)
    cells = {name: one.cells for name, one in site.modflow.links.items() if len(one.cells)}
    names, palette = sorted(cells, key=lambda name: -len(cells[name]))[:MOST_ZONES], colormaps["tab20"]
    colours = [palette(1 if place == 0 else (2 * place + place // 10) % 20) for place in range(len(names))]
    sheet = view.sheet(1, 1, names)
    for name, colour in zip(names, colours, strict=True):
        outlines = np.unique(domain.outlines[cells[name]], axis=0) / site.length
        sheet.axes[0].add_collection(PolyCollection(list(outlines), color=colour, linewidth=0.3))
    view.mark_probes(sheet.axes[0], named=False)
    sheet.legend([Patch(color=colour) for colour in colours])
    yield sheet.picture("ground", "The cells of MODFLOW's packages in all layers, with the observations.")


def ground_map(view: Slice) -> Iterator[Picture]:
    """Yield a plan of the boundaries on the model's top and along lines, or of MODFLOW's packages.

    Nothing is yielded for a section, or if there is no line and every zone covers the whole top.
    """
    site, zones, lines = view.case.site, {}, {}
    if (view.across, view.up) != (0, 1):
        return
    if site.modflow is not None:
        yield from _packages(view)
        return
    for name, boundary in site.document.boundaries.items():
        if boundary.line is not None:
            lines[name] = read_outline(site.inputs, boundary.line, "LineString", "")
        elif boundary.condition and len(top := np.intersect1d(site.faces(name, boundary), site.mesh.sides["zmax"])):
            zones[name] = top
    names = [*zones, *lines]
    if len(names) > MOST_ZONES or (
        not lines and sum(len(own) < len(site.mesh.sides["zmax"]) for own in zones.values()) == 0
    ):
        return
    palette: Any = colormaps["tab20"]
    colours = dict(zip(names, [*palette.colors[1::2], *palette.colors[::2]], strict=False))
    colours |= dict(zip(lines, palette.colors[::2] * 2, strict=False))
    sheet = view.sheet(1, 1, names)
    [axes] = sheet.axes
    for name, faces in sorted(zones.items(), key=lambda zone: -len(zone[1])):
        axes.add_collection(
            PolyCollection(list(_outlines(site, faces) / site.length), color=colours[name], linewidth=0.3)
        )
    for name, parts in lines.items():
        for [line] in parts:
            axes.plot(*line.T, color=colours[name], linewidth=2)
    view.mark_probes(axes, named=False)
    sheet.legend([Patch(color=colours[name]) for name in names])
    yield sheet.picture("ground", "The boundaries on the top of the model and along lines, with wells and points.")
