"""`rtsim run`: one case into a results folder, with a decision if the case has targets and parameter ranges."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtsim import simulation
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase
from rtsim.case.screening.case import ScreeningCase
from rtsim.errors import CaseError
from rtsim.recording import Deciding, Options, screen
from rtsim.reports.review.decision import ACT, REFINE, Decision
from rtsim.results.accuracy import Accuracy
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.numerical.traces import trace_of
from rtsim.results.reading import Results
from rtsim.studies.accuracy.estimate import estimate
from rtsim.studies.runs.effects import without_effect
from rtsim.studies.runs.plan import Plan
from rtsim.studies.runs.runner import Execution
from rtsim.studies.runs.uncertainty import decisions, extremes, hypercube

if TYPE_CHECKING:
    from rtsim.distributed.world import World


def run(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    threads: int | None = None,
    engine: str = "native",
    report: bool = True,
    accuracy: bool = True,
    progress: Callable[[float], None] | None = None,
    resume: bool = False,
    start_from: Results | str | PathLike[str] | None = None,
) -> Results:
    """Run a case, or the case file at a path, into the folder `out`. Raises CaseError or ConvergenceError.

    `out` is NAME_results in the current folder if left out. `progress` is told the share of the time done so far.
    Without `accuracy`, a numerical run does not estimate its error, which takes further runs.
    With `resume`, a run of the same case that was stopped there goes on from its last checkpoint, and a complete one
    is extended to a later end. `start_from` is an earlier result, whose final state is this run's initial one.
    """
    case = simulation.loaded(case, threads, engine, start_from)
    if isinstance(case, NumericalCase):
        options: dict[str, Any] = {"threads": threads, "engine": engine, "report": report, "resume": resume}
        with Simulation(case, out, accuracy=accuracy, progress=progress, **options) as whole:
            whole.run_until()
        return whole.results
    if engine != "native":
        raise CaseError(f"{case.path or 'case'}: a screening case has no engine; `rtsim compare` makes its twin")
    assert isinstance(case, ScreeningCase)
    screen(
        case,
        folder := Path(out if out is not None else case.folder("results")),
        Judge(case, Options(report=report)),
        report,
    )
    if progress:
        progress(1.0)
    return Results(folder)


def run_shared(
    world: "World",
    held: list[Any],
    out: Path | None,
    given: dict[str, Any],
    resume: bool,
    progress: Callable[[float], None],
) -> Results:
    """Run a case as `run` does, on all the MPI processes of `world`.

    `held` is a list that holds only the case. The case is popped from it, so that its whole mesh can be freed. `given`
    has the fields of `Options`.
    """
    from rtsim.distributed import run

    options = Options(**given)
    simulation.loaded(held[0], options.threads, options.engine, None)
    folder = (out or held[0].folder("results")).absolute()
    return run.run(world, held.pop, folder, options, lambda case: Judge(case, options), resume, progress)


class Judge(Deciding):
    """The error estimate of a run, and the decisions on its targets.

    A screening case is quick enough to be run again over its parameter ranges for a report. A numerical case is judged
    by its best estimate only.
    """

    def __init__(self, case: Case, options: Options) -> None:
        super().__init__(case, options)
        self._plan: Plan | None = None
        self._accuracy: Accuracy | None = None
        self._options = options
        try:
            plan = Plan(case) if case.study.parameters or case.study.outcomes else None
        except CaseError as error:
            if not case.changed:
                raise
            # A user who overrides values for one run should not have to adapt the study tables too.
            self.warnings.append(f"There is no decision, since the study does not fit the changed case: {error}")
            return
        decides = plan and plan.chosen("ensemble", False) and any(one.target is not None for one in plan.outcomes)
        self._plan = plan if decides and options.report else None
        # A numerical run follows the outcomes even without a report, since it may be resumed with one, and since
        # their errors may be estimated.
        if plan and (
            self._plan
            or (case.study.outcomes and options.report)
            or (not plan.quick and (decides or case.study.outcomes))
        ):
            self.outcomes = plan.outcomes

    def assess(self, recorder: Recorder) -> Accuracy:
        """Return the numerical error of the finished run. `refine` overrides this with its own method."""
        return estimate(recorder.observer.case, trace_of(recorder), self._options.engine, self._options.threads)

    def estimate(self, recorder: Recorder) -> Accuracy | None:
        """Return the run's numerical error and keep it for the decisions; None if the options turn the estimate off."""
        if self._options.accuracy:
            self._accuracy = self.assess(recorder)
            self.warnings += self._accuracy.warnings
        return self._accuracy

    def decide(self, values: list[float]) -> list[Decision]:
        """Return the decisions on the targets, given the best-estimate `values` of the outcomes."""
        pairs = zip(self.outcomes, values, strict=False)
        alone = [Decision(one, value) for one, value in pairs if one.target is not None]
        if (plan := self._plan) is None:  # "refine" is the only verdict that needs no parameter ranges
            return [one for one in alone if one.given(self._accuracy).verdict[0] == REFINE]
        alone = [one._replace(level=plan.case.study.ensemble.percentile) for one in alone]
        if not plan.quick:
            return alone
        parameters = plan.chosen("ensemble")
        with plan.runner(Execution(workers=1)) as runner:
            many = partial(plan.run, runner)
            # The corners of the ranges can miss a worse case between them, so only "act" needs no ensemble.
            needed = any(one.verdict[0] != ACT for one in alone)
            limits = extremes(plan, parameters, many)
            self.warnings += without_effect(plan)
            return decisions(plan, limits, many(hypercube(plan, parameters)) if needed else [])


class Simulation(simulation.Simulation):
    __doc__, _judge = simulation.Simulation.__doc__, Judge
