"""The tables through which water and gas enter or leave a model: boundaries, wells and roots."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from rtsim.case import values
from rtsim.case.schema.buildings import GAS_KEYS, AbsolutePressure, GasRate, check_gas_keys
from rtsim.case.schema.geochemistry import WaterName
from rtsim.case.schema.geometry import Box, Outline, Point, Side
from rtsim.case.values import Interval, Label, Level, Name, RegionName, Series, Table
from rtsim.io.faults import Fault


class Gradient(Table):
    """The rise of the head per unit of length."""

    x: float = Field(0.0, description="The gradient along x.")
    y: float = Field(0.0, description="The gradient along y.")
    z: float = Field(0.0, description="The gradient along z.")
    at: Point | None = Field(None, description="The point at which the given value holds. If left out, the origin.")


class Bed(Table):
    """The conductance of a head-dependent boundary, given per area (`leakance`) or in total."""

    leakance: values.PositiveRate | None = Field(None, description="The bed's conductivity over its thickness.")
    conductance: values.Conductance | None = Field(
        None, description="In place of `leakance`: the total, shared by area."
    )

    @model_validator(mode="after")
    def _check_bed(self) -> Self:
        self.one_of("leakance", "conductance", required=True)
        return self


class GeneralHead(Bed):
    """A head at a distance: inflow = conductance × (`head` − the head on the face), where the face is wet."""

    head: Series[Level] = Field(description="The head beyond the conductance.")


class Channel(Bed):
    """The keys that a river and a drain share."""

    width: values.PositiveLength | None = Field(
        None, description="The width of a river or a drain along a `line`. It is needed there with `leakance`."
    )
    fall: Level = Field(
        "0 m", validate_default=True, description="How much lower the river or the drain is at the end of its `line`."
    )


class River(Channel):
    """A river: inflow = conductance × (`stage` − the head), which grows no more once the head is below `bottom`."""

    stage: Series[Level] = Field(description="The elevation of its surface.")
    bottom: Level = Field(description="The elevation of the underside of its bed.")


class Drain(Channel):
    """A drain: outflow = conductance × (the head − `elevation`), where that is positive."""

    elevation: Series[Level] | None = Field(
        None, description="The drain's elevation, which is needed along a `line`. If left out, that of each face."
    )


class Bagrov(Table):
    """Recharge as precipitation less Bagrov's actual evapotranspiration, from yearly means."""

    precipitation: values.Wetting = Field(description="The precipitation, corrected for the gauge's losses.")
    maximum_evaporation: values.Demand = Field(description="The evaporation of this land use when water is not short.")
    n: float = Field(
        ge=0.05, le=20, description="Bagrov's exponent: about 0.53 for bare sand, and 2 to 4 for conifers (Miles 2007)."
    )


def _atmosphere(given: Any) -> Any:
    return {True: {}, False: None}[given] if isinstance(given, bool) else given


FLOW_CONDITIONS = (
    "head",
    "pressure_head",
    "flux",
    "rate",
    "recharge",
    "free_drainage",
    "bagrov",
    "general_head",
    "river",
    "drain",
    "rain",
    "evaporation",
    "seepage",
)
FROM_ABOVE = ("recharge", "bagrov", "rain", "evaporation")


NOTHING_SET = f"sets nothing; give one of {', '.join(FLOW_CONDITIONS)}, fixed_concentration, atmosphere, gas_pressure"
OF_PACKAGES = ("concentration", "water")  # the only keys of a boundary that names a MODFLOW package


