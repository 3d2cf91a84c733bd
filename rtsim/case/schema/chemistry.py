"""Tables about contaminants: transport, species, sources and NAPL."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from rtsim.case import values
from rtsim.case.schema.geochemistry import WaterName
from rtsim.case.schema.geometry import Point
from rtsim.case.schema.laws import NamedIsotherm, Use, as_use, with_own_keys
from rtsim.case.schema.lnapl import Mobility
from rtsim.case.values import Concentration, Fraction, Label, Name, RegionName, Series, Table
from rtsim.chemistry.formulas import Formula, parse_formula
from rtsim.io.faults import Fault
from rtsim.laws.registry import ISOTHERM

FRACTION_SLACK = 0.02  # how far a NAPL's fractions may add up from 1, since analyses rarely do so exactly


def _tortuosity(given: Any) -> float | None:
    """Parse a tortuosity factor. None stands for the Millington-Quirk law."""
    if given in ("millington-quirk", "none"):
        return None if given == "millington-quirk" else 1.0
    if isinstance(given, bool) or not isinstance(given, int | float) or not 0 < given <= 1:
        raise ValueError('expected "millington-quirk", "none", or a number above 0 and up to 1')
    return float(given)


def check_liquid(temperature: float | None) -> None:
    """Check that a `temperature` [K] is in the range of liquid water."""
    if temperature is not None and not 273 <= temperature <= 373.2:
        raise Fault("temperature", 'must be that of liquid water, like "10 degC"')


class Transport(Table):
    """Settings for all species."""

    steady: bool | None = Field(
        None, description="Optional. It must be true if the case has no `[time]` table, and false if it has one."
    )
    tortuosity: Annotated[
        float | None, PlainValidator(_tortuosity), Label('`"millington-quirk"`, `"none"` or 0 to 1')
    ] = Field(
        "millington-quirk",
        validate_default=True,
        description="The tortuosity factor τ on diffusion, in the water and in the gas.",
    )
    water_diffusion: values.Diffusion | None = Field(
        None, description="The diffusion coefficient in free water. If left out, Worch's estimate."
    )
    air_diffusion: values.Diffusion | None = Field(
        None, description="The diffusion coefficient in free air. If left out, an estimate from the `formula`."
    )
    temperature: values.Temperature = Field(
        "10 degC",
        validate_default=True,
        description="The site's temperature, for estimates, the library's values and partial pressures.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_liquid(self.temperature)
        return self


class Freundlich(Table):
    """The Freundlich isotherm: s = `kf` · (c / `reference`)^`exponent`."""

    kf: values.Sorbed = Field(description="What is sorbed at the reference concentration.")
    exponent: float = Field(ge=0.1, le=3, description="Freundlich's exponent, often written 1/n.")
    reference: values.PositiveConcentration = Field(description='The unit in which Kf was fitted, such as `"1 mg/L"`.')


class Langmuir(Table):
    """The Langmuir isotherm: s = `capacity` · K·c / (1 + K·c)."""

    capacity: values.Sorbed = Field(description="The most that can be sorbed.")
    affinity: values.Affinity = Field(description="The affinity, K.")


ISOTHERMS = ("freundlich", "langmuir", "isotherm")
SORPTION = ("kd", "koc", "log_kow", *ISOTHERMS)


class Lump(Table):
    """Library compounds of a NAPL's analysis that become one component. A plain list stands for `compounds`."""

    compounds: list[Name] | None = Field(
        None, min_length=1, description="The compounds that are lumped, by their names in the NAPL's fractions."
    )
    above: values.Concentration | None = Field(
        None, description="In place of `compounds`: all other compounds with at least this solubility."
    )
    below: values.PositiveConcentration | None = Field(
        None, description="With `above` or alone: only compounds with less than this solubility."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"compounds": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.one_of("compounds", "above") or self.below):
            raise Fault("", "needs compounds, or a range of solubility by above and below")
        self.one_of("compounds", "below")
        return self


# The keys that are allowed for a species that is not tracked, and for a solid.
_IDENTITY = ("compound", "formula", "molar_mass", "tracked", "phase")
_OF_SOLIDS = (*_IDENTITY, "initial", "decay", "half_life")


class SlowSorption(Table):
    """[Two-site sorption](mass-transfer.md): ∂s/∂t = rate·(share·Kd·c − s)."""

    share: values.Fraction = Field(
        description="The share of the linear sorption sites that are slow. The rest are at equilibrium."
    )
    rate: values.PositiveRate = Field(description="The rate at which the slow sites approach equilibrium.")


