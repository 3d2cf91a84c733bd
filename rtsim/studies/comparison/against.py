"""The reading of another code's results, and the pairing of each value with rtsim's screening value."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from rtsim.case.measured.analytes import Analytes
from rtsim.case.measured.species_units import formula_of, in_moles
from rtsim.case.measured.well_names import match_wells
from rtsim.case.receptors.of_screening import StreamAlone
from rtsim.case.receptors.stream_keys import check_stream_place
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.site.timeline import instant
from rtsim.errors import CaseError
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import File
from rtsim.io.tables.cells import Row, Sheet
from rtsim.io.tables.headings import forms
from rtsim.io.tables.sheets import read_sheet
from rtsim.io.units import basis_of, first_fit, is_unit, may_equal
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.travel import Travel

ROLES = {"t": "time", "observation": "name", "well": "name", "species": "variable", "units": "unit"}
ROLES |= dict.fromkeys(("c", "conc", "concentration"), "value")
ROLES |= {role: role for role in ("x", "y", "z", "time", "name", "variable", "value", "unit")}
EXPECTED = (
    "columns like x, y, z, time and value, or one for each species in place of value, or name for the coordinates"
)
MOST_ROWS = 20_000
BY_MOLES_OR_MASS = {"concentration": ("mol/m^3", "kg/m^3"), "discharge": ("mol/s", "kg/s"), "mass": ("mol", "kg")}


class Entry(NamedTuple):
    """One value of the other code, in SI units and moles, with the screening `reading` that corresponds to it."""

    line: int
    label: str
    place: Place | None
    reading: Reading
    value: float


@dataclass(eq=False)
class Theirs:
    """Another code's table of results.

    `places` and `readings` are the further places and screening values that its rows need, beyond the case's own.
    """

    path: Path
    entries: list[Entry] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _column(text: str, analytes: Analytes) -> tuple[str | None, str]:
    """Return what a heading stands for (a role, "species:NAME" or None), and the unit that it gives."""
    role, unit = next(((ROLES[name.lower()], own) for name, own in forms(text) if name.lower() in ROLES), (None, ""))
    found = analytes.find(text)
    if len(found.variables) == 1 and role not in ("x", "y", "z") and (found.exact or role is None):
        return f"species:{found.variables[0]}", found.unit or found.aside
    return role, unit


def read_theirs(path: Path, case: ScreeningCase, readings: list[Reading]) -> Theirs:
    """Read the table of `--against`, and pair its values with screening values. `readings` are the case's own."""
    theirs, analytes = Theirs(path), Analytes({name: case.keys.species[name] for name in case.model.names})

    def is_header(cells: list[str]) -> bool:
        roles = [_column(cell, analytes)[0] for cell in cells]
        return (
            bool({"x", "name"} & set(roles))
            and len(cells) > 1
            and not any(re.fullmatch(r"[-\d.]+", cell) for cell in cells)
        )

    try:
        if not path.is_file():
            raise Fault("", f"there is no such file; --against takes a CSV file with {EXPECTED}")
        file = File(path.name, path.read_bytes(), theirs.warnings)
        sheet = read_sheet(file, is_header, EXPECTED, names=[place.name for place in case.places])
        _Reader(theirs, sheet, case, analytes).read(readings)
    except OSError as error:
        raise CaseError(f"{path}: cannot be read ({error.strerror})") from None
    except Fault as fault:
        raise CaseError(": ".join(filter(None, [str(path), fault.key, str(fault)]))) from None
    theirs.warnings[:] = [f"{path.name}: {warning}" for warning in theirs.warnings]
    return theirs


