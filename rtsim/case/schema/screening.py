"""The schema of a screening case. Each model, under rtsim/screening, asks for the keys that it needs."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from rtsim.case import values
from rtsim.case.schema import Timing, Units
from rtsim.case.schema.buildings import Biodegradation, Building, CapillaryZone, VapourSoil
from rtsim.case.schema.chemistry import FRACTION_SLACK, check_liquid
from rtsim.case.schema.ecosystem import Ecosystem
from rtsim.case.schema.geometry import Measurements, Observation
from rtsim.case.schema.lnapl import Viscosity
from rtsim.case.schema.reactions import Redox
from rtsim.case.schema.risk import Risk
from rtsim.case.schema.stream import Stream
from rtsim.case.schema.study import STUDY_TABLES
from rtsim.case.values import Amount, Concentration, Fraction, Label, Length, Name, PositiveLength, Share, Table
from rtsim.chemistry.formulas import Formula, parse_formula
from rtsim.io.faults import Fault

Drop = Literal["recharge", "aquifer", "spacing", "source", "decay", "column", "moisture", "entry", "seasons"]


def _retardation(given: Any) -> float | dict[str, float]:
    if isinstance(given, dict) and not any(isinstance(one, dict) for one in given.values()):
        return {name: _retardation(one) for name, one in given.items()}  # type: ignore[misc]
    if isinstance(given, bool) or not isinstance(given, int | float) or not 1 <= given <= 1e9:
        raise ValueError("expected a number of 1 or more with no quotes, or such numbers by species")
    return float(given)


Retardation = Annotated[float | dict[str, float], PlainValidator(_retardation), Label("number, or by species")]
Speed = Annotated[float, *values.quantity("m/s", "a length per time", "100 m/year", "positive")]
Infiltration = Annotated[float, *values.quantity("m/s", "a length per time", "100 mm/year", "positive")]
Recharge = Annotated[float, *values.quantity("m/s", "a length per time", "100 mm/year", "not negative")]
Pumping = Annotated[float, *values.quantity("m^3/s", "a volume per time", "500 m^3/day", "positive")]
Diffusion = Annotated[float, *values.quantity("m^2/s", "an area per time", "1e-9 m^2/s", "positive")]
Mass = Annotated[float, *values.quantity("kg", "a mass", "2000 kg", "positive")]
Quantity = Annotated[Amount, *values.amount({"mol": 0, "kg": -1}, "a mass or moles", "10 kg", "positive")]
Tension = Annotated[float, *values.quantity("N/m", "a force per length", "72 mN/m", "positive")]


class Zone(Table):
    """One of several widths round the centre line, as in BIOSCREEN."""

    width: PositiveLength = Field(description="The zone's whole width, which includes the narrower zones.")
    concentration: dict[Name, Concentration] = Field(
        min_length=1, description="The concentration in the part of the zone that lies outside the narrower zones."
    )


class ScreeningSource(Table):
    """The source, which starts at x = 0 and is centred on y = 0.

    A round source, a point and a slug are centred on the origin.
    """

    length: PositiveLength | None = Field(None, description="The source's length, along the flow.")
    width: PositiveLength | None = Field(None, description="The source's width, across the flow.")
    radius: PositiveLength | None = Field(None, description="The radius of a round source, R1.")
    depth: PositiveLength | None = Field(
        None, description="The distance from the top of the aquifer to the source's base."
    )
    top: Length | None = Field(
        None, description="The distance from the top of the aquifer to the source's top. If left out, zero."
    )
    sigma: PositiveLength | None = Field(
        None, description="In place of `width`: a source that falls off as exp(−y²/2σ²)."
    )
    infiltration: Infiltration | None = Field(None, description="The water that passes down through the source, I.")
    concentration: dict[Name, Concentration] | None = Field(
        None, min_length=1, description="The source's concentration, C0."
    )
    zones: list[Zone] | None = Field(
        None, min_length=1, max_length=20, description="In place of `width` and `concentration`: several widths."
    )
    inlet: Literal["fixed", "flux"] = Field(
        "fixed", description="Whether C0 is held at the inlet, or is the concentration of the incoming water."
    )
    mass_rate: dict[Name, values.MassRate] | None = Field(
        None, min_length=1, description="The mass that a point source gives per time."
    )
    mass: dict[Name, Quantity] | None = Field(
        None, min_length=1, description="The mass of a slug; or that of a held source, which sets its decline."
    )
    decline: values.Rate | None = Field(None, description="The rate at which the source falls off, as exp(−decline·t).")
    duration: values.Duration | None = Field(None, description="The time after which the source is clean.")
    groundwater: dict[Name, Concentration] | None = Field(
        None,
        min_length=1,
        description="Below a building: the concentration at the water table, which is the base of the last soil.",
    )
    soil_gas: dict[Name, values.GasLevel] | None = Field(
        None, min_length=1, description="In place of `groundwater`: the concentration in the soil gas there."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("groundwater", "soil_gas")
        self.one_of("width", "sigma", "zones")
        self.one_of("concentration", "zones")
        self.one_of("mass", "decline")
        if self.top is not None and (self.depth is None or self.top >= self.depth):
            raise Fault("top", "needs a greater depth; both count down from the top of the aquifer")
        widths = [zone.width for zone in self.zones or ()]
        if widths != sorted(set(widths)):
            raise Fault("zones", "must each be wider than the one before; start with the narrowest")
        return self


class CoverDispersivity(Table):
    """The dispersivities of the cover, in which the flow is downward."""

    longitudinal: Length | None = Field(None, description="Along the flow, which is vertical.")
    transverse: Length | None = Field(None, description="Across the flow, and so horizontal.")


class Decaying(Table):
    """The keys for first-order decay that the cover and the aquifer share."""

    decay: dict[Name, values.Rate] = Field({}, description="First-order rates. If left out, zero.")
    half_life: dict[Name, values.Duration] = Field({}, description="The half-lives, in place of `decay`.")

    @model_validator(mode="after")
    def _check_once(self) -> Self:
        for name in self.decay.keys() & self.half_life.keys():
            raise Fault(f"half_life.{name}", "is also given as decay; keep one of the two")
        return self


class ScreeningCover(Decaying):
    """The clay or soil between the source and the aquifer. Decay acts in its water only."""

    thickness: PositiveLength | None = Field(None, description="The distance from the source's base to the aquifer, Z.")
    porosity: Share | None = Field(None, description="The cover's porosity; in fractured clay, that of the matrix.")
    dispersivity: CoverDispersivity | None = None
    water_diffusion: Diffusion | None = Field(
        None, description="The diffusion coefficient of all species in free water."
    )
    spacing: PositiveLength | None = Field(None, description="The spacing of the fractures, 2B.")
    aperture: PositiveLength | None = Field(None, description="The aperture of a fracture, 2b.")
    conductivity: values.Conductivity | None = Field(
        None, description="In place of `aperture`: the bulk conductivity, Kb."
    )
    water_content: Share | None = Field(None, description="The water content of unsaturated soil.")
    reach: PositiveLength | None = Field(
        None, description="The radius R2 out to which the ground's surface is sealed, for species that do not decay."
    )
    fringe: PositiveLength | None = Field(None, description="The height of the capillary fringe, Bf.")
    retardation: Retardation | None = Field(
        None,
        description="The retardation factor in the cover. It acts only where `rtsim compare` lets the source deplete.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("aperture", "conductivity")
        if self.water_content and self.porosity and self.water_content > self.porosity:
            raise Fault("water_content", f"is a share of the bulk volume; it must be {self.porosity:g} at most")
        return self


class AquiferDispersivity(Table):
    """The aquifer's dispersivities. Each times the velocity, plus any diffusion, is a dispersion coefficient."""

    longitudinal: Length | None = Field(None, description="Along the flow.")
    path: PositiveLength | None = Field(
        None, description="In place of `longitudinal`: the length for Xu and Eckstein's rule."
    )
    horizontal: Length | None = Field(None, description="Across the flow, horizontally.")
    vertical: Length | None = Field(None, description="Across the flow, vertically.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("longitudinal", "path")
        if self.path is not None and self.path <= 1:
            raise Fault("path", "must be over 1 m for Xu and Eckstein's rule; give longitudinal instead")
        return self


class ScreeningAquifer(Decaying):
    """The aquifer. Water flows towards higher x. z is zero at the aquifer's top, and points up."""

    velocity: Speed | None = Field(None, description="The pore velocity of the groundwater.")
    conductivity: values.Conductivity | None = Field(
        None, description="The hydraulic conductivity. With `gradient`, it takes the place of `velocity`."
    )
    gradient: float | None = Field(None, gt=0, le=10, description="The fall of the head per length.")
    porosity: Share | None = Field(None, description="The effective porosity.")
    thickness: PositiveLength | None = Field(None, description="The aquifer's thickness, B.")
    sides: values.Interval | None = Field(None, description="The y of two closed sides. If left out, it is unbounded.")
    recharge: Recharge | None = Field(None, description="The recharge, IR. If left out, zero.")
    pumping: Pumping | None = Field(None, description="The rate of the well at the origin.")
    dispersivity: AquiferDispersivity | None = None
    water_diffusion: Diffusion | None = Field(
        None, description="The diffusion coefficient of all species in free water. If left out, there is no diffusion."
    )
    tortuosity: Share | None = Field(None, description="A factor on `water_diffusion`; the porosity if left out.")
    retardation: Retardation | None = Field(
        None, description="The retardation factor R. If left out, it follows from the species' sorption, or is 1."
    )
    bulk_density: values.Density | None = Field(
        None, description="The dry bulk density, for species that sorb by `kd`, `koc` or `log_kow`."
    )
    organic_carbon: Fraction | None = Field(None, description="foc, for species that sorb by `koc` or `log_kow`.")
    decay_sorbed: bool = Field(False, description="Whether sorbed mass decays too, as it does in BIOSCREEN.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("velocity", "conductivity")
        self.one_of("velocity", "gradient")
        return self


class InstantReaction(Table):
    """BIOSCREEN's instantaneous reaction: what the water can degrade, or the five changes that give that."""

    capacity: values.PositiveConcentration | None = Field(
        None, description="The concentration of contaminant that the water can degrade."
    )
    O2: Concentration | None = Field(None, description="The oxygen that is used. 3.14 g of it degrade 1 g.")
    NO3: Concentration | None = Field(None, description="The nitrate that is used. 4.9 g of it degrade 1 g.")
    Fe2: Concentration | None = Field(None, description="The Fe(II) that is made, 21.8 g for each gram degraded.")
    SO4: Concentration | None = Field(None, description="The sulfate that is used. 4.7 g of it degrade 1 g.")
    CH4: Concentration | None = Field(None, description="The methane that is made, 0.78 g for each gram degraded.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in sorted(self.model_fields_set - {"capacity"}):
            self.one_of("capacity", name)
        if not any(amount and amount.value for _, amount in self):
            raise Fault("", 'needs a capacity, or changes above zero, like O2 = "6 mg/L"')
        return self


class Tensions(Table):
    """Interfacial tensions."""

    air_water: Tension = Field(
        description="The surface tension between air and clean water, for which the soil's retention curve holds."
    )
    napl_water: Tension = Field(
        description="The interfacial tension between NAPL and water, which is less than `air_water`."
    )
    air_napl: Tension = Field(description="The surface tension between air and NAPL, which is less than `air_water`.")


class LayerSoil(Table):
    """Van Genuchten's curve for air and water."""

    alpha: values.PerLength | None = Field(None, description="Van Genuchten's α. It is needed with `well_thickness`.")
    n: float = Field(gt=1, le=30, description="Van Genuchten's n.")
    residual_water_content: Fraction = Field(0.0, description="The residual water content, θr.")


class ScreeningNapl(Table):
    """A pool or a layer. Each component needs a `solubility`."""

    mole_fractions: dict[Name, Fraction] | None = Field(
        None, description="The mole fractions, which must add up to 1. A pure NAPL needs none."
    )
    mass_fractions: dict[Name, Fraction] | None = Field(
        None, description="The mass fractions, in place of `mole_fractions`."
    )
    mass: Mass | None = Field(None, description="A pool's mass; without it there is no depletion and no lifetime.")
    density: values.Density | None = Field(None, description="The density of an LNAPL, or of a pool with no `mass`.")
    well_thickness: PositiveLength | None = Field(None, description="The thickness of the LNAPL in a well, at rest.")
    tensions: Tensions | None = None
    thickness: PositiveLength | None = Field(
        None, description="The thickness of an even smear zone, or of a pool with no `mass`."
    )
    saturation: Share | None = Field(None, description="The NAPL's saturation in that zone or pool.")
    van_genuchten: LayerSoil | None = None
    viscosity: Viscosity | None = Field(None, description="The NAPL's dynamic viscosity. The water's counts as 1 cP.")
    residual_saturation: Fraction | None = Field(
        None, description="The NAPL's residual saturation Snr, which no well recovers. If left out, zero."
    )
    permeability: Literal["mualem", "burdine"] | None = Field(
        None, description="The model of the relative permeability; Mualem's if left out."
    )
    threshold: values.PositiveConcentration | None = Field(
        None,
        description="The NAPL's lifetime ends when the concentrations of all components add up to less than "
        "this. If left out, when the NAPL is gone.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("well_thickness", "thickness")
        key = self.one_of("mole_fractions", "mass_fractions")
        if key and abs((total := sum(getattr(self, key).values())) - 1) > FRACTION_SLACK + 1e-12:
            raise Fault(key, f"add up to {total:.4g}, not 1; add the missing part as a component of its own")
        return self


class Skimmer(Table):
    """A well that takes LNAPL, and no water."""

    radius: PositiveLength = Field(description="The well's radius, rw.")
    reach: PositiveLength = Field(description="R: the radius from within which it recovers.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reach <= self.radius:
            raise Fault("reach", "must be greater than the radius")
        return self


class Transect(Table):
    """Wells along the centre line of a steady plume."""

    x: list[values.Coordinate] = Field(
        min_length=3, max_length=1000, description="The x of each well, rising in the direction of flow."
    )
    concentration: dict[Name, list[values.PositiveConcentration]] = Field(
        min_length=1, description="The concentration of each species at each well."
    )
    tracer: Name | None = Field(None, description="A species in `concentration` that does not decay.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.x != sorted(set(self.x)):
            raise Fault("x", "must rise; put the wells in order, and give each place once")
        for name, series in self.concentration.items():
            if len(series) != len(self.x):
                raise Fault(f"concentration.{name}", f"has {len(series)} values for {len(self.x)} wells; give one each")
        if self.tracer is not None and (self.tracer not in self.concentration or len(self.concentration) == 1):
            raise Fault("tracer", "needs its own concentrations, beside those of a species that decays")
        return self


class Capture(Table):
    """A period of pump-and-treat. Write `[[screening.pumping]]` before each."""

    x: values.Coordinate = Field(description="The x of the wells; 0 is at the pool.")
    start: values.Moment = Field(description="When the wells start.")
    end: values.Moment | None = Field(None, description="When the wells stop. If left out, never.")
    capture: Share = Field(1.0, description="The share of the passing mass discharge that the wells take.")


Leaching = Literal["aquitard", "fractured", "vadose", "covered", "direct"]
Classic = Literal["plug_flow", "well", "ogata_banks", "domenico", "patch", "point", "slug"]


class Screening(Table):
    """The screening model and its inputs.

    [Screening models](screening.md#models) lists the keys that each model needs. Other keys get a warning.
    """

    model: Literal[Leaching, Classic, "pool", "pool_plume", "lnapl", "ldrm", "rates", "vapour intrusion"] = Field(
        description="Which solution to use."
    )
    dimensions: Literal[1, 2, 3] | None = Field(
        None, description="The number of dimensions of a point source or a slug."
    )
    truncated: bool | None = Field(
        None, description="Whether a front has its first term only; if left out, true for `domenico` alone."
    )
    source: ScreeningSource | None = None
    cover: ScreeningCover | None = None
    aquifer: ScreeningAquifer | None = Field(
        None, description='The aquifer, which every model but `"vapour intrusion"` needs.'
    )
    instant_reaction: InstantReaction | None = None
    napl: ScreeningNapl | None = None
    skimmer: Skimmer | None = None
    transect: Transect | None = None
    plume_width: PositiveLength | None = Field(
        None, description="The width into which a pool's plume is mixed, over the aquifer's thickness."
    )
    pumping: list[Capture] | None = Field(None, max_length=10)
    soils: list[VapourSoil] | None = Field(
        None,
        min_length=1,
        max_length=30,
        description="Below a building: the soil layers, from the surface down to the source.",
    )
    capillary_zone: CapillaryZone | None = None
    biodegradation: Biodegradation | None = None
    temperature: values.Temperature = Field(
        "10 degC",
        validate_default=True,
        description="The ground's temperature, for the library's values and `air_diffusion`.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_liquid(self.temperature)
        if self.aquifer is None and self.model != "vapour intrusion":
            raise Fault("aquifer", "is missing; add it (docs/screening-keys.md describes every key)")
        return self


class Solute(Table):
    """A species. With no `molar_mass`, it takes what it leaves out from the [library](library.md)."""

    molar_mass: values.MolarMass | None = Field(
        None, description="The molar mass. If left out, that from the library or the `formula`."
    )
    compound: Name | None = Field(None, description="The library's entry to use.")
    formula: Annotated[Formula, PlainValidator(parse_formula), Label('`"C6H6"`')] | None = Field(
        None, description="For `air_diffusion`, and for Monod kinetics in a comparison."
    )
    daughter: Name | None = Field(None, description="The species that its decay makes.")
    moles: float = Field(1.0, gt=0, le=10, alias="yield", description="Moles of the daughter from each mole.")
    kd: values.Partition | None = Field(None, description="Linear sorption in the aquifer.")
    koc: values.Partition | None = Field(
        None, description="The organic carbon partition coefficient, with Kd = Koc × `organic_carbon`."
    )
    log_kow: float | None = Field(
        None,
        ge=-5,
        le=15,
        description="The log₁₀ of the octanol–water partition coefficient, for an ecosystem. Without `koc`, Koc "
        "= 0.62 × Kow.",
    )
    henry: float | None = Field(
        None, ge=0, le=1e6, description="Henry's constant: the concentration in gas over that in water. It has no unit."
    )
    air_diffusion: values.Diffusion | None = Field(
        None, description="The diffusion coefficient in free air. If left out, an estimate from the `formula`."
    )
    water_diffusion: Diffusion | None = Field(
        None, description="The diffusion coefficient in free water, below a building. If left out, Worch's estimate."
    )
    solubility: values.PositiveConcentration | None = Field(
        None, description="The solubility of the pure liquid, or of a solid's subcooled liquid."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("kd", "koc")
        self.one_of("kd", "log_kow")
        if self.given("moles") and self.daughter is None:
            raise Fault("yield", "has no effect without a daughter; add one, or remove it")
        return self


class DepletingSource(Table):
    """The NAPL behind the source. Each species' mole fraction is its C0 over its `solubility`."""

    mass: Mass = Field(description="The mass of all the NAPL.")
    molar_mass: values.MolarMass | None = Field(
        None, description="The molar mass of the insoluble rest, if there is one."
    )
    end: values.Duration = Field("100 year", validate_default=True, description="How long a steady case is followed.")


class Comparison(Table):
    """Settings for [`rtsim compare`](compare.md)."""

    drop: list[Drop] = Field([], description="The assumptions to drop, as with `--drop`.")
    accuracy: float = Field(
        0.005,
        ge=1e-5,
        le=0.2,
        description="The numerical models of the comparison are refined until their error is under this.",
    )
    effort: float = Field(
        1.0,
        ge=0.01,
        le=1000,
        description="The refinement stops earlier if it has taken this many times the usual work.",
    )
    napl: DepletingSource | None = None
    redox: Redox | None = Field(None, description="Monod kinetics, as `[redox]` in a numerical case.")
    background: dict[Name, Concentration] = Field({}, description="The acceptors in the water that arrives.")


class ScreeningDocument(Table):
    """The top level of a file that has a `[screening]` table, or a `[stream]` or an `[ecosystem]` alone."""

    beside = STUDY_TABLES

    format: Literal[1] = Field(description="The version of the case-file format.")
    title: str = Field("", description="Heads the report; the file's name if left out.")
    units: Units
    screening: Screening | None = None
    species: dict[Name, Solute] = Field(
        {}, max_length=100, description="The species. Every model needs at least one, except `ldrm`, which takes none."
    )
    time: Timing | None = None
    observations: dict[Name, Observation] = {}
    measurements: dict[Name, Measurements] = {}
    compare: Comparison = Field(default_factory=Comparison)
    buildings: dict[Name, Building] = {}
    stream: Stream | None = None
    ecosystem: Ecosystem | None = None
    risk: Risk | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.species or (self.screening and self.screening.model == "ldrm")):
            raise Fault("species", "is missing; add one, like benzene = {} under [species]")
        if self.time and self.time.start_from:
            raise Fault("time.start_from", "needs a numerical case, since a formula has no state; remove it")
        return self
