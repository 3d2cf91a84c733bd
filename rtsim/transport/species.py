"""The implicit step of one species: iterate on the nonlinear terms, then solve one conservative linear system."""

from contextlib import suppress

import numpy as np

from rtsim.arrays import ROUNDING, Array, Indices
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, FACE, Declarations, Part, Role, Variable
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.solvers.bounds import OVERSHOOT
from rtsim.solvers.error_control import SMALL_VALUE, Predictor, Watch, relative_error
from rtsim.solvers.fixed_point import Anderson
from rtsim.solvers.linear.system import LinearSystem
from rtsim.solvers.relaxation import Relaxation
from rtsim.transport.account import Account, Reacted, Solution
from rtsim.transport.exchanges import Exchanges
from rtsim.transport.fluxes import FaceFluxes, face_fluxes
from rtsim.transport.medium import Medium
from rtsim.transport.problem import Excavation, Species, TransportProblem
from rtsim.transport.terms.storage import Storage

BALANCE_TOLERANCE = 5e-8  # of the moles that move in a step
NOISE = 1e-10  # of the largest concentration: what the linear solver does not resolve
REMEMBERED = 1e-3  # of the highest concentration so far: how far down accuracy follows a fading plume


class SpeciesSolver:
    """A step is `begin`, `converge` and `close`, then `accept`. A NAPL adds its storage by `set_napl`."""

    STATE: Declarations = (
        Variable("concentration", "concentration", "mol/m^3", CELL, Role.PRIMARY),
        Variable("shown/concentration", "solution.concentration", "mol/m^3", CELL, Role.HINT),
        Variable("shown/face_flux", "solution.face_flux", "mol/s", FACE, Role.HINT),
        Part("", "account"),
        Part("predictor", "_predictor"),
        Variable("peak", "_peak", "mol/m^3"),
        Variable("ceiling", "_ceiling", "mol/m^3"),
        Variable("is_bounded", "_bounded"),
        Variable("water_volume", "_water", "m^3", CELL),
        Variable("last_water_change", "_water_change.last", "m^3", CELL),
        Variable("sorption_capacity", "_sorption", "m^3", CELL),
        Variable("contraction", "_contraction", role=Role.HINT),
        Part("linear_solver", "system"),
    )

    def __init__(
        self, problem: TransportProblem, species: Species, medium: Medium, napl_moles: Array | None, time: float = 0.0
    ) -> None:
        self.problem, self.species, self.mesh = problem, species, problem.mesh
        self.system = LinearSystem(self.mesh)
        self._use(medium)
        self._exchanges = Exchanges(problem, species, medium, time)
        self._origin: float | None = None  # the last jump before the step that those were made for
        self._gliding = any(schedule.linear for schedule in problem.schedules)
        self.concentration = self._hold(species.initial.copy())
        self._predictor = Predictor(self.concentration)
        self._peak = self._ceiling = max(self.concentration.max(), self._exchanges.largest)
        # Whether nothing can raise the concentration above that ceiling.
        self._bounded = all(reaction.stoichiometry.get(species.name, 0) <= 0 for reaction in problem.reactions)
        self._overshoot = OVERSHOOT
        self.most_mobile: Array | None = None  # what water, gas and solids hold at the ceiling
        self._water, self._water_change = self._storage.water, BdfHistory(self.mesh.size)
        self._in_napl: tuple[Indices, Array, Array] | None = None
        self.reacting: Reacted | None = None
        self._contraction = 1.0  # what a second iteration changes, over what the first did
        self._assembled = False  # whether the system is ready for `close`

        self._rescale()
        self._sorption = self._storage.sorption(self.concentration, self._noise)[0]
        self._coefficients = self._limited()
        self.solution = self._solution()
        self.account = Account(problem, species, self.solution, self._stored(napl_moles))

    def _use(self, medium: Medium) -> None:
        self._medium, self._storage = medium, Storage(self.problem, self.species, medium.flow)
        if self.species.solid:
            self._fluxes = FaceFluxes.closed(self.mesh)
        else:
            dispersion = medium.normal, medium.tangential, medium.diffusion(self.species)
            self._fluxes = FaceFluxes.build(self.mesh, medium.flow.face_flow, *dispersion)

    @property
    def _retention(self) -> Array:
        """The moles that water, gas and solids hold, over the concentration."""
        return self._storage.fluids + self._sorption

    def _limited(self) -> tuple[Array, Array]:
        return self._fluxes.limited(self.concentration, self._noise, self._exchanges.rim)

    def _hold(self, concentration: Array) -> Array:
        concentration[self._exchanges.held] = self._exchanges.held_values
        return concentration

    def _rescale(self) -> None:
        self._scale = max(self.concentration.max(), self._exchanges.largest, REMEMBERED * self._peak)
        self._noise = max(NOISE * self._scale, 1e-150)

    def allow(self, solubility: float, slack: float) -> None:
        """Raise the ceiling to what a NAPL can dissolve, which Raoult's law meets within a relative `slack`."""
        self._ceiling, self._overshoot = max(self._ceiling, solubility), slack

    def begin(self, step: Step, medium: Medium, napl_cells: Indices) -> None:
        most = self.prepare(step, medium, napl_cells)
        self.start = self.account.start(step, most)

    def prepare(self, step: Step, medium: Medium, napl_cells: Indices) -> Array | None:
        """Make the first guess. Returns the most moles that each cell may start from, if there is such a limit."""
        moved = medium is not self._medium
        if moved:
            self._use(medium)
        if moved or step.origin != self._origin or self._gliding:
            self._exchanges = Exchanges(self.problem, self.species, medium, step.input_time)
            self._origin = step.origin
        self._step, self._inverse_time, self._assembled = step, 1 / step.implicit, False
        self._ceiling = max(self._ceiling, self._exchanges.largest)
        # Rising water squeezes the vapour that it displaces into solution.
        self._bounded &= self._exchanges.bounded and not (moved and self._storage.gas.any())
        guess = self._guess(step)
        self.concentration = self._hold(np.clip(guess, 0.0, self._ceiling if self._bounded else None, out=guess))
        self._rescale()

        self.most_mobile = most = None
        if self._bounded:
            sorption = self._storage.sorption(np.full(self.mesh.size, self._ceiling), self._noise)[0]
            most = (self._water + self._water_change.carried(step) + self._storage.gas + sorption) * self._ceiling
            self.most_mobile = most.copy()
            most[napl_cells] = np.inf
        return most

    def _guess(self, step: Step) -> Array:
        return self._predictor.predict(step)

    def set_napl(self, cells: Indices, slope: Array, intercept: Array) -> None:
        """The NAPL in `cells` holds slope·c + intercept moles of this species."""
        self._in_napl, self._assembled = (cells, slope, intercept), False

    def _assemble(self, tangent: bool, limit: bool = True) -> None:
        """Linearise at the present concentration; with `tangent`, the isotherm by its slope instead of its chord."""
        species, storage, exchanges, concentration = self.species, self._storage, self._exchanges, self.concentration
        self._sorption, slope = storage.sorption(concentration, self._noise)
        self._sorbed_weight = self._inverse_time + species.decay * species.decay_sorbed
        self._sorbed = slope if tangent else self._sorption
        local = storage.fluids * self._inverse_time + self._sorbed_weight * self._sorbed + exchanges.loss
        if species.decay:
            local += species.decay * storage.water
        self._right = self.start * self._inverse_time + exchanges.supply
        if self._sorbed is not self._sorption:
            self._right -= self._sorbed_weight * (self._sorption - slope) * concentration
        if self._in_napl is not None:
            cells, napl_slope, intercept = self._in_napl
            local[cells] += napl_slope * self._inverse_time
            self._right[cells] -= np.minimum(intercept, self.start[cells]) * self._inverse_time  # but for rounding
        self._local, self._assembled = local, self._sorbed is self._sorption
        if limit:
            self._coefficients = self._limited()
        self.system.assemble(local, *self._coefficients, exchanges.is_held if len(exchanges.held) else None)
        self._right[exchanges.held] = self.system.diagonal[exchanges.held] * exchanges.held_values

    def _improve(self, reduction: float = 0.03, limit: bool = True) -> Array:
        """One Newton or Picard iteration from the present concentration, with a rough linear solve."""
        self._assemble(tangent=True, limit=limit)
        residual = self.system.residual(self._right, self.concentration)
        change = self.system.correction(residual, reduction)
        if change is None:
            raise self._failure(residual, "the transport equations have no solution")
        return np.maximum(self._along_isotherm(self.concentration + change), 0.0)

    def _along_isotherm(self, result: Array) -> Array:
        """Follow the isotherm to a result and not its tangent, which is nearly vertical in a clean cell."""
        if self.species.isotherm is None:
            return result
        weight, diagonal = self._sorbed_weight, self.system.diagonal
        total = diagonal * result + weight * (self._sorption - self._sorbed) * self.concentration
        noise = max(self._noise, NOISE * result.max())
        linear = np.maximum(diagonal - weight * self._sorbed, ROUNDING * diagonal)
        return self._hold(self._storage.invert(total, linear, weight, self.concentration, noise))

    def converge(self, tolerance: float, most: int = 40) -> bool:
        """Iterate until the concentration's relative change is within the tolerance; False if it only comes near."""
        if self._fluxes.linear and self.species.isotherm is None and self._in_napl is None:
            return True
        mixer, change = None, np.inf
        for iteration in range(most):
            guess = self.concentration
            self.concentration = result = self._improve()
            self._rescale()
            change, before = relative_error(result - guess, result, self._scale), change
            # One iteration will do if a second, at its usual share, would change little. The share is let grow,
            # so that it is measured again before long.
            if iteration < 2:
                self._contraction = max(change / before, 0.02) if iteration and before else 1.15 * self._contraction
                self._contraction = min(self._contraction, 1.0)
            left = change * self._contraction if iteration == 0 and self.species.isotherm is None else change
            overshoots = self._bounded and result.max() > self._ceiling * (1 + self._overshoot) and iteration < 10
            if left <= tolerance and not overshoots:
                return True
            if iteration > 0:
                mixer = mixer or Anderson(1 / (result + SMALL_VALUE * self._scale))
                self.concentration = np.maximum(mixer.next(guess, result), 0.5 * result)
        # A limiter can go on flickering at a level that no longer matters.
        if not change <= 30 * tolerance:
            raise self._failure(result - guess, "the transport equations did not converge")
        return False

    def _accelerate(self, tolerance: float) -> bool:
        """For a steady state on skewed cells, where cross terms undo most of what the matrix holds.

        The iteration is then slow, and needs an acceleration with a long memory of precise, damped steps.
        """
        for iteration in range(600):
            guess = self.concentration
            self.concentration = result = (guess + self._improve(1e-4)) / 2
            self._rescale()
            if (change := 2 * relative_error(result - guess, result, self._scale)) <= tolerance:
                return True
            if iteration % 40 == 0:
                mixer = Anderson(1 / (result + SMALL_VALUE * self._scale), 20)
            self.concentration = np.maximum(mixer.next(guess, result), 0.5 * result)
        self.concentration = result
        return bool(change <= 30 * tolerance)

    def _relax_limiter(self, relaxation: Relaxation) -> None:
        """Move each face's coefficients a part of the way to the limiter's. Any mean of them is as safe as they are."""
        (forward, backward), limited = self._coefficients, self._limited()
        changes = limited[0] - forward, limited[1] - backward
        cells = self.mesh.owners.cells, self.mesh.neighbours.cells
        factors = relaxation.factors(face_fluxes(*cells, *changes, self.concentration))
        self._coefficients = forward + factors * changes[0], backward + factors * changes[1]

    def _insist(self, tolerance: float) -> None:
        """For a steady state on flat cells, where the limiters of a few faces overshoot and stall any acceleration."""
        relaxation, best, stalled = Relaxation(len(self.mesh.owners)), np.inf, 0
        for _ in range(200):
            for _ in range(25):
                self._relax_limiter(relaxation)
                self.concentration = self._improve(0.01, limit=False)
                self._rescale()
            # Relaxed iterations change little in any case, so the test is what a whole one would change.
            relaxed, guess, result = self._coefficients, self.concentration, self._improve(0.01)
            self._coefficients, self._assembled = relaxed, False
            if (change := relative_error(result - guess, result, self._scale)) <= tolerance:
                return
            best, stalled = (change, 0) if change < 0.5 * best else (best, stalled + 1)
            if stalled == 20:  # fresh factors can throw it out of a limit cycle
                relaxation, best = Relaxation(len(self.mesh.owners)), np.inf
        if not change <= 30 * tolerance:
            advice = "Use cells that follow the layers and the flow, or add a [time] table."
            raise StepFailure(self.species.name, worst_place(result - guess), "no steady state was found", advice)

    def close(self, balance: float = BALANCE_TOLERANCE) -> None:
        """Solve tightly, with all coefficients frozen: this is the result, and its fluxes are the ones booked."""
        if not self._assembled:
            self._assemble(tangent=False)
        self.concentration = self.concentration.copy()
        moved = self._moved()
        for _ in range(3):  # again only if the guess was far off, so that the limits were too
            guess_scale, guess_moved = self._scale, moved
            limits = balance * guess_moved, 100 * self._noise
            if not self.system.solve(self._right, self.concentration, *limits):
                residual = self.system.residual(self._right, self.concentration)
                raise self._failure(residual, "the transport equations have no solution")
            self._rescale()
            moved = self._moved()
            if self._scale > 0.1 * guess_scale and moved > 0.5 * guess_moved:
                break
        self.solution = self._solution()

    def _moved(self) -> float:
        """The rate [mol/s] at which the cells are supplied and drained, on balance each."""
        net = self._right - self._local * self.concentration
        net[self._exchanges.held] = 0.0
        # Once a species has been flushed out, its last traces need no more than a sliver of what it once moved.
        past = 1e-5 * self.account.ledger.moved * self._inverse_time
        return float(np.abs(net).sum() + self._exchanges.links.supply.sum() + past)

    def _solution(self) -> Solution:
        owner, neighbour, (forward, backward) = self.mesh.owners.cells, self.mesh.neighbours.cells, self._coefficients
        fluxes = face_fluxes(owner, neighbour, forward, backward, self.concentration)
        return Solution(
            self._exchanges, self.concentration, fluxes, self._storage.decaying(self._sorption), self.reacting
        )

    def truncation_error(self) -> Array:
        """The step's error in each cell's concentration, before the step itself damps it."""
        error = self._predictor.error(self._step, self.concentration)
        error[self._exchanges.held] = 0.0
        if self._step.number == 0 and self._in_napl is not None:
            cells, slope, _ = self._in_napl
            error[cells[slope > 0]] = 0.0  # a NAPL may saturate its pore water at once
        return error

    def as_rate(self, error: Array) -> Array:
        """The residual [mol/s] that an error in the concentration stands for."""
        return error * self._retention * self._inverse_time

    def damped_error(self) -> Array:
        """What the step leaves of its error. A first step gets no such credit: what it damps, it has not resolved."""
        error = self.truncation_error()
        return self.system.estimate(self.as_rate(error)) if self._step.number else error

    def observed_error(self, error: Array, watch: Watch) -> float:
        peak = max(self._peak, self._scale)
        return watch.error(self._step, self.species.name, error, self.concentration, self._predictor.value, peak)

    def error(self, watch: Watch) -> float:
        """The relative error of the step."""
        error = self.damped_error()
        return max(relative_error(error, self.concentration, self._scale), self.observed_error(error, watch))

    def accept(self, napl_moles: Array | None, reacted: Reacted | None = None) -> None:
        self.account.book(self._step, self.solution, self._stored(napl_moles), reacted)
        self._water, self._water_change.last = self._storage.water, self._storage.water - self._water
        self._peak = max(self._peak, self._scale)
        self._predictor.accept(self._step, self.concentration)

    def solve_steady(self, tolerance: float) -> None:
        self._inverse_time, self.start = 0.0, np.zeros(self.mesh.size)
        exchanges = self._exchanges
        self._bounded &= exchanges.bounded
        if not (exchanges.loss.any() or self.species.decay or len(exchanges.held)):
            advice = "Give it a way out (an outflow, decay or a fixed concentration), or add a [time] table."
            raise StepFailure(self.species.name, int(exchanges.supply.argmax()), "it has no steady state", advice)
        if self.mesh.skewed:
            met = False
            with suppress(StepFailure):
                met = self.converge(tolerance, 60)
            if not (met or self._accelerate(tolerance)):
                self._insist(tolerance)
        else:
            self.converge(tolerance, 400)
        self.close()
        self.book_steady()
        # Beside a held boundary, far more mixes to and fro than passes through, which is what the budget counts.
        if (error := self.account.ledger.error) > 4 * BALANCE_TOLERANCE:
            self.close(BALANCE_TOLERANCE * max(BALANCE_TOLERANCE / error, 1e-4))
            self.book_steady()

    def follow(self, earlier: "SpeciesSolver", excavation: Excavation) -> None:
        """Take over the books of the solver that this one replaces after an excavation."""
        self._peak = max(self._peak, earlier._peak)
        self.account.follow(earlier.account, excavation)

    def book_steady(self) -> None:
        cancelling = float(self.system.diagonal @ self.concentration)
        self.account.book_steady(self.solution, self._stored(None), cancelling)

    def _stored(self, napl_moles: Array | None) -> dict[str, Array]:
        stored = self._storage.phases(self.concentration, self._sorption)
        if napl_moles is not None and self.problem.napl is not None:
            stored["napl"] = self.mesh.total(self.problem.napl.cells, napl_moles)
        return stored

    def _failure(self, measure: Array, reason: str) -> StepFailure:
        cell = worst_place(measure)
        return StepFailure(self.species.name, cell, reason, "Refine the grid there, or lower solver.tolerance.")
