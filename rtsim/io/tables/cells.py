"""A table's cells, and the numbers in them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.io.tables import numerals
from rtsim.io.tables.headings import unit_in, without_datum
from rtsim.io.tables.workbooks import RECALCULATE, UNCALCULATED
from rtsim.io.units import fits, is_unit, may_equal

BLANKS = ("", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none")
# The headings of columns that hold names, in which 1.1 is not a number with a decimal point.
NAMES = re.compile(r"(?i).*(name|well|borehole|boring|station|location|site|point|observation|\bid|_id|\bn[or]\b|#).*")


class Row(NamedTuple):
    """A row of a table, with its line number in the file."""

    line: int
    cells: list[str]


def listed_lines(lines: Collection[int]) -> str:
    """Return words such as "lines 3, 7" for a message, with at most 12 numbers."""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, sorted(lines)[:12]))}{', …' * (len(lines) > 12)}"


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table whose header has been found. Its cells are text."""

    header: list[str]
    rows: list[Row]  # each as long as the header
    delimiter: str = ""  # empty for a workbook
    _marks: dict[tuple[int, ...], frozenset[str]] = field(default_factory=dict, repr=False)

    def fault(self, row: Row, column: int, message: str) -> Fault:
        """Return a Fault that points at a cell. A formula with no stored result gets its own message instead."""
        heading = f'"{self.header[column]}"' if self.header[column] else column + 1
        return Fault(
            f"line {row.line}, column {heading}", RECALCULATE if row.cells[column] == UNCALCULATED else message
        )

    def text(self, row: Row, column: int) -> str:
        """Return a cell's text, and refuse a formula with no stored result."""
        if row.cells[column] == UNCALCULATED:
            raise self.fault(row, column, RECALCULATE)
        return row.cells[column]

    def marks(self, *columns: int) -> frozenset[str]:
        """Return the decimal marks, point or comma, that the cells of these columns show unambiguously."""
        if columns not in self._marks:
            self._marks[columns] = (
                numerals.decimal_marks(row.cells[columns[0]] for row in self.rows)
                if len(columns) == 1
                else frozenset().union(*map(self.marks, columns))
            )
        return self._marks[columns]

    def number(self, row: Row, column: int, text: str, together: Iterable[int]) -> float:
        """Parse `text`, the numeric part of a cell. The columns that are read `together` must share a decimal mark.

        A mark that could also separate thousands, as in 1,250, is settled by other cells, or else raises a Fault.
        """
        if (value := numerals.finite(text)) is None:
            raise self.fault(row, column, f"{numerals.not_a_number(text)}, or remove the row")
        if mark := numerals.doubtful_mark(text):
            value = numerals.settled(text, self.marks(column), self._witnesses(mark, together))
        elif "," in text and len(self.marks(*together)) > 1:
            value, mark = None, ","
        if value is None:
            raise self.fault(row, column, numerals.ambiguous(text, mark))
        return value

    def _witnesses(self, mark: str, together: Iterable[int]) -> Iterator[frozenset[str]]:
        """Yield sets of decimal marks that may settle an ambiguous `mark`, the most relevant first.

        They come from the columns that are read `together`, and then from all numeric columns. The last is the default
        of a decimal point. It is left out if semicolons separate the columns, since those hint at decimal commas.
        """
        yield self.marks(*together)
        if mark == "," or self.delimiter != ",":
            yield self.marks(*self._of_numbers)
        if self.delimiter != ";":
            yield frozenset(".")

    @cached_property
    def _of_numbers(self) -> list[int]:
        """The columns whose headings do not suggest that they hold names."""
        return [column for column, heading in enumerate(self.header) if not NAMES.fullmatch(heading)]

    def numbers(self, columns: list[int]) -> Callable[[Row, int], float]:
        """Return a function `read(row, column)` for these columns, which gives a number in its heading's unit."""

        def read(row: Row, column: int) -> float:
            text = row.cells[column]
            found = None if numerals.is_number(text) else numerals.parts(text)
            if found is None or found[0] or not is_unit(found[2]):
                return self.number(row, column, text, columns)
            value, unit = self.number(row, column, found[1], columns), without_datum(unit_in(self.header[column]))
            if may_equal(found[2], unit) or (found[2] == "%" and "%" in unit):
                return value
            if found[2] == "%" and fits(unit, "m/m", "1/s") and not may_equal(unit, "permille"):
                return value / 100  # such as a gradient in m/m
            cause = f"its heading says {unit}" if unit else "other cells of its column do not"
            raise self.fault(row, column, f'"{text}" is ambiguous, since it shows {found[2]} and {cause}; use one unit')

        return read

    def array(self, columns: list[int], blanks: Iterable[int] = (), rows: list[Row] | None = None) -> Array:
        """Return the numbers of some columns, by [row, column]. The columns in `blanks` get NaN for a blank cell."""
        read, blanks = self.numbers(columns), set(blanks)
        return np.array(
            [
                [np.nan if at in blanks and row.cells[at].lower() in BLANKS else read(row, at) for at in columns]
                for row in rows or self.rows
            ]
        )
