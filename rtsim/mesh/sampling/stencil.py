"""How an observation is read from the values of a mesh."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Indices


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum over values inside the mesh (of cells or of faces) and values on its boundary faces."""

    inner: Indices
    inner_weights: Array
    outer: Indices
    outer_weights: Array

    @classmethod
    def of(cls, inner: dict[int, float], outer: dict[int, float]) -> "Stencil":
        return cls(
            np.array(list(inner), dtype=int),
            np.array(list(inner.values())),
            np.array(list(outer), dtype=int),
            np.array(list(outer.values())),
        )

    def sum(self, inner: Array, outer: Array) -> float:
        return float(inner[self.inner] @ self.inner_weights + outer[self.outer] @ self.outer_weights)

    def bounded(self, inner: Array, outer: Array) -> float:
        """The sum, kept within the values that enter it: in a corner of the grid a weight can be negative."""
        values = np.concatenate([inner[self.inner], outer[self.outer]])
        return float(np.clip(self.sum(inner, outer), values.min(), values.max()))
