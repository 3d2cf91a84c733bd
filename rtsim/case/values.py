"""The kinds of value that a case file holds, as types for the schema."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Generic, Literal, NamedTuple, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from rtsim.io.dates import is_date, read_dates
from rtsim.io.faults import Fault, suggestion
from rtsim.io.units import LONGEST, first_fit, measure


class Table(BaseModel):
    """A TOML table, in which an unknown key is an error."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    beside: ClassVar[tuple[str, ...]] = ()  # further valid keys, which are removed before validation; for suggestions

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        given = cls.expand(given)
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise Fault(str(key), f"unknown key; {suggestion(str(key), [*known, *cls.beside])}")
        return given

    @classmethod
    def expand(cls, given: Any) -> Any:
        """Turn a short form into the table that it stands for."""
        return given

    def given(self, *names: str) -> list[str]:
        """Return those of the keys `names` that were set explicitly, and not by default."""
        return [name for name in names if name in self.model_fields_set]

    def one_of(self, *names: str, required: bool = False) -> str | None:
        """Return which of the mutually exclusive keys `names` is given, or None. Raise a Fault if several are."""
        given = self.given(*names)
        if len(given) > 1:
            raise Fault(given[1], f"cannot be combined with {given[0]}; keep one of the two")
        if required and not given:
            raise Fault("", f"needs one of {', '.join(names)}")
        return given[0] if given else None

    def only_with(self, needed: str, *names: str) -> None:
        """Raise a Fault if any of the keys `names` is given without the key `needed`."""
        for name in self.given(*names) if not self.given(needed) else ():
            raise Fault(name, f"goes with {needed}; add that, or remove it")


@dataclass(frozen=True)
class Label:
    """The text that stands for a type on the reference pages."""

    text: str


class Amount(NamedTuple):
    """An SI value that was given by mass or by moles. Multiplying it by the molar mass to the `power` gives moles."""

    value: float
    power: float
    unit: str

    def molar(self, molar_mass: float) -> float:
        return float(self.value * molar_mass**self.power)


@dataclass
class Unread:
    """A placeholder for a Pint quantity, until a trial validation has shown what form its key takes."""

    quantity: Any
    refusal: str = ""  # the type of pydantic's error for it in that validation
    is_coordinate: bool = False


def _coordinate(given: Any) -> Any:
    if isinstance(given, Unread):
        given.is_coordinate = True
    return given


def _check_sign(value: float, text: object, sign: str) -> None:
    if (sign == "positive" and value <= 0) or (sign == "not negative" and value < 0):
        raise ValueError(f'"{text}" must be {"greater than zero" if sign == "positive" else "zero or more"}')


def quantity(unit: str, kind: str, example: str, sign: str = "") -> tuple[PlainValidator, Label]:
    """Return the validator and the label for text with a unit, which is parsed to a float in `unit`.

    `kind` and `example` appear in error messages. `sign` is "positive", "not negative", or "" for any.
    """

    def parse(text: object) -> float:
        value = measure(text, (unit,), kind, example)[0]
        _check_sign(value, text, sign)
        return value

    return PlainValidator(parse), Label(f'`"{example}"`')


def amount(units: dict[str, int], kind: str, example: str, sign: str = "not negative") -> tuple[PlainValidator, Label]:
    """Return the validator and the label for a value by mass or by moles, which is parsed to an `Amount`.

    `units` maps each accepted SI unit to the power of the molar mass that converts it to moles.
    """

    def parse(text: object) -> Amount:
        value, unit = measure(text, tuple(units), kind, example)
        _check_sign(value, text, sign)
        return Amount(value, units[unit], unit)

    return PlainValidator(parse), Label(f'`"{example}"`')


class Unit(NamedTuple):
    """A unit as the user wrote it, and its size in SI."""

    text: str
    size: Amount


def unit_of(units: dict[str, int], kind: str, example: str) -> tuple[PlainValidator, Label]:
    """Return the validator and the label for the name of a unit. `units` is as for `amount`."""

    def parse(text: object) -> Unit:
        if isinstance(text, str) and len(text) <= LONGEST and (found := first_fit(1.0, text, tuple(units))):
            return Unit(text.strip(), Amount(found[0], units[found[1]], found[1]))
        raise ValueError(f'expected a unit of {kind}, like "{example}"')

    return PlainValidator(parse), Label("unit")


