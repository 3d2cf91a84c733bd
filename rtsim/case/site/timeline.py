"""The times of a case: its outputs, its dates, and values that change, given inline or in a file."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import product
from typing import Any

import numpy as np
from pydantic import ValidationError

from rtsim.arrays import Array
from rtsim.case.measured.analytes import basis_in
from rtsim.case.measured.lab_columns import ROLES, SPARE_ROLES
from rtsim.case.measured.species_units import formula_of, in_moles
from rtsim.case.measured.value_columns import ValueColumn
from rtsim.case.schema import Document, Timing
from rtsim.case.schema.screening import ScreeningDocument
from rtsim.case.values import Series
from rtsim.chemistry import library
from rtsim.core.schedule import ALWAYS, Period, Schedule
from rtsim.io.dates import BadDate, Order, is_date, read_dates, seconds_since
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import File, Inputs
from rtsim.io.tables.cells import Row, Sheet, listed_lines
from rtsim.io.tables.columns import FLAGS, find_roles, named_column, plain, role_of, squeezed, unpadded
from rtsim.io.tables.headings import unit_in, without_datum
from rtsim.io.tables.sheets import read_sheet
from rtsim.io.units import basis_of, convert, is_unit

ELAPSED = ("second", "seconds", "minute", "minutes", "hour", "hours", "day", "days", "week", "weeks", "year", "years")
TIMES = {
    "date": ("date", "datetime", "date time", "date/time", "timestamp", "datum", "sample date", "sampling date"),
    "time": ("time", "t", "elapsed", "elapsed time", "zeit", "uhrzeit", *ELAPSED),
}
MOST_CHANGES = 1_000_000
NO_START = "has dates, so the case must say when it starts; add start = 2020-01-31 to [time]"
_RUNNING_TOTAL = re.compile(r"(?i)cumul|totali[sz]er|meter[ _]reading|running[ _]total")


def instant(seconds: float) -> float:
    """Round a time to 13 digits, so that the same instant written in two units compares equal."""
    return float(f"{seconds:.13g}")


def output_times(timing: Timing | None) -> list[float]:
    """Return the output times [s] after zero in rising order, including the end. A steady case has none."""
    if timing is None:
        return []
    end = instant(timing.end)
    return sorted({min(instant(time), end) for time in timing.outputs if time > 0} | {end})


def _of_analytes(heading: str) -> bool:
    """Return whether a heading is that of a column that names the analyte of each row."""
    return any(role_of(heading, roles)[0] == "variable" for roles in (ROLES, SPARE_ROLES))


def rows_of(name: str, sheet: Sheet, rows: list[Row], column: int, warnings: list[str]) -> list[Row]:
    """Return those `rows` whose entry in a column matches `name`, allowing for differences in how it is typed.

    A looser match, such as MW-01 for MW1 or another name of the same compound, counts only if there is no closer one.
    """
    known, key = dict.fromkeys(sheet.text(row, column) for row in rows), f'column "{sheet.header[column]}"'
    compound = library.find(name) if _of_analytes(sheet.header[column]) else None
    alike = [one for one in known if unpadded(one) == unpadded(name) or (compound and library.find(one) is compound)]
    chosen = [one for one in alike if squeezed(one) == squeezed(name)] or alike
    if not chosen:
        raise Fault(key, f'has no "{name}"; {suggestion(name, [one or "(empty)" for one in known][:30])}')
    if len(set(map(squeezed, chosen))) > 1:
        raise Fault(key, f'"{name}" is ambiguous, since it could be {" or ".join(chosen)}; write one of those')
    if others := [one for one in alike if one not in chosen]:
        warnings.append(f"The rows of {', '.join(others)} are left out. If they belong to {name}, name them so.")
    if lines := [row.line for row in rows if not row.cells[column]] if name else []:
        warnings.append(f"Rows with nothing in {key} are left out ({listed_lines(lines)}). Fill it in if they count.")
    return [row for row in rows if row.cells[column] in chosen]


def _elapsed_unit(heading: str) -> str:
    """Return the unit that the heading of a column of elapsed times gives or is, or else an empty string."""
    return unit_in(heading) or (
        plain(heading) if plain(heading) in (*ELAPSED, "s", "min", "h", "hr", "d", "yr") else ""
    )


def _as_rates(times: Array, amounts: Array, repeat: float | None) -> tuple[Array, Array]:
    """Spread each amount until the next time. The last lasts until the series repeats, or as long as the one before."""
    spans = np.diff(times)
    if repeat:
        return times, amounts / np.append(spans, max(times[0] + repeat - times[-1], 1e-9))
    return np.append(times, instant(times[-1] + spans[-1])), np.append(amounts / np.append(spans, spans[-1]), 0.0)


class Timeline:
    """The calendar of a case, which turns its dates, periods and time series into seconds since time zero.

    `start` is the date of time zero, if there is one. `end` [s] is zero for a steady case.
    """

    def __init__(self, document: Document | ScreeningDocument, inputs: Inputs) -> None:
        self._inputs, self._unit, self._species = inputs, document.units.time, document.species
        self.start, self.end = (document.time.start, instant(document.time.end)) if document.time else (None, 0.0)

    def seconds(self, moment: float | datetime, key: str) -> float:
        """Return an elapsed time or a date as seconds since time zero."""
        if not isinstance(moment, datetime):
            return instant(moment)
        if self.start is None:
            raise Fault(key, NO_START)
        return seconds_since(self.start, moment)

    def period(self, during: list[float | datetime] | None, key: str) -> Period:
        """Convert the value of a `during` key to a `Period`, and warn if that lies outside the run."""
        if during is None:
            return ALWAYS
        if not self.end:
            raise Fault(key, "has no meaning in a steady result; remove it, or add a [time] table")
        period = Period(*(self.seconds(moment, key) for moment in during))
        if period.end <= period.start:
            raise Fault(key, 'must end after it starts; write the earlier time first, like ["5 year", "15 year"]')
        if period.start >= self.end or period.end <= 0:
            warning = f"No effect, since it lies outside the time of the run: {key}."
            self._inputs.warnings += [warning] * (warning not in self._inputs.warnings)
        return period

    def shown(self, seconds: float) -> str:
        """Format a time in the case's unit, for a message."""
        return f"{seconds / self._unit.size.value:.6g} {self._unit.text}"

    def column(
        self, sheet: Sheet, columns: dict[str, int], order: Order | None, rows: list[Row] | None = None
    ) -> Array:
        """Return each row's time [s], from a column of dates, one of elapsed times, or one of dates and one of hours.

        `columns` maps "date" and "time" to column numbers, and `order` says whether the day or the month comes first.
        """
        column, rows = columns.get("date", columns.get("time", 0)), rows or sheet.rows
        texts, heading = [row.cells[column] for row in rows], sheet.header[column]
        if "date" not in columns and not is_date(texts[0]):
            unit = _elapsed_unit(heading) or self._unit.text
            size = convert(1.0, unit, "s") if is_unit(unit) else None
            if size is None:
                raise Fault(f'column "{heading}"', f'"{unit}" is not a unit of time; head it like time (day)')
            return np.array([instant(time * size) for time in sheet.array([column], rows=rows)[:, 0]])
        if "date" in columns and "time" in columns:
            hours = [sheet.text(row, columns["time"]) for row in rows]
            texts = [
                f"{day} {hour}" if ":" in hour and ":" not in day else day
                for day, hour in zip(texts, hours, strict=True)
            ]
        if self.start is None:
            raise Fault("", NO_START)
        try:
            return np.array([seconds_since(self.start, date) for date in read_dates(texts, order, self.start.year)])
        except BadDate as bad:
            raise sheet.fault(rows[bad.place], column, str(bad)) from None

    def schedule(self, series: Series, key: str, to_si: Callable[[Any], float] = float) -> Schedule:
        """Convert a series, given inline or in a file, to a `Schedule`.

        `to_si` turns one of its values into a number.
        """
        if series.file is None:
            times = np.array([self.seconds(time, f"{key}.times") for time in series.times])
            if (np.diff(times) <= 0).any():
                raise Fault(f"{key}.times", "must start at zero and rise")
            return self._cut(series, times, np.array([to_si(value) for value in series.values]), f"{key}.times")
        with self._inputs.file(series.file, f"{key}.file") as file:
            return self._cut(series, *self._read(series, file, key, to_si), "")

    def _cut(self, series: Series, times: Array, values: Array, key: str) -> Schedule:
        """Apply the series' `repeat`, and return the schedule from time zero on."""
        linear = series.between == "linear"
        if series.repeat is not None:
            if times[-1] - times[0] >= series.repeat * (1 - 1e-9):
                raise Fault(key, f"spans {self.shown(times[-1] - times[0])}, which must be less than repeat")
            first, last = np.floor((np.array([0.0, self.end]) - times[0]) / series.repeat)
            if (last - first + 2) * len(times) > MOST_CHANGES:
                raise Fault(key, f"would change over {MOST_CHANGES:,} times in the run; make repeat longer")
            rounds = np.arange(first, last + 2)
            times = np.array([instant(time) for time in (series.repeat * rounds[:, None] + times).ravel()])
            values = np.tile(values, len(rounds))
        if times[0] > 0:
            advice = "add a value for the start" + ", or set time.start later" * (self.start is not None)
            raise Fault(key, f"must start at zero or before, and starts at {self.shown(times[0])}; {advice}")
        opening = np.interp(0.0, times, values) if linear else values[times <= 0][-1]
        return Schedule((0.0, *times[times > 0].tolist()), (float(opening), *values[times > 0].tolist()), linear)

    def _read(self, series: Series, file: File, key: str, to_si: Callable[[Any], float]) -> tuple[Array, Array]:
        """Read a series from a table. Return its rising times [s] and its values, times the `factor`, in SI units."""

        def is_header(cells: list[str]) -> bool:
            names = TIMES | ({"value": [series.column]} if series.column else {})
            return sum(map(bool, cells)) > 1 and any(role_of(cell, names)[0] for cell in cells)

        expected = "a column headed date or time, and one of values"
        sheet = read_sheet(file, is_header, expected, series.sheet, names=series.where.values())
        columns, rows = find_roles(sheet, TIMES), sheet.rows
        used = [*(columns.values() or [0])]
        for heading, text in series.where.items():
            used.append(named_column(sheet, heading, ()))
            rows = rows_of(text, sheet, rows, used[-1], file.warnings)
        column = named_column(sheet, series.column, used)
        source = ValueColumn(sheet, column, used, file.warnings)
        times = self.column(sheet, columns, series.dates, rows := source.accepted(rows))
        file.warnings.extend(self._doubts(sheet, columns, rows))
        # Blanks are allowed only with linear interpolation. Steps would silently fill them with the value before.
        values, unit = source.values(rows, series.unit, series.factor, blanks=series.between == "linear")
        for place in np.flatnonzero(np.isin(values, FLAGS))[:1]:
            raise sheet.fault(
                rows[place], column, f"{values[place]:g} stands for no value; fill it in, or remove the row"
            )
        ranking = np.argsort(times, kind="stable")
        ranking = ranking[np.isfinite(values[ranking])]
        if len(ranking) == 0:
            raise Fault(f'column "{sheet.header[column]}"', "is empty; fill it in, or name another")
        again = np.diff(times[ranking]) == 0
        for place in np.flatnonzero(again & (np.diff(values[ranking]) != 0))[:1]:
            first, second = (rows[row].line for row in ranking[place : place + 2])
            advice = 'keep one, or choose rows with where = { well = "…" }'
            raise Fault(f"lines {first} and {second}", f"have different values for the same time; {advice}")
        ranking = ranking[np.append(True, ~again)]
        times, values = times[ranking], values * series.factor
        lowest = ranking[values[ranking].argmin()]

        def in_si(number: float, unit: str) -> float:
            return to_si(type(series).model_validate(f"{number:.17g} {unit}").values[0])

        if not unit:
            raise Fault(
                f'column "{sheet.header[column]}"',
                'has no unit; add one, like unit = "mm/day", beside the file\'s name',
            )
        factor, unit = self._of_species(unit, sheet.header[column], series.where, key)
        problems, values = [], values * factor
        # Try the unit as it is, and then per second: an amount, such as a day's rain in mm, becomes a rate over the
        # time to the next row.
        rates = ("", "/s") if series.between == "steps" and len(times) > 1 else ("",)
        for written, per in product(dict.fromkeys((unit, without_datum(unit))), rates):
            try:
                size = in_si(1.0, written := f"({written}){per}" if per else written)
            except ValidationError as invalid:
                problems.append(str(invalid.errors()[0]["ctx"]["error"]).replace('"1 ', '"', 1))
                continue
            try:
                in_si(float(values[lowest]), written)
            except ValidationError as invalid:
                raise sheet.fault(rows[lowest], column, str(invalid.errors()[0]["ctx"]["error"])) from None
            if per and _RUNNING_TOTAL.search(sheet.header[column]):
                advice = "If it is a running total, give the differences between its rows."
                file.warnings.append(f'Each value of "{sheet.header[column]}" counts as a new amount. {advice}')
            zero = 2 * size - in_si(2.0, written)  # only a temperature scale has an offset
            self._look_for_gaps(series, times, file.warnings, bool(per))
            values = zero + (size - zero) * values[ranking]
            return _as_rates(times, values, series.repeat) if per else (times, values)
        problem = next((one for one in problems if "ambiguous" in one), problems[0])
        raise Fault(f'column "{sheet.header[column]}"', problem)

    def _doubts(self, sheet: Sheet, columns: dict[str, int], rows: list[Row]) -> Iterator[str]:
        """Yield a warning if the times of a series may be misread from its columns."""
        if not columns and not is_date(rows[0].cells[0]) and not _elapsed_unit(heading := sheet.header[0]):
            yield f'Its column "{heading}" is taken as the time in {self._unit.text}; if not, head it like time (h).'
        if columns.keys() == {"date", "time"} and not unit_in(heading := sheet.header[columns["time"]]):
            hours = [sheet.text(row, columns["time"]) for row in rows if ":" not in row.cells[columns["date"]]]
            if any(hour.strip("0") and ":" not in hour for hour in hours):
                yield f'Its column "{heading}" is left out, so each date is at midnight. Write hours like 14:30.'

    def _of_species(self, unit: str, heading: str, where: dict[str, str], key: str) -> tuple[float, str]:
        """Convert a unit that depends on the species, such as meq/L, or mg/L under a name like NO3-N, to moles.

        Returns a factor for the values and their new unit. Any other unit comes back as it is, with the factor 1. The
        name is sought in the `heading` and in `where`, and the species is the one whose name ends the key path `key`.
        """
        name = max((name for name in self._species if key.endswith(f".{name}")), key=len, default=None)
        if name is None:
            return 1.0, unit
        species = self._species[name]
        labels = [heading, *(text for column, text in where.items() if _of_analytes(column))]
        if (basis := next(filter(None, map(basis_in, labels)), "")) and not basis_of(unit)[1]:
            unit += f" as {basis}"
        try:
            return in_moles(unit, name, formula_of(name, species.compound, species.formula))
        except Fault as fault:
            raise Fault(f'column "{heading}"', str(fault)) from None

    def _look_for_gaps(self, series: Series, times: Array, warnings: list[str], of_amounts: bool) -> None:
        """Warn if a stepwise record at regular intervals has missing rows, or if it or a list of amounts ends early."""
        if of_amounts and series.repeat is None and times[-1] + 1.6 * (times[-1] - times[-2]) < self.end:
            warnings.append(f"The rows end at {self.shown(times[-1])}, and nothing comes after the last amount.")
        if len(times) < 4 or series.between == "linear":
            return
        spans = np.diff(times)
        usual = float(np.median(spans))
        if np.mean(np.abs(spans / usual - 1) < 0.12) < 0.5:
            return  # irregular times are a list of changes, and not a record that could have gaps
        gaps = np.flatnonzero((spans > 1.6 * usual) & (times[1:] > 0) & (times[:-1] < self.end))
        if len(gaps):
            first = self.shown(times[gaps[0]])
            warnings.append(
                f"Rows are missing in {len(gaps):,} place(s), first after {first}. The row before fills each gap."
            )
        if series.repeat is None and not of_amounts and times[-1] + 1.6 * usual < self.end:
            warnings.append(
                f"The rows end at {self.shown(times[-1])}, and the last value holds for the rest of the run."
            )
