"""Thinning of a long run's time series, so that they stay small enough to draw but keep their shapes and extremes."""

import numpy as np

from rtsim.arrays import Array, Indices

MOST_POINTS = 2000  # not counting the extremes, which are always kept


def is_crowded(points: int, curves: int) -> bool:
    """Return whether a set of curves has so many points that it should be thinned."""
    return points >= MOST_POINTS + 8 * curves


def thinned(times: Array, values: Array) -> Indices:
    """Return the indices of the rows of `values` to keep: about three quarters. Each column is one curve.

    Every second row is a candidate. The half of the candidates that linear interpolation between their neighbours
    reproduces best is dropped, except for the maximum and the minimum of each curve.
    """
    values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
    rows = np.arange(1, len(times) - 1, 2)
    way = ((times[rows] - times[rows - 1]) / np.maximum(times[rows + 1] - times[rows - 1], 1e-300))[:, None]
    off = np.abs(values[rows] - (1 - way) * values[rows - 1] - way * values[rows + 1])
    losses = (off / np.maximum(np.ptp(values, axis=0), 1e-300)).max(axis=1, initial=0.0)
    # Where the curves are equally straight, the most closely spaced points are dropped first.
    losses += 1e-3 * (times[rows + 1] - times[rows - 1]) / (times[-1] - times[0])
    dropped = np.setdiff1d(rows[np.argsort(losses)[: len(rows) // 2]], [values.argmax(axis=0), values.argmin(axis=0)])
    return np.delete(np.arange(len(times)), dropped)
