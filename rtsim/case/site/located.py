"""Tables whose rows have coordinates. A vector layer of a GIS is converted to such a table."""

import csv
import io
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np

from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.io.gis.vectors import Feature, is_vector, read_features
from rtsim.io.inputs import File, Inputs
from rtsim.io.tables.cells import Sheet
from rtsim.io.tables.columns import PLACES, lengths, role_of

FEATURE = "feature"  # the heading of the column that numbers a layer's polygon features


class Given(Protocol):
    """An entry of a case that names a file, and may give the file's layer and coordinate system."""

    @property
    def layer(self) -> str | None: ...

    @property
    def crs(self) -> str | None: ...


class Located(NamedTuple):
    """A table, with what is needed to place its rows in the model."""

    file: File  # the table itself, or the CSV made from a layer
    crs: str | None  # the coordinate system of the table's x and y, if they still need reprojecting
    areas: list[Feature]  # the polygon features, if the table has a row for each in place of x and y


def as_table(inputs: Inputs, file: File, given: Given, by_area: bool = False) -> Located:
    """Return a file as a table: a table as it is, and a vector layer converted to CSV.

    A layer gets a row for each point, and for each vertex of a line or polygon, with the attributes of its feature.
    With `by_area`, a layer that holds only polygons gets one row for each feature instead.
    """
    if not is_vector(file):
        if given.layer is not None:
            raise Fault("", "is a table, which has no layers; remove layer")
        return Located(file, given.crs, [])
    features = [one for one in read_features(inputs, file, given.layer, given.crs) if one.shapes]
    if not features:
        raise Fault("", "has no features; export the layer that has them")
    roles = {name: role_of(name, PLACES)[0] for one in features for name in one.attributes}
    names = [name for name, role in roles.items() if role not in ("x", "y") and name != FEATURE]
    values = [[_text(one.attributes.get(name)) for name in names] for one in features]
    if by_area and all(shape.kind == "Polygon" for one in features for shape in one.shapes):
        rows = ([number, *own] for number, own in enumerate(values))
        return Located(_written(file, [FEATURE, *names], rows), None, features)
    points = [np.concatenate([ring for shape in one.shapes for ring in shape.rings]) for one in features]
    axes = 3 if np.nan_to_num(np.concatenate(points)[:, 2]).any() and "z" not in roles.values() else 2
    rows = ([*map(_text, point[:axes]), *own] for corners, own in zip(points, values, strict=True) for point in corners)
    return Located(_written(file, [*"xyz"[:axes], *names], rows), None, [])


def _text(value: Any) -> str:
    """Return an attribute or a coordinate as the text of a CSV cell."""
    if isinstance(value, float | np.floating):  # an exponent keeps the point from being read as a thousands mark
        return (
            ""
            if np.isnan(value)
            else str(int(value))
            if float(value).is_integer()
            else np.format_float_scientific(value)
        )
    return "" if value is None else " ".join(str(value).split())


def _written(file: File, header: list[str], rows: Iterable[list[Any]]) -> File:
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL).writerows([header, *rows])
    return File(f"{file.name}.csv", text.getvalue().encode(), file.warnings)


def places(inputs: Inputs, table: Located, sheet: Sheet, columns: dict[str, int]) -> Array:
    """Return the model's coordinates [m] of each row of a table.

    `columns` maps those of "x", "y" and "z" that the table has, in that order, to their column numbers. The result has
    one column for each.
    """
    reference, points = inputs.reference, lengths(sheet, list(columns.values()), inputs.reference.length)
    if list(columns)[:2] == ["x", "y"]:
        own = sheet.array([columns["x"], columns["y"]]) if table.crs else points[:, :2] / reference.length
        if (moved := reference.to_model(own, table.crs, table.file.warnings)) is not own or table.crs:
            points[:, :2] = moved * reference.length
    elif {"x", "y"} & set(columns) and (table.crs or not reference.frame.is_the_map):
        raise Fault("", "needs both x and y, since its places are turned or reprojected; add the other")
    return points
