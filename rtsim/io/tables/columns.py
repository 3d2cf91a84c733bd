"""Finding a table's columns by their headings, and the units that the headings give.

A role is what a column is for, such as "x" or "time". Each role has several names that a heading may use.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from rtsim.arrays import Array
from rtsim.io.faults import Fault, suggestion
from rtsim.io.tables.cells import Row, Sheet
from rtsim.io.tables.headings import forms, unit_in, without_datum
from rtsim.io.tables.workbooks import UNCALCULATED
from rtsim.io.units import convert, fits, is_unit, may_equal

PLACES: dict[str, tuple[str, ...]] = {
    "x": ("x", "easting", "east", "rechtswert"),
    "y": ("y", "northing", "north", "hochwert"),
}
PLACES["z"] = ("z", "elevation")
FLAGS = (-999.0, -9999.0, -99999.0)  # what loggers and maps write for no value
_VALUE = re.compile(rf"[-+<>]?[.,]?\d|{re.escape(UNCALCULATED)}")


def plain(name: str) -> str:
    """Return a name in lower case, with each run of spaces, underscores and hyphens as one space."""
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


def squeezed(name: str) -> str:
    """Return a key for comparing names that is the same for MW-1, MW 1 and mw1, but not for MW1-1 and MW11."""
    return re.sub(r"(?<!\d) | (?!\d)", "", plain(unicodedata.normalize("NFKC", name)))


def unpadded(name: str) -> str:
    """Return `squeezed` without leading zeros: the same for MW-01 and MW1, but not for B1.01 and B1.1."""
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", squeezed(name))


def namesakes(name: str, known: Collection[str]) -> list[str]:
    """Return the known names that `name` may stand for.

    That is the name itself if it is known, or else those that match it by `squeezed`, or else by `unpadded`.
    """
    if name in known:
        return [name]
    alike = [one for one in known if unpadded(one) == unpadded(name)]
    return [one for one in alike if squeezed(one) == squeezed(name)] or alike


def role_of(heading: str, roles: Mapping[str, Iterable[str]]) -> tuple[str | None, str]:
    """Return the role that has this heading among its names, or None; and the heading's unit."""
    for name, unit in forms(heading):
        for same in (str, plain):
            if found := [role for role, names in roles.items() if same(name) in map(same, names)]:
                return found[0], unit
    return None, ""


def find_roles(sheet: Sheet, roles: Mapping[str, Iterable[str]]) -> dict[str, int]:
    """Return the column of each role that the header has. Two columns with one role raise a Fault."""
    columns: dict[str, int] = {}
    for column, heading in enumerate(sheet.header):
        role = role_of(heading, roles)[0]
        if role in columns:
            raise Fault(f'column "{heading}"', f'stands for the same as "{sheet.header[columns[role]]}"; keep one')
        if role is not None:
            columns[role] = column
    return columns


def named_column(sheet: Sheet, name: str | None, others: Iterable[int]) -> int:
    """Return the column of values: the one that the case names, or else the only one apart from the `others`."""
    free = [column for column, heading in enumerate(sheet.header) if heading and column not in set(others)]
    if name is not None:
        found = find_roles(sheet, {name: [name]})
        if name not in found:
            raise Fault("", f'has no column "{name}"; {suggestion(name, [sheet.header[one] for one in free])}')
        return found[name]
    if len(free) > 1:  # remarks and names do not count
        free = [one for one in free if any(_VALUE.match(row.cells[one]) for row in sheet.rows[:50])] or free
    if len(free) != 1:
        choices = (
            f'; say which, like column = "{sheet.header[free[0]]}", of {", ".join(sheet.header[one] for one in free)}'
            if free
            else ""
        )
        raise Fault("", f"has {len(free) or 'no'} columns that could hold the values{choices}")
    return free[0]


def chosen_unit(heading: str, given: str | None) -> str:
    """Return a column's unit: the one `given` in the case, or else its heading's. A conflict raises a Fault."""
    fraction = given in ("-", "1")
    own = without_datum(unit_in(heading, "" if fraction else given if given and is_unit(given) else None))
    if fraction and fits(own, ""):  # cells that show 30% hold the fraction 0.3
        return own
    # The case's unit may settle what an ambiguous one in the heading means.
    if given and is_unit(own) and (fraction or not may_equal(own, given)):
        raise Fault(f'column "{heading}"', f'is in {own}, but the case says unit = "{given}"; remove one of the two')
    return given or own


def _size(heading: str, unit: str, target: str) -> float | None:
    """Return the size of a column's unit in the `target` unit, or None if it is not a unit of that kind."""
    try:
        return convert(1.0, unit, target) if is_unit(unit) else None
    except Fault as fault:
        raise Fault(f'column "{heading}"', str(fault)) from None


def lengths(
    sheet: Sheet, columns: list[int], length: float, blanks: Iterable[int] = (), rows: list[Row] | None = None
) -> Array:
    """Return columns of coordinates in metres. A column with no unit in its heading is in units of `length` metres."""
    sizes = []
    for heading in (sheet.header[column] for column in columns):
        unit = without_datum(unit_in(heading, "m"))
        size = _size(heading, unit, "m") if unit else length
        if size is None:
            raise Fault(f'column "{heading}"', f'"{unit}" is not a unit of length; write it like x (m)')
        sizes.append(size)
    return sheet.array(columns, blanks, rows) * sizes
