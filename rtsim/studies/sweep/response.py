"""The response of an outcome to a parameter, and its trend in words."""

from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.parameters import Parameter
from rtsim.results.outcomes import Outcome

FLAT, STRAIGHT = 0.02, 0.99  # the relative change that counts as no trend; and the R² above which a trend is linear


class Response(NamedTuple):
    """The values of one outcome at the levels of one parameter.

    In a factorial design, each value is the mean over the other parameters.
    """

    parameter: Parameter
    outcome: Outcome
    levels: list[Any]  # the parameter's values
    values: Array  # NaN where a run failed, and infinite where it never reached a target
    centre: float  # the outcome at the best estimate, or in a factorial design its mean over all runs
    runs: Array  # the outcome in every run of the sweep

    @property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    @property
    def is_unreached(self) -> bool:
        """Whether a time to a target is infinite at some levels, and finite at others."""
        return bool(np.isinf(self.values).any() and len(self.known))

    @property
    def swing(self) -> float:
        return np.inf if self.is_unreached else float(np.ptp(self.known)) if len(self.known) else 0.0

    @property
    def trend(self) -> str:
        if self.is_unreached:  # "never" ranks above every time
            ranked = self._replace(values=np.minimum(self.values, 2 * np.abs(self.known).max() + 1))
            return ranked.trend.removesuffix(" linearly")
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
