"""Reading of a table from a text file or a workbook: finding its delimiter, its header and its rows of data."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import islice, zip_longest
from typing import NamedTuple

from rtsim.io.dates import is_date
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault
from rtsim.io.inputs import File
from rtsim.io.limits import COLUMNS
from rtsim.io.tables.cells import BLANKS, NAMES, Row, Sheet, listed_lines
from rtsim.io.tables.headings import unit_in, without_datum
from rtsim.io.tables.numerals import Stored, finite, parts
from rtsim.io.tables.qualifiers import Qualifier, qualifier
from rtsim.io.tables.workbooks import Page, check_size, read_workbook
from rtsim.io.units import is_unit

_COMMENT = re.compile(r"#(?!#*$|N/A|\w+(/0)?[!?]$)|#$|```")  # not a spreadsheet's error, such as #DIV/0!
_NUMBERED = re.compile(r"# ?\d{1,4}(?:[ -]?[A-Za-z]{1,2}|-\d\d?)?")  # a name such as #2 or #12A
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|mean|average):?", re.IGNORECASE)
_FIGURE = re.compile(r"[-+<>]? ?[.,]?\d")
# A number with a raised digit, as a power or a footnote. It must stay unreadable, since 10³ would become 103.
_RAISED = re.compile(r"\W*(?:[\d.,' ]*\d[.,]?[⁰¹²³⁴-⁹₀-₉①-⑳]|[⁰¹²³⁴-⁹₀-₉①-⑳]+\d)")


class _Candidate(NamedTuple):
    """A row that may be the header. `rest` gives the rows below it, and `page` is its sheet in a workbook."""

    row: Row
    rest: Callable[[], Iterable[Row]]
    delimiter: str = ""
    page: Page | None = None


def _clean(cell: str) -> str:
    """Normalise a cell's white space, minus signs and other Unicode forms, and remove a leading apostrophe."""
    if isinstance(cell, Stored):
        return cell
    if cell.isascii():
        return " ".join(cell.split()).removeprefix("'")
    if _RAISED.match(cell):
        return " ".join(cell.split())
    text = (
        unicodedata.normalize("NFKC", cell)
        .replace("−", "-")
        .replace("–", "-")
        .replace("\u200b", "")
        .replace("\ufeff", "")
    )
    return " ".join(text.split()).removeprefix("'")


