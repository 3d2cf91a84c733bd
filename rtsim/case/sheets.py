"""A table of text from a file, however a spreadsheet or a program saved it."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import partial
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.inputs import File
from rtsim.case.limits import COLUMNS, TABLE_BYTES
from rtsim.case.numerals import GROUPED, finite, is_number, ungrouped
from rtsim.case.text import decode
from rtsim.case.units import is_unit
from rtsim.case.values import Fault, suggestion

_COMMENT = re.compile(r"#(?!#*$|N/A|\w+(/0)?[!?]$)|#$|```")  # not a spreadsheet's error, such as #DIV/0!
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|mean|average):?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+<>]? ?[.,]?\d")
BLANKS = ("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True, eq=False)
class Sheet:
    header: list[str]
    rows: list[Row]  # each as long as the header

    def fault(self, row: Row, column: int, message: str) -> Fault:
        return Fault(f'line {row.line}, column "{self.header[column]}"', message)

    def numbers(self, columns: list[int]) -> Callable[[Row, int], float]:
        """A reader for these columns, which together show what the decimal mark is."""
        cells = [(row, column, ungrouped(row.cells[column])) for row in self.rows for column in columns]
        commas = [cell for cell in cells if "," in cell[2] and is_number(cell[2])]
        points = any("." in text and is_number(text) for *_, text in cells)
        if commas and (points or all(GROUPED.fullmatch(text) for *_, text in commas)):
            row, column, text = commas[0]
            raise self.fault(
                row, column, f'the comma in "{text}" is ambiguous; use decimal points, and no separator of thousands'
            )

        def read(row: Row, column: int) -> float:
            if (value := finite(text := row.cells[column])) is None:
                found = f'"{text[:40]}" is not a number' if text else "is empty"
                raise self.fault(row, column, f"{found}; write one like 0.25 or 2.5e-1, or remove the row")
            return value

        return read

    def array(self, columns: list[int], blanks: Iterable[int] = (), rows: list[Row] | None = None) -> Array:
        """The numbers of some columns. Those that may have `blanks` get NaN there."""
        read, blanks = self.numbers(columns), set(blanks)
        return np.array(
            [
                [np.nan if at in blanks and row.cells[at].lower() in BLANKS else read(row, at) for at in columns]
                for row in rows or self.rows
            ]
        )


def decimal_commas(sheet: Sheet, columns: list[int]) -> bool:
    """Whether most cells that show a decimal mark have a comma, for a table in which single rows may be wrong."""
    cells = [row.cells[column].partition(" ")[0] for row in sheet.rows[:2000] for column in columns]
    commas = sum("," in cell and is_number(cell) and not GROUPED.fullmatch(cell) for cell in cells)
    return commas > sum("." in cell and is_number(cell) for cell in cells)


def _clean(cell: str) -> str:
    """Without what spreadsheets and word processors add."""
    if cell.isascii():
        return " ".join(cell.split()).removeprefix("'")
    text = (
        unicodedata.normalize("NFKC", cell)
        .replace("−", "-")
        .replace("–", "-")
        .replace("\u200b", "")
        .replace("\ufeff", "")
    )
    return " ".join(text.split()).removeprefix("'")


def _split(lines: list[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        yield from (
            Row(start + at, re.findall(r"\S+(?: [(\[]\S+[)\]])?", " ".join(line.split())))
            for at, line in enumerate(lines, 1)
        )
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        for cells in reader:
            yield Row(start + reader.line_num, cells)
    except csv.Error as error:
        raise Fault(
            f"line {start + reader.line_num}", f"cannot be read as a table ({error}); look for a stray quote"
        ) from None


def _split_each(lines: list[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    """A stray quote spoils its own line only. A cell may still run over a few."""
    place = 0
    while place < len(lines):
        ends = range(place + 1, min(place + 6, len(lines) + 1)) if '"' in lines[place] else ()
        end = next((end for end in ends if "".join(lines[place:end]).count('"') % 2 == 0), place + 1)
        rows = list(_split(lines[place:end], delimiter, start + place))
        if end > place + 1 and (len(rows) > 1 or any(cell.count(delimiter) > 2 for cell in rows[0].cells)):
            end, rows = place + 1, list(_split(lines[place : place + 1], delimiter, start + place))
        yield from rows
        place = end


def _check_size(size: int) -> None:
    if size > TABLE_BYTES:
        raise Fault("", f"holds over {TABLE_BYTES // 10**6} MB, too much for a table; keep only what the case needs")


def _workbook(file: File, name: str | None) -> list[list[Row]]:
    """The rows of each sheet, or of the one with this name."""
    import openpyxl

    def written(cell: Any) -> str:
        if isinstance(cell.value, date | time):
            return cell.value.isoformat().removesuffix("T00:00:00")
        # Laboratories show "<0.5" by a number format, too.
        mark = re.match(r'["\\]([<>])', cell.number_format or "") if isinstance(cell.value, int | float) else None
        return "" if cell.value is None else (mark[1] if mark else "") + str(cell.value)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter
            _check_size(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(file.data)).infolist()))
            book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
            if name is not None and name not in book.sheetnames:
                raise Fault("", f'has no sheet "{name}"; {suggestion(name, book.sheetnames)}')
            sheets = [book[name]] if name else book.worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            tables = [
                [Row(at, [written(cell) for cell in row]) for at, row in enumerate(one.rows, 1)] for one in sheets
            ]
    except Fault:
        raise
    except Exception as error:  # from the archive, the XML or openpyxl
        raise Fault("", f"is no workbook that can be read ({str(error)[:80]}); save it as xlsx or CSV") from None
    return tables


def _candidates(
    file: File, sheet: str | None, split: Callable[..., Iterator[Row]]
) -> Iterator[tuple[Row, Callable[[], Iterable[Row]]]]:
    """Each way to find a header near the top: the header, and what reads the rest."""
    if file.suffix in (".xls", ".ods"):
        raise Fault("", "is a workbook of a kind that cannot be read; save it as xlsx or CSV")
    if file.suffix in (".xlsx", ".xlsm") or file.data.startswith(b"PK\3\4"):
        for rows in _workbook(file, sheet):
            yield from ((row, partial(islice, rows, row.line, None)) for row in rows[:200])
        return
    if sheet is not None:
        raise Fault("", "is no workbook, so it has no sheet; remove that key")
    _check_size(len(file.data))
    lines = decode(file.data, file.warnings).replace("\0", "").split("\n")
    for start, line in enumerate(lines[:200]):
        for delimiter in ",;\t| ":
            header = next(_split([line.lstrip("# ")[:10_000]], delimiter, start), Row(0, []))
            if len(header.cells) == 1 and set(line) & set(",;\t|"):
                continue
            if delimiter == " ":  # any title is a row of words
                following = next((text for text in lines[start + 1 : start + 20] if text.strip()), "")
                if set(following) & set(";\t|") - set(line) or len(following.split()) < 2:
                    continue
            yield header, partial(split, lines[start + 1 :], delimiter, start + 1)


def read_sheet(
    file: File, is_header: Callable[[list[str]], bool], expected: str, sheet: str | None = None, every_row: bool = False
) -> Sheet:
    """Titles above the header, comments, totals, empty rows and repeats of the header are passed over.

    Of the rows that could be the header, it is the first that has numbers right below it. With `every_row`,
    a row that is too long is kept for the caller to report, and so is a well-filled one that starts like a total.
    """
    possible = []
    for row, rest in _candidates(file, sheet, _split_each if every_row else _split):
        header = [_clean(cell) for cell in row.cells]
        if is_header(header):
            possible.append((header, rest))
            below = next(iter(_with_units(header, list(islice(_rows(header, rest(), every_row), 2)))[1]), None)
            if below and len(below.cells) <= len(header) and any(map(_is_value, below.cells)):
                possible = possible[-1:]
                break
    if not possible:
        raise Fault("", f"has no header row; expected {expected}")
    return _body(possible[0][0], possible[0][1](), every_row)


def _is_value(cell: str) -> bool:
    return bool(_FIGURE.match(cell) or cell.startswith("#") or cell.lower() in ("nan", "n/a", "inf"))


def _rows(header: list[str], rows: Iterable[Row], every_row: bool) -> Iterator[Row]:
    """Without empty cells at their ends."""
    for line, cells in rows:
        if len(cells) > COLUMNS and not every_row:
            raise Fault(f"line {line}", f"has {len(cells):,} cells, and the limit is {COLUMNS:,}; is this a table?")
        cells = [_clean(cell) for cell in cells]
        if not any(cells):
            continue
        aside = _COMMENT.match(cells[0]) or _SUMMARY.fullmatch(next(filter(None, cells)))
        if aside and not (every_row and sum(map(bool, cells)) > len(header) / 2):
            continue
        if (cells + [""] * len(header))[: len(header)] != header:
            yield Row(line, cells[: max(place for place, cell in enumerate(cells) if cell) + 1])


def _with_units(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A row of units below the header becomes a part of it."""
    cells = rows[0].cells if rows else []
    units = [cell.strip("()[]") for cell in cells]
    known = any(is_unit(unit) and (len(unit) > 1 or unit in "md%") for unit in units)
    known |= "[-]" in cells or "(-)" in cells or (len(cells) > 1 and set(cells) <= {"-", ""})
    if not known or any(_FIGURE.match(unit) and not is_unit(unit) for unit in units) or len(units) > len(header):
        return header, rows
    pairs = zip_longest(header, units, fillvalue="")
    new = [(name, is_unit(unit) and not name.endswith((f"({unit})", f"[{unit}]")) and unit) for name, unit in pairs]
    return [f"{name} ({unit})" if unit else name for name, unit in new], rows[1:]


def _body(header: list[str], rest: Iterable[Row], every_row: bool) -> Sheet:
    header, rows = _with_units(header, list(_rows(header, rest, every_row)))
    while not header[-1]:
        header.pop()
    for line, cells in rows:
        if len(cells) > len(header) and not every_row:
            advice = "if those are decimal commas, put semicolons between the columns"
            raise Fault(f"line {line}", f"has {len(cells)} cells under a header of {len(header)}; {advice}")
    if not rows:
        raise Fault("", "has no rows below its header")
    return Sheet(header, [Row(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows])
