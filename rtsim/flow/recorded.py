"""Flow that another program has solved, played back step by step.

The flows are constant over each of that program's time steps, while the heads and the water table change linearly. A
cell holds the water in its pores below the water table. Any difference between that and what the flows bring is booked
under the last boundary condition, the storage gap.
"""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.core.budget import Ledger
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, TERM, Part, State, Variable, within
from rtsim.core.step import Step, StepFailure
from rtsim.flow.problem import FlowProblem, FlowState, Interval, Levels
from rtsim.io.faults import Fault

DRY = 1e-4  # of a cell's pores: the water that a dry one keeps, so that it has a concentration


class RecordedFlow:
    """The `FlowModel` that plays back a `FlowRecord`."""

    STATE = (
        *within("state", "flow", FlowState.VARIABLES),
        Variable("balance/last_change", "_change.last", "m^3", CELL),
        Part("budget", "ledger"),
        Variable("budget/last_gains", "_gains.last", "m^3", TERM),
    )

    def __init__(self, problem: FlowProblem, napl_content: Array | None) -> None:
        assert problem.record is not None
        self.problem, self._record, mesh = problem, problem.record, problem.mesh
        self._known: dict[int, tuple[Interval, Array]] = {}
        self._change, self._gains = BdfHistory(mesh.size), BdfHistory(len(problem.terms))
        self._no_gas, self._closed = np.zeros(mesh.size), np.zeros(len(mesh.boundary))
        (first, net), levels = self._interval(0), self._record.initial
        content = self._content(levels, napl_content)
        growth = (self._content(first.levels, napl_content) - content) * mesh.volumes / self._record.ends[0]
        self.state = self.trial = self._state(first, levels, content, growth - net)
        self.ledger = Ledger(problem.terms, self._stored(), self._rates())

    def _interval(self, number: int) -> tuple[Interval, Array]:
        """Return an interval of the record, and the net inflow [m³/s] that its flows bring to each cell.

        Only the interval that was last read and its neighbours in time stay in memory.
        """
        if number not in self._known:
            try:
                interval, mesh = self._record.read(number), self.problem.mesh
            except Fault as fault:
                raise StepFailure("water", 0, str(fault), final=True) from None
            net = mesh.total(mesh.neighbours.cells, interval.face_flow) - mesh.total(
                mesh.owners.cells, interval.face_flow
            )
            net += mesh.total(self.problem.link_cells[: len(interval.link_inflow)], interval.link_inflow)
            self._known = {one: own for one, own in self._known.items() if abs(one - number) == 1}
            self._known[number] = interval, net
        return self._known[number]

    def _content(self, levels: Levels, napl_content: Array | None) -> Array:
        pores = self.problem.porosity - (0.0 if napl_content is None else napl_content)
        return pores * np.maximum(levels.wet_share, DRY)

    def _state(self, interval: Interval, levels: Levels, content: Array, gap: Array) -> FlowState:
        inflow, problem = np.concatenate([interval.link_inflow, gap]), self.problem
        return FlowState(
            head=levels.head,
            water_content=content,
            gas_content=self._no_gas,
            saturation=content / problem.porosity,
            face_flow=interval.face_flow,
            boundary_inflow=self._closed,
            boundary_head=levels.head[problem.mesh.boundary.cells],
            link_inflow=inflow,
            link_evaporation=np.zeros(len(inflow)),
            wet_share=levels.wet_share,
            auxiliary=interval.auxiliary,
        )

    def _stored(self) -> dict[str, Array]:
        return {"water": self.state.water_content * self.problem.mesh.volumes}

    def _rates(self) -> Array:
        return self.problem.by_term(self.state.link_inflow)

    def attempt(self, step: Step, napl_content: Array | None = None) -> float:
        """Interpolate the record to the end of a step, and find the storage gap. The error is always zero."""
        ends, state = self._record.ends, self.state
        number = min(int(np.searchsorted(ends, step.start, "right")), len(ends) - 1)
        interval, net = self._interval(number)
        levels = interval.levels
        if not interval.is_steady:
            start, before = (
                (ends[number - 1], self._interval(number - 1)[0].levels) if number else (0, self._record.initial)
            )
            way = min((step.end - start) / (ends[number] - start), 1.0)
            levels = Levels(*(old + way * (new - old) for old, new in zip(before, levels, strict=True)))
        content = self._content(levels, napl_content)
        growth = (content - state.water_content) * self.problem.mesh.volumes
        gap = (growth - self._change.carried(step)) / step.implicit - net
        is_same = levels.head is state.head and np.array_equal(gap, state.link_inflow[-len(gap) :])
        self.trial = state if is_same and not growth.any() else self._state(interval, levels, content, gap)
        return 0.0

    def accept(self, step: Step, left: Array | None = None) -> None:
        self._change.last = (self.trial.water_content - self.state.water_content) * self.problem.mesh.volumes
        self.state = self.trial
        rates = self._rates()
        self.ledger.book(step, self._gains.integrate(step, rates), rates, self._stored())

    def excavate(self, term: str, cells: Indices, napl_content: Array | None) -> None:
        """Fill the pores that an excavated NAPL has left with water from outside, and book it under `term`."""
        if napl_content is not None and self.state.wet_share is not None:
            before, content = self.state, self._content(Levels(self.state.head, self.state.wet_share), napl_content)
            self.state = replace(before, water_content=content, saturation=content / self.problem.porosity)
            added = partition.total((content - before.water_content) * self.problem.mesh.volumes)
            self.ledger.enter(term, float(added), self._stored())

    def with_new_materials(self, problem: FlowProblem, term: str, napl_content: Array | None) -> NoReturn:
        raise AssertionError("a recorded flow does not follow a change of the ground, so no case may have one")

    def ledgers(self, steady: bool) -> dict[str, Ledger]:
        cancelling = float(partition.total(np.abs(self.state.face_flow)))
        own = Ledger.steady(self.problem.terms, self._stored(), self._rates(), cancelling) if steady else self.ledger
        return {"water": own}

    def steady_state(self) -> State:
        return {}
