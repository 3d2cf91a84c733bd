"""The complete review of one run, whether of a screening or of a numerical case."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from rtsim.case.loading import NumericalCase
from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.receptors.overview import receptor_assumptions
from rtsim.reports.review.checks import LOOK, OK, UNKNOWN, Check, reviewed
from rtsim.reports.review.decision import Decision
from rtsim.reports.review.numerical import numerical_assumptions, numerical_facts
from rtsim.reports.review.screening import screening_facts
from rtsim.results.accuracy import Accuracy
from rtsim.results.numerical.footprints import Footprints
from rtsim.results.numerical.history import History
from rtsim.screening.base.model import Reading


class Findings(NamedTuple):
    """The checks, assumptions, decisions and numerical error of one run."""

    checks: Sequence[Check]
    assumptions: Sequence[str]
    decisions: Sequence[Decision] = ()
    accuracy: Accuracy | None = None
    estimates: Sequence[Decision] = ()  # the best estimate of each outcome that the case names

    def given(self, accuracy: Accuracy | None) -> "Findings":
        """Return these findings with the numerical error added, as the first check and to each decision."""
        if accuracy is None:
            return self
        flag = UNKNOWN if accuracy.worst is None else LOOK if accuracy.is_large else OK
        decisions, estimates = ([one.given(accuracy) for one in own] for own in (self.decisions, self.estimates))
        checks = [Check("Numerical error", flag, accuracy.statement), *self.checks]
        return Findings(checks, self.assumptions, decisions, accuracy, estimates)

    def summary(self) -> dict[str, Any]:
        decisions = {"decisions": [one.summary() for one in self.decisions]} if self.decisions else {}
        return {
            "review": [{"check": name, "flag": flag, "text": text} for name, flag, text in self.checks],
            **decisions,
            **(self.accuracy.summary() if self.accuracy else {}),
        }


def screening_findings(case: ScreeningCase, readings: list[Reading]) -> Findings:
    checks = reviewed(screening_facts(case, readings), case.study.review)
    return Findings(checks, [*case.model.assumptions(), *receptor_assumptions(case.receptors, not case.model.times)])


def numerical_findings(case: NumericalCase, history: History, footprints: Footprints) -> Findings:
    checks, steady = reviewed(numerical_facts(case, history, footprints), case.study.review), not case.problem.outputs
    return Findings(checks, [*numerical_assumptions(case), *receptor_assumptions(case.receptors, steady)])
