"""Adaptive sampling in time, which finds the peaks and the shapes of analytical curves in a run of any length."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from rtsim.arrays import Array, Mask

PEAK = 1e-4  # a maximum is resolved once its neighbours are lower by at most this fraction of the peak
SHAPE = 0.05  # the largest change between neighbouring samples, as a fraction of the peak
DATED = 0.005  # the relative precision in time to which a front, or the start of a plateau, is located
PARTS, MOST_ROUNDS = 4, 16  # the parts into which an interval is divided, and the limit on rounds of subdivision


def ages(end: float, per_decade: int = 6) -> Array:
    """Return logarithmically spaced times from 1 s until `end` is reached or passed.

    The times do not depend on `end`, so a longer run samples the same ones and more.
    """
    return 10 ** (np.arange(max(math.ceil(per_decade * math.log10(end)), 0) + 1) / per_decade)


def search(
    curves: Callable[[Array], Array], seeds: Iterable[float], end: float, smooth: bool = True
) -> tuple[Array, Array]:
    """Return sample times up to `end`, and the values of `curves` at those times, with a row for each curve.

    Sampling starts from `seeds`, and each pulse of a curve must be above zero at one seed at least. Intervals are
    subdivided until every local maximum is resolved and, if `smooth`, until the curves are fine enough to draw.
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
    """Return, for each interval between the `times`, whether it must be subdivided."""
    peaks = np.abs(values).max(axis=1, keepdims=True)
    values = values / np.where(peaks > 0, peaks, 1.0)
    rises, widths = np.diff(values), np.diff(times) / times[1:]
    # A local maximum whose best sample is only a thousandth of the highest value may still hide the true peak.
    tops = (rises[:, :-1] > 0) & (rises[:, 1:] <= 0) & (values[:, 1:-1] > 1e-3 * values.max(axis=1, keepdims=True))
    open_tops = (tops & (np.maximum(rises[:, :-1], -rises[:, 1:]) > PEAK)).any(axis=0)
    coarse = np.append(open_tops, False) | np.append(False, open_tops)
    if smooth:
        reached = np.maximum.accumulate(values >= 1 - PEAK, axis=1)
        coarse |= ((np.abs(rises) > SHAPE) | np.diff(reached)).any(axis=0) & (widths > DATED)
    return coarse & (widths > 1e-10)
