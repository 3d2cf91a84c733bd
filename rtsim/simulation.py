"""A case goes in, and a results folder comes out."""

import os
from collections.abc import Callable
from contextlib import closing
from os import PathLike
from pathlib import Path

from rtsim.case.loading import Case, load
from rtsim.engines import ENGINES, Unsupported, choose_engine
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
    if threads is not None and threads < 1:
        raise CaseError(f"threads: expected 1 or more, not {threads}")
    if engine not in ENGINES:
        raise CaseError(f'engine: there is no engine "{engine}"; choose from {", ".join(ENGINES)}')
    try:
        simulate = choose_engine(engine, case.problem)
    except Unsupported as reason:
        raise CaseError(f"{case.path or 'case'}: {reason}") from None
    folder = ResultsFolder(Path(out if out is not None else f"{case.path.stem if case.path else 'case'}_results"), case)

    with folder, Recorder(case, folder.draft, engine) as recorder:
        try:
            with closing(simulate(case.problem, threads or _cores())) as snapshots:
                for snapshot in snapshots:
                    recorder.record(snapshot)
                    if progress is not None:
                        progress(1.0 if snapshot.time is None else snapshot.time / case.problem.outputs[-1])
        except StepFailure as failure:
            raise ConvergenceError(_explain(case, failure)) from None
        finally:
            folder.summary |= recorder.summary()
        if report:
            recorder.write_report()
    return Results(folder.path)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _explain(case: Case, failure: StepFailure) -> str:
    unit = case.site.document.units.time
    when = "in the steady state" if failure.time is None else f"at {failure.time / unit.size.value:.6g} {unit.text}"
    where = f"for {failure.quantity} {when}, near {case.site.place(failure.cell)}"
    return f"{case.path or 'case'}: no convergence {where}: {failure.reason}. {failure.advice}".strip()
