"""A building's well-mixed indoor air, which exchanges vapour with the soil through the cracks in its slab.

    V·dC/dt = Σ(forward·H·c − backward·C) + (Qb − Qsoil)·C_outdoors − Qb·C

C is the indoor concentration, c that in the soil water, H Henry's constant, V the building's volume, Qb its ventilation
and Qsoil the inflow of soil gas. The sum is over links. Each is half a cell of soil in series with a crack, and its
coefficients are exact for steady advection and diffusion along both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import Part, Variable
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState
from rtsim.physics.soil_gas import advection_diffusion
from rtsim.solvers.error_control import FALLING, TRACE, Predictor
from rtsim.transport.problem import SoluteBoundary
from rtsim.transport.terms.term import Equation, Term


@dataclass(eq=False)
class IndoorAir(Term):
    """The term for vapour intrusion into one building.

    `volume` [m³] and `ventilation` [m³/s] are those of the part of the building that lies within the model.
    """

    line: str
    cells: Indices
    links: slice  # the building's range in the gas flow's arrays of links
    paths: Array  # m: each link's area over its length. A crack counts as the length of soil with the same resistance
    diffusion: Callable[[FlowState], Array]  # gives each cell's θ·τ·D, for gradients of the dissolved concentration
    henry: float
    volume: float
    ventilation: float
    clean: float  # mol/m³: the outdoor concentration, unless a boundary's `atmosphere` gives one
    initial: Array = field(default_factory=lambda: np.zeros(0))  # the soil's concentration, which each run gives

    may_concentrate = True

    STATE = (
        Variable("indoor_air", "_indoors", "mol/m^3"),
        Variable("last_change", "_change.last", "mol/m^3"),
        Variable("peak", "_peak", "mol/m^3"),
        Part("predictor", "_predictor"),
    )

    @property
    def lines(self) -> tuple[str, ...]:
        return (self.line,)

    def term(self, initial: Array) -> Term:
        return replace(self, initial=initial)

    def connect(self, boundaries: Sequence[SoluteBoundary], species: str) -> None:
        self._species = species
        self._atmosphere = next((one.atmosphere for one in boundaries if one.atmosphere is not None), {})

    def use(self, flow: FlowState) -> None:
        assert flow.gas is not None
        entering = -flow.gas.link_volume[self.links]
        conductance = self.paths * self.diffusion(flow)[self.cells] / self.henry
        self._forward, self._backward = advection_diffusion(entering, conductance)
        self._entering = float(partition.total(entering))
        if not hasattr(self, "_indoors"):  # the indoor air starts in a steady state with the soil
            self.prepare(None)
            self._indoors = self._iterate = self._peak = self._mixed(self.initial)
            self._change, self._predictor = BdfHistory(), Predictor(np.array([self._indoors]))

    def follow(self, earlier: Self) -> None:
        self._indoors = self._iterate = earlier._indoors
        self._peak, self._predictor = earlier._peak, Predictor(np.array([earlier._indoors]))

    def prepare(self, step: Step | None) -> None:
        # The flux back into the soil is so small that a time step can take it from the first guess, without iterating.
        self._step, self.nonlinear = step, step is None
        outdoors = self._atmosphere.get(self._species)
        self._outside = self.clean if outdoors is None else outdoors.at(step.input_time if step else 0.0)
        self._storing = self.volume / step.implicit if step else 0.0
        self._start = max(self._indoors + float(self._change.carried(step)), 0.0) if step else 0.0

    @property
    def _losing(self) -> float:
        """The coefficient [m³/s] of the indoor concentration in the building's discrete balance."""
        return self._storing + float(partition.total(self._backward)) + max(self.ventilation, self._entering)

    def _mixed(self, concentration: Array) -> float:
        """Return the indoor concentration at the end of the step, given the concentrations in the soil water."""
        gains = self.henry * partition.dot(self._forward, concentration[self.cells]) + self._storing * self._start
        return float(gains + max(self.ventilation - self._entering, 0.0) * self._outside) / self._losing

    def _by_cell(self, values: Array) -> Array:
        return np.bincount(self.cells, values, len(self.initial)).astype(float, copy=False)

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        self._iterate = self._mixed(concentration)
        equation.local += self._by_cell(self.henry * self._forward)
        equation.right += self._by_cell(self._iterate * self._backward)

    def _entry(self, concentration: Array, indoors: float) -> Array:
        """Return the net flux [mol/s] into the building through each link."""
        return self.henry * self._forward * concentration[self.cells] - indoors * self._backward

    def gains(self, concentration: Array) -> dict[str, Array]:
        return {self.line: -self._by_cell(self._entry(concentration, self._iterate))}

    def gauges(self, concentration: Array) -> dict[str, dict[str, float]]:
        below = self.henry * np.average(concentration[self.cells], weights=self._forward + 1e-300)
        entry = float(partition.total(self._entry(concentration, self._indoors)))
        return {self.line: {"indoors": self._indoors, "entry": entry, "below": float(below)}}

    def error(self, concentration: Array, error: Array, scale: float) -> float:
        """Return the relative truncation error of the indoor concentration, after damping by the ventilation."""
        assert self._step is not None
        value = self._mixed(concentration)
        left = abs(self._predictor.error(self._step, np.array([value]))[0]) * self._storing / self._losing
        least = TRACE * max(self._peak, TRACE * self.henry * scale)
        return float(FALLING.weigh(self._step, left / (value + least))) if left else 0.0

    def accept(self, concentration: Array) -> None:
        value = self._mixed(concentration)
        self._change.last, self._indoors = np.array(value - self._indoors), value
        self._peak = max(self._peak, value)
        if self._step is not None:
            self._predictor.accept(self._step, np.array([value]))
