"""The interface of a term in a species' mole balance. The solver adds up terms without knowing their processes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState


@dataclass(eq=False)
class Equation:
    """The linearised mole balance of each cell at the end of a step, to which terms add.

    It reads: local·c + the net outflow through the faces = right [mol/s].
    """

    local: Array
    right: Array
    start: Array  # the moles that the step starts from, less those that terms have claimed
    inverse_time: float  # 1/`Step.implicit`; zero in a steady state


class Term:
    """A process within each cell, which may store moles, and gain or lose them. Each method does nothing by default.

    A step calls `prepare` and `claim`, then `add` in each iteration, and `accept` if the step is kept. The budget calls
    `stored` and `gains` with the solution. A term declares in its `STATE` what it keeps from step to step.
    """

    nonlinear = False  # whether `add` depends on the iterate, so that the step must iterate
    may_concentrate = False  # whether it can raise the concentration above the highest that is brought in
    sharpens = False  # whether it makes fronts self-sharpening, so that they have no leading tail
    sorption: Array | float = 0.0  # m³: its equilibrium storage per unit of concentration, beyond that of `Storage`
    concentration: Array | None = None  # its own unknown, if it has one [mol/m³]

    def connect(self, boundaries: Sequence[Any], species: str) -> None:
        """Take the running problem's `SoluteBoundary` records, whose schedules a program or `[[changes]]` may alter."""

    def use(self, flow: FlowState) -> None:
        """Take a state of the flow: the initial one, and then that at the end of each step in which it changes."""

    def prepare(self, step: Step | None) -> None:
        """Begin a step, or a steady solve if `step` is None."""

    def room(self, ceiling: float) -> Array | float:
        """Return the most moles that the term can start a step from, if no concentration is above the `ceiling`."""
        return 0.0

    def claim(self, least: Array | float, most: Array) -> Array | float:
        """Return the moles in each cell that the term starts the step from, between `least` and `most`.

        The solver subtracts them from `Equation.start`.
        """
        return 0.0

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        """Add the term to the equation, linearised at the iterate `concentration`.

        Use the derivative if `tangent` is true, and else a chord that keeps `equation.right` from going negative.
        """

    def stored(self, concentration: Array) -> dict[str, Array]:
        """Return the moles that the term stores in each cell, by phase."""
        return {}

    def gains(self, concentration: Array) -> dict[str, Array]:
        """Return the rates [mol/s] at which each cell gains from the outside, by line of the budget."""
        return {}

    def fields(self) -> dict[str, tuple[Array, Array]]:
        """Return the term's own concentrations by phase, each with the capacity [m³] that converts it to moles."""
        return {}

    def gauges(self, concentration: Array) -> dict[str, dict[str, float]]:
        """Return named single values for the results, such as an indoor concentration, by line of the budget."""
        return {}

    def jumping(self) -> Indices:
        """Return the cells whose concentration the term may change instantly. A first step ignores their error."""
        return np.zeros(0, dtype=int)

    def truncation(self, concentration: Array) -> Array | float:
        """Return the residual [mol/s] in the species' balance from the truncation error of the term's unknown."""
        return 0.0

    def error(self, concentration: Array, error: Array, scale: float) -> float:
        """Return the relative error of the term's own unknown, given the `error` of the species' concentration."""
        return 0.0

    def accept(self, concentration: Array) -> None:
        """Update the term's state at the end of an accepted step."""

    def follow(self, earlier: Self) -> None:
        """Take over any state other than `concentration` from the term that this one replaces at an event."""


class Process(Protocol):
    """The data of a process, in SI units. Each run makes its own term from them."""

    @property
    def lines(self) -> tuple[str, ...]:
        """The lines of the budget that its term books."""

    def term(self, initial: Array) -> Term:
        """Return a new term, which starts in equilibrium with the concentration `initial`."""
