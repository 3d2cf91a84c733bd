"""Polygons and lines, given inline or in a file."""

from unicodedata import normalize

import numpy as np

from rtsim.arrays import Array
from rtsim.case.schema.geometry import Outline
from rtsim.io.faults import Fault, suggestion
from rtsim.io.gis.bundles import VECTORS
from rtsim.io.gis.vectors import Feature, Shape, read_features
from rtsim.io.inputs import Inputs


def read_outline(inputs: Inputs, given: Outline, kind: str, key: str, in_plan: bool = True) -> list[list[Array]]:
    """Read polygons or lines, in the model's coordinates and the case's unit of length.

    `kind` is "Polygon", "LineString", or "outline" for both. The result has a list of (n, 2) arrays for each shape: the
    rings of a polygon, or a line alone. If not `in_plan`, the coordinates are the two axes of a vertical section, and
    are not georeferenced.
    """
    least = 3 if kind == "Polygon" else 2
    if given.file is None:
        if len(given.points) < least:
            raise Fault(key, f"needs at least {least} points, like [[0, 0], [10, 0], [10, 5]]")
        return [[np.array(given.points, dtype=float)]]
    with inputs.file(given.file, f"{key}.file") as file:
        features = _chosen(read_features(inputs, file, given.layer, given.crs, in_plan), given.name)
        shapes = [shape for one in features for shape in one.shapes if shape.kind != "Point"]
        own = [shape for shape in shapes if kind in (shape.kind, "outline")]
        if kind == "Polygon" and (file.suffix == ".dxf" or (file.suffix in VECTORS and not own)):
            own += filter(_is_closed, shapes)  # a drawing has its areas as closed lines
        if any(len(ring) < least for shape in own for ring in shape.rings):
            raise Fault("", f"is not valid (too few points in a {kind}); export it again")
        if not own:
            raise Fault("", f"has no {kind}{' of that name' * bool(given.name)}; export the layer that has one")
        frame = inputs.reference.frame
        return [[frame.to_model(ring[:, :2]) if in_plan else ring[:, :2] for ring in shape.rings] for shape in own]


def _is_closed(shape: Shape) -> bool:
    line = shape.rings[0][:, :2]
    return shape.kind == "LineString" and len(line) > 3 and np.array_equal(line[0], line[-1])


def _chosen(features: list[Feature], name: str | None) -> list[Feature]:
    """Return the features that have `name` as the value of any attribute, or all features if it is None."""
    if name is None:
        return features
    labels = [[normalize("NFC", str(value)).strip() for value in one.attributes.values()] for one in features]
    chosen = [one for one, own in zip(features, labels, strict=True) if normalize("NFC", name) in own]
    if not chosen:
        known = list(dict.fromkeys(label for own in labels for label in own))[:30]
        raise Fault("", f'no feature has a property with the value "{name}"; {suggestion(name, known)}')
    return chosen
