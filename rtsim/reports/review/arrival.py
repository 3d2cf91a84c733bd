"""Whether and when a species has reached an observation, judged from its breakthrough curve."""

import math
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array

UNNOTICED = 1e-7  # a value under this fraction of the source's concentration counts as absent
WINDOW, RISING = 0.2, 0.1  # a curve is still rising if the last WINDOW of the run brings over RISING of its rise


class Arrival(NamedTuple):
    """The arrival of one species at one observation."""

    time: float  # when half of the rise to the peak is first reached; NaN if the species is absent
    is_rising: bool = False

    @property
    def is_absent(self) -> bool:
        return math.isnan(self.time)

    @property
    def has_come(self) -> bool:
        """Whether the species has arrived, and is no longer rising."""
        return not (self.is_absent or self.is_rising)


def arrival(times: Array, values: Array, source: float) -> Arrival:
    """Find the arrival in a breakthrough curve that starts at time zero. `source` is the source's concentration.

    A species that is present from the start and does not rise has the arrival time zero.
    """
    rise = values - values[0]
    if not rise.max() > UNNOTICED * source:
        return Arrival(0.0 if values[0] > UNNOTICED * source else math.nan)
    after = int(np.argmax(rise >= rise.max() / 2))
    time = np.interp(rise.max() / 2, rise[after - 1 : after + 1], times[after - 1 : after + 1])
    start = (1 - WINDOW) * times[-1]
    before = max(rise[times <= start].max(), np.interp(start, times, rise))
    return Arrival(float(time), bool(rise[-1] == rise.max() and before < (1 - RISING) * rise[-1]))