class Boundary(Box):
    """Outer faces, with at most one condition for water. Faces with none are closed.

    Boundaries may share faces as long as they do not set the same thing. Rivers and drains add to any other.
    See [water](water.md#boundaries). With [MODFLOW](modflow.md#packages) it names a package, and has only a
    `concentration` or a `water`.
    """

    side: Side | None = Field(
        None,
        description="Chooses the faces that look most in this direction. If left out, any face, or `zmax` for "
        "rain and recharge.",
    )
    region: RegionName | None = Field(
        None, description="A group of faces, or a region that limits the faces as `x`, `y`, `z` and `r` do."
    )
    line: Annotated[Outline | None, Label("`[[x, y], …]` or [table](#outline)")] = Field(
        None, description="In place of faces: a river or a drain through the cells at its own elevation."
    )
    head: Series[Level] | None = Field(None, description="Hydraulic head.")
    gradient: Gradient | None = Field(None, description="Tilts `head`, `general_head`, `river` or `drain`.")
    pressure_head: Series[Level] | None = Field(None, description="Head above each face.")
    flux: Series[values.Flux] | None = Field(None, description="Darcy flux, positive inwards.")
    rate: Series[values.Discharge] | None = Field(None, description="Total inflow, shared by conductivity × area.")
    recharge: Series[values.Flux] | None = Field(
        None, description="The recharge per area in plan. If it is negative, the water leaves its solutes behind."
    )
    free_drainage: bool = Field(False, description="On `zmin`: outflow under a unit gradient.")
    bagrov: Bagrov | None = Field(
        None, description="Estimates the recharge from precipitation and evaporation, in place of `recharge`."
    )
    general_head: GeneralHead | None = Field(None, description="A head-dependent flux, to a head at a distance.")
    river: River | None = Field(None, description="A river, which gains and loses water through its bed.")
    drain: Drain | None = Field(None, description="A drain, which can only take water.")
    rain: Series[values.Wetting] | None = Field(
        None, description="The rainfall. What the ground cannot take ponds and runs off."
    )
    evaporation: Series[values.Wetting] | None = Field(
        None, description="The potential evaporation, with `rain` or alone."
    )
    ponding: values.Length = Field(
        "0 m", validate_default=True, description="The depth of water that stands on the ground before any runs off."
    )
    drying_limit: Level | None = Field(
        None, description="The least pressure head at the ground; −100 m in Richards flow."
    )
    seepage: bool = Field(False, description="Water may seep out to the air: everywhere, or above `head`.")
    napl_saturation: values.Fraction | None = Field(
        None, description="The saturation of a mobile NAPL just outside a `head` or a `pressure_head`. If left out, 0."
    )
    concentration: dict[Name, Series[values.Concentration]] = Field(
        {}, description="The concentration of the water that comes in. If left out, 0."
    )
    fixed_concentration: dict[Name, Series[values.Concentration]] = Field(
        {}, description="A concentration that is held on the faces."
    )
    water: WaterName | None = Field(
        None, description="The water of `[geochemistry]` that comes in. If left out, pure water."
    )
    fixed_water: WaterName | None = Field(None, description="A water of `[geochemistry]` that is held on the faces.")
    atmosphere: Annotated[
        dict[Name, Series[values.GasLevel]] | None,
        BeforeValidator(_atmosphere),
        Label('`true`, or `"0.21 atm"` or `"270 mg/L"` by species'),
    ] = Field(
        None,
        description="Holds the soil gas at the composition of the outdoor air. Unless given, O2, N2 and CO2 are "
        "as in air, and the rest zero.",
    )
    gas_pressure: Series[AbsolutePressure] | None = Field(
        None, description="The absolute pressure of the gas. It needs `[gas]`."
    )
    gas_rate: Series[GasRate] | None = Field(
        None, description="In place of `gas_pressure`: the total inflow of gas, in moles or as a volume at 1 atm."
    )
    gas_concentration: dict[Name, Series[values.GasLevel]] = Field(
        {}, description="The concentration of the gas that comes in, at 1 atm. If left out, it is clean air."
    )
    gas_during: values.During | None = Field(None, description="When gas can pass. If left out, always.")

    @property
    def condition(self) -> str | None:
        """The key of the boundary's condition for water, such as "head"; None if it has none."""
        return next((key for key in FLOW_CONDITIONS if getattr(self, key)), None)

    @property
    def is_package(self) -> bool:
        """Whether the entry gives at most the composition of the inflow, as one for a MODFLOW package does."""
        return self.model_fields_set <= set(OF_PACKAGES)

    @property
    def has_faces(self) -> bool:
        return not (self.line or self.is_package)

    @property
    def usual_side(self) -> str | None:
        """The side that the condition implies: "zmax" for recharge and the like, "zmin" for free drainage."""
        return "zmax" if self.condition in FROM_ABOVE else "zmin" if self.condition == "free_drainage" else None

    def _check_place(self) -> None:
        """Check that the boundary says where it lies, by faces or by a line, in a way that suits its condition."""
        limits, channel = self.given("side", "region", "x", "y", "z", "r"), self.river or self.drain
        if self.line is not None:
            if channel is None or limits:
                raise Fault(
                    "line",
                    f"cannot be combined with {limits[0]}; keep one" if channel else "goes with a river or a drain",
                )
            if bool(channel.leakance) != bool(channel.width):
                raise Fault(
                    f"{self.condition}.width", "is needed with leakance along a line, and has no effect on conductance"
                )
            if self.drain and self.drain.elevation is None:
                raise Fault("drain.elevation", 'is missing; a drain along a line needs one, like "48.5 m"')
        elif channel and (given := channel.given("width", "fall")):
            raise Fault(f"{self.condition}.{given[0]}", "goes with a line; add one, or remove it")
        elif not (limits or self.usual_side):
            raise Fault("side", 'is missing; say where the boundary is, like side = "xmin" or region = "inlet"')
        if self.usual_side and self.side not in (None, self.usual_side):
            raise Fault(str(self.condition), f'needs side = "{self.usual_side}"; on another side use flux or head')

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.is_package:
            return self
        paired = {"evaporation": self.rain, "seepage": self.head}
        self.one_of(*(key for key in FLOW_CONDITIONS if getattr(self, key) and not paired.get(key)))
        if not (
            self.condition
            or self.fixed_concentration
            or self.given("fixed_water", "atmosphere", "free_drainage", "seepage", *GAS_KEYS)
        ):
            raise Fault("", NOTHING_SET)
        check_gas_keys(self)
        if self.atmosphere is not None and self.gas_concentration:
            raise Fault("gas_concentration", "has no effect, since atmosphere gives the gas that comes in; remove it")
        if self.gradient and not (
            self.head or self.general_head or self.river or (self.drain and self.drain.elevation)
        ):
            raise Fault("gradient", "goes with head, or with the level of a river or a drain; add one, or remove it")
        self._check_place()
        if self.napl_saturation is not None and self.condition not in ("head", "pressure_head"):
            raise Fault("napl_saturation", "goes with head or pressure_head; add one, or remove it")
        self.only_with("rain", "ponding")
        self.only_with("evaporation", "drying_limit")
        if self.drying_limit is not None and not -1e4 <= self.drying_limit < 0:
            raise Fault("drying_limit", 'is a pressure head from −10,000 m to just below zero, like "-100 m"')
        for key in ("concentration", "water"):
            if getattr(self, key) and self.condition in (None, "free_drainage", "drain", "seepage", "evaporation"):
                raise Fault(key, f"is that of incoming water, and none comes in; use fixed_{key}")
        self.one_of("water", "fixed_water")
        if self.line is not None and (
            given := self.given("fixed_concentration", "fixed_water", "atmosphere", *GAS_KEYS)
        ):
            raise Fault(given[0], "needs faces, and a line has none; remove it")
        for name in self.fixed_concentration:
            if name in self.concentration or name in (self.atmosphere or ()):
                raise Fault(f"fixed_concentration.{name}", "is also set by another key of this boundary; keep one")
        return self


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _period(given: Any) -> Any:
    return {True: ["0 s"], False: None}[given] if isinstance(given, bool) else given


