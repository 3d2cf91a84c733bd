"""The reading of a table of sites: the role of each column, and each row's cells as values for a case."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

from rtsim.case.text import parse_setting
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import File
from rtsim.io.tables import numerals
from rtsim.io.tables.cells import BLANKS, Sheet
from rtsim.io.tables.columns import plain, role_of
from rtsim.io.tables.headings import forms
from rtsim.io.tables.sheets import read_sheet
from rtsim.io.tables.workbooks import RECALCULATE, UNCALCULATED
from rtsim.io.units import first_fit, fits, is_unit

MOST_SITES = 1_000_000
AQUIFER, SOURCE, COVER = "screening.aquifer.", "screening.source.", "screening.cover."
# Each column's SI unit ("" for a bare number, None for text), and its key path in a case, where * is the species.
COLUMNS: dict[str, tuple[str | None, str]] = {
    "site": (None, ""),
    "model": (None, "screening.model"),
    "species": (None, ""),
    "concentration": ("kg/m^3", SOURCE + "concentration.*"),
    "standard": ("kg/m^3", ""),
    "distance": ("m", ""),
    "depth": ("m", ""),
    "screen": ("m", ""),
    "length": ("m", SOURCE + "length"),
    "width": ("m", SOURCE + "width"),
    "infiltration": ("m/s", SOURCE + "infiltration"),
    "thickness": ("m", AQUIFER + "thickness"),
    "velocity": ("m/s", AQUIFER + "velocity"),
    "conductivity": ("m/s", AQUIFER + "conductivity"),
    "gradient": ("", AQUIFER + "gradient"),
    "porosity": ("", AQUIFER + "porosity"),
    "recharge": ("m/s", AQUIFER + "recharge"),
    "longitudinal": ("m", AQUIFER + "dispersivity.longitudinal"),
    "horizontal": ("m", AQUIFER + "dispersivity.horizontal"),
    "vertical": ("m", AQUIFER + "dispersivity.vertical"),
    "decay": ("1/s", AQUIFER + "decay.*"),
    "cover_thickness": ("m", COVER + "thickness"),
    "cover_porosity": ("", COVER + "porosity"),
    "cover_dispersivity": ("m", COVER + "dispersivity.longitudinal"),
    "cover_diffusion": ("m^2/s", COVER + "water_diffusion"),
    "cover_decay": ("1/s", COVER + "decay.*"),
}
ALIASES = {
    "site": ("name", "id", "site id", "site name"),
    "species": ("compound", "substance"),
    "standard": ("target", "limit"),
}
ROLES = {name: (name, *ALIASES.get(name, ()), *[key] * bool(key)) for name, (_, key) in COLUMNS.items()}
MODELS = {"i": "aquitard", "ii": "fractured", "iii": "vadose", "iv": "covered", "v": "direct"}
NEEDED = ("model", "concentration", "standard", "distance")
EXPECTED = "a row for each site, with columns such as site, model, concentration (mg/L) and standard (ug/L)"


class Column(NamedTuple):
    role: str  # one of COLUMNS, or a key path
    heading: str
    unit: str
    place: int  # the index in a row; −1 if the column has only a default
    default: str = ""
    marks: frozenset[str] = frozenset()  # the decimal marks of its cells, if any of them is in doubt


class Sites(NamedTuple):
    """The layout of a table of sites, which is all that is needed to interpret any of its rows."""

    columns: list[Column]
    mark: str  # the decimal mark of most cells; "" if nothing shows it
    cells: int  # the number of cells in the header


def read_sites(file: File, defaults: Mapping[str, Any]) -> tuple[Sites, Sheet]:
    """Read a table of sites, and return its layout and its rows. `defaults` fill empty cells and missing columns."""

    def is_header(cells: list[str]) -> bool:
        return len({_role(cell)[0] for cell in cells} - {None}) >= 2

    sheet, columns = read_sheet(file, is_header, EXPECTED, every_row=True), dict[str, Column]()
    if len(sheet.rows) > MOST_SITES:
        raise Fault("", f"has {len(sheet.rows):,} rows, over {MOST_SITES:,}; split it")
    for place, heading in enumerate(sheet.header):
        role, unit = _role(heading)
        if role in columns:
            raise Fault(f'column "{heading}"', f'stands for the same as "{columns[role].heading}"; keep one')
        if role is not None:
            columns[role] = Column(role, heading, _checked(role, unit, f'column "{heading}"'), place)
    if ignored := [
        one for at, one in enumerate(sheet.header) if one and at not in {own.place for own in columns.values()}
    ]:
        file.warnings.append(f"These columns are not used: {', '.join(ignored)}.")
    for name, value in defaults.items():
        role, unit = _role(name)
        if role is None:
            raise Fault(f"--set {name}", f"is not a column, and no key under screening; {suggestion(name, COLUMNS)}")
        text = f"{value} {unit}" if unit and numerals.finite(str(value)) is not None else str(value)
        columns[role] = columns.get(role, Column(role, name, "", -1))._replace(default=text)
    for role in (role for role in NEEDED if role not in columns):
        raise Fault("", f"has no column {role}; add it, or give all rows one value by --set {role}=…")
    numeric = [one.place for one in columns.values() if one.place >= 0 and COLUMNS.get(one.role, ("",))[0] is not None]
    for role, column in columns.items():
        cells = [row.cells[column.place] for row in sheet.rows] if column.place >= 0 else []
        if UNCALCULATED in cells:
            raise sheet.fault(sheet.rows[cells.index(UNCALCULATED)], column.place, RECALCULATE)
        if column.place in numeric and any(numerals.doubtful_mark(cell.partition(" ")[0]) for cell in set(cells)):
            columns[role] = column._replace(marks=sheet.marks(column.place))
    sites = Sites(list(columns.values()), _usual_mark(sheet, numeric), len(sheet.header))
    for column in sites.columns:
        if column.default and column.role in COLUMNS and COLUMNS[column.role][0] is not None:
            try:
                in_si(column._replace(unit="", marks=frozenset()), column.default, ".")
            except Fault as fault:
                raise Fault(f"--set {column.role}", str(fault)) from None
    return sites, sheet


def _usual_mark(sheet: Sheet, columns: list[int]) -> str:
    """Return the decimal mark of most cells, since single rows may be wrong.

    If no cell shows a mark, return "" for a table delimited by semicolons, and otherwise ".".
    """
    counts = Counter(numerals.decimal_mark(row.cells[column]) for row in sheet.rows[:2000] for column in columns)
    return "," if counts[","] > counts["."] else "." if counts["."] or sheet.delimiter != ";" else ""


def _role(heading: str) -> tuple[str | None, str]:
    """Return the role that a column heading stands for, or None, and the unit that the heading gives."""
    role, unit = role_of(heading, ROLES)
    if role is None and heading.startswith(("screening.", "species.*.")):
        role, unit = next(((name, own) for name, own in forms(heading) if own and " " not in name), (heading, ""))
        role, unit = (heading, "") if " " not in heading and "(" not in heading else (role, unit)
    return role, "" if unit in ("-", "1") else unit


def _checked(role: str, unit: str, key: str) -> str:
    if unit and COLUMNS.get(role, (None,))[0] is not None:
        _size(role, unit, key)
    return unit


def _size(role: str, unit: str, key: str) -> float:
    """Return the factor from `unit` to the role's SI unit, or raise Fault at `key` if the unit does not fit."""
    target = COLUMNS[role][0] or "m/m"
    try:
        # Offering mol/m^3 too tells the unit parser that this is a concentration and not a density.
        found = first_fit(1.0, unit, (target, *["mol/m^3"] * (target == "kg/m^3"))) if is_unit(unit) else None
    except Fault as fault:
        raise Fault(key, str(fault)) from None
    if found is None or found[1] != target:
        like = {"kg/m^3": "mg/L", "m/m": "% or none"}.get(target, target)
        raise Fault(key, f'"{unit}" is not a unit of {role}; use one like {like}')
    return found[0]


