"""Formulas for a run's errors, from the changes in its values at other resolutions.

A change is the other run's vector of values minus this run's. See docs/theory/error-estimate.md.
"""

import math
from collections.abc import Sequence

import numpy as np

from rtsim.arrays import Array
from rtsim.studies.accuracy.richardson import observed_order
from rtsim.studies.accuracy.samples import Samples

SAFETY = 1.5
UNRESOLVED = 3.3  # the largest `dilution` with a finite error; a plume that is narrower than one cell gives 4


def _ratios(above: Array, below: Array) -> Array:
    return np.divide(above, below, out=np.zeros(len(below)), where=below != 0)


def _gains(samples: Samples, change: Array) -> Array:
    """Return the relative increase in magnitude that a change makes to each value of a species, and zero elsewhere."""
    return _ratios(np.abs(samples.values + change) - np.abs(samples.values), samples.sizes) * samples.of_species


def from_halving(samples: Samples, changes: Array, coarser: Array | None) -> Array:
    """Return the errors from runs that each halve the cells or the steps in one direction.

    `changes` has a row for each direction. `coarser` is the change in the run with all cells and steps doubled, or
    None. It gives the observed order, and guards against runs that agree by chance. The error is infinite where
    refinement raises a species' value by over 70% and shows no convergence.
    """
    together = changes.sum(axis=0)
    before = 2 * together if coarser is None else -np.nan_to_num(coarser)
    ratios = _ratios(before, together)  # 2 to the power of the order
    errors = np.maximum(SAFETY * np.abs(changes).sum(axis=0) / (1 - 1 / np.clip(ratios, 2, 4)), np.abs(before) / 2)
    return np.where((_gains(samples, together) > 0.7) & (ratios <= 1), math.inf, errors)


def from_one_finer(change: Array, ratio: float, coarser: Array) -> Array:
    """Return the errors from the `change` in one run with `ratio` times the steps and the cells along each axis.

    `coarser` is the change in the run with half as many, and gives the observed order.
    """
    order = observed_order([0.5, 1, ratio], [coarser, 0 * change, change])
    return np.asarray(SAFETY * np.abs(change) / (1 - ratio ** -np.clip(np.nan_to_num(order, nan=1.0), 1, 2)))


def from_doubling(samples: Samples, change: Array, further: Sequence[Array], nearby: Array, dimension: int) -> Array:
    """Return the errors from the `change` in a run with all cells and steps doubled in size.

    `further` is what a second doubling changes in each direction, and may be empty. `nearby` is a lower bound on the
    errors, from the changes around the observation points. `dimension` is the number of axes with more than one cell.
    The error is infinite where the cells do not resolve the plume.
    """
    factor = np.full(len(change), 1.25)
    if further:  # Richardson's error is change/(ratio − 1); the factor is bounded, since the ratio is uncertain
        ratios = _ratios(np.sum(further, axis=0), change)
        factor = np.where(ratios < 8, np.clip(2.2 / np.maximum(ratios - 1, 1), 0.75, 1.4), 1.4)
    errors = factor * np.abs(change)
    # The change and the true error pass through zero at different places and times, so nearby changes count too.
    for guard in (0.7 * samples.spread(errors), nearby, 0.1 * np.abs(further).sum(axis=0)):
        errors = np.fmax(errors, guard)
    # Cells that are wider than a plume dilute it in proportion to their width, and that error converges slowly.
    gains = _gains(samples, change)
    dilution = np.clip(1 + gains, 1e-3, 1) ** (-2 / max(dimension - 1, 1))
    errors = np.where(dilution <= UNRESOLVED, errors * dilution, math.inf)
    # A concentration that coarser cells raise, as at the toe of a front, is wrong by no more than its own size.
    return np.where(gains > 0, np.minimum(errors, np.maximum(samples.sizes, np.abs(change) / 3)), errors)
