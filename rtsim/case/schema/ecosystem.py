"""Tables about the organisms of a stream or a pond."""

from typing import Annotated, Any, Generic, Literal, Self

from pydantic import Field, model_validator

from rtsim.case import values
from rtsim.case.schema.stream import Flow
from rtsim.case.values import Concentration, Fraction, Label, Name, PositiveConcentration, Series, Share, Table, Value
from rtsim.chemistry import library
from rtsim.io.faults import Fault, suggestion

SEDIMENT = ("sediment", "detritus")  # two names for one food
RESERVED = (*SEDIMENT, "water", "community")
DIET_SLACK = 0.002  # how far a diet may add up from 1, so that a third may be written 0.333

Content = Annotated[float, *values.quantity("kg/m^3", "a mass per volume", "5 mg/L", "not negative")]
Oxygen = Annotated[float, *values.quantity("kg/m^3", "a mass per volume", "9 mg/L", "positive")]
Weight = Annotated[float, *values.quantity("kg", "a mass", "2 g", "positive")]
Biomass = Annotated[float, *values.quantity("kg/m^2", "a mass per area", "1.2 g/m^2", "positive")]
Crowding = Annotated[float, *values.quantity("m^2/kg/s", "an area per mass and time", "0.1 m^2/g/day", "not negative")]
Light = Annotated[float, *values.quantity("W/m^2", "a power per area", "115 W/m^2", "not negative")]
Litter = Annotated[float, *values.quantity("kg/m^2/s", "a mass per area and time", "0.5 g/m^2/day", "not negative")]
Extinction = Annotated[float, *values.quantity("1/m", "an inverse length", "1 1/m", "not negative")]
Uptake = Annotated[float, *values.quantity("m^3/kg/s", "a volume per mass and time", "150 L/kg/day", "positive")]


class Seasonal(Series[Value], Generic[Value]):
    """One value; twelve, for the middles of the months; a yearly cosine; or any [series](case-file.md#series)."""

    monthly: list[Value] | None = Field(
        None,
        min_length=12,
        max_length=12,
        description="Twelve values, for the middles of the months. A plain list stands for this.",
    )
    lowest: Value | None = Field(None, description="The lowest value of a yearly cosine.")
    highest: Value | None = Field(None, description="The highest value of that cosine.")
    peak_day: float | None = Field(
        None, ge=0, le=365, description="The day on which the cosine is highest, counted from 1 January."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"monthly": given} if isinstance(given, list) else super().expand(given)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("times", "file", "monthly", "peak_day", required=True)
        for key in ("lowest", "highest"):
            self.only_with("peak_day", key)
            self.only_with(key, "peak_day")
        if self.peak_day is not None and self.lowest > self.highest:  # type: ignore[operator]
            raise Fault("lowest", "is above highest; swap them")
        self.check_series()
        return self


class Poisoning(Table):
    """A species' toxicity to a group, from a test in water alone. It needs `lc50`, `ec50` or `lethal_residue`."""

    test: values.Duration = Field(description="How long the test lasted.")
    lc50: PositiveConcentration | None = Field(
        None, description="The concentration that kills half. If left out, ten times `ec50`."
    )
    lethal_residue: values.Sorbed | None = Field(
        None, description="In place of `lc50`: the residue per wet mass that kills half."
    )
    ec50: PositiveConcentration | None = Field(
        None, description="The concentration that halves growth. If left out, a tenth of `lc50`."
    )
    reproduction: PositiveConcentration | None = Field(
        None, description="The concentration that halves reproduction. If left out, a twentieth of `lc50`."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.one_of("lc50", "lethal_residue") or self.ec50):
            raise Fault("", 'needs lc50, ec50 or lethal_residue, like lc50 = "52 mg/L"')
        return self


