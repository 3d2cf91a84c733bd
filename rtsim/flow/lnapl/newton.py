"""Newton's method for water and NAPL together."""

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.core.partition import dot
from rtsim.core.step import StepFailure, worst_place
from rtsim.flow.equations import Storage
from rtsim.flow.lnapl.equations import PoolBalance, PoolEquations

TOLERANCE = 1e-7  # of what moves
SETTLED = 1e-7  # of a cell's pores
LARGEST_CHANGE = 0.1  # of a saturation, in one iteration
STORING = 0.05  # of a cell's diagonal: with more of it from storage, the water content is the better unknown
MOST_ITERATIONS = 60  # a front takes one for each cell that it enters
CYCLING = 0.02  # changes of the saturation below this are no front's
ADVICE = "Look for a spill that the ground cannot take, or for cells that are coarse beside the capillary fringe."


def solve(
    equations: PoolEquations,
    head: Array,
    saturation: Array,
    storage: Storage,
    start: Array,
    moved: float,
) -> PoolBalance:
    """The balance that closes, from a guess. `moved` is the NAPL that has so far [m³]."""
    size, rate = equations.mesh.size, equations.capacity / storage.implicit
    reach, last = np.full(size, LARGEST_CHANGE), np.zeros(size)
    regime, best, stalled = np.zeros(size), np.inf, 0
    for iteration in range(MOST_ITERATIONS + 1):
        balance = equations.balance(head, saturation, storage, start)
        residuals = np.array([balance.water.residual, balance.residual])
        totals = np.abs(residuals).sum(axis=1)
        if not np.isfinite(totals).all():
            break
        if iteration == 0:
            equations.linearise(balance, storage)
        # The NAPL's residuals do not add up over a run, since each step starts from what the flows have brought.
        allowed = TOLERANCE * np.array([balance.water.activity, balance.activity + moved / storage.implicit])
        cancelling = np.abs(equations.diagonal) * (np.abs(head) + 1e-3)
        allowed += ROUNDING * (cancelling.sum(axis=1) + np.array([rate.sum(), dot(rate, saturation)])) + 1e-300
        excess = (totals / allowed).max()
        if excess <= 1 and (np.abs(residuals) <= SETTLED * rate + 100 * ROUNDING * cancelling).all():
            return balance
        if iteration == MOST_ITERATIONS:
            break
        if iteration:
            equations.linearise(balance, storage)
        # Far from the answer, a precise direction is wasted.
        reduction = min(max(0.3 / max(excess, 1e-30), 0.1 * TOLERANCE * excess, 1e-5), 0.03)
        change = equations.correction(-residuals, reduction, np.clip(allowed[0] / allowed[1], 0.3, 1e3))
        if change is None:
            break
        # A cell that swings to and fro takes shorter steps: at once if that is across a kink.
        regime, earlier = balance.phases.regime, regime
        least = np.where(regime != earlier, 1e-6, LARGEST_CHANGE * 0.8**iteration)
        reach = np.where(change[1] * last < 0, np.maximum(0.5 * np.abs(last), least), 3 * reach)
        reach = np.minimum(reach, LARGEST_CHANGE)
        # Several kinks together can make a cycle. No line search otherwise: at a front the residual has to rise.
        if excess < 0.7 * best or np.abs(change[1]).max() > CYCLING:
            best, stalled = excess, 0
        stalled += 1
        head, later = moved_by(equations, balance, change * (1.0 if stalled < 3 else 0.5), reach)
        last, saturation = later - saturation, later
    cell = worst_place(residuals / rate)
    raise StepFailure(("water", "NAPL")[cell // size], cell % size, "the flow equations did not converge", ADVICE)


def moved_by(
    equations: PoolEquations, balance: PoolBalance, change: Array, reach: Array | float = LARGEST_CHANGE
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
