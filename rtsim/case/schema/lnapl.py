"""Tables about a NAPL that moves."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rtsim.case.schema.geometry import Box, Point
from rtsim.case.values import Amount, Fraction, RegionName, Series, Table, amount, quantity
from rtsim.io.faults import Fault
from rtsim.physics import retention, three_phase

WATER_DENSITY, GRAVITY = 1000.0, 9.80665
# The highest allowed ratio (napl_water + air_napl) / air_water of the tensions. That of real oils is 1.15 at most.
MOST_TENSION_RATIO = 1.25

Viscosity = Annotated[float, *quantity("Pa*s", "a viscosity", "1.7 cP", "positive")]
Tension = Annotated[float, *quantity("N/m", "a force per length", "48 mN/m", "positive")]
Release = Annotated[float, *quantity("m^3/s", "a volume per time", "300 m^3/year", "not negative")]
Capillary = Annotated[Amount, *amount({"Pa": 0, "m": 0}, "a pressure, or a head of water", "2.6 kPa")]


class Tensions(Table):
    """Interfacial tensions, by which Parker and Lenhard scale a retention curve."""

    air_water: Tension = Field(
        description="The surface tension between air and clean water, for which the soil's retention curve holds."
    )
    napl_water: Tension = Field(
        description="The interfacial tension between NAPL and water, which is less than `air_water`."
    )
    air_napl: Tension = Field(description="The surface tension between air and NAPL, which is less than `air_water`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("napl_water", "air_napl"):
            if getattr(self, key) >= self.air_water:
                advice = "water would not wet the grains first. Kerosene has about 72, 48 and 27 mN/m"
                raise Fault(key, f"must be less than air_water, or {advice}")
        if (ratio := (self.napl_water + self.air_napl) / self.air_water) > MOST_TENSION_RATIO:
            reason = "so the NAPL would not lie between water and gas"
            raise Fault("", f"napl_water and air_napl add up to {ratio:.3g} times air_water, {reason}; check all three")
        return self


class Mobility(Table):
    """Makes a NAPL flow. See [mobile NAPL](lnapl.md)."""

    viscosity: Viscosity = Field(description="The NAPL's dynamic viscosity.")
    water_viscosity: Viscosity | None = Field(
        None, description="The viscosity for which the conductivities hold. If left out, from the temperature."
    )
    tensions: Tensions | None = Field(
        None, description="The interfacial tensions. They are needed unless each material has `stone` tables."
    )


class Spill(Box):
    """The mobile NAPL is poured on the top of the model, within these limits, or leaks `at` a point."""

    region: RegionName | None = Field(
        None, description="A group of faces, or a region that limits the faces as `x`, `y`, `z` and `r` do."
    )
    at: Point | None = Field(None, description="A point, in place of an area.")
    rate: Series[Release] = Field(
        description="The total volume per time, shared among the faces by their area in plan."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.one_of("at", *self.given("region", "x", "y", "z", "r")[:1])
        return self


class Columns(Table):
    """A table of two-phase data. The first column is the `saturation`, and the others are monotone in it."""

    def rows(self) -> np.ndarray:
        """Return an array with one row for each key, sorted by rising saturation.

        Pressures become heads of water [m].
        """

        def number(value: float | Amount) -> float:
            if not isinstance(value, Amount):
                return value
            return value.value / (WATER_DENSITY * GRAVITY if value.unit == "Pa" else 1.0)

        rows = np.array([[number(value) for value in column] for _, column in self])
        return rows[:, np.argsort(rows[0])]

    def check(self, rising: str, ends: dict[str, float]) -> None:
        """Check that the columns are equally long and monotone in the saturation.

        The column named `rising` may not fall, and the others may not rise. `ends` holds the values that some columns
        must have at a saturation of 1.
        """
        (_, saturations), *others = self
        for key, column in others:
            if len(column) != len(saturations):
                raise Fault(key, f"has {len(column)} entries for {len(saturations)} saturations; give one for each")
        if len(set(saturations)) < len(saturations) or max(saturations) != 1:
            raise Fault("saturation", "must be all different, and go up to 1; add that row")
        rows = self.rows()
        for (key, _), column in zip(others, rows[1:], strict=True):
            sign, way = (1, "fall") if key == rising else (-1, "rise")
            for (drier, before), (wetter, after) in pairwise(zip(rows[0], column, strict=True)):
                if sign * (after - before) < 0 or (after == before and key == "air_water"):
                    need = "it must fall" if key == "air_water" else f"it may not {way}"
                    raise Fault(key, f"is not monotone from a saturation of {drier:g} to {wetter:g}; {need} there")
            if column[-1] != ends.get(key, column[-1]):
                raise Fault(key, f"must be {ends[key]:g} at a saturation of 1")


class NaplWaterTable(Columns):
    """Relative permeabilities and capillary pressure of NAPL and water, with no gas. Rows may be in any order."""

    saturation: list[Fraction] = Field(
        min_length=3, description="The water's saturation, from its residual value to 1."
    )
    water_permeability: list[Fraction] = Field(description="The water's relative permeability.")
    napl_permeability: list[Fraction] = Field(description="The NAPL's relative permeability.")
    napl_water: list[Capillary] = Field(description="The capillary pressure, or its head of water.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check("water_permeability", {"water_permeability": 1, "napl_permeability": 0})
        if not any(self.napl_permeability):
            raise Fault("napl_permeability", "is zero in each row, so nothing could move; give it for the dry end")
        return self


class LiquidGasTable(Columns):
    """Relative permeabilities and capillary pressures of liquid and gas, with the water at its residual saturation.

    Rows may be in any order.
    """

    saturation: list[Fraction] = Field(min_length=3, description="The saturation of water and NAPL together, up to 1.")
    gas_permeability: list[Fraction] = Field(description="The gas's relative permeability, for Stone's formula.")
    napl_permeability: list[Fraction] = Field(description="The NAPL's relative permeability.")
    air_napl: list[Capillary] = Field(description="The capillary pressure, or its head of water.")
    air_water: list[Capillary] = Field(description="The capillary pressure with no NAPL, which is the retention curve.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check("napl_permeability", {"gas_permeability": 0})
        if not any(self.napl_permeability):
            raise Fault("napl_permeability", "is zero in each row, so nothing could move; give it for the wet end")
        return self


class Stone(Table):
    """Two-phase tables, for Stone's second model. They stand for a retention curve too."""

    napl_water: NaplWaterTable
    liquid_gas: LiquidGasTable

    @property
    def residual_water_content(self) -> float:
        return 0.0

    def three_phase(self) -> three_phase.ThreePhase:
        return three_phase.stone(self.napl_water.rows(), self.liquid_gas.rows())

    def curve(self, porosity: float) -> retention.Curve:
        """Return the retention curve that the tables imply where there is no NAPL."""
        return three_phase.water_curve(self.three_phase())
