"""The surfaces between layers, interpolated from boreholes or a raster to each point of the 2-D plan mesh."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from rtsim.arrays import Array
from rtsim.case.measured.value_columns import ValueColumn
from rtsim.case.schema.space import Layer, Surface
from rtsim.case.site.located import as_table, places
from rtsim.io.faults import Fault
from rtsim.io.inputs import File, Inputs
from rtsim.io.rasters import is_raster, raster_values
from rtsim.io.tables.columns import FLAGS, PLACES, find_roles, lengths, named_column, role_of
from rtsim.io.tables.headings import unit_in
from rtsim.io.tables.sheets import Sheet, read_sheet
from rtsim.io.units import convert
from rtsim.mesh.grid import graded_edges
from rtsim.mesh.scattered import interpolate

THINNEST = 0.01  # m: a layer that is thinner at a point has pinched out there
FAR = 0.25  # warn if the mesh reaches beyond the outermost boreholes by more than this share of its extent


class Surfaces:
    """The elevations of the layers' surfaces over the points of a plan mesh."""

    def __init__(self, inputs: Inputs, plan: Array, axes: list[int], length: float) -> None:
        """`plan` holds the x and y of each point [m], and `axes` are those along which the plan has several cells.

        `length` is the case's unit of length in metres.
        """
        self._inputs, self._plan, self._axes, self._length = inputs, plan, axes, length
        inputs.reference.place(plan / length)

    def _place(self, point: int) -> str:
        return ", ".join(f"{'xy'[axis]} = {self._plan[point, axis] / self._length:.10g}" for axis in self._axes or [0])

    def heights(self, surface: Surface, key: str) -> Array:
        """Return a surface's height [m] at each point of the plan, from a constant, a raster or scattered points."""
        offset = surface.offset * self._length
        if surface.file is None:
            return np.full(len(self._plan), (surface.value or 0.0) * self._length + offset)
        with self._inputs.file(surface.file, f"{key}.file") as file:
            if not is_raster(file):
                return self._scattered(file, surface) + offset
            if given := surface.given("column", "sheet", "layer"):
                raise Fault("", f"is a raster, which has no {given[0]}; remove that key")
            heights = (
                raster_values(self._inputs, file, surface.crs, self._plan / self._length, smooth=True) * self._length
            )
            for point in np.flatnonzero(np.isnan(heights))[:1]:
                raise Fault("", f"has no data at {self._place(point)}, which is in the mesh; fill the gap")
            return heights + offset

    def _scattered(self, file: File, surface: Surface) -> Array:
        """Interpolate heights [m] from a table or a vector layer of points. Warn if that extrapolates far."""
        located, axes = as_table(self._inputs, file, surface), self._axes or [0]
        is_moved = located.crs is not None or not self._inputs.reference.frame.is_the_map
        needed = list("xy") if is_moved else ["xy"[axis] for axis in axes]

        def is_header(cells: list[str]) -> bool:
            return set(needed) <= {role_of(cell, PLACES)[0] for cell in cells}

        expected = f"columns {', '.join(needed)} and z, or an ESRI ASCII grid"
        sheet = read_sheet(located.file, is_header, expected, surface.sheet)
        roles = find_roles(sheet, {name: PLACES[name] for name in "xy"})
        only = find_roles(sheet, {"z": PLACES["z"]}) if surface.column is None else {}
        column = only["z"] if only else named_column(sheet, surface.column, roles.values())
        table = lengths(sheet, [*(roles[name] for name in needed), column], self._length, blanks=[column])
        table[:, :-1] = places(self._inputs, located, sheet, {name: roles[name] for name in needed})
        table = table[:, [*axes, 2]] if is_moved else table
        self._check_unit(file, sheet, column, roles.values())
        # Skip rows with no height, such as a borehole that did not reach this surface.
        rows = np.flatnonzero(np.isfinite(table[:, -1]) & ~np.isin(sheet.array([column], [column])[:, 0], FLAGS))
        if len(rows) == 0:
            raise Fault(f'column "{sheet.header[column]}"', "is empty; fill it in, or name another")
        points, first, which = np.unique(table[rows, :-1], axis=0, return_index=True, return_inverse=True)
        for place in np.flatnonzero(table[rows, -1] != table[rows[first], -1][which])[:1]:
            lines = f"lines {sheet.rows[rows[first[which[place]]]].line} and {sheet.rows[rows[place]].line}"
            raise Fault(lines, "have different heights at the same place; keep one")
        plan = self._plan[:, self._axes or [0]]
        heights, distances = interpolate(points, table[rows[first], -1], plan)
        extent, unit = np.ptp(plan, axis=0).max(), self._length
        if distances.min() > extent:
            near = ", ".join(f"{one / unit:.10g}" for one in points[0])
            advice = "check their coordinate system, and the order of x and y"
            raise Fault("", f"its points, such as {near}, are far from the mesh, which has {self._place(0)}; {advice}")
        if distances.max() > FAR * extent:
            beyond = f"{distances.max() / unit:.3g} beyond its outermost points"
            file.warnings.append(
                f"The mesh reaches {beyond}. There it takes the height of the nearest edge of the data."
            )
        return heights

    def _check_unit(self, file: File, sheet: Sheet, column: int, used: Iterable[int]) -> None:
        """Refuse a table whose column of units differs from the case's unit of length.

        Such a column is ambiguous: it may be meant for the heights alone, or for x and y too.
        """
        unit = ValueColumn(sheet, column, used, file.warnings).values(sheet.rows, None, 1.0, blanks=True)[1]
        size = convert(1.0, unit, "m") if unit and not unit_in(sheet.header[column], "m") else None
        if size is not None and not math.isclose(size, self._length):
            advice = f'put it in the heading of each column that it is for, like "{sheet.header[column]} ({unit})"'
            raise Fault("", f"has a column that gives the unit {unit}, which is not the case's; {advice}")

    def levels(self, layers: Mapping[str, Layer]) -> tuple[Array, dict[str, range]]:
        """Return the elevations [m] of the cells' tops and bottoms, by level from the bottom up and by point.

        The second result gives, for each layer, the range of its tiers of cells, also counted from the bottom.
        """
        first = next(iter(layers))
        if (top := layers[first].top) is None:
            raise Fault(f"layers.{first}.top", "is missing; the first layer is the uppermost, and needs, say, top = 52")
        levels, spans = [self.heights(top, f"layers.{first}.top")], {}
        for name, layer in layers.items():
            key, above = f"layers.{name}", levels[-1]
            if layer.top is not None and name != first:
                raise Fault(f"{key}.top", "is the bottom of the layer before; remove it")
            if layer.bottom is not None:
                thickness = above - self.heights(layer.bottom, f"{key}.bottom")
            else:
                assert layer.thickness is not None
                thickness = self.heights(layer.thickness, f"{key}.thickness")
            self._check(name, layer, thickness)
            thickness[thickness < min(THINNEST, 0.01 * thickness.max())] = 0.0
            spans[name] = len(levels) - 1, len(levels) - 1 + layer.cells
            levels += [above - share * thickness for share in graded_edges(0, 1, layer.cells, layer.growth)[1:]]
        count = len(levels) - 1
        return np.array(levels[::-1]), {name: range(count - end, count - start) for name, (start, end) in spans.items()}

    def _check(self, name: str, layer: Layer, thickness: Array) -> None:
        """Check that a layer has a positive thickness somewhere, and a negative one only if it may pinch out."""
        key = f"layers.{name}.{'bottom' if layer.bottom else 'thickness'}"
        if thickness.max() <= 0:
            advice = "list the layers from the top down, with elevations and not depths"
            raise Fault(key, f"crosses the layer's top, and is nowhere below it; {advice}")
        if thickness.min() < -THINNEST and not layer.pinch_out:
            worst = f"by up to {-thickness.min() / self._length:.3g} at {self._place(int(thickness.argmin()))}"
            share = f"at {np.count_nonzero(thickness < -THINNEST):,} of {len(thickness):,} points"
            advice = f"correct the surfaces, or set layers.{name}.pinch_out = true if the layer is absent there"
            raise Fault(key, f"crosses the layer's top, and is above it {share}, {worst}; {advice}")