class Well(Table):
    """A well: a vertical screen with one head in it. See [water](water.md#wells)."""

    at: Point = Field(description="The well's x and y.")
    screen: Interval | None = Field(None, description="Its range of z. If left out, the whole height of the model.")
    rate: Series[values.Discharge] | None = Field(
        None,
        description="The inflow of water, negative for pumping. It is needed unless the well has `from`, skims "
        "or passes gas.",
    )
    radius: values.PositiveLength = Field(
        "0.05 m", validate_default=True, description="The well's radius, which sets the head in it."
    )
    lowest_head: Level | None = Field(
        None, description="The lowest head in the well. It pumps less to stay above this."
    )
    highest_head: Level | None = Field(
        None, description="The highest head in the well. It injects less to stay below this."
    )
    concentration: dict[Name, Series[values.Concentration]] = Field(
        {}, description="The concentration of the injected water. If left out, 0."
    )
    water: WaterName | None = Field(
        None, description="The water of `[geochemistry]` that it injects. If left out, pure water."
    )
    origin: Annotated[list[Name], BeforeValidator(_listed), Label("name, or a list")] = Field(
        [], alias="from", min_length=1, description="In place of `rate`: the wells whose pumped water this one injects."
    )
    share: values.Fraction = Field(1.0, description="The share of the water from the `from` wells that is injected.")
    treated: dict[Name, values.Fraction] = Field(
        {}, description="The share of each species that treatment removes from the reinjected water."
    )
    skim: Annotated[values.During | None, BeforeValidator(_period), Label("`true`, `[start, end]` or `[start]`")] = (
        Field(None, description="Makes the well remove all mobile NAPL that enters it: `true` for always, or a period.")
    )
    gas_pressure: Series[AbsolutePressure] | None = Field(
        None, description="The absolute pressure of the gas. It needs `[gas]`."
    )
    gas_rate: Series[GasRate] | None = Field(
        None, description="In place of `gas_pressure`: the total inflow of gas, in moles or as a volume at 1 atm."
    )
    gas_concentration: dict[Name, Series[values.GasLevel]] = Field(
        {}, description="The concentration of the gas that comes in, at 1 atm. If left out, it is clean air."
    )
    gas_during: values.During | None = Field(None, description="When gas can pass. If left out, always.")

    @property
    def passes_liquid(self) -> bool:
        return bool(self.rate or self.origin or self.skim)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_gas_keys(self)
        if not (self.passes_liquid or self.given(*GAS_KEYS)):
            raise Fault("rate", 'is missing; give it, like "-50 m^3/day", or give from, skim, gas_rate or gas_pressure')
        for key in (
            self.given("lowest_head", "highest_head", "concentration", "water") if not self.passes_liquid else ()
        ):
            raise Fault(key, "has no effect on a well that passes only gas; add a rate, or remove it")
        if self.rate is not None and self.origin:
            raise Fault("from", "cannot be combined with rate; keep one of the two")
        for key in self.given("share", "treated") if not self.origin else ():
            raise Fault(key, "goes with from; add that, or remove it")
        if self.lowest_head is not None and self.highest_head is not None and self.highest_head <= self.lowest_head:
            raise Fault("highest_head", "must be above lowest_head")
        return self