def _split(lines: list[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    """Split lines into rows of cells. `start` is the number of lines that come before them in the file."""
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
    """Split lines as `_split` does, but so that a stray quote spoils only its own line.

    A quoted cell may still run over up to five lines.
    """
    place = 0
    while place < len(lines):
        ends = range(place + 1, min(place + 6, len(lines) + 1)) if '"' in lines[place] else ()
        end = next((end for end in ends if "".join(lines[place:end]).count('"') % 2 == 0), place + 1)
        rows = list(_split(lines[place:end], delimiter, start + place))
        if end > place + 1 and (len(rows) > 1 or any(cell.count(delimiter) > 2 for cell in rows[0].cells)):
            end, rows = place + 1, list(_split(lines[place : place + 1], delimiter, start + place))
        yield from rows
        place = end


def _candidates(
    file: File, sheet: str | None, split: Callable[..., Iterator[Row]], hidden: list[str]
) -> Iterator[_Candidate]:
    """Yield each of the first 200 rows as a possible header, for every sheet or every delimiter.

    The list `hidden` is filled with the names of the hidden sheets that were skipped.
    """
    if file.suffix in (".xls", ".ods"):
        raise Fault("", "is a workbook of a kind that cannot be read; save it as xlsx or CSV")
    if file.suffix in (".xlsx", ".xlsm") or file.data.startswith(b"PK\3\4"):
        pages, hidden[:] = read_workbook(file.data, sheet)
        for page in pages:
            rows = [Row(line, cells) for line, cells in enumerate(page.rows, 1)]
            yield from (_Candidate(row, partial(islice, rows, row.line, None), page=page) for row in rows[:200])
        return
    if sheet is not None:
        raise Fault("", "is not a workbook, so it has no sheet; remove that key")
    check_size(len(file.data))
    lines = decode(file.data, file.warnings).replace("\0", "").split("\n")
    for start, line in enumerate(lines[:200]):
        for delimiter in ",;\t| ":
            header = next(_split([line.lstrip("# ")[:10_000]], delimiter, start), Row(0, []))
            if len(header.cells) == 1 and set(line) & set(",;\t|"):
                continue
            if delimiter == " ":  # any title splits at spaces, so the next line must look like such a table too
                following = next((text for text in lines[start + 1 : start + 20] if text.strip()), "")
                if set(following) & set(";\t|") - set(line) or len(following.split()) < 2:
                    continue
            yield _Candidate(header, partial(split, lines[start + 1 :], delimiter, start + 1), delimiter)


def read_sheet(
    file: File,
    is_header: Callable[[list[str]], bool],
    expected: str,
    sheet: str | None = None,
    every_row: bool = False,
    names: Collection[str] = (),
) -> Sheet:
    """Read a table, skipping titles above the header, comments, totals, empty rows and repeats of the header.

    The header is the first row that `is_header` accepts and that has numbers right below it; failing that, the first
    that it accepts. `expected` describes the header, for the message if there is none.

    With `every_row`, a row that is too long is kept for the caller to report, and so is a row that starts like a total
    or a comment but is over half filled. A row with numbers that starts with one of the `names` is neither a comment
    nor a total.
    """
    possible, hidden, known = [], list[str](), {name.casefold() for name in names}
    for candidate in _candidates(file, sheet, _split_each if every_row else _split, hidden):
        header = [_clean(cell) for cell in candidate.row.cells]
        if is_header(header):
            possible.append((header, candidate))
            first = list(islice(_rows(header, candidate.rest(), every_row, known), 2))
            below = next(iter(_with_units(header, first)[1]), None)
            if below and not _overflows(header, below.cells) and any(map(_is_value, below.cells)):
                possible = possible[-1:]
                break
    if not possible:
        others = f'. To read a hidden sheet, name it, like sheet = "{hidden[0]}"' if hidden else ""
        raise Fault("", f"has no header row; expected {expected}{others}")
    header, chosen = possible[0]
    rows = list(_rows(header, chosen.rest(), every_row, known))
    table = _body(header, rows if every_row else _uncommented(header, rows, known, file), every_row, chosen.delimiter)
    if chosen.page is not None:
        file.warnings.extend(_on_hidden(chosen.page, table))
    return table


def _is_value(cell: str) -> bool:
    """Return whether a cell looks like data: a number, a spreadsheet's error or a word for a missing value."""
    return bool(_FIGURE.match(cell) or cell.startswith("#") or cell.lower() in ("nan", "n/a", "inf"))


def _overflows(header: list[str], cells: list[str]) -> bool:
    """Return whether a row has cells beyond the last heading, other than laboratory qualifiers.

    Such cells may have been split off a number at its decimal comma.
    """
    return any(Qualifier.UNKNOWN in qualifier(cell) for cell in cells[len(header) :])


def _rows(header: list[str], rows: Iterable[Row], every_row: bool, names: set[str]) -> Iterator[Row]:
    """Yield the cleaned rows without their trailing empty cells.

    Empty rows, comments, totals and repeats of the header are skipped, as `read_sheet` describes.
    """
    for line, cells in rows:
        if len(cells) > COLUMNS and not every_row:
            raise Fault(f"line {line}", f"has {len(cells):,} cells, and the limit is {COLUMNS:,}; is this a table?")
        cells = [_clean(cell) for cell in cells]
        if not any(cells):
            continue
        if _COMMENT.match(cells[0]) or _SUMMARY.fullmatch(next(filter(None, cells))):
            named = cells[0].casefold() in names or _NUMBERED.fullmatch(cells[0])
            full = every_row and sum(map(bool, cells)) > len(header) / 2
            if not (full or (named and any(map(_FIGURE.match, cells[1:])))):
                continue
        if (cells + [""] * len(header))[: len(header)] != header:
            yield Row(line, cells[: max(place for place, cell in enumerate(cells) if cell) + 1])


def _uncommented(header: list[str], rows: list[Row], names: set[str], file: File) -> list[Row]:
    """Drop the rows that start like "#2", if the first column otherwise holds only numbers or dates.

    There such a row has been commented out. In a column of names, #2 is a name too.
    """
    marked = {row.line for row in rows if _NUMBERED.fullmatch(row.cells[0]) and row.cells[0].casefold() not in names}
    others = (row.cells[0] for row in _with_units(header, rows)[1] if row.line not in marked and row.cells[0])
    if not marked or len(marked) == len(rows) or not all(finite(one) is not None or is_date(one) for one in others):
        return rows
    if NAMES.fullmatch(header[0]):
        file.warnings.append(f"Rows that start with # are taken as comments, and left out ({listed_lines(marked)}).")
    return [row for row in rows if row.line not in marked]


def _on_hidden(page: Page, sheet: Sheet) -> Iterator[str]:
    """Yield warnings about the hidden rows and columns of a sheet.

    They are read like the others, since rows that a filter hides are still a part of the record.
    """
    if lines := page.hidden_lines & {row.line for row in sheet.rows}:
        advice = "They are read too; delete any that should be left out."
        yield f'Sheet "{page.name}" has hidden rows ({listed_lines(lines)}). {advice}'
    hidden = [at for at in range(len(sheet.header)) if at in page.hidden_columns]
    if headings := [
        sheet.header[at] or "one with no heading" for at in hidden if any(one.cells[at] for one in sheet.rows)
    ]:
        yield f'Sheet "{page.name}" has hidden columns ({", ".join(headings)}). They count as the visible ones do.'


def _with_units(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Merge a row of units below the header, if there is one, into the header. Return the header and the rows."""
    cells = rows[0].cells if rows else []
    units = [cell[1:-1] if re.fullmatch(r"\([^()]*\)|\[.*\]", cell) else cell for cell in cells]
    if any(_FIGURE.match(unit) and not is_unit(unit) for unit in units) or len(units) > len(header):
        return header, rows
    # If `header` is really a title, this row is the true header, and its "Ks" or "K (m/d)" could pass for a unit.
    headed = [unit for name, unit in zip(header, units, strict=False) if name and not re.search(r"\w ?[(\[]", unit)]
    known = any(is_unit(without_datum(unit)) and (len(unit) > 1 or unit in "mMd%") for unit in headed)
    if not (known or "[-]" in cells or "(-)" in cells or (len(cells) > 1 and set(cells) <= {"-", ""})):
        return header, rows
    # What only resembles a unit, like "ft bgs" or "mg/Lt", is kept too, so that its column is refused if it is read.
    alike = [unit if "/" in unit or any(map(is_unit, [without_datum(unit), *unit.split()])) else "" for unit in units]
    pairs = zip_longest(header, alike, fillvalue="")
    new = [(name, unit.lower() not in BLANKS and unit_in(name) != unit and unit) for name, unit in pairs]
    return [f"{name} ({unit})" if unit and name else name for name, unit in new], rows[1:]


def _with_unit_of_cells(heading: str, cells: Iterator[str]) -> str:
    """Return the heading, with a unit added if it has none and all the column's numbers show the same, as in 30%."""
    units = set()
    for found in filter(None, map(parts, cells)):
        if found[2] or finite(found[1]):  # a zero is the same in any unit
            units.add(found[2])
            if len(units) > 1 or not is_unit(found[2]) or re.fullmatch("[A-Z]{1,2}", found[2]):
                return heading
    bare = re.sub(r" ?[(\[][-1][)\]]$", "", heading)
    return f"{bare} ({units.pop()})" if units and bare and not is_unit(without_datum(unit_in(bare))) else heading


def _body(header: list[str], rows: list[Row], every_row: bool, delimiter: str) -> Sheet:
    """Build the Sheet: add units to the headings, check the lengths of the rows, and pad them to the header's."""
    header, rows = _with_units(header, rows)
    while not header[-1]:
        header.pop()
    for line, cells in rows if not every_row else ():
        if _overflows(header, cells):
            advice = "if those are decimal commas, put semicolons between the columns; else give each column a heading"
            raise Fault(f"line {line}", f"has {len(cells)} cells under a header of {len(header)}; {advice}")
    if not rows:
        raise Fault("", "has no rows below its header")
    if not every_row:
        header += [""] * (max(len(row.cells) for row in rows) - len(header))
    rows = [Row(line, cells + [""] * (len(header) - len(cells))) for line, cells in rows]
    header = [_with_unit_of_cells(heading, (row.cells[at] for row in rows)) for at, heading in enumerate(header)]
    return Sheet(header, rows, delimiter)