def _rising_pair(values: list[float]) -> list[float]:
    if len(values) != 2 or values[0] >= values[1]:
        raise ValueError("expected two numbers, the lower one first, like [0, 10]")
    return values


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"{value:g} is not a fraction between 0 and 1{hint}")
    return value


def _not_zero(value: float) -> float:
    if value == 0:
        raise ValueError("must be greater than zero")
    return value


def _name(text: str) -> str:
    if not text or text != text.strip() or not text.isprintable():
        raise ValueError("a name must be printable, not empty, and have no space at either end")
    return text


def _file_name(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("expected a file's name. In double quotes a backslash is special; write / in its place")
    return text


def as_date(given: Any) -> datetime | None:
    """Return a TOML date, or date text that starts with its year, as a datetime; None if `given` is not a date.

    A date in another order is ambiguous, and raises ValueError.
    """
    if isinstance(given, date):
        return given if isinstance(given, datetime) else datetime(given.year, given.month, given.day)
    if not (isinstance(given, str) and len(given) <= LONGEST and is_date(given.strip())):
        return None
    if not given.strip()[:4].isdecimal():
        raise ValueError(f'"{given}" could be an ambiguous date; write it like 2024-01-31')
    return read_dates([given.strip()], None, 2000)[0]


def _date(given: Any) -> datetime:
    if (moment := as_date(given)) is None:
        raise ValueError("expected a date, like 2024-01-31")
    return moment


def _moment(given: Any) -> float | datetime:
    """Parse a date, or else an elapsed time, which is returned in seconds."""
    if (moment := as_date(given)) is not None:
        return moment
    time = measure(given, ("s",), "a time or a date", "10 year")[0]
    _check_sign(time, given, "not negative")
    return time


BY_VOLUME = {"mol/m^3": 0, "kg/m^3": -1}
BY_MASS = {"mol/kg": 0, "kg/kg": -1}

Name = Annotated[str, AfterValidator(_name), Label("name")]
OtherName = Annotated[Name, Label("other name")]  # a table key that is not the name of a species
# A mesh's groups may have numbers for names.
RegionName = Annotated[Name, BeforeValidator(lambda given: str(given) if type(given) is int else given), Label("name")]
FileName = Annotated[str, AfterValidator(_file_name), Label("path")]
Date = Annotated[datetime, PlainValidator(_date), Label("`2024-01-31`")]
Moment = Annotated[float | datetime, PlainValidator(_moment), Label('`"10 year"` or `2024-01-31`')]
During = Annotated[list[Moment], Field(min_length=1, max_length=2), Label("`[start, end]` or `[start]`")]
Fraction = Annotated[float, AfterValidator(_fraction), Label("0 to 1")]
Share = Annotated[Fraction, AfterValidator(_not_zero), Label("0 to 1")]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(_coordinate)]
Interval = Annotated[list[Coordinate], AfterValidator(_rising_pair), Label("`[low, high]`")]
Level = Annotated[float, *quantity("m", "a length", "10.5 m")]
Length = Annotated[float, *quantity("m", "a length", "0.1 m", "not negative")]
PositiveLength = Annotated[float, *quantity("m", "a length", "0.2 m", "positive")]
Area = Annotated[float, *quantity("m^2", "an area", "150 m^2", "positive")]
Permeability = Annotated[float, *quantity("m^2", "an area", "1e-12 m^2", "positive")]
PerLength = Annotated[float, *quantity("1/m", "an inverse length", "3.6 1/m", "positive")]
Storativity = Annotated[float, *quantity("1/m", "an inverse length", "1e-5 1/m", "not negative")]
Time = Annotated[float, *quantity("s", "a time", "10 year", "not negative")]
Duration = Annotated[float, *quantity("s", "a time", "10 year", "positive")]
Rate = Annotated[float, *quantity("1/s", "a rate", "0.01 1/day", "not negative")]
PositiveRate = Annotated[float, *quantity("1/s", "a rate", "10 1/day", "positive")]
Flux = Annotated[float, *quantity("m/s", "a length per time", "120 mm/year")]
Wetting = Annotated[float, *quantity("m/s", "a length per time", "600 mm/year", "not negative")]
Demand = Annotated[float, *quantity("m/s", "a length per time", "550 mm/year", "positive")]
Conductance = Annotated[float, *quantity("m^2/s", "an area per time", "50 m^2/day", "positive")]
Conductivity = Annotated[float, *quantity("m/s", "a length per time", "1e-4 m/s", "positive")]
Discharge = Annotated[float, *quantity("m^3/s", "a volume per time", "-50 m^3/day")]
Diffusion = Annotated[float, *quantity("m^2/s", "an area per time", "1e-9 m^2/s", "not negative")]
Density = Annotated[float, *quantity("kg/m^3", "a density", "1.7 g/cm^3", "positive")]
MolarMass = Annotated[float, *quantity("kg/mol", "a molar mass", "78.11 g/mol", "positive")]
Partition = Annotated[float, *quantity("m^3/kg", "a volume per mass", "0.5 L/kg", "not negative")]
Temperature = Annotated[float, *quantity("K", "a temperature", "10 degC", "positive")]
Concentration = Annotated[Amount, *amount(BY_VOLUME, "a concentration", "5 mg/L")]
PositiveConcentration = Annotated[Amount, *amount(BY_VOLUME, "a concentration", "5 mg/L", "positive")]
# The concentration of a dissolved or a solid species. The unit is checked against the phase once that is known.
Content = Annotated[Amount, *amount(BY_VOLUME | BY_MASS, "a concentration", "5 mg/L")]
PositiveContent = Annotated[Amount, *amount(BY_VOLUME | BY_MASS, "a concentration", "0.1 mg/L", "positive")]
Pressure = Annotated[float, *quantity("Pa", "a pressure", "12.7 kPa", "positive")]
GasLevel = Annotated[Amount, *amount(BY_VOLUME | {"Pa": 0}, "a concentration or a partial pressure", "0.21 atm")]
MassRate = Annotated[Amount, *amount({"mol/s": 0, "kg/s": -1}, "a mass or moles per time", "10 g/day")]
Sorbed = Annotated[Amount, *amount(BY_MASS, "a mass or moles per mass", "2 mg/kg", "positive")]
Affinity = Annotated[Amount, *amount({"m^3/mol": 0, "m^3/kg": 1}, "an inverse concentration", "0.5 L/mg", "positive")]

