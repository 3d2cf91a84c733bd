"""The steady state of a single species, and that of a reaction network."""

from contextlib import suppress
from itertools import count

import numpy as np

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.core.step import StepFailure, worst_place
from rtsim.solvers.continuation import continuation
from rtsim.solvers.error_control import relative_error
from rtsim.solvers.fixed_point import FixedPoint
from rtsim.solvers.newton import Progress, newton
from rtsim.solvers.relaxation import Relaxation
from rtsim.transport.fluxes import face_fluxes
from rtsim.transport.reactions.network import BALANCE, NetworkSolver
from rtsim.transport.species import BALANCE_TOLERANCE, LIMITER_SLACK, SpeciesSolver

FIRST_STEP, LAST_STEP = 1e4, 1e22  # s: the first and longest pseudo-time steps
ROUGH = 0.01, 0.001, 30  # the tolerance, the balance tolerance and the iteration limit of a pseudo-time step
SETTLED = 1e-3  # pseudo-time stepping ends when storage is less than this fraction of all gains and losses
RELAXED = 25  # under-relaxed iterations between two tests of convergence


def solve_species(solver: SpeciesSolver, tolerance: float) -> None:
    """Solve and book the steady state of one species. If the iteration stalls, two slower ones are tried in turn."""
    solver.prepare_steady()
    exchanges = solver.exchanges
    if not (solver.solution.gains or partition.anywhere(exchanges.loss) or partition.anywhere(exchanges.is_held)):
        advice = "Give it a way out (an outflow, decay or a fixed concentration), or add a [time] table."
        raise StepFailure(solver.species.name, worst_place(exchanges.supply), "it has no steady state", advice)
    if not solver.is_linear:
        met = False
        with suppress(StepFailure):
            met = solver.converge(tolerance, 60 if solver.mesh.skewed else 300, depth=15)
        if not (met or _with_long_memory(solver, tolerance)):
            _with_relaxed_limiters(solver, tolerance)
    solver.close()
    solver.accept_steady()
    # At a fixed-concentration boundary the gross dispersive exchange, which scales the solver's tolerance, can far
    # exceed the net flux, which scales the budget's error. Then solve again, more tightly.
    if (error := solver.account.ledger.error) > 4 * BALANCE_TOLERANCE:
        solver.close(BALANCE_TOLERANCE * max(BALANCE_TOLERANCE / error, 1e-4))
        solver.accept_steady()


def _with_long_memory(solver: SpeciesSolver, tolerance: float) -> bool:
    """Iterate with halved updates, accurate linear solves and a long Anderson history.

    This is for cases in which the cross terms of dispersion cancel most of the dispersion in the matrix. Return whether
    the last change is within `LIMITER_SLACK` times the tolerance.
    """

    def halfway(guess: Array) -> Array:
        solver.concentration = (guess + solver.improved(guess, 1e-4)) / 2
        solver.rescale()
        return solver.concentration

    iteration = FixedPoint(halfway, solver.concentration, lambda: solver.scale)
    iteration.solve(lambda _, change: 2 * change / tolerance, 600, depth=20, restart=40)
    return 2 * iteration.change <= LIMITER_SLACK * tolerance


def _with_relaxed_limiters(solver: SpeciesSolver, tolerance: float) -> None:
    """Iterate on the faces' flux coefficients, with under-relaxation for each face. Raise StepFailure if that fails.

    On flat cells the limiters of a few faces overshoot, which stalls any acceleration. Any weighted mean of limited
    coefficients still conserves mass and keeps concentrations non-negative.
    """
    faces = solver.mesh.owners.cells, solver.mesh.neighbours.cells
    relaxation, best, stalled, update = Relaxation(len(faces[0])), np.inf, 0, solver.concentration
    cautions = count(2)

    def misfit(iteration: int) -> float:
        """Return the change that an unrelaxed iteration would make, over the tolerance. Relaxed ones change little."""
        nonlocal relaxation, best, stalled, update
        if iteration == 0 or iteration % RELAXED:
            return np.inf
        relaxed, guess = solver.coefficients, solver.concentration
        update = (result := solver.improved(guess, 0.01)) - guess
        solver.coefficients, solver.concentration, solver.assembled = relaxed, guess, False
        solver.rescale()
        change = relative_error(update, result, solver.scale)
        best, stalled = (change, 0) if change < 0.5 * best else (best, stalled + 1)
        if stalled == 20:  # resetting the relaxation factors can break a limit cycle
            relaxation, best = Relaxation(len(faces[0]), next(cautions)), np.inf
        return change / tolerance

    def move(change: Array) -> None:
        forward, backward = np.add(solver.coefficients, change)
        solver.coefficients = forward, backward
        solver.improved(solver.concentration, 0.01, limit=False)

    def relax(change: Array, _: Progress) -> Array:
        return change * relaxation.factors(face_fluxes(*faces, change[0], change[1], solver.concentration))

    progress = newton(misfit, lambda: np.subtract(solver.limited(), solver.coefficients), move, 200 * RELAXED, relax)
    if not progress.misfits[-1] <= LIMITER_SLACK:
        advice = "Use cells that follow the layers and the flow, or add a [time] table."
        raise StepFailure(solver.species.name, worst_place(update), "no steady state was found", advice)


def solve_network(network: NetworkSolver, tolerance: float) -> None:
    """Solve and book a reaction network's steady state, by pseudo-transient continuation and then Newton's method."""
    components = network.components
    states, shares = [one.concentration for one in components], np.ones(len(components))

    def step(size: float) -> int:
        iterations = network.pseudo_step(states, 1 / size, *ROUGH)
        states[:], shares[:] = [one.concentration for one in components], [one.stored_share() for one in components]
        return iterations

    if not continuation(step, lambda: shares.max() < SETTLED, FIRST_STEP, LAST_STEP, 150, lambda _: 6.0, 8.0):
        restless = components[int(shares.argmax())]
        advice = "Give it a way out (an outflow, decay or a reaction), or add a [time] table."
        cell = worst_place(restless.concentration)
        raise StepFailure(restless.species.name, cell, "the species reaches no steady state", advice)
    network.pseudo_step(states, 0.0, tolerance, 0.1 * BALANCE, 400)
    for component in components:
        component.accept_steady()
