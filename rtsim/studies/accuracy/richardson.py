"""Richardson extrapolation and Roache's (1998) grid convergence index.

A level is a measure of resolution, proportional to the number of cells along an axis.
"""

from collections.abc import Sequence

import numpy as np

from rtsim.arrays import Array

SAFETY = 1.25  # Roache's factor of safety for three grids


def observed_order(levels: Sequence[float], values: Sequence[Array]) -> Array:
    """Return the order p of value = exact + C/level^p, fitted through the last three levels.

    The order is limited to the range 0.2 to 6. It is NaN where the values do not change monotonically.
    """
    first, second = values[-2] - values[-3], values[-1] - values[-2]
    orders = np.linspace(0.2, 6, 59)
    coarse, middle, fine = (float(level) ** -orders for level in levels[-3:])
    ratios = np.divide(first, second, out=np.zeros_like(first), where=second != 0)
    return np.where(ratios > 0, np.interp(ratios, (coarse - middle) / (middle - fine), orders), np.nan)


def grid_error(levels: Sequence[float], values: Sequence[Array]) -> Array:
    """Return the absolute error of the finest level: Richardson's estimate times the factor of safety.

    The observed order is limited to the range 1 to 2. In case the last two levels agree by chance, the error is at
    least what the change between the two levels before gives at second order.
    """
    order = np.clip(np.nan_to_num(observed_order(levels, values), nan=1.0), 1, 2)
    coarse, middle, fine = levels[-3:]
    last = np.abs(values[-1] - values[-2]) / ((fine / middle) ** order - 1)
    before = np.abs(values[-2] - values[-3]) / ((fine / coarse) ** 2 - (fine / middle) ** 2)
    return SAFETY * np.maximum(last, before)
