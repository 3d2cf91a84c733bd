"""Equilibrium storage of a species in each cell's water, gas and solids, and its first-order decay."""

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import CELL, Variable
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState
from rtsim.transport.problem import Species, TransportProblem
from rtsim.transport.terms.term import Equation, Term


class Storage(Term):
    """The term for equilibrium storage and decay. `water`, `gas` and `sorption` are moles per concentration [m³]."""

    STATE = (
        Variable("water_volume", "_accepted_water", "m^3", CELL),
        Variable("last_water_change", "_water_change.last", "m^3", CELL),
        Variable("sorption_capacity", "sorption", "m^3", CELL),
    )

    def __init__(self, problem: TransportProblem, species: Species, flow: FlowState) -> None:
        self._species, self._volumes = species, problem.mesh.volumes
        self._solids = problem.bulk_density * self._volumes
        self.sorption = self._linear = species.linear_sorption * self._volumes
        self.nonlinear = species.isotherm is not None
        self.noise = 1e-150  # the concentration below which an isotherm is a straight line
        self._prepared = flow
        self.use(flow)
        self._accepted_water, self._water_change = self.water, BdfHistory(problem.mesh.size)

    def use(self, flow: FlowState) -> None:
        self._flow, species = flow, self._species
        self.water = flow.water_content * self._volumes * (not species.solid)
        self.gas = species.henry * flow.gas_content * self._volumes
        self.fluids = self.water + self.gas

    def prepare(self, step: Step | None) -> None:
        self._step, moved, self._prepared = step, self._flow is not self._prepared, self._flow
        # Rising water squeezes the vapour that it displaces into solution.
        self.may_concentrate = moved and partition.anywhere(self.gas)

    def isotherm(self, concentration: Array) -> tuple[Array, Array]:
        """Return the isotherm's chord (sorbed moles over concentration) and its derivative, both in m³ by cell."""
        if self._species.isotherm is None:
            return self._linear, self._linear
        level = np.maximum(concentration, self.noise)
        sorbed, slope = self._species.isotherm(level)
        chord = sorbed / level
        return self._solids * chord, self._solids * np.where(concentration > self.noise, slope, chord)

    def _sorption_at(self, concentration: float) -> Array:
        return self.isotherm(np.full(len(self._volumes), concentration))[0] if self.nonlinear else self._linear

    def moles(self, concentration: Array) -> Array:
        """Return the moles in each cell's water, gas and solids at these concentrations."""
        return (self.fluids + self.isotherm(concentration)[0]) * concentration

    def moles_at(self, concentration: float) -> Array:
        """Return the moles that each cell would hold at one uniform concentration."""
        return self.moles(np.full(len(self._volumes), concentration))

    def room(self, ceiling: float) -> Array:
        assert self._step is not None
        water = self._water_change.start(self._step, self._accepted_water)
        return _room(water, self.gas, self._sorption_at(ceiling), ceiling)

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        species = self._species
        self.sorption, slope = self.isotherm(concentration)
        self._slope = slope if tangent else self.sorption
        self._inverse_time = equation.inverse_time
        decaying = species.decay, species.decay_sorbed, self.water
        _add_storage(equation.local, equation.inverse_time, self.fluids, self._slope, *decaying)
        if self._slope is not self.sorption:
            equation.right -= self._weight * (self.sorption - slope) * concentration

    @property
    def _weight(self) -> Array | float:
        """The coefficient [1/s] of the sorbed moles in the equation that was last assembled."""
        return self._inverse_time + (self._species.decay if self._species.decay_sorbed else 0.0)

    def stored(self, concentration: Array) -> dict[str, Array]:
        if self._species.solid:
            return {"solid": self.sorption * concentration}
        held: dict[str, Array] = {"water": self.water * concentration}
        if self._species.sorbs:
            held["sorbed"] = self.sorption * concentration
        if self._species.henry > 0:
            held["gas"] = self.gas * concentration
        return held

    def gains(self, concentration: Array) -> dict[str, Array]:
        if not self._species.decays:
            return {}
        decaying = self.water + self.sorption if self._species.decay_sorbed else self.water
        return {"decay": _decayed(self._species.decay, decaying, concentration)}

    def accept(self, concentration: Array) -> None:
        self._accepted_water, self._water_change.last = self.water, self.water - self._accepted_water

    def along_isotherm(self, iterate: Array, result: Array, diagonal: Array, noise: float) -> Array:
        """Correct a Newton `result` for the curvature of the isotherm, and return the new concentration.

        The result followed the tangent at `iterate`, which is nearly vertical in a clean cell. The correction solves
        linear·c + weight·sorbed(c) = total in each cell, by Newton's method on logarithms. `diagonal` is that of the
        species' matrix.
        """
        weight, own_noise, self.noise = self._weight, self.noise, noise
        total = diagonal * result + weight * (self.sorption - self._slope) * iterate
        linear = np.maximum(diagonal - weight * self._slope, ROUNDING * diagonal)
        cells, result = total > 0, np.maximum(iterate, noise)
        goal = np.where(cells, total, noise * linear)
        for _ in range(40):
            chord, slope = self.isotherm(result)
            capacity = linear + weight * chord
            change = np.log(np.maximum(goal / (capacity * result), 1e-100)) * capacity / (linear + weight * slope)
            result = result * np.exp(np.clip(change, -5.0, 5.0))
            if partition.largest(np.abs(change[result > noise]), 0.0) < 1e-9:
                break
        traces, self.noise = total / (linear + weight * self.isotherm(result)[0]), own_noise
        return np.where(result > noise, result, traces) * cells


@kernel
def _room(water: Array, gas: Array, sorption: Array, ceiling: float) -> Array:
    return (water + gas + sorption) * ceiling


@kernel
def _add_storage(
    local: Array, rate: float, fluids: Array, sorption: Array, decay: Array, of_sorbed: bool, water: Array
) -> None:
    for cell in range(len(local)):
        local[cell] += rate * (fluids[cell] + sorption[cell]) + decay[cell] * (water[cell] + of_sorbed * sorption[cell])


@kernel
def _decayed(decay: Array, capacity: Array, concentration: Array) -> Array:
    return -decay * capacity * concentration
