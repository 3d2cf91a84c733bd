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

EXPONENT = 3.33  # as EPA rounds it; Millington and Quirk have 10/3


class Soil(NamedTuple):
    """One homogeneous layer of soil."""

    thickness: float
    porosity: float
    water_content: float


class Vapours(NamedTuple):
    """The Henry's constants and the free diffusion coefficients of the volatile species, as arrays by species."""

    henry: Array
    air_diffusion: Array
    water_diffusion: Array

    def diffusion(self, soil: Soil) -> Array:
        """Return the effective diffusion coefficient in a soil, D = (Da·θa^3.33 + (Dw/H)·θw^3.33)/n²."""
        air, water = (soil.porosity - soil.water_content) ** EXPONENT, soil.water_content**EXPONENT
        return np.asarray((self.air_diffusion * air + self.water_diffusion / self.henry * water) / soil.porosity**2)


@dataclass(frozen=True)
class House:
    """The building of Johnson and Ettinger's model, in SI units."""

    floor_area: float
    height: float
    air_changes: float  # per second
    foundation_depth: float
    slab: float  # the thickness of the slab, Lf
    cracks: float  # η, the cracks' fraction of `area`
    soil_gas_share: float  # Qsoil/Qb, the soil gas's fraction of the ventilation

    @property
    def ventilation(self) -> float:
        """The building's ventilation rate, Qb [m³/s]."""
        return self.floor_area * self.height * self.air_changes

    @property
    def area(self) -> float:
        """The area in contact with soil, AB: the floor and the walls below ground, for a square house."""
        return self.floor_area + 4 * self.foundation_depth * math.sqrt(self.floor_area)

    def peclet(self, diffusion: Array) -> Array:
        """Return the Péclet number of transport through the cracks, B = Qsoil·Lf/(D·η·AB)."""
        return self.soil_gas_share * self.ventilation * self.slab / (diffusion * self.cracks * self.area)

    def dilution(self, diffusion: Array) -> Array:
        """Return the ratio of the indoor to the sub-slab concentration, 1/(e^−B + (1 − e^−B)/C).

        B is the Péclet number of the cracks, and C = Qsoil/Qb may be zero. `diffusion` is the coefficient in the
        cracks.
        """
        peclet = np.maximum(self.peclet(diffusion), 1e-30)
        by_cracks = self.ventilation * self.slab / (diffusion * self.cracks * self.area)  # B/C
        return np.asarray(1 / (np.exp(-peclet) - by_cracks * np.expm1(-peclet) / peclet))


class Oxygen(NamedTuple):
    """The inputs of oxygen-limited biodegradation.

    Oxygen concentrations are those in the gas, minus the threshold below which degradation stops.
    """

    gas: Vapours  # the properties of oxygen itself
    rates: Array  # each vapour's first-order rate in the soil water of the aerobic zone
    demands: Array  # moles of oxygen used per mole of each vapour degraded
    outdoors: float
    measured: float | None  # below the slab; if None, that concentration is computed from `outdoors`
    respiration: float  # the soil's background oxygen demand, per bulk volume and time

    @property
    def supply(self) -> float:
        """The oxygen concentration at the upper boundary: below the slab if measured, or else outdoors."""
        return self.outdoors if self.measured is None else self.measured


class Profile(NamedTuple):
    """The vapour profile from the slab down to the source, for a unit source concentration.

    `concentrations` and `fluxes` are by level and species.
    """

    depths: Array
    concentrations: Array
    fluxes: Array  # upwards
    soils: list[Soil]  # the soil between each level and the next


def below(soils: Sequence[Soil], depth: float) -> list[Soil]:
    """Return the parts of the layers `soils`, listed from the top, that lie below `depth`."""
    bases = np.cumsum([soil.thickness for soil in soils]) - depth
    return [
        one._replace(thickness=min(one.thickness, base)) for one, base in zip(soils, bases, strict=True) if base > 1e-12
    ]


@dataclass(frozen=True, eq=False)
class Column:
    """The soil column under a building. The `soils` run from the underside of the slab down to the source."""

    house: House
    soils: list[Soil]
    vapours: Vapours
    oxygen: Oxygen | None = None

    @property
    def length(self) -> float:
        """The distance from the slab to the source, LT."""
        return sum(soil.thickness for soil in self.soils)

    @property
    def total_diffusion(self) -> Array:
        """The column's effective diffusion coefficient DT: the harmonic mean over the layers, by thickness."""
        return np.asarray(self.length / sum(soil.thickness / self.vapours.diffusion(soil) for soil in self.soils))

    @property
    def dilution(self) -> Array:
        """The ratio of the indoor to the sub-slab concentration, with the top soil filling the cracks."""
        return self.house.dilution(self.vapours.diffusion(self.soils[0]))

    def _intake(self, gases: Vapours) -> Array:
        """Return the flux into the building per unit of sub-slab concentration [m/s]."""
        return self.house.dilution(gases.diffusion(self.soils[0])) * self.house.ventilation / self.house.area

    def profile(self, aerobic: float = 0.0, levels: Sequence[float] = ()) -> Profile:
        """Solve D·c″ = θw·k·c/H down to the `aerobic` depth, and D·c″ = 0 below it, for a unit source.

        The solution is exact at the boundaries of the layers and at any further depths in `levels`.

        With no degradation, the top value times `dilution` is the attenuation factor A/(1 + A·e^−B + (A/C)·(1 − e^−B)).
        """
        bases = np.cumsum([soil.thickness for soil in self.soils])
        depths = np.unique(np.clip([0.0, aerobic, *bases, *levels], 0.0, bases[-1]))
        # Sweep downwards. An admittance is the upward flux per unit concentration at a level, and a ratio is the
        # concentration at the top of an interval over that at its base.
        admittances, ratios, soils = [self._intake(self.vapours)], [], []
        for top, base in pairwise(depths):
            soils.append(soil := self.soils[min(np.searchsorted(bases, (top + base) / 2), len(bases) - 1)])
            diffusion, above = self.vapours.diffusion(soil), admittances[-1]
            rates = self.oxygen.rates if self.oxygen and top < aerobic else 0.0
            loss = soil.water_content * rates / self.vapours.henry
            lengths = np.maximum((base - top) * np.sqrt(loss / diffusion), 1e-30)  # in units of √(D/loss)
            reach = (base - top) * np.tanh(lengths) / lengths
            resisted = 1 + above * reach / diffusion
            ratios.append(2 * np.exp(-lengths) / (1 + np.exp(-2 * lengths)) / resisted)
            admittances.append((above + loss * reach) / resisted)
        values = np.cumprod([np.ones(len(self.vapours.henry)), *ratios[::-1]], axis=0)[::-1]
        return Profile(depths, values, values * admittances, soils)

    def _oxygen_left(self, source: Array, aerobic: float) -> float:
        """Return the oxygen concentration at the base of an aerobic zone of depth `aerobic`.

        No oxygen flows through that base. The result is negative if the supply cannot sustain so deep a zone.
        """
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
        """Return the depth below the slab at which the oxygen runs out, for these source concentrations."""
        if self.oxygen is None or self.oxygen.supply <= 0:
            return 0.0
        if self._oxygen_left(source, self.length) >= 0:
            return self.length
        from scipy.optimize import brentq

        return float(brentq(lambda depth: self._oxygen_left(source, depth), 0.0, self.length, xtol=1e-11))
