"""Tables about studies of many runs, and about the review. A case of any kind may have them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from rtsim.case import values
from rtsim.case.values import Label, Name, OtherName, Table
from rtsim.io.faults import Fault

MOST_RUNS = 100_000
TIME_TO_TARGET = "time to target"


def _amount(given: Any) -> float | str:
    """Keep a number or a text as written.

    Its unit depends on the key or outcome that it is for, so it is converted later.
    """
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise ValueError('expected a number, or a value with its unit in quotes, like "10 m/day"')
    return given


Written = Annotated[float | str, PlainValidator(_amount), Label("value")]
Texts = Annotated[
    list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given), Label("text, or a list")
]
Distribution = Literal["uniform", "triangular", "normal", "log-uniform", "log-triangular", "log-normal"]


class Published(Table):
    """Another study's statistics, to stand beside those of an ensemble."""

    minimum: Written | None = Field(None, description="The lowest value, in any unit that fits.")
    median: Written | None = Field(None, description="The median.")
    maximum: Written | None = Field(None, description="The highest value.")
    mean: Written | None = Field(None, description="The mean.")
    deviation: Written | None = Field(None, description="The standard deviation.")


class Parameter(Table):
    """A value of the case that is uncertain. The case's own value is its best estimate."""

    key: Texts | None = Field(
        None,
        min_length=1,
        description="The key path that is varied, or several that move together. If left out, the parameter's name.",
    )
    range: list[Written] | None = Field(
        None, min_length=2, max_length=2, description="The lowest and the highest, written as the case's value is."
    )
    factors: Annotated[list[Annotated[float, Field(gt=0, le=1e12)]] | None, Label("`[low, high]`")] = Field(
        None,
        min_length=2,
        max_length=2,
        description="In place of `range`: the lowest and the highest multiple of the case's values. The key may "
        "be a whole table.",
    )
    values: Annotated[list[Any] | None, Label("list")] = Field(
        None,
        min_length=1,
        max_length=1000,
        description="The values that a sweep tries. With no range, they are the only ones.",
    )
    distribution: Distribution = Field(
        "uniform", description="Its distribution in an ensemble. A log form is that of its logarithm."
    )
    peak: Written | None = Field(
        None, description="The peak of a triangular or normal distribution. If left out, the case's value."
    )
    deviation: Written | None = Field(
        None,
        description="The standard deviation; if log-normal, a factor like 2. With no range, the distribution is "
        "cut at three deviations.",
    )
    source: str = Field("", description="Where the range comes from, for the report.")
    published: Published | None = None
    trends: dict[OtherName, str] = Field(
        {}, description="By outcome: what another study found, to stand beside a sweep."
    )

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"range": given} if isinstance(given, list) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        bell = self.distribution.endswith("normal")
        if not (self.one_of("range", "factors") or self.values or bell):
            raise Fault("", 'needs a range, like ["5 m/day", "30 m/day"]; or factors, or values')
        if bell != (self.deviation is not None):
            raise Fault(
                "deviation",
                "is missing; a normal distribution needs it" if bell else 'goes with distribution = "normal"',
            )
        if self.peak is not None and self.distribution.endswith("uniform"):
            raise Fault("peak", "has no effect on a uniform distribution; choose another, or remove it")
        if self.given("distribution") and not (self.range or self.factors or bell):
            raise Fault("distribution", "needs a range; with values alone, each is as likely")
        return self


class Outcome(Table):
    """A result that a study follows: of an `observation`, a `budget` term or an `emission`."""

    observation: Name | None = Field(None, description="A name in `observations.csv`.")
    budget: Name | None = Field(None, description='A term, like `"boundary:creek"`: its amount, or its rate if steady.')
    emission: Literal["water", "gas"] | None = Field(
        None, description="The moles that a NAPL has lost to the water or to the gas."
    )
    variable: Name | None = Field(
        None,
        description="The variable, which is needed if there are several. Without it, an emission is the sum over "
        "all components.",
    )
    time: values.Moment | None = Field(None, description="One of the output times. If left out, the last.")
    take: Literal["highest", "lowest", "time to target"] | None = Field(
        None, description="In place of `time`: an extreme of the whole run, or the time from which it keeps its target."
    )
    target: Written | None = Field(None, description="The value that the outcome must not exceed.")
    by: values.Moment | None = Field(None, description="The deadline for a time to target.")
    worse: Literal["higher", "lower"] = Field(
        "higher", description='Which way is worse. `"lower"` makes the target a least value.'
    )
    measured: Written | None = Field(
        None, description="A measured value, for calibration and for choosing which runs of an ensemble to keep."
    )
    published: Published | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("observation", "budget", "emission", required=True)
        self.one_of("time", "take")
        self.only_with("target", "worse")
        if self.take == TIME_TO_TARGET:
            for key in ("observation", "target"):
                if getattr(self, key) is None:
                    raise Fault(key, "is missing; a time to target is that of an observation with a target")
            for key in self.given("measured"):
                raise Fault(key, "cannot be fitted, since a target may never be reached; fit the values themselves")
        elif self.by is not None:
            raise Fault("by", f'goes with take = "{TIME_TO_TARGET}"; add that, or remove it')
        return self


