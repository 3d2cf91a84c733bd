"""A straight, rectangular stream: how fast it mixes, and loses a solute to the air. Aisopou et al. (2015)."""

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
    """A well-mixed reach has no mixing along it, and no end of it across."""

    discharge: float
    depth: float
    width: float
    across: float = math.inf  # εt
    along: float = 0.0  # εl

    @property
    def velocity(self) -> float:
        return self.discharge / (self.width * self.depth)

    @property
    def mixed(self) -> bool:
        return self.across == math.inf

    @property
    def mixing_length(self) -> float:
        """0.4·u·W²/εt: below a point on the bank, all of the section is then within 5% of its mean."""
        return 0.4 * self.velocity * self.width**2 / self.across

    @property
    def back_mixing(self) -> float:
        """εl/u: the distance over which a solute falls by e, upstream of where it enters."""
        return self.along / self.velocity


def transverse_mixing(depth: float, slope: float) -> float:
    """εt = 0.3·d·u*, with u* = √(g·d·slope)."""
    return 0.3 * depth * math.sqrt(GRAVITY * depth * slope)


def vertical_mixing(depth: float, slope: float) -> float:
    """εv = 0.067·d·u*."""
    return 0.067 * depth * math.sqrt(GRAVITY * depth * slope)


def fitted_henry(a: float, b: float, c: float, temperature: float) -> float:
    """Gas over water: exp(A − B/T + C·ln T)/(R·T), where the exponential is in atm·m³/mol."""
    return math.exp(min(a - b / temperature + c * math.log(temperature), 100.0)) / (GAS_CONSTANT * temperature)


def southworth(channel: Channel, wind: float, henry: Values, molar_mass: Values) -> Array:
    """Kv = KL/d by two films, 1/KL = 1/kl + 1/(H·kg), for the `wind` at 10 m. Southworth (1979)."""
    near_water, grams, speed = wind / 2, 1e3 * np.asarray(molar_mass), channel.velocity
    stirring = math.exp(0.526 * max(near_water - 1.9, 0.0))
    # Both are in m/h.
    liquid = 0.2351 * stirring * speed**0.969 * channel.depth**-0.673 * np.sqrt(32 / grams)
    gas = henry * 11.375 * (near_water + speed) * np.sqrt(18 / grams)
    return np.asarray(liquid * gas / (liquid + gas) / 3600 / channel.depth)
