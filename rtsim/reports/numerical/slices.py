"""A plane through a structured grid, and the features that are drawn on every map of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from rtsim.arrays import Array, Indices
from rtsim.case.build.probes import PlaneProbe, PointProbe, VentProbe, WellProbe
from rtsim.case.loading import NumericalCase
from rtsim.flow.problem import SpecifiedHead
from rtsim.mesh.domain import corners_of
from rtsim.reports.drawing import WATER, Sheet, shorten
from rtsim.reports.numerical.basemaps import HALO, draw_maps, is_mapped

WATER_TABLE = Line2D([], [], color=WATER, linewidth=1.3)
WALLS: Any = {"edgecolor": "#333333", "linewidth": 1.0, "zorder": 4}
SOURCE = Line2D([], [], color="black", linewidth=0.9)


@dataclass(frozen=True, eq=False)
class Slice:
    """One layer of cells of a structured grid, drawn as a section or a plan.

    Coordinates for drawing are in the case's length unit.
    """

    case: NumericalCase
    across: int  # the model's axis (0, 1 or 2) that is drawn horizontally
    up: int  # the axis that is drawn vertically
    layer: int  # the index of the slice's cells along the third axis

    @classmethod
    def through(cls, case: NumericalCase, cell: int) -> list["Slice"]:
        """Return the slices to draw: a 2-D grid itself, or the section and the plan through `cell` of a 3-D grid."""
        grid = case.site.grid
        place = np.unravel_index(cell, grid.shape, order="F")
        pairs = [(cls.along(case), 2), (0, 1)] if len(grid.long_axes) == 3 else [(grid.long_axes[0], grid.long_axes[1])]
        return [cls(case, across, up, int(place[3 - across - up])) for across, up in pairs]

    @staticmethod
    def along(case: NumericalCase) -> int:
        """Return the horizontal axis of a section: x (0), or y (1) if the specified heads fall mainly along y."""
        held = [one for one in case.problem.flow.conditions if isinstance(one, SpecifiedHead)]
        if not held:
            return 0
        places = case.site.mesh.centres[np.concatenate([one.cells for one in held]), :2]
        heads = np.concatenate([one.levels() for one in held])
        slopes = np.abs(np.linalg.lstsq(places - places.mean(axis=0), heads - heads.mean())[0])
        return int(slopes[1] > 1.5 * slopes[0] + 1e-12)

    @property
    def third(self) -> int:
        """The axis that is normal to the slice."""
        return 3 - self.across - self.up

    def edges(self, axis: int) -> Array:
        return self.case.site.grid.edges[axis] / self.case.site.length

    def cut(self, values: np.ndarray) -> np.ndarray:
        """Return the slice's part of a field by cell, with rows along `up` and columns along `across`."""
        return self.case.site.grid.block(values).take(self.layer, axis=self.third).T

    def nodes(self, values: np.ndarray) -> tuple[Array, Array, Array]:
        """Return the two coordinates and the values from which to draw contours of a field.

        The nodes are the cell centres. The outer values are repeated on the model's edge, so that contours fill the
        frame.
        """
        across, up = (
            np.concatenate([edges[:1], (edges[1:] + edges[:-1]) / 2, edges[-1:]])
            for edges in (self.edges(self.across), self.edges(self.up))
        )
        return across, up, np.pad(self.cut(values), 1, mode="edge")

    def sheet(self, panels: int, columns: int, legend: list[str], colour_bar: bool = True) -> Sheet:
        """Return an empty figure whose panels have this slice's limits, axis labels and any base map."""
        width, height = (np.ptp(self.edges(axis)) for axis in (self.across, self.up))
        columns = min(panels, max(columns, 2 if height > 0.5 * width else 1))
        left = 0.9 if np.abs(self.edges(self.up)).max() > 1e5 else 0.7
        panel = ((6.15 if colour_bar else 7.0) - left - 0.3 * (columns - 1)) / columns
        tall = float(np.clip(panel * height / width, 2.1 if panels == 1 else 1.25 / columns**0.5, 3.8))
        sheet = Sheet(
            panels, columns, tall, left=left, right=1.05 if colour_bar else 0.2, gap=(0.3, 0.3), legend=legend
        )
        names, unit = self.case.site.domain.names, self.case.site.document.units.length.text
        for place, axes in enumerate(sheet.axes):
            axes.set(xlim=self.edges(self.across)[[0, -1]], ylim=self.edges(self.up)[[0, -1]])
            if np.abs(self.edges(self.across)).max() > 1e5:  # long numbers need room
                axes.locator_params(nbins=max(7 // columns, 2))
                axes.ticklabel_format(style="plain")
            if place + columns >= panels:
                axes.set_xlabel(f"{names[self.across]} ({unit})")
            else:
                axes.set_xticks([])
            if place % columns == 0:
                axes.set_ylabel(f"{names[self.up]} ({unit})")
            else:
                axes.set_yticks([])
        if self._is_map:
            draw_maps(sheet.axes, self.case.site)
        return sheet

    @property
    def _is_map(self) -> bool:
        return self.third == 2 and is_mapped(self.case.site)

    @property
    def opacity(self) -> float | None:
        """The opacity of filled colours that lets a base map show through; None if there is no base map."""
        return self.case.site.basemap.opacity if self._is_map and self.case.site.basemap else None

    def place(self, coordinate: float) -> str:
        """Return the caption's sentence for a plan or a section at `coordinate` [m]."""
        site = self.case.site
        level = f"{site.domain.names[self.third]} = {coordinate / site.length:.8g} {site.document.units.length.text}"
        return f" {'Plan' if self.third == 2 else 'Section'} at {level}."

    def where(self) -> str:
        """Return the caption's sentence on the position of this slice."""
        return self.place(self.case.site.grid.centres[self.third][self.layer])

    def describe(self, sheet: Sheet) -> str:
        """Return the caption's sentences on the slice's position and on any exaggeration of its scale."""
        site = self.case.site
        text = self.where() if self.third in site.domain.long_axes else ""
        box = sheet.axes[0].get_window_extent()
        stretch = box.height / box.width * np.ptp(self.edges(self.across)) / np.ptp(self.edges(self.up))
        if abs(stretch - 1) > 0.05:
            text += f" The {site.domain.names[self.up]} axis is drawn at {stretch:.2g} times the scale of the other."
        return text

    def contour(self, axes: Axes, values: Array, level: float, **style: Any) -> None:
        across, up, grid = self.nodes(values)
        if grid.min() < level < grid.max():
            axes.contour(across, up, grid, [level], **style)

    def water_table(self, axes: Axes, fields: dict[str, Array]) -> None:
        if self.has_water_table(fields):
            self.contour(axes, fields["pressure_head"], 0.0, colors=WATER, linewidths=WATER_TABLE.get_linewidth())

    def has_water_table(self, fields: dict[str, Array]) -> bool:
        # In a plan, MODFLOW's water table lies within the cells of a whole layer, so it cannot be drawn as a line.
        if self.case.site.modflow and self.third == 2:
            return False
        pressure_head = self.cut(fields["pressure_head"])
        return not self.case.problem.flow.saturated and bool(pressure_head.min() < 0 < pressure_head.max())

    def outline(self, axes: Axes, groups: np.ndarray, **style: Any) -> None:
        """Draw the cell edges at which `groups` changes."""
        cut, across, up = self.cut(groups), self.edges(self.across), self.edges(self.up)
        pieces = []
        for row, column in zip(*np.nonzero(cut[:, 1:] != cut[:, :-1]), strict=True):
            pieces += [(across[column + 1], up[row]), (across[column + 1], up[row + 1]), (np.nan, np.nan)]
        for row, column in zip(*np.nonzero(cut[1:] != cut[:-1]), strict=True):
            pieces += [(across[column], up[row + 1]), (across[column + 1], up[row + 1]), (np.nan, np.nan)]
        if pieces:
            axes.plot(*np.array(pieces).T, **style)

    def rim(self, faces: Indices) -> Iterator[Array]:
        """Yield the line segments that the boundary `faces` make on the outer edge of the slice."""
        site, outer = self.case.site, self.case.site.mesh.boundary
        for side in site.mesh.sides.values():
            own = np.intersect1d(side, faces)
            if len(own) and (normal := int(np.abs(outer.normals[own[0]]).argmax())) != self.third:
                along = self.across + self.up - normal
                cells = np.unique(np.searchsorted(site.grid.edges[along], outer.centres[own, along]))
                for run in np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1):
                    ends = np.tile(outer.centres[own[0]], (2, 1))
                    ends[:, along] = site.grid.edges[along][[run[0] - 1, run[-1]]]
                    yield ends[:, [self.across, self.up]] / site.length

    def _shows(self, axis: int, coordinate: float) -> bool:
        """Return whether a coordinate along `axis` is within the frame. Any z counts as within it."""
        low, high = self.edges(axis)[[0, -1]]
        return axis == 2 or bool(abs(coordinate - (low + high) / 2) <= 0.501 * (high - low))

    def mark_buildings(self, axes: Axes) -> None:
        """Draw each building as the bounding box of its floor and basement, with a roof in a section."""
        site = self.case.site
        for own in site.footprints.values() if self.across != 2 else ():
            corners = corners_of(site.domain, site.mesh.boundary.cells[own.covered]).reshape(-1, 3)
            (left, low), (right, high) = (
                f(corners[:, [self.across, self.up]], axis=0) / site.length for f in (np.min, np.max)
            )
            if not (self._shows(self.across, left) or self._shows(self.across, right)):
                continue
            if self.up != 2:
                axes.add_artist(Polygon([(left, low), (right, low), (right, high), (left, high)], fill=False, **WALLS))
                continue
            floor, step = high - own.depth / site.length, 0.03 * np.ptp(self.edges(2))
            outline = [
                (left, floor),
                (right, floor),
                (right, high + step),
                ((left + right) / 2, high + 2 * step),
                (left, high + step),
            ]
            axes.add_artist(Polygon(outline, facecolor="white", clip_on=False, **WALLS))

    def mark_probes(self, axes: Axes, named: bool) -> None:
        """Draw the observations and the wells, projected onto the slice, and their names if `named`."""
        length = self.case.site.length
        taken: list[Any] = []
        for place, (name, probe) in enumerate(self.case.probes.items()):
            if isinstance(probe, PointProbe | WellProbe) or (isinstance(probe, VentProbe) and name.startswith("well:")):
                own = (
                    self.case.site.mesh.centres[probe.cells[[0, -1]]]
                    if isinstance(probe, VentProbe)
                    else [probe.bottom, probe.top]
                )
                ends = np.array(own)[:, [self.across, self.up]] / length
                if not (self._shows(self.across, ends[0, 0]) and self._shows(self.up, ends[0, 1])):
                    continue
                marker = "_" if np.ptp(ends[:, 1]) else "s" if isinstance(probe, WellProbe) else "o"
                axes.plot(*ends.T, color="black", marker=marker, markersize=3.5, markerfacecolor="white", clip_on=False)
                spot = ends[0]
            elif isinstance(probe, PlaneProbe) and probe.axis in (self.across, self.up):
                level, upright = probe.coordinate / length, probe.axis == self.across
                (axes.axvline if upright else axes.axhline)(level, color="black", linewidth=0.7, linestyle="-.")
                other = self.edges(self.up if upright else self.across)
                spot = np.array([level, other[0] + 0.85 * np.ptp(other)])[:: 1 if upright else -1]
            else:
                continue
            if named and place < 20:
                inward = 1 if spot[0] < np.percentile(self.edges(self.across)[[0, -1]], 80) else -1
                style: Any = {"textcoords": "offset points", "ha": "left" if inward > 0 else "right", "fontsize": 7}
                low = spot[1] < np.percentile(self.edges(self.up)[[0, -1]], 8)  # keep clear of the tick labels
                rise, way = (4, 9) if low else (-8, -9)
                text = shorten(name.removeprefix("well:"))
                label = axes.annotate(text, tuple(spot), (4 * inward, rise), path_effects=HALO, **style)
                for line in range(1, 4):  # shift the label until it overlaps no earlier one
                    if label.get_window_extent().count_overlaps(taken):
                        label.xyann = 4 * inward, rise + way * line
                taken.append(label.get_window_extent())
