"""The share of the potential transpiration that roots can take up, after Feddes, Kowalik and Zaradny (1978)."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array

DEMANDS = 1e-3 / 86400, 5e-3 / 86400  # m/s: the transpirations that count as low and as high


class FeddesLimits(NamedTuple):
    """The pressure heads [m] at the corners of Feddes's water stress function, from wet to dry."""

    anoxic: float
    wet: float
    dry: float
    dry_at_low_demand: float
    wilting: float


def water_stress(pressure_head: Array, demand: float, limits: FeddesLimits) -> tuple[Array, Array]:
    """Return the ratio of actual to potential uptake, and its derivative with respect to the pressure head.

    The ratio rises from 0 at `wilting` to 1 at `dry`, and falls from 1 at `wet` to 0 at `anoxic`. As the potential
    transpiration `demand` [m/s] falls, `dry` shifts to `dry_at_low_demand`.
    """
    dry = np.interp(demand, DEMANDS, [limits.dry_at_low_demand, limits.dry])
    heads = np.array([limits.wilting, dry, limits.wet, limits.anoxic])
    slopes = np.array([0, 1 / (dry - limits.wilting), 0, -1 / (limits.anoxic - limits.wet), 0])
    return np.interp(pressure_head, heads, [0, 1, 1, 0]), slopes[np.searchsorted(heads, pressure_head)]
