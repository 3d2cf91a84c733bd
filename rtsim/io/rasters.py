"""Rasters of values: ESRI ASCII grids and GeoTIFF."""

import re

import numpy as np

from rtsim.arrays import Array
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault
from rtsim.io.gis.bundles import PICTURES, TIFF, Bundle
from rtsim.io.gis.pictures import RasterWindow, cut
from rtsim.io.inputs import File, Inputs
from rtsim.io.tables.columns import FLAGS

ON_EDGE = 1e-6  # a place within this fraction of a raster cell from an edge counts as on it
_ENTRY = re.compile(r"\s*([a-z_]+)[ \t=]+(\S+)[ \t]*\n", re.IGNORECASE)


def is_raster(file: File) -> bool:
    return (
        file.suffix == ".asc"
        or PICTURES.get(file.suffix) is TIFF
        or bool(re.match(r"\s*n(cols|rows)\s", decode(file.data[:200], []), re.IGNORECASE))
    )


def _read(file: File) -> tuple[Array, Array, Array]:
    """Parse an ESRI ASCII grid.

    Returns the values by [row, column], with the southern row first and NaN for no data; the x and y of the centre of
    the south-western cell; and a cell's size in x and y.
    """
    text, header, place = decode(file.data, []).replace(",", "."), {}, 0  # some systems write decimal commas
    try:
        while (entry := _ENTRY.match(text, place)) and entry[1].lower() != "nan":
            header[entry[1].lower()], place = float(entry[2]), entry.end()
        shape = int(header["nrows"]), int(header["ncols"])
        size = np.array([header["dx"], header["dy"]] if "dx" in header else [header["cellsize"]] * 2)
        first = [
            header[f"{axis}llcenter"] if f"{axis}llcenter" in header else header[f"{axis}llcorner"] + step / 2
            for axis, step in zip("xy", size, strict=True)
        ]
        values = np.array(text[place:].split(), dtype=float)
    except KeyError as error:
        raise Fault("", f"has no {error.args[0]} in its header; save it as an ESRI ASCII grid") from None
    except (ValueError, OverflowError) as error:
        raise Fault("", f"has something that is not a number ({str(error).rpartition(': ')[2][:40]})") from None
    if len(values) != shape[0] * shape[1] or min(*shape, *size) <= 0 or not np.isfinite([*first, *size]).all():
        layout = f"{shape[0]:,} rows of {shape[1]:,}, each {size[0]:g} wide"
        raise Fault("", f"has {len(values):,} values, and its header says {layout}; export it again")
    values[values == header.get("nodata_value", -9999.0)] = np.nan
    return values.reshape(shape)[::-1], np.array(first), size


def _cutting(inputs: Inputs, file: File, crs: str | None, places: Array) -> RasterWindow:
    """Read a raster of either format, and find the model's `places` in it."""
    reference = inputs.reference
    if file.suffix in PICTURES:
        return cut(Bundle.of(inputs, file), crs, reference, places, file.warnings)
    values, first, size = _read(file)
    if crs is None and reference.crs is not None:
        crs = (inputs.beside(file, ".prj") or b"").decode("utf-8-sig", "replace").strip() or None
    extent = first + size * np.array([[-0.5, -0.5], np.array(values.shape[::-1]) - 0.5])
    reference.check_not_degrees(extent, crs)
    return RasterWindow(values, (reference.to_file(places, crs, file.warnings) - first) / size, extent)


def raster_values(inputs: Inputs, file: File, crs: str | None, places: Array, smooth: bool) -> Array:
    """Return a raster's values at `places`, which are the model's x and y in the case's unit of length.

    If `smooth`, the values are interpolated bilinearly between cell centres. Otherwise each place gets the value of its
    raster cell. The result is NaN where the raster has no data. A `crs` overrides the file's own.
    """
    values, positions, ((west, south), (east, north)), ways = _cutting(inputs, file, crs, places)
    values[~(np.abs(values) < 1e30) | np.isin(values, FLAGS)], counts = np.nan, np.array(values.shape[::-1])
    outside = ((positions < -0.5 - ON_EDGE) | (positions > counts - 0.5 + ON_EDGE)).any(axis=1)
    if outside.any():
        x, y = inputs.reference.frame.to_map(places[outside][0])
        covers = f"x from {west:.10g} to {east:.10g} and y from {south:.10g} to {north:.10g}"
        raise Fault("", f"covers {covers}, and the mesh reaches x = {x:.10g}, y = {y:.10g}; export a larger area")
    positions = np.clip(positions, 0, counts - 1)
    if not smooth:
        # A place on the edge between two cells gets the eastern or the northern one, whatever the rounding.
        return values[tuple(np.floor(positions + 0.5 + ways * ON_EDGE).astype(int).T[::-1])]
    from scipy.ndimage import map_coordinates

    known = np.isfinite(values)
    sums, weights = (
        map_coordinates(one, positions.T[::-1], order=1) for one in (np.where(known, values, 0.0), 1.0 * known)
    )
    return np.divide(sums, weights, out=np.full(len(sums), np.nan), where=weights > 1e-9)
