"""`run`: a case goes in, and a results folder comes out. Where it has targets and ranges, so does a decision."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from rtsim import simulation
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase
from rtsim.case.screening.case import ScreeningCase
from rtsim.errors import CaseError
from rtsim.recording import Deciding, screen
from rtsim.reports.review.decision import ACT, Decision
from rtsim.results.reading import Results
from rtsim.studies.runs.effects import without_effect
from rtsim.studies.runs.plan import Plan
from rtsim.studies.runs.runner import Where
from rtsim.studies.runs.uncertainty import decisions, extremes, hypercube


def run(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    threads: int | None = None,
    engine: str = "native",
    report: bool = True,
    progress: Callable[[float], None] | None = None,
    resume: bool = False,
    start_from: Results | str | PathLike[str] | None = None,
) -> Results:
    """Run a case, or the case file at a path, into the folder `out`. Raises CaseError or ConvergenceError.

    `out` is NAME_results in the current folder if left out. `progress` is told the share of the time done so far.
    With `resume`, a run of the same case that was stopped there goes on from its last checkpoint, and a complete one
    is extended to a later end. `start_from` is an earlier result, whose final state is this run's initial one.
    """
    case = simulation.loaded(case, threads, engine, start_from)
    if isinstance(case, NumericalCase):
        options: dict[str, Any] = {"threads": threads, "engine": engine, "report": report, "resume": resume}
        with Simulation(case, out, progress=progress, **options) as whole:
            whole.run_until()
        return whole.results
    if engine != "native":
        raise CaseError(f"{case.path or 'case'}: a screening case has no engine; `rtsim compare` makes its twin")
    assert isinstance(case, ScreeningCase)
    screen(case, folder := Path(out if out is not None else case.folder("results")), Judge(case, report), report)
    if progress:
        progress(1.0)
    return Results(folder)


class Judge(Deciding):
    """Formulas are quick enough to be run again for a report. A numerical case has its best estimate only."""

    def __init__(self, case: Case, report: bool) -> None:
        super().__init__(case, report)
        self._plan = None
        try:
            plan = Plan(case) if case.study.parameters or case.study.outcomes else None
        except CaseError as error:
            if not case.changed:
                raise
            # Whoever changes a case for one run does not mean to mend its study too.
            self.warnings.append(f"There is no decision, since the study does not fit the changed case: {error}")
            return
        if plan and plan.chosen("ensemble", False) and any(one.target is not None for one in plan.outcomes):
            # A numerical run follows them in any case, since it may be resumed with a report.
            self.outcomes = plan.outcomes if report or isinstance(case, NumericalCase) else []
            self._plan = plan if report else None

    def decide(self, values: list[float]) -> list[Decision]:
        if (plan := self._plan) is None:
            return []
        level, parameters = plan.case.study.ensemble.percentile, plan.chosen("ensemble")
        pairs = zip(plan.outcomes, values, strict=True)
        alone = [Decision(one, value, level=level) for one, value in pairs if one.target is not None]
        if not plan.quick:
            return alone
        with plan.runner(Where(workers=1)) as runner:
            many = partial(plan.run, runner)
            # A worst case at the corners can miss one between them, so only "act" needs no ensemble.
            needed = any(one.verdict[0] != ACT for one in alone)
            limits = extremes(plan, parameters, many)
            self.warnings += without_effect(plan)
            return decisions(plan, limits, many(hypercube(plan, parameters)) if needed else [])


class Simulation(simulation.Simulation):
    __doc__, _judge = simulation.Simulation.__doc__, Judge
