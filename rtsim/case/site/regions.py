"""Named parts of the site: the case's regions, the groups of its mesh, and its layers."""

from collections.abc import Callable

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.case.schema import Document, geometry
from rtsim.case.site.outlines import read_outline
from rtsim.case.values import Table
from rtsim.io.faults import Fault, suggestion
from rtsim.io.gis.reference import could_be_degrees
from rtsim.io.inputs import Inputs
from rtsim.mesh.domain import Domain
from rtsim.mesh.grid import Grid
from rtsim.mesh.polygons import in_polygon
from rtsim.mesh.regions import Box, inside


class Regions:
    """The regions of a case, looked up by name. Mesh groups and layers count as regions too."""

    def __init__(
        self, document: Document, domain: Domain, inputs: Inputs, cell: Callable[[list[int], str], int]
    ) -> None:
        """`cell` returns a cell's index from its MODFLOW numbers, such as [layer, row, column], and a key path."""
        self._listed = {
            name: [cell(one, f"regions.{name}.cells") for one in given.cells]
            for name, given in document.regions.items()
            if given.cells
        }
        self._given, self._domain, self._length = document.regions, domain, document.units.length.size.value
        self.cell_groups, self.face_groups = (
            ({}, {}) if isinstance(domain, Grid) else (domain.cell_groups, domain.face_groups)
        )
        self._names = list(dict.fromkeys([*self._given, *self.cell_groups, *self.face_groups]))
        self.boxes = {name: self.box(given, f"regions.{name}") for name, given in self._given.items()}
        # The two axes in which polygons are drawn: those of a 2-D model, which may be a vertical section; else x and y.
        self._plane = domain.long_axes if len(domain.long_axes) == 2 else [0, 1]
        self._polygons = {
            name: read_outline(inputs, given.polygon, "Polygon", f"regions.{name}.polygon", self._plane == [0, 1])
            for name, given in self._given.items()
            if given.polygon is not None
        }
        for place, (name, given) in enumerate(self._given.items()):
            if name in self.cell_groups or name in self.face_groups:
                raise Fault(f"regions.{name}", "is the name of a layer or a group of the mesh already; rename it")
            for key in ("within", "without"):
                for other in getattr(given, key):
                    self.check(other, f"regions.{name}.{key}")
                    if other in self._names[place : len(self._given)]:
                        raise Fault(f"regions.{name}.{key}", f'needs "{other}" to come first; move that above it')

    def check(self, name: str, key: str) -> None:
        """Raise a `Fault` at `key` unless a region or a group has this name."""
        if name not in self._names:
            advice = suggestion(name, self._names)
            if advice.endswith("?") and len(self._names) > 1:
                advice += f" The known ones are {', '.join(self._names)}"
            raise Fault(key, f'there is no region{" or group" * (self._names != list(self._given))} "{name}"; {advice}')

    def coordinates(self, table: Table, key: str) -> dict[int, Array]:
        """Return the x, y, z and r entries of a table, in metres and by axis number."""
        result, radial = {}, self._domain.radial
        for name in table.given("x", "y", "z", "r"):
            if name not in (("r", "z") if radial else ("x", "y", "z")):
                raise Fault(f"{key}.{name}", f"the grid has no such axis; use {'r or z' if radial else 'x, y or z'}")
            result[self._domain.names.index(name)] = np.array(getattr(table, name)) * self._length
        return result

    def box(self, table: geometry.Box, key: str) -> Box:
        return {axis: (limits[0], limits[1]) for axis, limits in self.coordinates(table, key).items()}

    def parts(self, name: str | None) -> set[str]:
        """Return a region's name, and the names that it refers to through `within` and `without`, at any depth."""
        given = self._given.get(name or "")
        others = [*given.within, *given.without] if given else []
        return {name, *(part for other in others for part in self.parts(other))} if name else set()

    def is_of_faces(self, name: str | None) -> bool:
        """Return whether a name is that of a group of faces, or of a region that lies `within` only such groups."""
        within = self._given[name].within if name in self._given else []
        return name in self.face_groups or (bool(within) and all(map(self.is_of_faces, within)))

    def is_box(self, name: str) -> bool:
        return name in self._given and not self._given[name].given("polygon", "cells", "within", "without")

    def has_limits(self, name: str) -> bool:
        """Return whether a box or a polygon takes part in shaping a region. Otherwise it is made of whole cells."""
        return any(self.boxes.get(part) or part in self._polygons for part in self.parts(name))

    def clipped(self, name: str, lows: Array, highs: Array) -> tuple[Array, Array]:
        """Clip each cell's bounding box, from `lows` to `highs` [m], to bounds within which a region must lie.

        The bounds may be wider than the region. A box that lies outside them gets the lows +∞ and the highs −∞.
        """
        if name not in self._given:
            member = np.isin(np.arange(len(lows)), self.cell_groups.get(name, []))[:, None]
            return np.where(member, lows, np.inf), np.where(member, highs, -np.inf)
        if within := self._given[name].within:
            starts, ends = zip(*(self.clipped(other, lows, highs) for other in within), strict=True)
            lows, highs = np.min(starts, axis=0), np.max(ends, axis=0)
        limits = list(self.boxes[name].items())
        if name in self._polygons:
            points = np.concatenate([ring for rings in self._polygons[name] for ring in rings]) * self._length
            limits += [(axis, (own.min(), own.max())) for axis, own in zip(self._plane, points.T, strict=True)]
        lows, highs = lows.copy(), highs.copy()
        for axis, (low, high) in limits:
            lows[:, axis], highs[:, axis] = np.maximum(lows[:, axis], low), np.minimum(highs[:, axis], high)
        empty = (lows >= highs).any(axis=1)
        lows[empty], highs[empty] = np.inf, -np.inf
        return lows, highs

    def holds(
        self, name: str, centres: Array, cells: Indices, faces: Indices | None = None, free: int | None = None
    ) -> Mask:
        """Return a mask of those `centres` [m] that lie in a region.

        `cells` has the cell of each centre. If they are the centres of boundary faces, `faces` has the faces' numbers.
        With a `free` axis, each centre is first moved along it to the nearest cross-section of the region's boxes.
        """
        if name in self.face_groups and faces is not None:
            return np.isin(faces, self.face_groups[name])
        if name not in self._given:
            return np.isin(cells, self.cell_groups.get(name, []))
        given = self._given[name]
        if free is not None:
            centres = centres.copy()
            centres[:, free] = np.clip(centres[:, free], *self._span(name, free))
        mask = inside(centres, self.boxes[name])
        if name in self._polygons:
            points = centres[:, self._plane] / self._length
            mask &= np.any([in_polygon(points, rings) for rings in self._polygons[name]], axis=0)
        if name in self._listed:
            mask &= np.isin(cells, self._listed[name])
        if given.within:
            mask &= np.any([self.holds(other, centres, cells, faces, free) for other in given.within], axis=0)
        for other in given.without:
            mask &= ~self.holds(other, centres, cells, faces)
        return mask

    def _span(self, name: str, axis: int) -> tuple[float, float]:
        """Return the limits [m] that boxes set on a region along an axis; they are infinite if none does."""
        low, high = self.boxes.get(name, {}).get(axis, (-np.inf, np.inf))
        if name in self._given and (spans := [self._span(other, axis) for other in self._given[name].within]):
            return max(low, np.min(spans)), min(high, np.max(spans))
        return low, high

    def outermost(self, axis: int) -> list[float]:
        """Return the lowest and the highest coordinate of every polygon along an axis, in the case's unit."""
        if axis not in self._plane:
            return []
        outlines = [rings[0][:, self._plane.index(axis)] for own in self._polygons.values() for rings in own]
        return [float(end) for own in outlines for end in (own.min(), own.max())]

    def extent(self, axis: int) -> str:
        """Describe the model's range along an axis, for a message."""
        low, high = self._domain.bounds[axis] / self._length
        return f"{self._domain.names[axis]} runs from {low:.10g} to {high:.10g}"

    def misses(self, box: Box, name: str | None = None) -> str:
        """Explain, for a message, why a box or the region `name` holds no centre, and advise what to do."""
        for axis, (low, high) in box.items():
            centres = self._domain.mesh.centres[:, axis]
            if not inside(centres[:, None], {0: (low, high)}).any():
                nearest = centres[np.abs(centres - (low + high) / 2).argmin()] / self._length
                return f"{self.extent(axis)}, and the nearest centre is at {nearest:.10g}; widen it, or refine the grid"
        if name in self._polygons:
            points = np.concatenate([rings[0] for rings in self._polygons[name]])
            spans = " and ".join(
                f"{low:.10g} to {high:.10g}" for low, high in zip(points.min(axis=0), points.max(axis=0), strict=True)
            )
            extents = " and ".join(map(self.extent, self._plane))
            advice = "give it in the mesh's coordinates, or widen it"
            if could_be_degrees(points) and np.ptp(points, axis=0).max() < 0.5:
                advice += '. If those are degrees, give the case a crs, and the polygon crs = "EPSG:4326"'
            return f"its polygon spans {spans}, while {extents}; {advice}"
        return "widen it, or refine the grid"

    def cells(self, name: str, key: str) -> Indices:
        """Return the indices of a region's cells, or raise a `Fault` if it has none.

        `key` is where the case names it.
        """
        self.check(name, key)
        mesh = self._domain.mesh
        cells = np.flatnonzero(self.holds(name, mesh.centres, np.arange(mesh.size)))
        if len(cells) == 0 and name in self._given:
            raise Fault(f"regions.{name}", f"holds no cell centre: {self.misses(self.boxes[name], name)}")
        if len(cells) == 0:
            known = ", ".join(one for one in self._names if one in self._given or one in self.cell_groups) or "none"
            raise Fault(key, f'"{name}" is a group of faces, and cells are needed here; those with cells are {known}')
        return cells
