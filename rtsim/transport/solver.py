"""One time step of all species, their reactions and the NAPL. Uncoupled species are solved on separate threads."""

from collections.abc import Callable

import numpy as np

from rtsim.core import partition
from rtsim.core.state import Part
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState
from rtsim.solvers.error_control import NO_WATCH, RECEDING_NAPL, Watch, after_napl
from rtsim.transport.account import Reacted
from rtsim.transport.geochemistry.solver import GeochemistrySolver
from rtsim.transport.medium import Medium
from rtsim.transport.napl.dissolution import NaplSolver, NaplTerm
from rtsim.transport.napl.moving import MovingNaplSolver
from rtsim.transport.problem import TransportProblem
from rtsim.transport.reactions.component import Component
from rtsim.transport.reactions.network import NetworkSolver
from rtsim.transport.species import SpeciesSolver
from rtsim.transport.steady import solve_network, solve_species

# Fractions of the tolerance:
ITERATION_SHARE = 0.3  # for the error that a species' nonlinear iteration leaves
RAOULT_SHARE = 0.1  # for the departure of a NAPL's mole fractions from a sum of one
STEADY_SHARE = 0.003  # for the iteration towards a steady state


class TransportSolver:
    """The solver that coordinates the species, the reaction network, the NAPL and the geochemistry."""

    STATE = (
        Part("species", "_by_name"),
        Part("reactions", "network"),
        Part("napl", "napl"),
        Part("geochemistry", "geochemistry"),
    )

    def __init__(
        self,
        problem: TransportProblem,
        flow: FlowState,
        tolerance: float,
        each: Callable,
        time: float = 0.0,
        watch: Watch = NO_WATCH,
        cores: int = 1,
    ) -> None:
        """Set up the solvers, taking the problem's initial values as those at `time`.

        `each` maps a function over items, perhaps in parallel. `cores` is the number that PHREEQC may use.
        """
        self.problem, self._tolerance, self._each, self._watch = problem, tolerance, each, watch
        self.medium = Medium(problem, flow)
        napl = problem.napl
        of_napl = zip(napl.components, napl.moles, strict=True) if napl else ()
        terms = {place: NaplTerm(problem.mesh, napl.cells, moles) for place, moles in of_napl if napl}
        self.geochemistry = geochemistry = (
            GeochemistrySolver(problem, tolerance, cores) if problem.geochemistry else None
        )
        handovers = geochemistry.terms if geochemistry else {}
        reacting = {
            name for one in problem.reactions for name in (*one.stoichiometry, *(part.species for part in one.factors))
        }
        self.solvers = [
            (Component if species.name in reacting else SpeciesSolver)(
                problem, species, self.medium, list(filter(None, [terms.get(place), handovers.get(species.name)])), time
            )
            for place, species in enumerate(problem.species)
        ]
        self._by_name = {solver.species.name: solver for solver in self.solvers}
        components = [solver for solver in self.solvers if isinstance(solver, Component)]
        self._alone = [solver for solver in self.solvers if solver not in components]
        # These carry the signed balances, whose errors the geochemistry measures by pair.
        self._hidden = problem.geochemistry.hidden if problem.geochemistry else []
        self._judged = [solver for solver in self._alone if solver.species.name not in self._hidden]
        if geochemistry:
            geochemistry.tie(self._by_name, flow)
        factors = geochemistry.factors() if geochemistry else {}
        self.network = NetworkSolver(components, self.medium, self._each, time, factors) if components else None
        self.napl: NaplSolver | None = None
        if napl is not None:
            self.napl = (MovingNaplSolver if napl.mobile else NaplSolver)(
                problem,
                napl,
                {self.solvers[place]: term for place, term in terms.items()},
                self._each,
                RAOULT_SHARE * tolerance,
            )

    def solve_steady(self) -> None:
        self._each(lambda solver: solve_species(solver, STEADY_SHARE * self._tolerance), self._alone)
        if self.network is not None:
            solve_network(self.network, STEADY_SHARE * self._tolerance)

    def attempt(self, step: Step, flow: FlowState) -> float:
        """Solve a step, given the flow at its end, and return its error divided by the tolerance."""
        if flow is not self.medium.flow:
            self.medium = Medium(self.problem, flow)
        napl, network, geochemistry, tolerance = self.napl, self.network, self.geochemistry, self._tolerance
        factors = geochemistry.predict(step) if geochemistry else {}
        if napl is not None:
            napl.prepare(flow)
        self._each(lambda solver: solver.begin(step, self.medium), self._alone)
        if network is not None:
            network.begin(step, self.medium, factors)
        if napl is not None:
            napl.begin(step, self.medium)
            self._converge_napl(napl, tolerance)

        errors: dict[SpeciesSolver, float] = {}

        def judge(solver: SpeciesSolver) -> None:
            errors[solver] = solver.error(self._watch) / tolerance

        def close(solver: SpeciesSolver) -> None:
            if not solver.is_linear and (napl is None or solver not in napl.solvers):
                solver.converge(ITERATION_SHARE * tolerance)
            solver.close()
            if geochemistry is None:  # the result is final, and its arrays are still in the processor's cache
                judge(solver)

        self._each(close, self._alone)
        if network is not None:
            network.close(tolerance, None if geochemistry else self._watch)
        if geochemistry is not None:
            geochemistry.react(step, flow)
            self._each(judge, self._judged)
        if network is not None:
            errors |= zip(network.components, network.errors(tolerance, self._watch), strict=True)
        if napl is not None:
            if napl.mismatch() > 3 * tolerance:
                raise napl.failure()
            napl.close()
            tied = network.components if network and set(network.components) & set(napl.solvers) else []
            errors |= self._with_napl(step, napl, {solver: errors[solver] for solver in (*napl.solvers, *tied)})
        found = [error for solver, error in errors.items() if solver.species.name not in self._hidden]
        if geochemistry is not None:
            of_rates = network.splitting_errors(geochemistry.trial_factors) if network else {}
            found.append(
                geochemistry.error(step, {self._by_name[name]: one for name, one in of_rates.items()}) / tolerance
            )
        return float(np.max(found))

    def _with_napl(
        self, step: Step, napl: NaplSolver, errors: dict[SpeciesSolver, float]
    ) -> dict[SpeciesSolver, float]:
        """Return the errors, over the tolerance, of the species that a NAPL couples.

        Each is at least the NAPL's own error. More is allowed in short steps while the NAPL recedes, or after it has
        gone.
        """
        values = np.maximum(list(errors.values()), napl.error() / self._tolerance)
        if napl.is_receding():
            values = RECEDING_NAPL.weigh(step, values * self._tolerance) / self._tolerance
        elif partition.anywhere(napl.trial.max(axis=0) <= 0):
            values = after_napl(step, values)
        return dict(zip(errors, values, strict=True))

    def _converge_napl(self, napl: NaplSolver, tolerance: float) -> None:
        """Iterate on the NAPL's total moles, solving its components alone or within the reaction network."""
        alone = [solver for solver in napl.solvers if solver in self._alone]
        network = self.network if len(alone) < len(napl.solvers) else None

        def solve_components(again: bool) -> None:
            self._each(lambda solver: solver.converge(ITERATION_SHARE * tolerance, again=again), alone)
            if network is not None:
                network.converge(tolerance, cells=napl.cells_left)

        napl.converge(solve_components, network.prepare_responses if network else lambda: None)

    def accept(self, step: Step) -> None:
        reacted: dict[SpeciesSolver, Reacted] = {}
        if self.network is not None:
            reacted |= zip(self.network.components, self.network.reacted(), strict=True)
        self._each(lambda solver: solver.accept(reacted.get(solver)), self.solvers)
        if self.napl is not None:
            self.napl.accept()
        if self.geochemistry is not None:
            self.geochemistry.accept(step)
