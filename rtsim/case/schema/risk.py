"""Tables about who is exposed, and to what harm."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from rtsim.case import values
from rtsim.case.values import Amount, Label, Name, Table
from rtsim.io.faults import Fault, suggestion

Route = Literal["ingestion", "inhalation", "skin"]
ROUTES: tuple[str, ...] = get_args(Route)
# The toxicity values for a concentration in air, each with the value for a dose that it replaces for inhalation.
IN_AIR = {"unit_risk": "slope_factor", "reference_concentration": "reference_dose"}


def _one_or_several(parts: tuple[PlainValidator, Label], by: str) -> tuple[PlainValidator, Label]:
    """Extend a quantity's validator and label, `parts`, to accept also a table of values `by` route or species."""
    parse: Callable[[Any], Any] = parts[0].func  # type: ignore[assignment]

    def either(given: Any) -> Any:
        if not isinstance(given, dict):
            return parse(given)
        result = {}
        for name, one in given.items():
            if by == "route" and name not in ROUTES:
                raise Fault(name, f"is not a route; {suggestion(name, ROUTES)}")
            try:
                result[name] = parse(one)
            except ValueError as error:
                raise Fault(name, str(error)) from None
        return result

    return PlainValidator(either), Label(f"{parts[1].text}, or by {by}")


def _share_of_time(example: str) -> tuple[PlainValidator, AfterValidator, Label]:
    """Return the annotations of a fraction of time, such as "350 day/year", which may not exceed 1."""

    def check(share: float) -> float:
        if share > 1.003:
            raise ValueError(f'is more than all the time; expected something like "{example}"')
        return share

    parse, label = values.quantity("s/s", "a time per time", example, "positive")
    return parse, AfterValidator(check), label


ByRoute = float | dict[str, float]
SlopeFactor = Annotated[
    ByRoute, *_one_or_several(values.quantity("s", "a risk per dose", "0.4 kg*day/mg", "not negative"), "route")
]
ReferenceDose = Annotated[
    ByRoute, *_one_or_several(values.quantity("1/s", "a dose", "0.004 mg/kg/day", "positive"), "route")
]
Transfer = Annotated[
    Amount | dict[str, Amount],
    *_one_or_several(values.amount({"m^3/m^3": 0, "m^3/kg": 0}, "a volume per volume or mass", "0.5 L/m^3"), "species"),
]
UnitRisk = Annotated[float, *values.quantity("m^3/kg", "a risk per concentration", "7.8e-6 m^3/ug", "not negative")]
AirLevel = Annotated[float, *values.quantity("kg/m^3", "a mass per volume", "0.03 mg/m^3", "positive")]
Intake = Annotated[Amount, *values.amount({"m^3/s": 0, "kg/s": 0}, "a volume or mass per time", "7.5 m^3/day")]
Drinking = Annotated[float, *values.quantity("m^3/s", "a volume per time", "2 L/day", "not negative")]
Permeability = Annotated[float, *values.quantity("m/s", "a length per time", "0.0157 cm/hour", "not negative")]
Frequency = Annotated[float, *_share_of_time("350 day/year")]
Places = Annotated[
    list[Name] | None,
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    Label("name, or a list"),
]


