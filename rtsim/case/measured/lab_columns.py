"""The layout of a laboratory's table: its columns of results, and the qualifiers, limits and units of each.

A *role* is what a column holds, such as the well's name. A *companion* is a column that describes a result, such as its
qualifier, detection limit or unit.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from rtsim.case.measured.analytes import Analyte, Analytes
from rtsim.io.faults import Fault
from rtsim.io.tables.cells import BLANKS, Row, Sheet
from rtsim.io.tables.columns import find_roles, plain, role_of
from rtsim.io.tables.headings import forms, unit_in
from rtsim.io.tables.numerals import finite
from rtsim.io.tables.qualifiers import Qualifier, flag, is_mark, qualifier, read_cell
from rtsim.io.tables.workbooks import UNCALCULATED
from rtsim.io.units import is_unit

ROLES = {
    "name": ("name", "well", "well id", "well name", "observation", "location", "point", "borehole", "station", "id"),
    "variable": ("variable", "species", "analyte", "parameter", "compound", "substance"),
    "value": ("value", "result", "concentration", "conc", "measured"),
    "bottom": ("screen bottom", "bottom"),
    "top": ("screen top", "top"),
}
# Headings from database exports. For a role that no heading in ROLES fills, the first of these in the table is used.
SPARE_ROLES = {
    "name": ("sys loc code", "loc name", "loc id", "location id", "location name", "station id", "well no", "well #"),
    "variable": ("chemical name", "chemical", "analyte name", "parameter name", "constituent", "determinand"),
    "cas": ("cas", "cas rn", "casrn", "cas no", "cas no.", "cas number", "cas #", "cas#", "cas nr"),
    "value": ("result value", "report result value", "final result", "result numeric"),
}
# The kinds of companion column, by the last words of their headings.
_COMPANIONS = {
    "non-detect": r"(?:is )?(?:non ?detect(?:ed)?|not detected|nd|bdl|censored|(?:below |< ?)(?:lo[dqr]|m?dl|rl))"
    r"(?: flag)?",
    "detect": r"(?:is )?detect(?:ed|ion)?(?: ?flag| y/?n| condition)?|hit",
    "reportable": r"reportable(?: result)?|usable|valid",
    "rejected": r"reject(?:ed)?(?: flag)?",
    "limit unit": r"(?:detection |reporting )?limit units?",
    "limit": r"(?:(?:method |reporting )?detection |reporting |quantitation )?limit|lo[dqr]|m?dl|m?rl|rdl|pql",
    "unit": r"units?|uom",
    "sign": r"prefix|sign|operator",
    "qualifier": r"(?:qualifiers?|quals?|q|flags?|modifier|validation|remark (?:cd|code))(?: code|\d)?",
}
# What yes and no mean in a column of each kind.
_FLAGS = {
    "detect": (Qualifier.VALUE, Qualifier.BELOW),
    "non-detect": (Qualifier.BELOW, Qualifier.VALUE),
    "reportable": (Qualifier.VALUE, Qualifier.REJECTED),
    "rejected": (Qualifier.REJECTED, Qualifier.VALUE),
}
_SENDERS = r"(?:lab(?:oratory)?|validat(?:or|ion|ed)|interpreted|final|result|report|value|data|review|qc|qa)"
_UNHEADED = re.compile(r"(?i)|unnamed: \d+|column ?\d+")
_REMARKS = re.compile(r"(?i)(?:remark|note|comment)s?")
_SIGNS = {"<", ">", "=", "<=", ">=", "≤", "≥"}
_NO_ANALYTE = re.compile(r"(?i)^$|dilution|^df$|uncertainty|error|method|batch|sample|\bid\b|depth|remark|note|comment")


@dataclass(eq=False)
class Results:
    """A column of results: of one analyte, or of the one that each row names."""

    column: int
    analyte: Analyte | None
    beside: list[tuple[str, int]] = field(default_factory=list)  # the kind of each of its companions, and its column
    shared: set[int] = field(default_factory=set)  # the companions that serve other results too

    def columns(self, *kinds: str) -> list[int]:
        """Return the indices of the companion columns of these kinds."""
        return [column for kind, column in self.beside if kind in kinds]

    def marks(self, sheet: Sheet, row: Row) -> dict[int, frozenset[Qualifier]]:
        """Return, by column, what the flags, qualifiers and signs say about this row's result."""
        return {
            at: flag(sheet.text(row, at), *_FLAGS[kind]) if kind in _FLAGS else qualifier(sheet.text(row, at))
            for kind, at in self.beside
            if kind in (*_FLAGS, "qualifier", "sign", "bare sign")
        }


