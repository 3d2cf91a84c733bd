"""The result of each scenario for each outcome."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from rtsim.reports.review.decision import REFINE, Decision
from rtsim.results.outcomes import Outcome
from rtsim.studies.runs.trial import Trial
from rtsim.studies.scenarios.plan import Scenario, ScenarioPlan


class Verdict(NamedTuple):
    """One outcome of one scenario. Values are NaN where they were not computed."""

    scenario: Scenario
    outcome: Outcome
    value: float
    error: float  # the numerical error of the value
    time: float  # from which the observation stays within the target; infinite if it misses the target at the end
    time_error: float
    probability: float  # the fraction of the random draws that meet the target

    @property
    def met(self) -> str:
        """Whether the target is met, as "true" or "false".

        It is `REFINE` if the target lies within the numerical error, and "" if there is no target or no value.
        """
        if self.outcome.target is None or math.isnan(self.value):
            return ""
        if Decision(self.outcome, self.value, error=self.error).verdict[0] == REFINE:
            return REFINE
        return str(_meets(self.outcome, self.value)).lower()


def _meets(outcome: Outcome, value: float) -> bool:
    return outcome.target is not None and bool(outcome.sign * (value - outcome.target) <= 0)


def verdicts(
    plan: ScenarioPlan, scenario: Scenario, result: dict[str, Any], counted: Sequence[Trial]
) -> Iterator[Verdict]:
    """Yield a scenario's verdict on each outcome, from the `result` of its best-estimate run and its `counted` draws.

    A draw that has failed counts as a miss.
    """
    names, unknown = [one.name for one in plan.outcomes], [math.nan] * len(plan.outcomes)
    found = dict(
        zip(names, zip(result.get("values", unknown), result.get("errors", unknown), strict=True), strict=True)
    )
    for place, outcome in enumerate(plan.asked):
        timed = outcome.name if outcome.level else f"{outcome.name}: time to target"
        (value, error), (time, time_error) = found[outcome.name], found.get(timed, (math.nan, math.nan))
        meeting = [_meets(outcome, trial.values[place]) for trial in counted if outcome.target is not None]
        probability = sum(meeting) / len(meeting) if meeting else math.nan
        yield Verdict(scenario, outcome, value, error, time, time_error, probability)
