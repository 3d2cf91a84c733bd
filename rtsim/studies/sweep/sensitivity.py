"""The elasticity of each outcome to each parameter, ∂ln|y|/∂ln|p|, at the case's own values."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtsim.case.parameters import Parameter
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.uncertainty import Run

STEP = 1.05  # factor to each side. With a smaller one, a run's choice of time steps would show in the difference


class Sensitivity(NamedTuple):
    parameter: str
    outcome: str
    elasticity: float  # NaN where the outcome is zero, is not finite, or changes its sign


def sensitivities(plan: Plan, parameters: Sequence[Parameter], run: Run) -> Iterator[Sensitivity]:
    """Yield the elasticities, by finite differences between two runs for each parameter."""
    pairs = {one.name: ends for one in parameters if (ends := _about_the_best(one))}
    trials = iter(run([Point({name: value}) for name, ends in pairs.items() for value in ends]))
    for name, (low, high) in pairs.items():
        for outcome, first, second in zip(plan.outcomes, next(trials).values, next(trials).values, strict=True):
            known = np.isfinite([first, second]).all() and np.sign(first) * np.sign(second) > 0
            elasticity = math.log(second / first) / math.log(high / low) if known else math.nan
            yield Sensitivity(name, outcome.name, float(f"{elasticity:.4g}") + 0.0)


def _about_the_best(parameter: Parameter) -> tuple[float, float] | None:
    """Return the two values, on either side of the best estimate, between which the difference is taken.

    They are kept within the parameter's range, where the case is known to be valid. Return None for a parameter that is
    not a number, is an integer, or is zero.
    """
    if not parameter.numeric or parameter.whole:
        return None
    known = [parameter.best, *parameter.ends]
    low, high = np.clip([parameter.best / STEP, parameter.best * STEP], min(known), max(known))
    return (parameter.rounded(low), parameter.rounded(high)) if low != high else None
