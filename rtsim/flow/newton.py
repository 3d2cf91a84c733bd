"""Newton's method for one step of the water balance, and the way to a steady state."""

from contextlib import suppress

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.core.partition import dot
from rtsim.core.state import Part
from rtsim.core.step import StepFailure, worst_place
from rtsim.flow.equations import Balance, Equations, Storage
from rtsim.flow.problem import Fed, FlowProblem, Weather
from rtsim.flow.soils import Wetness
from rtsim.solvers.linear.system import LinearSystem

BALANCE_TOLERANCE = 1e-8  # of all the water that moves
OVEN_DRY = -1e5  # m
ADVICE = "Check that the soil can deliver and take up the boundary fluxes, or refine the grid there."


class CellHeads:
    """The usual scheme, whose unknowns are the heads of the cells."""

    STATE = (Part("linear_solver", "_system"),)

    def __init__(self, problem: FlowProblem) -> None:
        self.equations, self._system = Equations(problem), LinearSystem(problem.mesh, problem.saturated)
        self.correction = self._system.correction  # through the last Jacobian

    def at(self, head: Array) -> Balance:
        return self.equations.balance(head, None)

    def steady(self) -> Balance:
        return solve_steady(self.equations, self._system)

    def step(self, guess: Array, storage: Storage) -> Balance:
        return solve_with_fronts(self.equations, self._system, guess, storage)[0]


def solve_balance(
    equations: Equations,
    system: LinearSystem,
    head: Array,
    storage: Storage | None,
    tolerance: float = BALANCE_TOLERANCE,
    most: int = 25,
) -> tuple[Balance, int]:
    """The balance at the heads that close it, and the iterations taken. `system` is left with its Jacobian."""
    volumes = equations.mesh.volumes
    balance, (pace, last) = equations.balance(head, storage), np.ones((2, 1))
    for iteration in range(most + 1):
        equations.assemble(system, balance)
        size, diagonal = np.abs(balance.residual), np.abs(system.diagonal)
        pressure_head = balance.head - equations.elevation
        total = size.sum()
        if not np.isfinite(total):
            break
        stored = 0.0 if storage is None else equations.problem.porosity * volumes / storage.implicit
        allowed = tolerance * balance.activity + ROUNDING * (dot(diagonal, np.abs(balance.head)) + np.sum(stored))
        # A cell is settled when what is left would move neither its head nor its water content.
        unsettled = size > 100 * tolerance * diagonal * (1 + np.abs(pressure_head)) + 0.1 * tolerance * stored
        if total <= allowed and not unsettled.any():
            return balance, iteration
        if iteration == most:
            break
        reduction = 0.3 * allowed / total
        if not equations.problem.saturated:  # far from the answer, a precise direction is wasted
            reduction = max(reduction, min(1e-2, 0.1 * total / max(balance.activity, total)))
        change = system.correction(-balance.residual, min(max(reduction, 1e-12), 1e-2))
        if change is None:
            break
        if iteration >= 8 and equations.problem.unconfined:  # a cell that swings across a kink takes ever shorter steps
            pace = np.where(change * last < 0, 0.5 * pace, np.minimum(1.5 * pace, 1.0))
        last, change = change, change * pace
        # No line search: the residual often has to rise on the way, and halving steps tripled the iterations.
        balance = equations.balance(balance.head + equations.soils.restrain(pressure_head, change), storage)
    raise StepFailure("water", worst_place(balance.residual / volumes), "the flow equations did not converge", ADVICE)


def solve_with_fronts(
    equations: Equations,
    system: LinearSystem,
    head: Array,
    storage: Storage | None,
    tolerance: float = BALANCE_TOLERANCE,
    most: int = 25,
) -> tuple[Balance, int]:
    """As `solve_balance`, with the dry cells that cannot bear the skew left out of that."""
    front, skew = equations.soils.front, equations.skew
    if skew is None or front is None:
        return solve_balance(equations, system, head, storage, tolerance, most)
    dry = front.dry(head - equations.elevation)
    while True:  # which ends, since they only become more
        skew.leave_out(dry, front.stranded(dry))
        balance, iterations = solve_balance(equations, system, head, storage, tolerance, most)
        head, later = balance.head, front.dry(balance.head - equations.elevation)
        if (later <= dry).all():
            return balance, iterations
        dry |= later


