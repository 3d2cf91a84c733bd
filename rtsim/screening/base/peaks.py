"""Times at which curves that a formula gives show their shapes and their peaks, however long the run is."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from rtsim.arrays import Array, Mask

PEAK = 1e-4  # of a peak: the most by which the samples beside it may be lower
SHAPE = 0.05  # of a peak: the most by which a curve may change from one sample to the next
DATED = 0.005  # of the time: how closely a front is placed, and the start of a plateau
PARTS, MOST_ROUNDS = 4, 16


def ages(end: float, per_decade: int = 6) -> Array:
    """From a second up to `end`, in even ratios. A longer run has the same ones, and more."""
    return 10 ** (np.arange(max(math.ceil(per_decade * math.log10(end)), 0) + 1) / per_decade)


def search(
    curves: Callable[[Array], Array], seeds: Iterable[float], end: float, smooth: bool = True
) -> tuple[Array, Array]:
    """Times up to `end`, and the `curves` there, in rows. Each hump of a curve must be above zero at some seed.

    Intervals are divided until every local maximum is found. If `smooth`, also until the curves can be drawn.
    """
    times = np.unique([*(time for time in seeds if 0 < time < end), (1 - 1e-7) * end, end])
    values = curves(times)
    for _ in range(MOST_ROUNDS):
        coarse = np.flatnonzero(_too_coarse(times, np.nan_to_num(values, posinf=0.0), smooth))
        if not len(coarse):
            break
        more = (times[coarse, None] + np.outer(np.diff(times)[coarse], np.arange(1, PARTS) / PARTS)).ravel()
        times, order = np.unique(np.append(times, more), return_index=True)
        values = np.concatenate([values, curves(more)], axis=1)[:, order]
    return times, values


def _too_coarse(times: Array, values: Array, smooth: bool) -> Mask:
    """For each interval."""
    peaks = np.abs(values).max(axis=1, keepdims=True)
    values = values / np.where(peaks > 0, peaks, 1.0)
    rises, widths = np.diff(values), np.diff(times) / times[1:]
    # A hump that is sampled at a thousandth of the highest may still be the highest itself.
    tops = (rises[:, :-1] > 0) & (rises[:, 1:] <= 0) & (values[:, 1:-1] > 1e-3 * values.max(axis=1, keepdims=True))
    open_tops = (tops & (np.maximum(rises[:, :-1], -rises[:, 1:]) > PEAK)).any(axis=0)
    coarse = np.append(open_tops, False) | np.append(False, open_tops)
    if smooth:
        reached = np.maximum.accumulate(values >= 1 - PEAK, axis=1)
        coarse |= ((np.abs(rises) > SHAPE) | np.diff(reached)).any(axis=0) & (widths > DATED)
    return coarse & (widths > 1e-10)
