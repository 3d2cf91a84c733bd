"""`rtsim rank`: the screening of a table of sites, and their ranking by exceedance and by mass discharge."""

import math
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.case.base import Case
from rtsim.case.checking import as_case_error
from rtsim.case.schema.study import StudyDocument
from rtsim.errors import CaseError
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.io.units import YEAR
from rtsim.results.reading import Results
from rtsim.results.storage.folder import ResultsFolder
from rtsim.studies.ranking.screen import Screened, screen_rows
from rtsim.studies.ranking.table import Ranked, read_sites
from rtsim.studies.runs.runner import Execution, Runner
from rtsim.studies.runs.study import open_study, write_table

CHUNK = 250  # rows that are screened together
HEADER = ["rank", "discharge_rank", "line", "site", "species", "model", "concentration (ug/L)", "standard (ug/L)"]
HEADER += ["exceedance", "discharge (kg/year)", "travel_time (year)", "status", "flags", "note"]


def rank(
    sites: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    defaults: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Screen the table of sites at a path, rank them, and return the `Results`.

    The results go into the folder `out`, or else into NAME_ranking. `defaults` maps columns to the values that fill
    their empty cells. `workers` is the number of processes, and `scheduler` the address of a Dask cluster to use in
    their place. `progress` is called with the number of runs that are done, and the number asked for so far.
    """
    path, where, defaults = Path(sites), Execution(workers, scheduler, progress), dict(defaults or {})
    inputs = Inputs(path.with_name("sites"), [])
    try:
        with inputs.file(path.name, "") as file:
            layout, sheet = read_sites(file, defaults)
    except Fault as fault:
        message = str(fault).removeprefix(path.name).removesuffix("; paths count from the case's folder")
        raise CaseError(f"{path}{message}") from None
    case = Case(
        path.stem, path, inputs.warnings, None, False, {}, study=StudyDocument(), files=inputs.files, paths=[path]
    )
    folder = ResultsFolder(
        Path(out if out is not None else case.folder("ranking")), case, ["ranking.csv"], report=report
    )

    with Runner(screen_rows, layout, where, quick=True) as runner, folder:
        open_study(folder, "ranking", case.title)
        runner.keep_in(folder.path, layout)
        chunks = [
            [row.cells for row in sheet.rows[first : first + CHUNK]] for first in range(0, len(sheet.rows), CHUNK)
        ]
        lost = Screened("", "", "", note="The worker process for this site died.")
        found = [
            Screened(*one)
            for chunk, result in zip(chunks, runner.run(chunks), strict=True)
            for one in (result["rows"] if result else [lost] * len(chunk))
        ]
        rows = _ranked([row.line for row in sheet.rows], found)
        bad = [row for row in rows if row.rank is None]
        if len(bad) == len(rows):
            with as_case_error(path):
                raise Fault(f"line {bad[0].line}", f"{bad[0].note}. No other row could be screened either")
        write_table(folder, "ranking.csv", HEADER, rows)
        over = sum(row.exceedance > 1 for row in rows)
        folder.summary |= {"runs": len(rows), "failed": len(bad), "over": over, "resumed": runner.resumed}
        folder.summary |= {"defaults": {key: str(value) for key, value in defaults.items()}}
        folder.summary["warnings"] += case.warnings + [
            f"{len(bad):,} of the {len(rows):,} rows are bad, and have no rank."
        ] * bool(bad)
        folder.kept += runner.journal.own_files()
        if report:
            from rtsim.studies.ranking.report import write_report

            write_report(folder.draft / "report.html", case, layout, rows, folder.summary)
    return Results(folder.path)


def _ranked(lines: list[int], found: list[Screened]) -> list[Ranked]:
    """Return the rows of ranking.csv, by falling exceedance and, where that is equal, by falling discharge.

    Bad rows come last, in their original order. `lines` are the rows' line numbers in the input.
    """
    table = np.array([(one.concentration, one.standard, one.discharge, one.travel_time) for one in found]) * [
        1e6,
        1e6,
        YEAR,
        1 / YEAR,
    ]
    table = np.column_stack([table[:, :2], table[:, 0] / table[:, 1], table[:, 2:]])
    # Rounded first, so that the order is that of the figures shown.
    table = np.array([[float(f"{value:.6g}") for value in row] for row in table.tolist()])
    keys = -np.nan_to_num(table[:, [2, 3]], nan=-math.inf).T
    by_exceedance, by_discharge = np.lexsort(keys[::-1]), np.argsort(np.lexsort(keys)) + 1
    rows = []
    for place, at in enumerate(by_exceedance.tolist(), 1):
        one, good = found[at], not np.isnan(table[at, 2])
        ranks = (place, int(by_discharge[at])) if good else (None, None)
        words = "complete" if good else "invalid", "; ".join(one.flags), one.note
        rows.append(Ranked._make([*ranks, lines[at], *one[:3], *table[at].tolist(), *words]))
    return rows
