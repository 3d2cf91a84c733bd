"""Reinjection: a well injects the water that other wells pump, with the solute that is left after treatment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState
from rtsim.transport.problem import SoluteBoundary
from rtsim.transport.terms.term import Equation, Term


@dataclass(eq=False)
class Reinjection(Term):
    """The term for the solute that one well reinjects.

    The pumped concentration is taken from the last iterate, so a step has to iterate.
    """

    line: str
    link_cells: Indices  # the cell of each of the flow's links
    pumping: Indices  # the links of the pumping wells
    injecting: Indices  # the links of the injecting well
    passed: float  # the fraction of the solute that the treatment does not remove
    well: str  # the injecting well's term
    nonlinear = True

    @property
    def lines(self) -> tuple[str, ...]:
        return (self.line,)

    def term(self, initial: Array) -> Term:
        term = replace(self)
        term._iterate = initial
        return term

    def connect(self, boundaries: Sequence[SoluteBoundary], species: str) -> None:
        self._species, self._added = species, next(one.inflow for one in boundaries if one.term == self.well)

    def prepare(self, step: Step | None) -> None:
        # With a concentration of the well's own, the water gains on each round. A change may give it one at any time.
        self.may_concentrate = self._species in self._added

    def use(self, flow: FlowState) -> None:
        self._taken = np.maximum(-flow.link_inflow[self.pumping], 0.0)
        self._given = np.bincount(self.link_cells[self.injecting], flow.link_inflow[self.injecting], len(flow.head))

    def _supply(self) -> Array:
        """Return the rate [mol/s] at which each cell receives reinjected solute."""
        moles = partition.dot(self._taken, self._iterate[self.link_cells[self.pumping]])
        return np.asarray(self._given.clip(0) * (self.passed * moles / (partition.total(self._taken) or 1.0)))

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        self._iterate = concentration.copy()
        equation.right += self._supply()

    def gains(self, concentration: Array) -> dict[str, Array]:
        return {self.line: self._supply()}
