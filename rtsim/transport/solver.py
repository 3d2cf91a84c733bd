"""All species and the NAPL through one step. Species that nothing ties together run on threads of their own."""

from collections.abc import Callable

from rtsim.arrays import Array
from rtsim.flow.problem import FlowState
from rtsim.numerics.stepping import Step
from rtsim.transport.medium import Medium
from rtsim.transport.napl import NaplSolver
from rtsim.transport.problem import TransportProblem
from rtsim.transport.species import SpeciesSolver

ITERATION_SHARE = 0.3  # of the tolerance, for what iterations leave unsolved
RAOULT_SHARE = 0.1


class TransportSolver:
    def __init__(self, problem: TransportProblem, flow: FlowState, mapper: Callable = map) -> None:
        """`mapper` works like `map`, perhaps in parallel."""
        self.problem = problem
        self._each = lambda task, items: list((mapper if len(items) > 1 else map)(task, items))
        self.medium = Medium(problem, flow)
        napl = problem.napl
        self._rows = {} if napl is None else {place: row for row, place in enumerate(napl.components)}
        self.solvers = [
            SpeciesSolver(problem, species, self.medium, self._in_napl(place, napl and napl.moles))
            for place, species in enumerate(problem.species)
        ]
        self.napl: NaplSolver | None = None
        if napl is not None:
            components = [self.solvers[place] for place in napl.components]
            self.napl = NaplSolver(problem, napl, components, self._each)

    def _in_napl(self, place: int, moles: Array | None) -> Array | None:
        return moles[self._rows[place]] if moles is not None and place in self._rows else None

    def solve_steady(self, tolerance: float) -> None:
        self._each(lambda solver: solver.solve_steady(0.003 * tolerance), self.solvers)

    def attempt(self, step: Step, flow: FlowState, tolerance: float) -> float:
        """Solve a step on the flow at its end, and return its error over the tolerance."""
        if flow is not self.medium.flow:
            self.medium = Medium(self.problem, flow)
        self._each(lambda solver: solver.begin(step, self.medium), self.solvers)
        lenient = tolerance * step.leniency
        napl, unsolved = self.napl, self.solvers
        if napl is not None:
            napl.begin(step, self.medium)
        for _ in range(25):
            self._each(lambda solver: solver.converge(ITERATION_SHARE * lenient), unsolved)
            if napl is None or napl.mismatch() <= RAOULT_SHARE * tolerance:
                break
            napl.improve()
            unsolved = napl.solvers
        else:
            assert napl is not None
            raise napl.failure()

        def finish(solver: SpeciesSolver) -> float:
            solver.close()
            return solver.error()

        error = max(self._each(finish, self.solvers))
        if napl is None:
            return error / lenient
        if napl.mismatch() > 3 * lenient:
            raise napl.failure()
        napl.close()
        return max(error, napl.error()) / lenient

    def accept(self, step: Step) -> None:
        moles = self.napl and self.napl.trial
        self._each(lambda place: self.solvers[place].accept(self._in_napl(place, moles)), range(len(self.solvers)))
        if self.napl is not None:
            self.napl.accept()