class Sweep(Table):
    """Settings for [`rtsim sweep`](studies.md#sweep)."""

    parameters: list[Name] | None = Field(None, min_length=1, description="The parameters to vary. If left out, all.")
    design: Literal["one at a time", "factorial"] = Field(
        "one at a time", description="Whether the parameters vary one at a time, or in every combination."
    )
    points: int = Field(
        5, ge=2, le=1000, description="The number of values over each range, for a parameter with no `values`."
    )


class Ensemble(Table):
    """Settings for [`rtsim ensemble`](studies.md#ensemble), and for the decision."""

    parameters: list[Name] | None = Field(None, description="The parameters to vary. If left out, all.")
    runs: int = Field(200, ge=2, le=MOST_RUNS, description="The size of the Latin hypercube.")
    seed: int = Field(1, ge=0, description="The same seed gives the same runs.")
    fields: bool = Field(True, description="Whether each run draws its random fields anew.")
    percentile: float = Field(95.0, ge=50, le=99.9, description="The percentile at which a target is judged.")
    within: float | None = Field(
        None, gt=0, description="A run is kept if it is within this share of the measured values."
    )
    head_within: values.PositiveLength | None = Field(
        None, description="A kept run must also be within this distance of the measured heads."
    )
    matched: float = Field(1.0, gt=0, le=1, description="The share of the measurements that a run must match.")
    note: str = Field("", description="For the report, such as where published statistics come from.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.given("matched") and not self.given("within", "head_within"):
            raise Fault("matched", "goes with within or head_within; add one, or remove it")
        return self


class Calibrate(Table):
    """Settings for [`rtsim calibrate`](studies.md#calibrate)."""

    parameters: list[Name] | None = Field(
        None, min_length=1, description="The parameters to fit. If left out, all that have a range."
    )
    head_error: values.PositiveLength = Field(
        "0.05 m", validate_default=True, description="The standard error of a head."
    )
    error: float = Field(0.2, ge=1e-4, le=10, description="The standard error of any other value, as a share of it.")
    weights: dict[OtherName, Annotated[float, Field(ge=0, le=1e6)]] = Field(
        {},
        description="Weights by place, variable or outcome. Each divides the standard error, and zero leaves the "
        "value out.",
    )
    iterations: int = Field(40, ge=1, le=1000, description="The most iterations that the search may take.")


Money = Annotated[float, Field(ge=0, le=1e18)]


class Cost(Table):
    """A cost of a scenario. All costs must be in the same currency."""

    once: Money = Field(0.0, description="A cost that is paid once, at the start of `during`.")
    yearly: Money = Field(0.0, description="A cost that is paid at the end of each year of `during`.")
    during: values.During | None = Field(
        None, description="When it is paid. If left out, for the whole run. With no end, it ends with the run."
    )


class Scenario(Table):
    """The case with some changes, for [`rtsim scenarios`](remedies.md#scenarios)."""

    changes: Annotated[dict[str, Any], Label("values or tables, by key path")] = Field(
        {},
        alias="set",
        description='The keys that the scenario changes, like `{ "wells.PW1.rate" = "-9 m^3/day" }`. A nested '
        "table adds to the case's.",
    )
    remove: Texts = Field([], description="The key paths that the scenario removes from the case.")
    cost: Annotated[list[Cost], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)] = Field(
        [], description="The scenario's cost: one table, or a list."
    )


class Costs(Table):
    """How the costs of scenarios are brought to one time."""

    discount_rate: values.Fraction = Field(0.0, description="The discount rate per year, like 0.03.")
    present: values.Moment = Field("0 s", validate_default=True, description="The time at which the costs are valued.")


class Review(Table):
    """What the [reviewer's checks](review.md) cannot know from the model."""

    released: dict[
        Name, Annotated[values.Amount, *values.amount({"mol": 0, "kg": -1}, "a mass", "10 kg", "positive")]
    ] = Field({}, description="The most that the site can have released.")
    age: values.Duration | None = Field(None, description="How long the source has acted, for a steady result.")
    catchment: Annotated[float, *values.quantity("m^2", "an area", "0.5 km^2", "positive")] | None = Field(
        None, description="The area whose recharge flows in beneath the source, or into a numerical model."
    )
    recharge: Annotated[float, *values.quantity("m/s", "a length per time", "200 mm/year", "positive")] | None = Field(
        None, description="The recharge on the `catchment`. If left out, the model's."
    )
    sources: dict[str, str] = Field({}, description="By key path, or the start of one: where the values come from.")


class StudyDocument(Table):
    """The tables of a study, which stand at the top level of the case file."""

    parameters: dict[Name, Parameter] = Field({}, max_length=200)
    outcomes: dict[Name, Outcome] = Field({}, max_length=200)
    sweep: Sweep = Field(default_factory=Sweep)
    ensemble: Ensemble = Field(default_factory=Ensemble)
    calibrate: Calibrate = Field(default_factory=Calibrate)
    scenarios: dict[Name, Scenario] = Field({}, max_length=100)
    costs: Costs = Field(default_factory=Costs)
    review: Review = Field(default_factory=Review)


STUDY_TABLES = tuple(StudyDocument.model_fields)


def without_study(tables: dict[str, Any]) -> dict[str, Any]:
    return {key: table for key, table in tables.items() if key not in STUDY_TABLES}
