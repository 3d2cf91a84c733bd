"""Under-relaxation with a factor for each unknown, which falls where the iteration oscillates."""

import numpy as np

from rtsim.arrays import Array

CUT, GROWTH, LEAST = 0.9, 1.02, 1e-4


class Relaxation:
    """Adaptive under-relaxation factors, one for each unknown.

    With separate factors, a few stiff unknowns neither stop an iteration from converging nor slow down the others.
    """

    def __init__(self, size: int, caution: int = 1) -> None:
        """Start all factors at one half. With more `caution`, they fall sooner and recover later."""
        self._cut, self._growth = CUT**caution, GROWTH ** (1 / caution)
        self._factors, self._last = np.full(size, 0.5), np.zeros(size)

    def factors(self, change: Array) -> Array:
        """Update and return the fraction of each entry of a proposed change to apply.

        It falls where the sign reverses.
        """
        reverses = np.sign(change) * self._last < 0
        self._factors = np.clip(self._factors * np.where(reverses, self._cut, self._growth), LEAST, 1.0)
        self._last = np.sign(change)
        return self._factors
