"""Keeping the curves of a long run small enough to draw, without losing their shapes or their extremes."""

import numpy as np

from rtsim.arrays import Array, Indices

MOST_POINTS = 2000  # beside the extremes


def is_crowded(points: int, curves: int) -> bool:
    return points >= MOST_POINTS + 8 * curves


def thinned(times: Array, values: Array) -> Indices:
    """The rows to keep of `values`, which has a column for each curve: about three quarters of them.

    Of every second row, those go that lie nearest to the line between their neighbours.
    """
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    rows = np.arange(1, len(times) - 1, 2)
    way = ((times[rows] - times[rows - 1]) / np.maximum(times[rows + 1] - times[rows - 1], 1e-300))[:, None]
    off = np.abs(values[rows] - (1 - way) * values[rows - 1] - way * values[rows + 1])
    losses = (off / np.maximum(np.ptp(values, axis=0), 1e-300)).max(axis=1, initial=0.0)
    # Where the curves are equally straight, the points that crowd most go first.
    losses += 1e-3 * (times[rows + 1] - times[rows - 1]) / (times[-1] - times[0])
    dropped = np.setdiff1d(rows[np.argsort(losses)[: len(rows) // 2]], [values.argmax(axis=0), values.argmin(axis=0)])
    return np.delete(np.arange(len(times)), dropped)
