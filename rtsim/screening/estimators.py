"""Dispersivity from a path's length, and decay rates from wells along the centre line of a steady plume."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rtsim.arrays import Array, Values
from rtsim.screening.media import Aquifer


def xu_eckstein(length: Values) -> Array:
    """αL = 0.83·(log10 L)^2.414, both in metres, for L over 1 m. Xu and Eckstein (1995)."""
    return 0.83 * np.log10(length) ** 2.414


class RateFit(NamedTuple):
    """A first-order `rate` with its 95% confidence limits, from ln c = ln `intercept` − `slope`·x."""

    rate: Array
    low: Array
    high: Array
    slope: Array
    intercept: Array
    r_squared: Array


def _fit(distance: Values, concentration: Values, aquifer: Aquifer, dispersion: Values) -> RateFit:
    x, values = np.broadcast_arrays(np.asarray(distance, dtype=float), np.log(concentration))
    offsets, logarithms = (one - one.mean(axis=-1, keepdims=True) for one in (x, values))
    spread, total, freedom = (offsets**2).sum(axis=-1), (logarithms**2).sum(axis=-1), x.shape[-1] - 2
    slope = -(offsets * logarithms).sum(axis=-1) / spread
    unexplained = np.maximum(total - slope**2 * spread, 0.0)
    margin = stdtrit(freedom, 0.975) * np.sqrt(unexplained / freedom / spread) if freedom > 0 else np.nan
    acting = aquifer.retardation if aquifer.decay_sorbed else 1.0
    rate, low, high = (
        (aquifer.velocity * one + dispersion * np.maximum(one, 0.0) ** 2) / acting
        for one in (slope, slope - margin, slope + margin)
    )
    intercept = np.exp(values.mean(axis=-1) + slope * x.mean(axis=-1))
    return RateFit(rate, low, high, slope, intercept, 1 - unexplained / np.maximum(total, 1e-300))


def buscheck_alcantar(distance: Values, concentration: Values, aquifer: Aquifer) -> RateFit:
    """k = v·m + D·m², from the slope m along the last axis; over R if sorbed mass decays, as the authors have it.

    Buscheck and Alcantar (1995). Dilution counts as decay, so the rate is too high for a narrow plume.
    """
    return _fit(distance, concentration, aquifer, aquifer.dispersion[0])


def tracer_corrected(distance: Values, concentration: Values, tracer: Values, aquifer: Aquifer) -> RateFit:
    """k = v·m, from the slope of c·T0/T, where a tracer T from the same source shows the dilution.

    Wiedemeier et al. (1996). The first well gives T0.
    """
    tracer = np.asarray(tracer, dtype=float)
    return _fit(distance, concentration * tracer[..., :1] / tracer, aquifer, 0.0)
