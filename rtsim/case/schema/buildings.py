"""Tables about the soil gas, and the buildings that it enters."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from rtsim.case import values
from rtsim.case.schema.geometry import Box
from rtsim.case.schema.lnapl import Viscosity
from rtsim.case.schema.water import VanGenuchten
from rtsim.case.values import Fraction, Name, PositiveLength, RegionName, Series, Share, Table
from rtsim.chemistry import library
from rtsim.io.faults import Fault, suggestion


def check_pressure(kind: str, pressure: float, key: str) -> None:
    """Check that a `pressure` [Pa] is plausible for its `kind`, "gas_pressure" or "under_pressure".

    The first is absolute and the second is a difference from the outdoor pressure, and the two are easily confused.
    """
    if kind == "gas_pressure" and not 5e3 <= pressure <= 1e6:
        raise Fault(key, f'has {pressure:.4g} Pa; expected an absolute pressure, like "96 kPa" for a vacuum of 5 kPa')
    if kind == "under_pressure" and abs(pressure) > 2e3:
        raise Fault(key, f'has {pressure:.4g} Pa; expected the difference from the outdoor pressure, like "5 Pa"')


AbsolutePressure = Annotated[float, *values.quantity("Pa", "a pressure", "101.3 kPa")]
UnderPressure = Annotated[float, *values.quantity("Pa", "a pressure", "5 Pa")]
GasRate = Annotated[
    values.Amount, *values.amount({"m^3/s": 0, "mol/s": 0}, "a volume or moles per time", "-50 m^3/hour", "")
]
Respiration = Annotated[
    values.Amount, *values.amount({"mol/m^3/s": 0, "kg/m^3/s": -1}, "a concentration per time", "1 g/m^3/day")
]
GAS_KEYS = ("gas_pressure", "gas_rate")
PATH_KEYS = ("soils", "capillary_zone", "biodegradation")  # they describe the vapour's path from source to slab


def check_gas_keys(table: Table) -> None:
    """Check the keys for soil gas that a boundary and a well have in common."""
    if table.one_of(*GAS_KEYS) is None:
        for key in table.given("gas_concentration", "gas_during"):
            raise Fault(key, "goes with gas_pressure or gas_rate; add one, or remove it")


class Gas(Table):
    """This table, even if empty, makes the [soil gas flow](soil-gas.md). It needs Richards flow."""

    viscosity: Viscosity | None = Field(
        None, description="The gas's viscosity; that of air at `transport.temperature` if left out."
    )
    initial: AbsolutePressure | None = Field(
        None, description="The gas pressure everywhere at time zero. If left out, the gas starts from its steady flow."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.initial is not None:
            check_pressure("gas_pressure", self.initial, "initial")
        return self


class VapourSoil(Table):
    """A layer between the ground's surface and the source of a vapour."""

    thickness: PositiveLength = Field(
        description="The layer's thickness. That of the first layer counts from the surface, not from the slab."
    )
    porosity: Share = Field(description="The porosity, n.")
    water_content: Fraction = Field(description="θw, per bulk volume.")
    texture: Name | None = Field(
        None, description="For `rtsim compare`: a USDA texture, which gives `van_genuchten` and `permeability`."
    )
    van_genuchten: VanGenuchten | None = Field(
        None, description="The retention curve, for `rtsim compare --drop moisture`."
    )
    permeability: values.Permeability | None = Field(
        None, description="The intrinsic permeability, for `rtsim compare --drop entry`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.water_content > self.porosity:
            raise Fault("water_content", f"is a share of the bulk volume; it must be {self.porosity:g} at most")
        if self.texture is not None and library.texture(self.texture) is None:
            raise Fault("texture", f"is not a USDA texture; {suggestion(self.texture, library.textures())}")
        return self


class CapillaryZone(Table):
    """The capillary zone: the lowest part of the last soil, over a source in the groundwater."""

    thickness: PositiveLength = Field(
        description="The zone's thickness, which counts as part of that of the lowest soil."
    )
    water_content: Fraction = Field(description="θw, per bulk volume.")


class Biodegradation(Table):
    """Vapours degrade in the soil's water, [as far down as oxygen reaches](vapour-intrusion.md#petroleum-vapours)."""

    rates: dict[Name, values.Rate] = Field(
        min_length=1, description="The first-order rates, which act where there is oxygen."
    )
    oxygen: values.GasLevel | None = Field(
        None,
        description="The oxygen measured below the slab. If left out, what the air that enters the building "
        "brings there.",
    )
    threshold: values.GasLevel = Field(
        "0.01 atm", validate_default=True, description="The oxygen concentration below which nothing is degraded."
    )
    respiration: Respiration | None = Field(None, description="The oxygen that the soil itself uses, per bulk volume.")


class Building(Box):
    """A building with mixed air. See [vapour intrusion](vapour-intrusion.md).

    On a numerical model it stands on a footprint, given by `x` to `r` or a `region`. Otherwise it follows Johnson and
    Ettinger's model, over the source of a `"vapour intrusion"` case or the observation that it is fed `from`.
    """

    region: RegionName | None = Field(
        None, description="The footprint: a group of faces, or a region that limits the faces."
    )
    origin: Name | None = Field(
        None, alias="from", description="In place of a footprint: the observation whose water lies below it."
    )
    floor_area: values.Area | None = Field(
        None,
        description="The floor's area. If left out, that of the footprint. In a section, the footprint stands "
        "for a share of it.",
    )
    height: PositiveLength = Field(description="The height of the indoor air that mixes.")
    air_changes: values.PositiveRate = Field(description="The ventilation over the volume.")
    foundation_depth: values.Length = Field(description="From the ground's surface to the underside of the slab.")
    slab: PositiveLength = Field(description="The thickness of the floor slab.")
    cracks: Share = Field(description="η: the cracks' share of the floor and of the walls below ground.")
    crack_width: PositiveLength = Field(
        "1 mm",
        validate_default=True,
        description="The width of the cracks, which sets the flow that an `under_pressure` draws.",
    )
    soil_gas_share: Fraction | None = Field(
        None, description="Qsoil/Qb: the soil gas's share of the ventilation, for Johnson and Ettinger's model."
    )
    under_pressure: Series[UnderPressure] | None = Field(
        None,
        description="How far the indoor pressure lies below the outdoor one. On a footprint it takes the place "
        "of `soil_gas_share`.",
    )
    soils: list[VapourSoil] | None = Field(
        None,
        min_length=1,
        max_length=30,
        description="With `from`: the soil layers, from the surface down to the water table.",
    )
    capillary_zone: CapillaryZone | None = None
    biodegradation: Biodegradation | None = None

    @property
    def has_footprint(self) -> bool:
        return bool(self.given("x", "y", "r", "region"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.z is not None:
            raise Fault("z", "has no effect, since a building stands on the top of the model; give foundation_depth")
        if self.has_footprint:
            if self.origin is not None:
                raise Fault("from", "cannot be combined with a footprint; keep one of the two")
            for key in self.given(*PATH_KEYS):
                raise Fault(key, "has no effect on a footprint, where the model has the soil; remove it")
            self.one_of("under_pressure", "soil_gas_share", required=True)
        else:
            for key, like in (("floor_area", '"150 m^2"'), ("soil_gas_share", "0.003")):
                if getattr(self, key) is None:
                    raise Fault(key, f"is missing; give it, like {like}, or in a numerical case a footprint by x and y")
        return self