def has_roles(cells: list[str], places: Mapping[str, tuple[str, ...]], needed: set[str], analytes: Analytes) -> bool:
    """Return whether a row can be the header: it heads a column of results, and one of any `needed` roles.

    `places` maps further roles to their headings.
    """
    found = {role_of(cell, roles)[0] for cell in cells for roles in ({**ROLES, **places}, SPARE_ROLES)}
    return bool(found & needed or not needed) and (
        "value" in found or any(analytes.find(cell).variables for cell in cells)
    )


def _are_codes(cells: set[str]) -> bool:
    """Return whether there are any cells, and all of them are known qualifier codes."""
    return bool(cells) and all(Qualifier.UNKNOWN not in qualifier(cell) for cell in cells)


class Layout:
    """The assignment of a table's companion columns to its columns of results.

    `unused` lists the columns that were not assigned. `like_qualifiers` lists those of them that hold qualifier codes
    under a heading that does not say so.
    """

    def __init__(self, sheet: Sheet, roles: dict[str, int], results: list[Results], analytes: Analytes) -> None:
        """Attach companions to each of `results`, in place, from the columns that have none of the `roles`."""
        self._sheet, self._analytes, self.roles, self.results = sheet, analytes, roles, results
        taken = {*self.roles.values(), *(one.column for one in self.results)}
        self._companions = {
            column: found
            for column in range(len(sheet.header))
            if column not in taken and (found := self._kind(column))
        }
        for column, (kind, named) in self._companions.items():
            owners = self._owners(column, kind, named)
            for owner in owners:
                owner.beside.append((kind, column))
                owner.shared |= {column} if len(owners) > 1 else set()
            taken |= {column} if owners else set()
        rest = [(heading, at) for at, heading in enumerate(sheet.header) if at not in taken]
        self.unused = [heading or f"column {at + 1}" for heading, at in rest if heading or self._cells(at)]
        # Under another heading, U may as well stand for an upper aquifer, and ND for another analyte's result.
        self.like_qualifiers = [
            heading
            for heading, at in rest
            if at not in self._companions and not is_unit(unit_in(heading))
            if _are_codes(cells := self._cells(at)) and any(map(is_mark, cells))
        ]

    def _cells(self, column: int) -> set[str]:
        return {row.cells[column] for row in self._sheet.rows if row.cells[column].lower() not in BLANKS}

    def _kind(self, column: int) -> tuple[str, str] | None:
        """Return a column's kind of companion and any analyte in its heading, or None if it is no companion."""
        heading, cells = self._sheet.header[column], self._cells(column)
        if _UNHEADED.fullmatch(heading) or _REMARKS.fullmatch(heading):
            if not any(is_mark(cell) or cell == UNCALCULATED for cell in cells):
                return ("qualifier", "") if _are_codes(cells) else None
            return "bare sign" if cells <= _SIGNS and not heading else "qualifier", ""
        for name, _ in forms(re.sub(r"\?|[. _]\d+$", "", heading)):  # pandas numbers the headings that repeat
            for kind, words in _COMPANIONS.items():
                if found := re.fullmatch(rf"(?:(?P<named>.+?) )??(?:{_SENDERS} ?)*(?:{words})", plain(name)):
                    discharge = plain(name) == "q" and any(finite(cell) is not None for cell in cells)
                    return None if discharge else (kind, found["named"] or "")
        return ("bare sign", "") if cells <= _SIGNS and any(map(is_mark, cells)) else None

    def _owners(self, column: int, kind: str, named: str) -> list[Results]:
        """Return the result columns that a companion belongs to.

        An analyte `named` in the heading decides. Otherwise the companion serves the whole row, or the nearest results
        on its left, or for a sign usually on its right. An ambiguous position raises a Fault.
        """
        long = "value" in self.roles and len(self.results) == 1
        if named and not (long and "qual" in self._sheet.header[column].lower()):
            variables = self._analytes.find(named).variables
            return [one for one in self.results if one.analyte and one.analyte.variables == variables]
        if long:
            return self.results
        left, right = self._neighbour(column, -1), self._neighbour(column, 1)
        kinds = [own for own, name in self._companions.values() if not name]
        if kind in ("unit", "limit unit", "limit") and kinds.count(kind) == 1:
            if kind != "limit" or None in (left, right):  # a single column serves the whole row
                return self.results
        elif kind == "bare sign" and None not in (left, right):
            signs = [one for one, (own, _) in self._companions.items() if own == kind]
            before, after = (any(self._neighbour(one, step) is None for one in signs) for step in (-1, 1))
            if before == after:
                raise self._unowned(column, "could belong to the column on either side")
            left = right if before else left
        elif kind == "sign" and right is not None:
            left = right
        if left is None:
            if kind != "bare sign" and len(self.results) > 1 and self._cells(column):
                raise self._unowned(column, "has no column of results on its left")
            left = right
        return [one for one in self.results if one.column == left]

    def _unowned(self, column: int, cause: str) -> Fault:
        heading, example = self._sheet.header[column], self._sheet.header[self.results[0].column].partition(" (")[0]
        advice = f'head it with its species, like "{example} {heading or "qualifier"}"'
        return Fault(
            f'column "{heading}"' if heading else f"column {column + 1}", f"is ambiguous: it {cause}; {advice}"
        )

    def _neighbour(self, start: int, step: int) -> int | None:
        """Return the nearest column of results in the direction `step`, even of an analyte that the case lacks."""
        for column in range(start + step, len(self._sheet.header) if step > 0 else -1, step):
            if any(one.column == column for one in self.results):
                return column
            other = column not in self._companions and column not in self.roles.values()
            if other and not _NO_ANALYTE.search(self._sheet.header[column]):
                cells = self._cells(column)
                if any(map(read_cell, cells)) or (not cells and is_unit(unit_in(self._sheet.header[column]))):
                    return column
        return None


