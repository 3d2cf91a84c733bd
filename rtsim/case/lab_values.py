"""A laboratory's table: a value in each row, or a column for each species, with units and non-detects."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from rtsim.case.columns import FLAGS, find_roles, length_unit, role_of, uncapitalised, unit_in
from rtsim.case.inputs import File
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.geometry import Measurements
from rtsim.case.schema.stream import Inverse
from rtsim.case.sheets import BLANKS, Row, Sheet, read_sheet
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
ABSENT = r"n\.? ?d\.?|bdl|b\.d\.l?\.?|not detected|non-?detect|u|<\s*(?:lod|loq|dl|mdl|rl)?"
NOT_SAMPLED = (*BLANKS, "ns", "n.s.", "nm", "n.a.", "dry", "not sampled")
_MARKED = re.compile(
    rf"(?:(?P<absent>{ABSENT})\s*)?\(?(?P<mark><=?|>=?|≤|≥)?\s*(?P<number>[-+.,\d][-+.,\deE]*)?\)?\s*(?P<flag>[UJ]|UJ)?",
    re.I,
)


class ValueTable:
    def __init__(
        self,
        file: File,
        given: Measurements | Inverse,
        species: Mapping[str, Species],
        places: Mapping[str, tuple[str, ...]],
        needed: set[str],
        expected: str,
        length: str = "",
        per_mass: Collection[str] = (),
    ) -> None:
        """`places` are further roles of columns, and one of `needed` must be there. With a `length`, so may heads."""
        self._given, self._species, self._length, self._per_mass = given, species, length, per_mass
        self._variables = {name: (name, one.compound or name) for name, one in species.items()} | (
            WATER if length else {}
        )
        roles = {**ROLES, **places} | {f":{name}": names for name, names in self._variables.items()}

        def is_header(cells: list[str]) -> bool:
            found = {role_of(cell, roles)[0] or "" for cell in cells}
            return bool(found & needed) and any(role == "value" or role.startswith(":") for role in found)

        known = ", ".join(self._variables)
        self.sheet = sheet = read_sheet(file, is_header, f"{expected}. The case has {known}", given.sheet)
        self.columns = columns = find_roles(sheet, roles)
        self.left: Counter[tuple[str, str]] = Counter()  # what was left out, by the reason and its name
        for column, heading in enumerate(sheet.header):
            if heading and column not in columns.values():
                self.left["columns that stand for nothing in the case", heading] += 1
        if "value" in columns and "variable" not in columns and len(species) != 1:
            raise Fault("", f"has no column variable, to say what each value is: one of {known}")
        # The numbers, without their marks, show what the decimal mark is.
        bare = Sheet(sheet.header, [self._bare(row) for row in sheet.rows])
        self._read = bare.numbers([at for role, at in columns.items() if role in ("value", "limit") or role[0] == ":"])

    def cell(self, row: Row, role: str) -> str:
        return row.cells[self.columns[role]] if role in self.columns else ""

    def values(self, row: Row) -> Iterator[tuple[str, str, float]]:
        """The variable, "=", "<" or ">", and the value in SI, which is NaN for a non-detect with no limit."""
        numbers = self._bare(row)
        for variable, column in self._entries(row):
            if (measured := self._measured(row, numbers, variable, column)) is not None:
                yield variable, *measured

    def notes(self) -> list[str]:
        """On what was left out."""
        reasons = {reason: [name for other, name in self.left if other == reason] for reason, _ in self.left}
        return [f"{reason} ({', '.join(names[:12])}{', …' * (len(names) > 12)})" for reason, names in reasons.items()]

    @staticmethod
    def _bare(row: Row) -> Row:
        matches = ((cell, _MARKED.fullmatch(cell)) for cell in row.cells)
        return Row(row.line, [found["number"] or "" if found else cell for cell, found in matches])

    def _entries(self, row: Row) -> Iterator[tuple[str, int]]:
        yield from ((role[1:], column) for role, column in self.columns.items() if role.startswith(":"))
        if "value" in self.columns:
            text = self.cell(row, "variable") if "variable" in self.columns else next(iter(self._variables))
            if (variable := role_of(text, self._variables)[0]) is not None:
                yield variable, self.columns["value"]
            else:
                self.left["variables that the case does not have", text] += 1

    def _measured(self, row: Row, numbers: Row, variable: str, column: int) -> tuple[str, float] | None:
        text, flag = row.cells[column], self.cell(row, "qualifier").lower()
        below = bool(re.fullmatch(f"{ABSENT}|uj", flag))
        if text.lower() in NOT_SAMPLED and not (below and "value" in self.columns):
            return None
        found = _MARKED.fullmatch(text if text.lower() not in NOT_SAMPLED else "")
        if found is None or not (found["number"] or found["absent"] or below):
            raise self.sheet.fault(
                row, column, f'"{text[:40]}" is not a number; write one like 0.25, or <0.5, or leave it empty'
            )
        below |= bool(found["absent"]) or (found["mark"] or " ")[0] in "<≤" or "u" in (found["flag"] or "").lower()
        relation = "<" if below else ">" if found["mark"] or flag == ">" else "="
        value = self._read(numbers, column) if found["number"] else 0.0
        if below and value == 0:
            limit = self.columns.get("limit")
            value = self._read(numbers, limit) if limit is not None and numbers.cells[limit] else np.nan
        if value in FLAGS:
            return None
        if value < 0 and variable not in WATER:
            raise self.sheet.fault(row, column, f'"{text}" is negative; write a non-detect like <{-value:g}')
        return relation, value * self._size(row, variable, column)

    def _size(self, row: Row, variable: str, column: int) -> float:
        """Of a value's unit, in SI."""
        heading = self.sheet.header[column]
        unit = role_of(heading, {variable: [*self._variables[variable], *ROLES["value"]]})[1]
        if column == self.columns.get("value") or variable not in WATER:
            unit = unit or uncapitalised(self.cell(row, "unit")) or unit_in(self.cell(row, "variable"))
        if variable == "saturation":
            return 0.01 if unit == "%" else 1.0
        if variable in WATER:
            unit, targets = length_unit(unit) or self._length, {"m": 0}
        else:
            unit, targets = (
                unit or self._given.unit or "",
                BY_MASS if variable in self._per_mass else BY_VOLUME,
            )
        for target, power in targets.items() if is_unit(unit) else ():
            if (size := convert(1.0, unit, target)) is not None:
                return size * (self._species[variable].molar_mass ** power if power else 1.0)
        advice = f'write it like "{variable} ({"m" if variable in WATER else "ug/L"})", or in a column unit'
        raise self.sheet.fault(
            row, column, f'"{unit}" is no unit of {variable}; {advice}' if unit else f"has no unit; {advice}"
        )
