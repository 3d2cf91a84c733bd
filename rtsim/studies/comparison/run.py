"""`rtsim compare`: a screening case into a results folder, with its numerical twins and the verdicts."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from rtsim.case.base import Case
from rtsim.case.loading import load
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.screening.drops import check_drops
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.recording import Options
from rtsim.reports.review.findings import screening_findings
from rtsim.reports.screening import recording
from rtsim.results.outcomes import screening_values
from rtsim.results.reading import SUMMARY, Results
from rtsim.results.screening.scales import Scales
from rtsim.results.storage.folder import ResultsFolder
from rtsim.results.storage.ownership import read_record
from rtsim.results.tables import TableWriter
from rtsim.screening.base.model import Reading
from rtsim.simulation import check_threads
from rtsim.studies.comparison.against import read_theirs
from rtsim.studies.comparison.answers import Comparison, compare_case
from rtsim.studies.comparison.scoring import score
from rtsim.studies.single import Judge


def compare(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    drop: Sequence[str] | None = None,
    against: str | PathLike[str] | None = None,
    threads: int | None = None,
    report: bool = True,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Run a screening case beside its numerical twins, into `out`. Raises CaseError or ConvergenceError.

    `out` is NAME_comparison if left out. `drop` replaces the case's own list of assumptions to drop. `against` is a
    table of another code's results. `progress` is told which twin is being solved.
    """
    case = case if isinstance(case, Case) else load(case)
    if not isinstance(case, ScreeningCase):
        raise CaseError(
            f"{case.path or 'case'}: screening: is missing; only a screening case or a stream has a twin to compare "
            "with. `rtsim example machine_factory` gives one"
        )
    check_threads(threads)
    drops = list(
        dict.fromkeys(case.document.compare.drop if drop is None else [drop] if isinstance(drop, str) else drop)
    )
    try:
        check_drops(case.keys, case.droppable(), drops, "--drop")
    except Fault as fault:
        raise CaseError(f"{case.path or 'case'}: {fault.key}: {fault}") from None
    judge, readings = Judge(case, Options(report=report)), case.readings()
    theirs = read_theirs(Path(against), case, readings) if against is not None else None

    path = Path(out if out is not None else case.folder("comparison"))
    # A twin's name is known only once it is solved, so expect the files of the last comparison in this folder.
    twins = [name for name in read_record(path / SUMMARY).get("twin_files", ()) if name.startswith("twin_")]
    writes = [*case.optional_tables, "comparison.csv", *["against.csv"] * (theirs is not None), "twin.toml", *twins]

    with ResultsFolder(path, case, writes, [theirs.path] if theirs else [], report=report) as folder:
        review = judge.judged(screening_findings(case, readings), screening_values(case, readings, judge.outcomes))
        extras = recording.write_results(folder, case, readings, review, judge.warnings)
        found = compare_case(case, readings, drops, theirs, threads, progress or (lambda _: None))
        folder.summary["warnings"] += found.warnings
        folder.summary |= _summary(found)
        recording.write_tables(folder.draft, case, _with_numerical(found), extras.log)
        _write_verdicts(folder.draft / "comparison.csv", found)
        if theirs is not None:
            _write_against(folder.draft / "against.csv", found)
        for name, twin in {
            **{f"twin_{name}": twin for name, twin in found.twins.items()},
            "twin": found.main_twin,
        }.items():
            if twin is not None:
                folder.add_case(f"{name}.toml", twin.text)
        if report:
            from rtsim.studies.comparison.report import write_report

            write_report(folder.draft / "report.html", found, folder.summary, extras)
    return Results(folder.path)


def _with_numerical(found: Comparison) -> Iterator[Reading]:
    """Yield each screening reading and then any twin's value for it, as the variable "NAME:numerical"."""
    for reading in found.readings:
        yield reading
        if (answer := found.answers.get(reading.key)) is not None:
            yield reading._replace(variable=f"{reading.variable}:numerical", value=answer.value)


def _write_verdicts(path: Path, found: Comparison) -> None:
    scales = Scales(found.case)
    columns = (
        "time",
        "name",
        "variable",
        "dropped",
        "screening",
        "numerical",
        "error",
        "unit",
        "factor",
        "verdict",
        "note",
        "twin",
    )
    with closing(TableWriter(path, *columns)) as table:
        for reading, answer, dropped, factor, word, note in found.verdicts:
            values = (scales.shown(reading, value) for value in (reading.value, answer.value, answer.error))
            where = scales.time(reading.time), reading.name, reading.variable, " ".join(dropped)
            table.add(*where, *values, scales.unit(reading.kind), factor, word, note, f"twin_{answer.twin}.toml")


def _write_against(path: Path, found: Comparison) -> None:
    assert found.theirs is not None
    scales = Scales(found.case)
    with closing(
        TableWriter(
            path, "time", "name", "x", "y", "z", "variable", "theirs", "screening", "numerical", "error", "unit"
        )
    ) as table:
        for _, label, place, reading, value in found.theirs.entries:
            point = (
                [float(f"{one / scales.length:.12g}") for one in place[2:5]]
                if place and place.kind == "point"
                else [None] * 3
            )
            answer = found.answers[reading.key]
            values = (scales.shown(reading, one) for one in (value, reading.value, answer.value, answer.error))
            table.add(scales.time(reading.time), label, *point, reading.variable, *values, scales.unit(reading.kind))


def _summary(found: Comparison) -> dict[str, Any]:
    """Return the comparison's entries for the summary: verdict counts, the twins' grids and errors, and any scores."""
    scales, main, twins = Scales(found.case), found.main_twin, found.twins.values()
    errors: dict[str, float] = {}
    for name, error in (pair for twin in twins for pair in twin.balance_error.items()):
        errors[name] = max(error, errors.get(name, 0.0))
    words = [one.word for one in found.verdicts if not one.dropped]
    lowest = [twin.lowest for twin in twins if found.case.model.names]
    summary: dict[str, Any] = {
        "cells": main.cells[-1] if main else 0,
        "steps": main.steps if main else 0,
        "minimum_concentration": min(lowest) / scales.size("concentration") if lowest else 0.0,
        "balance_error": errors,
        "verdicts": {word: words.count(word) for word in ("agrees", "conservative", "not conservative")},
        "twins": {
            twin.name: {
                "cells": twin.cells,
                "steps": twin.steps,
                "error": twin.error,
                "order": None if math.isnan(twin.order) else twin.order,
            }
            for twin in twins
        },
    }
    if found.theirs is not None:
        entries = found.theirs.entries
        answers = [found.answers[entry.reading.key] for entry in entries]
        summary["against"] = {
            "screening": score(entries, [entry.reading.value for entry in entries]),
            "numerical": score(entries, [one.value for one in answers], [one.error for one in answers]),
        }
    return summary
