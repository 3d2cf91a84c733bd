"""One column of values for a time series or a property, with the unit and the qualifiers that its table gives it."""

import re
from collections.abc import Iterable
from itertools import compress
from string import ascii_uppercase

import numpy as np

from rtsim.arrays import Array
from rtsim.case.measured.analytes import Analytes
from rtsim.case.measured.lab_columns import ROLES, Layout, Results
from rtsim.io.faults import Fault
from rtsim.io.tables.cells import BLANKS, Row, Sheet, listed_lines
from rtsim.io.tables.columns import FLAGS, chosen_unit
from rtsim.io.tables.headings import forms, without_datum
from rtsim.io.tables.qualifiers import Qualifier
from rtsim.io.units import convert, fits, is_unit, may_equal

_MULTIPLIER = re.compile(r"(?<=[\s_(\[)\]])(?:[x×*] ?(?:10|1[eE])|10\^|1e[-+]?\d|1E[-+]\d)")
_LETTERS = set(ascii_uppercase)  # more likely the name of a stratum than a unit
_WATER = ("kg/m^3", "mol/m^3", "eq/m^3")


class ValueColumn:
    """A column of numbers, with the columns of units and qualifiers that belong to it."""

    def __init__(self, sheet: Sheet, column: int, used: Iterable[int], warnings: list[str]) -> None:
        """`used` lists the columns that have other roles, such as times or coordinates."""
        self._sheet, self._column, self._warnings = sheet, column, warnings
        self._heading = heading = sheet.header[column]
        name = next((name for name, unit in forms(heading) if unit), heading)
        analytes, roles = Analytes({}, {name: (name,)}), {f"column {one}": one for one in used}
        roles |= {"value": column} if name.lower() in ROLES["value"] else {}
        self._results = Layout(sheet, roles, [Results(column, analytes.find(name))], analytes).results[0]

    def accepted(self, rows: list[Row]) -> list[Row]:
        """Return the rows whose value is not marked as rejected. Warn about those, and about censored values."""
        if not self._results.beside:
            return rows
        says = {row.line: frozenset().union(*self._results.marks(self._sheet, row).values()) for row in rows}
        rejected = {line for line, own in says.items() if Qualifier.REJECTED in own}
        if len(rejected) == len(rows):
            raise Fault(f'column "{self._heading}"', "has only values that are marked as rejected; name another")
        if rejected:
            self._warnings.append(f"Left out: values that were rejected ({listed_lines(rejected)}).")
        if lines := {line for line, own in says.items() if own & {Qualifier.BELOW, Qualifier.ABOVE}} - rejected:
            advice = "The limit is taken as the value. To use another, write it and remove the mark."
            self._warnings.append(f"Some values are marked as below or above a limit ({listed_lines(lines)}). {advice}")
        return [row for row in rows if row.line not in rejected]

    def values(self, rows: list[Row], given: str | None, factor: float, blanks: bool) -> tuple[Array, str]:
        """Return the numbers of these rows in one unit, and that unit.

        `given` is the unit that the case states, if any. `factor` is the multiplier that the caller will apply.
        `blanks` allows empty cells.
        """
        if _MULTIPLIER.search(self._heading) and abs(factor) == 1:
            advice = "give it beside the file's name, like factor = 1e-5, or remove it from the heading"
            raise Fault(f'column "{self._heading}"', f"has a multiplier, which could apply either way; {advice}")
        values = self._sheet.array([self._column], [self._column] * blanks, rows)[:, 0]
        unit = chosen_unit(self._heading, given)
        for column in self._results.columns("unit")[:1]:
            own = [without_datum(self._sheet.text(row, column)) for row in rows]
            if unit:
                self._check(rows, own, column, without_datum(unit))
            elif all(is_unit(one) and one not in _LETTERS for one in set(compress(own, np.isfinite(values)))):
                return self._in_one_unit(rows, own, column, values)
        return values, unit

    def _check(self, rows: list[Row], own: list[str], column: int, unit: str) -> None:
        """Check that the rows' `own` units, from the unit column, do not contradict `unit`.

        A column headed "unit" may also name a geological unit, so only units of the same kind of quantity count.
        """
        kinds = (_WATER if fits(unit, *_WATER) else (unit,)) if is_unit(unit) else ()
        others = {one for one in set(own) if fits(one, *kinds) and not may_equal(one, unit)} - _LETTERS
        for row in (row for row, one in zip(rows, own, strict=True) if one in others):
            raise self._sheet.fault(row, column, f'says "{row.cells[column]}", but the values are in {unit}; give one')

    def _in_one_unit(self, rows: list[Row], own: list[str], column: int, values: Array) -> tuple[Array, str]:
        """Convert the values from the rows' `own` units to the first of those, and return them with that unit."""
        unit = next((one for one in own if one.lower() not in BLANKS), "")
        for place in np.flatnonzero(np.isfinite(values) & ~np.isin(values, FLAGS) & (np.array(own) != unit)):
            try:
                value = convert(float(values[place]), own[place], unit)
            except Fault as fault:
                raise self._sheet.fault(rows[place], column, str(fault)) from None
            if value is None:
                raise self._sheet.fault(rows[place], column, f'"{own[place]}" does not convert to {unit}; use one unit')
            values[place] = value
        return values, unit
