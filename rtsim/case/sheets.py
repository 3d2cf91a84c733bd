"""A table of text from a file, however a spreadsheet or a program saved it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rtsim.case.text import read_text
from rtsim.case.values import Fault

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
_COMMENT = re.compile(r"#(?!#*$|N/A|\w+(/0)?[!?]$)|#$")  # not a spreadsheet's error, such as #DIV/0!
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # a decimal comma, or one between thousands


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
        cells = [(row, column, row.cells[column]) for row in self.rows for column in columns]
        commas = [cell for cell in cells if "," in cell[2] and _NUMBER.fullmatch(cell[2].replace(",", ".", 1))]
        points = any("." in text and _NUMBER.fullmatch(text) for *_, text in cells)
        if commas and (points or all(_GROUPED.fullmatch(text) for *_, text in commas)):
            row, column, text = commas[0]
            raise self.fault(
                row, column, f'the comma in "{text}" is ambiguous; use decimal points, and no separator of thousands'
            )

        def read(row: Row, column: int) -> float:
            text = row.cells[column].replace(",", ".", 1)
            if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text.lower().replace("d", "e"))):
                found = f'"{row.cells[column][:40]}" is not a number' if text else "is empty"
                raise self.fault(row, column, f"{found}; write one like 0.25 or 2.5e-1, or remove the row")
            return value

        return read


def _clean(cell: str) -> str:
    """Without what spreadsheets and word processors add."""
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


def read_sheet(path: Path, is_header: Callable[[list[str]], bool], expected: str, warnings: list[str]) -> Sheet:
    """Titles above the header, comments, empty rows and repeats of the header are passed over."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise Fault("", "is a workbook; save its sheet as CSV")
    lines = read_text(path, warnings).replace("\0", "").split("\n")
    for start, line in enumerate(lines[:200]):
        for delimiter in ",;\t| ":
            header = [_clean(cell) for cell in next(_split([line.lstrip("# ")[:10_000]], delimiter), Row(0, [])).cells]
            if is_header(header):
                return _body(header, _split(lines[start + 1 :], delimiter, start + 1))
    raise Fault("", f"has no header row; expected {expected}")


def _body(header: list[str], rows: Iterator[Row]) -> Sheet:
    while not header[-1]:
        header.pop()
    kept = []
    for line, cells in rows:
        cells = [_clean(cell) for cell in cells]
        if not any(cells) or _COMMENT.match(cells[0]) or cells[: len(header)] == header:
            continue
        if any(cells[len(header) :]):
            advice = "if those are decimal commas, put semicolons between the columns"
            raise Fault(f"line {line}", f"has {len(cells)} cells under a header of {len(header)}; {advice}")
        kept.append(Row(line, (cells + [""] * len(header))[: len(header)]))
    return Sheet(header, kept)