class _Reader:
    """The parser of another code's table. It finds the columns and units, and `read` then fills in `theirs`."""

    def __init__(self, theirs: Theirs, sheet: Sheet, case: ScreeningCase, analytes: Analytes) -> None:
        self.theirs, self.sheet, self.case, self.model, self.scales = theirs, sheet, case, case.model, Scales(case)
        self.analytes, self.columns = analytes, dict[str, int]()
        self.units: dict[int, str] = {}
        exact = {_column(text, analytes)[0] for text in sheet.header if analytes.find(text).exact}
        for column, text in enumerate(sheet.header):
            role, self.units[column] = _column(text, analytes)
            if str(role).startswith("species:") and not analytes.find(text).exact and role in exact:
                continue  # a column under the case's own name of a species wins over one under a synonym
            if role in self.columns:
                raise Fault(f'column "{text}"', f'is the same as "{sheet.header[self.columns[role]]}"; keep one')
            if role is not None:
                self.columns[role] = column
        self.values = {role: at for role, at in self.columns.items() if role == "value" or role.startswith("species:")}
        if not self.values:
            raise Fault(
                "", f"has no column of values; head one with value, or with a species: {', '.join(self.model.names)}"
            )
        if ignored := [
            text for column, text in enumerate(sheet.header) if text and column not in self.columns.values()
        ]:
            theirs.warnings.append(f"these columns are not used: {', '.join(ignored)}.")
        numeric = [
            *self.values.values(),
            *(self.columns[role] for role in ("x", "y", "z", "time") if role in self.columns),
        ]
        if not any(re.match(r"[-+.,<>]*\d(?!/)", sheet.text(sheet.rows[0], column)) for column in numeric):
            units = sheet.rows.pop(0).cells
            self.units |= {column: units[column].strip("()[]") for column in numeric if units[column].strip("()[]-")}
        if not 0 < len(sheet.rows) <= MOST_ROWS:
            raise Fault("", f"has {len(sheet.rows):,} rows of values; it needs 1 to {MOST_ROWS:,}")
        self.number = sheet.numbers(numeric)

    def _text(self, row: Row, role: str) -> str:
        return self.sheet.text(row, self.columns[role]) if role in self.columns else ""

    def _measure(self, row: Row, column: int, kind: str, species: int | None = None, unit: str = "") -> float:
        """Return a cell's value in SI units and moles.

        `unit` is the row's unit, if it has one. If neither row nor column gives a unit, the case's unit applies.
        """
        number, own = self.number(row, column), self.units[column]
        if unit and own and unit != own and not may_equal(unit, own):
            raise self.sheet.fault(row, column, f'is in "{own}" by its heading, but in "{unit}" by its row; give one')
        unit = unit or own
        label = self._text(row, "variable") if column == self.columns.get("value") else self.sheet.header[column]
        if kind == "concentration" and (basis := self.analytes.find(label).basis) and not basis_of(unit)[1]:
            unit = f"{unit or self.scales.unit(kind)} as {basis}"
        if not unit or unit == self.scales.unit(kind):
            return number * self.scales.size(kind, species)
        size, plain, targets = 1.0, unit, {self.scales.unit(kind): self.scales.size(kind, species)}
        try:
            if kind in BY_MOLES_OR_MASS:
                name, molar_mass = self.model.names[species or 0], self.case.keys.molar_masses[species or 0]
                given, targets = (
                    self.case.keys.species[name],
                    dict(zip(BY_MOLES_OR_MASS[kind], (1, 1 / molar_mass), strict=True)),
                )
                size, plain = in_moles(unit, name, formula_of(name, given.compound, given.formula))
            if is_unit(plain) and (found := first_fit(number * size, plain, tuple(targets))):
                return float(found[0] * targets[found[1]])
        except Fault as fault:
            raise self.sheet.fault(row, column, str(fault)) from None
        raise self.sheet.fault(
            row, column, f'"{unit}" is not a unit of {kind}; write it like "{self.scales.unit(kind)}"'
        )

    def _time(self, row: Row) -> float | None:
        """Return a row's time [s]. A row without one gets the case's only output time, or else None."""
        times = self.model.times
        if not self._text(row, "time"):
            return times[0] if len(times) == 1 else None
        column = self.columns["time"]
        if not times:
            raise self.sheet.fault(row, column, "has a time, but the case is steady; leave the times out")
        time = instant(self._measure(row, column, "time"))
        if not 0 <= time <= times[-1] * (1 + 1e-6):
            raise self.sheet.fault(row, column, "is outside the case's time; change time.end, or remove the row")
        return next((own for own in times if math.isclose(own, time, rel_tol=1e-6)), time)

    def _place(self, row: Row) -> Place:
        """Return the point at a row's coordinates, after checking that the model has a value there."""
        if not isinstance(self.model, PlumeModel | Travel | StreamAlone):
            raise Fault(
                f"line {row.line}",
                f'the model "{self.model.name}" has no points; give name and variable, as in observations.csv',
            )
        if isinstance(self.model, Leaching) and "z" not in self.columns:
            raise Fault(
                "", "has no column z, which this model needs; it is zero at the top of the aquifer, and negative below"
            )
        x, y, z = (self._measure(row, self.columns[axis], "length") if axis in self.columns else 0.0 for axis in "xyz")
        place = Place(f"against:{x!r},{y!r},{z!r}", "point", x, y, z)
        try:
            if isinstance(self.model, StreamAlone):
                place = check_stream_place(self.model.stream, place, self.scales.length)
            self.model.check(place, self.scales.length)
        except Fault as fault:
            raise Fault(f"line {row.line}", f"the point {fault}") from None
        return place

    def _variables(self, row: Row) -> Iterator[tuple[str, int]]:
        """Yield each variable that a row has a value for, with the index of its column."""
        names = self.model.names
        for role, column in self.values.items():
            variable = role.removeprefix("species:") if role != "value" else self._text(row, "variable")
            if not variable and len(names) > 1:
                raise self.sheet.fault(
                    row,
                    column,
                    f"does not say which species it is; add a column species, or call it one of {', '.join(names)}",
                )
            if row.cells[column]:
                found = self.analytes.find(variable).variables
                yield found[0] if len(found) == 1 else variable or names[0], column

    def read(self, own: list[Reading]) -> None:
        """Evaluate the screening model at the table's places and times, and add an entry for each value.

        `own` are the readings that the case already has.
        """
        theirs, model, rows = self.theirs, self.model, []
        wanted: dict[float | None, dict[str, Place]] = {}
        named = {place.name: place for place in self.case.places}
        samples = defaultdict(set)
        for row in self.sheet.rows:
            samples[self._text(row, "name")].add((self._text(row, "time"), self._text(row, "variable")))
        # The model's own result rows have names too, which must not be mistaken for the names of wells.
        matches = match_wells(samples, {*named, *(one.name for one in own)})
        theirs.warnings += matches.warnings
        for row in self.sheet.rows:
            place = (
                self._place(row)
                if self._text(row, "x") or "name" not in self.columns
                else named.get(matches.wells.get(self._text(row, "name"), ""))
            )
            time = self._time(row)
            if place is not None and time is None and model.times:
                raise Fault(f"line {row.line}", "has no time, and the case has several; add a column time")
            if place is not None and time != 0:
                wanted.setdefault(time, {})[place.name] = place
            rows.append((row, place, time))
        known = {one.key: one for one in own}
        for time, places in wanted.items():
            fresh = [place for name, place in places.items() if name not in named or (time and time not in model.times)]
            found = replace(model, times=[time] if time else []).readings(fresh) if fresh else ()
            theirs.readings += [one for one in found if one.key not in known and one.judged]
        known |= {one.key: one for one in theirs.readings}
        theirs.places += {
            name: one for places in wanted.values() for name, one in places.items() if name not in named
        }.values()

        passed_over = []
        for row, place, time in rows:
            name, before = place.name if place else self._text(row, "name"), len(theirs.entries)
            for variable, column in self._variables(row):
                reading = known.get((time, name, variable)) or known.get((None, name, variable))
                if reading is not None and reading.judged:
                    value = self._measure(row, column, reading.kind, reading.species, self._text(row, "unit"))
                    theirs.entries.append(Entry(row.line, self._text(row, "name"), place, reading, value))
                elif name not in named and place is not None and time != 0:
                    raise Fault(
                        f"line {row.line}", f'there is no species "{variable}"; {suggestion(variable, model.names)}'
                    )
            passed_over += [str(row.line)] * (len(theirs.entries) == before)
        if not theirs.entries:
            raise Fault(
                "", f"has no value for anything in the case, whose observations are {', '.join(named) or 'none'}"
            )
        if passed_over:
            lines = ", ".join(passed_over[:10]) + ", …" * (len(passed_over) > 10)
            reason = "are empty, at time zero, or for something that the case does not compare"
            theirs.warnings.append(f"{len(passed_over)} rows are left out, since they {reason}: lines {lines}.")
