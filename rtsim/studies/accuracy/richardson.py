"""Richardson's extrapolation and Roache's (1998) grid convergence index. A level is in proportion to the cells."""

from collections.abc import Sequence

import numpy as np

from rtsim.arrays import Array

SAFETY = 1.25  # Roache's, for three grids


def observed_order(levels: Sequence[float], values: Sequence[Array]) -> Array:
    """The p in exact + C/level^p through the last three levels; NaN where they do not approach from one side."""
    first, second = values[-2] - values[-3], values[-1] - values[-2]
    orders = np.linspace(0.2, 6, 59)
    coarse, middle, fine = (float(level) ** -orders for level in levels[-3:])
    ratios = np.divide(first, second, out=np.zeros_like(first), where=second != 0)
    return np.where(ratios > 0, np.interp(ratios, (coarse - middle) / (middle - fine), orders), np.nan)


def grid_error(levels: Sequence[float], values: Sequence[Array]) -> Array:
    """Richardson's estimate for the finest level, at the observed order but within 1 and 2.

    The step before counts too, in case the last two levels agree by chance.
    """
    order = np.clip(np.nan_to_num(observed_order(levels, values), nan=1.0), 1, 2)
    coarse, middle, fine = levels[-3:]
    last = np.abs(values[-1] - values[-2]) / ((fine / middle) ** order - 1)
    before = np.abs(values[-2] - values[-3]) / ((fine / coarse) ** 2 - (fine / middle) ** 2)
    return SAFETY * np.maximum(last, before)
