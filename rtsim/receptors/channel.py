"""Mixing and volatilisation in a straight, rectangular stream. Aisopou et al. (2015)."""

import math
from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Values

GRAVITY = 9.81  # m/s²
GAS_CONSTANT = 8.20574e-5  # atm·m³/(mol·K)
STRONGEST_WIND = 10.0  # m/s at 10 m: the end of Southworth's range
ZONE_WIDTHS = 10  # the regulatory mixing zone ends this many widths below the seepage


@dataclass(frozen=True)
class Channel:
    """The flow, section and mixing coefficients of a stream, in SI units.

    The defaults describe a well-mixed reach: infinite transverse mixing, and no longitudinal dispersion.
    """

    discharge: float
    depth: float
    width: float
    across: float = math.inf  # εt: the transverse mixing coefficient
    along: float = 0.0  # εl: the longitudinal dispersion coefficient

    @property
    def velocity(self) -> float:
        return self.discharge / (self.width * self.depth)

    @property
    def mixed(self) -> bool:
        return self.across == math.inf

    @property
    def mixing_length(self) -> float:
        """The distance 0.4·u·W²/εt below a point source on the bank at which the section is within 5% of its mean."""
        return 0.4 * self.velocity * self.width**2 / self.across

    @property
    def back_mixing(self) -> float:
        """The distance εl/u over which the concentration falls by a factor of e upstream of a source."""
        return self.along / self.velocity


def transverse_mixing(depth: float, slope: float) -> float:
    """Return the transverse mixing coefficient εt = 0.3·d·u*, with the shear velocity u* = √(g·d·slope)."""
    return 0.3 * depth * math.sqrt(GRAVITY * depth * slope)


def vertical_mixing(depth: float, slope: float) -> float:
    """Return the vertical mixing coefficient εv = 0.067·d·u*, with the shear velocity u* = √(g·d·slope)."""
    return 0.067 * depth * math.sqrt(GRAVITY * depth * slope)


def fitted_henry(a: float, b: float, c: float, temperature: float) -> float:
    """Return the dimensionless Henry's constant, gas over water, from a fit to the temperature.

    It is exp(A − B/T + C·ln T)/(R·T), where the exponential is in atm·m³/mol.
    """
    return math.exp(min(a - b / temperature + c * math.log(temperature), 100.0)) / (GAS_CONSTANT * temperature)


def southworth(channel: Channel, wind: float, henry: Values, molar_mass: Values) -> Array:
    """Return the volatilisation rate Kv = KL/d [1/s] by the two-film model, 1/KL = 1/kl + 1/(H·kg).

    `wind` is the speed at a height of 10 m. Southworth (1979).
    """
    near_water, grams, speed = wind / 2, 1e3 * np.asarray(molar_mass), channel.velocity
    stirring = math.exp(0.526 * max(near_water - 1.9, 0.0))
    # Both film coefficients are in m/h.
    liquid = 0.2351 * stirring * speed**0.969 * channel.depth**-0.673 * np.sqrt(32 / grams)
    gas = henry * 11.375 * (near_water + speed) * np.sqrt(18 / grams)
    return np.asarray(liquid * gas / (liquid + gas) / 3600 / channel.depth)
