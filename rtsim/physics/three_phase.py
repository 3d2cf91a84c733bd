"""Three-phase capillary pressure and relative permeability, for water, a NAPL and gas.

Pressures are heads of water [m], and saturations are effective saturations.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.physics.retention import Curve, Retention

STRAIGHT = 1e-3  # the range of saturation below 1 in which curves are straight, since their slopes are infinite at 1
MOST_HELD = 0.8  # the largest fraction of a NAPL that is trapped; Land's formula would trap all of a trace


class ThreePhase(NamedTuple):
    """A soil's three-phase curves, tabulated against a rising `saturation`, and the law for the NAPL's kr."""

    saturation: Array
    air_water: Array  # the capillary heads h_aw, h_nw and h_an [m]
    napl_water: Array
    air_napl: Array
    bulge: Array  # the true h_nw less `napl_water`, where the end of that curve has been straightened
    water_kr: Array
    # The true kr of water over the straightened `water_kr`, less 1. It is looked up at the total liquid saturation, so
    # it acts only where there is gas.
    bend: Array
    # In Stone's model the next three are the NAPL's kr beside water alone, its kr beside gas alone, and the gas's kr.
    # In Parker and Lenhard's, all three hold the integral F of `parker_lenhard`.
    napl_beside_water: Array
    napl_beside_gas: Array
    gas_kr: Array
    powers: tuple[float, float] = (0.0, 0.0)  # p and q of Parker and Lenhard's law; zero for Stone's


class Tensions(NamedTuple):
    """The interfacial tensions between the three fluids. Only their ratios are used."""

    air_water: float
    napl_water: float
    air_napl: float


def _straightened(saturation: Array, values: Array) -> Array:
    """Return tabulated `values` with a straight line in their place over the last STRAIGHT of the saturation."""
    knee = np.interp(1 - STRAIGHT, saturation, values)
    return np.where(saturation > 1 - STRAIGHT, values[-1] + (knee - values[-1]) * (1 - saturation) / STRAIGHT, values)


def parker_lenhard(curve: Curve, air_entry: float, tensions: Tensions, powers: tuple[float, float]) -> ThreePhase:
    """Return Parker and Lenhard's three-phase curves, which scale the air-water retention curve S*(h).

    Sw = S*(β_nw·h_nw) and Sw + Sn = S*(β_an·h_an), with β = σ_aw/σ.
    The NAPL's kr = Sn^p·(F(Sw + Sn) − F(Sw))^q, where F follows from the water's kr = S^p·F(S)^q. Mualem has the
    `powers` p = ½ and q = 2, and Burdine p = 2 and q = 1. `air_entry` is the suction up to which the soil is saturated.
    """
    suction = air_entry + np.append(np.geomspace(1e6, 1e-7, 12_000), 0.0)
    saturation, _, kr, _ = curve(-suction)
    saturation[-1] = kr[-1] = 1.0
    rising = np.append(saturation[1:] > saturation[:-1] * (1 + 1e-12), True) & (saturation > 1e-60)
    suction, saturation, kr = suction[rising], saturation[rising], kr[rising]
    integral = np.maximum.accumulate(np.minimum(kr / saturation ** powers[0], 1.0) ** (1 / powers[1]))
    integral, scaled = _straightened(saturation, integral), _straightened(saturation, suction) / tensions.air_water
    heads = suction, scaled * tensions.napl_water, scaled * tensions.air_napl
    bulge = (suction - _straightened(saturation, suction)) / tensions.air_water * tensions.napl_water
    straight = _straightened(saturation, kr)
    bend = np.divide(kr - straight, straight, out=0 * kr, where=kr != straight)
    return ThreePhase(saturation, *heads, bulge, straight, bend, integral, integral, integral, powers)


def stone(beside_water: Array, beside_gas: Array) -> ThreePhase:
    """Return the three-phase curves of Stone's second model, by monotone cubic interpolation in two tables.

    The rows of `beside_water` are Sw, the water's kr, the NAPL's kr and h_nw. Those of `beside_gas` are Sw + Sn, the
    gas's kr, the NAPL's kr, h_an and h_aw. Below a table's first saturation, the water's kr falls steeply and the
    capillary heads rise steeply.
    """
    from scipy.interpolate import PchipInterpolator

    least = max(beside_water[0, 0], 1e-3)
    saturation = np.concatenate([np.geomspace(least / 30, least, 200)[:-1], np.linspace(least, 1, 4000)])
    (water, napl, napl_water), (gas, napl_beside_gas, air_napl, air_water) = (
        PchipInterpolator(rows[0], rows[1:], axis=1)(np.clip(saturation, max(least, rows[0, 0]), 1)).clip(0)
        for rows in (beside_water, beside_gas)
    )
    dryness = np.maximum(max(least, beside_gas[0, 0]) / saturation, 1.0) ** 4
    water = np.maximum(water, 1e-12) * np.minimum(saturation / least, 1.0) ** 10
    napl_water = napl_water + (np.maximum(least / saturation, 1.0) ** 4 - 1) * air_water[0]
    heads = air_water * dryness, napl_water, air_napl * dryness
    return ThreePhase(saturation, *heads, 0 * water, water, 0 * water, napl, napl_beside_gas / napl_beside_gas[-1], gas)


def gas_permeability(curves: ThreePhase) -> tuple[Array, Array]:
    """Return total liquid saturations S, and the gas's kr at each: from Stone's table, or (1 − S)^p·(1 − F(S))^q."""
    (p, q), saturation = curves.powers, np.union1d(np.linspace(0, 1, 2001), 1 - np.geomspace(1e-6, 0.05, 300))
    column = np.interp(saturation, curves.saturation, curves.gas_kr)
    return saturation, ((1 - saturation) ** p * (1 - column) ** q if q else column) * (saturation < 1)


def water_curve(curves: ThreePhase) -> Curve:
    """Return the air-water retention curve that Stone's tables imply where there is no NAPL."""
    heads, columns = -curves.air_water, np.array([curves.saturation, curves.water_kr])
    slopes = np.diff(columns) / np.diff(heads)

    def curve(pressure_head: Array) -> Retention:
        inside = np.clip(pressure_head, heads[0], heads[-1])
        row = np.clip(np.searchsorted(heads, inside) - 1, 0, len(heads) - 2)
        values, slope = columns[:, row] + slopes[:, row] * (inside - heads[row]), slopes[:, row]
        slope = slope * (pressure_head < heads[-1])
        return Retention(values[0], slope[0], values[1], slope[1])

    return curve


