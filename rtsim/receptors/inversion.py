"""Estimation of loads from measured concentrations, by weighted non-negative least squares."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # scipy.optimize is slow to import, and this way it loads only on first use

from rtsim.arrays import Array

MARGIN = 3.841  # the rise of χ² at the 95% confidence limits, for one degree of freedom
STIFF = 1e6  # the weight of the penalty row that fixes a sum of loads at a given value
ENDLESS = 1e6  # an upper limit beyond this multiple of the largest likely load is taken as infinite


class Inversion(NamedTuple):
    """The best estimates of the loads and their 95% confidence limits. The last entry of each array is the total."""

    best: Array
    low: Array
    high: Array
    misfit: float  # χ²


def invert(responses: Array, values: Array, errors: Array) -> Inversion:
    """Fit loads to the measured `values`, and find their confidence limits by profile likelihood.

    `responses` has a row for each value, and a column for each unit load. A limit is where χ² has risen by `MARGIN`,
    with all other loads fitted again. So loads that the values cannot tell apart get wide limits, and their total may
    still get narrow ones. If the values scatter more than their `errors` allow, the limits widen to match.
    """
    matrix, target = responses / errors[:, None], values / errors
    size = max(np.abs(target).max(), 1.0) / matrix.max()
    matrix = matrix * size
    best, residual = scipy.optimize.nnls(matrix, target, maxiter=100 * matrix.shape[1])
    freedom = len(values) - np.count_nonzero(best)
    ceiling = residual**2 + MARGIN * max(residual**2 / max(freedom, 1), 1.0)
    sums = np.vstack([np.eye(len(best)), np.ones(len(best))])
    low, high = np.array([_limits(matrix, target, weights, weights @ best, ceiling) for weights in sums]).T
    return Inversion(size * sums @ best, size * low, size * high, residual**2)


def _limits(matrix: Array, target: Array, weights: Array, best: float, ceiling: float) -> tuple[float, float]:
    """Return the lowest and highest value of the sum `weights` · loads at which χ² can stay within `ceiling`."""
    stiff = STIFF * matrix.max()
    held = np.vstack([stiff * weights, matrix])

    def excess(value: float) -> float:
        return float(
            scipy.optimize.nnls(held, np.append(stiff * value, target), maxiter=100 * len(weights))[1] ** 2 - ceiling
        )

    low = scipy.optimize.brentq(excess, 0.0, best, rtol=1e-6) if excess(0.0) > 0 else 0.0
    step = 0.1
    while excess(best + step) < 0:
        if (step := 4 * step) > ENDLESS:
            return low, math.inf
    return low, scipy.optimize.brentq(excess, best, best + step, rtol=1e-6)
