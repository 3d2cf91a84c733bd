"""The time-varying inputs of an ecosystem, such as temperature, light, flow or a concentration in the water."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.io.units import YEAR


class Forcing(NamedTuple):
    """A time series that is linear between its `times` [s] and constant beyond them, plus an annual cosine.

    The cosine has the given `amplitude`, and its maximum at the time `peak` [s].
    """

    times: Array
    values: Array
    amplitude: float = 0.0
    peak: float = 0.0

    @classmethod
    def constant(cls, value: float) -> "Forcing":
        return cls(np.zeros(1), np.array([value]))

    @property
    def lowest(self) -> float:
        return float(self.values.min() - self.amplitude)

    @property
    def highest(self) -> float:
        return float(self.values.max() + self.amplitude)

    def at(self, times: Array) -> Array:
        cycle = self.amplitude * np.cos(2 * np.pi * (times - self.peak) / YEAR)
        return np.asarray(np.interp(times, self.times, self.values) + cycle)
