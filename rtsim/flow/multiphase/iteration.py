"""A step of water and NAPL as a nonlinear problem: when it is solved, and how far one update may go."""

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.core import partition
from rtsim.core.step import StepFailure, worst_place
from rtsim.flow.equations import Storage
from rtsim.flow.multiphase.equations import TwoPhaseBalance, TwoPhaseEquations
from rtsim.solvers.newton import Progress, newton

TOLERANCE = 1e-7  # of what moves
SETTLED = 1e-7  # of a cell's pores
LARGEST_CHANGE = 0.1  # of a saturation, in one iteration
STORING = 0.05  # of a cell's diagonal: with more of it from storage, the water content is the better unknown
MOST_ITERATIONS = 60  # a front takes one for each cell that it enters
CYCLING = 0.02  # changes of the saturation below this are no front's
ADVICE = "Look for a spill that the ground cannot take, or for cells that are coarse beside the capillary fringe."


def solve(
    equations: TwoPhaseEquations, head: Array, saturation: Array, storage: Storage, start: Array, moved: float
) -> TwoPhaseBalance:
    """The balance that closes, from a guess. `moved` is the NAPL that has so far [m³]."""
    step, size = _Iteration(equations, head, saturation, storage, start, moved), equations.mesh.size
    if newton(step.misfit, step.direction, step.move, MOST_ITERATIONS, step.damp).converged:
        return step.balance
    cell = worst_place(step.residuals / equations.capacity)
    raise StepFailure(("water", "NAPL")[cell // size], cell % size, "the flow equations did not converge", ADVICE)


class _Iteration:
    def __init__(
        self, equations: TwoPhaseEquations, head: Array, saturation: Array, storage: Storage, start: Array, moved: float
    ) -> None:
        self._equations, self._storage, self._start, self._moved = equations, storage, start, moved
        self.balance = equations.balance(head, saturation, storage, start)
        self._reach, self._last, self._regime = np.full(len(head), LARGEST_CHANGE), *np.zeros((2, len(head)))
        self._best, self._stalled = np.inf, 0

    def misfit(self, iteration: int) -> float:
        equations, balance, time = self._equations, self.balance, self._storage.implicit
        self.residuals, self._iteration = np.array([balance.water.residual, balance.residual]), iteration
        sizes, rate = np.abs(self.residuals), equations.capacity / time
        if not np.isfinite(sum(totals := partition.total(sizes))):
            return np.nan
        if iteration == 0:  # later, the last Jacobian's diagonal will do
            equations.linearise(balance, self._storage)
        cancelling = np.abs(equations.diagonal) * (np.abs(balance.water.head) + 1e-3)
        stored = np.array([partition.total(rate), partition.dot(rate, balance.saturation)])
        # The NAPL's residuals do not add up over a run, since each step starts from what the flows have brought.
        self._allowed = TOLERANCE * np.array([balance.water.activity, balance.activity + self._moved / time])
        self._allowed += ROUNDING * (partition.total(cancelling) + stored) + 1e-300
        self._excess = max(totals / self._allowed)
        if self._excess <= 1 and partition.anywhere(sizes > SETTLED * rate + 100 * ROUNDING * cancelling):
            return 2.0
        return self._excess

    def direction(self) -> Array | None:
        if self._iteration:
            self._equations.linearise(self.balance, self._storage)
        # Far from the answer, a precise direction is wasted.
        reduction = min(max(0.3 / max(self._excess, 1e-30), 0.1 * TOLERANCE * self._excess, 1e-5), 0.03)
        weight = np.clip(self._allowed[0] / self._allowed[1], 0.3, 1e3)
        return self._equations.correction(-self.residuals, reduction, weight)

    def damp(self, change: Array, progress: Progress) -> Array:
        # A cell that swings to and fro takes shorter steps: at once if that is across a kink.
        self._regime, earlier, last = self.balance.phases.regime, self._regime, self._last
        least = np.where(self._regime != earlier, 1e-6, LARGEST_CHANGE * 0.8**progress.iterations)
        reach = np.where(change[1] * last < 0, np.maximum(0.5 * np.abs(last), least), 3 * self._reach)
        self._reach = np.minimum(reach, LARGEST_CHANGE)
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
    equations: TwoPhaseEquations, balance: TwoPhaseBalance, change: Array, reach: Array | float = LARGEST_CHANGE
) -> tuple[Array, Array]:
    """The head and the saturation after a change, which is shortened where the tangents cannot be trusted."""
    phases, before = balance.phases, balance.saturation
    head = balance.water.head + equations.soils.restrain(phases.liquid_pressure, change[0])
    saturation = np.clip(before + np.clip(change[1], -reach, reach), 0.0, (1 + before) / 2)
    # Where water hardly moves, its content follows the tangent, and its pressure is whatever goes with that.
    storing = balance.water.uptake_slope * balance.water.wetness.content_slope  # without the specific storage
    cells = np.flatnonzero(
        (saturation + before > 0) & (storing > STORING * equations.diagonal[0] * balance.water.capacity)
    )
    water, by_head, by_napl = phases.water[:, cells]
    water = water + np.clip(by_head * change[0, cells] + by_napl * change[1, cells], -0.5 * water, LARGEST_CHANGE)
    pressure_head = equations.pores.pressure_head(cells, water, saturation[cells])
    head[cells] = np.where(np.isnan(pressure_head), head[cells], pressure_head + equations.water.elevation[cells])
    return head, saturation