class Species(Table):
    """A dissolved compound, with at most one kind of sorption; or a solid.

    One with no `molar_mass` takes what it leaves out from the [library](library.md), by its name: `benzene = {}`.
    """

    molar_mass: values.MolarMass = Field(
        math.nan, description="The molar mass. If left out, that from the library or the `formula`."
    )
    compound: Name | None = Field(None, description="The library's entry to use, whatever the species is called.")
    formula: Annotated[Formula, PlainValidator(parse_formula), Label('`"C6H6"`, `"Fe(OH)3"`, `"SO4-2"`')] | None = (
        Field(None, description="Lets equations be checked and derived, and `air_diffusion` be estimated.")
    )
    lump: Lump | None = Field(None, description="Makes the species stand for several compounds of a NAPL.")
    phase: Literal["dissolved", "solid"] = Field("dissolved", description="A solid, like biomass, does not move.")
    tracked: bool = Field(True, description="If false, the species only appears in equations, and never runs out.")
    initial: values.Content | None = Field(
        None,
        description="The concentration everywhere at time zero. If left out, zero. That of a solid is per dry "
        'mass (`"0.5 mg/g"`) or per bulk volume.',
    )
    kd: values.Partition | None = Field(None, description="The distribution coefficient of linear sorption.")
    koc: values.Partition | None = Field(None, description="Linear sorption, with Kd = Koc × `organic_carbon`.")
    log_kow: float | None = Field(
        None,
        ge=-5,
        le=15,
        description="The log₁₀ of the octanol–water partition coefficient, for an ecosystem. Without `koc`, it "
        "gives linear sorption with Koc = 0.62 × Kow.",
    )
    freundlich: Freundlich | None = Field(None, description="Nonlinear sorption by Freundlich's isotherm.")
    langmuir: Langmuir | None = Field(None, description="Nonlinear sorption by Langmuir's isotherm.")
    isotherm: NamedIsotherm | None = Field(None, description="Nonlinear sorption by [your own law](laws.md#isotherms).")
    slow_sorption: SlowSorption | None = Field(None, description="Makes a share of the sorption slow.")
    decay: values.Rate | None = Field(
        None, description="The rate of first-order decay. It acts on the dissolved mass only, or on all of a solid."
    )
    half_life: values.Duration | None = Field(None, description="The half-life, in place of `decay`.")
    decay_sorbed: bool = Field(False, description="Whether the sorbed mass decays too, at the same rate.")
    henry: float = Field(
        0.0, ge=0, le=1e6, description="Henry's constant at the site: the concentration in gas over that in water."
    )
    vapour_pressure: values.Pressure | None = Field(
        None,
        description="The vapour pressure at 25 °C, in place of `henry`. It must be of the same phase as your "
        "`solubility`; with the library's solubility, give that of the solid for a compound that is one.",
    )
    solubility: values.PositiveConcentration | None = Field(
        None, description="The solubility of the pure liquid, or of a solid's subcooled liquid."
    )
    water_diffusion: values.Diffusion | None = Field(None, description="Replaces the value in `[transport]`.")
    air_diffusion: values.Diffusion | None = Field(None, description="Replaces the value in `[transport]`.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return with_own_keys(given, ISOTHERM, cls.model_fields)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of(*(key for key in SORPTION if key != "log_kow" or self.koc is None))
        self.one_of("henry", "vapour_pressure")
        self.one_of("compound", "lump")
        self.check_kind()
        self.one_of("decay", "half_life")
        return self

    def check_kind(self) -> None:
        """Refuse the keys that have no effect on a solid, or on a species that is not tracked."""
        kind, allowed = ("a solid", _OF_SOLIDS) if self.tracked else ("a species that is not tracked", _IDENTITY)
        if self.solid or not self.tracked:
            for key in sorted(self.model_fields_set.difference(allowed)):
                raise Fault(key, f"has no effect on {kind}; remove it")

    @property
    def solid(self) -> bool:
        return self.phase == "solid"

    @property
    def nonlinear(self) -> Use | None:
        """The species' nonlinear isotherm with its parameters; None if it has none."""
        return next((as_use(ISOTHERM, key, getattr(self, key)) for key in self.given(*ISOTHERMS)), None)


class Pattern(Table):
    """Relative strengths on a map. They are linear between its lines, and constant beyond them."""

    x: list[values.Coordinate] = Field(min_length=1, description="The x of the map's lines, in rising order.")
    y: list[values.Coordinate] = Field(min_length=1, description="The y of the map's lines, in rising order.")
    strengths: list[list[Annotated[float, Field(ge=0)]]] = Field(
        description="The relative strengths: for each y, a list with one for each x."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("x", "y"):
            if getattr(self, key) != sorted(set(getattr(self, key))):
                raise Fault(key, "must rise")
        if [len(row) for row in self.strengths] != [len(self.x)] * len(self.y):
            raise Fault("strengths", f"needs {len(self.y)} lists, one for each y, of {len(self.x)} numbers each")
        return self


class Source(Table):
    """A source of solutes in a `region`, or in the cell `at` a point. Cells that meet at the point share it."""

    region: RegionName | None = Field(None, description="Where the source is.")
    at: Point | None = Field(None, description="A point, in place of `region`.")
    fixed_concentration: dict[Name, Series[Concentration]] = Field(
        {}, description="A concentration that is held in those cells."
    )
    water: WaterName | None = Field(None, description="A water of `[geochemistry]` that is held in those cells.")
    mass_rate: dict[Name, Series[values.MassRate]] = Field(
        {},
        description="The total mass per time, shared among the cells by volume. It adds no water, and may be of "
        "a solid.",
    )
    pattern: Pattern | None = Field(
        None,
        description="A map of weights. Each cell's share of `mass_rate` is its volume times the weight at its centre.",
    )
    initial_concentration: dict[Name, values.Content] = Field(
        {}, description="A concentration at time zero only, as for a slug or a solid."
    )
    during: values.During | None = Field(
        None, description="When its mass rates and fixed values act. If left out, always."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("region", "at", required=True)
        seen: dict[str, str] = {}
        for key in ("fixed_concentration", "mass_rate", "initial_concentration"):
            for name in getattr(self, key):
                if seen.setdefault(name, key) == "fixed_concentration" != key:
                    raise Fault(f"{key}.{name}", "has no effect on a fixed concentration; keep one of the two")
        if self.pattern is not None and not self.mass_rate:
            raise Fault("pattern", "goes with mass_rate; add one, or remove it")
        if self.during and self.initial_concentration:
            raise Fault("during", "has no effect on initial_concentration; give what comes in later as a mass_rate")
        if not (seen or self.water):
            raise Fault("", "needs fixed_concentration, mass_rate or initial_concentration, by species; or a water")
        return self


class Excavation(Table):
    """An excavation takes all NAPL, solutes and solids out of a region, and ends the sources there.

    A material may fill the pit.
    """

    region: RegionName = Field(description="What is dug out.")
    time: values.Moment = Field(description="The time of the excavation, which is instantaneous.")
    backfill: dict[Name, values.Content] = Field(
        {}, description="What the new ground and its water hold. If left out, 0."
    )
    zone: Name | None = Field(None, description="With `[geochemistry]`: the zone whose water and solids fill the pit.")


class Napl(Table):
    """A body of NAPL. It is a mixture, and stays in place unless it is `mobile`.

    A species with a fraction of zero can partition into it; a species that is not listed cannot.
    """

    region: RegionName | None = Field(
        None, description="Where the NAPL is at time zero; needed unless it is mobile. Bodies of NAPL may not overlap."
    )
    saturation: Fraction | None = Field(
        None, description="The share of the pore space in that region that the NAPL fills at time zero."
    )
    density: values.Density = Field(description="The density of the mixture.")
    mole_fractions: dict[Name, Fraction] | None = Field(
        None, description="The mole fractions. They must add up to 1 within 2%, and are then scaled to 1."
    )
    mass_fractions: dict[Name, Fraction] | None = Field(
        None, description="The mass fractions, in place of `mole_fractions`."
    )
    activity_coefficients: dict[Name, Annotated[float, Field(ge=1e-6, le=1e6)]] = Field(
        {}, description="The activity coefficients γ in Raoult's law. If left out, 1."
    )
    dissolution: Literal["equilibrium", "kinetic"] = Field(
        "equilibrium", description="Whether the water is at equilibrium with it, or dissolution is rate-limited."
    )
    rate: values.PositiveRate | None = Field(
        None, description="The rate λ of kinetic dissolution, in θw·λ·Sn^β·(c_eq − c)."
    )
    exponent: float = Field(0.0, ge=0, le=5, description="The exponent β of kinetic dissolution.")
    displaces_fluids: bool = Field(
        True,
        description="Whether the NAPL takes pore space, from gas first and then from water, and lowers the "
        "permeability.",
    )
    mobile: Mobility | None = Field(
        None, description="Lets the NAPL flow. An insoluble mobile NAPL needs no fractions."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for needed in ("region", "saturation") if not self.mobile or self.given("region", "saturation") else ():
            if getattr(self, needed) is None:
                raise Fault(needed, "is missing; a NAPL at time zero needs a region and a saturation")
        if self.mobile and not self.displaces_fluids:
            raise Fault("displaces_fluids", "cannot be false for a mobile NAPL; remove it")
        key = self.one_of("mole_fractions", "mass_fractions", required=not self.mobile)
        for idle in self.given("activity_coefficients", "dissolution") if key is None else ():
            raise Fault(idle, "needs mole_fractions or mass_fractions; add those, or remove it")
        total = sum(self.fractions.values())
        if key and abs(total - 1) > FRACTION_SLACK + 1e-12:
            advice = "add the missing part as a component of its own" if total < 1 else "check for a value given twice"
            raise Fault(key, f"add up to {total:.4g}, not 1; {advice}")
        if self.saturation in (0, 1):
            raise Fault("saturation", "must be above 0 and below 1")
        if self.dissolution == "kinetic" and self.rate is None:
            raise Fault("rate", 'is missing; kinetic dissolution needs a rate, like "10 1/day"')
        if self.dissolution == "equilibrium" and (given := self.given("rate", "exponent")):
            raise Fault(given[0], 'has no effect at equilibrium; remove it, or set dissolution = "kinetic"')
        return self

    @property
    def fractions(self) -> dict[str, float]:
        return self.mole_fractions or self.mass_fractions or {}
