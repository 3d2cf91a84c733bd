"""The tables of a result as the sheets of one workbook."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rtsim.results.reading import Results

MOST_ROWS = 1_048_575  # of a sheet, below its header


def write_workbook(results: Results, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, summary = Workbook(write_only=True), results.summary

    def add(name: str, header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> None:
        def cell(value: Any) -> Any:
            if isinstance(value, float) and not math.isfinite(value):
                return None if math.isnan(value) else cell(str(value))
            if not isinstance(value, str) or not value:
                return None if value == "" else value
            text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
            text.data_type = "s"  # so that a name like =A1 or #N/A stays text
            return text

        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        sheet.append(list(map(cell, header)))
        for row in rows:
            sheet.append(list(map(cell, row)))

    about = [("title", summary.get("title", "")), ("made by", f"rtsim {summary['version']}")]
    about += [(f"unit of {kind}", unit) for kind, unit in summary.get("units", {}).items()]
    about += [("time zero", summary["start"])] if "start" in summary else []
    about += [(key, str(value)) for key, value in summary.get("map", {}).items()]
    add("about", ("what", "value"), [*about, *(("warning", one) for one in summary.get("warnings", ()))])
    for name, table in results.all_tables():
        for part, first in enumerate(range(0, len(table), MOST_ROWS), 1):
            rows = table.iloc[first : first + MOST_ROWS].itertuples(index=False, name=None)
            add(name + f" {part}" * (part > 1), table.columns, rows)
    book.save(path)