class Feddes(Table):
    """The pressure heads, from wet to dry, at which Feddes's function limits the uptake by roots.

    The defaults are those for grass in HYDRUS-1D's example.
    """

    anoxic: Level = Field(
        "-0.1 m",
        validate_default=True,
        description="The pressure head above which the roots take no water, for lack of oxygen.",
    )
    wet: Level = Field(
        "-0.25 m",
        validate_default=True,
        description="The highest pressure head at which the roots take up the potential rate.",
    )
    dry: Level = Field(
        "-2 m",
        validate_default=True,
        description="The lowest pressure head at which the roots take up the potential rate, at a demand of 5 "
        "mm/day or more.",
    )
    dry_at_low_demand: Level = Field(
        "-8 m", validate_default=True, description="As `dry`, at a demand of 1 mm/day or less."
    )
    wilting: Level = Field(
        "-80 m", validate_default=True, description="The pressure head below which the roots take no water."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for (before, wetter), (key, drier) in pairwise(self):
            if drier > wetter or (drier == wetter and key in ("wet", "wilting")):
                raise Fault(key, f"must be below {before}, which is {wetter:g} m; a suction is negative")
        return self


class Roots(Box):
    """Plants on the top of the model, within these limits. See [water](water.md#roots)."""

    region: RegionName | None = Field(
        None, description="A group of faces, or a region that limits the faces as `x`, `y`, `z` and `r` do."
    )
    transpiration: Series[values.Wetting] = Field(description="The potential transpiration, per area in plan.")
    depth: values.PositiveLength = Field(description="How deep the roots reach below the ground.")
    density: list[Annotated[float, Field(ge=0, le=1e12)]] = Field(
        [1.0],
        min_length=1,
        max_length=1000,
        description="The roots' relative density, at even steps from the ground down to `depth`.",
    )
    feddes: Feddes = Field(default_factory=Feddes)
    uptake: dict[Name, values.Fraction] = Field(
        {}, description="The share of each concentration that leaves with the water. If left out, 0."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.density):
            raise Fault("density", "is zero at every depth; give it, like [1, 0] for roots that thin out")
        return self
