"""Where a case puts its sources, wells and regions, and where its cells have put them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Indices
from rtsim.case.paths import joined
from rtsim.case.site.site import Site
from rtsim.mesh.domain import cells_at
from rtsim.mesh.grid import Grid

NEGLIGIBLE = 0.002  # of a cell


class Point(NamedTuple):
    """Coordinates by axis, in the case's unit."""

    given: dict[str, float]
    effective: dict[str, float]  # the centre of its cell; along an axis on which several cells share it, as given


class Placement:
    def __init__(self, site: Site) -> None:
        self._site = site

    @cached_property
    def points(self) -> dict[str, Point]:
        """Of the point sources and the wells, by their keys. On a radial grid they stand on the axis, or are rings."""
        site, result = self._site, {}
        for table in ("sources", "wells") if not site.domain.radial else ():
            for name, one in getattr(site.document, table).items():
                if one.at is not None:
                    cells = cells_at(site.domain, site.point(one.at, "", 2 if table == "wells" else None))
                    centres = site.mesh.centres[cells] / site.length
                    alone = (axis for axis in site.domain.long_axes if np.ptp(centres[:, axis]) == 0)
                    own = {site.domain.names[axis]: float(centres[0, axis]) for axis in alone}
                    given = {axis: getattr(one.at, axis) for axis in one.at.given("x", "y", "z")}
                    result[f"{joined(table, name)}.at"] = Point(
                        given, {axis: own.get(axis, given[axis]) for axis in given}
                    )
        return result

    def limits(self, axis: str) -> list[float]:
        """Of the regions, the boundaries, the spills, the roots and the buildings along an axis."""
        document = self._site.document
        boxes = [*document.regions.values(), *document.boundaries.values(), *document.spills.values()]
        boxes += [*document.roots.values(), *document.buildings.values()]
        limits = [end for box in boxes for end in getattr(box, axis) or ()]
        if axis == "z":
            floors = (
                self._site.domain.bounds[2, 1] - document.buildings[name].foundation_depth
                for name in self._site.footprints
            )
            limits += [float(level / self._site.length) for level in floors]
        return limits + self._site.regions.outermost(self._site.domain.names.index(axis))

    def groups(self) -> dict[str, Indices]:
        """The regions as groups of the cells of a mesh file, which may be the plan of layers."""
        site, domain, groups = self._site, self._site.domain, {}
        assert not isinstance(domain, Grid)
        for name in site.document.regions:
            inside = site.regions.holds(name, site.mesh.centres, np.arange(site.mesh.size))
            numbers = domain.stack.numbers if domain.stack else np.argsort(domain.order)[None]
            groups[f"regions.{name}"] = np.flatnonzero((inside[numbers] & (numbers >= 0)).any(axis=0))
        return groups

    @cached_property
    def is_exact(self) -> bool:
        """Whether each point is in the middle of its cells, and no region or boundary ends inside a cell."""
        site, names = self._site, self._site.domain.names
        if site.modflow:  # its cells cannot be moved, so no run can show what their places cost
            return True
        lows, highs = (one / site.length for one in site.domain.boxes)
        margins = NEGLIGIBLE * (highs - lows)
        for given, effective in self.points.values():
            if any(abs(given[name] - effective[name]) > margins[:, names.index(name)].mean() for name in given):
                return False
        return not any(
            ((lows + margins)[:, axis] < limit)[(highs - margins)[:, axis] > limit].any()
            for axis in site.domain.long_axes
            if not (axis == 2 and site.document.layers)  # their levels cannot be moved
            for limit in set(self.limits(names[axis]))
        )
