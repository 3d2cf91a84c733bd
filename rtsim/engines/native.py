"""The compiled, threaded engine: flow and transport share each step."""

import math
from collections.abc import Callable

import numpy as np

from rtsim.core.state import Part, State, Variable, adopt
from rtsim.core.step import Step
from rtsim.engines.interface import Problem, Snapshot
from rtsim.flow.model import FlowModel
from rtsim.flow.multiphase.solver import TwoPhaseFlow
from rtsim.flow.solver import FlowSolver
from rtsim.solvers.error_control import REJECTED
from rtsim.transport.excavation import dug, hand_over
from rtsim.transport.problem import Excavation, TransportProblem
from rtsim.transport.reactions.network import NetworkSolver
from rtsim.transport.solver import TransportSolver


class NativeModel:
    STATE = (
        Variable("excavations_done", "_excavated"),
        Part("water", "flow"),
        Part("", "transport"),
    )

    def __init__(self, problem: Problem, each: Callable) -> None:
        self.problem, self._each = problem, each
        flow, transport = problem.flow, problem.transport
        napl = transport.napl if transport else None
        self.flow: FlowModel
        if flow.napl is not None:
            self.flow = TwoPhaseFlow(flow, flow.napl)
        else:
            self.flow = FlowSolver(flow, napl.content(flow.mesh, napl.moles) if napl else None, problem.watch)
        self.transport = self._transport_solver(transport) if transport else None
        if self.transport and adopt(self.transport, problem.initial_state):  # its books must open with those values
            self.transport = self._transport_solver(dug(self.transport, _no_excavation(0.0)))
        # Water can take the place of dissolving NAPL only if there is somewhere for it to come from.
        supplied = not flow.saturated or flow.levelled
        self._displaced = bool(napl and napl.displaces.any() and supplied and not napl.mobile)
        self._excavations = sorted(transport.excavations if transport else (), key=lambda one: one.time)
        self._planned, self._loads = len(self._excavations), self._count_loads()
        self.initial_step = self._network.initial_step if self._network else math.inf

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

    def _count_loads(self) -> int:
        return sum(len(source.mass_rate) for source in self.problem.transport.sources) if self.problem.transport else 0

    def _excavate(self, excavation: Excavation) -> None:
        assert self.transport is not None
        earlier, left = self.transport, dug(self.transport, excavation)
        if len(excavation.cells):
            content = left.napl.content(left.mesh, left.napl.moles) if self._displaced and left.napl else None
            self.flow.excavate(excavation.term, excavation.cells, content)
        before = math.nextafter(excavation.time, 0.0)  # a source that changes at that time does so in the next step
        self.transport = self._transport_solver(left, before)
        hand_over(earlier, self.transport, excavation)

    def _apply_events(self, time: float) -> None:
        """What changes the model's structure. A change of a value needs nothing here: each step reads its own."""
        while self._excavations and self._excavations[0].time <= time:
            self._excavate(self._excavations.pop(0))
        if self._loads != (loads := self._count_loads()):  # a source has begun to give another species
            self._loads = loads
            self._excavate(_no_excavation(time))

    def attempt(self, step: Step) -> float:
        if step.number == 0:
            self._apply_events(step.start)
        content = None
        if self._displaced and self.transport and (napl := self.transport.napl):
            content = napl.napl.content(self.problem.flow.mesh, napl.expected(step))
        error = self.flow.attempt(step, content) / self.problem.tolerance
        # A step that the flow rejects is lost already, unless it is a probe or too short to be rejected.
        if self.transport and (error <= REJECTED or step.is_probe or step.is_instant):
            error = max(error, self.transport.attempt(step, self.flow.trial))
        return error

    def accept(self, step: Step) -> None:
        self.flow.accept(step, self.transport.napl.left() if self.transport and self.transport.napl else None)
        if self.transport:
            self.transport.accept(step)

    def steady_flow(self) -> State:
        return {f"water/{name}": entry for name, entry in self.flow.steady_state().items()}

    def solve_steady(self) -> None:
        if self.transport:
            self.transport.solve_steady()

    def snapshot(self, time: float | None) -> Snapshot:
        ledgers, transport = self.flow.ledgers(steady=time is None), self.transport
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


def _no_excavation(time: float) -> Excavation:
    """After which transport starts afresh from all that it holds."""
    return Excavation("", time, np.zeros(0, dtype=int), {})
