"""A small site on the map, and GIS files for it. Writing those needs the extra gis."""

import numpy as np

from rtsim.case.text import with_values
from validation.harness import axis

CRS, ORIGIN, ANGLE = "EPSG:25832", np.array([550_000.0, 6_150_000.0]), 30.0
TURN = np.array([[3**0.5 / 2, 0.5], [-0.5, 3**0.5 / 2]])


def on_map(points):
    return np.asarray(points, dtype=float) @ TURN + ORIGIN


def turned_site(overrides=None):
    """100 × 60 × 10 m in cells of 10 × 10 × 5 m. The head is 20 − x/100, and two cells hold 5 and 2 mg/L at first."""
    tables = {
        "format": 1,
        "units": {"length": "m", "time": "day"},
        "crs": CRS,
        "grid": {
            "x": axis(0, 100, 10),
            "y": axis(0, 60, 6),
            "z": axis(0, 10, 2),
            "origin": ORIGIN.tolist(),
            "angle": ANGLE,
        },
        "materials": {"sand": {"conductivity": "10 m/day", "porosity": 0.25}},
        "flow": {"model": "saturated", "steady": True},
        "boundaries": {"west": {"side": "xmin", "head": "20 m"}, "east": {"side": "xmax", "head": "19 m"}},
        "species": {"TCE": {"molar_mass": "131.4 g/mol"}},
        "sources": {
            "deep": {"at": {"x": 25, "y": 15, "z": 2}, "initial_concentration": {"TCE": "5 mg/L"}},
            "shallow": {"at": {"x": 35, "y": 15, "z": 7}, "initial_concentration": {"TCE": "2 mg/L"}},
        },
        "observations": {"=MW-1 ø": {"at": {"x": 25, "y": 15}, "screen": [1, 2.5]}},
        "time": {"end": "10 day"},
    }
    return with_values(tables, overrides or {})


def reprojected(points, crs):
    import pyproj

    return np.column_stack(
        pyproj.Transformer.from_crs(CRS, crs or CRS, always_xy=True).transform(*np.transpose(points))
    )


def layer(path, kind, shapes, crs=CRS, name=None, **columns):
    """`shapes` are lists of the grid's x and y, and perhaps z."""
    import pyogrio
    import shapely

    shapes = [np.array(one, dtype=float) for one in shapes]
    shapes = [np.column_stack([reprojected(on_map(one[:, :2]), crs), one[:, 2:]]) for one in shapes]
    geometries = [getattr(shapely, kind)(one[0] if kind == "Point" else one) for one in shapes]
    values = [np.array(own, dtype=object if isinstance(own[0], str) else float) for own in columns.values()]
    kind = "Unknown" if path.suffix == ".dxf" else kind + " Z" * (shapes[0].shape[1] == 3)
    pyogrio.raw.write(path, shapely.to_wkb(geometries), values, list(columns), layer=name, geometry_type=kind, crs=crs)
    return str(path)


def raster(path, function, crs=CRS, named=True, count=400, **options):
    """`function` gives the bands from the grid's x and y."""
    import pyproj
    import rasterio

    corners = reprojected(ORIGIN + np.array([[-80, -50], [150, -50], [150, 160], [-80, 160]]), crs)
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    transform = rasterio.transform.from_bounds(west, south, east, north, count, count)
    across, up = np.meshgrid(
        np.linspace(west, east, 2 * count + 1)[1::2], np.linspace(north, south, 2 * count + 1)[1::2]
    )
    places = np.stack(pyproj.Transformer.from_crs(crs, CRS, always_xy=True).transform(across, up), axis=-1)
    bands = np.array(function(*np.moveaxis((places - ORIGIN) @ TURN.T, -1, 0)), ndmin=3)
    about = {"count": len(bands), "dtype": bands.dtype, "transform": transform, "crs": crs if named else None}
    with rasterio.open(path, "w", height=count, width=count, **about, **options) as file:
        file.write(bands)
    return str(path)
