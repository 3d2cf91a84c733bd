"""Reading of georeferenced images: GeoTIFF, and JPEG or PNG with a world file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.io.gis.bundles import Bundle
from rtsim.io.gis.reference import Georeference

MOST_DOTS = 2500  # pixels along each side of the window that is read from a colour image


class RasterWindow(NamedTuple):
    """A window of a raster, and the positions of some places in it.

    Each position is a fractional column and row, counted from the centre of the window's first cell.
    """

    values: Array
    positions: Array
    extent: Array  # of the whole raster, in the file's coordinates: [[west, south], [east, north]]
    ways: Array | float = 1.0  # for columns and rows: 1 if they count eastward or northward, and −1 if not


@contextmanager
def _opened(bundle: Bundle) -> Iterator[Any]:
    """Yield the image as a rasterio data set, after checking that it is georeferenced."""
    import rasterio

    with bundle.on_disk() as path, rasterio.open(path, driver=bundle.kind.driver) as dataset:
        if dataset.transform.is_identity:
            advice = f"export it as a GeoTIFF, or put its world file ({bundle.kind.beside[0]}) beside it"
            raise Fault("", f"is not georeferenced; {advice}")
        yield dataset


def cut(
    bundle: Bundle,
    crs: str | None,
    reference: Georeference,
    places: Array,
    warnings: list[str],
    in_colour: bool = False,
) -> RasterWindow:
    """Read the window of an image that surrounds `places`, which are x and y in the model.

    The values are those of the first band, with NaN for no data. If `in_colour`, they are red, green, blue and opacity
    instead, thinned to at most `MOST_DOTS` pixels along each side. A `crs` overrides the file's own.
    """
    from rasterio.windows import Window

    with _opened(bundle) as dataset:
        crs = crs or (dataset.crs.to_wkt() if dataset.crs else bundle.projection)
        extent, size = np.sort(np.reshape(dataset.bounds, (2, 2)), axis=0), np.array(dataset.shape[::-1])
        reference.check_not_degrees(extent, crs)
        inverse = np.reshape(~dataset.transform, (3, 3))[:2]
        positions = reference.to_file(places, crs, warnings) @ inverse[:, :2].T + inverse[:, 2]
        low = np.clip(np.floor(positions.min(axis=0)) - 1, 0, size - 1).astype(int)
        span = np.clip(np.ceil(positions.max(axis=0)) + 1, low + 1, size).astype(int) - low
        window = Window(*low, *span)
        if not in_colour:
            if dataset.count > 1 and dataset.dtypes[0] == "uint8":
                raise Fault("", "is a picture in colours, and not a raster of values; export the values as one band")
            if dataset.count > 1:
                warnings.append(f"It has {dataset.count} bands, and the first is read.")
            values = dataset.read(1, window=window, masked=True).astype(float).filled(np.nan)
            return RasterWindow(
                values * dataset.scales[0] + dataset.offsets[0],
                positions - low - 0.5,
                extent,
                np.where(np.diagonal(inverse) < 0, -1.0, 1.0),
            )
        dots = np.minimum(span, MOST_DOTS)
        return RasterWindow(_colours(dataset, window, tuple(dots[::-1])), (positions - low) * dots / span - 0.5, extent)


def _colours(dataset: Any, window: Any, shape: tuple[int, ...]) -> Array:
    """Return a window as red, green, blue and opacity from 0 to 1, by [row, column, channel].

    Bands that are not 8-bit are stretched between their 1st and 99th percentiles.
    """
    bands = dataset.read([1, 2, 3] if dataset.count >= 3 else [1, 1, 1], window=window, out_shape=(3, *shape))
    opacity = dataset.dataset_mask(window=window, out_shape=shape) / 255
    if dataset.colorinterp[0].name == "palette":
        table = dataset.colormap(1)
        return np.asarray(np.array([table.get(one, (0, 0, 0, 0)) for one in range(max(table) + 1)])[bands[0]] / 255)
    seen = bands[:, opacity > 0]
    low, high = (0, 255) if bands.dtype == np.uint8 or not seen.size else np.nanpercentile(seen, [1, 99])
    return np.dstack([*np.nan_to_num((bands - low) / ((high - low) or 1)).clip(0, 1), opacity])
