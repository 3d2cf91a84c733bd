"""The convergence criteria of a reaction network."""

import math
from typing import NamedTuple

import numpy as np

from rtsim.arrays import ROUNDING, Array, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.solvers.linear.solver import VANISHED

NO_RATE = 1e-40  # mol/s: far too little to show in a budget


class Balance(NamedTuple):
    """The transport and storage part of one species' equations, without the reactions.

    Rates are in mol/s. `local` and the matrix's `diagonal` are per unit of concentration, in m³/s.
    """

    concentration: Array
    held: Mask
    residual: Array
    right: Array
    local: Array
    diagonal: Array
    entering: float  # the total inflow from the outside
    so_far: float  # the moles that have moved before this step, divided by `Step.implicit`
    owed: float  # the deficit that earlier residuals have left in empty cells, divided by `Step.implicit`
    floor: float  # the concentration below which errors count as absolute


class Residual(NamedTuple):
    """The residuals of a network's equations, with the measures by which convergence is judged."""

    values: Array  # mol/s, by species and cell
    relative: Array  # by cell: its largest residual over the species, relative to the convergence limits
    # The rest is by species.
    limits: Array  # mol/s: the limit on the signed sum of the residuals
    sizes: Array  # mol/s: the sum of their absolute values
    excess: Array  # the largest ratio of a convergence measure to its limit; 1 or less is converged

    @property
    def worst(self) -> int:
        """The row of the species that is farthest from convergence."""
        return int(np.nan_to_num(self.excess, nan=np.inf).argmax())


def allowed_imbalance(balance: float, moved: float, so_far: float, owed: float) -> float:
    """Return the net residual [mol/s] that a step may leave, for the relative tolerance `balance`.

    `moved` is the rate at which mass moves in the step; `so_far` and `owed` are as in `Balance`. The deficit of earlier
    steps counts against the allowance, since it may never be made up.
    """
    return 0.5 * balance * moved + max(balance * so_far - owed, 1e-3 * balance * so_far)


def judge(
    own: Balance,
    production: Array,
    gross: Array,
    slope: Array,
    most: float,
    tolerance: float,
    balance: float,
    values: Array,
    relative: Array,
) -> tuple[float, float, float, float]:
    """Measure one species' convergence, and fill in its residuals `values` and their `relative` sizes.

    Return the net rate [mol/s] at which the species moves, and its entries of `Residual.limits`, `sizes` and `excess`.
    `production`, `gross` and `slope` are its net production, gross turnover and derivative of consumption in each cell.

    There are three criteria. The residuals as relative changes of concentration must be within `tolerance`. So must the
    sum of their absolute values, relative to the moles that move in the step. Their signed sum must be within
    `balance`, relative to all the moles that have moved so far.
    """
    moved, cancelling, reacting = partition.summed(_turnover(own, production, gross))
    moved += own.entering
    # What passes through an intermediate counts too, but only up to the `most` that any species moves on balance.
    net_moved, moved = moved, max(moved, min(reacting / 2, most))
    # Once a species has gone, a small fraction of what it moved earlier sets the scale.
    rounding = ROUNDING * cancelling + NO_RATE
    limit = tolerance * (moved + 1e-5 * own.so_far) + rounding
    net_limit = min(allowed_imbalance(balance, moved, own.so_far, own.owed) + rounding, limit)
    sums = _sizes(own, production, gross, slope, tolerance, net_limit, values, relative)
    total, net, hidden, squares, cells = partition.summed(sums)
    net_limit += hidden
    excess = max(total / limit, math.sqrt(squares / max(cells, 1.0)), abs(net) / net_limit)
    return net_moved, net_limit, total, excess


@kernel
def _turnover(own: Balance, production: Array, gross: Array) -> tuple[float, float, float]:
    """Return three sums [mol/s]: the cells' net changes, the terms that cancel in them, and the gross reaction."""
    moved, cancelling, reacting = 0.0, 0.0, 0.0
    for cell in range(len(production)):
        change = abs(own.right[cell] - own.local[cell] * own.concentration[cell]) + abs(production[cell])
        moved += 0.0 if own.held[cell] else change
        cancelling, reacting = cancelling + own.diagonal[cell] * own.concentration[cell], reacting + gross[cell]
    return moved, cancelling, reacting


@kernel
def _sizes(
    own: Balance,
    production: Array,
    gross: Array,
    slope: Array,
    tolerance: float,
    net_limit: float,
    values: Array,
    relative: Array,
) -> tuple[float, float, float, float, float]:
    """Fill in `values` and `relative`, with residuals within rounding error taken as zero, and return five sums.

    They are the absolute residuals, the signed residuals, the rounding errors, the squared relative changes of
    concentration over the tolerance, and the effective number of cells that hold the species.
    """
    total, net, hidden, squares, cells = 0.0, 0.0, 0.0, 0.0, 0.0
    for cell in range(len(values)):
        value = 0.0 if own.held[cell] else own.residual[cell] + production[cell]
        # Rounding limits how exactly opposed fast reactions cancel, and likewise a concentration and its threshold.
        noise = ROUNDING * (gross[cell] + abs(slope[cell]) * own.concentration[cell])
        size, hidden = abs(value) - noise, hidden + noise
        size = 0.0 if size < 0 else size
        values[cell] = 0.0 if size == 0 else value
        weight = 1 / (own.concentration[cell] + own.floor)
        change, share = size * weight / (own.diagonal[cell] * tolerance + VANISHED), size / net_limit
        total, net = total + size, net + value
        squares, cells = squares + change * change, cells + own.concentration[cell] * weight
        relative[cell] = change if change > share else share
    return total, net, hidden, squares, cells
