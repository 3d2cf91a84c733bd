"""A species as a component of a reaction network, which solves for its concentration and its reaction term."""

from collections.abc import Callable, Sequence

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.core import partition
from rtsim.core.state import Variable
from rtsim.core.step import Step
from rtsim.solvers.error_control import SMALL_VALUE, Watch, relative_error, shared_error
from rtsim.solvers.linear.solver import VANISHED
from rtsim.solvers.newton import newton
from rtsim.transport.account import Reacted
from rtsim.transport.medium import Medium
from rtsim.transport.problem import Species, TransportProblem
from rtsim.transport.reactions.residuals import Balance, allowed_imbalance
from rtsim.transport.species import SpeciesSolver, unbalanced
from rtsim.transport.terms.term import Term

SEED = 0.05  # the error scale of biomass, relative to its lowest initial value. It is low because biomass can regrow
FLUSHED = 1e-50  # relative to the largest value: smaller ones are set to zero, since denormal numbers are slow
LEAST = 1e-30  # mol/m³: the concentration scale of a species that is absent everywhere
CHORD_ITERATIONS = 6
PRODUCT = 1e-2  # the least error scale of a product, relative to the concentration that reactions could produce


class Component(SpeciesSolver):
    """The solver of one reacting species. It assembles transport and storage, and the network adds the reactions."""

    STATE = (
        *SpeciesSolver.STATE,
        Variable("expected_peak", "level", "mol/m^3"),
        Variable("seed", "_seed", "mol/m^3"),
    )

    def __init__(
        self, problem: TransportProblem, species: Species, medium: Medium, shared: Sequence[Term], time: float = 0.0
    ) -> None:
        super().__init__(problem, species, medium, shared, time)
        name = species.name
        self._autocatalytic = any(
            reaction.stoichiometry.get(name, 0) > 0
            and any(one.species == name and one.vanishes for one in reaction.factors)
            for reaction in problem.reactions
        )
        self._seed = partition.smallest(species.initial[species.initial > 0]) if species.solid else np.inf
        self.level = self.ceiling  # the highest concentration that is to be expected
        self.most_moved = 0.0  # the most that any component has `displaced`
        self.owed = 0.0  # the deficit [mol] of the cells whose starting amount was negative and was set to zero

    @property
    def held(self) -> Mask:
        """The cells whose balances are not solved here: fixed-concentration cells and MPI ghost cells."""
        return self.exchanges.is_given

    @property
    def capacity(self) -> Array:
        """Moles per unit of concentration, in water and on solids."""
        return self.storage.water + self.storage.sorption

    @property
    def error_scale(self) -> float:
        if self._autocatalytic:
            return min(self.scale, max(SEED * self._seed, 1e-6 * self.scale))
        return max(self.scale, PRODUCT * self.level)

    @property
    def negligible(self) -> float:
        """The concentration below which an iterate is set to zero.

        It is zero for a species with a nonlinear isotherm, whose Newton updates are tiny at first.
        """
        return 0.0 if self.species.isotherm else FLUSHED * self.scale

    @property
    def _so_far(self) -> float:
        """The moles moved so far, capped at `most_moved`, as a rate [mol/s] over the implicit part of the step."""
        return float(min(self.account.ledger.moved, self.most_moved) * self._inverse_time)

    @property
    def displaced(self) -> float:
        """The moles that have moved so far, not counting those that opposed reactions have passed back and forth."""
        ledger = self.account.ledger
        outer = (
            abs(gain) for term, gain in zip(ledger.terms, ledger.gains, strict=True) if not term.startswith("reaction:")
        )
        return max(ledger.changed, sum(outer))

    def moles_at(self, concentration: float) -> Array:
        """Return the moles that each cell and its zones would hold at one uniform concentration."""
        zones = (capacity for term in self.terms.values() for _, capacity in term.fields().values())
        return sum((capacity * concentration for capacity in zones), self.storage.moles_at(concentration))

    def _guess(self, step: Step) -> Array:
        return self._predictor.cautious(step)

    def linearise(self) -> None:
        """Assemble transport and storage at the present concentration."""
        self._assemble(tangent=True)
        self._limited_at, self._relimited, self.assembled = self.concentration, 0, True
        # What a source or a NAPL is about to bring counts too.
        coming = partition.largest(partition.own(self._right / np.maximum(self.system.diagonal, VANISHED)))
        self.level = max(self.level, self.ceiling, self.scale, coming)

    def relinearise(self, tolerance: float) -> bool:
        """Update the linearisation of the nonlinear terms, and also the flux limiters if their change may matter.

        Return whether the new limiters change the concentration by more than the `tolerance`.
        """
        concentration, scale = self.concentration, self.error_scale
        change = 0.0 if self._fluxes.linear else relative_error(concentration - self._limited_at, concentration, scale)
        due = change * self._contraction > tolerance
        if self.nonlinear or not self.assembled:
            self._assemble(tangent=True, limit=False)
            self.assembled = True
        if not due:
            return False
        before, old = self.residual(), self.coefficients
        new = self.limited()
        # Under-relax, since the limiters can oscillate. Any mean of limited coefficients still conserves mass and keeps
        # concentrations non-negative.
        if self._relimited:
            share = min(0.5, 4 / self._relimited)
            new = old[0] + share * (new[0] - old[0]), old[1] + share * (new[1] - old[1])
        self.coefficients = new
        self._assemble(tangent=True, limit=False)
        self._limited_at, self._relimited = concentration, self._relimited + 1
        effect = relative_error(self.system.estimate(self.residual() - before), concentration, scale)
        self._contraction = min(max(effect / change, 0.02), 1.0)
        return effect > tolerance

    def residual(self) -> Array:
        """Return the residual of transport and storage [mol/s], without the reactions."""
        return self.system.residual(self._right, self.concentration)

    def balance(self) -> Balance:
        """Return the transport and storage part of the equations, for the test of convergence."""
        return Balance(
            concentration=self.concentration,
            held=self.held,
            residual=self.residual(),
            right=self._right,
            local=self._local,
            diagonal=self.system.diagonal,
            entering=float(partition.summed(np.maximum(self.exchanges.links.rates(self.concentration), 0.0).sum())),
            so_far=self._so_far,
            owed=self.owed * self._inverse_time,
            floor=float(SMALL_VALUE * self.error_scale + LEAST),
        )

    def move_to(self, concentration: Array) -> Array:
        """Take Newton's next iterate, correct it for the curvature of any isotherm, and return it."""
        self.concentration = partition.exchange(self._along_isotherm(concentration))
        self.rescale()
        return self.concentration

    def solve_alone(self, production: Array, allowance: Callable[[int], float], most: int, balance: float) -> Array:
        """Solve the step of an end product, whose `production` [mol/s] does not depend on it. Return the residual.

        `allowance` gives the limiters' tolerance for each iteration, of which there are at most `most`. `balance` is
        the relative tolerance of the mass balance.
        """
        production = production * ~self.held
        # Rough solutions will do to bring the limiter up to date, and to find the chord of a split operator's term.
        for _ in range(CHORD_ITERATIONS if self.nonlinear else not self._fluxes.linear):
            before, change = self.concentration, self.system.correction(self.residual() + production, 0.1)
            after = self.move_to(before if change is None else np.maximum(before + change, 0.0))
            if not self.nonlinear or relative_error(after - before, after, self.error_scale) < allowance(0):
                break
            self._assemble(tangent=True, limit=False)
        if self.nonlinear:
            self._assemble(tangent=False, limit=False)
        solved, tolerance = None, 0.0

        def misfit(iteration: int) -> float:
            """Return zero once an update of the limiters leaves the matrix that was solved unchanged, else infinity."""
            nonlocal tolerance
            if iteration < most:
                self.relinearise(tolerance := allowance(iteration))
            return 0.0 if self.system.entries is solved else np.inf

        def direction() -> Array:
            nonlocal solved
            right, solved, guess = self._right + production, self.system.entries, self.concentration
            moved = partition.summed(unbalanced(right, self._local, guess, self.held))
            self.concentration = guess.copy()
            total = allowed_imbalance(balance, moved, self._so_far, self.owed * self._inverse_time)
            self._solve(right, total, 0.2 * tolerance * SMALL_VALUE * self.error_scale)
            return self.concentration - guess

        newton(misfit, direction, lambda _: None, most)  # each solve has moved the concentration already
        return self.residual() + production

    def settle(self, reacting: Reacted) -> None:
        """Take the present concentration as the step's result."""
        self.reacting = reacting
        self.solution = self._solution()
        self._contraction = min(1.15 * self._contraction, 1.0)  # the estimate grows, so that it is soon measured again

    def error_sizes(self, error: Array, watch: Watch) -> tuple[float, float]:
        """Return the largest relative measure of a step's `error`, and the part of it that all cells share."""
        floor = SMALL_VALUE * (self.error_scale if self._autocatalytic else self.level) + LEAST
        sizes = relative_error(error, self.result, self.error_scale), self.other_errors(error, watch)
        return float(np.max(sizes)), shared_error(error, self.result, floor)

    def reactivity(self, step: Step) -> float:
        """Return the moles that react in a step divided by the change in the cells' storage, but at most one."""
        assert self.reacting is not None
        changed = partition.total(self.retention * np.abs(self.result - self.accepted))
        reacted = step.size * np.abs(self.reacting.by_reaction).sum()
        return float(reacted / (max(reacted, changed) + VANISHED))

    def respond_with(self, sink: Array) -> None:
        """Assemble `system` with the derivative `sink` [m³/s] of the species' consumption, for a NAPL's iteration."""
        self.system.assemble(
            self._local + sink, *self.coefficients, self.held if partition.anywhere(self.held) else None
        )
        self.assembled = False

    def pseudo_step(self, concentration: Array, inverse_time: float) -> None:
        """Begin a pseudo-time step from a concentration towards the steady state."""
        self.concentration, self._contraction = concentration, 1.0
        self.prepare_steady(inverse_time)
        self.rescale()

    def stored_share(self) -> float:
        """Return storage as a fraction of all gains and losses in a pseudo-time step. It is zero in a steady state."""
        assert self.reacting is not None
        storing = (
            partition.total(np.abs(self.retention * self.concentration - self.start) * ~self.held) * self._inverse_time
        )
        passing = np.abs(self.reacting.by_reaction).sum() + partition.summed(self.exchanges.links.supply.sum())
        return float(storing / (storing + passing + partition.dot(self.exchanges.loss, self.concentration) + VANISHED))
