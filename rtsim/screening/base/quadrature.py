"""Quadrature over the age τ of the solute, and the one-dimensional dispersion kernels that are integrated.

The nodes are placed where the integrand is significant, so that the rules work at any Péclet number.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import erfc

from rtsim.arrays import Array, Values

REACH = 36.0  # an integrand is neglected where it is below exp(−36) of its peak
SHORTEST = 1e-4  # a screen shorter than this fraction of √(4Dτ) is treated as a point
YOUNGEST = 1e-20  # an integral from age zero starts at this fraction of its upper limit


@cache
def _gauss(order: int) -> tuple[Array, Array]:
    """Return the Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panels(breaks: Array, order: int) -> tuple[Array, Array]:
    """Return the nodes and weights of a composite Gauss-Legendre rule, with `order` nodes in each panel.

    The last axis of `breaks` holds the ends of the panels, in any order.
    """
    nodes, weights = _gauss(order)
    breaks = np.sort(breaks, axis=-1)
    widths, shape = np.diff(breaks)[..., None], (*breaks.shape[:-1], -1)
    return (breaks[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(shape)


def ages(first: Array, last: Array, count: int, marks: Array | None = None) -> tuple[Array, Array]:
    """Return quadrature nodes and weights for an integral over the ages from `first` to `last`.

    There are `count` panels of equal width in ln τ, which are split further at the ages in `marks`.
    """
    first = np.maximum(first, YOUNGEST * last)
    breaks = np.log(first) + np.log(last / first) * np.linspace(0, 1, count + 1)
    if marks is not None:
        breaks = np.concatenate([breaks, np.log(np.clip(marks, first, last))], axis=-1)
    logarithms, weights = panels(breaks, 10)
    nodes = np.exp(logarithms)
    return nodes, weights * nodes


def window(early: Array, late: Array, end: Array) -> tuple[Array, Array]:
    """Return the first and last age τ, up to `end`, at which exp(−early/τ − late·τ) is significant.

    Significant means within a factor exp(−REACH) of its maximum on that range. `late` may be negative.
    """
    early, falls = np.maximum(early, 1e-200), late > 0
    peak = np.minimum(np.where(falls, np.sqrt(early) / np.sqrt(np.where(falls, late, 1.0)), np.inf), end)
    level = early / peak + late * peak + REACH
    # The limits are the roots of late·τ² − level·τ + early, each in the form that avoids cancellation.
    root = np.sqrt((early / peak - late * peak) ** 2 + REACH * (2 * level - REACH)) + np.abs(level)
    other = root / (2 * np.maximum(np.abs(late), 1e-200))
    first = np.where(level > 0, 2 * early / root, other)
    last = np.minimum(np.where(falls, other, np.inf), end)
    return np.minimum(first, last), last


def band(offset: Array, half_width: Values, spread: Array, screen: Values = 0.0) -> Array:
    """Return the concentration at `offset` from the centre of a band of unit concentration, after 1-D dispersion.

    `spread` is √(4Dτ). With a `screen`, the result is the mean over that length, centred on `offset`.
    """
    distance, screened = np.abs(offset), screen > SHORTEST * spread
    if not np.all(screened):
        at_point = (erfc((distance - half_width) / spread) - erfc((distance + half_width) / spread)) / 2
        if not np.any(screened):
            return at_point
    half_width = np.minimum(half_width, distance + screen + 30 * spread)
    total = sum(
        edge * end * _erfc_integral((distance + edge * half_width + end * screen / 2) / spread)
        for edge in (-1, 1)
        for end in (-1, 1)
    )
    mean = np.maximum(total * spread / (2 * np.where(screened, screen, 1.0)), 0.0)
    return mean if np.all(screened) else np.where(screened, mean, at_point)


def _erfc_integral(start: Array) -> Array:
    """Return the integral of erfc from `start` to infinity."""
    return bell(start, np.ones(())) - start * erfc(start)


def bell(offset: Array, spread: Array, screen: Values = 0.0) -> Array:
    """Return the Gaussian exp(−(offset/spread)²)/(√π·spread): a unit mass on a plane, after 1-D dispersion.

    `spread` is √(4Dτ). With a `screen`, the result is the mean over that length, centred on `offset`.
    """
    screened = screen > SHORTEST * spread if np.any(screen) else False
    if np.all(screened):
        return band(offset, screen / 2, spread) / screen
    at_point = np.exp(-(np.minimum(np.abs(offset) / spread, 40.0) ** 2)) / (np.sqrt(np.pi) * spread)
    if not np.any(screened):
        return at_point
    return np.where(screened, band(offset, screen / 2, spread) / np.where(screened, screen, 1.0), at_point)


def in_blocks(function: Callable[..., Array], *values: Values, rows: int = 200) -> Array:
    """Evaluate `function` on the broadcast `values`, `rows` points at a time, and return it in their shape.

    Each argument is passed as a column. The blocks keep the arrays of quadrature nodes small enough for the CPU cache.
    """
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
    columns = [array.reshape(-1, 1) for array in arrays]
    result = np.empty(arrays[0].size)
    for start in range(0, len(result), rows):
        result[start : start + rows] = function(*(column[start : start + rows] for column in columns))
    return result.reshape(arrays[0].shape)
