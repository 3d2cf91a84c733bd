"""First-order mass transfer between the flowing water and a zone of a cell that is not in equilibrium with it.

    capacity·ds/dt = conductance·(c − s) − decay·s + what reactions produce

s is the concentration in the zone's water, or that of the water with which its sorbed moles are in equilibrium. The
step solves this for s in terms of c, so a zone adds no unknown to the linear system.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsim.arrays import Array
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, Part, Role, Variable
from rtsim.core.step import Step
from rtsim.solvers.error_control import Predictor, relative_error
from rtsim.transport.terms.term import Equation, Term


@dataclass(frozen=True, eq=False)
class Zone:
    """The properties of a rate-limited zone, such as stagnant water, for one species and by cell.

    The zones of different species that have the same name are one volume, in which those species react with each other.
    """

    phase: str  # the name in the budget and the fields, which several zones may share
    water: Array  # m³
    sorption: Array  # m³: sorbed moles over s
    conductance: Array  # m³/s
    decay: Array  # m³/s
    reacts: Array  # 1 where reactions act in it, else 0

    @cached_property
    def lines(self) -> tuple[str, ...]:
        return ("decay",) if self.decay.any() else ()

    def term(self, initial: Array) -> "MassTransfer":
        return MassTransfer(self, initial)


class MassTransfer(Term):
    """The term for first-order exchange with a `Zone`. Its `concentration` is the zone's, s."""

    STATE = (
        Variable("concentration", "_everywhere", "mol/m^3", CELL, Role.PRIMARY),
        Variable("last_change", "_change.last", "mol", CELL),
        Part("predictor", "_predictor"),
    )
    concentration: Array

    def __init__(self, zone: Zone, initial: Array) -> None:
        self.zone, self.capacity = zone, zone.water + zone.sorption
        self.present = self.capacity > 0
        self.concentration, self._flowing = initial * self.present, initial
        self._change, self._predictor = BdfHistory(len(initial)), Predictor(self.concentration)
        # At the end of a step, s = intercept + slope·c + shift. Reactions set the shift.
        self._intercept, self.slope, self.shift = self.concentration, np.zeros(len(initial)), np.zeros(len(initial))
        self.diagonal = np.ones(len(initial))  # m³/s: the coefficient of s in the zone's discrete equation
        self.prepared = False

    @property
    def _everywhere(self) -> Array:
        """The concentration to store. Without the zone it is the flowing water's, where a later run's zone starts."""
        return np.where(self.present, self.concentration, self._flowing)

    @_everywhere.setter
    def _everywhere(self, values: Array) -> None:
        self.concentration, self._flowing = values * self.present, values

    def prepare(self, step: Step | None) -> None:
        self._step, self.prepared, zone = step, True, self.zone
        self._storing = self.capacity / step.implicit if step else 0 * self.capacity
        self.diagonal = np.where(self.present, self._storing + zone.conductance + zone.decay, 1.0)
        self.slope = zone.conductance / self.diagonal
        self._intercept, self.shift = np.zeros((2, len(self.slope)))

    def room(self, ceiling: float) -> Array:
        return self.capacity * ceiling

    def claim(self, least: Array | float, most: Array) -> Array:
        assert self._step is not None
        start = self.capacity * self.concentration + self._change.carried(self._step)
        start = np.minimum(np.maximum(start, least), most)
        self._intercept = start / (self._step.implicit * self.diagonal)
        return start

    def unreacted(self, concentration: Array) -> Array:
        """Return the zone's concentration at the end of the step, without the effect of reactions in the zone."""
        return self._intercept + self.slope * concentration

    def _solved(self, concentration: Array) -> Array:
        return np.maximum(self.unreacted(concentration) + self.shift, 0.0)

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        equation.local += self.slope * (self._storing + self.zone.decay)
        equation.right += self.zone.conductance * self._intercept

    def stored(self, concentration: Array) -> dict[str, Array]:
        return {self.zone.phase: self.capacity * self._solved(concentration)}

    def gains(self, concentration: Array) -> dict[str, Array]:
        return {line: -self.zone.decay * self._solved(concentration) for line in self.zone.lines}

    def fields(self) -> dict[str, tuple[Array, Array]]:
        return {self.zone.phase: (self.concentration, self.capacity)}

    def truncation(self, concentration: Array) -> Array:
        assert self._step is not None
        self._truncation = self._predictor.error(self._step, self._solved(concentration))
        return self.slope * self._storing * self._truncation

    def error(self, concentration: Array, error: Array, scale: float) -> float:
        assert self._step is not None
        # A first step's error is not damped, since such a step has not resolved the changes that it damps.
        damped = self._truncation * self._storing / self.diagonal + self.slope * error
        return relative_error(damped if self._step.number else self._truncation, self._solved(concentration), scale)

    def accept(self, concentration: Array) -> None:
        before, self.concentration, self._flowing = self.concentration, self._solved(concentration), concentration
        if self._step is not None:
            self._change.last = self.capacity * (self.concentration - before)
            self._predictor.accept(self._step, self.concentration)
