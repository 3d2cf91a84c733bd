"""Writing and reading the CSV tables of results, so that a spreadsheet never runs a user's text as a formula."""

import csv
import io
import math
import zlib
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from rtsim.core.state import StateMismatch, Variable
from rtsim.io.disk import name_file, writing

if TYPE_CHECKING:
    import pandas

# A spreadsheet would run a cell that starts with one of these as a formula. An apostrophe in front prevents that.
GUARDED = ("=", "+", "-", "@", "'")
OBSERVATIONS = ("time", "name", "variable", "value", "unit")
BUDGET = ("time", "quantity", "term", "amount", "rate", "unit")
NUMBERS: tuple[str, ...] = (
    "time",
    "value",
    "amount",
    "rate",
    "x",
    "y",
    "z",
    "screening",
    "numerical",
    "error",
    "factor",
    "theirs",
)
NUMBERS += ("measured", "modelled", "residual", "concentration", "dose", "lifetime_dose", "risk", "hazard", "quotient")
NUMBERS += ("biomass", "control", "residue", "baf", "toxic_units", "growth_effect", "reproduction_effect", "death_rate")
WORDS = {"site", "species", "model", "name", "parameter", "outcome", "unit", "status", "note", "varied", "published"}
WORDS |= {"scenario", "variable", "way"}


def shown_time(seconds: float | None, duration: float) -> float | None:
    """Convert seconds to a time unit that is `duration` seconds long.

    The result is rounded to 12 digits, so that an output time reads as the user wrote it.
    """
    return None if seconds is None else float(f"{seconds / duration:.12g}")


def per(unit: str) -> str:
    """Return the suffix that divides another unit by this one, such as "/day", with brackets if they are needed."""
    return f"/({unit})" if set(unit) & set("/*· ") else f"/{unit}"


def _cell(value: str | float | None) -> str:
    """Format one cell. Text is guarded against being run as a formula, and None and NaN are left empty."""
    if isinstance(value, str):
        return "'" + value if value.startswith(GUARDED) else value
    return "" if value is None or math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")


@lru_cache(maxsize=100_000)
def _words(*texts: str) -> str:
    """Return text cells as part of a CSV line, guarded and quoted."""
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow([*map(_cell, texts), ""])
    return line.getvalue().removesuffix(",\n")


class TableWriter:
    """A CSV writer that tracks the size and CRC-32 of its file, so that a resumed run can check and continue it."""

    STATE = (Variable("size_and_checksum", "_written"),)

    def __init__(self, path: Path, *columns: str, resumed: bool = False) -> None:
        """Open the file and write its header. A `resumed` table is left as it is until its state is restored."""
        self._path, self._file, self._checksum = path, path.open("ab+" if resumed else "wb"), 0
        self._writer = csv.writer(self, lineterminator="\n")
        if not resumed:
            self.add(*columns)

    def add(self, *row: str | float | None) -> None:
        self._writer.writerow(map(_cell, row))

    def add_readings(self, time: float | None, readings: Iterable[tuple[str, tuple[str, float, str]]]) -> None:
        """Write one step's rows of observations.csv.

        The result is that of `add`, but faster: the same names and units recur at every step, so their text is cached.
        """
        when = _cell(time)
        self.write(
            "".join(
                [
                    f"{when},{_words(name, kind)},{_cell(value)},{_words(unit)}\n"
                    for name, (kind, value, unit) in readings
                ]
            )
        )

    def write(self, line: str) -> None:
        try:
            self._file.write(content := line.encode())
        except OSError as error:
            name_file(error, self._path)
            raise
        self._checksum = zlib.crc32(content, self._checksum)

    def flushed(self) -> Path:
        with writing(self._path):
            self._file.flush()
        return self._path

    @property
    def _written(self) -> tuple[int, int]:
        """The size and checksum of the file so far. Setting them checks the file, and truncates it to that size."""
        self.flushed()
        return self._file.tell(), self._checksum

    @_written.setter
    def _written(self, written: tuple[int, int]) -> None:
        size, self._checksum = written
        self._file.seek(0)
        if zlib.crc32(self._file.read(size)) != self._checksum:
            raise StateMismatch(f"{self._path.name} has changed")
        self._file.truncate(size)
        self._file.seek(size)

    def close(self) -> None:
        with writing(self._path):
            self._file.close()


def read(content: bytes) -> "pandas.DataFrame":
    """Parse a results table. The columns named in `NUMBERS` become floats, and the others text."""
    import pandas

    table = pandas.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, encoding="utf-8-sig")
    for column in table.columns:
        if column in NUMBERS:
            table[column] = pandas.Series([float(text or "nan") for text in table[column]], dtype=float)
        else:
            table[column] = table[column].str.removeprefix("'")
    return table


def read_study(content: bytes) -> "pandas.DataFrame":
    """Parse a study's table.

    The user names its columns, so any that is not in `WORDS` is read as numbers if it can be.
    """
    import pandas

    table = pandas.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, encoding="utf-8-sig")
    table.columns = table.columns.str.removeprefix("'")
    for column in table.columns:
        try:
            table[column] = table[column].str.removeprefix("'") if column in WORDS else pandas.to_numeric(table[column])
        except ValueError:
            table[column] = table[column].str.removeprefix("'")
    return table