class Growth(Table):
    """A group's ecology in the dynamic model. Masses are dry."""

    biomass: Biomass = Field(description="The biomass before the spin-up.")
    rate: values.PositiveRate = Field(description="r: a plant's fastest growth, or an animal's highest ration.")
    q10: float = Field(gt=1, le=10, description="The factor by which `rate` rises with 10 K.")
    optimum: values.Temperature = Field(description="The best temperature, Topt.")
    hottest: values.Temperature = Field(description="The temperature Tmax, at and above which the group does not grow.")
    respiration: values.Rate = Field(description="The rate of respiration, ρ.")
    mortality: values.Rate = Field(description="The basic death rate, m0.")
    crowding: Crowding = Field(description="c: the death rate that each unit of its own biomass adds.")
    light: Light | None = Field(None, description="H of a plant: the light that saturates it.")
    food: Biomass | None = Field(None, description="H of an animal: the food at which it eats half its ration.")
    refuge: Biomass | None = Field(
        None,
        description="R, the biomass below which eaters hardly find it. If left out, 0.5 g/m² of a plant, 0.2 of "
        "an animal.",
    )
    assimilated: Fraction | None = Field(
        None,
        description="The share a of this group's mass that an eater assimilates. If left out, 0.3 of a plant, "
        "0.8 of an animal.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.hottest <= self.optimum:
            raise Fault("hottest", "must be above the optimum")
        return self


class Matter(Table):
    """The composition of an organism or of the sediment, as fractions of the wet mass."""

    lipid: Fraction = Field(description="vL: the lipid's share of the wet mass.")
    organic: Fraction = Field(description="vN: the share of other organic matter in the wet mass. The rest is water.")

    @model_validator(mode="after")
    def _check_matter(self) -> Self:
        if not 0 < (dry := self.lipid + self.organic) <= 1:
            raise Fault("organic", f"and lipid add up to {dry:g}; they are shares of the wet mass, like 0.15 and 0.05")
        return self


class Group(Matter):
    """Plants or animals of one kind. It gives the observation `ecosystem:NAME`."""

    kind: Literal["plant", "zooplankton", "invertebrate", "filter feeder", "fish"] = Field(
        description="The kind of organism, which sets how the group breathes, feeds and digests."
    )
    weight: Weight | None = Field(None, description="W: the wet mass of one animal.")
    pore_water: Fraction = Field(0.0, description="mP: the share of pore water in the water that the group breathes.")
    diet: Annotated[dict[Name, Fraction], Label("0 to 1, by group or `sediment`")] = Field(
        {}, description="Shares of the wet food, which add up to 1. Where the biomass grows, they are preferences."
    )
    biotransformation: dict[Name, values.Rate] = Field(
        {}, description="The rate of biotransformation, kM. If left out, 0. Its products are not followed."
    )
    uptake: dict[Name, Uptake] = Field(
        {}, description="The rate constant of uptake from water, k1, in place of the estimate."
    )
    release: dict[Name, values.PositiveRate] = Field(
        {}, description="The rate constant of release, k2. If left out, k1 over the partition coefficient."
    )
    toxicity: dict[Name, Poisoning] = Field(
        {}, description="The toxicity of each species. Without it the group feels no effect."
    )
    growth: Growth | None = Field(None, description="How its biomass grows. Give this for every group, or for none.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        is_plant = self.kind == "plant"
        for key in self.given("weight", "diet") if is_plant else ():
            raise Fault(key, "has no effect on a plant; remove it")
        if not is_plant and self.weight is None:
            raise Fault("weight", 'is missing; an animal needs its wet mass, like "2 g"')
        if not is_plant and abs((total := sum(self.diet.values())) - 1) > DIET_SLACK:
            raise Fault("diet", f"adds up to {total:.4g}, not 1; give the share of each food, like {{ algae = 1 }}")
        own, other = ("light", "food") if is_plant else ("food", "light")
        if self.growth and (self.growth.given(other) or not getattr(self.growth, own)):
            raise Fault(
                f"growth.{own}",
                f"must be above zero for {'a plant' if is_plant else 'an animal'}, with no {other} beside it",
            )
        return self


class Sediment(Matter):
    """The sediment, as a food. In the dynamic model it is the detritus."""

    organic_carbon: Fraction = Field(
        description="The share of organic carbon, foc. In the steady web, the sediment's residue is Koc·foc·Cp."
    )
    pore_water: Fraction = Field(
        0.5, description="mP: the share of pore water in the water round it, in the dynamic model."
    )
    biomass: Biomass = Field(
        "30 g/m^2", validate_default=True, description="The sediment's dry mass before the spin-up."
    )


class Reach(Table):
    """One mixed stretch of a stream. What it leaves out comes from `[stream]`, as far as the end of its mixing zone."""

    flow: Seasonal[Flow] | None = Field(
        None, description="The stream's flow, Q. It dilutes a `load`, and what comes from `[stream]`."
    )
    length: values.PositiveLength | None = Field(None, description="The reach's length, L.")
    width: values.PositiveLength | None = Field(None, description="The reach's width, w.")
    depth: values.PositiveLength | None = Field(None, description="The reach's depth, d, at any flow.")
    roughness: float | None = Field(None, gt=0, le=1, description="In place of `depth`: Manning's n.")
    slope: float | None = Field(None, gt=0, le=0.5, description="The reach's slope, S, for `roughness`.")
    load: dict[Name, Series[values.MassRate]] = Field(
        {}, description="The mass per time that seeps in, in place of a given `water`."
    )
    inflow: dict[Name, Concentration] = Field({}, description="The concentration of the water that arrives, Cin.")
    volatilisation: dict[Name, values.Rate] = Field(
        {}, description="The rate of volatilisation, Kv, for `load` and `inflow`. If left out, 0."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("depth", "roughness")
        self.only_with("roughness", "slope")
        if self.volatilisation and not (self.load or self.inflow):
            raise Fault("volatilisation", "goes with load or inflow; add one, or remove it")
        return self


def _merged(typical: Any, own: Any) -> Any:
    """Merge the case's `own` keys into the library's `typical` ones, table by table. The case's values win."""
    if not (isinstance(typical, dict) and isinstance(own, dict)):
        return own
    whole = ("diet", "temperature")  # the case's table replaces the library's, and is not merged with it
    return typical | {key: value if key in whole else _merged(typical.get(key), value) for key, value in own.items()}


class Ecosystem(Table):
    """A food web that takes up the case's species. See [ecosystems](ecosystem.md)."""

    model: Literal["steady", "dynamic"] = Field(
        description="The steady food web of Arnot and Gobas, or its dynamic form."
    )
    community: Literal["temperate stream"] | None = Field(
        None, description="[Typical groups](ecosystem.md#a-temperate-stream) and water, for the keys left out."
    )
    water: dict[Name, Series[Concentration]] = Field(
        {}, description="The concentration in the water, Cw. If left out, from the reach's `load`, or `[stream]`."
    )
    at: Name | None = Field(
        None, description='The place in `[stream]` that gives the ecosystem its water. If left out, `"stream:mixed"`.'
    )
    pore_water: dict[Name, Series[Concentration]] = Field(
        {}, description="The concentration in the sediment's pore water, Cp. If left out, Cw."
    )
    pore_water_from: Name | None = Field(
        None, description="In place of `pore_water`: an observation of the groundwater."
    )
    temperature: Seasonal[values.Temperature] = Field(
        description="The water's temperature. The steady web takes its mean."
    )
    oxygen: Oxygen = Field(description="The dissolved oxygen, DO.")
    suspended_solids: Content | None = Field(None, description="The suspended solids, SS, which a filter feeder needs.")
    particulate_carbon: Content = Field(
        "0 mg/L", validate_default=True, description="The particulate organic carbon, POC, which binds the chemical."
    )
    dissolved_carbon: Content = Field(
        "0 mg/L", validate_default=True, description="The dissolved organic carbon, DOC, which binds it too."
    )
    sediment: Sediment | None = Field(
        None, description="The sediment. It is needed if it is eaten, or if the biomass grows."
    )
    groups: dict[Name, Group] = Field(min_length=1, max_length=60, description="The plants and the animals.")
    reach: Reach | None = Field(
        None,
        description="The reach of the stream. It is needed for a `load`, and also if the biomass grows and there "
        "is no `[stream]`.",
    )
    light: Seasonal[Light] = Field(
        {"lowest": "10 W/m^2", "highest": "220 W/m^2", "peak_day": 172},
        validate_default=True,
        description="The daily mean of the sunlight. If left out, 10 to 220 W/m², as at 55° N.",
    )
    daylight: Seasonal[Share] = Field(
        {"lowest": 0.28, "highest": 0.72, "peak_day": 172},
        validate_default=True,
        description="The lit share of the day. If left out, 0.28 to 0.72.",
    )
    shade: Fraction = Field(0.7, description="The share of the light that the banks take.")
    extinction: Extinction = Field(
        "1 1/m", validate_default=True, description="The extinction coefficient of light in the water, κ."
    )
    litter: Seasonal[Litter] = Field(
        {"lowest": "0.2 g/m^2/day", "highest": "0.8 g/m^2/day", "peak_day": 305},
        validate_default=True,
        description="The leaf litter that falls in. If left out, 0.2 to 0.8 g/m² a day, with most in autumn.",
    )
    effect_slope: float = Field(3.0, ge=1, le=10, description="n: how steeply an effect rises with the residue.")
    spin_up: int = Field(5, ge=0, le=100, description="The years in clean water before time zero.")
    years: int = Field(10, ge=1, le=1000, description="How long the dynamic model runs in a case with no `[time]`.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Fill in the keys that the case leaves out from the library's `community`, if it names one."""
        if isinstance(given, dict) and given.get("community") == "temperate stream":
            typical, own = library.stream_community(), given.get("groups") or {}
            for name in own if isinstance(own, dict) else ():
                if name not in typical["groups"] and isinstance(own[name], dict) and "kind" not in own[name]:
                    raise Fault(
                        f"groups.{name}",
                        f"is not a group of the community, and has no kind; {suggestion(name, typical['groups'])}",
                    )
            return _merged(typical, given)
        return given

    @property
    def grows(self) -> bool:
        """Whether the groups have `growth` tables, from which the dynamic model simulates their biomass."""
        return any(group.growth for group in self.groups.values())

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("water", "at")
        self.one_of("pore_water", "pore_water_from")
        for key in self.reach.given("load", "inflow") if self.reach and self.given("water", "at") else ():
            raise Fault(f"reach.{key}", f"cannot be combined with {self.given('water', 'at')[0]}; keep one of the two")
        for name, group in self.groups.items():
            key = f"groups.{name}"
            if name in RESERVED or ":" in name:
                raise Fault(key, "the results use this name, or its colon; choose another")
            for food in (food for food in group.diet if food not in (*self.groups, *SEDIMENT)):
                raise Fault(f"{key}.diet.{food}", f"is not a group; {suggestion(food, [*self.groups, 'sediment'])}")
            if self.sediment is None and (self.grows or group.diet.keys() & set(SEDIMENT)):
                raise Fault(
                    "sediment", "is missing; give it, like { organic_carbon = 0.04, lipid = 0, organic = 0.04 }"
                )
            if group.kind == "filter feeder" and self.suspended_solids is None:
                raise Fault("suspended_solids", f'is missing; {name} filters them, so give them, like "30 mg/L"')
            if self.grows and group.growth is None:
                raise Fault(f"{key}.growth", "is missing, and other groups have it; give it for all, or for none")
        return self
