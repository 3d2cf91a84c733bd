"""Points, lines and polygons, from GeoJSON, a shapefile, a GeoPackage or a DXF drawing."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault, suggestion
from rtsim.io.gis.bundles import VECTORS, Bundle
from rtsim.io.gis.reference import could_be_degrees
from rtsim.io.inputs import File, Inputs

Kind = Literal["Point", "LineString", "Polygon"]
DRAWING = ("PaperSpace", "SubClasses", "Linetype", "EntityHandle")  # attributes that GDAL gives every DXF entity


class Shape(NamedTuple):
    """One point, line or polygon. `rings` holds a polygon's rings, or a single array for a line or a point.

    Each array has a row of x, y and z for each vertex. z is NaN if the file has none.
    """

    kind: Kind
    rings: list[Array]


class Feature(NamedTuple):
    attributes: dict[str, Any]
    shapes: list[Shape]


def is_vector(file: File) -> bool:
    return file.suffix in (*VECTORS, ".geojson", ".json")


def read_features(
    inputs: Inputs, file: File, layer: str | None, crs: str | None, in_plan: bool = True
) -> list[Feature]:
    """Return the features of a vector file, with x and y transformed to the map.

    A `crs` overrides the file's own. If not `in_plan`, as for a vertical section, the coordinates stay as they are.
    """
    if file.suffix in VECTORS:
        features, own = _by_gdal(Bundle.of(inputs, file), layer)
    elif layer is not None:
        raise Fault("", "is GeoJSON, which has no layers; remove layer, or choose features by name")
    else:
        features, own = _geojson(file)
    rings = [ring for one in features for shape in one.shapes for ring in shape.rings]
    if not rings or not in_plan:
        return features
    points, reference = np.concatenate(rings), inputs.reference
    if file.suffix not in VECTORS:  # GeoJSON is in degrees by its standard, but often in the map's system in practice
        own = (
            (own or ("OGC:CRS84" if reference.is_far and could_be_degrees(points[:, :2]) else None))
            if reference.crs
            else None
        )
    points[:, :2] = reference.to_map(points[:, :2], crs or own, file.warnings)
    moved = iter(np.split(points, np.cumsum([len(ring) for ring in rings])))
    return [
        Feature(one.attributes, [Shape(kind, [next(moved) for _ in own]) for kind, own in one.shapes])
        for one in features
    ]


def _geojson(file: File) -> tuple[list[Feature], str | None]:
    """Return the features of a GeoJSON file, and the coordinate system that it names, if any."""
    try:
        content = json.loads(decode(file.data, file.warnings))
        listed = content["features"] if content["type"] == "FeatureCollection" else [content]
        features = [
            Feature(dict(one.get("properties") or {}), list(_shapes(one.get("geometry", one)))) for one in listed
        ]
        return features, ((content.get("crs") or {}).get("properties") or {}).get("name")
    except Fault:
        raise
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError) as error:
        detail = f"line {error.lineno}: {error.msg}" if isinstance(error, json.JSONDecodeError) else str(error)[:80]
        raise Fault("", f"is not valid GeoJSON ({detail}); export it again") from None


def _shapes(geometry: Any) -> Iterator[Shape]:
    """Yield the single points, lines and polygons of a GeoJSON geometry."""
    if geometry is None or geometry.get("coordinates") == []:
        return
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(part)
    elif (kind := geometry["type"].removeprefix("Multi")) in ("Point", "LineString", "Polygon"):
        for shape in geometry["coordinates"] if geometry["type"] != kind else [geometry["coordinates"]]:
            rings = shape if kind == "Polygon" else [shape] if kind == "LineString" else [[shape]]
            own = [np.array([[*point[:2], (*point, np.nan)[2]] for point in ring], dtype=float) for ring in rings]
            if not all(len(ring) and np.isfinite(ring[:, :2]).all() for ring in own):
                raise ValueError("too few points")
            yield Shape(kind, own)


@lru_cache(8)
def _by_gdal(bundle: Bundle, layer: str | None) -> tuple[list[Feature], str | None]:
    """Read one layer through GDAL. Return its features, and its coordinate system if it has one."""
    import pyogrio
    import shapely

    is_drawing = bundle.kind.driver == "DXF"
    if bundle.parts[0][0] == ".shp" and ".shx" not in dict(bundle.parts):
        raise Fault("", "has no .shx file beside it; copy all files of the shapefile, with its .dbf and its .prj")
    with bundle.on_disk() as path:
        layers = [str(name) for name, kind in pyogrio.list_layers(path) if kind is not None]
        if layer is not None and len(bundle.kind.beside):
            raise Fault("", "is a shapefile, which has only one layer; remove layer")
        chosen = layers[0] if is_drawing else _layer(layers, layer)
        about, _, geometries, columns = pyogrio.raw.read(path, layer=chosen, datetime_as_string=True)
        features = []
        for row, geometry in enumerate(shapely.from_wkb(geometries, on_invalid="ignore")):
            values = {str(name): own[row] for name, own in zip(about["fields"], columns, strict=True)}
            values = {name: one for name, one in values.items() if not (is_drawing and name in DRAWING)}
            is_there = geometry is not None and not geometry.is_empty
            features.append(Feature(values, list(_shapes(geometry.__geo_interface__ if is_there else None))))
    if is_drawing and layer is not None:
        chosen = _layer(list(dict.fromkeys(one.attributes["Layer"] for one in features)), layer)
        features = [one for one in features if one.attributes["Layer"] == chosen]
    crs = about["crs"]
    return features, None if crs is None or "Undefined" in crs[:60] else crs


def _layer(layers: list[str], name: str | None) -> str:
    """Return the layer of this name, or the only layer if `name` is None."""
    if name is None and len(layers) != 1:
        advice = f'choose one, like layer = "{layers[0]}"' if layers else "export the layer again"
        raise Fault("", f"has the layers {', '.join(layers[:30]) or 'none'}; {advice}")
    if name is not None and name not in layers:
        raise Fault("", f'has no layer "{name}"; {suggestion(name, layers[:30])}')
    return name or layers[0]
