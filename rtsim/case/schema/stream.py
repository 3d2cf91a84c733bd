"""Tables about a stream that a plume seeps into."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rtsim.case import values
from rtsim.case.schema.chemistry import check_liquid
from rtsim.case.schema.geometry import Observation, Outline
from rtsim.case.values import Concentration, Coordinate, FileTable, Label, Name, PositiveLength, Table
from rtsim.io.faults import Fault

Through = Literal["bank", "far bank", "half bed", "bed"]
Flow = Annotated[float, *values.quantity("m^3/s", "a volume per time", "1.6 m^3/s", "positive")]
Speed = Annotated[float, *values.quantity("m/s", "a length per time", "0.1 m/s", "positive")]
Wind = Annotated[float, *values.quantity("m/s", "a length per time", "4.8 m/s", "not negative")]
Inflow = Annotated[float, *values.quantity("m/s", "a volume per area and time", "360 L/m^2/day", "positive")]
Mixing = Annotated[float, *values.quantity("m^2/s", "an area per time", "0.08 m^2/s", "positive")]


def check_rising(numbers: list[float], key: str) -> None:
    if numbers != sorted(set(numbers)):
        raise Fault(key, "must rise; put them in the order of the flow, and give each once")


class Seepage(Table):
    """A plume that enters the stream. For several, write `[[stream.seepage]]` before each."""

    start: Coordinate = Field(0.0, description="The x of its upstream end.")
    length: PositiveLength | None = Field(None, description="The seepage's length along the stream. A point has none.")
    shape: Literal["uniform", "gaussian", "stepped", "point"] = Field(
        "uniform", description="How its load is spread along the stream. A Gaussian has σ = `length`/6."
    )
    strengths: list[Annotated[float, Field(ge=0, le=1e30)]] | None = Field(
        None, min_length=1, max_length=200, description="The relative loads per length of the steps."
    )
    breaks: list[Coordinate] | None = Field(
        None, description="The x between the steps. If left out, they are equally long."
    )
    through: Through = Field(
        "bank",
        description="Where it enters: the bank y = 0, the other bank, the near half of the bed, or the whole bed.",
    )
    y: Coordinate | None = Field(None, description="In place of `through`: its distance from the bank y = 0.")
    mass_rate: dict[Name, values.MassRate] | None = Field(None, min_length=1, description="The seepage's whole load.")
    concentration: dict[Name, Concentration] | None = Field(
        None, min_length=1, description="In place of `mass_rate`: the concentration of its water."
    )
    origin: Name | None = Field(
        None,
        alias="from",
        description="In place of `mass_rate` or `concentration`: a numerical case's boundary, or a screening "
        "case's point or plane.",
    )
    factor: float = Field(
        1.0,
        gt=0,
        le=1e6,
        description="Multiplies the load that comes `from` the model, as when a section stands for a wider plume.",
    )
    water: Flow | None = Field(
        None, description="The flow that seeps in. With a `mass_rate`, it is only checked to be small."
    )
    inflow: Inflow | None = Field(None, description="In place of `water`: the seepage per area of the whole bed.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name for name in ("mass_rate", "concentration", "origin") if getattr(self, name) is not None]
        if len(given) != 1:
            raise Fault("", 'needs just one of mass_rate, concentration and from, like mass_rate = { VC = "580 ug/s" }')
        self.one_of("through", "y")
        self.one_of("water", "inflow")
        if self.given("factor") and self.origin is None:
            raise Fault("factor", "goes with from; add that, or remove it")
        if self.shape == "point":
            for key in self.given("length", "inflow"):
                raise Fault(key, "has no meaning at a point; remove it, or choose another shape")
        if self.shape != "stepped":
            for key in self.given("strengths", "breaks"):
                raise Fault(key, 'goes with shape = "stepped"; set that, or remove it')
        elif not any(self.strengths or ()):
            raise Fault("strengths", "needs one for each step, and one above zero, like [1, 4, 0, 2]")
        elif self.breaks is not None and len(self.breaks) != len(self.strengths or ()) - 1:
            raise Fault("breaks", "must have one entry less than strengths, since each lies between two steps")
        check_rising(self.breaks or [], "breaks")
        return self


class HenryFit(Table):
    """Henry's constant as exp(`A` − `B`/T + `C`·ln T), in atm·m³/mol, with T in kelvin."""

    A: float = Field(ge=-1e4, le=1e4, description="The coefficient A, which has no unit.")
    B: float = Field(ge=-1e6, le=1e6, description="The coefficient B, in kelvin.")
    C: float = Field(0.0, ge=-1e3, le=1e3, description="The coefficient C, which has no unit.")


