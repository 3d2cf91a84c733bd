"""A case goes in, and a results folder comes out."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Protocol

from rtsim.case.loading import NumericalCase
from rtsim.case.screening.case import ScreeningCase
from rtsim.engines import Unsupported, choose_engine
from rtsim.engines.interface import Snapshot
from rtsim.errors import CaseError, ConvergenceError
from rtsim.numerics.stepping import StepFailure
from rtsim.results.folder import ResultsFolder
from rtsim.results.outcomes import Outcome, screening_values
from rtsim.results.recorder import Recorder
from rtsim.results.review.decision import Decision
from rtsim.results.screening import recording
from rtsim.results.screening.profiles import profiles


class Deciding(Protocol):
    """What decides on a run's targets. That may take further runs, which are not this module's job."""

    outcomes: list[Outcome]
    warnings: list[str]

    def decide(self, values: list[float]) -> list[Decision]: ...


def simulate(
    case: NumericalCase,
    out: Path,
    judge: Deciding,
    threads: int | None,
    engine: str,
    report: bool,
    progress: Callable[[float], None],
) -> None:
    states, folder = solve(case, threads, engine), ResultsFolder(out, case)
    with folder, Recorder(case, folder.draft, engine, report, judge.outcomes) as recorder:
        try:
            record(case, states, recorder, progress)
        finally:
            folder.summary |= recorder.summary()
        review = recorder.findings()._replace(decisions=judge.decide(recorder.follower.values))
        folder.summary |= review.summary() | {"warnings": folder.summary["warnings"] + judge.warnings}
        if report:
            recorder.write_report(review, folder.summary)


def record(
    case: NumericalCase, states: Generator[Snapshot], recorder: Recorder, progress: Callable[[float], None]
) -> None:
    with explained(case), closing(states):
        for snapshot in states:
            recorder.record(snapshot)
            progress(1.0 if snapshot.time is None else snapshot.time / case.problem.outputs[-1])
    recorder.finish()


def solve(case: NumericalCase, threads: int | None, engine: str = "native") -> Generator[Snapshot]:
    try:
        return choose_engine(engine, case.problem)(case.problem, threads or cores())
    except Unsupported as reason:
        raise CaseError(f"{case.path or 'case'}: {reason}") from None


def screen(case: ScreeningCase, out: Path, judge: Deciding, report: bool) -> None:
    readings = case.readings()
    with ResultsFolder(out, case) as folder:
        extras = recording.write_results(
            folder, case, readings, judge.decide(screening_values(case, readings, judge.outcomes)), judge.warnings
        )
        recording.write_tables(folder.draft, case, readings)
        if report:
            lines, warnings = profiles(case.model, case.places, readings), folder.summary["warnings"]
            recording.write_report(folder.draft / "report.html", case, readings, lines, warnings, extras)


def check_threads(threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise CaseError(f"threads: expected 1 or more, not {threads}")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def explained(case: NumericalCase, name: str | None = None) -> Iterator[None]:
    """Put a solver's failure into the user's units and words."""
    try:
        yield
    except StepFailure as failure:
        unit, time = case.site.document.units.time, failure.time
        when = "in the steady state" if time is None else f"at {time / unit.size.value:.6g} {unit.text}"
        where = f"for {failure.quantity} {when}, near {case.site.place(failure.cell)}"
        message = f"{name or case.path or 'case'}: no convergence {where}: {failure.reason}. {failure.advice}"
        raise ConvergenceError(message.strip()) from None
