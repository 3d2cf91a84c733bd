"""Plumes, cells and wells as layers of a GeoPackage, or as shapefiles."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtsim.io.faults import Fault
from rtsim.io.units import convert, is_unit, measure
from rtsim.results.exports.plan import Plan
from rtsim.results.tables import TableWriter

MOST_COLUMNS = {".shp": 255, ".gpkg": 1990}


class Column(NamedTuple):
    name: str
    unit: str
    values: Any


class Layer(NamedTuple):
    name: str
    kind: str
    shapes: Any
    columns: list[Column]


def write_vectors(plan: Plan, path: Path, field: str | None, thresholds: Sequence[Any]) -> None:
    """Write the plumes, cells and wells as one GeoPackage, or as shapefiles with a CSV key to their columns."""
    import pyogrio
    import shapely

    is_package, described = path.suffix.lower() == ".gpkg", []
    for layer in (_plumes(plan, field, thresholds), _cells(plan), _wells(plan)):
        if not len(layer.shapes) and layer.name != "plumes":
            continue
        if len(layer.columns) > (most := MOST_COLUMNS[path.suffix.lower()]):
            raise Fault(
                "", f"the {layer.name} have {len(layer.columns)} columns, and this format takes {most}; use another"
            )
        labels = [one.name + f" ({one.unit})" * (one.unit not in ("", "1")) for one in layer.columns]
        names = _distinct(labels, 250) if is_package else _distinct([_short(one.name) for one in layer.columns], 10)
        described += [(layer.name, short, one.name, one.unit) for short, one in zip(names, layer.columns, strict=True)]
        values = [np.asarray(one.values) for one in layer.columns]
        pyogrio.raw.write(
            path if is_package else path.with_name(f"{path.stem}_{layer.name}.shp"),
            shapely.to_wkb(layer.shapes),
            [one.astype(object) if one.dtype.kind == "U" else one for one in values],
            names,
            layer=layer.name if is_package else None,
            driver="GPKG" if is_package else "ESRI Shapefile",
            geometry_type=layer.kind,
            crs=plan.crs.to_wkt() if plan.crs else None,
            encoding="UTF-8",
            promote_to_multi=layer.kind.startswith("Multi"),
            layer_metadata=plan.about() if is_package else None,
        )
    if not is_package:  # a shapefile's column names are truncated, and have no room for units
        with closing(
            TableWriter(path.with_name(f"{path.stem}_columns.csv"), "layer", "column", "name", "unit")
        ) as table:
            for row in described:
                table.add(*row)


def _short(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") or "field"


def _distinct(names: list[str], most: int) -> list[str]:
    """Return unique column names of at most `most` characters. Both formats ignore the case of letters."""
    taken, result = {"fid", "geom"}, []
    for name in names:
        numbered = (name[: most - len(end)] + end for end in ("", *(f"_{one}" for one in range(2, len(names) + 3))))
        result.append(next(one for one in numbered if one.lower() not in taken))
        taken.add(result[-1].lower())
    return result


def _limits(plan: Plan, field: str | None, thresholds: Sequence[Any]) -> Iterator[tuple[str, float]]:
    """Yield the field and the threshold of each plume outline, in the field's unit.

    If no thresholds are given, those of the case's plume observations are used.
    """
    own = [one for one in plan.results.case_tables.get("observations", {}).values() if "plume" in one]
    pairs = [(plan.field(field), one) for one in thresholds] or [
        (one["plume"], one["threshold"]) for one in own if plan.field(field or one["plume"]) == one["plume"]
    ]
    if not pairs:
        plan.warnings.append('The layer of plumes is empty. Give a threshold, like --threshold "5 ug/L".')
    for name, given in pairs:
        unit, text = plan.units.get(name, ""), str(given).strip()
        try:
            yield name, float(text)
        except ValueError:
            yield name, _converted(plan, name, text, unit)


def _converted(plan: Plan, name: str, text: str, unit: str) -> float:
    """Convert a threshold that is written with a unit to the field's `unit`, between mass and moles if needed."""
    try:
        value, kind = measure(
            text, (unit, "kg/m^3", "mol/m^3") if is_unit(unit) else ("m/m",), f"a value in {unit}", f"5 {unit}"
        )
    except ValueError as error:
        raise Fault("threshold", str(error)) from None
    if kind in (unit, "m/m"):
        return value
    size, mass = (
        convert(1.0, "mol/m^3" if kind == "kg/m^3" else "kg/m^3", unit),
        plan.results.summary.get("molar_masses", {}).get(name),
    )
    if size is None or mass is None:
        raise Fault("threshold", f'"{text}" cannot be brought to the unit of {name}; give it in {unit}')
    return float(value * size * (1000 / mass if kind == "kg/m^3" else mass / 1000))


