"""A run's results folder, from its first row to its report."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple

from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase, load_variant, with_overrides
from rtsim.case.screening.case import ScreeningCase
from rtsim.core.state import StateMismatch
from rtsim.engines.interface import Snapshot
from rtsim.errors import CaseError
from rtsim.mesh.subdomain import Subdomain
from rtsim.reports.numerical.reporter import Reporter, findings
from rtsim.reports.review.decision import Decision
from rtsim.reports.review.findings import Findings, screening_findings
from rtsim.reports.screening import recording
from rtsim.results.accuracy import Accuracy
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.outcomes import Outcome, screening_values
from rtsim.results.storage.checkpoint import AFRESH, CheckpointWriter
from rtsim.results.storage.folder import ResultsFolder
from rtsim.results.storage.resuming import Earlier
from rtsim.version import __version__


class Options(NamedTuple):
    """How a case is run. These are the arguments of `rtsim.run` with the same names."""

    engine: str = "native"
    threads: int | None = None
    report: bool = True
    accuracy: bool = True


class Deciding:
    """The interface for estimating a run's errors and deciding on its targets; this base class does neither.

    Both take further runs, so the subclass that does them is in `studies`, which lies above this module.
    """

    def __init__(self, case: Case, options: Options) -> None:
        self.outcomes: list[Outcome] = []
        self.warnings: list[str] = []
        self._named = case.study.outcomes

    def estimate(self, recorder: Recorder) -> Accuracy | None:
        return None

    def decide(self, values: list[float]) -> list[Decision]:
        return []

    def judged(self, review: Findings, values: list[float]) -> Findings:
        """Return the review with the decisions, and with the best estimate of each outcome that the case names."""
        pairs = zip(self.outcomes, values, strict=False)
        estimates = [Decision(one, value) for one, value in pairs if one.name in self._named]
        return review._replace(decisions=self.decide(values), estimates=estimates)


class Recording(ExitStack):
    """The open results folder of a numerical run, with its recorder, checkpoints and report.

    Leaving the context after `conclude` publishes the results. After an exception, the draft folder is kept as that of
    a failed run.
    """

    def __init__(
        self,
        case: NumericalCase,
        out: Path,
        options: Options,
        judge: Callable[[Case], Deciding],
        earlier: Earlier,
    ) -> None:
        super().__init__()
        self._case, self._judge, self._deciding, self._saved = case, judge, judge(case), earlier.saved
        engine, report = options.engine, options.report
        self._report = report
        self.folder = folder = ResultsFolder(out, case, draft=earlier.draft, report=report, accuracy=options.accuracy)
        folder.summary["engine"] = engine
        if self._saved:
            folder.expect_fields(self._saved)
        with ExitStack() as opened:
            opened.enter_context(folder)
            if earlier.is_extended:
                folder.copy_earlier()
            recorder = Recorder(case, folder.draft, engine, self._deciding.outcomes, resumed=bool(self._saved))
            self.recorder = opened.enter_context(recorder)
            if self._saved and not earlier.is_extended:
                folder.summary["resumed_from"] = recorder.observer.time(self._saved.time)
            is_whole = not isinstance(case.site.domain, Subdomain)
            self._reporter = opened.enter_context(closing(Reporter(case))) if report and is_whole else None
            self.checkpoints = opened.enter_context(closing(CheckpointWriter(folder.draft)))
            opened.push(self._note_failure)
            self.push(opened.pop_all())

    def _note_failure(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        """Keep the summary of a run that failed, or explain that a checkpoint does not fit the case."""
        if isinstance(error, StateMismatch):
            raise CaseError(f"{self.folder.draft}: does not fit its checkpoint, since {error}; {AFRESH}") from None
        if error is not None:
            with suppress(Exception):  # Ctrl-C can come halfway through a record
                self.folder.summary |= self.recorder.summary()

    def amend(self, overrides: dict[str, Any], last: Snapshot) -> None:
        """Store the case as it was run: the given one with these `overrides`, such as an earlier end."""
        self.checkpoints.close()
        self.folder.amend(case := self._amended(overrides))
        self.recorder.end_with(case, last)
        self._deciding = self._judge(case)

    def conclude(self) -> None:
        """Estimate the errors, review the run, and write the report. The recorder must cover the whole mesh."""
        recorder, summary, deciding = self.recorder, self.folder.summary, self._deciding
        recorder.finish()
        if (accuracy := deciding.estimate(recorder)) is not None:
            recorder.use(accuracy)
            accuracy.write(self.folder.draft)
        summary |= recorder.summary()
        if self._saved and self._saved.version != __version__:
            summary["warnings"].append(
                f"The first part of this run was made by rtsim {self._saved.version}, whose library and methods may "
                f"differ. For results of one version, {AFRESH}."
            )
        review = deciding.judged(findings(recorder), recorder.follower.values).given(accuracy)
        summary |= review.summary() | {"warnings": summary["warnings"] + deciding.warnings}
        if self._report and not self._reporter:
            self._reporter = self.enter_context(closing(Reporter(recorder.observer.case)))
            recorder.read_pictures()
        if self._reporter:
            self._reporter.write(self.folder.draft / "report.html", recorder, review, summary)

    def _amended(self, overrides: dict[str, Any]) -> NumericalCase:
        case = self._case
        try:
            amended = load_variant(case, overrides)
        except CaseError as error:  # as when it now ends before all its measurements; that must not cost the results
            tables = with_overrides(case.tables, overrides, case.site.inputs)
            warning = f"The case as it was run does not load: {error}"
            return replace(case, tables=tables, changed=True, warnings=[*case.warnings, warning])
        assert isinstance(amended, NumericalCase)
        return replace(amended, paths=case.paths)


def screen(case: ScreeningCase, out: Path, judge: Deciding, report: bool) -> None:
    """Evaluate a screening case, and write its results folder."""
    readings = case.readings()
    with ResultsFolder(out, case, report=report) as folder:
        review = judge.judged(screening_findings(case, readings), screening_values(case, readings, judge.outcomes))
        extras = recording.write_results(folder, case, readings, review, judge.warnings)
        recording.write_tables(folder.draft, case, readings, extras.log)
        if report:
            lines = list(case.model.profiles(case.places, readings))
            recording.write_report(folder.draft / "report.html", case, readings, lines, folder.summary, extras)
