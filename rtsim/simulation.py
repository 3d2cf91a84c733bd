"""A case goes in, and a results folder comes out."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Protocol

from rtsim.case.loading import NumericalCase
from rtsim.case.screening.case import ScreeningCase
from rtsim.core.state import (
    Misfit,
    State,
    restore,
    state_of,
)
from rtsim.core.step import StepFailure
from rtsim.engines import Unsupported, choose_engine
from rtsim.engines.interface import Snapshot
from rtsim.errors import CaseError, ConvergenceError
from rtsim.reports.numerical.reporter import Reporter, findings
from rtsim.reports.review.decision import Decision
from rtsim.reports.screening import recording
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.outcomes import Outcome, screening_values
from rtsim.results.screening.profiles import profiles
from rtsim.results.storage.checkpoint import AFRESH, Checkpoint, CheckpointWriter, read_checkpoint
from rtsim.results.storage.folder import ResultsFolder
from rtsim.results.storage.resuming import earlier_run
from rtsim.results.tables import shown_time
from rtsim.version import __version__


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
    resume: bool,
) -> None:
    draft = earlier_run(out, case, engine) if resume else None
    if draft == out:
        return
    saved = read_checkpoint(draft, case.problem) if draft else None
    states = solve(case, threads, engine, saved and saved.engine)
    folder = ResultsFolder(out, case, draft=draft, report=report)
    folder.summary["engine"] = engine
    with folder, Recorder(case, folder.draft, engine, judge.outcomes, resumed=bool(saved)) as recorder:
        reporter = recorder.enter_context(closing(Reporter(case))) if report else None
        try:
            if saved:
                restore(recorder, saved.recorder)
                folder.summary["resumed_from"] = shown_time(saved.time, case.site.document.units.time.size.value)
            with closing(CheckpointWriter(folder.draft)) as checkpoints:
                record(case, states, recorder, progress, checkpoints)
        except Misfit as reason:
            raise CaseError(f"{folder.draft}: does not fit its checkpoint, since {reason}; {AFRESH}") from None
        except BaseException:
            with suppress(Exception):  # Ctrl-C can come halfway through a record
                folder.summary |= recorder.summary()
            raise
        folder.summary |= recorder.summary()
        if saved and saved.version != __version__:
            folder.summary["warnings"].append(
                f"The first part of this run was made by rtsim {saved.version}, whose library and methods may differ. "
                f"For results of one version, {AFRESH}."
            )
        review = findings(recorder)._replace(decisions=judge.decide(recorder.follower.values))
        folder.summary |= review.summary() | {"warnings": folder.summary["warnings"] + judge.warnings}
        if reporter:
            reporter.write(folder.draft / "report.html", recorder, review, folder.summary)


def record(
    case: NumericalCase,
    states: Generator[Snapshot],
    recorder: Recorder,
    progress: Callable[[float], None],
    checkpoints: CheckpointWriter | None = None,
) -> None:
    with explained(case), closing(states):
        for snapshot in states:
            recorder.record(snapshot)
            if checkpoints and checkpoints.due and snapshot.time and snapshot.state:
                checkpoints.write(Checkpoint(snapshot.time, snapshot.state(), state_of(recorder)))
            progress(1.0 if snapshot.time is None else snapshot.time / case.problem.outputs[-1])
    recorder.finish()


def solve(
    case: NumericalCase, threads: int | None, engine: str = "native", saved: State | None = None
) -> Generator[Snapshot]:
    try:
        return choose_engine(engine, case.problem)(case.problem, threads or cores(), saved)
    except Unsupported as reason:
        raise CaseError(f"{case.path or 'case'}: {reason}") from None


def screen(case: ScreeningCase, out: Path, judge: Deciding, report: bool) -> None:
    readings = case.readings()
    with ResultsFolder(out, case, report=report) as folder:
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
