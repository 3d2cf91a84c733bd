"""Tables whose rows have a place. A layer of a GIS is read as such a table."""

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

FEATURE = "feature"  # the column that counts the areas of a layer


class Given(Protocol):
    @property
    def layer(self) -> str | None: ...

    @property
    def crs(self) -> str | None: ...


class Located(NamedTuple):
    file: File  # a table
    crs: str | None  # of its x and y
    areas: list[Feature]  # if it has a row for each of those, and no x and y


def as_table(inputs: Inputs, file: File, given: Given, by_area: bool = False) -> Located:
    """A layer gets a row for each point, and for each corner of a line. Polygons get one each, if wanted `by_area`."""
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
    if isinstance(value, float | np.floating):  # with an exponent, no reader can take a point for a thousands mark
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
    """The model's coordinates [m], from those `columns` of x, y and z that a table has."""
    reference, points = inputs.reference, lengths(sheet, list(columns.values()), inputs.reference.length)
    if list(columns)[:2] == ["x", "y"]:
        own = sheet.array([columns["x"], columns["y"]]) if table.crs else points[:, :2] / reference.length
        if (moved := reference.to_model(own, table.crs, table.file.warnings)) is not own or table.crs:
            points[:, :2] = moved * reference.length
    elif {"x", "y"} & set(columns) and (table.crs or not reference.frame.is_the_map):
        raise Fault("", "needs both x and y, since its places are turned or reprojected; add the other")
    return points
