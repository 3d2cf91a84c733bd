"""Water retention and relative permeability as functions of the pressure head ψ [m]."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import greater, kernel
from rtsim.laws.registry import retention_curve, with_slopes

# Width, in α·|ψ|, of the ramp that replaces Mualem's curve next to saturation.
MUALEM_RAMP = 1e-4
ROUNDED = 0.01  # of a cell's height: the half-width of the rounded corners of `wet_share`
BLURRED = 0.1  # of a cell's height: the decay length of the tails of `blurred_wet_share`


class Retention(NamedTuple):
    """Effective saturation Se and relative permeability kr [-], with their derivatives with respect to ψ [1/m]."""

    saturation: Array
    saturation_slope: Array
    relative_permeability: Array
    kr_slope: Array


Curve = Callable[[Array], Retention]


@retention_curve(alpha="1/m")
@with_slopes
def van_genuchten(pressure_head: Array, alpha: float, n: float, connectivity: float = 0.5) -> Retention:
    """Return Se = (1 + (α|ψ|)^n)^−m and kr = Se^l·(1 − (1 − Se^(1/m))^m)², with m = 1 − 1/n and α in 1/m.

    Van Genuchten (1980), Mualem (1976). For n < 2 the slope of kr is infinite at saturation, so both curves
    are straight lines over the last 1e-4/α of suction: about 0.1 mm in a clay, and less in other soils.
    """
    suction = np.multiply(pressure_head, -alpha, dtype=float)
    # The powers are taken here, since NumPy's use vector instructions and those in a kernel do not.
    power = np.minimum(np.maximum(suction, MUALEM_RAMP), math.exp(300 / n)) ** n
    saturation = (1 + power) ** (1 / n - 1)
    return Retention(*_mualem(suction, power, saturation, saturation**connectivity, alpha, float(n), connectivity))


@kernel
def _mualem(
    suction: Array, power: Array, saturation: Array, connected: Array, alpha: float, n: float, connectivity: float
) -> tuple[Array, Array, Array, Array]:
    """Return the fields of a `Retention` for van Genuchten's curve with Mualem's kr.

    `suction` is α|ψ|, `power` its nth power, `saturation` Se and `connected` Se^l. `saturation` is changed in place.
    """
    m, size = 1 - 1 / n, len(suction)
    saturation_slope, kr, kr_slope = np.empty(size), np.empty(size), np.empty(size)
    for cell in range(size):
        scaled, rest, own = greater(MUALEM_RAMP, suction[cell]), 1 / (1 + power[cell]), saturation[cell]
        filled = 1 - own * power[cell] / scaled  # 1 − (1 − Se^(1/m))^m
        if rest < 2e-3:  # use the Taylor series, since the difference above would lose its digits
            filled = m * rest * (1 + (1 - m) / 2 * rest * (1 + (2 - m) / 3 * rest * (1 + (3 - m) / 4 * rest)))
        factor, passing = alpha * (n - 1) * rest / scaled, connected[cell] * filled
        kr[cell], saturation_slope[cell] = passing * filled, factor * power[cell] * own
        kr_slope[cell] = factor * passing * (connectivity * power[cell] * filled + 2 * (1 - filled))
        if suction[cell] < MUALEM_RAMP:
            share, steepness = greater(suction[cell], 0.0) / MUALEM_RAMP, alpha / MUALEM_RAMP * (suction[cell] > 0)
            saturation[cell], saturation_slope[cell] = 1 - (1 - own) * share, (1 - own) * steepness
            kr[cell], kr_slope[cell] = 1 - (1 - passing * filled) * share, (1 - passing * filled) * steepness
    return saturation, saturation_slope, kr, kr_slope


@retention_curve(air_entry="m")
@with_slopes
def brooks_corey(pressure_head: Array, air_entry: float, pore_size_index: float) -> Retention:
    """Return Se = (ψb/|ψ|)^λ and kr = Se^(3 + 2/λ) beyond the air-entry suction ψb [m]. Brooks and Corey (1964)."""
    suction = np.maximum(-pressure_head, air_entry)
    exponent = 2 + 3 * pore_size_index
    saturation = (air_entry / suction) ** pore_size_index
    kr = (air_entry / suction) ** exponent
    factor = (suction > air_entry) / suction
    return Retention(saturation, pore_size_index * saturation * factor, kr, exponent * kr * factor)


@retention_curve(alpha="1/m")
@with_slopes
def gardner(pressure_head: Array, alpha: float) -> Retention:
    """Return Se = kr = exp(α·ψ), with α in 1/m. Gardner (1958)."""
    value = np.exp(np.clip(alpha * pressure_head, -300.0, 0.0))
    slope = alpha * value * (pressure_head < 0)
    return Retention(value, slope, value, slope)


def tabulated(pressure_heads: Array, saturations: Array, permeabilities: Array) -> Curve:
    """Return a retention curve through measured points, which run from dry to saturated.

    ln Se and ln kr are monotone cubics of ψ (Fritsch and Carlson 1980). Beyond the driest point they go on
    as powers of the suction, with the slope of the driest interval.
    """
    from scipy.interpolate import PchipInterpolator

    logarithms = np.log([saturations, permeabilities])
    spline = PchipInterpolator(pressure_heads, logarithms, axis=1)
    driest, wettest = pressure_heads[0], pressure_heads[-1]
    tail = -driest * (logarithms[:, 1:2] - logarithms[:, :1]) / (pressure_heads[1] - driest)

    def curve(pressure_head: Array) -> Retention:
        inside = np.clip(pressure_head, driest, wettest)
        beyond = np.minimum(pressure_head, driest)
        value = np.exp(np.maximum(spline(inside) - tail * np.log(beyond / driest), -300.0))
        slope = value * np.where(pressure_head < driest, -tail / beyond, spline(inside, 1))
        slope *= pressure_head < wettest
        return Retention(value[0], slope[0], value[1], slope[1])

    return curve


def wyllie_permeability(water_saturation: Array) -> Array:
    """Return kr = Sw³ for water beside a NAPL, in a material with no retention curve. Wyllie (1962)."""
    return water_saturation**3


def wet_share(level: Array) -> tuple[Array, Array]:
    """Return the fraction of a cell that lies below a sharp water table, and its derivative with respect to `level`.

    `level` is the water table's height: 0 at the cell's bottom and 1 at its top. The two corners of the function are
    rounded over 1% of the cell's height on each side.
    """
    low, high = (np.clip(way + ROUNDED, 0.0, 2 * ROUNDED) for way in (level, level - 1))
    share = (low**2 - high**2) / (4 * ROUNDED) + np.clip(level - ROUNDED, 0.0, 1.0)
    return np.minimum(share, 1.0), (low - high) / (2 * ROUNDED)


def blurred_wet_share(level: Array) -> tuple[Array, Array]:
    """Return a smoother `wet_share` and its derivative, with tails that fall by e over a tenth of the cell's height."""
    low, high = (np.logaddexp(0.0, way / BLURRED) for way in (level, level - 1))
    return np.minimum(BLURRED * (low - high), 1.0), np.exp(-high) - np.exp(-low)
