"""What the time loop needs from an engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from rtsim.arrays import Array, Indices
from rtsim.core.budget import Ledger
from rtsim.core.schedule import Schedule
from rtsim.core.state import State
from rtsim.flow.problem import FlowProblem, FlowState, RootUptake, SpecifiedFlux, Weather, Well
from rtsim.mesh.domain import Domain
from rtsim.solvers.error_control import NO_WATCH, Watch
from rtsim.solvers.marching import LARGEST_SHARE, Steppable
from rtsim.transport.geochemistry.problem import Speciation
from rtsim.transport.problem import SoluteState, TransportProblem


@dataclass(frozen=True, eq=False)
class Stage:
    """The problem's materials from the `time` at which a material is placed or removed.

    The time series of a run are those of its `Problem`, and not those of a stage.
    """

    time: float
    term: str  # the line of the budget that books the change
    material: Indices  # the number of each cell's material
    flow: FlowProblem
    transport: TransportProblem | None


@dataclass(frozen=True, eq=False)
class Problem:
    """All that an engine needs to run a numerical case, in SI units."""

    domain: Domain
    flow: FlowProblem
    transport: TransportProblem | None
    outputs: Sequence[float]  # rising, in seconds; empty for a steady result
    tolerance: float
    largest_step: float | None
    watch: Watch = NO_WATCH
    largest_share: float = LARGEST_SHARE  # the longest step, as a fraction of the run
    jumps: set[float] = field(default_factory=set)  # the times at which `Schedule.hold` has replaced an input
    initial_state: State = field(default_factory=dict)  # an earlier run's primary variables that no field above holds
    stages: Sequence[Stage] = ()  # in the order of time

    def ground(self, stage: int) -> "Problem | Stage":
        """Return what holds the materials once `stage` stages have begun: the last of them, or at first the problem."""
        return self.stages[stage - 1] if stage else self

    @property
    def _schedules(self) -> list[Schedule]:
        vents = [vent.value for vent in self.flow.vents]
        return self.flow.schedules() + vents + (self.transport.schedules if self.transport else [])

    @property
    def _rates(self) -> list[Schedule]:
        """The inputs that deliver an amount of water, NAPL, gas or solute."""
        rates, transport = self.flow.schedules((SpecifiedFlux, Weather, Well, RootUptake)), self.transport
        rates += [vent.value for vent in self.flow.vents if vent.kind == "gas_rate"]
        if transport:
            rates += [rate for boundary in transport.boundaries for rate in boundary.inflow.values()]
            rates += [rate for source in transport.sources for rate in source.mass_rate.values()]
        return rates

    @property
    def ramps(self) -> list[Schedule]:
        """The inputs that are piecewise linear in time."""
        return [one for one in self._schedules if one.linear]

    @property
    def restarts(self) -> set[float]:
        """The times at which BDF2 restarts: where an input jumps or a rate changes its slope.

        BDF2 integrates a rate exactly only while it is linear.
        """
        changing = [one for one in self._schedules if not one.linear] + self._rates
        changes = {time for one in changing for time in one.changes} | {stage.time for stage in self.stages}
        return changes | self.flow.switches | (self.transport.switches if self.transport else set()) | self.jumps

    @property
    def stops(self) -> list[float]:
        """The times on which steps must land: the outputs, and the changes of inputs before the last output."""
        changes = self.restarts.union(*(one.changes for one in self.ramps))
        return sorted({*self.outputs, *(time for time in changes if 0 < time < self.outputs[-1])})


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The state at one time; valid until the engine takes its next step."""

    time: float | None  # None for a steady result
    flow: FlowState
    ledgers: dict[str, Ledger]  # "water" and any other fluid, then each species
    solutes: dict[str, SoluteState] = field(default_factory=dict)
    napl_moles: Array | None = None
    emission: Array | None = None  # the NAPL's losses, by [amount or rate, to water or to gas, component]
    reaction_rates: Array | None = None  # mol/s, by reaction and cell
    extents: Array | None = None  # moles of each reaction since time zero
    stage: int = 0  # the number of the problem's stages that have begun
    speciation: Speciation | None = None


class Model(Steppable, Protocol):
    """An engine's flow and transport together, with a `STATE`. It starts at the initial state or the steady flow."""

    initial_step: float  # s: the longest first step that resolves the fastest initial processes

    def solve_steady(self) -> None:
        """Bring the species, if there are any, to their steady state."""

    def snapshot(self, time: float | None) -> Snapshot: ...

    def steady_flow(self) -> State:
        """Return the flow's primary variables that `STATE` may leave out because they do not change."""


# An engine makes a model from a problem, a function that maps a task over items (perhaps in parallel), and the number
# of cores that worker processes may use.
Engine = Callable[[Problem, Callable, int], Model]
