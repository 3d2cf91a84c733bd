"""Writing the results of a screening case to its folder."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.review.findings import Findings
from rtsim.reports.review.screening import screening_warnings
from rtsim.reports.screening import overview
from rtsim.results.fit import Pair, statistics, write_pairs
from rtsim.results.receptors.log import ReceptorLog
from rtsim.results.screening.fit import screening_pairs
from rtsim.results.screening.scales import Scales
from rtsim.results.storage.folder import ResultsFolder
from rtsim.results.tables import BUDGET, OBSERVATIONS, TableWriter
from rtsim.screening.base.model import Reading
from rtsim.screening.base.profiles import Profile


def write_tables(folder: Path, case: ScreeningCase, readings: Iterable[Reading], log: ReceptorLog | None) -> None:
    """Write observations.csv and budget.csv."""
    scales = Scales(case)
    with closing(TableWriter(folder / "observations.csv", *OBSERVATIONS)) as table:
        for one in readings:
            table.add(*scales.row(one))
    with closing(TableWriter(folder / "budget.csv", *BUDGET)) as table:
        for row in log.living.budget if log and log.living else ():  # only an ecosystem has a budget
            table.add(*row)


def _summary(case: ScreeningCase, readings: list[Reading]) -> dict[str, Any]:
    scales = Scales(case)
    return {
        "title": case.title,
        "engine": "screening",
        "model": case.model.name,
        "cells": 0,
        "steps": 0,
        "minimum_concentration": min(
            (scales.shown(one) for one in readings if one.kind == "concentration"), default=0.0
        ),
        "balance_error": {},
        "units": case.units.used_by(case.tables),
        "warnings": screening_warnings(case, readings, thorough=True),
    }


class Extras(NamedTuple):
    """The results that a report shows in addition to the model's own readings."""

    log: ReceptorLog | None
    pairs: list[Pair]  # measured and modelled values
    review: Findings


def write_results(
    folder: ResultsFolder,
    case: ScreeningCase,
    readings: list[Reading],
    review: Findings,
    warnings: list[str],
) -> Extras:
    """Fill the folder's summary, write the tables of the fit and of the receptors, and return the `Extras`."""
    folder.summary |= _summary(case, readings)
    folder.summary["warnings"] += warnings
    log = None
    folder.summary |= review.summary()
    if pairs := screening_pairs(case, readings):
        write_pairs(folder.draft / "fit.csv", pairs)
        folder.summary["fit"] = statistics(pairs, case.model.names)
    if case.receptors is not None:
        assessment, course = case.followed
        with ExitStack() as files:
            log = ReceptorLog(case.receptors, folder.draft, files, course)
            log.add(assessment, case.outputs_of(assessment))
            log.finish()
        folder.summary |= log.summary() | {"warnings": folder.summary["warnings"] + log.warnings()}
        folder.summary["balance_error"] |= log.living.balance_errors if log.living else {}
    return Extras(log, pairs, review)


def write_report(
    path: Path,
    case: ScreeningCase,
    readings: list[Reading],
    profiles: list[Profile],
    summary: dict[str, Any],
    extras: Extras,
    leading: Mapping[str, Sequence[Any]] | None = None,
    statements: Sequence[Any] = (),
) -> None:
    """Write a screening case's report. The `leading` sections and the `statements` come before the case's own."""
    from rtsim.reports import measured
    from rtsim.reports.answer.screening import screening_answer, species_order
    from rtsim.reports.drawing import house_style
    from rtsim.reports.layout import Listing, cell, fact_table, write_page
    from rtsim.reports.receptors import report as receptors
    from rtsim.reports.review.section import closing_sections
    from rtsim.reports.screening.figures import profile_figure
    from rtsim.reports.screening.maps import site_figures

    log, pairs, review = extras
    # The receptors have sections of their own.
    readings = case.of_model(readings)
    header, rows = overview.main_rows(case, readings)
    cells = [[cell(value, unit=column == 2) for column, value in enumerate(row)] for row in rows]
    sections: dict[str, Sequence[Any]] = dict(leading or {})
    with house_style():
        picture, figures = site_figures(case, readings, species_order(case, review))
        sections |= receptors.sections(log) if log else {}
        sections["Screening results"] = [Listing("Values", header, cells, 3), *figures]
        sections["Profiles"] = [profile_figure(case, profile) for profile in profiles if profile.curves]
        sections["Measurements"] = list(measured.section(pairs, case.model.names))
    header = ["Species", "Key", "Value", "Source"]
    library = Listing("From the library, or estimated", header, list(overview.filled(case)), 4)
    sections |= closing_sections(
        case, review, inputs=[library], methods=[fact_table("The model", overview.facts(case))]
    )
    answer = screening_answer(case, readings, summary, review)
    answer = answer._replace(statements=[*statements, *answer.statements], picture=picture)
    write_page(path, case.title, answer, sections, case)