class Inverse(FileTable):
    """Finds the seepage from [samples of the stream](streams.md#seepage-from-samples)."""

    file: values.FileName = Field(description="CSV or xlsx: x, perhaps y, and a column for each species.")
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")
    unit: str | None = Field(None, description="The unit of any concentrations for which the table gives none.")
    edges: list[Coordinate] | None = Field(
        None,
        min_length=2,
        max_length=61,
        description="The x between which a load is sought. If left out, the samples'.",
    )
    through: Through = Field("bank", description="Where the loads enter the stream, as for a seepage.")
    error: float = Field(0.1, ge=1e-4, le=1, description="The standard error of a sample, over its value.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_rising(self.edges or [], "edges")
        return self


class Stream(Table):
    """A straight stream of even section. x runs down it, and y across it from the plume's bank."""

    model: Literal["2d", "mixed"] = Field(
        "2d", description="Whether the seepage mixes across the stream gradually, or at once."
    )
    discharge: Flow | None = Field(
        None, description="The stream's flow, Q; for a risk assessment, the lowest of the year."
    )
    velocity: Speed | None = Field(None, description="The stream's mean velocity, in place of `discharge`.")
    depth: PositiveLength = Field(description="The stream's depth, d.")
    width: PositiveLength = Field(description="The stream's width, W.")
    slope: float | None = Field(None, gt=0, le=0.5, description="The fall per length; 1.2‰ is 0.0012.")
    mixing: Mixing | None = Field(
        None, description="The transverse mixing coefficient, εt. If left out, 0.3·d·√(g·d·`slope`)."
    )
    longitudinal_mixing: Mixing | None = Field(
        None, description="The longitudinal mixing coefficient, εl. If left out, εt."
    )
    upstream_only: bool = Field(
        False, description="Whether a point gets nothing from seepage downstream of it, as in Aisopou et al."
    )
    volatilisation: dict[Name, values.Rate] = Field(
        {}, description="The rate of volatilisation, Kv. If left out, Southworth's estimate."
    )
    wind: Wind | None = Field(None, description="The wind speed at 10 m, for Southworth's estimate.")
    henry: dict[Name, HenryFit] = Field(
        {}, description="Henry's constant, for Southworth's estimate. If left out, the species' own `henry`."
    )
    temperature: values.Temperature | None = Field(
        None,
        description="The water's temperature, for Henry's constants. If left out, the library's constants are "
        "taken at the site's.",
    )
    background: dict[Name, Concentration] = Field({}, description="What the stream has everywhere without the plume.")
    standard: dict[Name, values.PositiveConcentration] = Field(
        {}, description="The highest concentration that is allowed in the stream."
    )
    end: Coordinate | None = Field(None, description="The x up to which it is assessed. If left out, for 100 km.")
    line: Annotated[Outline | None, Label("`[[x, y], …]` or [table](#outline)")] = Field(
        None, description="Its course in a numerical model, downstream. If left out, the `line` of its boundary."
    )
    seepage: Annotated[list[Seepage], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)] = (
        Field([], max_length=100)
    )
    inverse: Inverse | None = None
    observations: dict[Name, Observation] = Field({}, description="Points, planes and plumes in the stream's x and y.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("discharge", "velocity", required=True)
        if not self.seepage and self.inverse is None:
            raise Fault(
                "seepage", "is missing; add [stream.seepage] with a length and a mass_rate, or [stream.inverse]"
            )
        if self.model == "2d" and not self.given("mixing", "slope"):
            raise Fault("slope", 'is missing; give it, like 0.0012, or the mixing, like "0.08 m^2/s"')
        if self.henry and self.temperature is None:
            raise Fault("temperature", 'is missing; henry needs that of the water, like "10 degC"')
        check_liquid(self.temperature)
        return self
