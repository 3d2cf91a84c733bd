"""Export of one field as a GeoTIFF: its maximum over depth, or its value at a given depth or elevation."""

from pathlib import Path

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.io.faults import Fault
from rtsim.results.exports.plan import Plan

USUAL_SIDE, MOST_PIXELS = 1500, 10**8
AT_ONCE = 20_000  # pixels in one batch


def write_raster(
    plan: Plan, path: Path, field: str | None, depth: float | None, elevation: float | None, pixel: float | None
) -> None:
    """Write a field as a GeoTIFF, in which each pixel is sampled at its centre.

    `pixel` is the size of a pixel in the unit of the map. `depth` and `elevation` are in the case's unit.
    """
    import rasterio
    import shapely

    name, (outlines, which, _) = plan.field(field), plan.columns
    west, south, east, north = shapely.total_bounds(outlines)
    if pixel is None:
        wanted = max(
            np.sqrt(np.percentile(shapely.area(outlines), 5)) / 8, max(east - west, north - south) / USUAL_SIDE
        )
        pixel = float(f"{wanted:.1g}")
    if not pixel > 0 or (east - west) * (north - south) / pixel**2 > MOST_PIXELS:
        raise Fault("pixel", f"must be above zero, and give {MOST_PIXELS:,} pixels at most; give a larger size")
    west, north = np.floor(west / pixel) * pixel, np.ceil(north / pixel) * pixel
    shape = int(np.ceil((north - south) / pixel - 1e-9)), int(np.ceil((east - west) / pixel - 1e-9))
    tree, image = shapely.STRtree(outlines), np.full(shape[0] * shape[1], np.nan, dtype=np.float32)
    values, ranking = np.where(plan.is_wet(False), plan.values[name], np.nan), np.argsort(which, kind="stable")
    starts = np.searchsorted(which[ranking], np.arange(len(outlines) + 1))
    for first in range(0, len(image), AT_ONCE):
        rows, columns = np.divmod(np.arange(first, min(first + AT_ONCE, len(image))), shape[1])
        places = np.column_stack([west + (columns + 0.5) * pixel, north - (rows + 0.5) * pixel])
        pixels, found = tree.query(shapely.points(places), "intersects")
        counts = np.diff(starts)[found]
        cells = ranking[np.repeat(starts[found] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        pixels = np.repeat(pixels, counts)
        chosen = _at_level(plan, places, pixels, cells, depth, elevation)
        np.fmax.at(image, first + pixels[chosen], values[cells[chosen]].astype(np.float32))
    level = f"depth {depth:g}" if depth is not None else f"elevation {elevation:g}" if elevation is not None else ""
    if np.isnan(image).all():
        extent = f"z runs from {plan.heights.min():g} to {plan.heights.max():g} {plan.length}"
        raise Fault("", f"no wet cell lies {f'at the {level}' if level else 'under a pixel'}; {extent}")
    transform = rasterio.Affine(pixel, 0.0, west, 0.0, -pixel, north)
    options = {"driver": "GTiff", "dtype": "float32", "nodata": np.nan, "compress": "deflate", "count": 1}
    crs = plan.crs.to_wkt() if plan.crs else None
    with rasterio.open(path, "w", height=shape[0], width=shape[1], crs=crs, transform=transform, **options) as file:
        file.write(image.reshape(shape), 1)
        file.descriptions, file.units = [name], [plan.units.get(name, "")]
        file.update_tags(**plan.about(), level=f"{level} {plan.length}" if level else "highest over depth")


def _at_level(
    plan: Plan, places: Array, pixels: Indices, cells: Indices, depth: float | None, elevation: float | None
) -> Indices:
    """Return the indices of the (pixel, cell) pairs in which the cell contains the wanted level.

    The pairs are given by `pixels` and `cells`, and `places` has the centres of the pixels. A depth is measured from
    the top of the model at the pixel. With no depth or elevation, all pairs are returned.
    """
    if depth is None and elevation is None:
        return np.arange(len(cells))
    normals, middles = (one[cells] for one in plan.planes)
    upwards = normals[..., 2] / np.linalg.norm(normals, axis=2).clip(1e-300)
    rise = np.einsum("pfi,pfi->pf", normals[..., :2], middles[..., :2] - places[pixels, None])
    levels = middles[..., 2] + rise / np.where(np.abs(upwards) > 1e-6, normals[..., 2], np.inf)
    lows, highs = (
        np.where(upwards < -1e-6, levels, -np.inf).max(axis=1),
        np.where(upwards > 1e-6, levels, np.inf).min(axis=1),
    )
    wanted = np.full(len(places), -np.inf if elevation is None else elevation)
    if depth is not None:
        np.maximum.at(wanted, pixels[highs >= lows], highs[highs >= lows] - depth)
    # The planes of warped faces leave thin gaps between cells, which the margin closes.
    margin = 1e-3 * np.ptp(plan.heights, axis=0)[cells]
    return np.flatnonzero((lows - margin <= wanted[pixels]) & (wanted[pixels] <= highs + margin))
