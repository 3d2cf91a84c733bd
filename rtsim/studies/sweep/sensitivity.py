"""The elasticity of each outcome to each parameter, ∂ln|y|/∂ln|p|, at the case's own values."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtsim.case.parameters import Parameter
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.uncertainty import Run

STEP = 1.05  # to each side. With less, a run's choice of time steps would show in the difference


class Sensitivity(NamedTuple):
    parameter: str
    outcome: str
    elasticity: float  # NaN where either is zero, or changes its sign


def sensitivities(plan: Plan, parameters: Sequence[Parameter], run: Run) -> Iterator[Sensitivity]:
    pairs = {one.name: ends for one in parameters if (ends := _round_the_best(one))}
    trials = iter(run([Point({name: value}) for name, ends in pairs.items() for value in ends]))
    for name, (low, high) in pairs.items():
        for outcome, first, second in zip(plan.outcomes, next(trials).values, next(trials).values, strict=True):
            known = np.isfinite([first, second]).all() and np.sign(first) * np.sign(second) > 0
            elasticity = math.log(second / first) / math.log(high / low) if known else math.nan
            yield Sensitivity(name, outcome.name, float(f"{elasticity:.4g}") + 0.0)


def _round_the_best(parameter: Parameter) -> tuple[float, float] | None:
    """Within its range, where the case is known to be valid. None for a choice, a count, or a value of zero."""
    if not parameter.numeric or parameter.whole:
        return None
    known = [parameter.best, *parameter.ends]
    low, high = np.clip([parameter.best / STEP, parameter.best * STEP], min(known), max(known))
    return (parameter.rounded(low), parameter.rounded(high)) if low != high else None
