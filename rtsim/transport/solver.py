"""All species and the NAPL through one step. Species that nothing ties together run on threads of their own."""

from collections.abc import Callable

import numpy as np

from rtsim.arrays import Array
from rtsim.flow.problem import FlowState
from rtsim.numerics.stepping import Step
from rtsim.transport.medium import Medium
from rtsim.transport.napl import NaplSolver
from rtsim.transport.problem import TransportProblem
from rtsim.transport.species import SpeciesSolver

ITERATION_SHARE = 0.3  # of the tolerance, for what iterations leave unsolved
RAOULT_SHARE = 0.1
LENIENT_SHARE = 0.01  # of the run; no more, since a front carries its early errors along


class TransportSolver:
    def __init__(self, problem: TransportProblem, flow: FlowState, tolerance: float, mapper: Callable = map) -> None:
        """`mapper` works like `map`, perhaps in parallel."""
        self.problem, self._tolerance = problem, tolerance
        self._each = lambda task, items: list((mapper if len(items) > 1 else map)(task, items))
        self.medium = Medium(problem, flow)
        napl = problem.napl
        self._rows = {} if napl is None else {place: row for row, place in enumerate(napl.components)}
        self.solvers = [
            SpeciesSolver(problem, species, self.medium, self._in_napl(place, napl.moles if napl else None))
            for place, species in enumerate(problem.species)
        ]
        self.napl: NaplSolver | None = None
        if napl is not None:
            components = [self.solvers[place] for place in napl.components]
            self.napl = NaplSolver(problem, napl, components, self._each, RAOULT_SHARE * tolerance)

    def _in_napl(self, place: int, moles: Array | None) -> Array | None:
        return moles[self._rows[place]] if moles is not None and place in self._rows else None

    def solve_steady(self) -> None:
        self._each(lambda solver: solver.solve_steady(0.003 * self._tolerance), self.solvers)

    def attempt(self, step: Step, flow: FlowState) -> float:
        """Solve a step on the flow at its end, and return its error over the tolerance."""
        if flow is not self.medium.flow:
            self.medium = Medium(self.problem, flow)
        napl, tolerance = self.napl, self._tolerance * step.leniency(LENIENT_SHARE)
        napl_cells = napl.cells_left if napl else np.zeros(0, dtype=int)
        self._each(lambda solver: solver.begin(step, self.medium, napl_cells), self.solvers)
        if napl is not None:
            napl.begin(step, self.medium)
            self._converge_napl(napl, tolerance)

        def finish(solver: SpeciesSolver) -> float:
            if napl is None or solver not in napl.solvers:
                solver.converge(ITERATION_SHARE * tolerance)
            solver.close()
            return solver.error() / tolerance

        errors = np.array(self._each(finish, self.solvers))
        if napl is not None:
            if napl.mismatch() > 3 * tolerance:
                raise napl.failure()
            napl.close()
            own = np.maximum(errors[napl.napl.components], napl.error() / tolerance)
            if napl.is_receding():
                own = np.minimum(own, step.smooth_error / tolerance)  # each cell that runs dry sends out a ripple
            errors[napl.napl.components] = own
        return float(errors.max())

    def _converge_napl(self, napl: NaplSolver, tolerance: float) -> None:
        for _ in range(25):
            self._each(lambda solver: solver.converge(ITERATION_SHARE * tolerance), napl.solvers)
            if napl.mismatch() <= RAOULT_SHARE * self._tolerance:
                return
            napl.improve()
        raise napl.failure()

    def accept(self, step: Step) -> None:
        moles = self.napl.trial if self.napl else None
        self._each(lambda place: self.solvers[place].accept(self._in_napl(place, moles)), range(len(self.solvers)))
        if self.napl is not None:
            self.napl.accept()
