"""Tables about pH, speciation and minerals: waters, and the zones of the ground."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from rtsim.case.values import (
    BY_MASS,
    BY_VOLUME,
    Amount,
    FileName,
    Label,
    Name,
    OtherName,
    RegionName,
    Series,
    Table,
    amount,
)
from rtsim.io.faults import Fault


def _ph(given: Any) -> float | None:
    """Parse a pH. None stands for the pH at which the charges balance."""
    if given == "charge":
        return None
    if isinstance(given, bool) or not isinstance(given, int | float) or not -1 <= given <= 15:
        raise ValueError('expected a number from -1 to 15 with no quotes, or "charge"')
    return float(given)


def _written(given: Any) -> str:
    """Keep a concentration as text. Converting a mass or equivalents needs the ion, which is only known later."""
    if not isinstance(given, str):
        raise ValueError('expected a concentration with its unit, in quotes, like "1.2 mmol/L"')
    return given


def _waters(given: Any) -> Series[str]:
    """Parse the name of a water, or a stepwise series of such names."""
    series = Series[Name].model_validate(given)
    if series.file is not None or series.between == "linear":
        raise ValueError("expected the name of a water, or a series of names that each hold until the next")
    return series


Written = Annotated[str, PlainValidator(_written), Label('`"1.2 mmol/L"`, `"10 mg/L as N"`')]
WaterName = Annotated[Any, PlainValidator(_waters), Label("name, or a series of names")]
Logarithm = Annotated[float, Field(ge=-100, le=10)]
OfMineral = Annotated[Amount, *amount(BY_VOLUME | BY_MASS, "an amount per volume of pores or per dry mass", "2 mg/g")]
Sites = Annotated[
    Amount,
    *amount(
        {"mol/m^3": 0, "mol/kg": 0, "eq/m^3": 0, "eq/kg": 0}, "moles per volume of pores or per dry mass", "5 meq/100g"
    ),
]
Area = Annotated[
    Amount, *amount({"1/m": 0, "m^2/kg": 0}, "an area per volume of pores or per dry mass", "3 m^2/g", "positive")
]
PER_MASS = (*BY_MASS, "eq/kg", "m^2/kg")


class Water(Table):
    """An analysis, a row of a laboratory's table, or a `SOLUTION` of PHREEQC. See [waters](geochemistry.md#waters)."""

    pH: Annotated[float | None, PlainValidator(_ph), Label('number or `"charge"`')] = Field(
        7.0, description='The measured pH; or `"charge"` for the pH at which the charges balance.'
    )
    totals: dict[OtherName, Written] = Field(
        {}, description="The total concentrations, by element, valence state, ion or species of the case."
    )
    alkalinity: Written | None = Field(
        None, description='The alkalinity, in place of a total of C, like `"250 mg/L as CaCO3"`.'
    )
    pe: float = Field(
        4.0, ge=-25, le=25, description="The pe, which divides among valence states the totals that name none."
    )
    balance: Name | None = Field(None, description="The one of `totals` that is changed until the charges balance.")
    equilibrium: dict[OtherName, Logarithm] = Field(
        {},
        description="The phases that the water then reacts with: saturation indices, or log₁₀ of a gas's "
        "pressure in atm.",
    )
    file: FileName | None = Field(
        None, description="A laboratory's table. `pH`, `totals` and `alkalinity` replace its values."
    )
    where: dict[str, str] = Field({}, description='Picks one sample from the table, like `{ well = "MW1" }`.')
    sheet: str | None = Field(None, description="The sheet of a workbook. If left out, the first that fits.")
    unit: str | None = Field(None, description="The unit of any values for which the table gives none.")
    solution: int | None = Field(
        None, ge=0, description="In place of an analysis: this `SOLUTION` of the included input."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.only_with("file", "where", "sheet", "unit")
        for key in ("pH", "totals", "alkalinity", "pe", "balance", "file"):
            self.one_of("solution", key)
        if self.pH is None and (given := self.given("alkalinity", "balance")):
            raise Fault(given[0], 'cannot be combined with pH = "charge"; give the measured pH, or remove this')
        return self


class Zone(Table):
    """What the ground holds at time zero. Amounts are per volume of pores, or per dry mass."""

    region: RegionName | None = Field(
        None, description="Where the zone lies. If left out, everywhere. A later zone replaces an earlier one."
    )
    water: Name = Field(
        description="The water in the zone's pores. Exchangers and surfaces start in equilibrium with it."
    )
    minerals: dict[OtherName, OfMineral] = Field(
        {},
        description="The amounts of minerals that stay at equilibrium with the water. One whose amount is zero "
        "may form.",
    )
    exchange: dict[OtherName, Sites] = Field(
        {}, description='The capacity of each exchanger, like `{ X = "5 meq/100g" }`.'
    )
    surfaces: dict[OtherName, Sites] = Field(
        {}, description="The sites of sorbing surfaces, such as `Hfo_w` and `Hfo_s`."
    )
    surface_area: dict[OtherName, Area] = Field(
        {}, description="The area of each surface, such as `Hfo`, for its double layer."
    )
    electrostatic: bool = Field(True, description="If false, surfaces have no double layer, and need no area.")
    solids: int | None = Field(
        None, ge=0, description="Takes the included `EQUILIBRIUM_PHASES`, `EXCHANGE` and `SURFACE` of this number."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.only_with("surfaces", "surface_area", "electrostatic")
        for key in ("minerals", "exchange", "surfaces"):
            self.one_of("solids", key)
        if self.surface_area and not self.electrostatic:
            raise Fault("surface_area", "has no effect with electrostatic = false; remove one of the two")
        return self


class Geochemistry(Table):
    """[pH, speciation and minerals](geochemistry.md), by PHREEQC. It needs the extra `geochemistry`."""

    database: FileName = Field(
        "phreeqc.dat", description="The thermodynamic database: the name of one that PHREEQC ships, or a path."
    )
    include: FileName | None = Field(
        None, description="A file of [PHREEQC's input](geochemistry.md#phreeqcs-own-input)."
    )
    waters: dict[Name, Water] = Field(min_length=1)
    zones: dict[Name, Zone] = Field(min_length=1)
    saturation_indices: list[Name] = Field([], description="Further phases whose saturation indices are shown.")
    show: list[Name] = Field(
        [], description="Further results: aqueous species, valence states, `charge` and `ionic_strength`."
    )
    degassing: bool = Field(True, description="Whether gases leave as bubbles below the water table.")
