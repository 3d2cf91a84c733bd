"""The weighted residuals of a run against the measurements, and the uncertainty of the fitted parameters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rtsim.arrays import Array
from rtsim.case.schema.study import Calibrate
from rtsim.results.fit import Pair
from rtsim.studies.runs.uncertainty import HEADS

FLOOR = 0.1  # this fraction of a variable's lowest positive measurement is added before the logarithm, to allow zeros


class Misfit:
    """The weighted residuals of a calibration, in standard errors.

    Heads and negative measurements count by their difference from the model, and all others by the logarithm of their
    ratio to it. A censored value, such as a non-detect, counts only if the model is on the wrong side of its limit.
    `values` is the number of uncensored measurements that count. `length` is the case's unit of length in metres.
    """

    def __init__(self, pairs: Sequence[Pair], settings: Calibrate, length: float) -> None:
        self._measured = measured = np.array([pair.measured for pair in pairs])
        heads = np.array([pair.variable in HEADS for pair in pairs])
        self._logarithmic = ~heads & (measured >= 0)
        kinds = [(pair.variable, pair.unit) for pair in pairs]  # a species' concentration and discharge are apart
        lowest = {
            kind: min(
                (one for one, own in zip(measured, kinds, strict=True) if own == kind and one > 0), default=math.nan
            )
            for kind in set(kinds)
        }
        self._floors = FLOOR * np.array([lowest[kind] for kind in kinds])
        errors = np.where(self._logarithmic, math.log1p(settings.error), settings.error * np.abs(measured))
        weights = [math.prod(settings.weights.get(name, 1.0) for name in {pair.name, pair.variable}) for pair in pairs]
        self._scales = weights / np.where(heads, settings.head_error / length, errors)
        self._limits = np.array(
            [{"=": (-np.inf, np.inf), "<": (0, np.inf), ">": (-np.inf, 0)}[one.relation] for one in pairs]
        )
        # A non-detect with no limit says nothing, nor does a variable that is zero everywhere.
        self.counted = (self._scales > 0) & ~(self._logarithmic & np.isnan(self._floors))
        self.values = int((self.counted & [pair.relation == "=" for pair in pairs]).sum())

    def residuals(self, pairs: Sequence[Pair]) -> Array:
        """Return the weighted residuals of the measurements that count. All are NaN for a run that has failed."""
        if len(pairs) != len(self._measured):
            return np.full(self.counted.sum(), np.nan)
        modelled, own = np.array([pair.modelled for pair in pairs]), self._logarithmic
        differences = modelled - self._measured
        differences[own] = np.log(
            (np.maximum(modelled, 0.0) + self._floors)[own] / (self._measured + self._floors)[own]
        )
        return (np.clip(differences, *self._limits.T) * self._scales)[self.counted]


class Spread(NamedTuple):
    """The uncertainty of the fitted parameters."""

    margins: Array  # half of each 95% interval, on the search scale; infinite if the data do not constrain it
    correlations: Array
    variance: float  # χ² per degree of freedom


def spread(jacobian: Array, residuals: Array, values: int) -> Spread:
    """Return the linearised confidence limits and correlations of the parameters at the best fit.

    The measurement errors are taken as given, or are scaled up if the residuals show them to be larger. `values` is the
    number of measurements, from which the degrees of freedom follow.
    """
    freedom = values - jacobian.shape[1]
    variance = float(residuals @ residuals / max(freedom, 1))
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    strengths = np.maximum(strengths, max(1e-9 * strengths.max(), 1e-30))
    covariance = (directions.T / strengths**2) @ directions * max(variance, 1.0)
    deviations = np.sqrt(np.diag(covariance))
    factor = float(stdtrit(freedom if freedom > 0 and variance > 1 else 1e9, 0.975))
    margins = np.where(deviations > 1e3, np.inf, factor * deviations)
    return Spread(margins, covariance / np.outer(deviations, deviations), variance)
