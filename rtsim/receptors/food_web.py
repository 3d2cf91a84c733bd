"""The bioaccumulation of neutral organic chemicals, and the steady food web of Arnot and Gobas (2004).

The equations are those of US EPA's KABAM. Group 0 is the sediment, which is a food and not an organism. Residues are
in mol per kg of wet mass, and all rates are per second.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask

DAY, LITRE = 86_400.0, 1e-3
ANIMAL_MATTER, PLANT_MATTER = 0.035, 0.35  # β: the sorption capacity of non-lipid organic matter, relative to octanol
CARBON_SHARE = 0.526  # the carbon fraction of the detritus's organic matter, as in AQUATOX
# The digested fractions of lipid and of other organic matter, by kind of animal. All kinds share `DIGESTED_WATER`.
DIGESTED = {
    "fish": (0.92, 0.60),
    "zooplankton": (0.72, 0.72),
    "invertebrate": (0.75, 0.75),
    "filter feeder": (0.75, 0.75),
}
DIGESTED_WATER = 0.25


@dataclass(frozen=True, eq=False)
class Web:
    """The groups of a food web and their diets.

    Arrays are by group, and `lipid` and `organic` are fractions of wet mass.
    """

    names: list[str]
    kinds: list[str]  # "sediment", "plant", or one of `DIGESTED`
    lipid: Array
    organic: Array
    weight: Array  # kg; 1 for plants and the sediment
    pore_share: Array  # mP: the fraction of the respired water that is pore water
    diet: Array  # by eater and food
    oxygen: float  # kg/m³
    suspended_solids: float  # kg/m³

    @property
    def water(self) -> Array:
        return 1 - self.lipid - self.organic

    @property
    def is_animal(self) -> Mask:
        return np.isin(self.kinds, list(DIGESTED))

    @property
    def ventilation(self) -> Array:
        """The gill ventilation rate per body mass [m³/(kg·s)], from GV = 1400·W^0.65/DO in L/day, with DO in mg/L."""
        return 1400 * self.weight**-0.35 / (1e3 * self.oxygen) * LITRE / DAY

    def feeding(self, temperature: float) -> Array:
        """Return the feeding rates f·P by eater and food, in wet mass of food per wet body mass and second.

        f = 0.022·W^−0.15·exp(0.06·T) per day, with T in °C; the argument is in K. A filter feeder eats the suspended
        solids in the water that it ventilates.
        """
        eating = 0.022 * self.weight**-0.15 * math.exp(0.06 * (temperature - 273.15)) / DAY
        filtering = np.array(self.kinds) == "filter feeder"
        return np.asarray(np.where(filtering, self.ventilation * self.suspended_solids, eating)[:, None] * self.diet)

    def growth(self, temperature: float) -> Array:
        """Return each group's growth rate kG, which dilutes its residue."""
        of_animals = (0.0005 if temperature - 273.15 < 17.5 - 1e-9 else 0.00251) * self.weight**-0.2
        return np.where(self.is_animal, of_animals, 0.1) / DAY

    def levels(self) -> Array:
        """Return each group's trophic level: 1 for plants and the sediment, and else 1 + the mean level of the diet."""
        return np.asarray(np.linalg.pinv(np.eye(len(self.names)) - self.diet).sum(axis=1).round(9), dtype=float)


class Kinetics(NamedTuple):
    """The partitioning and the rate constants of the chemicals, by species and then by group."""

    dissolved: Array  # φ: the freely dissolved fraction of the concentration in the water
    absorbed: Array  # ED: the dietary uptake efficiency
    sediment: Array  # Koc·foc [m³/kg]: the sediment's residue over the pore-water concentration, in the steady web
    partition: Array  # K [m³/kg]
    uptake: Array  # k1 [m³/(kg·s)]
    release: Array  # k2
    biotransformation: Array  # kM
    egested: Array  # by species, eater and food: what a unit of f·P adds to kE


