"""The framework of a study of one case: its runs, results folder, tables and report."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import astuple, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase
from rtsim.case.parameters import Parameter
from rtsim.errors import ConvergenceError
from rtsim.reports.review.findings import Findings
from rtsim.results.storage.folder import ResultsFolder
from rtsim.results.tables import BUDGET, OBSERVATIONS, TableWriter
from rtsim.studies.accuracy.companions import traced
from rtsim.studies.accuracy.estimate import estimate
from rtsim.studies.runs.effects import without_effect
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.runner import Execution
from rtsim.studies.runs.trial import COMPLETE, Trial

MOST_FAILURES = 50  # the most failed runs that a report lists


def open_study(folder: ResultsFolder, kind: str, title: str) -> None:
    """Give a study's folder the summary keys and the empty tables that every results folder has."""
    folder.summary |= {"title": title, "engine": "study", "study": kind, "cells": 0, "steps": 0}
    folder.summary |= {"minimum_concentration": 0.0, "balance_error": {}, "tables": [], "warnings": []}
    TableWriter(folder.draft / "observations.csv", *OBSERVATIONS).close()
    TableWriter(folder.draft / "budget.csv", *BUDGET).close()


def write_table(folder: ResultsFolder, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV table into the folder's draft, and list it in the summary."""
    with closing(TableWriter(folder.draft / name, *header)) as table:
        for row in rows:
            table.add(*row)
    folder.summary["tables"].append(name)


def shown(value: Any) -> str | float:
    """Return a parameter's value as a table shows it: a float unchanged, and anything else as text."""
    from rtsim.reports.layout import written

    return value if isinstance(value, float) else written(value)


class Study(ExitStack):
    """A context manager that opens a study's runner, results folder and journal of finished runs.

    `kind` names the study, such as "sweep". `writes` lists the files that it will add to the folder.
    """

    def __init__(
        self,
        plan: Plan,
        kind: str,
        out: str | PathLike[str] | None,
        where: Execution,
        writes: list[str],
        report: bool,
        accuracy: bool,
    ) -> None:
        super().__init__()
        self.plan, self._kind, self._where, self._writes, self._report = plan, kind, where, writes, report
        self._accuracy = accuracy
        self.path = Path(out if out is not None else plan.case.folder(kind))
        self._trials: list[tuple[str, Trial]] = []  # every run that the tables list, with its label

    def __enter__(self) -> Self:
        case, job = self.plan.case, self.plan.job
        with ExitStack() as opening:
            self.runner = opening.enter_context(self.plan.runner(self._where))
            folder = ResultsFolder(
                self.path, replace(case, files=job.files), self._writes, report=self._report, accuracy=self._accuracy
            )
            self.folder = opening.enter_context(folder)
            open_study(self.folder, self._kind, case.title)
            self.summary, self.warnings = self.folder.summary, self.folder.summary["warnings"]
            self.warnings += case.warnings
            # The journal's key omits the outcomes' targets and measured values, since they do not change a run.
            model = [job.tables, job.files, job.reviewed, [astuple(one)[1:5] for one in job.outcomes]]
            model += [one.level for one in job.outcomes if one.level]
            self.runner.keep_in(self.path, model + self.plan.law_versions())
            self.push(opening.pop_all())
        return self

    def run(self, points: Sequence[Point]) -> list[Trial]:
        return self.plan.run(self.runner, points)

    def need(self, trial: Trial, what: str) -> Findings:
        """Return the review of a run that the study cannot do without, or raise ConvergenceError if it failed.

        `what` names the run in the error message.
        """
        if trial.status != COMPLETE:
            raise ConvergenceError(f"{self.plan.case.path or 'case'}: {what} has failed: {trial.note}")
        return trial.review or Findings([], [])

    def write_runs(
        self,
        name: str,
        parameters: Sequence[Parameter],
        points: Sequence[Point],
        trials: Sequence[Trial],
        more: Mapping[str, Sequence[Any]],
    ) -> None:
        """Write the table `name`, with the parameters, outcomes and status of each run, and warn of failed runs.

        `more` maps the headings of further columns to their values by run.
        """
        seeds = list(points[0].seeds) if points else []
        header = ["run", *(one.heading for one in parameters), *seeds, *(one.heading for one in self.plan.outcomes)]
        rows = (
            [
                number,
                *(shown(point.values.get(one.name, one.best)) for one in parameters),
                *point.seeds.values(),
                *trial.values,
                trial.status,
                *(column[number - 1] for column in more.values()),
                trial.note,
            ]
            for number, (point, trial) in enumerate(zip(points, trials, strict=True), 1)
        )
        write_table(self.folder, name, [*header, "status", *more, "note"], rows)
        self._trials += [(f"{name}, run {number}", trial) for number, trial in enumerate(trials, 1)]
        failed = sum(trial.status != COMPLETE for trial in trials)
        self.summary |= {"runs": len(trials), "failed": failed} if name == "runs.csv" else {}
        if failed:
            self.warnings.append(f"{failed:,} of the {len(trials):,} runs in {name} failed; its column note says why.")

    def finish(
        self,
        report: bool,
        review: Findings,
        facts: list[tuple[str, str]],
        contents: Callable[[], tuple[list[Any], dict[str, list[Any]]]],
        reviewed: Case | None = None,
    ) -> None:
        """Add the warnings, the numerical error and the review to the summary, and write the report if asked to.

        `contents` returns the statements of the report's answer and its sections, and is called only for a report.
        `facts` are rows for the table that describes the study. `reviewed` is the case whose error is estimated and
        which the review describes; the default is the study's own case.
        """
        self.warnings += [*without_effect(self.plan), *self._of_runs()]
        if self._accuracy and isinstance(best := reviewed or self.plan.case, NumericalCase):
            threads = self._where.workers
            accuracy = estimate(best, traced(best, self.plan.outcomes, "native", threads), "native", threads)
            accuracy.write(self.folder.draft)
            review = review.given(accuracy)
            self.warnings += accuracy.warnings
        self.summary |= review.summary() | {"resumed": self.runner.resumed}
        self.folder.kept += self.runner.journal.own_files()
        if not report:
            return
        from rtsim.reports.answer.statements import Answer
        from rtsim.reports.answer.targets import to_check
        from rtsim.reports.drawing import house_style
        from rtsim.reports.layout import Listing, fact_table, write_page
        from rtsim.reports.review.section import closing_sections

        with house_style():
            statements, parts = contents()
        failed = [[label, one.status, one.note] for label, one in self._trials if one.status != COMPLETE]
        caption = f"{len(failed):,} failed" + f"; these are the first {MOST_FAILURES}" * (len(failed) > MOST_FAILURES)
        parts["Failed runs"] = [Listing(caption, ["Run", "Status", "Why"], failed[:MOST_FAILURES], 3)]
        facts = [("Runs", f"{self.summary['runs']:,}, of which {self.summary['failed']:,} failed"), *facts]
        parts |= closing_sections(reviewed or self.plan.case, review, methods=[fact_table("The study", facts)])
        answer, title = Answer(statements, to_check(self.warnings, review)), f"{self.plan.case.title}: {self._kind}"
        write_page(self.folder.draft / "report.html", title, answer, parts, self.plan.case)

    def _of_runs(self) -> Iterator[str]:
        """Yield the ten most frequent warnings of the runs, each with its count and its first occurrence.

        Warnings that differ only in their numbers count as one. Those that the case itself gives are left out.
        """

        def kind(text: str) -> str:
            return re.sub(r"[-\d.,e+]*\d", "", text)

        counts, first = Counter[str](), dict[str, str]()
        for label, trial in self._trials:
            for own, text in {kind(text): text for text in trial.warnings}.items():
                counts[own] += 1
                first.setdefault(own, f"first in {label}: {text}")
        known = {kind(text) for text in self.plan.case.warnings}
        for own, count in [pair for pair in counts.most_common() if pair[0] not in known][:10]:
            yield f"In {count:,} run{'s' * (count > 1)}, {first[own]}"
