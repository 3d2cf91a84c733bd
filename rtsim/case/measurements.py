"""Field data: a table with a value in each row, or with a column for each species."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from rtsim.case.columns import (
    FLAGS,
    PLACES,
    find_roles,
    length_unit,
    lengths,
    role_of,
    squeezed,
    uncapitalised,
    unit_in,
)
from rtsim.case.inputs import File
from rtsim.case.probes import PointProbe, Probe, WellProbe, point_probe
from rtsim.case.schema.geometry import Measurements, Point
from rtsim.case.sheets import BLANKS, Row, Sheet, read_sheet
from rtsim.case.site import Site
from rtsim.case.timeline import TIMES
from rtsim.case.units import convert, is_unit
from rtsim.case.values import BY_MASS, BY_VOLUME, Fault

ROLES = {
    "name": ("name", "well", "well id", "well name", "observation", "location", "point", "borehole", "station", "id"),
    "variable": ("variable", "species", "analyte", "parameter", "compound", "substance"),
    "value": ("value", "result", "concentration", "conc", "measured"),
    "unit": ("unit", "units"),
    "qualifier": ("qualifier", "flag", "prefix"),
    "limit": ("detection limit", "reporting limit", "limit", "lod", "loq", "mdl", "rl"),
    "bottom": ("screen bottom", "bottom"),
    "top": ("screen top", "top"),
}
WATER = {
    "head": ("head", "hydraulic head", "water level", "groundwater level"),
    "pressure_head": ("pressure head",),
    "saturation": ("saturation",),
}
EXPECTED = "a column of wells, perhaps one of dates, and a column for each species; or columns variable and value"
ABSENT = r"n\.? ?d\.?|bdl|b\.d\.l?\.?|not detected|non-?detect|u|<\s*(?:lod|loq|dl|mdl|rl)?"
NOT_SAMPLED = (*BLANKS, "ns", "n.s.", "nm", "n.a.", "dry", "not sampled")
_MARKED = re.compile(
    rf"(?:(?P<absent>{ABSENT})\s*)?\(?(?P<mark><=?|>=?|≤|≥)?\s*(?P<number>[-+.,\d][-+.,\deE]*)?\)?\s*(?P<flag>[UJ]|UJ)?",
    re.I,
)


class Measurement(NamedTuple):
    time: float | None  # None beside a steady result
    name: str
    variable: str
    relation: str  # "=", or "<" for a non-detect, or ">"
    value: float  # SI; NaN for a non-detect with no limit
    probe: PointProbe | WellProbe


def read_measurements(site: Site, probes: Mapping[str, Probe]) -> list[Measurement]:
    result: list[Measurement] = []
    for name, given in site.document.measurements.items():
        with site.inputs.file(given.file, f"measurements.{name}.file") as file:
            result += _Reader(site, probes, given, file).read()
    return result


class _Reader:
    def __init__(self, site: Site, probes: Mapping[str, Probe], given: Measurements, file: File) -> None:
        self._site, self._given, self._file = site, given, file
        species = site.document.species
        self._variables = {name: [name, one.compound or name] for name, one in species.items()} | WATER
        wells = {name.removeprefix("well:"): (name, one) for name, one in probes.items() if isinstance(one, WellProbe)}
        self._places = wells | {
            name: (name, one) for name, one in probes.items() if isinstance(one, PointProbe | WellProbe)
        }
        roles = ROLES | TIMES | PLACES | {f":{name}": names for name, names in self._variables.items()}

        def is_header(cells: list[str]) -> bool:
            found = {role_of(cell, roles)[0] or "" for cell in cells}
            return bool(found & {"name", "x", "z"}) and any(role == "value" or role.startswith(":") for role in found)

        expected = f"{EXPECTED}. The case has {', '.join(self._variables)}"
        self._sheet = read_sheet(file, is_header, expected, given.sheet)
        self._columns = find_roles(self._sheet, roles)
        self._left: Counter[tuple[str, str]] = Counter()  # what was left out, by the reason and its name
        for column, heading in enumerate(self._sheet.header):
            if heading and column not in self._columns.values():
                self._left["columns that stand for nothing in the case", heading] += 1

    def _cell(self, row: Row, role: str) -> str:
        return row.cells[self._columns[role]] if role in self._columns else ""

    def read(self) -> list[Measurement]:
        sheet, columns = self._sheet, self._columns
        if "value" in columns and "variable" not in columns and len(self._site.document.species) != 1:
            raise Fault("", f"has no column variable, to say what each value is: one of {', '.join(self._variables)}")
        values = [column for role, column in columns.items() if role == "value" or role.startswith(":")]
        # The numbers, without their marks, show what the decimal mark is.
        bare = Sheet(sheet.header, [Row(row.line, [self._number(cell) for cell in row.cells]) for row in sheet.rows])
        self._read = bare.numbers([*values, *([columns["limit"]] if "limit" in columns else [])])
        result = [
            Measurement(time, place[0], variable, *measured, place[1])
            for row, numbers, time in zip(sheet.rows, bare.rows, self._times(), strict=True)
            if (place := self._place(row)) is not None and self._in_run(time)
            for variable, column in self._entries(row)
            if (measured := self._measured(row, numbers, variable, column)) is not None
            and self._shown(place[1], variable)
        ]
        reasons = {reason: [name for other, name in self._left if other == reason] for reason, _ in self._left}
        notes = [f"{reason} ({', '.join(names[:12])}{', …' * (len(names) > 12)})" for reason, names in reasons.items()]
        if not result:
            known = f"; the case's points and wells are {', '.join(self._places) or 'none'}"
            raise Fault(
                "", f"has no value that the model can be set beside. Left out: {'; '.join(notes) or 'blanks'}{known}"
            )
        self._file.warnings.extend(f"Left out: {note}." for note in notes)
        return result

    @staticmethod
    def _number(text: str) -> str:
        found = _MARKED.fullmatch(text)
        return found["number"] or "" if found else text

    def _times(self) -> list[float | None]:
        timeline, columns = self._site.timeline, self._columns
        if not timeline.end:
            return [None] * len(self._sheet.rows)
        if "date" not in columns and "time" not in columns:
            raise Fault("", "has no column date or time; add one, since the result changes with time")
        return list(timeline.column(self._sheet, columns, self._given.dates))

    def _in_run(self, time: float | None) -> bool:
        inside = time is None or 0 <= time <= self._site.timeline.end
        if not inside:
            self._left["times outside the run", self._site.timeline.shown(time or 0.0)] += 1
        return inside

    def _shown(self, probe: PointProbe | WellProbe, variable: str) -> bool:
        shown = isinstance(probe, PointProbe) or variable not in ("pressure_head", "saturation")
        if not shown:
            self._left["what a pumped well does not show", variable] += 1
        return shown

    def _place(self, row: Row) -> tuple[str, PointProbe | WellProbe] | None:
        """A point or a well of the case; else the place that the row's coordinates give."""
        name, site = self._cell(row, "name"), self._site
        alike = [known for known in self._places if squeezed(known) == squeezed(name)]
        if name in self._places or len(alike) == 1:
            return self._places[name if name in self._places else alike[0]]
        roles = [role for role in ("x", "y", "z", "bottom", "top") if self._cell(row, role)]
        if not {"x", "y", "z"} & set(roles):
            if not name:
                raise Fault(f"line {row.line}", "has no name of a well; fill it in, or remove the row")
            self._left["names that are no point or well of the case", name] += 1
            return None
        numbers = (
            lengths(self._sheet, [self._columns[role] for role in roles], site.length, rows=[row])[0] / site.length
        )
        given = dict(zip(roles, numbers.tolist(), strict=True))
        name = name or ", ".join(f"{number:.10g}" for number in numbers)
        screen = sorted([given.pop("bottom"), given.pop("top")]) if {"bottom", "top"} <= set(given) else None
        point = {axis: given[axis] for axis in "xyz" if axis in given and not (screen and axis == "z")}
        try:
            if screen and screen[0] == screen[1]:
                point, screen = point | {"z": screen[0]}, None
            self._places[name] = name, point_probe(site, Point(**point), screen, "")
        except (Fault, ValidationError) as fault:
            if "is missing" in str(fault):
                raise Fault(f"line {row.line}", f"{getattr(fault, 'key', '')[-1:]} {fault}") from None
            self._left["places outside the mesh", name] += 1
            return None
        return self._places[name]

    def _entries(self, row: Row) -> Iterator[tuple[str, int]]:
        yield from ((role[1:], column) for role, column in self._columns.items() if role.startswith(":"))
        if "value" in self._columns:
            text = self._cell(row, "variable") if "variable" in self._columns else next(iter(self._variables))
            if (variable := role_of(text, self._variables)[0]) is not None:
                yield variable, self._columns["value"]
            else:
                self._left["variables that the case does not have", text] += 1

    def _measured(self, row: Row, numbers: Row, variable: str, column: int) -> tuple[str, float] | None:
        text, flag = row.cells[column], self._cell(row, "qualifier").lower()
        below = bool(re.fullmatch(f"{ABSENT}|uj", flag))
        if text.lower() in NOT_SAMPLED and not (below and "value" in self._columns):
            return None
        found = _MARKED.fullmatch(text if text.lower() not in NOT_SAMPLED else "")
        if found is None or not (found["number"] or found["absent"] or below):
            raise self._sheet.fault(
                row, column, f'"{text[:40]}" is not a number; write one like 0.25, or <0.5, or leave it empty'
            )
        below |= bool(found["absent"]) or (found["mark"] or " ")[0] in "<≤" or "u" in (found["flag"] or "").lower()
        relation = "<" if below else ">" if found["mark"] or flag == ">" else "="
        value = self._read(numbers, column) if found["number"] else 0.0
        if below and value == 0:
            limit = self._columns.get("limit")
            value = self._read(numbers, limit) if limit is not None and numbers.cells[limit] else np.nan
        if value in FLAGS:
            return None
        if value < 0 and variable not in WATER:
            raise self._sheet.fault(row, column, f'"{text}" is negative; write a non-detect like <{-value:g}')
        return relation, value * self._size(row, variable, column)

    def _size(self, row: Row, variable: str, column: int) -> float:
        """Of a value's unit, in SI."""
        site, heading = self._site, self._sheet.header[column]
        unit = role_of(heading, {variable: [*self._variables[variable], *ROLES["value"]]})[1]
        if column == self._columns.get("value") or variable not in WATER:
            unit = unit or uncapitalised(self._cell(row, "unit")) or unit_in(self._cell(row, "variable"))
        if variable == "saturation":
            return 0.01 if unit == "%" else 1.0
        if variable in WATER:
            unit, targets = length_unit(unit) or site.document.units.length.text, {"m": 0}
        else:
            unit, targets = (
                unit or self._given.unit or "",
                BY_MASS if variable in site.chemistry.per_mass else BY_VOLUME,
            )
        for target, power in targets.items() if is_unit(unit) else ():
            if (size := convert(1.0, unit, target)) is not None:
                return size * (site.document.species[variable].molar_mass ** power if power else 1.0)
        advice = f'write it like "{variable} ({"m" if variable in WATER else "ug/L"})", or in a column unit'
        raise self._sheet.fault(
            row, column, f'"{unit}" is no unit of {variable}; {advice}' if unit else f"has no unit; {advice}"
        )