def _of_analytes(header: list[str], taken: set[int], analytes: Analytes) -> list[Results]:
    """Return the columns that are headed by an analyte of the case. A species' own name wins over a synonym."""
    chosen: dict[str, Results] = {}
    found = {at: analytes.find(one) for at, one in enumerate(header) if at not in taken}
    for column, analyte in sorted(found.items(), key=lambda pair: not pair[1].exact):
        if len(analyte.variables) > 1:
            raise Fault(f'column "{header[column]}"', f"could be {' or '.join(analyte.variables)}; head it with one")
        for variable in analyte.variables:
            first = chosen.setdefault(variable, Results(column, analyte))
            if first.column != column and found[first.column].exact == analyte.exact:
                raise Fault(f'column "{header[column]}"', f'stands for the same as "{header[first.column]}"; keep one')
    return sorted(chosen.values(), key=lambda one: one.column)


def lab_layout(sheet: Sheet, places: Mapping[str, tuple[str, ...]], analytes: Analytes) -> Layout:
    """Find the roles, results and companions of a table's columns. `places` maps further roles to their headings."""
    roles = find_roles(sheet, {**ROLES, **places})
    results = _of_analytes(sheet.header, set(roles.values()), analytes)
    for column, heading in enumerate(sheet.header):
        role = role_of(heading, SPARE_ROLES)[0]
        if role is not None and not (role == "value" and results):
            roles.setdefault(role, column)
    if "value" in roles:
        results.append(Results(roles["value"], None))
    return Layout(sheet, roles, results, analytes)
