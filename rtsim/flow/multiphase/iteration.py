"""Newton's method for a step of water and NAPL: its convergence criteria, and the limits on one update."""

import math

import numpy as np

from rtsim.arrays import ROUNDING, Array, Indices
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.step import StepFailure, worst_place
from rtsim.flow.equations import Storage
from rtsim.flow.multiphase.equations import TwoPhaseBalance, TwoPhaseEquations
from rtsim.solvers.newton import Progress, newton

TOLERANCE = 1e-7  # the limit of each fluid's Σ|residual|, as a fraction of the volume that moves
SETTLED = 1e-7  # the limit of one cell's residual over a step, as a fraction of its pores
LARGEST_CHANGE = 0.1  # of a saturation, in one iteration
STORING = 0.05  # if storage makes up more of a cell's diagonal than this, the water content is the better unknown
MOST_ITERATIONS = 60  # a front takes one iteration for each cell that it enters
CYCLING = 0.02  # a larger update of a saturation is taken for a moving front, and not for a cycle
ADVICE = "Look for a spill that the ground cannot take, or for cells that are coarse beside the capillary fringe."


def solve(
    equations: TwoPhaseEquations, head: Array, saturation: Array, storage: Storage, start: Array, moved: float
) -> TwoPhaseBalance:
    """Solve a step of water and NAPL from a guess of `head` and `saturation`. Raises StepFailure.

    `start` is the NAPL [m³] in each cell that the implicit part starts from, and `moved` the volume of NAPL that has
    moved so far [m³].
    """
    step, size = _Iteration(equations, head, saturation, storage, start, moved), equations.mesh.size
    if newton(step.misfit, step.direction, step.move, MOST_ITERATIONS, step.damp).converged:
        return step.balance
    cell = worst_place(step.residuals / equations.capacity)
    raise StepFailure(("water", "NAPL")[cell // size], cell % size, "the flow equations did not converge", ADVICE)


class _Iteration:
    """The state of one Newton iteration, with the functions that `newton` calls."""

    def __init__(
        self, equations: TwoPhaseEquations, head: Array, saturation: Array, storage: Storage, start: Array, moved: float
    ) -> None:
        self._equations, self._storage, self._start, self._moved = equations, storage, start, moved
        self.balance = equations.balance(head, saturation, storage, start)
        self._reach, self._last, self._regime = np.full(len(head), LARGEST_CHANGE), *np.zeros((2, len(head)))
        self._best, self._stalled = np.inf, 0

    def misfit(self, iteration: int) -> float:
        """Return the worse fluid's Σ|residual| over its tolerance; or 2 if both pass but some cell does not."""
        equations, balance, time = self._equations, self.balance, self._storage.implicit
        self.residuals, self._iteration = np.array([balance.water.residual, balance.residual]), iteration
        if iteration == 0:  # later, the last Jacobian's diagonal will do
            equations.linearise(balance, self._storage)
        unknowns = balance.water.head, balance.saturation
        sums = _sizes(self.residuals, equations.diagonal, *unknowns, equations.capacity, time)
        totals, cancelling, unsettled = partition.summed(sums)
        if not math.isfinite(sum(totals)):
            return math.nan
        # The NAPL's residuals do not add up over a run, since each step starts from what the flows have brought.
        activity = np.array([balance.water.activity, balance.activity + self._moved / time])
        self._allowed = TOLERANCE * activity + ROUNDING * cancelling + 1e-300
        self._excess = max(totals / self._allowed)
        return 2.0 if self._excess <= 1 and unsettled.any() else self._excess

    def direction(self) -> Array | None:
        if self._iteration:
            self._equations.linearise(self.balance, self._storage)
        # Far from the answer, a precise direction is wasted.
        reduction = min(max(0.3 / max(self._excess, 1e-30), 0.1 * TOLERANCE * self._excess, 1e-5), 0.03)
        weight = min(max(self._allowed[0] / self._allowed[1], 0.3), 1e3)
        return self._equations.correction(-self.residuals, reduction, weight)

    def damp(self, change: Array, progress: Progress) -> Array:
        """Update each cell's limit on its change of saturation, and halve the update if the iteration stalls."""
        # A cell whose saturation oscillates takes shorter steps, and at once if it oscillates across a kink.
        self._regime, earlier = self.balance.phases.regime, self._regime
        least = LARGEST_CHANGE * 0.8**progress.iterations
        _shorten_swings(change[1], self._last, self._regime, earlier, least, self._reach)
        # Several kinks together can make a cycle.
        if self._excess < 0.7 * self._best or partition.largest(np.abs(change[1])) > CYCLING:
            self._best, self._stalled = self._excess, 0
        self._stalled += 1
        return change if self._stalled < 3 else 0.5 * change

    def move(self, change: Array) -> None:
        head, saturation = moved_by(self._equations, self.balance, change, self._reach)
        self._last = saturation - self.balance.saturation
        self.balance = self._equations.balance(head, saturation, self._storage, self._start)


def moved_by(
    equations: TwoPhaseEquations, balance: TwoPhaseBalance, change: Array, reach: Array | None = None
) -> tuple[Array, Array]:
    """Return the head and the saturation after an update, shortened where the linearisation cannot be trusted.

    `change` has a row for each of the two. `reach` is the most by which each cell's saturation may change.
    """
    phases, before = balance.phases, balance.saturation
    head = balance.water.head + equations.soils.restrain(phases.liquid_pressure, change[0])
    reach = np.full(len(head), LARGEST_CHANGE) if reach is None else reach
    water = balance.water
    storing = water.uptake_slope, water.wetness.content_slope, water.capacity, equations.diagonal[0]
    saturation, cells, contents = _saturations(before, change, reach, phases.water, *storing)
    pressure_head = equations.pores.pressure_head(cells, contents, saturation[cells])
    head[cells] = np.where(np.isnan(pressure_head), head[cells], pressure_head + equations.water.elevation[cells])
    return head, saturation


@kernel
def _saturations(
    before: Array,
    change: Array,
    reach: Array,
    water: Array,
    uptake: Array,
    slope: Array,
    capacity: Array,
    diagonal: Array,
) -> tuple[Array, Indices, Array]:
    """Return the NAPL saturations after an update, the cells where storage dominates, and their water saturations.

    Only cells with NAPL are listed. Their water hardly moves, so the linearised update is applied to its saturation,
    and the caller finds the pressure that goes with it.
    """
    saturation, cells, contents, count = (
        np.empty(len(before)),
        np.empty(len(before), np.int64),
        np.empty(len(before)),
        0,
    )
    for cell in range(len(before)):
        moved = before[cell] + min(max(change[1, cell], -reach[cell]), reach[cell])
        saturation[cell] = min(max(moved, 0.0), (1 + before[cell]) / 2)
        # The share of storage in the diagonal, without the specific storage.
        if (
            saturation[cell] + before[cell] > 0
            and uptake[cell] * slope[cell] > STORING * diagonal[cell] * capacity[cell]
        ):
            rise = water[1, cell] * change[0, cell] + water[2, cell] * change[1, cell]
            cells[count], contents[count] = cell, water[0, cell] + min(max(rise, -0.5 * water[0, cell]), LARGEST_CHANGE)
            count += 1
    return saturation, cells[:count], contents[:count]


@kernel
def _shorten_swings(change: Array, last: Array, regime: Array, earlier: Array, least: float, reach: Array) -> None:
    """Update `reach`, the limit on each cell's change of saturation, in place.

    Where `change` reverses the `last` change, the limit is half of that one. It is at least `least`, or 1e-6 if the
    cell has crossed a kink, so that its `regime` differs from the `earlier` one. Elsewhere the limit triples.
    """
    for cell in range(len(change)):
        shortest = 1e-6 if regime[cell] != earlier[cell] else least
        own = max(0.5 * abs(last[cell]), shortest) if change[cell] * last[cell] < 0 else 3 * reach[cell]
        reach[cell] = min(own, LARGEST_CHANGE)


@kernel
def _sizes(residuals: Array, diagonal: Array, head: Array, saturation: Array, capacity: Array, time: float) -> Array:
    """Return Σ|residual|, the size of the terms that cancel in it, and the number of cells that have not converged.

    Each is a row, with one column for the water and one for the NAPL.
    """
    sums = np.empty((3, 2))
    for fluid in range(2):
        total, cancelling, unsettled = 0.0, 0.0, 0
        for cell in range(len(head)):
            size, rate = abs(residuals[fluid, cell]), capacity[cell] / time
            flowing = abs(diagonal[fluid, cell]) * (abs(head[cell]) + 1e-3)
            total, cancelling = total + size, cancelling + flowing + rate * (saturation[cell] if fluid else 1.0)
            unsettled += size > SETTLED * rate + 100 * ROUNDING * flowing
        sums[0, fluid], sums[1, fluid], sums[2, fluid] = total, cancelling, unsettled
    return sums
