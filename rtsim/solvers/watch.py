"""The error of a step at the observations, where a value counts however small it is beside the source's."""

from dataclasses import dataclass, field

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core.step import Step
from rtsim.solvers.stepping import SMALL_VALUE, relative_error

TRACE = 1e-5  # of a species' highest concentration so far: how far down observations are followed
# Times the tolerance, since this is the error of one value and not a mean over the cells. A rising value outgrows
# its earlier errors, and a falling one does not.
RISING, FALLING = 4.0, 2.0
SHORT = 0.1  # of `Step.smooth_error`: the far tail of a front, which rises tenfold in no time, forces no shorter steps


@dataclass(frozen=True, eq=False)
class Watch:
    """Each observation is a weighted mean over cells. The arrays have an entry for each cell of each."""

    observations: Indices
    cells: Indices
    weights: Array
    thresholds: dict[str, float] = field(default_factory=dict)  # by species: the lowest at which a plume is measured

    def error(self, step: Step, name: str, error: Array, value: Array, before: Array, peak: float) -> float:
        """The `value` and its `error` are those after the step."""
        rising = falling = 0.0
        if peak > 0 and len(self.cells):
            errors, values, earlier = (
                np.bincount(self.observations, one[self.cells] * self.weights) for one in (error, value, before)
            )
            relative, falls = np.abs(errors) / (np.abs(values) + TRACE * peak), values < earlier
            rising, falling = (float(relative.max(where=own, initial=0.0)) for own in (~falls, falls))
        if name in self.thresholds:
            rising = max(rising, relative_error(error, value, max(self.thresholds[name], TRACE * peak) / SMALL_VALUE))
        return max(min(rising / RISING, SHORT * step.smooth_error), min(falling / FALLING, step.smooth_error))


NO_WATCH = Watch(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
