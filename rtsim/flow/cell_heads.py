"""Newton's method for the water balance with one head in each cell, for one step and for the steady state."""

import math
from contextlib import suppress

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.state import Part, Role, Variable
from rtsim.core.step import StepFailure, highest_place, worst_place
from rtsim.flow.equations import Balance, Equations, Storage
from rtsim.flow.problem import FlowProblem, SpecifiedFlux, Weather
from rtsim.flow.skew import is_severe
from rtsim.flow.soils import Wetness
from rtsim.solvers.continuation import continuation
from rtsim.solvers.linear.solver import Kind
from rtsim.solvers.linear.system import LinearSystem
from rtsim.solvers.newton import Progress, Strategy, newton

BALANCE_TOLERANCE = 1e-8  # the limit of Σ|residual|, as a fraction of all the water that moves
OVEN_DRY = -1e5  # m: the pressure head below which a soil counts as dried out
ADVICE = "Check that the soil can deliver and take up the boundary fluxes, or refine the grid there."
FLAT_CELLS = " This mesh has severely skewed cells, which can be the cause; use prisms that follow the layers."


def failure(equations: Equations, balance: Balance, reason: str = "the flow equations did not converge") -> StepFailure:
    """Return the StepFailure for flow that has not converged, at the cell with the largest residual per volume."""
    advice = ADVICE + FLAT_CELLS * (equations.skew is not None and is_severe(equations.problem))
    return StepFailure("water", worst_place(balance.residual / equations.mesh.volumes), reason, advice)


def check_not_dried_out(equations: Equations, balance: Balance) -> None:
    """Raise a final StepFailure if the pressure head of any cell is below OVEN_DRY."""
    if (
        not equations.problem.saturated
        and partition.smallest(pressure_head := balance.head - equations.elevation) < OVEN_DRY
    ):
        reason = "the soil has dried out: it cannot deliver the water that a boundary takes"
        advice = "Lower the outward flux, or give it as evaporation, which has a drying_limit."
        raise StepFailure("water", highest_place(-pressure_head), reason, advice, final=True)


def _damp_oscillations() -> Strategy:
    """Return a Newton strategy that damps any cell that keeps oscillating across a kink of its retention curve."""
    share, last = np.ones((2, 1))

    def damped(change: Array, progress: Progress) -> Array:
        nonlocal share, last
        if progress.iterations >= 8:
            share = np.where(change * last < 0, 0.5 * share, np.minimum(1.5 * share, 1.0))
        last = change
        return change * share

    return damped


@kernel
def _sizes(
    residual: Array, diagonal: Array, head: Array, elevation: Array, pores: Array, rate: float, tolerance: float
) -> tuple[float, float, int]:
    """Return Σ|residual|, the size of the terms that cancel in it, and the number of cells that have not converged."""
    total, cancelling, unsettled = 0.0, 0.0, 0
    for cell in range(len(head)):
        size, slope, stored = abs(residual[cell]), abs(diagonal[cell]), pores[cell] * rate
        total, cancelling = total + size, cancelling + slope * abs(head[cell]) + stored
        # A cell has converged when its residual would change neither its head nor its water content noticeably.
        unsettled += size > tolerance * (100 * slope * (1 + abs(head[cell] - elevation[cell])) + 0.1 * stored)
    return total, cancelling, unsettled


