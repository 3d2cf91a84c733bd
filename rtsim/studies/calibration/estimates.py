"""A fitted parameter, and the scale on which it is searched for."""

import math
from typing import NamedTuple

import numpy as np

from rtsim.case.parameters import Parameter

CORRELATED = 0.95  # two estimates with a stronger correlation get a warning


class Estimate(NamedTuple):
    """A parameter's fitted value and its 95% limits. `note` is "at a bound", "not determined" or empty."""

    parameter: Parameter
    value: float
    low: float
    high: float
    note: str


class Scale(NamedTuple):
    """The map between a parameter's `value` and its `share`, which runs from 0 to 1 over its range.

    The map is logarithmic if the whole range is above zero, and otherwise linear.
    """

    parameter: Parameter

    def share(self, value: float) -> float:
        low, high = self.parameter.low, self.parameter.high
        return math.log(value / low) / math.log(high / low) if low > 0 else (value - low) / (high - low)

    def value(self, share: float) -> float:
        low, high = self.parameter.low, self.parameter.high
        with np.errstate(over="ignore"):
            return self.parameter.rounded(low * np.power(high / low, share) if low > 0 else low + share * (high - low))
