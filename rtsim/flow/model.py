"""The interface between an engine and any model of flow. Transport sees only the `FlowState`s that a model gives."""

from typing import Protocol

from rtsim.arrays import Array, Indices
from rtsim.core.budget import Ledger
from rtsim.core.state import State
from rtsim.core.step import Step
from rtsim.flow.problem import FlowProblem, FlowState


class FlowModel(Protocol):
    """A model of flow that can be stepped through time, and that declares a `STATE`.

    While the flow does not change, the model must give the same `FlowState` object, so that transport can tell. A
    `napl_content` is the fraction of each cell's volume that an immobile NAPL takes from the fluids, if that changes.
    """

    @property
    def state(self) -> FlowState:
        """The flow after the last accepted step."""

    @property
    def trial(self) -> FlowState:
        """The flow after the last attempted step."""

    def attempt(self, step: Step, napl_content: Array | None = None) -> float:
        """Solve a step into `trial`. Return its relative error, or raise StepFailure."""

    def accept(self, step: Step, left: Array | None = None) -> None:
        """Keep the last attempt. `left` is the volume of each component of a mobile NAPL after dissolution, by cell."""

    def excavate(self, term: str, cells: Indices, napl_content: Array | None) -> None:
        """Remove the NAPL from `cells`, and book the water that takes its place under the budget's `term`."""

    def with_new_materials(self, problem: FlowProblem, term: str, napl_content: Array | None) -> "FlowModel":
        """Return a model that continues from the present heads, in the materials of another `problem`.

        The change in stored water is booked under the budget's `term`.
        """

    def ledgers(self, steady: bool) -> dict[str, Ledger]:
        """Return the budget of each fluid, with "water" first."""

    def steady_state(self) -> State:
        """Return the primary variables that `STATE` may leave out because they do not change."""
