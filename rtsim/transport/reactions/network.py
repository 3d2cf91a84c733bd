"""The coupled implicit step of all reacting species. It has the same stages as the step of a single species."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import call

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.core.state import CELL, Part, Variable
from rtsim.core.step import Step, StepFailure, worst_place
from rtsim.solvers.error_control import EQUILIBRIUM, REACTING, Watch
from rtsim.solvers.newton import halve_cycles, newton
from rtsim.transport.account import Reacted
from rtsim.transport.geochemistry.problem import Factors
from rtsim.transport.medium import Medium
from rtsim.transport.reactions.component import Component
from rtsim.transport.reactions.equations import NetworkEquations
from rtsim.transport.reactions.extents import Extents
from rtsim.transport.reactions.rates import Media, as_arrays, expect_products, shortest_lifetime
from rtsim.transport.reactions.zones import reacting_zones

BALANCE = 3e-7  # the mass imbalance allowed, relative to the moles moved so far; a tenth of this at an output
MOST_ITERATIONS = 40
UNSOLVED = 0.2  # the fraction of the tolerance for the error that Newton's method leaves
TRACE = 1e-7  # relative to a species' `level`: below about this, a rate of an order under one becomes first-order
# The first step, as a fraction of the shortest lifetime of a reactant. Competing reactions get their true shares only
# in steps that resolve that lifetime.
INITIAL_STEP = 0.01


def _flicker(tolerance: float, most: int, iteration: int) -> float:
    """Return the relative change that the flux limiters may still make in this one of at `most` iterations.

    The allowance grows with the iterations, since the limiters may never quite converge.
    """
    return tolerance * min(2.0 ** max(iteration - most // 8, 0), 0.75 * most)


class NetworkSolver:
    """The solver of a reaction network.

    The "core" species are solved together by Newton's method. They are those on which a rate depends, those with
    nonlinear terms, and the components of a NAPL. The others are end products. `components` lists the core first.
    """

    STATE = (
        Part("", "extents"),
        Part("", "_equations"),
        Variable("reacting_volumes", "_volumes", "m^3", CELL),
    )

    def __init__(
        self, components: Sequence[Component], medium: Medium, each: Callable, time: float, factors: Factors
    ) -> None:
        problem = components[0].problem
        self._reactions, self._each, self._steady = problem.reactions, each, False
        # No rate depends on an end product. If its terms are linear too, it is solved alone, after the rest.
        tied = {factor.species for reaction in self._reactions for factor in reaction.factors}
        tied |= {problem.species[place].name for place in (problem.napl.components if problem.napl else ())}
        self._core = [one for one in components if one.species.name in tied or one.nonlinear] or [components[0]]
        self._products = [component for component in components if component not in self._core]
        self.components = components = self._core + self._products
        self._named = {component.species.name: component for component in components}
        whole = as_arrays(self._reactions, list(self._named))
        self._network = whole._replace(stoichiometry=whole.stoichiometry[: len(self._core)])
        # Whether a rate can switch on and off as a front passes.
        self._switches = not all(reaction.is_first_order for reaction in self._reactions)
        self._stoichiometry = whole.stoichiometry
        self._media, self._time = Media(self._reactions), time
        self._media.factors = factors
        self._zones = reacting_zones(components, self._network, self._media)
        self._equations = NetworkEquations(self._core, self._network, self._zones, each)
        self.extents = Extents(components, whole.stoichiometry, each)
        self._use(medium)
        self._find_levels()
        self._equations.begin(self._media.volumes(self._volumes, self._time), self._time)
        for component, reacting in zip(components, self._reacting(), strict=True):
            component.settle(reacting)
            component.account.open(component.solution)
        self.initial_step = INITIAL_STEP * shortest_lifetime(self._core, self._equations.production)

    @property
    def rates(self) -> Array:
        """The rates [mol/s] by reaction and cell, in the flowing water and all zones together."""
        return sum((zone.rates for zone in self._zones), self._equations.rates)

    def _use(self, medium: Medium) -> None:
        self._medium, water = medium, medium.flow.water_content * self.components[0].mesh.volumes
        self._volumes = np.array([water, *(self._named[name].capacity for name in self._media.sorbed)])

    def _find_levels(self) -> None:
        """Update each species' expected concentration, and the trace level that regularises orders under one."""
        expect_products(self._reactions, self._named)
        self._network.traces[:] = [max(TRACE * component.level, 1e-60) for component in self.components]

    def begin(self, step: Step, medium: Medium, factors: Factors) -> None:
        self._media.factors = factors
        ceilings = self._each(lambda component: component.prepare(step, medium), self.components)
        if medium is not self._medium:
            self._use(medium)
        self.extents.start(step, ceilings)
        most = max(component.displaced for component in self.components)
        for component in self.components:
            component.most_moved = most
        self._step, self._time, self._begun = step, step.input_time, False

    def converge(
        self, tolerance: float, balance: float = BALANCE, most: int = MOST_ITERATIONS, cells: Indices | None = None
    ) -> int:
        """Iterate until the equations are within `tolerance` and the moles within `balance`. Return the iterations.

        A step has at least one iteration. If `cells` are given, this call makes at least one, with them in the active
        set.
        """
        if not self._begun:
            self._each(Component.linearise, self.components)
            self._find_levels()
            self._equations.begin(self._media.volumes(self._volumes, self._time), self._time)
            self._begun, self._iterated = True, False
        count = 0

        def misfit(iteration: int) -> float:
            nonlocal count
            count, allowed = iteration, _flicker(tolerance, most, iteration)
            unsettled = any(self._each(partial(Component.relinearise, tolerance=allowed), self._core))
            self._residual = residual = self._equations.residual(UNSOLVED * tolerance, balance)
            if np.isnan(residual.excess).any() or not np.isfinite(residual.sizes).all():
                return np.nan
            if iteration == 0 and cells is not None:
                residual.relative[cells], unsettled = np.maximum(residual.relative[cells], 1.0), True
            return max(residual.excess.max(), 2.0 * (unsettled or not self._iterated))

        def direction() -> Array:
            self._iterated = True
            return self._equations.direction(self._residual, everywhere=self._steady or count > 8)

        if newton(misfit, direction, self._equations.move, most - 1, halve_cycles).converged:
            return count
        residual = self._residual
        cell = worst_place(residual.values[residual.worst])
        advice = "Look for a rate that grows without limit, or for a half-saturation constant that is next to nothing."
        raise StepFailure(self._core[residual.worst].species.name, cell, "the reactions did not converge", advice)

    def _close(self, tolerance: float, balance: float, most: int) -> list[Callable[[], None]]:
        """Solve the coupled species, and return a task that finishes each component. The tasks can run in parallel."""
        self._iterations = self.converge(tolerance, balance, most)
        self._left = [*self._residual.values, *np.zeros((len(self._products), 0))]
        reacting = self._reacting()

        def close(row: int) -> None:
            if row >= len(self._core):
                production, allowance = reacting[row].by_cell, partial(_flicker, tolerance, most)
                if self._zones:
                    own = self._stoichiometry[row]
                    production = sum((zone.supply(row, own) for zone in self._zones), own @ self._equations.rates)
                self._left[row] = self.components[row].solve_alone(production, allowance, most, balance)
            self.components[row].settle(reacting[row])

        return [partial(close, row) for row in reversed(range(len(self.components)))]

    def prepare_responses(self) -> None:
        """Add the derivative of each core species' consumption to its own `system`, for the NAPL's iteration."""
        for component, sink in zip(self._core, self._equations.own_slopes(), strict=True):
            component.respond_with(sink)

    def close(self, tolerance: float, watch: Watch | None) -> None:
        """Finish the step.

        With a `watch`, the core species' errors are estimated in parallel with that. This is valid only if no split
        operator will correct the result.
        """
        step, self._measures = self._step, dict[Component, tuple[float, float]]()
        tasks = self._close(2 * tolerance, BALANCE * (0.1 if step.end == step.stop else 1.0), MOST_ITERATIONS)
        if watch is not None:
            tasks.insert(len(self._products), partial(self._measure_core, watch))
        self._each(call, tasks)

    def _measure_core(self, watch: Watch) -> None:
        """Estimate the damped local truncation errors of the core species."""
        if self._step.number == 0:
            errors = [component.damped_error() for component in self._core]
        else:  # Reactions damp a step's error as transport does, and pass it on to other species.
            errors = list(self._equations.damped(np.array([one.truncation()[1] for one in self._core])))
        self._measures = {one: one.error_sizes(error, watch) for one, error in zip(self._core, errors, strict=True)}

    def errors(self, tolerance: float, watch: Watch) -> list[float]:
        """Return each component's local truncation error, divided by the tolerance."""
        if not self._measures:
            self._measure_core(watch)
        step, of_products = self._step, [one.error_sizes(one.damped_error(), watch) for one in self._products]
        relative, shared = np.array([*self._measures.values(), *of_products]).T
        sharp = np.array([component.sharpens for component in self.components])
        of_fronts = EQUILIBRIUM.weigh(step, relative)
        if self._switches:
            # A species that is mainly transported gets no extra allowance: its front is real, and carries errors along.
            reacting = np.array([component.reactivity(step) for component in self.components]) ** 2
            relative = REACTING.shared(reacting).weigh(step, relative)
        # An error that all cells share, as in a batch reactor, never fades, so it gets no allowance.
        return list(np.maximum(np.where(sharp, of_fronts, relative), shared) / tolerance)

    def splitting_errors(self, factors: Factors) -> dict[str, Array]:
        """Return each core species' error from using rates that were computed before the geochemistry's correction.

        `factors` are the rates' geochemical factors after that correction.
        """
        solved = self._equations.production_at([one.concentration for one in self._core], None)
        self._media.factors = factors
        volumes = self._media.volumes(self._volumes, self._time)
        errors = self._equations.damped(
            self._equations.production_at([one.result for one in self._core], volumes) - solved
        )
        return {one.species.name: error * ~one.held for one, error in zip(self._core, errors, strict=True)}

    def pseudo_step(
        self, states: Sequence[Array], inverse_time: float, tolerance: float, balance: float, most: int
    ) -> int:
        """Solve a pseudo-time step from the concentrations `states`, and return the number of iterations."""
        for component, state in zip(self.components, states, strict=True):
            component.pseudo_step(state, inverse_time)
        self._steady, self._begun = True, False
        self._each(call, self._close(tolerance, balance, most))
        return self._iterations

    def _reacting(self) -> list[Reacted]:
        """Return each component's present net production [mol/s], by cell and by reaction."""
        # With zones, the equations have only the net effect on the flowing water, so the production is recomputed.
        rates, known = self.rates, 0 if self._zones else len(self._core)
        self._production = [*self._equations.production[:known], *self._stoichiometry[known:] @ rates]
        return self.extents.shared_out(self._production, partition.total(rates))

    def reacted(self) -> list[Reacted]:
        """Accept the step's extents of reaction, and return each component's gain from them."""
        return self.extents.accept(self._step, self.rates, self._production, self._left)