def kinetics(web: Web, kow: Array, koc: Array, organic_carbon: float, particulate: float, dissolved: float) -> Kinetics:
    """Estimate the partitioning and the rate constants of each species from its Kow and Koc.

    `koc` is in m³/kg, and `organic_carbon` is the sediment's foc. The water's `particulate` and `dissolved` organic
    carbon are in kg/m³. The rates of biotransformation are left at zero.
    """
    animal, octanol = web.is_animal, kow[:, None]
    partition = LITRE * (
        octanol * (web.lipid + np.where(animal, ANIMAL_MATTER, PLANT_MATTER) * web.organic) + web.water
    )
    uptake = np.where(animal, web.ventilation / (1.85 + 155 / octanol), LITRE / DAY / (6e-5 + 5.5 / octanol))
    # Group 0 gets the partitioning and uptake of the dynamic model's detritus.
    of_matter = CARBON_SHARE * koc
    partition[:, 0] = (1 - web.water[0]) * of_matter + LITRE * web.water[0]
    uptake[:, 0] = partition[:, 0] * np.minimum(1.39 * LITRE / np.maximum(of_matter, 1e-30), 10.0) / DAY
    absorbed = 1 / (2 + 3e-7 * kow)
    lipid_left, organic_left = 1 - np.array([DIGESTED.get(kind, (1.0, 1.0)) for kind in web.kinds]).T[..., None]
    faeces = octanol[..., None] * (lipid_left * web.lipid + ANIMAL_MATTER * organic_left * web.organic)
    egested = absorbed[:, None, None] * LITRE * (faeces + (1 - DIGESTED_WATER) * web.water) / partition[..., None]
    free = 1 / (1 + kow * LITRE * (0.35 * particulate + 0.08 * dissolved))
    return Kinetics(free, absorbed, koc * organic_carbon, partition, uptake, uptake / partition, 0 * uptake, egested)


def exposure(web: Web, rates: Kinetics, water: Array, pore_water: Array) -> Array:
    """Return the concentration to which each group is exposed, Cx = (1 − mP)·φ·Cw + mP·Cp.

    `water` and `pore_water` are by time and species, and the result is by time, species and group.
    """
    return np.asarray(
        (1 - web.pore_share) * (rates.dissolved * water)[..., None] + web.pore_share * pore_water[..., None]
    )


def steady_residues(
    rates: Kinetics, feeding: Array, growth: Array, exposed: Array, sediment: Array
) -> tuple[Array, Array]:
    """Solve (k2 + kE + kG + kM)·Ci = k1·Cx + kD·Σ Pij·Cj for all groups at once, so that a web may have loops.

    `exposed` is Cx, and `sediment` is the sediment's residue by time and species. Return the residues, and the parts of
    them that come from food, both by time, species and group. They are negative if a loop gains more than it loses.
    """
    losses = rates.release + (rates.egested * feeding).sum(axis=2) + growth + rates.biotransformation
    eaten, direct = rates.absorbed[:, None, None] * feeding / losses[..., None], rates.uptake * exposed / losses
    direct[..., 0] = sediment
    residues = np.einsum("sij,tsj->tsi", np.linalg.inv(np.eye(len(growth)) - eaten), direct)
    return residues, np.einsum("sij,tsj->tsi", eaten, residues)


def lethal_residue(uptake: float, loss: float, lc50: float, test: float) -> float:
    """Return LR = (k1/k)·LC50·(1 − exp(−k·t)), the residue at the end of a water-only toxicity test of duration t."""
    return -uptake / loss * lc50 * math.expm1(-loss * test)


def killing_time(loss: float, test: float, slope: float) -> float:
    """Return the time constant τ for which the death rate ln 2·(C/LR)^n/τ kills half the organisms in an LC50 test.

    τ = ∫((1 − exp(−k·u))/(1 − exp(−k·t)))^n du over the test, where k is `loss`, t is `test` and n is `slope`.
    """
    from scipy.integrate import quad

    rising = min(test, 40 / loss)  # after this time the residue is constant, and the integrand is 1
    return float(
        quad(lambda time: (math.expm1(-loss * time) / math.expm1(-loss * test)) ** slope, 0, rising)[0] + test - rising
    )