def text_of(column: Column, cells: list[str]) -> str:
    text = cells[column.place] if column.place >= 0 else ""
    return "" if text.lower() in BLANKS else text


def _number(text: str, own: frozenset[str], usual: str) -> float:
    """Parse a number, given the decimal marks of its `own` column and the `usual` mark of the table.

    Raise ValueError if the text is not a number, or if its mark could also separate thousands.
    """
    if (value := numerals.finite(text)) is None:
        raise ValueError(numerals.not_a_number(text))
    if mark := numerals.doubtful_mark(text):
        value = numerals.settled(text, own if own == {usual} else frozenset(), [frozenset(usual)])
    elif usual and (mark := numerals.OTHER_MARK[usual]) in text and numerals.is_number(text):
        # The other mark could separate thousands, except in a workbook's stored number or one with an exponent.
        value = value if isinstance(text, numerals.Stored) or "e" in text.lower() else None
    if value is None:
        raise ValueError(numerals.ambiguous(text, mark))
    return value


def _parts(column: Column, text: str, mark: str) -> tuple[float, str]:
    """Return a cell's number and its unit, which is the column's if the cell gives none."""
    found = numerals.parts(text) if " " in text or "%" in text else None
    digits, unit = found[1:] if found and not found[0] else (text, "")
    try:
        number = _number(digits, column.marks, mark)
    except ValueError as error:
        raise Fault(column.heading, str(error)) from None
    if unit == "%" and fits(column.unit, "1/s"):  # a rate that is shown as a percentage
        return number if "%" in column.unit else number / 100, column.unit
    return number, unit or column.unit


