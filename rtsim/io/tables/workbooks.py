"""Reading of an xlsx workbook. Each cell becomes text, with the signs and units that the spreadsheet shows in it."""

import io
import warnings
import zipfile
from datetime import date, time
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import fromstring, iterparse

from rtsim.io.faults import Fault, suggestion
from rtsim.io.limits import COLUMNS, TABLE_BYTES
from rtsim.io.tables.number_formats import shown_number, shown_text

UNCALCULATED = "#FORMULA?"  # stands for a formula with no stored result
RECALCULATE = "has a formula with no stored result; open the workbook in a spreadsheet program, and save it from there"


class Page(NamedTuple):
    """One worksheet, with its cells as text."""

    name: str
    rows: list[list[str]]
    hidden_lines: set[int]  # from 1, as the spreadsheet counts them
    hidden_columns: set[int]  # from 0


def check_size(size: int) -> None:
    if size > TABLE_BYTES:
        raise Fault("", f"holds over {TABLE_BYTES // 10**6} MB, too much for a table; keep only what the case needs")


def read_workbook(data: bytes, name: str | None) -> tuple[list[Page], list[str]]:
    """Return the sheet of this `name`, or else all visible sheets; and the names of the hidden ones skipped."""
    from openpyxl.reader.excel import ExcelReader

    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            warnings.simplefilter("ignore")  # about styles, which do not matter
            check_size(sum(part.file_size for part in archive.infolist()))
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True)
            reader.read()
            sheets = {one.title: one for one in reader.wb.worksheets}
            if name is not None and name not in sheets:
                raise Fault("", f'has no sheet "{name}"; {suggestion(name, sheets)}')
            hidden = [own for own, one in sheets.items() if one.sheet_state != "visible" and name is None]
            parts = {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}
            settings = fromstring(archive.read(reader.parser.workbook_part_name)).find("{*}calcPr")
            stale = settings is not None and settings.get("fullCalcOnLoad") in ("1", "true")
            wanted = [name] if name is not None else [own for own in sheets if own not in hidden]
            return [_page(sheets[own], archive.open(parts[own]), stale) for own in wanted], hidden
    except Fault:
        raise
    except Exception as error:  # from the archive, the XML or openpyxl
        raise Fault("", f"is not a workbook that can be read ({str(error)[:80]}); save it as xlsx or CSV") from None


def _written(cell: Any) -> str:
    """Return an openpyxl cell as text. Dates and times are in ISO form."""
    value = cell.value
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return shown_number(value, cell.number_format or "General")
    return "" if value is None else shown_text(str(value), cell.number_format or "General")


def _page(sheet: Any, source: IO[bytes], stale: bool) -> Page:
    """Read a worksheet, and mark formulas with no stored result as `UNCALCULATED`. `source` is the sheet's XML.

    `stale` says that the workbook asks to be recalculated when it is opened, as one that a program wrote does.
    """
    from openpyxl.utils.cell import coordinate_to_tuple

    sheet.reset_dimensions()  # some programs state a sheet's size wrongly
    page = Page(sheet.title, [[_written(cell) for cell in row] for row in sheet.rows], set(), set())
    # When it streams a sheet, openpyxl tells neither what is hidden nor which values come from formulas.
    results: dict[tuple[int, int], str | None] = {}
    line = 0
    for _, element in iterparse(source):
        tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
        if tag == "col" and hidden:
            page.hidden_columns.update(range(int(element.get("min", 1)) - 1, min(int(element.get("max", 0)), COLUMNS)))
        elif tag == "row":
            line, column = int(element.get("r", line + 1)), 0
            page.hidden_lines.update([line] * hidden)
            for cell in element if element.find("{*}c/{*}f") is not None else ():
                column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                if cell.find("{*}f") is not None and cell.get("t") != "inlineStr":
                    result = cell.findtext("{*}v")
                    results[line, column] = result if cell.get("t") == "str" else result or None
            element.clear()
    placeholders = stale and set(results.values()) <= {"0", None}  # XlsxWriter stores 0 for every formula
    for (line, column), result in results.items():
        if result is None or placeholders:
            cells = page.rows[line - 1]
            cells += [""] * (column - len(cells))
            cells[column - 1] = UNCALCULATED
    return page
