"""Tables about the shape of a real site: a mesh from a file, layers, and properties that vary from cell to cell."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rtsim.case import values
from rtsim.case.schema.geometry import Crs, LayerName
from rtsim.case.values import Coordinate, FileName, FileTable, Label, RegionName, Table
from rtsim.io.faults import Fault


class MeshFile(Table):
    """A Gmsh or VTK mesh, in place of `[grid]`. Its groups are regions. See [sites](sites.md#meshes)."""

    file: FileName = Field(
        description="A mesh in `units.length`, as `.msh` (2.2 or 4.1), `.vtk`, `.vtu`, `.vts`, `.vtr`, `.vti` or "
        "`.vtp`."
    )
    axes: list[Literal["x", "y", "z"]] | None = Field(
        None, description='What the two coordinates of a 2-D file stand for: `["x", "z"]` makes it a section.'
    )
    materials: str | None = Field(
        None, description="The array of material numbers or names, if it is not `MaterialIDs`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.axes is not None and not len(self.axes) == len(set(self.axes)) == 2:
            raise Fault("axes", 'needs two different axes, like ["x", "z"]')
        return self


class Surface(Table):
    """Heights in `units.length`. A bare number stands for `value`, and a bare text for `file`."""

    value: Coordinate | None = Field(None, description="One height for the whole surface.")
    file: FileName | None = Field(
        None, description="A raster; a table with x, y and z; or a layer of points or contours."
    )
    layer: LayerName = None
    crs: Crs = None
    column: str | None = Field(None, description="The table's column of heights, if it is not z.")
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")
    offset: Coordinate = Field(0.0, description="A height that is added to all others.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"file" if isinstance(given, str) else "value": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("value", "file", required=True)
        self.only_with("file", "column", "sheet", "layer", "crs")
        return self


Heights = Annotated[Surface | None, Label("number, file or [table](#surface)")]


class Layer(Table):
    """A geological layer. Layers are listed from the top down, over a 2-D `[mesh]` or a `[grid]` with no z.

    Each layer is also a region. See [sites](sites.md#layers).
    """

    top: Heights = Field(None, description="The elevation of the top. Only the first layer has one.")
    bottom: Heights = Field(None, description="The elevation of the bottom.")
    thickness: Heights = Field(None, description="In place of `bottom`.")
    cells: int = Field(1, ge=1, le=10_000, description="The number of cells from its top to its bottom.")
    growth: float = Field(1.0, ge=0.1, le=10, description="The height of each cell over that of the one above.")
    pinch_out: bool = Field(
        False, description="If true, the layer is absent where its bottom is above its top. If false, that is an error."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("bottom", "thickness", required=True)
        return self


class CellValues(FileTable):
    """A property's values from a table, an array of a mesh file, a raster or a GIS layer.

    See [sites](sites.md#properties-from-a-file).
    """

    file: FileName = Field(description="The file of values. A cell for which it has none keeps that of its material.")
    column: str | None = Field(None, description="The column or the array, if there are several.")
    unit: str | None = Field(None, description="The values' unit, unless the column's heading has it.")
    factor: float = Field(1.0, ge=1e-12, le=1e12, description="Multiplies the file's values. A study can vary it.")
    layer: LayerName = None
    crs: Crs = None
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")


class Properties(Table):
    """Values for each cell, which replace those of the materials."""

    conductivity: CellValues | None = Field(
        None, description="The conductivity along x. The material's anisotropy is kept."
    )
    vertical_conductivity: CellValues | None = Field(None, description="The conductivity along z.")
    porosity: CellValues | None = Field(None, description="The porosity, as a fraction or in `%`.")
    specific_storage: CellValues | None = Field(None, description="The specific storage.")
    specific_yield: CellValues | None = Field(None, description="The specific yield.")
    bulk_density: CellValues | None = Field(None, description="The dry bulk density.")
    organic_carbon: CellValues | None = Field(None, description="The share of organic carbon, foc.")


class Correlation(Table):
    """The correlation lengths of a random field, as integral scales. One value stands for both."""

    horizontal: values.PositiveLength = Field(description="Along x and y.")
    vertical: values.PositiveLength = Field(description="Along z.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"horizontal": given, "vertical": given}


class RandomField(Table):
    """A seeded Gaussian field that varies the ground round its given values. See [sites](sites.md#random-fields)."""

    region: RegionName | None = Field(None, description="Where the field lies. If left out, everywhere.")
    seed: int = Field(ge=0, description="The same seed gives the same field, on any mesh.")
    model: Literal["exponential", "gaussian"] = Field("exponential", description="The model of the covariance.")
    correlation: Annotated[Correlation, Label('`"10 m"` or [table](#correlation)')] = Field(
        description="The correlation lengths."
    )
    log_conductivity: float = Field(0.0, ge=0, le=5, description="The standard deviation of ln K.")
    porosity: float = Field(0.0, ge=0, le=0.3, description="The standard deviation of the porosity.")
    cross_correlation: float = Field(0.0, ge=-1, le=1, description="The correlation between ln K and the porosity.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("log_conductivity", "porosity"):
            raise Fault("", "varies nothing; give log_conductivity or porosity, as a standard deviation")
        self.only_with("porosity", "cross_correlation")
        self.only_with("log_conductivity", "cross_correlation")
        return self
