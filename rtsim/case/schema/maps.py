"""Tables about what a case takes from a GIS."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from rtsim.case.schema.geometry import Crs, LayerName, Outline
from rtsim.case.values import FileName, FileTable, Fraction, Label, Table


class PointFile(FileTable):
    """A table or a layer of points. A bare text stands for `file`. See [GIS](gis.md#wells-and-observations)."""

    file: FileName = Field(description="CSV, xlsx, a shapefile, a GeoPackage, DXF or GeoJSON.")
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")
    layer: LayerName = None
    crs: Crs = None
    names: list[str] | None = Field(None, min_length=1, description="Takes only these rows.")


class Listed(Table):
    """Wells and observations that are listed in files, one in each row.

    The case's own entry of the same name adds to a row, or replaces its keys.
    """

    wells: PointFile | None = Field(
        None, description="A file of wells, each with a name, x and y; and perhaps top, bottom, rate and radius."
    )
    observations: PointFile | None = Field(
        None, description="A file of observations, each with a name, x and y; and z, or top and bottom."
    )


class Backdrop(FileTable):
    """A georeferenced picture. A bare text stands for `file`."""

    file: FileName = Field(description="GeoTIFF; or PNG or JPEG with a world file.")
    crs: Crs = None


class Map(Table):
    """The base map below the report's plan views. See [GIS](gis.md#maps-in-the-report)."""

    picture: Backdrop | None = None
    outlines: Annotated[
        list[Outline],
        BeforeValidator(lambda given: given if isinstance(given, list) else [given]),
        Label("file or [table](#outline), or a list"),
    ] = Field([], max_length=20, description="Lines and polygons, such as buildings and roads.")
    opacity: Fraction = Field(0.7, description="The opacity of the model's colours over the picture.")