def _plumes(plan: Plan, field: str | None, thresholds: Sequence[Any]) -> Layer:
    """Return the layer of plumes. Each is the union in plan of the wet cells that reach its threshold."""
    import shapely

    (outlines, which, _), limits, shapes = plan.columns, list(dict.fromkeys(_limits(plan, field, thresholds))), []
    for name, limit in limits:
        over = np.unique(which[plan.is_wet(True) & (plan.values[name] >= limit)])
        # Rounding to a micrometre closes the slits between cells that do not share their corners.
        shapes.append(shapely.union_all(outlines[over], grid_size=1e-6) if len(over) else shapely.MultiPolygon())
        if not len(over):
            plan.warnings.append(
                f"{name} is nowhere at {limit:g} {plan.units.get(name, '')} or more, so that outline is empty."
            )
    square = plan.reference.length**2 / np.abs(np.linalg.det(np.diff(plan.placed(np.eye(3, 2, -1)), axis=0)))
    columns = [
        Column("field", "", np.array([name for name, _ in limits], dtype=str)),
        Column("threshold", "", np.array([limit for _, limit in limits], dtype=float)),
        Column("unit", "", np.array([plan.units.get(name, "") for name, _ in limits], dtype=str)),
        Column("time", "", np.full(len(limits), plan.about()["time"])),
        Column("area", "m^2", shapely.area(np.array(shapes, dtype=object)) * square),
    ]
    return Layer("plumes", "MultiPolygon", np.array(shapes, dtype=object), columns)


def _cells(plan: Plan) -> Layer:
    """Return the layer of cells: the outline of each, with its bottom, its top and all fields."""
    outlines, which, _ = plan.columns
    columns = [Column("cell", "", np.arange(len(which)))]
    columns += [Column(name, plan.length, own) for name, own in zip(("bottom", "top"), plan.heights, strict=True)]
    for name, values in plan.values.items():
        columns += [Column(part, plan.units.get(name, ""), own) for part, own in plan.parts(name, values)]
    return Layer("cells", "Polygon", outlines[which], columns)


def _wells(plan: Plan) -> Layer:
    """Return the layer of wells and observation points, with their observed values at the exported time."""
    import shapely

    places, table = list(plan.places()), plan.results.observations
    names, points = [one["name"] for one in places], np.reshape([(one["x"], one["y"]) for one in places], (-1, 2))
    columns = [Column("name", "", np.array(names, dtype=str))]
    columns += [
        Column(end, plan.length, np.array([one[end] for one in places], dtype=float)) for end in ("bottom", "top")
    ]
    now = table.time.isna() if plan.time is None else np.isclose(table.time, plan.time, rtol=1e-11, atol=0)
    for (variable, unit), rows in table[now & table.name.isin(names)].groupby(["variable", "unit"], sort=False):
        values = dict(zip(rows.name, rows.value, strict=True))
        columns.append(Column(variable, unit, np.array([values.get(name, np.nan) for name in names])))
    return Layer("wells", "Point", shapely.points(plan.placed(points)), columns)
