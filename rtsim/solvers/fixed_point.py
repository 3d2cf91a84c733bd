"""Anderson (1965) acceleration of a fixed-point iteration."""

import numpy as np

from rtsim.arrays import Array


class Anderson:
    def __init__(self, weights: Array, depth: int = 6) -> None:
        self._weights = weights
        self._results = np.empty((depth, len(weights)))
        self._changes = np.empty((depth, len(weights)))
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def next(self, guess: Array, result: Array) -> Array:
        """The mix of recent results that would have changed least, now that `guess` has led to `result`."""
        change = (result - guess) * self._weights
        last, self._last = self._last, (result, change)
        if last is None:
            return result
        row = self._count % len(self._results)
        np.subtract(result, last[0], out=self._results[row])
        np.subtract(change, last[1], out=self._changes[row])
        self._count += 1
        changes = self._changes[: self._count]
        mix = np.linalg.lstsq(changes @ changes.T, changes @ change, rcond=1e-12)[0]
        return result - mix @ self._results[: self._count]
