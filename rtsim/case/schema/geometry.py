"""Tables about places: the grid, regions and observations."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtsim.case.values import (
    Coordinate,
    FileName,
    FileTable,
    Fraction,
    Interval,
    Label,
    Name,
    PositiveConcentration,
    RegionName,
    Table,
)
from rtsim.io.faults import Fault
from rtsim.io.limits import CELLS

Side = Literal["xmin", "xmax", "ymin", "ymax", "zmin", "zmax", "rmin", "rmax"]
Crs = Annotated[
    str | None, Field(description="The file's [coordinate system](gis.md#coordinate-systems), in place of its own.")
]
LayerName = Annotated[str | None, Field(description="Of a GeoPackage that has several, or of a DXF drawing.")]


class Segment(Table):
    """A stretch of an axis."""

    start: Coordinate | None = Field(
        None, alias="from", description="Where the segment starts. Only the first segment needs it."
    )
    to: Coordinate = Field(description="Where the segment ends.")
    cells: int = Field(ge=1, le=CELLS, description="How many cells it has.")
    growth: float = Field(1.0, ge=0.1, le=10, description="Width of each cell over that of the one before.")


class Grid(Table):
    """A grid of box-shaped cells, or of rings. An axis that is left out is one cell, from 0 to 1 m. z points up."""

    x: list[Segment] | None = Field(None, min_length=1, description="The segments of the x axis, in rising order.")
    y: list[Segment] | None = Field(None, min_length=1, description="The segments of the y axis.")
    z: list[Segment] | None = Field(None, min_length=1, description="The segments of the z axis.")
    r: list[Segment] | None = Field(
        None,
        min_length=1,
        description="The segments of a radial axis, in place of `x` and `y`. Each cell is a full ring round a "
        "vertical axis.",
    )
    origin: Annotated[list[Coordinate], Field(min_length=2, max_length=2), Label("`[x, y]`")] = Field(
        [0.0, 0.0], description="Where its x = 0, y = 0 lies [on the map](gis.md#a-turned-grid)."
    )
    angle: float = Field(0.0, ge=-360, le=360, description="Degrees from east to its x axis, anticlockwise.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("r", "x")
        self.one_of("r", "y")
        for key in self.given("origin", "angle") if self.r else ():
            raise Fault(key, "has no effect on a radial grid, which has no plan; remove it")
        if not (axes := self.given("x", "y", "z", "r")):
            raise Fault("", "needs an axis, like x = [{ from = 0, to = 100, cells = 50 }]")
        for name in axes:
            segments = getattr(self, name)
            reached = segments[0].start
            if reached is None or (name == "r" and reached < 0):
                raise Fault(f"{name}[0].from", "must say where the axis starts" + " (at zero or more)" * (name == "r"))
            for place, segment in enumerate(segments):
                if segment.start not in (None, reached):
                    raise Fault(f"{name}[{place}].from", f"must be {reached:g}, where the segment before ends")
                if segment.to <= reached:
                    raise Fault(f"{name}[{place}].to", f"must be greater than {reached:g}")
                reached = segment.to
        return self


class Box(Table):
    """A cell or a face is in a box when its centre is. An axis that is left out sets no limit."""

    x: Interval | None = Field(None, description="Limits along x.")
    y: Interval | None = Field(None, description="Limits along y.")
    z: Interval | None = Field(None, description="Limits along z.")
    r: Interval | None = Field(None, description="Limits along r, on a radial grid.")


class Outline(Table):
    """A polygon or a line, in `units.length`. A bare list stands for `points`, and a bare text for `file`."""

    points: list[Annotated[list[Coordinate], Field(min_length=2, max_length=2), Label("`[x, y]`")]] = Field(
        [], description="The corners, in order."
    )
    file: FileName | None = Field(None, description="GeoJSON, a shapefile, a GeoPackage or DXF; see [GIS](gis.md).")
    layer: LayerName = None
    crs: Crs = None
    name: RegionName | None = Field(None, description="Takes only the features that have a property of this value.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"file" if isinstance(given, str) else "points": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("points", "file", required=True)
        self.only_with("file", "name", "layer", "crs")
        return self


CellNumbers = Annotated[list[int], Field(min_length=1, max_length=3), Label("`[layer, row, column]`")]


class Region(Box):
    """The cells or faces whose centres meet all that is given. An axis that is left out sets no limit."""

    polygon: Annotated[Outline | None, Label("`[[x, y], …]` or [table](#outline)")] = Field(
        None, description="An outline in plan; or, in a vertical section, in the section's two axes."
    )
    cells: list[CellNumbers] | None = Field(
        None, min_length=1, description="Limits the region to these [cells of MODFLOW](modflow.md#places)."
    )
    within: list[RegionName] = Field([], description="Limits the region to these layers, groups or earlier regions.")
    without: list[RegionName] = Field(
        [], description="Removes these layers, groups or earlier regions from the region."
    )


class Point(Table):
    """Coordinates. An axis with one cell may be left out."""

    x: Coordinate | None = Field(None, description="The x, in `units.length`.")
    y: Coordinate | None = Field(None, description="The y, in `units.length`.")
    z: Coordinate | None = Field(None, description="The z, in `units.length`.")
    r: Coordinate | None = Field(None, description="The radius, on a radial grid.")


class Observation(Table):
    """A point (`at`), a screen (`at` and `screen`), a `plane`, a `plume`, a `pool`, a `mass` or a `soil` sample."""

    at: Point | None = Field(
        None, description="A point, at which the heads, the saturation and the concentrations are observed."
    )
    cell: CellNumbers | None = Field(None, description="In place of `at`: a [cell of MODFLOW](modflow.md#places).")
    screen: Interval | None = Field(None, description="A range of z over which the values `at` a point are averaged.")
    plane: Point | None = Field(
        None, description="A control plane, given by one coordinate. It observes what crosses towards higher values."
    )
    region: RegionName | None = Field(
        None,
        description="Limits a plane, a pool, a mass or a soil sample to this region. A plane beyond the region's "
        "`x`, `y` or `z` takes its nearest cross-section.",
    )
    plume: Name | None = Field(
        None, description="The species whose plume is measured, by its length below the water table."
    )
    threshold: PositiveConcentration | None = Field(None, description="The concentration at the plume's edge.")
    origin: Point | None = Field(
        None, alias="from", description="The one coordinate from which the plume's length counts."
    )
    pool: Fraction | None = Field(
        None,
        description="Observes a NAPL pool, whose area is that of the cells with at least this saturation; "
        "numerical only.",
    )
    towards: Side | None = Field(
        None, description="The direction in which a plume is measured; downstream if left out."
    )
    mass: bool = Field(False, description="Gives each species' mass, in all and by phase; numerical only.")
    soil: bool = Field(
        False, description="Gives each species' mass per dry mass, `at` a point or in a region; numerical only."
    )
    recovery: bool = Field(
        False, description="Adds a mobile NAPL's transmissivity to a screen, and what is recoverable."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in self.given("mass", "soil"):
            if not getattr(self, key):
                raise Fault(key, "can only be true; remove it")
        if self.recovery and (self.soil or (self.screen is None and self.pool is None)):
            raise Fault("recovery", "goes with a screen or a pool; add one, or remove it")
        sample = ["soil"] * self.soil
        kind = self.one_of("at", "cell", "plane", "plume", "pool", "mass", *sample * (self.at is None), required=True)
        owners = {"screen": "at", "region": "plane", "threshold": "plume", "origin": "plume", "towards": "plume"}
        if self.pool in (0, 1):
            raise Fault("pool", "must be above 0 and below 1, like 0.01")
        for name, owner in (owners | {"region": kind} if kind in ("pool", "mass", "soil") else owners).items():
            key, value = name.replace("origin", "from"), getattr(self, name)
            if value is not None and owner != kind:
                raise Fault(key, f"goes with {owner}, not with {kind}; remove it")
            if value is None and kind == "plume" and name in ("threshold", "origin"):
                raise Fault(key, 'is missing; a plume needs, say, threshold = "5 ug/L" and from = { x = 0 }')
        for key, point in (("plane", self.plane), ("from", self.origin)):
            if point is not None and len(point.model_fields_set) != 1:
                raise Fault(key, "needs exactly one coordinate, like { x = 100 }")
        return self


class Measurements(FileTable):
    """Field data to set beside the model. See [measurements](tables.md#measurements)."""

    file: FileName = Field(description="A laboratory's table, as CSV or xlsx.")
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")
    unit: str | None = Field(None, description="The unit of any concentrations for which the table gives none.")
    dates: Literal["day first", "month first"] | None = Field(None, description="For dates like 01/02/2024.")
