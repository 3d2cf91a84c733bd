"""The cells near the capillary fringe that Richards flow leaves out of the non-orthogonal correction.

The head has a kink in the capillary fringe: above it gravity drains the soil, at a gradient near one, and below it the
gradient is perhaps a hundredth. A gradient that is fitted across the kink drives water sideways through saturated
cells. That can halve or double an aquifer's discharge, and on flat cells Newton's method finds no solution.
"""

from rtsim.arrays import Array, Mask
from rtsim.core import partition
from rtsim.flow.problem import FlowProblem

FLAT = 80.0  # degrees: cells count as flat if over 5% of the faces are further than this from orthogonal
RESOLVED = 2.0  # the change of ln kr over a cell's height, up to which the kink is smooth on the mesh
REACH = 2  # cells are left out up to this many faces away from a saturated cell


class Fringe:
    """The choice of the unsaturated cells that get plain two-point fluxes.

    These are cells near the water table that are too coarse to resolve the kink. Higher up the correction is kept, so
    that drainage by gravity is exact. On a mesh of flat cells it is unstable there too, and is dropped at any height.
    """

    def __init__(self, problem: FlowProblem, steepness: Array) -> None:
        """Find the cells that do not resolve the kink. `steepness` is the largest d(ln kr)/dψ in each cell."""
        self._mesh, self._flat = problem.mesh, problem.share_beyond(FLAT) > 0.05
        self._coarse = steepness * problem.mesh.heights > RESOLVED

    def dry(self, pressure_head: Array) -> Mask:
        """Return the mask of the cells to leave out of the non-orthogonal correction."""
        owners, neighbours = self._mesh.owners.cells, self._mesh.neighbours.cells
        near = (pressure_head >= 0) | self._flat
        for _ in range(REACH):
            touched = near[owners] | near[neighbours]
            near[owners[touched]] = near[neighbours[touched]] = True
        return partition.exchange((near & self._coarse & (pressure_head < 0)).astype(float)) > 0

    def stranded(self, dry: Mask) -> Mask:
        """Return the `dry` cells to leave out of other cells' gradients too, which is all of them.

        Their heads say nothing about the gradient below the water table.
        """
        return dry
