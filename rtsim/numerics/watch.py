"""The error of a step at the observations, where a value counts however small it is beside the source's."""

from dataclasses import dataclass, field

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.numerics.stepping import SMALL_VALUE, Step, relative_error

TRACE = 1e-5  # of a species' highest concentration so far: how far down observations are followed
SLACK = 8.0  # times the tolerance, since this is the error of one value and not a mean over the cells
SHORT = 0.1  # of `Step.smooth_error`: the far tail of a front, which rises tenfold in no time, forces no shorter steps


@dataclass(frozen=True, eq=False)
class Watch:
    """Each observation is a weighted mean over cells. The arrays have an entry for each cell of each."""

    observations: Indices
    cells: Indices
    weights: Array
    thresholds: dict[str, float] = field(default_factory=dict)  # by species: the lowest at which a plume is measured

    def error(self, step: Step, name: str, error: Array, value: Array, peak: float) -> float:
        worst = 0.0
        if peak > 0 and len(self.cells):
            errors, values = (np.bincount(self.observations, one[self.cells] * self.weights) for one in (error, value))
            worst = float(np.max(np.abs(errors) / (np.abs(values) + TRACE * peak)))
        if name in self.thresholds:
            worst = max(worst, relative_error(error, value, max(self.thresholds[name], TRACE * peak) / SMALL_VALUE))
        return min(worst / SLACK, SHORT * step.smooth_error)


NO_WATCH = Watch(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
