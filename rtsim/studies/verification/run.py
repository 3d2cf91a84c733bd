"""`rtsim validate`: runs of the validation cases, in parallel, and the folder with their report."""

import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager, suppress
from importlib import import_module, util
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType

from rtsim.errors import CaseError
from rtsim.io.disk import NO_ROOM
from rtsim.io.extras import how_to_install, is_installed
from rtsim.io.faults import suggestion
from rtsim.results.storage.drafts import DRAFT
from rtsim.results.storage.ownership import Ownership, clash, digests, keep_apart, new_name, preparing
from rtsim.results.tables import TableWriter
from rtsim.simulation import cores
from rtsim.studies.verification.evidence import CaseResult
from rtsim.version import __version__

FORMAT = 1
PACKAGE = "rtsim.validation"
RECORD, FILES = "verification.json", ("report.html", "checks.csv")


def suite() -> ModuleType:
    """Import and return the package of validation cases.

    A wheel carries its own copy of `validation/`; an editable install uses the checkout's.
    """
    if PACKAGE not in sys.modules and util.find_spec(PACKAGE) is None:
        spec = util.spec_from_file_location(PACKAGE, Path(__file__).parents[3] / "validation" / "__init__.py")
        assert spec is not None and spec.loader is not None
        sys.modules[PACKAGE] = util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[PACKAGE])
    return import_module(PACKAGE)


def _module(name: str) -> ModuleType:
    return import_module(f"{suite().__name__}.{name}")


def run_case(name: str, threads: int | None = None) -> CaseResult:
    """Run one validation case. An exception is recorded as the case's failure, unless the disk is full."""
    module, started = _module(name), time.perf_counter()
    _module("harness").Runs.threads = threads
    outcome = CaseResult(name, module.ABOUT, (module.__doc__ or "").partition("\n")[2].strip())
    try:
        for item in module.checks():
            outcome.evidence.append(item)
    except Exception as error:  # any error fails this case only, and the others go on
        if isinstance(error, OSError) and error.errno in NO_ROOM:
            raise  # a full disk says nothing about the case
        outcome.error = "".join(traceback.format_exception_only(error)).strip()
    outcome.seconds = time.perf_counter() - started
    return outcome


def _choose(names: Sequence[str], full: bool) -> tuple[list[str], dict[str, str]]:
    """Return the names of the cases to run, and the reason for each case that is left out."""
    cases, absent = suite(), not _module("harness").REFERENCE_FOLDER.is_dir()
    known = cases.ALL
    needs_files = "needs other people's data, which is not part of rtsim"
    needs_phreeqc = f"needs the extra geochemistry; {how_to_install('geochemistry')}"
    for name in names:
        if name not in known:
            raise CaseError(f'there is no validation case "{name}"; {suggestion(name, known)}')
        if name in cases.REFERENCE and absent:
            raise CaseError(
                f'the validation case "{name}" {needs_files}; it runs in a checkout beside shared/reference'
            )
        if name in cases.GEOCHEMISTRY and not is_installed("geochemistry"):
            raise CaseError(f'the validation case "{name}" {needs_phreeqc}')
    left_out = {name: "was not asked for" for name in known if names and name not in names}
    if not names:
        left_out = dict.fromkeys(cases.REFERENCE if absent or not full else (), needs_files)
        left_out |= dict.fromkeys(() if is_installed("geochemistry") else cases.GEOCHEMISTRY, needs_phreeqc)
        left_out |= dict.fromkeys(cases.ON_REQUEST, "takes many minutes, and runs only when it is named")
    return [name for name in known if name not in left_out], left_out


def _run_all(names: list[str], workers: int) -> Iterator[CaseResult]:
    """Yield the outcomes of the cases as they finish. With several workers, the longest cases start first."""
    if workers == 1 or len(names) == 1:
        yield from (run_case(name, workers) for name in names)
        return
    first = [name for name in suite().LONGEST if name in names]
    pool = ProcessPoolExecutor(min(workers, len(names)), get_context("spawn"))
    try:
        futures = {pool.submit(run_case, name, 1): name for name in dict.fromkeys([*first, *names])}
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenExecutor:
                reason = "A process ended abruptly, perhaps for lack of memory; try --workers 1."
                yield CaseResult(futures[future], _module(futures[future]).ABOUT, error=reason)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _ownership(out: Path) -> Ownership:
    return Ownership(out / RECORD, lambda *_: FILES)


def _prepare(out: Path) -> None:
    """Check that no file of the user's would be overwritten, and mark the folder's record as running."""
    with preparing(out):
        if taken := (owners := _ownership(out)).taken([RECORD, *FILES]):
            raise clash(out, taken)
        # Mark the folder as running, so that an earlier pass is not taken for the result of an interrupted run.
        running = {"format": FORMAT, "version": __version__, "status": "running"}
        with _draft(out) as draft:
            owners.publish(draft, running, {}, kept=owners.removable() - {RECORD})


@contextmanager
def _draft(out: Path) -> Iterator[Path]:
    """Provide a temporary folder inside `out`, in which files are written before they are published."""
    (draft := out / new_name(DRAFT)).mkdir(parents=True)
    try:
        yield draft
    finally:
        with suppress(OSError):
            for name in (RECORD, *FILES):
                (draft / name).unlink(missing_ok=True)
            draft.rmdir()


def _write_checks(path: Path, outcomes: list[CaseResult]) -> None:
    with closing(TableWriter(path, "case", "check", "kind", "value", "limit", "result")) as table:
        for outcome in outcomes:
            for check in outcome.checks:
                table.add(outcome.name, check.name, check.kind, check.value, check.limit, word(check.passed))
            if outcome.error:
                table.add(outcome.name, outcome.error, "error", None, "", word(False))


def verify(
    names: Sequence[str], out: Path, full: bool, workers: int | None, tell: Callable[[CaseResult], None]
) -> list[CaseResult]:
    """Run the named validation cases, or else the default set, write the report into `out`, and return the outcomes.

    `full` adds the cases that need reference data. `tell` is called with each outcome as it finishes.
    """
    if workers is not None and workers < 1:
        raise CaseError(f"--workers: expected 1 or more, not {workers}")
    chosen, left_out = _choose(names, full)
    _prepare(out)
    outcomes, started = [], time.perf_counter()
    for outcome in _run_all(chosen, workers or min(cores(), 4)):
        outcomes.append(outcome)
        tell(outcome)
    outcomes.sort(key=lambda outcome: chosen.index(outcome.name))

    from rtsim.studies.verification.report import write_report

    seconds = time.perf_counter() - started
    summary = {"format": FORMAT, "version": __version__, "status": word(all(one.passed for one in outcomes))}
    summary |= {"cases": {one.name: word(one.passed) for one in outcomes}, "seconds": round(seconds, 1)}
    with _draft(out) as draft:
        write_report(draft / "report.html", outcomes, left_out, seconds)
        _write_checks(draft / "checks.csv", outcomes)
        files = digests(draft, FILES)
        try:
            _ownership(out).publish(draft, summary, files)
        except (CaseError, OSError) as error:
            keep_apart(draft, RECORD, summary, files, error)
            raise
    return outcomes


def word(passed: bool) -> str:
    return "pass" if passed else "fail"
