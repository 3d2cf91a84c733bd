"""The compiled, threaded engine: flow and transport share each step."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import itemgetter

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.core.state import CELL, Declarations, Part, Role, State, Variable, adopt
from rtsim.core.step import Step
from rtsim.engines.interface import Problem, Snapshot, Stage
from rtsim.flow.gas.solver import GasFlow
from rtsim.flow.model import FlowModel
from rtsim.flow.multiphase.solver import TwoPhaseFlow
from rtsim.flow.recorded import RecordedFlow
from rtsim.flow.solver import FlowSolver
from rtsim.solvers.error_control import REJECTED
from rtsim.transport.events import dug, hand_over, switched, with_new_materials, with_present_state
from rtsim.transport.geochemistry.showing import shown
from rtsim.transport.geochemistry.start import equilibrated
from rtsim.transport.problem import Excavation, Source, TransportProblem
from rtsim.transport.reactions.network import NetworkSolver
from rtsim.transport.solver import TransportSolver

Event = tuple[float, Callable[[], None]]  # a time, and the function that changes the model's structure then


class NativeModel:
    """The `Model` of the native engine. Each step solves the flow first, and then transport in that flow."""

    def __init__(self, problem: Problem, each: Callable, cores: int = 1) -> None:
        self.problem, self._each, self._cores = problem, each, cores
        flow, transport = problem.flow, problem.transport
        napl = transport.napl if transport else None
        self.flow: FlowModel
        if flow.napl is not None:
            self.flow = TwoPhaseFlow(flow, flow.napl)
        elif flow.record is not None:
            self.flow = RecordedFlow(flow, self._napl_content(transport))
        else:
            self.flow = FlowSolver(flow, self._napl_content(transport), problem.watch)
        if flow.gas is not None:
            self.flow = GasFlow(self.flow, flow)
        if transport and not any(name.startswith("geochemistry/") for name in problem.initial_state):
            transport = equilibrated(transport, self.flow.state, np.arange(flow.mesh.size), cores)
        self.transport = self._transport_solver(transport) if transport else None
        # If an earlier run gives initial values, the solver is rebuilt so that its budgets start from them.
        if self.transport and adopt(self.transport, problem.initial_state):
            self.transport = self._transport_solver(with_present_state(self.transport))
        # Water can take the place of dissolving NAPL only if there is somewhere for it to come from.
        supplied = not flow.saturated or flow.levelled or flow.record is not None
        self._displaced = bool(napl and partition.anywhere(napl.displaces) and supplied and not napl.mobile)
        self._events = sorted(self._planned_events(), key=itemgetter(0))
        self._planned, self._loads, self._stage = len(self._events), self._count_loads(), 0
        self.initial_step = self._network.initial_step if self._network else math.inf
        self._stage_content, self._is_replaying = np.full(flow.mesh.size, np.inf), False

    @property
    def STATE(self) -> Declarations:
        # The NAPL content when the materials last changed. The replay of that event needs it, so it comes first.
        content = Variable("stage/napl_content", "_stage_content", "1", CELL, Role.HINT)
        return (
            *[content] * bool(self.problem.stages and self._displaced),
            Variable("excavations_done", "_done"),  # counts events of all kinds; the checkpoint format fixes the name
            Part("water", "flow"),
            Part("", "transport"),
        )

    def _transport_solver(self, transport: TransportProblem, time: float = 0.0) -> TransportSolver:
        problem = self.problem
        return TransportSolver(
            transport, self.flow.state, problem.tolerance, self._each, time, problem.watch, self._cores
        )

    @property
    def _network(self) -> NetworkSolver | None:
        return self.transport.network if self.transport else None

    def _planned_events(self) -> Iterator[Event]:
        """Yield the events, in the order that applies at equal times: excavations, materials, fixed concentrations."""
        transport = self.problem.transport
        yield from ((one.time, partial(self._excavate, one)) for one in (transport.excavations if transport else ()))
        yield from ((stage.time, partial(self._replace_ground, stage)) for stage in self.problem.stages)
        for source in transport.sources if transport else ():
            yield from ((time, partial(self._switch, source, time)) for time in source.period.changes if source.fixed)

    @property
    def _done(self) -> int:
        """The number of events that have been applied."""
        return self._planned - len(self._events)

    @_done.setter
    def _done(self, count: int) -> None:
        """Replay this many events when a checkpoint is loaded.

        They rebuild the solvers, whose state is restored next.
        """
        self._is_replaying = True
        for _ in range(count):
            self._events.pop(0)[1]()
        self._is_replaying = False

    def _count_loads(self) -> int:
        """Count the pairs of a source and a species for which the source has a mass rate."""
        return sum(len(source.mass_rate) for source in self.problem.transport.sources) if self.problem.transport else 0

    def _go_on_from(self, transport: TransportProblem, time: float, term: str, cells: Indices) -> None:
        """Restart transport from a new problem, and book the change of mass in `cells` under the budget's `term`."""
        assert self.transport is not None
        before = math.nextafter(time, 0.0)  # a source that changes at `time` does so in the next step
        earlier, self.transport = self.transport, self._transport_solver(transport, before)
        hand_over(earlier, self.transport, term, cells)

    def _napl_content(self, transport: TransportProblem | None) -> Array | None:
        return transport.napl.content(transport.mesh, transport.napl.moles) if transport and transport.napl else None

    def _excavate(self, excavation: Excavation) -> None:
        assert self.transport is not None
        left = dug(with_present_state(self.transport), excavation)
        self.flow.excavate(excavation.term, excavation.cells, self._napl_content(left) if self._displaced else None)
        left = equilibrated(left, self.flow.state, excavation.cells, self._cores)
        self._go_on_from(left, excavation.time, excavation.term, excavation.cells)

    def _switch(self, source: Source, time: float) -> None:
        """Switch a fixed-concentration source on or off."""
        assert self.transport is not None
        self._go_on_from(
            switched(with_present_state(self.transport), source.name, time), time, source.term, source.cells
        )

    def _replace_ground(self, stage: Stage) -> None:
        """Continue the flow and the transport in the materials of a new stage."""
        present, before = with_present_state(self.transport) if self.transport else None, self.flow.state
        content = self._content_for_stage(present)
        flow = replace(stage.flow.with_inputs_of(self.problem.flow), start=math.nextafter(stage.time, 0.0))
        self.flow, self._stage = self.flow.with_new_materials(flow, stage.term, content), self._stage + 1
        if present and stage.transport:
            later = with_new_materials(present, before, stage.transport, self.flow.state)
            self._go_on_from(later, stage.time, stage.term, np.arange(flow.mesh.size))
            # A pit of the same instant was filled in the old ground, but its backfill is that of the new one.
            for pit in (one for one in present.excavations if one.time == stage.time and one.backfill):
                self._excavate(pit)

    def _content_for_stage(self, present: TransportProblem | None) -> Array | None:
        """Return the NAPL content that new materials must hold; or None if there is none, or the flow has its own.

        In a replay the model still has the NAPL of time zero, which may since have dissolved or flowed away.
        """
        if self.problem.flow.napl is not None:
            return np.zeros(self.problem.flow.mesh.size) if self._is_replaying else None
        content = self._napl_content(present if self._displaced else self.problem.transport)
        if content is not None and not self._is_replaying:
            self._stage_content = content
        return self._stage_content if np.isfinite(self._stage_content).all() else content

    def _apply_events(self, time: float) -> None:
        """Apply the events that are due by `time`.

        A changed input value needs none, since each step reads its inputs.
        """
        while self._events and self._events[0][0] <= time:
            self._events.pop(0)[1]()
        if self._loads != (loads := self._count_loads()) and self.transport:  # a source has gained a species
            self._loads = loads
            self._go_on_from(with_present_state(self.transport), time, "", np.zeros(0, dtype=int))

    def attempt(self, step: Step) -> float:
        if step.number == 0:
            self._apply_events(step.start)
        content = None
        if self._displaced and self.transport and (napl := self.transport.napl):
            content = napl.napl.content(self.problem.flow.mesh, napl.expected(step))
        error = self.flow.attempt(step, content) / self.problem.tolerance
        # Skip transport if the flow's error already rejects the step. Probes and instant steps are never rejected.
        if self.transport and (error <= REJECTED or step.is_probe or step.is_instant):
            error = float(np.maximum(error, self.transport.attempt(step, self.flow.trial)))  # which keeps a NaN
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
            return Snapshot(time, self.flow.state, ledgers, stage=self._stage)
        ledgers = ledgers | {solver.species.name: solver.account.ledger for solver in transport.solvers}
        solutes, speciation = {solver.species.name: solver.shown() for solver in transport.solvers}, None
        if transport.geochemistry:
            ledgers, solutes, speciation = shown(transport.geochemistry, ledgers, solutes)
        return Snapshot(
            time,
            self.flow.state,
            ledgers,
            solutes,
            transport.napl.moles if transport.napl else None,
            transport.napl.emission() if transport.napl else None,
            self._network.rates if self._network else None,
            self._network.extents.totals if self._network else None,
            self._stage,
            speciation,
        )
