"""How an outcome responds to a parameter, and the trend of that."""

from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.parameters import Parameter
from rtsim.results.outcomes import Outcome

FLAT, STRAIGHT = 0.02, 0.99  # the change, over the largest value, that is none; and the R² of a line


class Response(NamedTuple):
    """Of one outcome to one parameter. In a factorial design it is the mean over the others."""

    parameter: Parameter
    outcome: Outcome
    levels: list[Any]
    values: Array  # NaN where a run failed, and infinite where it never reached a target
    centre: float

    @property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def swing(self) -> float:
        return float(np.ptp(self.known)) if len(self.known) else 0.0

    @property
    def trend(self) -> str:
        values, steps = self.known, np.diff(self.known)
        if len(values) < 2:
            return "unknown"
        # A head has no natural zero to measure a change against.
        if self.swing <= (1e-6 if "head" in self.outcome.row[2] else FLAT) * np.abs(values).max():
            return "none"
        if not self.parameter.numeric:
            return "differs"
        if min(steps.max(), -steps.min()) > FLAT * self.swing:
            return "rises and falls"
        line = np.corrcoef(np.array(self.levels)[np.isfinite(self.values)], values)[0, 1] ** 2 > STRAIGHT
        return ("rises" if values[-1] > values[0] else "falls") + " linearly" * bool(line and len(values) > 2)

    @property
    def published(self) -> str:
        return self.parameter.given.trends.get(self.outcome.name, "")
