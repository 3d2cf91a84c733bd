"""What drives an ecosystem through the year: its temperature, its light, its flow or its water."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.io.units import YEAR


class Forcing(NamedTuple):
    """Straight between its times [s], and level beyond them; plus a cosine of the year."""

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