class Toxicity(Table):
    """The toxicity values of one species. An empty table marks a species as harmless."""

    slope_factor: SlopeFactor | None = Field(
        None, description="The cancer slope factor, SF; without it there is no cancer risk."
    )
    reference_dose: ReferenceDose | None = Field(
        None, description="The reference dose, RfD; without it there is no hazard."
    )
    unit_risk: UnitRisk | None = Field(
        None, description="The inhalation unit risk, IUR, in place of that route's slope factor."
    )
    reference_concentration: AirLevel | None = Field(
        None, description="The RfC, in place of the reference dose for inhalation."
    )
    skin_permeability: Permeability | None = Field(
        None, description="The skin's permeability coefficient, Kp. It is needed where skin is wetted."
    )
    source: str = Field("", description="Where the values come from, for the report.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for of_air, key in IN_AIR.items():
            if self.given(of_air) and isinstance(doses := getattr(self, key), dict) and "inhalation" in doses:
                raise Fault(of_air, f"cannot be combined with {key}.inhalation; keep one of the two")
        return self

    @property
    def has_values(self) -> bool:
        """Whether there is any value from which a cancer risk or a hazard follows."""
        return any(getattr(self, key) for key in (*IN_AIR, *IN_AIR.values()))


class Inhalation(Table):
    """Breathing vapour that comes from the water."""

    intake: Intake = Field(description="IRa: the volume of that air that is breathed on a day of exposure.")
    transfer: Transfer = Field(description="K: the concentration in air over that in water.")


class Skin(Table):
    """Contact of the skin with the water."""

    area: Annotated[float, *values.quantity("m^2", "an area", "0.9 m^2", "positive")] = Field(
        description="The area of wetted skin, SA."
    )
    time: Annotated[float, *_share_of_time("0.75 hour/day")] = Field(
        description="The time of contact on a day of exposure, ET."
    )


class Indoors(Table):
    """Breathing the air of a building. A plain name stands for `building`."""

    building: Name = Field(description="One of `[buildings]`.")
    time: Annotated[float, *_share_of_time("24 hour/day")] = Field(
        "24 hour/day", validate_default=True, description="The time indoors on a day of exposure, ET."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"building": given} if isinstance(given, str) else given


class Pathway(Table):
    """Any other way from the water to a person, such as fish, vegetables or soil."""

    intake: Intake = Field(description='The intake of the medium, by volume or by mass, like `"20 g/day"`.')
    transfer: Transfer | None = Field(
        None, description='The concentration in the medium over that in water; like `"17 L/kg"` for an intake by mass.'
    )
    origin: Name | None = Field(None, alias="from", description="In place of `transfer`: a group of the ecosystem.")
    route: Route = Field("ingestion", description="The route whose toxicity values apply.")
    frequency: Frequency | None = Field(None, description="The exposure frequency. If left out, the person's.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.transfer is None) == (self.origin is None):
            raise Fault(
                "transfer",
                'is missing; give it, like "17 L/kg", or from'
                if self.origin is None
                else "cannot be combined with from; keep one of the two",
            )
        if self.origin is not None and self.intake.unit != "kg/s":
            raise Fault("intake", 'must be a wet mass per time, like "50 g/day"')
        return self


class Person(Table):
    """Someone who is exposed by at least one pathway: to the water of an observation, to indoor air, or to a catch."""

    at: Places = Field(
        None,
        min_length=1,
        description="The observations at which the person is exposed, each taken alone. If left out, all that "
        "have concentrations.",
    )
    body_weight: Annotated[float, *values.quantity("kg", "a mass", "70 kg", "positive")] | None = Field(
        None, description="The body weight, BW. Every pathway but `indoors` needs it."
    )
    frequency: Frequency = Field(description="The exposure frequency, EF.")
    duration: values.Duration = Field(description="The exposure duration, ED, over which the hazard is averaged.")
    averaging: values.Duration = Field(
        description="The lifetime AT, over which the dose for the cancer risk is averaged."
    )
    ingestion: Drinking | None = Field(None, description="IRw: the water swallowed on a day of exposure.")
    inhalation: Inhalation | None = None
    skin: Skin | None = None
    indoors: Indoors | None = None
    pathways: dict[Name, Pathway] = {}

    @property
    def routes(self) -> set[str]:
        return {
            *self.given(*ROUTES),
            *["inhalation"] * bool(self.indoors),
            *(one.route for one in self.pathways.values()),
        }

    @property
    def meets_water(self) -> bool:
        """Whether any pathway starts from the water, and not from indoor air or an ecosystem."""
        return bool(self.given(*ROUTES)) or any(one.origin is None for one in self.pathways.values())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.routes:
            raise Fault("", 'needs a pathway: ingestion = "2 L/day", inhalation, skin, indoors or pathways')
        if self.body_weight is None and (self.given(*ROUTES) or self.pathways):
            raise Fault("body_weight", 'is missing; give it, like "70 kg"')
        if self.at is not None and not self.meets_water:
            raise Fault("at", "has no effect, since no pathway starts from the water; remove it")
        if self.duration > self.averaging * (1 + 1e-9):
            raise Fault("duration", "is longer than averaging, which is a lifetime; check whether they are swapped")
        for name in self.pathways:
            if name in (*ROUTES, *self.given("indoors")) or ":" in name:
                raise Fault(f"pathways.{name}", "the results use this name, or its colon; choose another")
        return self


class Organism(Table):
    """A plant or an animal that lives in the water of an observation."""

    at: Places = Field(
        None,
        min_length=1,
        description="The observations at which the organism is exposed, each taken alone. If left out, all that "
        "have concentrations.",
    )
    no_effect: dict[Name, values.PositiveConcentration] = Field(
        min_length=1, description="The highest concentration with no observed adverse effect, NOAEC."
    )
    source: str = Field("", description="Where the values come from, for the report.")


class Risk(Table):
    """Doses, risks and quotients at observations. See [risk](risk.md)."""

    target: float = Field(1e-6, gt=0, le=0.01, description="The cancer risk that is acceptable.")
    hazard_target: float = Field(1.0, gt=0, le=100, description="The hazard index that is acceptable.")
    toxicity: dict[Name, Toxicity] = Field({}, description="The toxicity values of each species.")
    library: bool | None = Field(
        None, description="Whether the library fills in what `toxicity` leaves out; true if that has no values."
    )
    people: dict[Name, Person] = {}
    organisms: dict[Name, Organism] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.people or self.organisms):
            raise Fault("", "needs someone who is exposed; add [risk.people.NAME] or [risk.organisms.NAME]")
        for name in self.people.keys() & self.organisms.keys():
            raise Fault(f"organisms.{name}", "is also the name of a person; choose another")
        if not self.people and self.given("library"):
            raise Fault("library", "has no effect without people; add [risk.people.NAME], or remove it")
        return self

    @property
    def has_values(self) -> bool:
        return any(one.has_values for one in self.toxicity.values())

    @property
    def uses_library(self) -> bool:
        """Whether the library fills in missing toxicity values.

        A case with values of its own must ask for that, so that the library never changes the risk of a stored case.
        """
        return not self.has_values if self.library is None else self.library
