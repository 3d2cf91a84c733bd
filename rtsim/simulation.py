"""A case goes in, and a results folder comes out."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from os import PathLike
from pathlib import Path

from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase, load
from rtsim.engines import ENGINES, Unsupported, choose_engine
from rtsim.engines.interface import Snapshot
from rtsim.errors import CaseError, ConvergenceError
from rtsim.numerics.stepping import StepFailure
from rtsim.results.folder import ResultsFolder
from rtsim.results.reading import Results
from rtsim.results.recorder import Recorder


def run(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    threads: int | None = None,
    engine: str = "native",
    report: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Results:
    """Run a case, or the case file at a path, into the folder `out`. Raises CaseError or ConvergenceError.

    `out` is NAME_results in the current folder if left out. `progress` is told the share of the time done so far.
    """
    if not isinstance(case, Case):
        case = load(case)
    check_threads(threads)
    if engine not in ENGINES:
        raise CaseError(f'engine: there is no engine "{engine}"; choose from {", ".join(ENGINES)}')
    if not isinstance(case, NumericalCase):
        if engine != "native":
            raise CaseError(f"{case.path or 'case'}: a screening case has no engine; `rtsim compare` makes its twin")
        results = _screen(case, Path(out if out is not None else case.folder("results")), report)
        if progress is not None:
            progress(1.0)
        return results
    states = solve(case, threads, engine)
    folder = ResultsFolder(Path(out if out is not None else case.folder("results")), case)

    with folder, Recorder(case, folder.draft, engine, report) as recorder:
        try:
            with explained(case), closing(states):
                for snapshot in states:
                    recorder.record(snapshot)
                    if progress is not None:
                        progress(1.0 if snapshot.time is None else snapshot.time / case.problem.outputs[-1])
            recorder.finish()
        finally:
            folder.summary |= recorder.summary()
        if report:
            recorder.write_report()
    return Results(folder.path)


def solve(case: NumericalCase, threads: int | None, engine: str = "native") -> Generator[Snapshot]:
    try:
        return choose_engine(engine, case.problem)(case.problem, threads or cores())
    except Unsupported as reason:
        raise CaseError(f"{case.path or 'case'}: {reason}") from None


def _screen(case: Case, out: Path, report: bool) -> Results:
    from rtsim.case.screening.case import ScreeningCase
    from rtsim.results.screening import recording
    from rtsim.results.screening.profiles import profiles

    assert isinstance(case, ScreeningCase)
    readings = case.readings()
    with ResultsFolder(out, case) as folder:
        folder.summary |= recording.summary(case, readings)
        recording.write_tables(folder.draft, case, readings)
        log = recording.follow_receptors(folder, case, readings)
        if report:
            lines, warnings = profiles(case.model, case.places, readings), folder.summary["warnings"]
            recording.write_report(folder.draft / "report.html", case, readings, lines, warnings, log)
    return Results(folder.path)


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
