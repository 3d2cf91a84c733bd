"""The georeferencing of a case, and the base map (a picture and outlines) below its plan views."""

import math
from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array
from rtsim.case.modflow.model import open_model
from rtsim.case.schema import Document, Placing
from rtsim.case.site.outlines import read_outline
from rtsim.io.extras import is_installed, require
from rtsim.io.faults import Fault
from rtsim.io.gis.bundles import PICTURES, Bundle
from rtsim.io.gis.pictures import cut
from rtsim.io.gis.reference import Georeference, parse_crs
from rtsim.io.inputs import Inputs
from rtsim.mesh.domain import Domain
from rtsim.mesh.frames import Frame


def georeference(document: Document | Placing, inputs: Inputs) -> Georeference:
    """Return the transformation between the case's coordinates and the map's.

    A case with no `crs` takes that of its MODFLOW model, if the model names a projected one.
    """
    crs, grid = document.crs, document.grid
    model = open_model(document.flow, inputs) if document.flow.is_modflow else None
    if crs is not None:
        require("gis", "crs")
        try:
            parse_crs(crs)
        except Fault as fault:
            raise Fault("crs", str(fault)) from None
    elif model and is_installed("gis") and (own := model.grid.crs):
        try:
            crs = own if parse_crs(own).is_projected else None
        except Fault:
            inputs.warnings.append(
                f"MODFLOW's CRS, {own[:60]}, is not known. Give the case a crs, to place its results."
            )
    reference = Georeference(document.units.length.size.value, crs)
    if model and model.length not in (1.0, reference.length):
        reference.unit = model.length
    if grid is not None:
        reference.frame = Frame((grid.origin[0], grid.origin[1]), math.radians(grid.angle))
        ends = [(own[0].start or 0.0, own[-1].to) if own else (0.0, 1.0) for own in (grid.x, grid.y)]
        reference.place(np.transpose(ends))
    return reference


def settle(reference: Georeference, domain: Domain, warnings: list[str]) -> None:
    """Tell the georeference the model's extent, once the cells are built, and check that the extent suits its `crs`."""
    corners = domain.bounds[:2].T / reference.length
    reference.place(corners)
    try:
        if reference.crs is not None:
            reference.check(corners, warnings)
    except Fault as fault:
        raise Fault("crs", str(fault)) from None


@dataclass(frozen=True, eq=False)
class Basemap:
    """The picture and the outlines below a plan view. Coordinates are the model's, in the case's unit of length."""

    reference: Georeference
    picture: Bundle | None
    crs: str | None  # a coordinate system that replaces the picture's own
    lines: list[Array]
    opacity: float

    def colours(self, across: Array, up: Array) -> Array:
        """Sample the picture at the grid of x values `across` and y values `up`, taking the nearest pixel.

        The result has the shape (y, x, 4), and holds red, green, blue and opacity. It is zero outside the picture.
        """
        assert self.picture is not None
        places = np.reshape(np.meshgrid(across, up), (2, -1)).T
        values, positions, *_ = cut(self.picture, self.crs, self.reference, places, [], in_colour=True)
        dots = np.floor(positions[:, ::-1] + 0.5).astype(int)
        inside = np.asarray(((dots >= 0) & (dots < values.shape[:2])).all(axis=1))
        return np.asarray(values[tuple((dots * inside[:, None]).T)] * inside[:, None]).reshape(len(up), len(across), 4)


def read_basemap(document: Document, inputs: Inputs, domain: Domain) -> Basemap | None:
    """Read the case's `[map]`. Return None if there is none, or if the model does not extend along both x and y."""
    if (given := document.map) is None:
        return None
    if domain.radial or not {0, 1} <= set(domain.long_axes):
        inputs.warnings.append("No effect, since the model has no plan: map.")
        return None
    shapes = (read_outline(inputs, one, "outline", f"map.outlines[{at}]") for at, one in enumerate(given.outlines))
    lines = [ring for own in shapes for rings in own for ring in rings]
    if given.picture is None:
        return Basemap(inputs.reference, None, None, lines, 1.0)
    with inputs.file(given.picture.file, "map.picture.file") as file:
        if file.suffix not in PICTURES:
            raise Fault("", "is not a GeoTIFF, PNG or JPEG; export the picture as one of those")
        basemap = Basemap(inputs.reference, Bundle.of(inputs, file), given.picture.crs, lines, given.opacity)
        across, up = (np.linspace(low, high, 60) for low, high in domain.bounds[:2] / inputs.reference.length)
        if not basemap.colours(across, up)[..., 3].any():
            raise Fault("", "shows no part of the model; check its crs, and that of the case")
        return basemap