def land_share(saturation: Array, most: Array) -> Array:
    """Return the fraction of a NAPL saturation S that is trapped, by Land's formula 1/(1 + C·S).

    C = 1/`most` − 1, where `most` is the largest saturation that can be trapped. The result is at most MOST_HELD.
    """
    return np.minimum(most / np.maximum(most + (1 - most) * saturation, 1e-300), MOST_HELD)


def leverett_scale(porosity: Array, conductivity: Array) -> Array:
    """Return Leverett's factor √(φ/k) on the capillary pressure.

    Both arguments are relative to the soil for which the curve was given.
    """
    return np.sqrt(porosity / conductivity)


def well_thickness(napl_head: Array, water_head: Array, density: float, foot: Array | float = 0.0) -> Array:
    """Return the thickness of NAPL in a well [m], from the heads in the ground and the NAPL's relative `density`.

    `napl_head` is the elevation to which the NAPL rises. An LNAPL floats, and its weight makes up the difference
    between the heads. A DNAPL stands on the bottom of the well, at the elevation `foot`, up to where its pressure
    equals the water's.
    """
    if density > 1:
        return np.maximum(napl_head + (napl_head - water_head) / (density - 1) - foot, 0.0)
    return np.maximum(napl_head - water_head, 0.0) / (1 - density)