Value = TypeVar("Value")


class FileTable(Table):
    """A table for which the name of a file alone is short."""

    @classmethod
    def expand(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given


class Series(Table, Generic[Value]):
    """A value that changes: `{ times = ["0 day", "30 day"], values = ["10 m", "9.5 m"] }`, or `{ file = "stage.csv" }`.

    See [time series](tables.md#time-series).
    """

    times: list[Moment] = Field(
        [], min_length=1, description="The times, in rising order. The first must be at time zero or before."
    )
    values: list[Value] = Field([], description="One value for each time.")
    file: FileName | None = Field(
        None, description="In place of `times` and `values`: a CSV or xlsx table, with dates or elapsed times."
    )
    column: str | None = Field(None, description="The file's column of values, if there are several.")
    unit: str | None = Field(None, description="The unit of that column, unless its heading has it.")
    where: dict[str, str] = Field({}, description='Takes only some rows, like `{ well = "PW1" }`.')
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")
    dates: Literal["day first", "month first"] | None = Field(None, description="For dates like 01/02/2024.")
    factor: float = Field(
        1.0, ge=-1e9, le=1e9, description="Multiplies a file's values; −1 turns a record into pumping."
    )
    between: Literal["steps", "linear"] = Field(
        "steps", description="Whether each value holds until the next time, or changes linearly to the next value."
    )
    repeat: Duration | None = Field(None, description="The series starts again after this long.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"times": ["0 s"], "values": [given]}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("times", "file", required=True)
        self.check_series()
        return self

    def check_series(self) -> None:
        self.one_of("values", "file")
        self.only_with("file", "column", "unit", "where", "sheet", "dates", "factor")
        if len(self.values) != len(self.times):
            raise Fault("values", f"has {len(self.values)} entries for {len(self.times)} times; give one for each")
