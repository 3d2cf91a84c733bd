"""What the headings of a table stand for, and the units that they give."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from rtsim.arrays import Array
from rtsim.case.sheets import Row, Sheet
from rtsim.case.units import convert, is_unit
from rtsim.case.values import Fault, suggestion

PLACES: dict[str, tuple[str, ...]] = {
    "x": ("x", "easting", "east", "rechtswert"),
    "y": ("y", "northing", "north", "hochwert"),
}
PLACES["z"] = ("z", "elevation")
FLAGS = (-999.0, -9999.0, -99999.0)  # what loggers and maps write for no value


def plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).strip().casefold()


def squeezed(name: str) -> str:
    """The same for MW-1, MW 1 and mw1, but not for MW1-1 and MW11."""
    return re.sub(r"(?<!\d) | (?!\d)", "", plain(unicodedata.normalize("NFKC", name)))


def uncapitalised(unit: str) -> str:
    """Laboratories write UG/L. But M may be molar, and ML megalitres."""
    return unit.lower() if unit.isupper() and not re.search(r"^M$|\bML\b", unit) else unit


def forms(heading: str) -> Iterator[tuple[str, str]]:
    """The ways to read a heading as a name and a unit, the likeliest first."""
    yield heading, ""
    patterns = (
        r"(.*?)\s*[(\[](.*)[)\]]",
        r"(.+?)(?: in |, | / | )(\S+)",
        r"(.+?)_([^_]+_(?:per_)?[^_]+)",
        r"(.+)_([^_]+)",
    )
    for pattern in patterns if len(heading) <= 500 else ():  # their time grows with the square of its length
        if found := re.fullmatch(pattern, heading):
            unit = uncapitalised(found[2]).replace("_per_", "/").replace("_", "/").strip()
            if pattern is patterns[0] or is_unit(unit):
                yield found[1], unit


def unit_in(heading: str) -> str:
    return next((unit for _, unit in forms(heading) if unit), "")


def role_of(heading: str, roles: Mapping[str, Iterable[str]]) -> tuple[str | None, str]:
    """The role that has this heading among its names, and the heading's unit."""
    for name, unit in forms(heading):
        for same in (str, plain):
            if found := [role for role, names in roles.items() if same(name) in map(same, names)]:
                return found[0], unit
    return None, ""


def find_roles(sheet: Sheet, roles: Mapping[str, Iterable[str]]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for column, heading in enumerate(sheet.header):
        role = role_of(heading, roles)[0]
        if role in columns:
            raise Fault(f'column "{heading}"', f'stands for the same as "{sheet.header[columns[role]]}"; keep one')
        if role is not None:
            columns[role] = column
    return columns


def named_column(sheet: Sheet, name: str | None, others: Iterable[int]) -> int:
    """The column of values: the one that the case names, or the only one beside the `others`."""
    free = [column for column, heading in enumerate(sheet.header) if heading and column not in set(others)]
    if name is not None:
        found = find_roles(sheet, {name: [name]})
        if name not in found:
            raise Fault("", f'has no column "{name}"; {suggestion(name, [sheet.header[one] for one in free])}')
        return found[name]
    if len(free) > 1:  # remarks and names do not count
        free = [
            one for one in free if any(re.match(r"[-+]?[.,]?\d", row.cells[one]) for row in sheet.rows[:50])
        ] or free
    if len(free) != 1:
        choices = (
            f'; say which, like column = "{sheet.header[free[0]]}", of {", ".join(sheet.header[one] for one in free)}'
            if free
            else ""
        )
        raise Fault("", f"has {len(free) or 'no'} columns that could hold the values{choices}")
    return free[0]


def chosen_unit(heading: str, given: str | None) -> str:
    """The unit of a column, by the case or by its heading."""
    own = without_datum(unit_in(heading))
    if given and is_unit(own) and abs((convert(1.0, own, given) or 0.0) - 1) > 1e-9:
        raise Fault(f'column "{heading}"', f'is in {own}, but the case says unit = "{given}"; remove one of the two')
    return given or own


def without_datum(unit: str) -> str:
    """Heights are often in "m asl", "m NHN" or "mAOD". One in "m bgl" is a depth, and stays no unit."""
    datum = r"a\.?m?\.?s\.?l\.?|aod|ahd|msl|nap|(ü\.? ?)?nh?n|navd ?88|dvr ?90"
    found = re.fullmatch(rf"(m|ft) ?({datum})", unit, flags=re.IGNORECASE)
    return found[1].lower() if found else unit


def length_unit(unit: str) -> str:
    return "m" if unit == "M" else without_datum(unit)


def lengths(
    sheet: Sheet, columns: list[int], length: float, blanks: Iterable[int] = (), rows: list[Row] | None = None
) -> Array:
    """Columns of coordinates, in metres. They are in the case's `length` unless their headings have a unit."""
    sizes = []
    for column in columns:
        unit = length_unit(unit_in(sheet.header[column]))
        size = length if not unit else convert(1.0, unit, "m") if is_unit(unit) else None
        if size is None:
            raise Fault(f'column "{sheet.header[column]}"', f'"{unit}" is no unit of length; write it like x (m)')
        sizes.append(size)
    return sheet.array(columns, blanks, rows) * sizes
