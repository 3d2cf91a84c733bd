"""The compiled, threaded engine: flow and transport share each step."""

import math
from collections.abc import Callable, Generator

from threadpoolctl import threadpool_limits

from rtsim.core.state import Part, State, Variable
from rtsim.core.step import Step
from rtsim.core.threads import Team
from rtsim.engines.interface import Problem, Snapshot, snapshots
from rtsim.flow.lnapl.solver import PoolSolver
from rtsim.flow.solver import FlowSolver
from rtsim.solvers.error_control import REJECTED
from rtsim.transport.excavation import dug, hand_over
from rtsim.transport.napl.moving import MovingNaplSolver
from rtsim.transport.problem import Excavation, TransportProblem
from rtsim.transport.reactions.network import NetworkSolver
from rtsim.transport.solver import TransportSolver

THREADED_CELLS = 4000  # on smaller meshes, threads only wait for each other


class _Coupled:
    STATE = (
        Variable("excavations_done", "_excavated"),
        Part("water", "flow"),
        Part("", "transport"),
    )

    def __init__(self, problem: Problem, each: Callable) -> None:
        self.problem, self._each = problem, each
        flow, transport = problem.flow, problem.transport
        napl = transport.napl if transport else None
        self.flow = self._flow_solver()
        self.transport = self._transport_solver(transport) if transport else None
        # Water can take the place of dissolving NAPL only if there is somewhere for it to come from.
        supplied = not flow.saturated or flow.levelled
        self._displaced = bool(napl and napl.displaces.any() and supplied and not napl.mobile)
        self._flow_changes = self._displaced or flow.transient
        self._excavations = sorted(transport.excavations if transport else (), key=lambda one: one.time)
        self._planned = len(self._excavations)
        self.initial_step = self._network.initial_step if self._network else math.inf

    def _flow_solver(self) -> FlowSolver | PoolSolver:
        flow, napl = self.problem.flow, self.problem.transport and self.problem.transport.napl
        if flow.napl is not None:
            return PoolSolver(flow, flow.napl)
        return FlowSolver(flow, napl.content(flow.mesh, napl.moles) if napl else None, self.problem.watch)

    def _transport_solver(self, transport: TransportProblem, time: float = 0.0) -> TransportSolver:
        problem = self.problem
        return TransportSolver(transport, self.flow.state, problem.tolerance, self._each, time, problem.watch)

    @property
    def _network(self) -> NetworkSolver | None:
        return self.transport.network if self.transport else None

    @property
    def _excavated(self) -> int:
        return self._planned - len(self._excavations)

    @_excavated.setter
    def _excavated(self, count: int) -> None:
        """Each changes the sources and the solvers. What those hold is restored afterwards."""
        for _ in range(count):
            self._excavate(self._excavations.pop(0))

    def _excavate(self, excavation: Excavation) -> None:
        assert self.transport is not None
        earlier, left = self.transport, dug(self.transport, excavation)
        if isinstance(self.flow, PoolSolver):
            self.flow.dig(excavation.term, excavation.cells)
        elif self._displaced and left.napl:
            self.flow.refill(excavation.term, left.napl.content(left.mesh, left.napl.moles))
        before = math.nextafter(excavation.time, 0.0)  # a source that changes at that time does so in the next step
        self.transport = self._transport_solver(left, before)
        hand_over(earlier, self.transport, excavation)

    def attempt(self, step: Step) -> float:
        while self._excavations and self._excavations[0].time <= step.start:
            self._excavate(self._excavations.pop(0))
        error, state, napl_content = 0.0, self.flow.state, []
        if self._displaced and self.transport and (napl := self.transport.napl):
            napl_content = [napl.napl.content(self.problem.flow.mesh, napl.expected(step))]
        if self._flow_changes:
            error = self.flow.attempt(step, *napl_content) / self.problem.tolerance
            state = self.flow.trial
        # A step that the flow rejects is lost already, unless it is a probe or too short to be rejected.
        if self.transport and (error <= REJECTED or step.is_probe or step.is_instant):
            error = max(error, self.transport.attempt(step, state))
        return error

    def accept(self, step: Step) -> None:
        if isinstance(self.flow, PoolSolver):
            napl = self.transport and self.transport.napl
            self.flow.accept(step, napl.left() if isinstance(napl, MovingNaplSolver) else None)
        elif self._flow_changes:
            self.flow.accept(step)
        else:
            self.flow.book(step)
        if self.transport:
            self.transport.accept(step)

    def solve_steady(self) -> None:
        if self.transport:
            self.transport.solve_steady()

    def snapshot(self, time: float | None) -> Snapshot:
        if isinstance(self.flow, PoolSolver):
            ledgers = {"water": self.flow.ledger, "napl": self.flow.napl_ledger}
        else:
            ledgers = {"water": self.flow.steady_ledger() if time is None else self.flow.ledger}
        transport = self.transport
        if transport is None:
            return Snapshot(time, self.flow.state, ledgers)
        return Snapshot(
            time,
            self.flow.state,
            ledgers | {solver.species.name: solver.account.ledger for solver in transport.solvers},
            {solver.species.name: solver.shown() for solver in transport.solvers},
            transport.napl.moles if transport.napl else None,
            transport.napl.emission() if transport.napl else None,
            self._network.rates if self._network else None,
            self._network.extents.totals if self._network else None,
        )


def simulate(problem: Problem, threads: int, saved: State | None = None) -> Generator[Snapshot]:
    # Threads inside BLAS would only compete with ours.
    with Team(threads if problem.flow.mesh.size >= THREADED_CELLS else 1) as team, threadpool_limits(1):
        yield from snapshots(_Coupled(problem, team.each), problem, saved)
