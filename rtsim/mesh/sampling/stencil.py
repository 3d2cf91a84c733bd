"""`Stencil`, the weights by which an observation is computed from the values of a mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum over values inside the mesh (of cells or of faces) and values on its boundary faces."""

    inner: Indices
    inner_weights: Array
    outer: Indices
    outer_weights: Array

    @classmethod
    def of(cls, inner: dict[int, float], outer: dict[int, float]) -> "Stencil":
        """Build a stencil from two dictionaries of weights by index."""
        return cls(
            np.array(list(inner), dtype=int),
            np.array(list(inner.values())),
            np.array(list(outer), dtype=int),
            np.array(list(outer.values())),
        )

    def sum(self, inner: Array, outer: Array) -> float:
        """Return the weighted sum, given all the values inside the mesh and all those on its boundary faces."""
        return self.summed(_read(inner[self.inner], self.inner_weights, outer[self.outer], self.outer_weights)[0])

    def bounded(self, inner: Array, outer: Array) -> float:
        """Return the weighted sum, clipped to the range of the values that enter it.

        The sum could leave that range because a weight can be negative, as in a corner of a grid.
        """
        return self._bounded(inner[self.inner], outer[self.outer])

    def of_cells(self, values: Array, boundary_cells: Indices) -> float:
        """Return the `bounded` sum, where each boundary face has the value of its cell."""
        return self._bounded(values[self.inner], values[boundary_cells[self.outer]])

    def _bounded(self, inner: Array, outer: Array) -> float:
        total, low, high = _read(inner, self.inner_weights, outer, self.outer_weights)
        depth, high = self.greatest((-low, high))
        return min(max(self.summed(total), -depth), high)

    def summed(self, partial: Any) -> Any:
        """Return the sum of a partial result over all processes. Only a stencil shared under MPI overrides this."""
        return partial

    def greatest(self, partial: Any) -> Any:
        """Return the maximum of a partial result over all processes. Only a stencil shared under MPI overrides this."""
        return partial


@kernel
def _read(inner: Array, inner_weights: Array, outer: Array, outer_weights: Array) -> tuple[float, float, float]:
    """Return the weighted sum, and the least and the greatest of the values."""
    total, low, high = 0.0, np.inf, -np.inf
    for values, weights in ((inner, inner_weights), (outer, outer_weights)):
        for place in range(len(values)):
            total, low, high = total + weights[place] * values[place], min(low, values[place]), max(high, values[place])
    return total, low, high
