"""The implicit step of all species that react, taken together. It has the same stages as that of a single species."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import call

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core.state import CELL, Part, Variable
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.solvers.error_control import Watch
from rtsim.transport.account import Reacted
from rtsim.transport.medium import Medium
from rtsim.transport.reactions.component import Component
from rtsim.transport.reactions.equations import Newton
from rtsim.transport.reactions.extents import Extents
from rtsim.transport.reactions.rates import as_arrays, expect_products, shortest_lifetime, switches

BALANCE = 3e-7  # of the moles that have moved so far; a tenth of it at an output
MOST_ITERATIONS = 40
UNSOLVED = 0.2  # of the tolerance, for what Newton's method leaves
TRACE = 1e-7  # of a species' level: below about this, a rate of an order under one fades out
INITIAL_STEP = (
    0.01  # of the shortest lifetime: reactions that compete get their true shares only in steps that follow it
)
# Reaction fronts that pass from cell to cell send out ripples, which come from the grid and are soon forgotten. So the
# tolerance is wider for a species that mainly reacts, and wider still where ripples would force very short steps.
REACTING, RIPPLES = 4, 16


def _allowances(tolerance: float, most: int) -> Iterator[float]:
    """For each iteration, what the limiters may still change. They can go on flickering where it no longer matters."""
    return (tolerance * min(2.0 ** max(iteration - most // 8, 0), 0.75 * most) for iteration in range(most))


class NetworkSolver:
    STATE = (
        Part("", "extents"),
        Part("", "_newton"),
        Variable("reacting_volumes", "_volumes", "m^3", CELL),
    )

    def __init__(self, components: Sequence[Component], medium: Medium, each: Callable) -> None:
        problem = components[0].problem
        self._reactions, self._each, self._steady = problem.reactions, each, False
        # An end product has no say in any rate. If it is linear too, it is solved alone, after the rest.
        tied = {factor.species for reaction in self._reactions for factor in reaction.factors}
        tied |= {problem.species[place].name for place in (problem.napl.components if problem.napl else ())}
        self._core = [one for one in components if one.species.name in tied or one.species.isotherm] or [components[0]]
        self._products = [component for component in components if component not in self._core]
        self.components = components = self._core + self._products
        self._named = {component.species.name: component for component in components}
        whole = as_arrays(self._reactions, list(self._named))
        self._network = whole._replace(stoichiometry=whole.stoichiometry[: len(self._core)])
        self._of_products = whole.stoichiometry[len(self._core) :]
        self._switches = any(map(switches, self._reactions))
        self._newton = Newton(self._core, self._network, each)
        self.extents = Extents(components, whole.stoichiometry, each)
        self._use(medium)
        self._find_levels()
        self._newton.begin(self._volumes)
        for component, reacting in zip(components, self._reacting(), strict=True):
            component.settle(reacting)
            component.account.open(component.solution)
        self.initial_step = INITIAL_STEP * shortest_lifetime(self._core, self._newton.production)

    @property
    def rates(self) -> Array:
        """mol/s, by reaction and cell."""
        return self._newton.rates

    def _use(self, medium: Medium) -> None:
        self._medium, water = medium, medium.flow.water_content * self.components[0].mesh.volumes
        sorbed = dict.fromkeys(reaction.sorbed for reaction in self._reactions if reaction.sorbed)
        self._volumes = np.array([water, *(self._named[name].capacity for name in sorbed)])

    def _find_levels(self) -> None:
        expect_products(self._reactions, self._named)
        self._network.traces[:] = [max(TRACE * component.level, 1e-60) for component in self.components]

    def begin(self, step: Step, medium: Medium, napl_cells: Indices) -> None:
        ceilings = self._each(lambda component: component.prepare(step, medium, napl_cells), self.components)
        if medium is not self._medium:
            self._use(medium)
        self.extents.start(step, ceilings)
        most = max(component.displaced for component in self.components)
        for component in self.components:
            component.most_moved = most
        self._step, self._begun = step, False

    def converge(
        self, tolerance: float, balance: float = BALANCE, most: int = MOST_ITERATIONS, cells: Indices | None = None
    ) -> None:
        """Iterate until the equations are solved within the tolerance, and the moles balance.

        There is one iteration in any case, and it takes in `cells`.
        """
        if not self._begun:
            self._each(Component.linearise, self.components)
            self._find_levels()
            self._newton.begin(self._volumes)
            self._begun, self._iterated = True, False
        excesses = []
        for iteration, allowed in enumerate(_allowances(tolerance, most)):
            unsettled = any(self._each(partial(Component.relinearise, tolerance=allowed), self._core))
            self._residual = residual = self._newton.residual(UNSOLVED * tolerance, balance)
            if np.isnan(residual.excess).any() or not np.isfinite(residual.sizes).all():
                break
            if iteration == 0 and cells is not None:
                residual.relative[cells] = np.maximum(residual.relative[cells], 1.0)
            elif self._iterated and residual.excess.max() <= 1 and not unsettled:
                return
            excesses.append(residual.excess.max())
            hard = iteration > 8
            cycling = hard and 0.7 < excesses[-1] / (excesses[-3] + 1) < 1.4
            self._newton.improve(residual, everywhere=self._steady or hard, share=0.5 if cycling else 1.0)
            self._iterated = True
        cell = worst_place(residual.values[residual.worst])
        advice = "Look for a rate that grows without limit, or for a half-saturation constant that is next to nothing."
        raise StepFailure(self._core[residual.worst].species.name, cell, "the reactions did not converge", advice)

    def _close(self, tolerance: float, balance: float, most: int) -> list[Callable[[], None]]:
        """Solve the core. Returns what is left to do for each component, which can be done side by side."""
        self.converge(tolerance, balance, most)
        self._left = [*self._residual.values, *np.zeros((len(self._products), 0))]
        reacting = self._reacting()

        def close(row: int) -> None:
            if row >= len(self._core):
                production, allowances = reacting[row].by_cell, _allowances(tolerance, most)
                self._left[row] = self.components[row].solve_alone(production, allowances, balance)
            self.components[row].settle(reacting[row])

        return [partial(close, row) for row in reversed(range(len(self.components)))]

    def prepare_responses(self) -> None:
        """For a NAPL's iteration, which asks each component's own `system` how it responds."""
        for component, sink in zip(self._core, self._newton.own_slopes(), strict=True):
            component.respond_with(sink)

    def finish(self, tolerance: float, watch: Watch) -> list[float]:
        """Solve the step to its end, and return each component's error over the tolerance."""
        step, errors = self._step, list[Array]()
        tasks = self._close(2 * tolerance, BALANCE * (0.1 if step.end == step.stop else 1.0), MOST_ITERATIONS)

        def measure_core() -> None:
            if step.number == 0:
                errors.extend(component.damped_error() for component in self._core)
            else:  # Reactions damp a step's error as transport does, and pass it on to other species.
                rates = [component.as_rate(component.truncation_error()) for component in self._core]
                errors.extend(self._newton.damped(np.array(rates)))

        tasks.insert(len(self._products), measure_core)
        self._each(call, tasks)
        errors += [component.damped_error() for component in self._products]
        pairs = list(zip(self.components, errors, strict=True))
        relative, shared = np.array([component.error_sizes(error) for component, error in pairs]).T
        relative = np.maximum(relative, [component.observed_error(error, watch) for component, error in pairs])
        if self._switches:
            # Not for a species that mainly travels: its front is real, and carries its errors along.
            reacting = np.array([component.reactivity(step) for component in self.components]) ** 2
            rippled = relative / (1 + (RIPPLES - 1) * reacting)
            relative = np.maximum(np.minimum(relative / (1 + (REACTING - 1) * reacting), step.smooth_error), rippled)
        # An error that all cells share, as in a batch, is never forgotten.
        return list(np.maximum(relative, shared) / tolerance)

    def pseudo_step(
        self, states: Sequence[Array], inverse_time: float, tolerance: float, balance: float, most: int
    ) -> None:
        """Solve a step from these concentrations towards the steady state."""
        for component, state in zip(self.components, states, strict=True):
            component.pseudo_step(state, inverse_time)
        self._steady, self._begun = True, False
        self._each(call, self._close(tolerance, balance, most))

    def _reacting(self) -> list[Reacted]:
        self._production = [*self._newton.production, *self._of_products @ self.rates]
        return self.extents.shared_out(self._production, self.rates.sum(axis=1))

    def reacted(self) -> list[Reacted]:
        """Keep the step's extents, and return what they bring each component."""
        return self.extents.accept(self._step, self.rates, self._production, self._left)
