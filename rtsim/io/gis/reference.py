"""Transformations between the coordinates of a file, of the map and of the model."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.io.extras import require
from rtsim.io.faults import Fault
from rtsim.mesh.frames import Frame

FAR = 5000.0  # if a model is this far from the map's origin, coordinates in the range of degrees cannot be in it
DISTORTED = 0.005  # the relative error of the map's scale above which there is a warning
LIKE = 'like crs = "EPSG:25832"'


@lru_cache(32)
def parse_crs(text: str) -> Any:
    """Return the horizontal part of a coordinate reference system (CRS), as a `pyproj.CRS`."""
    require("gis")
    import pyproj

    try:
        return pyproj.CRS.from_user_input(text).to_2d()
    except pyproj.exceptions.CRSError:
        raise Fault("", f'"{text[:60]}" is not a known coordinate system; give its code, {LIKE}') from None


@lru_cache(32)
def _transformer(source: str, target: str) -> tuple[Any, bool]:
    """Return a pyproj transformer between two systems, and whether the shift between their datums is known."""
    import pyproj

    for is_known in (True, False):
        try:
            return pyproj.Transformer.from_crs(
                parse_crs(source), parse_crs(target), always_xy=True, allow_ballpark=not is_known
            ), is_known
        except pyproj.exceptions.ProjError:
            continue
    raise Fault("", f"cannot be brought from {parse_crs(source).name} to {parse_crs(target).name}; give it another crs")


def is_same_crs(first: str, second: str) -> bool:
    return bool(parse_crs(first).equals(parse_crs(second), ignore_axis_order=True))


def could_be_degrees(points: Array) -> bool:
    """Return whether all the points lie within the range of longitudes and latitudes."""
    return bool(len(points) and (np.abs(points) <= [360, 90]).all())


@dataclass(eq=False)
class Georeference:
    """Where a model lies on the map, and how the coordinates of files are transformed to it.

    The map is the case's coordinate reference system, `crs`, and `frame` places the model's axes on it. The model's
    coordinates, the frame and the map's coordinates are all in the case's unit of length, which is `length` metres.
    """

    length: float = 1.0
    crs: str | None = None
    frame: Frame = field(default_factory=Frame)
    unit: float | None = None  # m: a MODFLOW model's unit of length; its foot is the survey foot if the map's is
    is_far: bool = False  # whether all of the model lies far from the map's origin, once that is known
    _assumed: str | None = None  # the first file's coordinate system, if the case names none

    def place(self, points: Array) -> None:
        """Set `is_far` from points, in the model's x and y, that span the model."""
        low, high = points.min(axis=0), points.max(axis=0)
        corners = self.frame.to_map(np.array([low, [low[0], high[1]], [high[0], low[1]], high]))
        self.is_far = bool(max(corners.min(axis=0).max(), -corners.max(axis=0).min()) > FAR)

    def _size(self, crs: str) -> float:
        """Return the size of a system's unit of length, in the case's unit.

        Units that agree to 1e-5 count as equal, so a case in feet means the survey foot if the map uses that.
        """
        own = float(parse_crs(crs).axis_info[0].unit_conversion_factor)
        return next((one for one in (self.length, self.unit) if one and abs(own / one - 1) < 1e-5), own) / self.length

    def _reprojected(self, points: Array, source: str, target: str, warnings: list[str]) -> Array:
        """Transform points from the system `source` to `target`, each in its own unit."""
        if is_same_crs(source, target):
            return points
        transformer, is_known = _transformer(source, target)
        names = f"from {parse_crs(source).name} to {parse_crs(target).name}"
        result = np.column_stack(transformer.transform(*points.T))
        if not np.isfinite(result).all():
            x, y = points[np.isfinite(result).all(axis=1).argmin()]
            raise Fault("", f"the point {x:.10g}, {y:.10g} cannot be brought {names}; check its crs, and which is x")
        if not is_known:
            warnings.append(f"No shift of the datum is known {names}, so places may be off by 100 m or more.")
        return result

    def _target(self, crs: str) -> str:
        """Return the system to which a file in `crs` is transformed.

        That is the case's system. If the case has none, all its files must share one system that is not in degrees.
        """
        if self.crs is not None:
            return self.crs
        if parse_crs(crs).is_geographic:
            advice = f"give the case the projected system of its coordinates, {LIKE}"
            raise Fault("", f"is in degrees ({parse_crs(crs).name}), and the case has no crs; {advice}")
        self._assumed = self._assumed or crs
        if not is_same_crs(crs, self._assumed):
            names = f"{parse_crs(crs).name}, and another file in {parse_crs(self._assumed).name}"
            raise Fault("", f"is in {names}; give the case the system of its coordinates, {LIKE}")
        return crs

    def check_not_degrees(self, points: Array, crs: str | None) -> None:
        """Refuse coordinates that look like degrees although `crs` does not say that they are.

        The check applies only if the model lies far from the map's origin.
        """
        if self.is_far and could_be_degrees(points) and not (crs and parse_crs(crs).is_geographic):
            advice = 'give crs = "EPSG:4326" beside its name' + ", and the case a crs of its own" * (self.crs is None)
            example = f"{points[0, 0]:.8g}, {points[0, 1]:.8g}"
            raise Fault("", f"its coordinates, such as {example}, look like degrees and not lengths; if so, {advice}")

    def to_map(self, points: Array, crs: str | None, warnings: list[str]) -> Array:
        """Transform a file's x and y to the map. If `crs` is None, they are taken as map coordinates already."""
        self.check_not_degrees(points, crs)
        if crs is None:
            return points
        return self._reprojected(points, crs, target := self._target(crs), warnings) * self._size(target)

    def to_model(self, points: Array, crs: str | None, warnings: list[str]) -> Array:
        """Transform a file's x and y, in the system `crs`, to the model's."""
        return self.frame.to_model(self.to_map(points, crs, warnings))

    def to_file(self, points: Array, crs: str | None, warnings: list[str]) -> Array:
        """Transform the model's x and y to those of a file in the system `crs`, or to the map's if that is None."""
        points = self.frame.to_map(points)
        if crs is None:
            return points
        return self._reprojected(points / self._size(target := self._target(crs)), target, crs, warnings)

    def check(self, corners: Array, warnings: list[str]) -> None:
        """Check that the case's system suits a model with these two opposite corners.

        Degrees raise a Fault. A model outside the system's area of use, or where its scale is distorted, gives a
        warning.
        """
        import pyproj

        assert self.crs is not None
        crs, on_map = parse_crs(self.crs), self.frame.to_map(corners)
        if crs.is_geographic:
            raise Fault("", f"{crs.name} is in degrees, and cells need lengths; give a projected system, {LIKE}")
        if could_be_degrees(on_map) and np.ptp(on_map, axis=0).max() < 1 and np.abs(on_map).max() > 2:
            raise Fault("", f"the model's coordinates look like degrees; give them in {crs.name}")
        if not crs.is_projected:  # a local site grid, with no projection to check
            return
        place = self.to_file(corners.mean(axis=0, keepdims=True), self.crs, warnings)[0]
        projection, area = pyproj.Proj(crs), crs.area_of_use
        east, north = projection(place[0], place[1], inverse=True)
        if not np.isfinite([east, north]).all() or (
            area
            and not (
                area.south - 2 <= north <= area.north + 2
                and (east - area.west + 6) % 360 <= (area.east - area.west) % 360.001 + 12
            )
        ):
            where = f"The model lies at {place[0]:.9g}, {place[1]:.9g}, outside the area of {crs.name}."
            warnings.append(f"{where} Check crs, and give a grid its place by grid.origin.")
        elif abs((scale := projection.get_factors(east, north).parallel_scale) - 1) > DISTORTED:
            advice = "Lengths and areas are off by as much; use a local system, such as a UTM zone."
            warnings.append(f"At the model, a metre on the ground is {scale:.3g} m in {crs.name}. {advice}")
