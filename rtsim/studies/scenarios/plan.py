"""The scenarios of a case, each checked as a case of its own before any run."""

import math
from collections.abc import Iterator
from os import PathLike
from typing import Any, NamedTuple

from rtsim.case.base import Case
from rtsim.case.checking import as_case_error
from rtsim.case.loading import NumericalCase, load_variant
from rtsim.case.parameters import FIXED
from rtsim.case.paths import joined, key_parts
from rtsim.case.schema import study
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.site.timeline import Timeline
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.io.units import YEAR
from rtsim.studies.runs.plan import Plan
from rtsim.studies.runs.runner import Execution, Runner
from rtsim.studies.scenarios.portrait import work

OF_MANY_RUNS = set(study.STUDY_TABLES) - {"outcomes", "review"}  # study tables that a scenario's case omits


class Scenario(NamedTuple):
    """One remedy: its changes by key path, the case that they give, and its discounted cost."""

    name: str
    changes: dict[str, Any]
    case: Case
    cost: float


class ScenarioPlan(Plan):
    """The plan of a study of scenarios.

    `asked` holds the case's outcomes. `outcomes` holds those and then, in a transient case, the time to target of each
    observed outcome that has a target.
    """

    def __init__(self, source: Case | str | PathLike[str]) -> None:
        super().__init__(source)
        if not self.case.study.scenarios:
            example = 'thick = { set = { "regions.wall.x" = [40, 44] } }'
            raise self.refuse("scenarios", f"is missing; add a [scenarios] table with lines like {example}")
        self.need_outcomes()
        self.scenarios = [self._scenario(name, given) for name, given in self.case.study.scenarios.items()]
        self.asked, document = self.outcomes, _document(self.case)
        timed = [one for one in self.asked if one.target is not None and one.row[0] == "observation" and not one.level]
        self.outcomes = self.asked + [
            one.as_time(f"{one.name}: time to target", document.units.time) for one in timed if document.time
        ]

    def runner(self, where: Execution) -> Runner:
        return Runner(work, self.job, where, self.quick)

    def _scenario(self, name: str, given: study.Scenario) -> Scenario:
        key, case = joined("scenarios", name), self.case
        changes = dict(_changes(given.changes, case.tables)) | dict.fromkeys(given.remove)
        for path in (path for path in changes if (key_parts(path) or [""])[0] in FIXED):
            raise self.refuse(key, f"{path} is not an input of the model, and must be the same for all scenarios")
        try:
            own = load_variant(case, changes | dict.fromkeys(case.tables.keys() & OF_MANY_RUNS))
        except CaseError as error:
            raise self.refuse(key, str(error).replace(f"{case.path or 'case'}: ", "")) from None
        if type(own) is not type(case):
            raise self.refuse(key, "must be numerical if the case is, and a screening case if that is one")
        self.files |= own.files
        with as_case_error(case.path):
            timeline = Timeline(_document(own), Inputs(None, []))
            for one in self.outcomes:
                if one.level and (one.target or 0.0) * one.level.duration > timeline.end * (1 + 1e-9):
                    raise Fault(
                        key, f"ends before outcomes.{one.name}.by, and could not tell if that is met; end later"
                    )
            cost = sum(present_cost(one, case.study.costs, timeline, f"{key}.cost") for one in given.cost)
        return Scenario(name, changes, own, float(f"{cost:.10g}"))


def _document(case: Case) -> Any:
    assert isinstance(case, NumericalCase | ScreeningCase)
    return case.site.document if isinstance(case, NumericalCase) else case.document


def _changes(given: dict[str, Any], tables: dict[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield a scenario's changes as (key path, value).

    A nested table is merged into the case's table of that name. A table that is named by a key path replaces it.
    """
    for key, value in given.items():
        own = joined(path, key) if path else key
        if isinstance(value, dict) and isinstance(tables.get(key), dict):
            yield from _changes(value, tables[key], own)
        else:
            yield own, value


def present_cost(cost: study.Cost, settings: study.Costs, timeline: Timeline, key: str) -> float:
    """Return the present value of a cost, (once + yearly·(1 − (1 + r)^−n)/r)·(1 + r)^−t.

    r is the discount rate, and the cost runs for n years that start t years after the present.
    """
    start, end, *_ = *(timeline.seconds(one, f"{key}.during") for one in cost.during or [0.0]), timeline.end
    if end <= start and (cost.yearly or len(cost.during or ()) > 1):
        raise Fault(f"{key}.during", 'must end after it starts; give both times, like ["5 year", "15 year"]')
    years, delay = max(end - start, 0.0) / YEAR, (start - timeline.seconds(settings.present, "costs.present")) / YEAR
    growth = math.log1p(rate := settings.discount_rate)
    annuity = -math.expm1(-growth * years) / rate if rate else years
    return (cost.once + cost.yearly * annuity) * math.exp(min(-growth * delay, 300.0))
