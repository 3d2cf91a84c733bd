"""Vapour that diffuses up through layers of soil, and enters a building through the cracks of its slab.

Johnson and Ettinger's model is as in version 6 of US EPA's spreadsheet. Concentrations are those of the gas.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array

EXPONENT = 3.33  # EPA's, and not Millington and Quirk's 10/3


class Soil(NamedTuple):
    thickness: float
    porosity: float
    water_content: float


class Vapours(NamedTuple):
    """By species. Each is volatile."""

    henry: Array
    air_diffusion: Array
    water_diffusion: Array

    def diffusion(self, soil: Soil) -> Array:
        """D = (Da·θa^3.33 + (Dw/H)·θw^3.33)/n²."""
        air, water = (soil.porosity - soil.water_content) ** EXPONENT, soil.water_content**EXPONENT
        return np.asarray((self.air_diffusion * air + self.water_diffusion / self.henry * water) / soil.porosity**2)


@dataclass(frozen=True)
class House:
    floor_area: float
    height: float
    air_changes: float
    foundation_depth: float
    slab: float
    cracks: float
    soil_gas_share: float

    @property
    def ventilation(self) -> float:
        """Qb."""
        return self.floor_area * self.height * self.air_changes

    @property
    def area(self) -> float:
        """AB: the floor of a square house, and its walls below ground."""
        return self.floor_area + 4 * self.foundation_depth * math.sqrt(self.floor_area)

    def peclet(self, diffusion: Array) -> Array:
        """B = Qsoil·Lf/(D·η·AB), of the cracks."""
        return self.soil_gas_share * self.ventilation * self.slab / (diffusion * self.cracks * self.area)

    def dilution(self, diffusion: Array) -> Array:
        """Indoor air over the gas below the slab: 1/(e^−B + (1 − e^−B)/C), where C = Qsoil/Qb may be zero."""
        peclet = np.maximum(self.peclet(diffusion), 1e-30)
        by_cracks = self.ventilation * self.slab / (diffusion * self.cracks * self.area)  # B/C
        return np.asarray(1 / (np.exp(-peclet) - by_cracks * np.expm1(-peclet) / peclet))


class Oxygen(NamedTuple):
    """What limits the degradation. Concentrations are in the gas, and above the least that is used."""

    gas: Vapours
    rates: Array  # of each vapour in the water, where there is oxygen
    demands: Array  # moles of oxygen for each mole
    outdoors: float
    measured: float | None  # below the slab; else it follows from what the outdoor air brings there
    respiration: float  # per bulk volume

    @property
    def supply(self) -> float:
        return self.outdoors if self.measured is None else self.measured


class Profile(NamedTuple):
    """From the slab down to the source, for a source of 1. Values are by level and species."""

    depths: Array
    concentrations: Array
    fluxes: Array  # upwards
    soils: list[Soil]  # between the levels


def below(soils: Sequence[Soil], depth: float) -> list[Soil]:
    """What is left of some layers below a depth."""
    bases = np.cumsum([soil.thickness for soil in soils]) - depth
    return [
        one._replace(thickness=min(one.thickness, base)) for one, base in zip(soils, bases, strict=True) if base > 1e-12
    ]


@dataclass(frozen=True, eq=False)
class Column:
    """The `soils` run from the underside of the slab to the source."""

    house: House
    soils: list[Soil]
    vapours: Vapours
    oxygen: Oxygen | None = None

    @property
    def length(self) -> float:
        """LT."""
        return sum(soil.thickness for soil in self.soils)

    @property
    def total_diffusion(self) -> Array:
        """DT: the harmonic mean."""
        return np.asarray(self.length / sum(soil.thickness / self.vapours.diffusion(soil) for soil in self.soils))

    @property
    def dilution(self) -> Array:
        return self.house.dilution(self.vapours.diffusion(self.soils[0]))

    def _intake(self, gases: Vapours) -> Array:
        """The flux into the building over the concentration below its slab [m/s]."""
        return self.house.dilution(gases.diffusion(self.soils[0])) * self.house.ventilation / self.house.area

    def profile(self, aerobic: float = 0.0, levels: Sequence[float] = ()) -> Profile:
        """D·c″ = θw·k·c/H down to the `aerobic` depth, and D·c″ = 0 below it. It is exact at each level.

        With no degradation, the top value times the `dilution` is A/(1 + A·e^−B + (A/C)·(1 − e^−B)).
        """
        bases = np.cumsum([soil.thickness for soil in self.soils])
        depths = np.unique(np.clip([0.0, aerobic, *bases, *levels], 0.0, bases[-1]))
        admittances, ratios, soils = [self._intake(self.vapours)], [], []
        for top, base in pairwise(depths):
            soils.append(soil := self.soils[min(np.searchsorted(bases, (top + base) / 2), len(bases) - 1)])
            diffusion, above = self.vapours.diffusion(soil), admittances[-1]
            rates = self.oxygen.rates if self.oxygen and top < aerobic else 0.0
            loss = soil.water_content * rates / self.vapours.henry
            lengths = np.maximum((base - top) * np.sqrt(loss / diffusion), 1e-30)  # over the reaction's own
            reach = (base - top) * np.tanh(lengths) / lengths
            resisted = 1 + above * reach / diffusion
            ratios.append(2 * np.exp(-lengths) / (1 + np.exp(-2 * lengths)) / resisted)
            admittances.append((above + loss * reach) / resisted)
        values = np.cumprod([np.ones(len(self.vapours.henry)), *ratios[::-1]], axis=0)[::-1]
        return Profile(depths, values, values * admittances, soils)

    def _oxygen_left(self, source: Array, aerobic: float) -> float:
        """At the foot of an aerobic zone that deep, where none passes further down."""
        oxygen, (depths, values, fluxes, soils) = self.oxygen, self.profile(aerobic)
        assert oxygen is not None
        foot, weights = int(np.searchsorted(depths, min(aerobic, depths[-1]))), oxygen.demands * source
        used = weights @ (fluxes[foot] - fluxes[0]) + oxygen.respiration * aerobic
        left = oxygen.supply - (used / self._intake(oxygen.gas)[0] if oxygen.measured is None else 0.0)
        for level, soil in enumerate(soils[:foot]):
            thickness, middle = depths[level + 1] - depths[level], depths[level : level + 2].mean()
            passed = self.vapours.diffusion(soil) * (values[level + 1] - values[level])  # the integral of the flux
            needed = weights @ (fluxes[foot] * thickness - passed) + oxygen.respiration * (aerobic - middle) * thickness
            left -= needed / oxygen.gas.diffusion(soil)[0]
        return float(left)

    def aerobic_depth(self, source: Array) -> float:
        """Below the slab: as far as the oxygen lasts that diffuses down against these vapours."""
        if self.oxygen is None or self.oxygen.supply <= 0:
            return 0.0
        if self._oxygen_left(source, self.length) >= 0:
            return self.length
        from scipy.optimize import brentq

        return float(brentq(lambda depth: self._oxygen_left(source, depth), 0.0, self.length, xtol=1e-11))
