"""Which cells of Richards flow take no part in the correction for skew.

The head has a kink in the capillary fringe: above it gravity drains the soil, at a gradient near one, and below it the
gradient is perhaps a hundredth. A gradient that is fitted across the kink drives water sideways through saturated
cells. That can halve or double an aquifer's discharge, and on flat cells Newton's method finds no solution.
"""

from rtsim.arrays import Array, Mask
from rtsim.core import partition
from rtsim.flow.problem import FlowProblem

FLAT = 80.0  # degrees
RESOLVED = 2.0  # the change of ln kr over a cell's height, up to which the kink is smooth on the mesh
REACH = 2  # faces from a saturated cell


class Fringe:
    """Higher up the correction stays, so that drainage by gravity is exact; but flat cells cannot bear it there."""

    def __init__(self, problem: FlowProblem, steepness: Array) -> None:
        """`steepness` is the largest d(ln kr)/dψ in each cell."""
        self._mesh, self._flat = problem.mesh, problem.share_beyond(FLAT) > 0.05
        self._coarse = steepness * problem.mesh.heights > RESOLVED

    def dry(self, pressure_head: Array) -> Mask:
        owners, neighbours = self._mesh.owners.cells, self._mesh.neighbours.cells
        near = (pressure_head >= 0) | self._flat
        for _ in range(REACH):
            touched = near[owners] | near[neighbours]
            near[owners[touched]] = near[neighbours[touched]] = True
        return partition.exchange((near & self._coarse & (pressure_head < 0)).astype(float)) > 0

    def stranded(self, dry: Mask) -> Mask:
        """None of them says anything of the gradient below the water table."""
        return dry