def check_not_dried_out(equations: Equations, balance: Balance) -> None:
    pressure_head = balance.head - equations.elevation
    if not equations.problem.saturated and pressure_head.min() < OVEN_DRY:
        reason = "the soil has dried out: it cannot deliver the water that a boundary takes"
        advice = "Lower the outward flux, or give it as evaporation, which has a drying_limit."
        raise StepFailure("water", int(pressure_head.argmin()), reason, advice, final=True)


def solve_steady(equations: Equations, system: LinearSystem) -> Balance:
    """Steady flow. Where Newton's method alone will not do, ever longer steps in a pseudo-time lead there."""
    problem, mesh = equations.problem, equations.mesh
    head = np.zeros(mesh.size)
    if problem.saturated:
        return solve_balance(equations, system, head, None, most=60)[0]

    head = _first_guess(equations, system)
    if problem.unconfined:
        with suppress(StepFailure):
            if equations.skew is not None:  # two-point fluxes first, to find about where the water table is
                equations.skew.leave_out(*np.ones((2, mesh.size), dtype=bool))
                head = solve_balance(equations, system, head, None, 1e-4, 60)[0].head
            for _ in range(1 if equations.skew is None else 2):  # the second frees cells that have become wet
                balance = solve_with_fronts(equations, system, head, None, most=60)[0]
                head = balance.head
            check_not_dried_out(equations, balance)
            return balance
    balance = equations.balance(head, None)
    nothing = np.zeros(mesh.size)
    size = float(np.min(mesh.volumes) / max(np.abs(balance.residual).max(), 1e-30))
    tolerance = 1e-3  # loose, since the way there does not matter
    for _ in range(400):
        content = balance.wetness.content
        storage = Storage(content, size, nothing, balance.head, content, nothing)
        try:
            later, iterations = solve_with_fronts(equations, system, balance.head, storage, tolerance, 12)
        except StepFailure:
            size /= 5
            continue
        check_not_dried_out(equations, later)
        balance = equations.balance(later.head, None, later.wetness)
        size *= 10 if iterations <= 4 else 4 if iterations <= 8 else 1.5
        if np.abs(balance.residual).sum() <= 1e-2 * balance.activity or iterations == 0:
            try:
                balance = solve_with_fronts(equations, system, balance.head, None, most=15)[0]
            except StepFailure:
                tolerance = max(tolerance / 3, 1e-6)
                continue
            check_not_dried_out(equations, balance)
            return balance
        if size > 1e30:
            break
    cell = int(np.argmax(np.abs(balance.residual) / mesh.volumes))
    raise StepFailure("water", cell, "no steady flow was found", ADVICE)


def _first_guess(equations: Equations, system: LinearSystem) -> Array:
    """Heads of the saturated problem; above its water table, just wet enough to pass the recharge."""
    problem, size = equations.problem, equations.mesh.size
    full = Wetness(problem.porosity, np.zeros(size), np.ones(size), np.zeros(size))
    head = np.zeros(size) if problem.levelled else equations.elevation - 1e3
    balance = equations.balance(head, None, full)
    if problem.levelled:
        equations.assemble(system, balance)
        solved = system.correction(-balance.residual, 1e-6)
        head = head if solved is None else solved
    fed = (
        flows.inflow
        for law, flows in zip(equations.laws, balance.flows, strict=True)
        if isinstance(law.opening, Fed | Weather)
    )
    inflow = sum(np.maximum(one, 0.0).sum() for one in fed)
    if inflow == 0:
        return head
    top = problem.mesh.boundary.normals[:, 2].clip(0) @ problem.mesh.boundary.areas
    return np.maximum(head, equations.elevation + equations.soils.draining_pressure_head(inflow / top))
