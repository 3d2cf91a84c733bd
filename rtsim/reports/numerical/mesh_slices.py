"""A plane through an unstructured mesh, or one level of a layered one, as a fine raster of its cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rtsim.arrays import Array, Indices
from rtsim.case.loading import NumericalCase
from rtsim.mesh.unstructured import Unstructured
from rtsim.reports.drawing import Sheet
from rtsim.reports.numerical.slices import Slice

PIXELS = 480, 260


@dataclass(frozen=True, eq=False)
class MeshSlice(Slice):
    """A slice of an unstructured mesh, sampled on a raster. Here `layer` is the index of a cell that it cuts."""

    window: Array | None = None  # the limits of x and y [m], for a close view

    @classmethod
    def through(cls, case: NumericalCase, cell: int) -> list[Slice]:
        domain = case.site.domain
        if len(axes := domain.long_axes) < 3:
            return [cls(case, axes[0], axes[1], cell)]
        return [cls(case, across, up, cell) for across, up in ((cls.along(case), 2), (0, 1))]

    @property
    def _domain(self) -> Unstructured:
        assert isinstance(self.case.site.domain, Unstructured)
        return self.case.site.domain

    @property
    def _follows_a_level(self) -> bool:
        """Whether this is a plan of a layered mesh, which follows one level of cells and not a flat plane."""
        return self._domain.stack is not None and self.third == 2

    def edges(self, axis: int) -> Array:
        limits = self._domain.bounds if self.window is None or axis == 2 else self.window
        low, high = limits[axis] / self.case.site.length
        return np.linspace(low, high, PIXELS[axis == self.up] + 1)

    def _middles(self) -> list[Array]:
        return [(edges[1:] + edges[:-1]) / 2 for edges in map(self.edges, (self.across, self.up))]

    @cached_property
    def _raster(self) -> tuple[Indices, Array]:
        """The index of the cell at each pixel, or −1 outside the mesh, and the pixel's coordinates [m]."""
        domain = self._domain
        points = np.tile(domain.mesh.centres[self.layer], (PIXELS[0] * PIXELS[1], 1))
        points[:, [self.across, self.up]] = np.reshape(np.meshgrid(*self._middles()), (2, -1)).T * self.case.site.length
        if domain.stack is None or not self._follows_a_level:
            points = points if domain.normal is None else domain.onto_plane(points)
            return domain.locator.find(points, 0.03), points
        plan, numbers = domain.stack
        columns = plan.locator.find(points * [1, 1, 0] + [0, 0, 0.5])
        level = numbers[np.argwhere(numbers == self.layer)[0, 0]]
        cells = np.where(columns < 0, -1, level[plan.order[columns]])
        points[:, 2] = domain.mesh.centres[cells, 2]
        return cells, points

    def _picture(self, values: np.ndarray) -> np.ndarray:
        """Reshape values by pixel into an image, masked outside the mesh."""
        return np.ma.masked_where(self._raster[0] < 0, values).reshape(PIXELS[::-1])

    def cut(self, values: np.ndarray) -> np.ndarray:
        cells = self._raster[0]
        return self._picture(values[np.where(cells < 0, self.layer, cells)])

    def nodes(self, values: np.ndarray) -> tuple[Array, Array, Array]:
        """Return the pixels' two coordinates, and a field reconstructed at the pixels.

        The reconstruction is linear in each cell, and limited to the range of that cell and its neighbours.
        """
        mesh, (cells, points) = self._domain.mesh, self._raster
        low, high = values.copy(), values.copy()
        for one, other in ((mesh.owners.cells, mesh.neighbours.cells), (mesh.neighbours.cells, mesh.owners.cells)):
            np.minimum.at(low, one, values[other])
            np.maximum.at(high, one, values[other])
        gradients = (self._domain.gradient @ values).reshape(-1, 3)
        linear = values[cells] + np.einsum("pi,pi->p", gradients[cells], points - mesh.centres[cells])
        across, up = self._middles()
        return across, up, self._picture(np.clip(linear, low[cells], high[cells]))

    def sheet(self, panels: int, columns: int, legend: list[str], colour_bar: bool = True) -> Sheet:
        sheet = super().sheet(panels, columns, legend, colour_bar)
        inside = (self._raster[0] >= 0).reshape(PIXELS[::-1])
        for axes in sheet.axes if not inside.all() else ():
            axes.contour(*self._middles(), inside, [0.5], colors="#555555", linewidths=0.5, zorder=2.5)
        return sheet

    def where(self) -> str:
        site, stack = self.case.site, self._domain.stack
        if stack is not None and self._follows_a_level:
            level = np.argwhere(stack.numbers == self.layer)[0, 0]
            names = (name for name in site.document.layers if self.layer in self._domain.cell_groups[name])
            where = "".join(f", in the layer {name}" for name in names)
            return f" Plan of level {len(stack.numbers) - level} from the top{where}."
        return self.place(site.mesh.centres[self.layer, self.third])

    def outline(self, axes: Axes, groups: np.ndarray, **style: Any) -> None:
        cut = self.cut(groups)
        for group in np.unique(np.ma.compressed(cut))[1:]:
            own = np.ma.masked_array(np.ma.getdata(cut) == group, np.ma.getmaskarray(cut)).astype(float)
            axes.contour(*self._middles(), own, [0.5], colors=[style["color"]], linewidths=style["linewidth"])

    def rim(self, faces: Indices) -> Iterator[Array]:
        domain, third = self._domain, self.third
        corners, normals = domain.elements.points[domain.boundary_corners[faces]], domain.mesh.boundary.normals[faces]
        if domain.normal is not None or self._follows_a_level:  # a side face is seen edge-on, as a line
            flank = np.abs(normals @ (np.eye(3)[2] if domain.normal is None else domain.normal)) > 1e-3
            lines = corners[~flank]
        else:
            heights = corners[:, :, third] - domain.mesh.centres[self.layer, third]
            following, later = np.roll(corners, -1, axis=1), np.roll(heights, -1, axis=1)
            crossing = (heights > 0) != (later > 0)
            ways = heights / np.where(crossing, heights - later, 1.0)
            points = corners + ways[:, :, None] * (following - corners)
            twice = crossing.sum(axis=1) == 2
            lines = points[twice][crossing[twice]].reshape(-1, 2, 3)
        yield from lines[:, :, [self.across, self.up]] / self.case.site.length
