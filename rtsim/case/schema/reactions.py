"""Tables about reactions: written out one by one, or derived from donors and acceptors."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from rtsim.case.schema.laws import Factors
from rtsim.case.values import Label, Name, PositiveContent, Table
from rtsim.io.faults import Fault


def _rate(given: Any) -> str:
    """Which unit fits depends on the orders, so the text is read once the reaction is known."""
    if not isinstance(given, str):
        raise ValueError('expected a rate with its unit, in quotes, like "1e-10 mol/L/s" or "0.01 1/day"')
    return given


def _rates(given: Any) -> str | dict[str, str]:
    return {name: _rate(rate) for name, rate in given.items()} if isinstance(given, dict) else _rate(given)


class Reaction(Table):
    """Its [rate](reactions.md#rates), in moles per volume of pore water and time, is `rate` times all factors."""

    equation: str = Field(max_length=1000, description='In moles, like `"benzene + 7.5 O2 -> 6 CO2"`.')
    rate: Annotated[str, PlainValidator(_rate), Label('`"8e-11 mol/L/s"`, `"1e-8 1/s"`, …')] = Field(
        description="The constant. Its unit must fit the orders."
    )
    order: dict[Name, Annotated[float, Field(ge=0, le=4)]] = Field({}, description="p, for a factor c^p.")
    monod: dict[Name, PositiveContent] = Field({}, description="K, for a factor c/(K + c).")
    inhibition: dict[Name, PositiveContent] = Field({}, description="K, for a factor K/(K + c).")
    threshold: dict[Name, PositiveContent] = Field({}, description="T, for a factor 1 − T/c, which is zero below T.")
    factors: Factors = Field([], description="Further [factors](laws.md#rate-factors): `haldane`, `q10` or your own.")
    sorbed: bool = Field(False, description="Whether the first reactant's sorbed mass reacts too, at the same rate.")
    group: Name | None = Field(None, description="The pathway under which the report counts it.")
    balanced: bool = Field(True, description="If false, the equation is not checked against the formulas.")


class Acceptor(Table):
    """Named O2, NO3, MnO2, FeOH3, SO4 or methanogenesis. Each inhibits those that are written after it."""

    half_saturation: PositiveContent | None = Field(None, description="Monod's K; needed, but not for methanogenesis.")
    inhibition: PositiveContent | None = Field(None, description="K with which it inhibits; else `half_saturation`.")
    inhibited_by: dict[Name, PositiveContent] = Field({}, description="Replaces another's `inhibition`, for this one.")


class Donor(Table):
    """A species with a formula. A plain rate stands for `{ rate = … }`."""

    rate: Annotated[str | dict[str, str], PlainValidator(_rates), Label("a rate, or rates by acceptor")] = Field(
        description='First-order like `"0.01 1/day"`, or a maximum like `"8e-11 mol/L/s"`.'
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

    acceptors: dict[Name, Acceptor] = Field(min_length=1, description="In the order of their use.")
    donors: dict[Name, Donor] = Field(min_length=1, description="What is oxidised.")
