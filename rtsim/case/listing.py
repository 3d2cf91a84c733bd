"""Wells and observations that are listed in a table or in a GIS layer of points."""

from typing import Any

import numpy as np

from rtsim.case.checking import validate
from rtsim.case.schema import Document, Placing
from rtsim.case.schema.maps import PointFile
from rtsim.case.site.located import as_table, places
from rtsim.case.site.mapping import georeference
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import File, Inputs
from rtsim.io.tables.cells import Sheet
from rtsim.io.tables.columns import PLACES, find_roles, lengths, role_of
from rtsim.io.tables.headings import unit_in
from rtsim.io.tables.sheets import read_sheet
from rtsim.io.units import convert, is_unit

NAMES = ("name", "well", "well name", "well id", "borehole", "location", "station", "point", "id", "label", "text")
ROLES = {"x": (*PLACES["x"], "longitude", "lon"), "y": (*PLACES["y"], "latitude", "lat"), "z": PLACES["z"]}
ROLES |= {"top": ("top", "screen top", "top of screen"), "bottom": ("bottom", "screen bottom", "bottom of screen")}
OF_WELLS = {"rate": ("rate",), "radius": ("radius",)}


def read_document(tables: dict[str, Any], inputs: Inputs) -> Document:
    """Validate a numerical case, after adding the wells and observations from the files under `[listed]`.

    Keys that the case itself gives for an entry override those from the file.
    """
    if "listed" in tables:
        placing = validate({key: own for key, own in tables.items() if key in Placing.model_fields}, Placing)
        inputs.reference = georeference(placing, inputs)
        for table, given in placing.listed:
            if given is not None and isinstance(own := tables.get(table, {}), dict):
                with inputs.file(given.file, f"listed.{table}.file") as file:
                    entries = _entries(inputs, file, given, table == "wells")
                for name, entry in own.items():
                    entries[name] = entries.get(name, {}) | entry if isinstance(entry, dict) else entry
                tables = tables | {table: entries}
    return validate(tables, Document)


def _entries(inputs: Inputs, file: File, given: PointFile, are_wells: bool) -> dict[str, Any]:
    """Read a file of points, and return each row by name as the table that a case file would have for it."""

    def is_header(cells: list[str]) -> bool:
        return {"x", "y"} <= {role_of(cell, ROLES)[0] for cell in cells}

    table, length = as_table(inputs, file, given), inputs.reference.length
    sheet = read_sheet(table.file, is_header, "columns name, x and y", given.sheet)
    columns = find_roles(sheet, ROLES | OF_WELLS if are_wells else ROLES)
    named = next((found for one in NAMES if (found := find_roles(sheet, {"name": (one,)}))), None)
    if named is None:
        raise Fault("", f"has no column name; add one, or rename one of {', '.join(filter(None, sheet.header))}")
    if ("top" in columns) != ("bottom" in columns):
        raise Fault("", "has only one of the columns top and bottom; give both, as elevations of the screen")
    used = {*columns.values(), named["name"]}
    if others := [heading for column, heading in enumerate(sheet.header) if heading and column not in used]:
        file.warnings.append(f"These columns are not used: {', '.join(others[:12])}.")
    sheet = Sheet(sheet.header, _chosen(sheet, named["name"], given.names), sheet.delimiter)
    plan = places(inputs, table, sheet, {axis: columns[axis] for axis in "xy"}) / length
    values = {role: np.full(len(plan), np.nan) for role in (*ROLES, *OF_WELLS)}
    for role in columns.keys() & {"z", "top", "bottom", "radius"}:
        values[role] = lengths(sheet, [columns[role]], length, blanks=[columns[role]])[:, 0] / length
    if "rate" in columns:
        values["rate"] = sheet.array([columns["rate"]], [columns["rate"]])[:, 0] * _rate_size(sheet, columns["rate"])
    entries: dict[str, Any] = {}
    for at, row in enumerate(sheet.rows):
        own = {role: float(one[at]) for role, one in values.items() if np.isfinite(one[at])}
        entries[row.cells[named["name"]]] = entry = {"at": dict(zip("xy", plan[at].tolist(), strict=True))}
        if ("top" in own) != ("bottom" in own) or own.get("top", np.inf) <= own.get("bottom", -np.inf):
            raise sheet.fault(
                row, columns["top"], "must be above the bottom; give both as elevations, and not as depths"
            )
        entry |= _keys(own, length) if are_wells or "top" in own else {}
        entry["at"] |= {"z": own["z"]} if "z" in own and not (are_wells or "top" in own) else {}
    return entries


def _keys(values: dict[str, float], length: float) -> dict[str, Any]:
    """Return the keys `screen`, `rate` and `radius` for one row's values. `length` is the case's length unit in m."""
    keys: dict[str, Any] = {"screen": [values["bottom"], values["top"]]} if "top" in values else {}
    keys |= {"rate": f"{values['rate']!r} m^3/s"} if "rate" in values else {}
    return keys | ({"radius": f"{values['radius'] * length!r} m"} if "radius" in values else {})


def _chosen(sheet: Sheet, column: int, names: list[str] | None) -> list[Any]:
    """Return the rows with these `names`, or all rows for None. Check that each has a unique name in `column`."""
    lines: dict[str, int] = {}
    for row in (rows := [row for row in sheet.rows if names is None or row.cells[column] in names]):
        if not (name := sheet.text(row, column)):
            raise sheet.fault(row, column, "is empty; give each row a name")
        if lines.setdefault(name, row.line) != row.line:
            raise sheet.fault(
                row, column, f'has "{name}", as line {lines[name]} has; give each point a name of its own'
            )
    for name in (name for name in names or () if name not in lines):
        raise Fault("", f'has no row "{name}"; {suggestion(name, [row.cells[column] for row in sheet.rows][:30])}')
    return rows


def _rate_size(sheet: Sheet, column: int) -> float:
    """Return the factor that converts the column of well rates to m³/s, from the unit in its heading."""
    unit = unit_in(heading := sheet.header[column], "m^3/s")
    if (size := convert(1.0, unit, "m^3/s") if is_unit(unit) else None) is None:
        advice = 'head it like "rate (m3/day)", or give the rates under [wells]'
        raise Fault(f'column "{heading}"', f"has no unit of a volume per time; {advice}")
    return size
