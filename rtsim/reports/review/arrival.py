"""Whether and when a species has reached an observation, as its own curve shows."""

import math
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array

UNNOTICED = 1e-7  # of the source's value
WINDOW, RISING = 0.2, 0.1  # a curve is still rising if this last share of the run brings more than that share of it


class Arrival(NamedTuple):
    time: float  # at which half of the rise to the peak is first reached; NaN if there is no rise
    is_rising: bool = False

    @property
    def is_absent(self) -> bool:
        return math.isnan(self.time)

    @property
    def has_come(self) -> bool:
        return not (self.is_absent or self.is_rising)


def arrival(times: Array, values: Array, source: float) -> Arrival:
    """Of a curve that starts at time zero. What is there from the start has arrived at once."""
    rise = values - values[0]
    if not rise.max() > UNNOTICED * source:
        return Arrival(0.0 if values[0] > UNNOTICED * source else math.nan)
    after = int(np.argmax(rise >= rise.max() / 2))
    time = np.interp(rise.max() / 2, rise[after - 1 : after + 1], times[after - 1 : after + 1])
    start = (1 - WINDOW) * times[-1]
    before = max(rise[times <= start].max(), np.interp(start, times, rise))
    return Arrival(float(time), bool(rise[-1] == rise.max() and before < (1 - RISING) * rise[-1]))
