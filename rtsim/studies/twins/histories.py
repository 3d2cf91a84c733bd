"""Time series of a source that changes smoothly, and their approximation by the steps that a case file can hold."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from rtsim.arrays import Array, Mask

CHANGE = 0.5  # the relative change that a step covers, at the first level
TAIL = 0.02  # below about this fraction of the peak, changes are measured in absolute and not in relative terms


class History(NamedTuple):
    """A piecewise linear time series for each species."""

    times: Array  # rising from zero
    values: Array  # by species and time; linear in between

    def at(self, times: Array) -> Array:
        return np.array([np.interp(times, self.times, own) for own in self.values])

    def steps(self, level: int, outputs: Sequence[float] = ()) -> tuple[Array, Array]:
        """Return a step function with the same integral: the steps' start times, and means by species and step.

        Steps are short where the series changes fast, and just before the `outputs`; with no outputs, also near its
        peak. A higher `level` has more steps.
        """
        end, shares = self.times[-1], self.values / np.maximum(self.values.max(axis=1, keepdims=True), 1e-300)
        # With no outputs, only the peak is compared.
        measure = np.log(shares + TAIL) if outputs else (np.sqrt(shares) - np.sqrt(np.maximum(1 - shares, 0.0))) * 1.2
        covered = np.append(0.0, np.cumsum(np.abs(np.diff(measure)).max(axis=0))) + 1e-9 * self.times / end
        starts = [*np.interp(np.linspace(0, covered[-1], 2 + int(level * covered[-1] / CHANGE)), covered, self.times)]
        # Near the source, dispersion has not yet smoothed the latest steps, so those before an output are shorter.
        for before, output in pairwise([0.0, *outputs]):
            if np.ptp(np.interp([before, output], self.times, covered)) > 1e-3:
                count = max(1, min(2 * level, 8 * level // len(outputs)))
                starts += [*(output - (output - before) * np.linspace(0, 1, count + 1)[1:] ** 2.5)]
        breaks = np.unique([0.0, end, *(float(f"{time:.6g}") for time in starts if 1e-7 < time / end < 1 - 1e-5)])
        times = np.union1d(self.times, breaks)
        totals = cumulative_trapezoid(self.at(times), times, initial=0)
        return breaks[:-1], np.maximum(np.diff(totals[:, np.searchsorted(times, breaks)]), 0.0) / np.diff(breaks)

    def thinned(self, tolerance: float, end: float) -> Array:
        """Return a subset of the times, up to `end`, between which linear interpolation is within `tolerance`.

        The tolerance is relative to the value plus `TAIL` times its peak.
        """
        times = np.append(self.times[self.times < end], end)
        values, kept = self.at(times), [0, len(times) - 1]
        allowed = tolerance * (values + TAIL * values.max(axis=1, keepdims=True)) + 1e-300
        while True:
            misses = (np.abs([np.interp(times, times[kept], own[kept]) - own for own in values]) / allowed).max(axis=0)
            if misses.max() <= 1:
                return times[kept]
            kept = sorted([*kept, int(misses.argmax())])

    @property
    def rising(self) -> Mask:
        """For each row of `values`, whether its peak still rose by over 0.2% in the last tenth of the time."""
        before = self.values[:, self.times <= 0.9 * self.times[-1]].max(axis=1)
        return self.values.max(axis=1) > 1.002 * before

    def scaled(self, factors: Array) -> "History":
        return History(self.times, self.values * factors[:, None])


def changing(declines: Array, duration: float, outputs: list[float], level: int) -> tuple[Array, Array]:
    """Return the start times and values of steps that approximate exp(−decline·t), and are zero after `duration`."""
    end = outputs[-1]
    last = min(duration, end)
    times = np.union1d(
        np.linspace(0, last, 400), np.minimum(np.geomspace(1e-3, 40, 400) / max(declines.max(), 1 / last), last)
    )
    times, values = History(times, np.exp(-declines[:, None] * times)).steps(level, outputs)
    return (times, values) if duration >= end else (np.append(times, duration), np.pad(values, ((0, 0), (0, 1))))
