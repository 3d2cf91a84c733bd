"""The given positions of sources, wells and regions, and the positions that they take on the cells."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Indices
from rtsim.case.paths import joined
from rtsim.case.site.site import Site
from rtsim.mesh.domain import cells_at
from rtsim.mesh.grid import Grid

NEGLIGIBLE = 0.002  # an offset that counts as none, as a share of the cell's size


class Point(NamedTuple):
    """The given and the effective position of a point source or a well, by axis, in the case's length unit."""

    given: dict[str, float]
    effective: dict[str, float]  # the cell's centre, or as given along an axis where cells share the point


class Placement:
    """The positions of a site's sources, wells and regions, for use when its cells are refined or coarsened."""

    def __init__(self, site: Site) -> None:
        self._site = site

    @cached_property
    def points(self) -> dict[str, Point]:
        """The positions of the point sources, the wells and the spills at a point, by the key path of their `at`.

        There are none on a radial grid, where each stands on the axis or is a ring.
        """
        site, result = self._site, {}
        for table in ("sources", "wells", "spills") if not site.domain.radial else ():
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
        """Return where the regions, boundaries, spills, roots and buildings end along an axis, in the case's unit."""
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
        """Return each region as a group of the mesh file's cells.

        If that mesh is the plan of `[layers]`, a cell belongs to the group when any cell in its column does.
        """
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
        if site.modflow:  # MODFLOW's cells cannot be moved, so no run can measure the error of placement
            return True
        lows, highs = (one / site.length for one in site.domain.boxes)
        margins = NEGLIGIBLE * (highs - lows)
        for given, effective in self.points.values():
            if any(abs(given[name] - effective[name]) > margins[:, names.index(name)].mean() for name in given):
                return False
        return not any(
            ((lows + margins)[:, axis] < limit)[(highs - margins)[:, axis] > limit].any()
            for axis in site.domain.long_axes
            if not (axis == 2 and site.document.layers)  # the surfaces between layers cannot be moved
            for limit in set(self.limits(names[axis]))
        )
