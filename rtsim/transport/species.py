"""The implicit step of one species: iterate on the nonlinear terms, then solve one conservative linear system."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.history import plus_times
from rtsim.core.state import CELL, FACE, Declarations, Part, Role, Variable
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.solvers.bounds import OVERSHOOT
from rtsim.solvers.error_control import EQUILIBRIUM, TRACE, Predictor, Watch, relative_error, toe_error
from rtsim.solvers.fixed_point import FixedPoint
from rtsim.solvers.linear.system import LinearSystem, add_above_zero
from rtsim.transport.account import Account, Reacted, Solution
from rtsim.transport.exchanges import Exchanges
from rtsim.transport.fluxes import face_fluxes
from rtsim.transport.medium import Medium
from rtsim.transport.problem import SoluteState, Species, TransportProblem
from rtsim.transport.terms.storage import Storage
from rtsim.transport.terms.term import Equation, Term

BALANCE_TOLERANCE = 5e-8  # the mass imbalance allowed, relative to the moles that move in a step
NOISE = 1e-10  # relative to the largest concentration: the level that the linear solver does not resolve
REMEMBERED = 1e-3  # the least concentration scale of a fading plume, relative to the highest concentration so far
FIRST_TRACE = 1e-5  # the least concentration scale, relative to what a NAPL is expected to bring about
LIMITER_SLACK = 30  # times the tolerance: the change still accepted from a flux limiter that never quite converges


def _added(parts: Iterable[dict[str, Array]]) -> dict[str, Array]:
    """Merge dictionaries of arrays, adding the arrays that have the same key."""
    result: dict[str, Array] = {}
    for part in parts:
        result |= {name: result[name] + values if name in result else values for name, values in part.items()}
    return result


@kernel
def unbalanced(right: Array, local: Array, concentration: Array, held: Mask) -> float:
    """Return the sum of |right − local·c| [mol/s] over the cells that are not `held`.

    This is the size of the cells' net gains and losses, apart from the fluxes through their faces.
    """
    total = 0.0
    for cell in range(len(right)):
        total += 0.0 if held[cell] else abs(right[cell] - local[cell] * concentration[cell])
    return total


class SpeciesSolver:
    """The solver of one species' mole balance: face fluxes, exchanges with the outside, and `Term`s.

    A step calls `begin`, `converge` and `close`, and then `accept` if it is kept. While `bounded` is true, a maximum
    principle holds, and `ceiling` is the concentration's upper bound.
    """

    STATE: Declarations = (
        Variable("concentration", "concentration", "mol/m^3", CELL, Role.PRIMARY),
        Variable("shown/concentration", "solution.concentration", "mol/m^3", CELL, Role.HINT),
        Variable("shown/face_flux", "solution.face_flux", "mol/s", FACE, Role.HINT),
        Variable("peak", "_peak", "mol/m^3"),
        Variable("ceiling", "ceiling", "mol/m^3"),
        Variable("is_bounded", "bounded"),
        Variable("contraction", "_contraction", role=Role.HINT),
        Part("", "account"),
        Part("", "storage"),
        Part("terms", "terms"),
        Part("predictor", "_predictor"),
        Part("linear_solver", "system"),
    )

    def __init__(
        self, problem: TransportProblem, species: Species, medium: Medium, shared: Sequence[Term], time: float = 0.0
    ) -> None:
        """Set up the solver at a `time`.

        The `shared` terms couple the species to others. They belong to the NAPL's or the geochemistry's solver, which
        keeps their state.
        """
        self.problem, self.species, self.mesh = problem, species, problem.mesh
        self.system = LinearSystem(self.mesh)
        self.storage = Storage(problem, species, medium.flow)
        self.terms = {
            name: process.term(species.initial_terms.get(name, species.initial))
            for name, process in species.processes.items()
        }
        for term in self.terms.values():
            term.connect(problem.boundaries, species.name)
        self._all_terms = [self.storage, *self.terms.values(), *shared]
        self._claiming = [term for term in self._all_terms if type(term).claim is not Term.claim]
        self._corrected: Array | None = None
        self._use(medium)
        self.exchanges = Exchanges(problem, species, medium, time)
        self._origin: float | None = None  # the `Step.origin` for which `exchanges` was built
        self._gliding = any(schedule.linear for schedule in problem.schedules)
        self.concentration = self._hold(species.initial.copy())
        self._predictor = Predictor(self.concentration)
        initial = [self.concentration, *(one.concentration for one in self.terms.values())]
        self._peak = self.ceiling = max(
            self.exchanges.largest, *(partition.largest(one) for one in initial if one is not None)
        )
        # Whether nothing can raise the concentration above `ceiling`.
        self.bounded = all(reaction.stoichiometry.get(species.name, 0) <= 0 for reaction in problem.reactions)
        self._overshoot, self._least_scale = OVERSHOOT, 0.0
        self.reacting: Reacted | None = None
        self._contraction = 1.0  # the change in a second iteration divided by that in the first
        self.assembled = False  # whether the system is ready for `close`

        self.rescale()
        self.storage.sorption = self.storage.isotherm(self.concentration)[0]
        self.coefficients = self.limited()
        self.solution = self._solution()
        self.account = Account(problem, species, self.solution, self._stored())

    def _use(self, medium: Medium) -> None:
        self._medium = medium
        for term in self._all_terms:
            term.use(medium.flow)
        self._fluxes = medium.fluxes(self.species)

    @property
    def retention(self) -> Array:
        """The moles in each cell's water, gas and solids per unit of concentration [m³]."""
        parts = [term.sorption for term in self._all_terms if isinstance(term.sorption, np.ndarray)]
        return sum(parts, self.storage.fluids)

    @property
    def nonlinear(self) -> bool:
        return any(term.nonlinear for term in self._all_terms)

    @property
    def sharpens(self) -> bool:
        """Whether any term makes the species' fronts self-sharpening."""
        return any(term.sharpens for term in self._all_terms)

    @property
    def error_scale(self) -> float:
        """The concentration against which errors are measured."""
        return self.scale

    @property
    def accepted(self) -> Array:
        """The concentration before the step."""
        return self._predictor.value

    @property
    def result(self) -> Array:
        """The concentration after the step: the solved one, unless a split operator has corrected it."""
        return self.concentration if self._corrected is None else self._corrected

    def limited(self) -> tuple[Array, Array]:
        """Return the face coefficients (forward, backward), with the limiters evaluated at the present iterate."""
        return self._fluxes.limited(self.concentration, self.storage.noise, self.exchanges.rim)

    def _hold(self, concentration: Array) -> Array:
        """Set the fixed-concentration cells to their values and update the ghost cells, in place."""
        if len(self.exchanges.held):
            concentration[self.exchanges.held] = self.exchanges.held_values
        return partition.exchange(concentration)

    def rescale(self) -> None:
        """Update the concentration `scale`, and the noise level below which a concentration counts as zero."""
        least = max(self.exchanges.largest, REMEMBERED * self._peak, self._least_scale)
        self.scale = max(partition.largest(self.concentration), least)
        self.storage.noise = max(NOISE * self.scale, 1e-150)

    def allow(self, concentration: float, slack: float, expected: float) -> None:
        """Raise the ceiling to a `concentration` that a shared term can bring about, such as a NAPL's solubility.

        The term may exceed it by the relative `slack`. The `expected` concentration sets a lower limit on the scale, so
        that steps ignore the first traces, which are lost in the rounding of the term's own moles.
        """
        self._least_scale = FIRST_TRACE * expected
        self.ceiling, self._overshoot = max(self.ceiling, concentration), slack

    def begin(self, step: Step, medium: Medium) -> None:
        """Begin a step: make the first guess, and set the moles that the implicit part starts from."""
        self.start_from(self.account.start(step, self.prepare(step, medium)))

    def prepare(self, step: Step, medium: Medium) -> Array | None:
        """Prepare the exchanges and the terms for a step, and make the first guess.

        Return the most moles that each cell may start from, or None if the concentration has no upper bound.
        """
        moved = medium is not self._medium
        if moved:
            self._use(medium)
        if moved or step.origin != self._origin or self._gliding:
            self.exchanges = Exchanges(self.problem, self.species, medium, step.input_time)
            self._origin = step.origin
        self._step = step
        self._prepare_terms(step, 1 / step.implicit)
        guess = self._guess(step)
        self.concentration = self._hold(guess.clip(0.0, self.ceiling if self.bounded else np.inf, out=guess))
        self.rescale()
        self._room: Array | None = None
        if self.bounded:
            self._room = self.storage.room(self.ceiling)
            for term in self._all_terms[1:]:
                self._room += term.room(self.ceiling)
        return self._room

    def _prepare_terms(self, step: Step | None, inverse_time: float) -> None:
        self._inverse_time, self.assembled, self._corrected = inverse_time, False, None
        for term in self._all_terms:
            term.prepare(step)
        self.ceiling = max(self.ceiling, self.exchanges.largest)
        self.bounded &= self.exchanges.bounded and not any(term.may_concentrate for term in self._all_terms)

    def prepare_steady(self, inverse_time: float = 0.0) -> None:
        """Begin a steady solve or, with an `inverse_time` [1/s], a pseudo-time step from the present concentration."""
        self._prepare_terms(None, inverse_time)
        self.start = self.retention * self.concentration

    def start_from(self, moles: Array) -> None:
        """Divide each cell's starting `moles` among the terms, so that none is below zero or above the ceiling."""
        room = self._room * (1 + OVERSHOOT) if self._claiming and self._room is not None else None
        held = self.exchanges.is_given
        for term in self._claiming:
            # A source makes up whatever a held cell lacks, so its total sets no limit.
            least, most = np.zeros(len(moles)), np.where(held, np.inf, np.maximum(moles, 0.0))
            if room is not None:
                room = room - (own := term.room(self.ceiling) * (1 + OVERSHOOT))
                least, most = np.maximum(moles - room, 0.0) * ~held, np.minimum(most, own)
            moles = moles - term.claim(least, most)
        self.start = moles

    def _guess(self, step: Step) -> Array:
        return self._predictor.predict(step)

    def _assemble(self, tangent: bool, limit: bool = True) -> None:
        """Assemble the linear system at the present concentration.

        Nonlinear terms are linearised by their tangents (Newton) if `tangent` is true, and else by chords (Picard).
        With `limit`, the flux limiters are evaluated again.
        """
        exchanges, right = self.exchanges, plus_times(self.exchanges.supply, self._inverse_time, self.start)
        equation = Equation(exchanges.loss.copy(), right, self.start, self._inverse_time)
        # In reverse, so that a NAPL's large amounts cancel before small ones are added and lost to rounding.
        for term in reversed(self._all_terms):
            term.add(equation, self.concentration, tangent)
        self._local, self._right, self.assembled = equation.local, equation.right, not (tangent and self.nonlinear)
        if limit:
            self.coefficients = self.limited()
        self.system.assemble(self._local, *self.coefficients, exchanges.is_held if len(exchanges.held) else None)
        if len(exchanges.held):
            self._right[exchanges.held] = self.system.diagonal[exchanges.held] * exchanges.held_values

    def improved(self, guess: Array, reduction: float = 0.03, limit: bool = True) -> Array:
        """Make one Newton or Picard iteration from a `guess`, and return the new iterate.

        The linear solve is inexact: it lowers the residual by the factor `reduction`.
        """
        self.concentration = guess
        self._assemble(tangent=True, limit=limit)
        residual = self.system.residual(self._right, guess)
        change = self.system.correction(residual, reduction)
        if change is None:
            raise self.failure(residual, "the transport equations have no solution")
        if self.storage.nonlinear:
            self.concentration = np.maximum(self._along_isotherm(guess + change), 0.0)
        else:
            self.concentration = add_above_zero(guess, change, change)
        self.rescale()
        return self.concentration

    def _along_isotherm(self, result: Array) -> Array:
        """Correct a linear update for the curvature of a nonlinear isotherm, if there is one."""
        if not self.storage.nonlinear:
            return result
        noise = max(self.storage.noise, NOISE * partition.largest(result))
        return self._hold(self.storage.along_isotherm(self.concentration, result, self.system.diagonal, noise))

    @property
    def is_linear(self) -> bool:
        return self._fluxes.linear and not self.nonlinear

    def converge(self, tolerance: float, most: int = 40, depth: int = 6, again: bool = False) -> bool:
        """Iterate until the concentration's relative change is within the tolerance, and return whether it is.

        False means that the change is within `LIMITER_SLACK` times the tolerance after `most` iterations; a larger one
        raises StepFailure. Anderson acceleration keeps `depth` iterations. If the step is solved `again`, the first
        iteration reuses the last limited coefficients.
        """
        changes: list[float] = []

        def misfit(iteration: int, change: float) -> float:
            changes.append(change)
            # One iteration is enough if the last measured contraction says that a second would change little. That
            # estimate grows each time that it is used, so that it is soon measured again.
            if iteration < 2:
                measured = iteration and changes[0]
                self._contraction = min(max(change / changes[0], 0.02) if measured else 1.15 * self._contraction, 1.0)
            left = change * self._contraction if iteration == 0 and not self.nonlinear else change
            limit = self.ceiling * (1 + self._overshoot)
            overshoots = self.bounded and iteration < 10 and partition.largest(self.concentration) > limit
            return max(left / tolerance, 2.0 * overshoots)

        def image(guess: Array) -> Array:
            return self.improved(guess, limit=bool(changes) or not again)

        iteration = FixedPoint(image, self.concentration, lambda: self.scale)
        converged = iteration.solve(misfit, most, first=1, depth=depth)
        if not changes[-1] <= LIMITER_SLACK * tolerance and not converged:
            raise self.failure(iteration.update, "the transport equations did not converge")
        return converged

    def close(self, balance: float = BALANCE_TOLERANCE) -> None:
        """Solve the linear system accurately, with all coefficients frozen. The budget books this result's fluxes.

        The residuals may add up to `balance` times the moles that move.
        """
        if not self.assembled:
            self._assemble(tangent=False)
        self.concentration = self.concentration.copy()
        moved = self._moved()
        for _ in range(3):  # repeat only if the guess was far off, since the tolerances were derived from it
            guess_scale, guess_moved = self.scale, moved
            self._solve(self._right, balance * guess_moved, 100 * self.storage.noise)
            moved = self._moved()
            if self.scale > 0.1 * guess_scale and moved > 0.5 * guess_moved:
                break
        self.solution = self._solution()

    def _solve(self, right: Array, total: float, value: float) -> None:
        """Solve in place, until the residuals add up to at most `total` and no cell is off by more than `value`."""
        if not self.system.solve(right, self.concentration, total, value):
            residual = self.system.residual(right, self.concentration)
            raise self.failure(residual, "the transport equations have no solution")
        self.rescale()

    def _moved(self) -> float:
        """Return the rate [mol/s] at which mass moves, which is the scale for the balance tolerance.

        It adds up the size of each cell's net gain or loss, and the supply from outside.
        """
        net = partition.summed(unbalanced(self._right, self._local, self.concentration, self.exchanges.is_given))
        # Once a species has been flushed out, a small fraction of what it moved earlier sets the scale.
        past = 1e-5 * self.account.ledger.moved * self._inverse_time
        return float(net + partition.summed(self.exchanges.links.supply.sum()) + past)

    def _solution(self) -> Solution:
        fluxes = face_fluxes(self.mesh.owners.cells, self.mesh.neighbours.cells, *self.coefficients, self.concentration)
        return Solution(self.exchanges, self.concentration, fluxes, self._gains(), self.reacting)

    def _gains(self) -> dict[str, Array]:
        return _added(term.gains(self.concentration) for term in self._all_terms)

    def _stored(self) -> dict[str, Array]:
        others = (term.stored(self.concentration) for term in self._all_terms[1:])
        return _added([self.storage.stored(self.result), *others])

    def correct(self, concentration: Array) -> None:
        """Take the concentration from a split operator, whose term books the difference. The fluxes are unchanged."""
        self._corrected = self._hold(concentration.copy())
        self.solution = replace(self.solution, gains=self._gains())

    def splitting_error(self, sorption: Array | None = None) -> Array:
        """Estimate how each concentration would change if the step were solved again with the split correction.

        `sorption` [m³] is a sorption capacity that the step left out. If it is given, the result is a rough estimate
        for a step that included it.
        """
        change, rate = self.result - self.concentration, self._inverse_time
        if sorption is None:
            return change - self.system.estimate(change * self.retention * rate)
        outflow = self.system.matrix @ change - self.retention * rate * change
        return outflow * ~self.exchanges.is_held / (self.system.diagonal + sorption * rate)

    def shown(self) -> SoluteState:
        """Return the last solution for output.

        Each phase that has its own concentration gets the mean over its zones, weighted by capacity, or NaN where the
        phase is absent.
        """
        if not self.terms:
            return self.solution.state(self.problem)
        fields = [term.fields() for term in self.terms.values()]
        moles = _added({name: values * capacity for name, (values, capacity) in one.items()} for one in fields)
        capacities = _added({name: capacity for name, (_, capacity) in one.items()} for one in fields)
        phases = {
            name: (moles[name] / np.where(capacity > 0, capacity, np.nan), capacity)
            for name, capacity in capacities.items()
        }
        gauges = {line: own for term in self.terms.values() for line, own in term.gauges(self.concentration).items()}
        return replace(self.solution.state(self.problem, phases), gauges=gauges)

    def truncation(self) -> tuple[Array, Array]:
        """Return the local truncation error of each cell's concentration, and the equivalent residual [mol/s]."""
        error = self._predictor.error(self._step, self.result)
        error[self.exchanges.held] = 0.0
        for term in self._all_terms if self._step.number == 0 else ():
            error[term.jumping()] = 0.0
        residual = error * self.retention
        residual *= self._inverse_time
        for term in self.terms.values():
            residual += term.truncation(self.concentration) * ~self.exchanges.is_held
        return error, residual

    def damped_error(self) -> Array:
        """Return the local truncation error after damping by the implicit step.

        A first step's error is not damped, since such a step has not resolved the changes that it damps.
        """
        error, residual = self.truncation()
        return self.system.estimate(residual) if self._step.number else error

    def other_errors(self, error: Array, watch: Watch) -> float:
        """Return the largest relative error at the observations, at the toe of a front, and in the terms' unknowns."""
        # The peak has a floor: for a product that starts from zero, the error relative to its own peak would be the
        # same however short the first step is.
        name, peak = self.species.name, max(self._peak, self.scale, TRACE * self.error_scale)
        observed = watch.error(self._step, name, error, self.result, self.accepted, peak)
        toe = 0.0 if self.sharpens else toe_error(self._step, error, self.result, self.accepted, peak)
        return max(
            [observed, toe, *(term.error(self.concentration, error, self.error_scale) for term in self.terms.values())]
        )

    def error(self, watch: Watch) -> float:
        """Return the step's relative error, for comparison with the tolerance."""
        error = self.damped_error()
        largest = max(relative_error(error, self.result, self.scale), self.other_errors(error, watch))
        return float(EQUILIBRIUM.weigh(self._step, largest)) if self.sharpens else largest

    def accept(self, reacted: Reacted | None = None) -> None:
        self.account.book(self._step, self.solution, self._stored(), reacted)
        for term in self._all_terms:
            term.accept(self.concentration)
        if self._corrected is not None:
            self.concentration, self._corrected = self._corrected, None
            self.solution = replace(self.solution, concentration=self.concentration)
        self._peak = max(self._peak, self.scale)
        self._predictor.accept(self._step, self.concentration)

    def accept_steady(self) -> None:
        cancelling = float(partition.total(self.system.diagonal * self.concentration))
        self.account.book_steady(self.solution, self._stored(), cancelling)
        for term in self._all_terms:
            term.accept(self.concentration)

    def follow(self, earlier: "SpeciesSolver", term: str, cells: Indices) -> None:
        """Take over the peak concentration, the terms' state and the budget of the solver that this one replaces.

        See `Account.follow`.
        """
        self._peak = max(self._peak, earlier._peak)
        for name in self.terms.keys() & earlier.terms.keys():
            self.terms[name].follow(earlier.terms[name])
        self.account.follow(earlier.account, term, cells)

    def failure(self, measure: Array, reason: str) -> StepFailure:
        """Return a StepFailure that names the cell in which `measure` is largest in size."""
        cell = worst_place(measure)
        return StepFailure(self.species.name, cell, reason, "Refine the grid there, or lower solver.tolerance.")
