"""The unconfined model: a sharp water table, below which a cell is full and above which it holds what does not drain.

A cell's wet share is the fraction of it below the water table. Where cells stand in columns, water passes freely up and
down, and the wet share scales only the horizontal flow. So recharge falls through dry cells, and their head is about
that of the water table below. On other meshes the wet share of the upstream cell scales every face, and is smoothed,
since Newton's method does not converge with a sharp one.
"""

from itertools import permutations

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.flow.darcy import ALWAYS_OPEN, downstream_share
from rtsim.flow.problem import FlowProblem
from rtsim.flow.soils import Wetness
from rtsim.mesh.mesh import Faces
from rtsim.physics.retention import BLURRED, ROUNDED, blurred_wet_share, wet_share, wyllie_permeability

DRY = 1e-8  # the relative permeability of a dry cell, without which it would have no head


class WaterTable:
    """The unconfined model's storage and conductance, which take the place of `Soils`."""

    wilted = None  # this model has no root uptake

    def __init__(self, problem: FlowProblem) -> None:
        assert problem.specific_yield is not None
        self.problem, self._yield = problem, problem.specific_yield
        self._mesh = mesh = problem.mesh
        # A pointed cell, such as a tetrahedron, is taken to span twice its mean height.
        self._heights = mesh.heights * (1 if mesh.stacked else 2)
        self.seeping = -self._heights / 2
        self._passing = wet_share if mesh.stacked else blurred_wet_share
        # `_floor` marks the lowest cell of each column, which cannot lose water once it is dry. The cells above it can,
        # since they draw water up from below at no cost.
        self._lowest = np.arange(mesh.size)  # the lowest cell in each cell's column
        for faces, others in permutations((mesh.owners, mesh.neighbours)) if mesh.stacked else ():
            bottoms = faces.lying & (faces.normals[:, 2] < 0)
            self._lowest[faces.cells[bottoms]] = others.cells[bottoms]
        while (self._lowest[self._lowest] != self._lowest).any():
            self._lowest = self._lowest[self._lowest]
        self._floor = mesh.stacked & (self._lowest == np.arange(mesh.size))
        self._with_napl = False
        self.set_napl_content(np.zeros(mesh.size))

    @property
    def front(self) -> "WaterTable":
        """The object that picks the cells to leave out of the non-orthogonal correction, as a `Fringe` does.

        Here they are the dry cells, which have no horizontal flow.
        """
        return self

    def set_napl_content(self, napl_content: Array) -> None:
        """Reduce the pore space and the permeability for an immobile NAPL.

        At first the NAPL takes the same fraction of the drainable and of the undrainable pores. All the pore space that
        it frees later is drainable.
        """
        self.napl_content, porosity = napl_content, self.problem.porosity
        free = 1 - napl_content / porosity
        if not self._with_napl:
            self._retained, self._with_napl = free * (porosity - self._yield), bool(napl_content.any())
        self._drained = np.maximum(free * porosity - self._retained, 0.0)
        self.residual = self._retained * self._floor
        self.max_kr = wyllie_permeability(free)

    def _share(self, faces: Faces, step: Array) -> Array:
        """Return the weight of the downstream cell's wet share at these faces; ALWAYS_OPEN at tops and bottoms.

        The mean of two wet shares gives Dupuit's parabola exactly, but needs cells that are about level. So the weight
        falls from one half as the `step` in elevation across the face grows.
        """
        if not self._mesh.stacked:
            return np.zeros(len(faces))
        return np.where(faces.lying, ALWAYS_OPEN, downstream_share(4 * step / self._heights[faces.cells]))

    def interior_shares(self) -> Array:
        owners, neighbours = self._mesh.owners, self._mesh.neighbours
        bottoms = self._mesh.centres[:, 2] + self.seeping
        return self._share(owners, bottoms[owners.cells] - bottoms[neighbours.cells])

    def boundary_shares(self, faces: Faces) -> Array:
        return self._share(faces, faces.centres[:, 2] - self._mesh.centres[faces.cells, 2])

    def wet_share(self, pressure_head: Array) -> Array:
        return wet_share(0.5 + pressure_head / self._heights)[0]

    def dry(self, pressure_head: Array) -> Mask:
        """Return the mask of the cells that are dry, and so are left out of the non-orthogonal correction."""
        return 0.5 + pressure_head / self._heights < 2 * ROUNDED * self._mesh.stacked

    def stranded(self, dry: Mask) -> Mask:
        """Return the dry cells that have no water table below them in their column, to tie their heads to."""
        return dry & dry[self._lowest]

    def evaluate(self, pressure_head: Array) -> Wetness:
        level = 0.5 + pressure_head / self._heights
        share, slope = wet_share(level)
        passing, passing_slope = (share, slope) if self._mesh.stacked else blurred_wet_share(level)
        content, capacity = self._retained + self._drained * share, self._drained * slope / self._heights
        return Wetness(content, capacity, DRY + (1 - DRY) * passing, (1 - DRY) * passing_slope / self._heights)

    def kr_in(self, cells: Indices, pressure_head: Array) -> Array:
        return DRY + (1 - DRY) * self._passing(0.5 + pressure_head / self._heights[cells])[0]

    def draining_pressure_head(self, flux: float) -> Array:
        """Return the pressure head at which a cell's wet share is flux/Kz; or −∞ above the lowest cell of a column."""
        share = np.clip(flux / self.problem.conductivity[:, 2], 0.0, 1.0)
        return np.where(self._floor | (not self._mesh.stacked), (share - 0.5) * self._heights, -np.inf)

    def restrain(self, pressure_head: Array, change: Array) -> Array:
        """Shorten a Newton update so that a water table which enters a dry or a full cell stops just inside it.

        The derivatives of such a cell say nothing about its storage once the water table is inside.
        """
        old = 0.5 + pressure_head / self._heights
        wanted = old + change / self._heights
        new = np.where(old > 1, np.maximum(wanted, 0.7), wanted)
        new = self._round_the_corner(old, new) if self._mesh.stacked else _along_the_tail(old, new)
        return np.where(new == wanted, change, (new - old) * self._heights)

    def _round_the_corner(self, old: Array, new: Array) -> Array:
        """Return the `new` water levels, limited near a cell's bottom. A level is 0 at the bottom and 1 at the top.

        There the linearised update is applied to the wet share, and not to the level.
        """
        share, slope = wet_share(old)
        # An update removes only a part of the remaining water. The lowest cell needs this, since its conductance
        # vanishes as it empties.
        target = np.maximum(share + slope * (new - old), 0.04 * share)
        level = np.where(target < ROUNDED, np.sqrt(4 * ROUNDED * target) - ROUNDED, target)
        level = np.where(self._floor | (new > old), level, np.minimum(level, new))
        near = (share > 1e-12) & (old < 0.9) & (np.minimum(old, new) < ROUNDED)
        near &= np.abs(new - old) > 1e-6 * (old + ROUNDED)  # smaller changes would be lost in rounding
        return np.where(near, level, np.where(old < 0, np.minimum(new, 0.0), new))


def _along_the_tail(old: Array, new: Array) -> Array:
    """Return the `new` water levels, limited below a cell's bottom. A level is 0 at the bottom and 1 at the top.

    There the linearised update is applied to the exponential tail of the smoothed wet share, and not to the level.
    """
    tail = old > BLURRED * np.log(DRY)
    rise = np.where(tail, old + BLURRED * np.log1p(np.abs(new - old) / BLURRED), BLURRED * np.log(20 * DRY))
    new = np.where(old < 0, np.minimum(new, rise), new)
    return np.where(tail, np.maximum(new, np.minimum(old, 0.0) - 3 * BLURRED), new)
