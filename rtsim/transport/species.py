"""The implicit step of one species: iterate on the nonlinear terms, then solve one conservative linear system."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.numerics.anderson import Anderson
from rtsim.numerics.budget import Ledger
from rtsim.numerics.fluxes import FaceFluxes, face_fluxes
from rtsim.numerics.history import add_transfers, bounded_start
from rtsim.numerics.linear import ROUNDING, LinearSystem
from rtsim.numerics.stepping import SMALL_VALUE, Step, StepFailure, Trend, relative_error
from rtsim.transport.exchanges import exchanges
from rtsim.transport.medium import Medium
from rtsim.transport.problem import SoluteState, Species, TransportProblem
from rtsim.transport.storage import Storage

BALANCE_TOLERANCE = 1e-8  # of the moles that move in a step
NOISE = 1e-10  # of the largest concentration: what the linear solver does not resolve
REMEMBERED = 1e-3  # of the highest concentration so far: how far down accuracy follows a fading plume
OVERSHOOT = 1e-7


class SpeciesSolver:
    """A step is `begin`, `converge` and `close`, then `accept`. A NAPL adds its storage by `set_napl`."""

    def __init__(self, problem: TransportProblem, species: Species, medium: Medium, napl_moles: Array | None) -> None:
        self.problem, self.species, self.mesh = problem, species, problem.mesh
        self.system = LinearSystem(self.mesh)
        self.terms = problem.terms(species)
        self._medium: Medium | None = None
        self._prepare(medium, 0.0, True)
        self.concentration = species.initial.copy()
        self.concentration[self._held] = self._held_values
        self._peak = self._ceiling = max(self.concentration.max(), self.exchanges.largest)
        self._bounded = True  # whether nothing can raise the concentration above that ceiling
        self._overshoot = OVERSHOOT
        self.most_mobile: Array | None = None  # what water, gas and solids hold at the ceiling
        self._trend = Trend(self.concentration)
        self._assembled = False  # whether the system is ready for `close`
        self._in_napl: tuple[Indices, Array, Array] | None = None

        self._rescale()
        self._sorption = self.storage.sorption(self.concentration, self._noise)[0]
        self._coefficients = self.fluxes.limited(self.concentration, self._noise)
        self._measure()
        stored = self._stored(napl_moles)
        self._amounts = np.sum(list(stored.values()), axis=0)
        self._water = self.storage.water
        self._water_change = np.zeros(self.mesh.size)
        self._transfers, self._gains = np.zeros_like(self.face_flux), np.zeros_like(self._link_rates)
        self.escaped = self.escape_rate = 0.0  # as vapour, to the atmosphere
        self.ledger = Ledger(self.terms, stored, self._by_term(self.face_flux, self._link_rates, 0.0))

    def _prepare(self, medium: Medium, time: float, jumped: bool) -> None:
        """Renew what depends on the flow or on boundary values, if either has changed."""
        problem, species, mesh = self.problem, self.species, self.mesh
        if medium is not self._medium:
            self.storage = Storage(problem, species, medium.flow)
            dispersion = medium.normal, medium.tangential, medium.diffusion(species)
            self.fluxes = FaceFluxes.build(mesh, medium.flow.face_flow, *dispersion)
        elif not jumped:
            return
        self._medium = medium
        self.exchanges = links = exchanges(problem, species, medium, time)
        self._supply, self._loss = mesh.total(links.cells, links.supply), mesh.total(links.cells, links.loss)
        self._held, self._held_values, self._held_terms = problem.held(species, time)
        self._is_held = np.zeros(mesh.size, dtype=bool)
        self._is_held[self._held] = True
        # For the books, decay is one more link in every cell.
        decaying = np.arange(mesh.size if species.decay else 0)
        self._link_cells = np.concatenate([links.cells, decaying])

    def _rescale(self) -> None:
        self._scale = max(self.concentration.max(), self.exchanges.largest, REMEMBERED * self._peak)
        self._noise = max(NOISE * self._scale, 1e-150)

    def allow(self, solubility: float, slack: float) -> None:
        """Raise the ceiling to what a NAPL can dissolve, which Raoult's law meets within a relative `slack`."""
        self._ceiling, self._overshoot = max(self._ceiling, solubility), slack

    def begin(self, step: Step, medium: Medium, napl_cells: Indices) -> None:
        moved = medium is not self._medium
        self._prepare(medium, step.start, step.number == 0)
        self._step, self._inverse_time = step, 1 / step.implicit
        self._ceiling = max(self._ceiling, self.exchanges.largest, self._held_values.max(initial=0.0))
        # Rising water squeezes the vapour that it displaces into solution.
        self._bounded &= self.exchanges.bounded and not (moved and self.species.henry > 0)
        self.concentration = np.clip(self._trend.predict(step), 0.0, self._ceiling if self._bounded else None)
        self.concentration[self._held] = self._held_values
        self._rescale()

        self.most_mobile = most = None
        if self._bounded:
            sorption = self.storage.sorption(np.full(self.mesh.size, self._ceiling), self._noise)[0]
            most = (self._water + step.carry * self._water_change + self.storage.gas + sorption) * self._ceiling
            self.most_mobile = most.copy()
            most[napl_cells] = np.inf
        self._carried = step.carry * self._transfers, step.carry * self._gains
        transfers, gains = self._carried
        start = bounded_start(self.mesh, self._amounts, transfers, self._link_cells, gains, most, self._is_held)
        if start is None:
            raise self._failure(self._amounts, "a cell empties faster than the steps can follow")
        self.start, self._assembled = start, False

    def set_napl(self, cells: Indices, slope: Array, intercept: Array) -> None:
        """The NAPL in `cells` holds slope·c + intercept moles of this species."""
        self._in_napl, self._assembled = (cells, slope, intercept), False

    def _assemble(self, tangent: bool) -> None:
        """Linearise at the present concentration; with `tangent`, the isotherm by its slope instead of its chord."""
        species, storage, concentration = self.species, self.storage, self.concentration
        self._sorption, slope = storage.sorption(concentration, self._noise)
        self._sorbed_weight = self._inverse_time + species.decay * species.decay_sorbed
        self._sorbed = slope if tangent else self._sorption
        local = storage.fluids * self._inverse_time + self._sorbed_weight * self._sorbed + self._loss
        if species.decay:
            local += species.decay * storage.water
        self._right = self.start * self._inverse_time + self._supply
        if self._sorbed is not self._sorption:
            self._right -= self._sorbed_weight * (self._sorption - slope) * concentration
        if self._in_napl is not None:
            cells, napl_slope, intercept = self._in_napl
            local[cells] += napl_slope * self._inverse_time
            self._right[cells] -= intercept * self._inverse_time
        self._local, self._assembled = local, self._sorbed is self._sorption
        self._coefficients = self.fluxes.limited(concentration, self._noise)
        self.system.assemble(local, *self._coefficients, self._is_held if len(self._held) else None)
        self._right[self._held] = self.system.diagonal[self._held] * self._held_values

    def _improve(self) -> Array:
        """One Newton or Picard iteration from the present concentration, with a rough linear solve."""
        self._assemble(tangent=True)
        residual = self._right - self.system.multiply(self.concentration)
        change = self.system.correction(residual, 0.03)
        if change is None:
            raise self._failure(residual, "the transport equations have no solution")
        result = self.concentration + change
        if self.species.isotherm is not None:
            # Follow the isotherm and not its tangent, which is nearly vertical in a clean cell.
            weight, diagonal = self._sorbed_weight, self.system.diagonal
            total = diagonal * result + weight * (self._sorption - self._sorbed) * self.concentration
            noise = max(self._noise, NOISE * result.max())
            linear = np.maximum(diagonal - weight * self._sorbed, ROUNDING * diagonal)
            result = self.storage.invert(total, linear, weight, self.concentration, noise)
            result[self._held] = self._held_values
        return np.maximum(result, 0.0)

    def converge(self, tolerance: float, most: int = 40) -> float:
        """Iterate until the concentration settles. Returns its last relative change."""
        if self.fluxes.linear and self.species.isotherm is None and self._in_napl is None:
            return 0.0
        mixer = None
        for iteration in range(most):
            guess = self.concentration
            self.concentration = result = self._improve()
            self._rescale()
            change = relative_error(result - guess, result, self._scale)
            overshoots = self._bounded and result.max() > self._ceiling * (1 + self._overshoot) and iteration < 10
            if change <= tolerance and not overshoots:
                return change
            if iteration > 0:
                mixer = mixer or Anderson(1 / (result / self._scale + SMALL_VALUE) / self._scale)
                self.concentration = np.maximum(mixer.next(guess, result), 0.5 * result)
        if change > 30 * tolerance:
            raise self._failure(result - guess, "the transport equations did not converge")
        return change

    def close(self) -> None:
        """Solve tightly, with all coefficients frozen: this is the result, and its fluxes are the ones booked."""
        if not self._assembled:
            self._assemble(tangent=False)
        self.concentration = self.concentration.copy()
        moved = self._moved()
        for _ in range(3):  # again only if the guess was far off, so that the limits were too
            guess_scale, guess_moved = self._scale, moved
            limits = BALANCE_TOLERANCE * guess_moved, 100 * self._noise
            if not self.system.solve(self._right, self.concentration, *limits, positive=True):
                residual = self._right - self.system.multiply(self.concentration)
                raise self._failure(residual, "the transport equations have no solution")
            self._rescale()
            moved = self._moved()
            if self._scale > 0.1 * guess_scale and moved > 0.1 * guess_moved:
                break
        self._measure()

    def _moved(self) -> float:
        """The rate [mol/s] at which the cells are supplied and drained, on balance each."""
        net = self._right - self._local * self.concentration
        net[self._held] = 0.0
        # Once a species has been flushed out, its last traces need no more than a sliver of what it once moved.
        return float(np.abs(net).sum() + self._supply.sum() + 1e-5 * self.ledger.moved * self._inverse_time)

    def _measure(self) -> None:
        cells = self.mesh.owners.cells, self.mesh.neighbours.cells
        self.face_flux = face_fluxes(*cells, *self._coefficients, self.concentration)
        self._link_rates = self.exchanges.rates(self.concentration)
        if self.species.decay:
            decaying = self.storage.water + self._sorption if self.species.decay_sorbed else self.storage.water
            self._link_rates = np.concatenate([self._link_rates, -self.species.decay * decaying * self.concentration])

    def error(self) -> float:
        """The relative error of the step, less the part that the step itself damps."""
        error = self._trend.error(self._step, self.concentration)
        error *= (self.storage.fluids + self._sorption) * self._inverse_time
        error[self._held] = 0.0
        return relative_error(self.system.estimate(error), self.concentration, self._scale)

    def accept(self, napl_moles: Array | None) -> None:
        step = self._step
        self._transfers = self._carried[0] + step.implicit * self.face_flux
        self._gains = self._carried[1] + step.implicit * self._link_rates
        stored = self._stored(napl_moles)
        amounts = sum(stored.values(), np.zeros(self.mesh.size))
        growth = amounts - self._amounts
        gains = self._by_term(self._transfers, self._gains, growth)
        rates = self._by_term(self.face_flux, self._link_rates, growth / step.size)
        self.ledger.book(step, gains, rates, stored)
        vapour = np.flatnonzero(self.exchanges.vapour)
        self.escaped, self.escape_rate = self.escaped - self._gains[vapour].sum(), -self._link_rates[vapour].sum()
        self._amounts, self._water, self._water_change = amounts, self.storage.water, self.storage.water - self._water
        self._peak = max(self._peak, self._scale)
        self._trend.accept(step, self.concentration)

    def solve_steady(self, tolerance: float) -> None:
        self._inverse_time, self.start = 0.0, np.zeros(self.mesh.size)
        self._bounded &= self.exchanges.bounded
        if not (self._loss.any() or self.species.decay or len(self._held)):
            advice = "Give it a way out (an outflow, decay or a fixed concentration), or add a [time] table."
            raise StepFailure(self.species.name, int(self._supply.argmax()), "it has no steady state", advice)
        self.converge(tolerance, 400)
        self.close()
        rates = self._by_term(self.face_flux, self._link_rates, 0.0)
        noise = 1e6 * ROUNDING * float(self.system.diagonal @ self.concentration)
        self.ledger = Ledger.steady(self.terms, self._stored(None), rates, noise)

    def _stored(self, napl_moles: Array | None) -> dict[str, Array]:
        stored = self.storage.phases(self.concentration, self._sorption)
        if napl_moles is not None and self.problem.napl is not None:
            stored["napl"] = self.mesh.total(self.problem.napl.cells, napl_moles)
        return stored

    def _by_term(self, transfers: Array, gains: Array, growth: Array | float) -> Array:
        """Gains by term. A source that holds a cell gives it its `growth` and all that it loses otherwise."""
        terms = self.exchanges.terms
        totals = np.bincount(terms, gains[: len(terms)], len(self.terms)).astype(float)
        if self.species.decay:
            totals[-1] = gains[len(terms) :].sum()
        if len(self._held):
            cells, nothing = (self.mesh.owners.cells, self.mesh.neighbours.cells), np.zeros(self.mesh.size)
            given = growth - add_transfers(*cells, nothing, transfers, self._link_cells, gains)
            totals += np.bincount(self._held_terms, given[self._held], len(self.terms))
        return totals

    def state(self) -> SoluteState:
        links, outer = self.exchanges, self.mesh.boundary
        on_face, known = links.faces >= 0, np.isfinite(links.surface)
        surface = self.concentration.take(outer.cells)
        surface[links.faces[known]] = links.surface[known]
        influx = np.bincount(links.faces[on_face], links.rates(self.concentration)[on_face], len(outer))
        return SoluteState(self.concentration, surface, self.face_flux, influx)

    def _failure(self, measure: Array, reason: str) -> StepFailure:
        cell = int(np.nan_to_num(np.abs(measure), nan=np.inf).argmax())
        return StepFailure(self.species.name, cell, reason, "Refine the grid there, or lower solver.tolerance.")
