"""What the time loop needs from an engine."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

from rtsim.arrays import Array
from rtsim.flow.problem import FlowProblem, FlowState
from rtsim.memory import Memory, capture, restore
from rtsim.mesh.domain import Domain
from rtsim.numerics.budget import Ledger
from rtsim.numerics.stepping import Pace, Steppable, march
from rtsim.transport.problem import SoluteState, TransportProblem


@dataclass(frozen=True, eq=False)
class Problem:
    domain: Domain
    flow: FlowProblem
    transport: TransportProblem | None
    outputs: Sequence[float]  # rising, in seconds; empty for a steady result
    jumps: frozenset[float]  # times at which a boundary or a source jumps
    tolerance: float
    largest_step: float | None
    bends: frozenset[float] = frozenset()  # times at which one changes its slope

    @property
    def stops(self) -> list[float]:
        return sorted({*self.outputs, *self.jumps, *self.bends})


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The state at one time; valid until the engine takes its next step."""

    time: float | None  # None for a steady result
    flow: FlowState
    ledgers: dict[str, Ledger]  # "water", then each species
    solutes: dict[str, SoluteState] = field(default_factory=dict)
    napl_moles: Array | None = None
    emission: Array | None = None  # by [amount or rate, to water or to gas, component]
    reaction_rates: Array | None = None  # mol/s, by reaction and cell
    extents: Array | None = None  # moles of each reaction since time zero
    memory: Callable[[], Memory] | None = None  # from which the engine can go on, if it has further to go


class Engine(Protocol):
    def __call__(self, problem: Problem, threads: int, saved: Memory | None = None) -> Generator[Snapshot]:
        """Yield the state at time zero and after every step, or the one steady state. Raise StepFailure.

        With a `saved` memory, yield only the steps after it.
        """


class Coupled(Steppable, Protocol):
    """An engine's flow and transport together, at the initial state or the steady flow."""

    opening: float  # the longest first step that resolves what happens at once

    def solve_steady(self) -> None:
        """Bring the species, if there are any, to their steady state."""

    def snapshot(self, time: float | None) -> Snapshot: ...


def snapshots(coupled: Coupled, problem: Problem, saved: Memory | None) -> Generator[Snapshot]:
    """The time loop of every engine."""
    if not problem.outputs:
        coupled.solve_steady()
        yield coupled.snapshot(None)
        return
    pace, stops = Pace(), problem.stops
    if saved is None:
        yield coupled.snapshot(0.0)
    else:
        restore([coupled, pace], saved)
    for step in march(coupled, stops, problem.jumps, problem.largest_step, coupled.opening, problem.tolerance, pace):
        memory = partial(capture, [coupled, pace]) if step.end < stops[-1] else None
        yield replace(coupled.snapshot(step.end), memory=memory)
