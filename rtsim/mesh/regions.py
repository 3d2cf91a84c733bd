"""Finding the points, such as the centres of cells and faces, that lie in a box."""

from collections.abc import Mapping

import numpy as np

from rtsim.arrays import Array, Mask

# Lower and upper limit by axis number; an axis that is left out has no limit.
Box = Mapping[int, tuple[float, float]]


def slack(low: float, high: float) -> float:
    """Return a tolerance for rounding, so that a change of units moves no cell centre across a limit."""
    return 1e-12 * max(abs(low), abs(high))


def inside(points: Array, box: Box) -> Mask:
    """Return a mask of the points that lie in the box or on its surface."""
    mask = np.ones(len(points), dtype=bool)
    for axis, (low, high) in box.items():
        margin = slack(low, high)
        mask &= (points[:, axis] >= low - margin) & (points[:, axis] <= high + margin)
    return mask
