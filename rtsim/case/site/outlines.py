"""Polygons and lines, given inline or as GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any
from unicodedata import normalize

import numpy as np

from rtsim.arrays import Array
from rtsim.case.schema.geometry import Outline
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import File, Inputs


def read_outline(inputs: Inputs, given: Outline, kind: str, key: str) -> list[list[Array]]:
    """In the case's unit: the rings of each "Polygon", or for each "LineString" a list with it alone."""
    least = 3 if kind == "Polygon" else 2
    if given.file is None:
        if len(given.points) < least:
            raise Fault(key, f"needs at least {least} points, like [[0, 0], [10, 0], [10, 5]]")
        return [[np.array(given.points, dtype=float)]]
    with inputs.file(given.file, f"{key}.file") as file:
        try:
            shapes = [shape for one in _chosen(file, given.name) for shape in _shapes(one.get("geometry", one), kind)]
            if any(len(ring) < least or not np.isfinite(ring).all() for shape in shapes for ring in shape):
                raise ValueError("too few points")
        except Fault:
            raise
        except (ValueError, TypeError, KeyError, IndexError, AttributeError, RecursionError) as error:
            detail = f"line {error.lineno}: {error.msg}" if isinstance(error, json.JSONDecodeError) else str(error)[:80]
            raise Fault("", f"is not valid GeoJSON ({detail}); export it again") from None
        if not shapes:
            raise Fault("", f"has no {kind}{' of that name' * bool(given.name)}; export the layer that has one")
        return shapes


def _chosen(file: File, name: str | None) -> list[Any]:
    content = json.loads(decode(file.data, file.warnings))
    features = content["features"] if content["type"] == "FeatureCollection" else [content]
    if name is None:
        return list(features)
    labels = [
        [normalize("NFC", str(value)).strip() for value in (one.get("properties") or {}).values()] for one in features
    ]
    chosen = [one for one, own in zip(features, labels, strict=True) if normalize("NFC", name) in own]
    if not chosen:
        known = list(dict.fromkeys(label for own in labels for label in own))[:30]
        raise Fault("", f'no feature has a property with the value "{name}"; {suggestion(name, known)}')
    return chosen


def _shapes(geometry: Any, kind: str) -> Iterator[list[Array]]:
    if geometry is None:
        return
    if geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _shapes(part, kind)
    elif geometry["type"] in (kind, f"Multi{kind}"):
        for shape in geometry["coordinates"] if geometry["type"] != kind else [geometry["coordinates"]]:
            rings = shape if kind == "Polygon" else [shape]
            yield [np.array([[point[0], point[1]] for point in ring], dtype=float) for ring in rings]
