"""The linear system of Newton's method for a NAPL: how the sum of its mole fractions falls as its total moles N rise.

A rise of N draws each component out of the water. The response of the concentration comes from that component's own
transport system, so the Jacobian is applied without being formed.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.solvers.linear.gcr import gcr
from rtsim.solvers.linear.solver import Tolerance
from rtsim.solvers.linear.system import LinearSystem


class Response:
    """The Jacobian of the sum of the mole fractions with respect to N, and a solver for it.

    The arrays have a row for each component, and a column for each of the `cells`.
    """

    def __init__(self, systems: Sequence[LinearSystem], cells: Indices, time: float, each: Callable) -> None:
        """Take each component's linear system.

        `time` is the implicit part of the step [s], and `each` maps a function over items in parallel.
        """
        self._systems, self._cells, self._time, self._each = systems, cells, time, each
        self._spread = np.zeros((len(systems), len(systems[0].diagonal)))
        self._has_failed = False

    def linearise(self, fractions: Array, total: Array, slope: Array, resistance: Array) -> None:
        """Linearise at these mole fractions and `total` moles N.

        `slope` and `resistance` are as in `mole_fraction_line`. A cell whose fractions are all zero takes no part.
        """
        capacity = self._time * np.array([system.diagonal[self._cells] for system in self._systems])
        # Of the moles that a rise of N draws in, this share comes out of the water; the rest just stays undissolved.
        drawn = 1 - resistance * total * slope
        self._sink, self._slope = fractions * drawn / self._time, slope * fractions.any(axis=0)
        self._kept = (slope * fractions).sum(axis=0) * resistance
        # For the preconditioner: each component's share of the fall, from the diagonal of its system alone.
        through_water = slope * fractions * drawn / capacity
        own = through_water.sum(axis=0) + self._kept
        self._inverse = np.divide(1.0, own, out=np.zeros(len(own)), where=own > 0)
        self._shares = through_water * self._inverse
        self._lowering = np.divide(
            self._inverse * self._sink * self._time, capacity, out=0 * capacity, where=capacity > 0
        )
        self._per_sink = np.divide(self._shares, self._sink, out=0 * capacity, where=self._sink > 0)

    def _on_cells(self, task: Callable[[LinearSystem, Array], Array | None], values: Array) -> Array:
        """Apply `task` to each component's system and its row of `values`, and return the results in the NAPL's cells.

        The values are padded with zeros for all other cells. Once any task has failed, the result is NaN.
        """
        self._spread[:, self._cells] = values
        results = self._each(lambda row: task(self._systems[row], self._spread[row]), range(len(values)))
        self._has_failed |= any(result is None for result in results)
        return values * np.nan if self._has_failed else np.array([result[self._cells] for result in results])

    def _fall(self, rise: Array) -> Array:
        """Apply the Jacobian: return the fall in the sum of the mole fractions that a `rise` of N causes."""
        lowered = self._on_cells(lambda system, sink: system.correction(sink, 1e-3), self._sink * rise)
        return (self._slope * lowered).sum(axis=0) + self._kept * rise

    def _rough_rise(self, fall: Array) -> Array:
        """Apply the preconditioner: a rough inverse of `_fall`, with concentrations outside the NAPL held fixed."""
        sinks = self._on_cells(LinearSystem.multiply, self._lowering * fall)
        return (self._per_sink * sinks).sum(axis=0) + self._kept * self._inverse**2 * fall

    def rise(self, fall: Array, tolerance: float) -> Array | None:
        """Return the rise of N that lowers the sum of the mole fractions by `fall`, by preconditioned GCR.

        The result meets the tolerance in each cell, or else is the best that was found. It is None if a component's
        system has no solution.
        """

        def apply(wanted: Array, rise: Array, image: Array) -> None:
            rise[:] = self._rough_rise(wanted)
            image[:] = self._fall(rise)

        limits = Tolerance(partition.summed(np.abs(fall).sum()), tolerance, np.ones(len(fall)))
        found = gcr(apply, fall, limits, 30).solution
        return None if self._has_failed else found