class CellHeads:
    """The usual scheme, whose unknowns are the heads of the cells."""

    STATE = (Part("linear_solver", "_system"), Variable("dry_cells", "_dry", role=Role.HINT))

    def __init__(self, problem: FlowProblem) -> None:
        self.equations, self._pores = Equations(problem), problem.porosity * problem.mesh.volumes
        self._kind = Kind(of_flow=True, diffusive=problem.saturated)
        self._system = LinearSystem(problem.mesh, self._kind)
        # Steady flow is solved again as a NAPL dissolves. Cells that were left out of the non-orthogonal correction
        # then stay out, since one that is wet only while it is left out would switch back and forth.
        self._stays_dry, self._dry = problem.steady and not problem.has_changes, np.zeros(0, dtype=int)

    def correction(self, residual: Array, reduction: float) -> Array | None:
        """Solve with the last Jacobian for this right-hand side, to the relative accuracy `reduction`."""
        return self._system.correction(residual, reduction)

    def at(self, head: Array) -> Balance:
        """Return the balance at given heads, without storage and without solving."""
        return self.equations.balance(head, None)

    def step(self, guess: Array, storage: Storage) -> Balance:
        """Solve one time step from a guess of the heads, and return its balance. Raises StepFailure."""
        return self._solve_with_fronts(guess, storage, keep=self._stays_dry)[0]

    def _solve(self, head: Array, storage: Storage | None, tolerance: float, most: int) -> tuple[Balance, int]:
        """Solve by Newton's method from the guess `head`. Return the final balance and the number of iterations.

        Raises StepFailure after `most` iterations. The linear system is left with the Jacobian at the solution.
        """
        equations, system, problem = self.equations, self._system, self.equations.problem
        pores, rate = self._pores, 0.0 if storage is None else 1 / storage.implicit
        balance, total, allowed = equations.balance(head, storage), 0.0, 0.0

        def misfit(_: int) -> float:
            nonlocal total, allowed
            equations.assemble(system, balance)
            sums = _sizes(balance.residual, system.diagonal, balance.head, equations.elevation, pores, rate, tolerance)
            total, cancelling, unsettled = partition.summed(sums)
            if not math.isfinite(total):
                return math.nan
            allowed = tolerance * balance.activity + ROUNDING * cancelling + 1e-300
            return 2.0 if unsettled and total <= allowed else total / allowed

        def direction() -> Array | None:
            reduction = 0.3 * allowed / total
            if not problem.saturated:  # far from the answer, a precise direction is wasted
                reduction = max(reduction, min(1e-2, 0.1 * total / max(balance.activity, total)))
            return system.correction(-balance.residual, min(max(reduction, 1e-12), 1e-2))

        def move(change: Array) -> None:
            nonlocal balance
            change = equations.soils.restrain(balance.head - equations.elevation, change)
            balance = equations.balance(balance.head + equations.reach(balance.head, change) * change, storage)

        may_cycle = problem.unconfined or storage is None  # at a sharp water table, or in dry soil with no storage
        progress = newton(misfit, direction, move, most, *[_damp_oscillations()] * may_cycle)
        if not progress.converged:
            raise failure(equations, balance)
        return balance, progress.iterations

    def _solve_with_fronts(
        self,
        head: Array,
        storage: Storage | None,
        tolerance: float = BALANCE_TOLERANCE,
        most: int = 25,
        keep: bool = False,
    ) -> tuple[Balance, int]:
        """Solve as `_solve` does, but without the non-orthogonal correction in dry cells, where it would be unstable.

        The solve is repeated until no further cell falls dry. With `keep`, those cells stay out in later solves too.
        """
        front, skew, elevation = self.equations.soils.front, self.equations.skew, self.equations.elevation
        if skew is None or front is None:
            return self._solve(head, storage, tolerance, most)
        dry = front.dry(head - elevation)
        dry[self._dry] = True
        while True:  # this ends, since the set of dry cells only grows
            skew.leave_out(dry, front.stranded(dry))
            balance, iterations = self._solve(head, storage, tolerance, most)
            head, later = balance.head, front.dry(balance.head - elevation)
            if keep:
                self._dry = np.flatnonzero(dry | later)
            if partition.everywhere(later <= dry):
                return balance, iterations
            dry |= later

    def steady(self) -> Balance:
        """Solve for steady flow, and return its balance. Raises StepFailure."""
        dry, balance = self._dry, self._steady()
        self._dry = dry
        self._system = LinearSystem(self.equations.mesh, self._kind)  # free the large factors, which no step can use
        return balance

    def _steady(self) -> Balance:
        equations, problem, size = self.equations, self.equations.problem, self.equations.mesh.size
        if problem.saturated:
            return self._solve(np.zeros(size), None, BALANCE_TOLERANCE, 60)[0]
        head = self._first_guess()
        if problem.unconfined:
            with suppress(StepFailure):
                if equations.skew is not None:  # two-point fluxes first, to find about where the water table is
                    equations.skew.leave_out(*np.ones((2, size), dtype=bool))
                    head = self._solve(head, None, 1e-4, 60)[0].head
                for _ in range(1 if equations.skew is None else 2):  # a second pass readmits cells that have become wet
                    balance = self._solve_with_fronts(head, None, most=60)[0]
                    head = balance.head
                check_not_dried_out(equations, balance)
                return balance
        return self._by_continuation(head)

    def _by_continuation(self, head: Array) -> Balance:
        """Find the steady state by pseudo-transient continuation from these heads."""
        equations, nothing = self.equations, np.zeros(len(head))
        # The tolerance is loose, since the path to the steady state does not matter.
        balance, iterations, tolerance = self.at(head), 0, 1e-3
        # Once the steady equations have been tried, cells that fall dry stay out of the non-orthogonal correction.
        # Otherwise those at the water table can go in and out for ever.
        is_near = False

        def step(size: float) -> int:
            nonlocal balance, iterations
            content = balance.wetness.content
            storage = Storage(content, size, nothing, balance.head, content, nothing)
            later, iterations = self._solve_with_fronts(balance.head, storage, tolerance, 12, is_near)
            check_not_dried_out(equations, later)
            balance = equations.balance(later.head, None, later.wetness)
            return iterations

        def is_steady() -> bool:
            """Once the residual is small enough, try Newton's method on the steady equations.

            Return whether it converged.
            """
            nonlocal balance, tolerance, is_near
            if iterations and partition.total(np.abs(balance.residual)) > 1e-2 * balance.activity:
                return False
            try:
                balance = self._solve_with_fronts(balance.head, None, most=15, keep=True)[0]
            except StepFailure:
                tolerance, is_near = max(tolerance / 3, 1e-6), True
                return False
            return True

        first = partition.smallest(equations.mesh.volumes) / partition.largest(np.abs(balance.residual), 1e-30)
        if not continuation(step, is_steady, float(first), 1e30, 400):
            raise failure(equations, balance, "no steady flow was found")
        check_not_dried_out(equations, balance)
        return balance

    def _first_guess(self) -> Array:
        """Return a first guess of the steady heads: those of the saturated problem.

        Above its water table, the heads are raised until the soil is just wet enough to pass the recharge.
        """
        equations, problem, size = self.equations, self.equations.problem, self.equations.mesh.size
        full = Wetness(problem.porosity, np.zeros(size), np.ones(size), np.zeros(size))
        head = np.zeros(size) if problem.levelled else equations.elevation - 1e3
        balance = equations.balance(head, None, full)
        if problem.levelled:
            equations.assemble(self._system, balance)
            solved = self._system.correction(-balance.residual, 1e-6)
            head = head if solved is None else solved
        pairs = zip(problem.conditions, balance.flows, strict=True)
        inflow = sum(
            partition.summed(flows.inflow.clip(0).sum())
            for one, flows in pairs
            if isinstance(one, SpecifiedFlux | Weather)
        )
        if inflow == 0:
            return head
        outer = problem.mesh.boundary
        top = partition.total(outer.normals[:, 2].clip(0) * outer.areas, outer.cells)
        return np.maximum(head, equations.elevation + equations.soils.draining_pressure_head(inflow / top))
