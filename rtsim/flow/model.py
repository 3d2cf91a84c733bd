"""What an engine asks of any model of flow. Transport sees only the `FlowState`s that it gives."""

from typing import Protocol

from rtsim.arrays import Array, Indices
from rtsim.core.budget import Ledger
from rtsim.core.state import State
from rtsim.core.step import Step
from rtsim.flow.problem import FlowProblem, FlowState


class FlowModel(Protocol):
    """It has a `STATE`. A flow that has not changed must give the same `FlowState` object, so that transport can tell.

    A `napl_content` is the share of each cell that an immobile NAPL closes to the fluids, if that changes.
    """

    @property
    def state(self) -> FlowState:
        """After the last accepted step."""

    @property
    def trial(self) -> FlowState:
        """After the last attempt."""

    def attempt(self, step: Step, napl_content: Array | None = None) -> float:
        """Solve a step into `trial`. Return its relative error, or raise StepFailure."""

    def accept(self, step: Step, left: Array | None = None) -> None:
        """Keep the last attempt. `left` is the volume that dissolution has left of each component of a mobile NAPL."""

    def excavate(self, term: str, cells: Indices, napl_content: Array | None) -> None:
        """These cells lose their NAPL, and the water that takes its place is booked under the `term`."""

    def in_other_ground(self, problem: FlowProblem, term: str, napl_content: Array | None) -> "FlowModel":
        """The model that goes on from these heads in another problem's ground. The `term` books the water's change."""

    def ledgers(self, steady: bool) -> dict[str, Ledger]:
        """By fluid, with "water" first."""

    def steady_state(self) -> State:
        """The primary variables that its `STATE` may leave out, since they do not change."""
