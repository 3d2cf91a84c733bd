"""The base map of a plan view: the user's background image and outlines, a scale bar and a north arrow."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from rtsim.case.site.site import Site
from rtsim.reports.drawing import number

HALO: Any = [withStroke(linewidth=2, foreground="white")]
DOTS = 900  # pixels along the longer side of the resampled background image


def is_mapped(site: Site) -> bool:
    """Return whether plans are drawn as maps, as for a case with map coordinates, a base map or MODFLOW's flow."""
    reference = site.inputs.reference
    return bool(reference.crs or not reference.frame.is_the_map or site.basemap or site.modflow)


def draw_maps(panels: list[Axes], site: Site) -> None:
    """Draw the base map, a scale bar and a north arrow on panels whose limits are already set and are equal."""
    limits, basemap, colours = np.array([panels[0].get_xlim(), panels[0].get_ylim()]), site.basemap, None
    if basemap is not None and basemap.picture is not None:
        counts = np.maximum(DOTS * np.ptp(limits, axis=1) / np.ptp(limits, axis=1).max(), 2).astype(int)
        colours = basemap.colours(
            *(np.linspace(ends[0], ends[1], 2 * count + 1)[1::2] for ends, count in zip(limits, counts, strict=True))
        )
    for axes in panels:
        if colours is not None:
            axes.imshow(colours, extent=tuple(limits.ravel()), origin="lower", zorder=0)
        if basemap is not None:
            axes.add_collection(
                LineCollection(basemap.lines, colors="#222222", linewidths=0.6, zorder=2.2), autolim=False
            )
        axes.set(xlim=limits[0], ylim=limits[1], aspect="equal")
        axes.apply_aspect()
        _scale_bar(axes, site.document.units.length.text)
        _north_arrow(axes, site)


def _scale_bar(axes: Axes, unit: str) -> None:
    width = np.ptp(axes.get_xlim())
    lengths = 10.0 ** np.floor(np.log10(width / 4)) * np.array([1, 2, 5])
    length = lengths[lengths <= width / 4].max()
    style: Any = {"transform": axes.transAxes, "color": "black", "zorder": 6}
    halo: Any = [withStroke(linewidth=4, foreground="white")]
    axes.plot(
        [0.96 - length / width, 0.96], [0.06, 0.06], linewidth=2, solid_capstyle="butt", path_effects=halo, **style
    )
    place: Any = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", "zorder": 6}
    axes.annotate(
        f"{number(length)} {unit}", (0.96 - length / width / 2, 0.06), (0, 4), fontsize=7, path_effects=HALO, **place
    )


def _north_arrow(axes: Axes, site: Site) -> None:
    """Draw an arrow along the map's y axis, which may be rotated against the model's."""
    from matplotlib.transforms import offset_copy

    east, north = 11 * site.inputs.reference.frame.rotation[:, 1]
    tail, tip, letter = (
        offset_copy(axes.transAxes, axes.get_figure(), way * east - 22, way * north - 22, "points")  # type: ignore[arg-type]
        for way in (-1.0, 0.7, 1.3)
    )
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0, "path_effects": HALO}
    axes.annotate("", (1, 1), (1, 1), tip, tail, arrow, annotation_clip=False, zorder=6)
    axes.text(1, 1, "N", transform=letter, ha="center", va="center", fontsize=8, path_effects=HALO, zorder=6)