def in_si(column: Column, text: str, mark: str) -> float:
    (number, unit), target = _parts(column, text, mark), COLUMNS[column.role][0]
    if target and not unit:
        like = "mg/L" if target == "kg/m^3" else target
        raise Fault(column.heading, f'"{text[:40]}" has no unit; give one in the heading, like {column.role} ({like})')
    return number * _size(column.role, unit, column.heading) if unit else number


def read_row(sites: Sites, cells: list[str]) -> dict[str, Any]:
    """Return a row's values by role, with defaults for empty cells.

    Named columns give SI numbers or text. A column headed by a key path gives the value as a case file would hold it.
    """
    if len(cells) > sites.cells:
        advice = "put a name with a comma in quotes, and use semicolons beside decimal commas"
        raise Fault("", f"has {len(cells)} cells under a header of {sites.cells}; {advice}")
    result: dict[str, Any] = {}
    for column in sites.columns:
        text, mark = text_of(column, cells), sites.mark
        if not text:
            column, text, mark = column._replace(unit="", marks=frozenset()), column.default, "."
        if not text:
            continue
        if column.role not in COLUMNS:
            number, unit = _parts(column, text, mark) if re.match(r"[-+.,]?\d", text) else (None, "")
            if number is not None and unit == "%":  # a case has fractions as bare numbers
                number, unit = number / 100, ""
            result[column.role] = (
                f"{number!r} {unit}" if unit else parse_setting(f"key={text}")[1] if number is None else number
            )
        else:
            result[column.role] = text if COLUMNS[column.role][0] is None else in_si(column, text, mark)
    for role in (role for role in NEEDED if role not in result):
        raise Fault(role, "is empty; fill it in")
    result["model"] = MODELS.get(plain(result["model"]), plain(result["model"]))
    return result


class Ranked(NamedTuple):
    """A row of ranking.csv, in its units. A bad row has no ranks."""

    rank: int | None
    discharge_rank: int | None
    line: int
    site: str
    species: str
    model: str
    concentration: float
    standard: float
    exceedance: float
    discharge: float
    travel_time: float
    status: str
    flags: str
    note: str
