"""Tables about reactions: written out one by one, or derived from donors and acceptors."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from rtsim.case.schema.laws import Factors
from rtsim.case.values import During, Interval, Label, Name, PositiveContent, RegionName, Series, Table
from rtsim.io.faults import Fault


def _rate(given: Any) -> str:
    """Keep a rate constant as text. Its unit depends on the reaction's orders, so it is converted later."""
    if not isinstance(given, str):
        raise ValueError('expected a rate with its unit, in quotes, like "1e-10 mol/L/s" or "0.01 1/day"')
    return given


Constant = Annotated[str, PlainValidator(_rate), Label('`"8e-11 mol/L/s"`, `"1e-8 1/s"`, …')]


def _rates(given: Any) -> Series[str] | dict[str, Series[str]]:
    """Parse a donor's rate: one rate or series for all electron acceptors, or a table of them by acceptor."""

    def series(one: Any) -> Series[str]:
        return Series[Constant].model_validate(one if isinstance(one, dict) else _rate(one))

    by_acceptor = isinstance(given, dict) and given.keys().isdisjoint(Series.model_fields)
    return {name: series(rate) for name, rate in given.items()} if by_acceptor else series(given)


class Reaction(Table):
    """A reaction.

    Its [rate](reactions.md#rates), in moles per volume of pore water and time, is `rate` times all factors.
    """

    equation: str = Field(
        max_length=1000, description='The reaction\'s equation in moles, like `"benzene + 7.5 O2 -> 6 CO2"`.'
    )
    rate: Series[Constant] = Field(description="The rate constant. Its unit must fit the orders.")
    order: dict[Name, Annotated[float, Field(ge=0, le=4)]] = Field(
        {}, description="The order p of each species, for a factor c^p in the rate."
    )
    monod: dict[Name, PositiveContent] = Field(
        {}, description="The half-saturation constant K of each species, for a factor c/(K + c)."
    )
    inhibition: dict[Name, PositiveContent] = Field(
        {}, description="The inhibition constant K of each species, for a factor K/(K + c)."
    )
    threshold: dict[Name, PositiveContent] = Field(
        {}, description="The threshold T of each species, for a factor 1 − T/c, which is zero below T."
    )
    factors: Factors = Field([], description="Further [factors](laws.md#rate-factors): `haldane`, `q10` or your own.")
    pH_range: Interval | None = Field(
        None, description="Two values of pH, for a [factor](geochemistry.md#rates) that falls to a half at each."
    )
    activities: dict[Name, Annotated[float, Field(ge=-4, le=4)]] = Field(
        {}, description="The order p of each aqueous species, for a factor a^p of its activity."
    )
    undersaturated: Name | None = Field(None, description="A mineral, for a factor 1 − Ω, or zero above saturation.")
    supersaturated: Name | None = Field(None, description="A mineral, for a factor Ω − 1, or zero below saturation.")
    sorbed: bool = Field(False, description="Whether the first reactant's sorbed mass reacts too, at the same rate.")
    group: Name | None = Field(None, description="The pathway under which the report counts it.")
    balanced: bool = Field(True, description="If false, the equation is not checked against the formulas.")
    region: RegionName | None = Field(None, description="Where it runs. If left out, everywhere.")
    during: During | None = Field(None, description="When it runs. If left out, always.")


class Acceptor(Table):
    """An electron acceptor, named O2, NO3, MnO2, FeOH3, SO4 or methanogenesis.

    Each acceptor inhibits those that are written after it.
    """

    half_saturation: PositiveContent | None = Field(
        None, description="Monod's half-saturation constant K. Every acceptor needs it, apart from methanogenesis."
    )
    inhibition: PositiveContent | None = Field(
        None,
        description="The constant K with which this acceptor inhibits the later ones. If left out, `half_saturation`.",
    )
    inhibited_by: dict[Name, PositiveContent] = Field(
        {},
        description="The constant with which each earlier acceptor inhibits this one, in place of that one's "
        "`inhibition`.",
    )


class Donor(Table):
    """An electron donor, which must be a species with a formula. A plain rate stands for `{ rate = … }`."""

    rate: Annotated[Any, PlainValidator(_rates), Label("a rate or a series, or those by acceptor")] = Field(
        description='A first-order rate like `"0.01 1/day"`, or a maximum rate like `"8e-11 mol/L/s"`.'
    )
    half_saturation: PositiveContent | None = Field(None, description="Monod's K, which goes with a maximum rate.")

    @classmethod
    def expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"rate": given}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.rate:
            raise Fault("rate", 'is empty; give a rate, like "0.01 1/day"')
        return self


class Redox(Table):
    """Derives a balanced reaction for each donor and acceptor. See [Reactions](reactions.md#donors-and-acceptors)."""

    acceptors: dict[Name, Acceptor] = Field(
        min_length=1, description="The electron acceptors, in the order of their use."
    )
    donors: dict[Name, Donor] = Field(min_length=1, description="The electron donors, which are oxidised.")
    region: RegionName | None = Field(None, description="Where these reactions run. If left out, everywhere.")
    during: During | None = Field(None, description="When they run. If left out, always.")
