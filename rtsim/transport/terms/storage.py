"""How many moles a cell's water, gas and solids hold at a concentration."""

import numpy as np

from rtsim.arrays import Array
from rtsim.flow.problem import FlowState
from rtsim.transport.problem import Species, TransportProblem


class Storage:
    def __init__(self, problem: TransportProblem, species: Species, flow: FlowState) -> None:
        volumes = problem.mesh.volumes
        self._species = species
        self._solids = problem.bulk_density * volumes
        self._linear = species.linear_sorption * volumes
        # Moles per unit of concentration, in m³.
        self.water = flow.water_content * volumes * (not species.solid)
        self.gas = species.henry * flow.gas_content * volumes
        self.fluids = self.water + self.gas

    def sorption(self, concentration: Array, noise: float) -> tuple[Array, Array]:
        """Sorbed moles over concentration, and their slope. Below `noise` the isotherm is a straight line."""
        if self._species.isotherm is None:
            return self._linear, self._linear
        level = np.maximum(concentration, noise)
        sorbed, slope = self._species.isotherm(level)
        chord = sorbed / level
        return self._solids * chord, self._solids * np.where(concentration > noise, slope, chord)

    def decaying(self, sorption: Array) -> Array | None:
        """The moles that decay acts on, over the concentration."""
        if not self._species.decay:
            return None
        return self.water + sorption if self._species.decay_sorbed else self.water

    def phases(self, concentration: Array, sorption: Array) -> dict[str, Array]:
        if self._species.solid:
            return {"solid": sorption * concentration}
        held: dict[str, Array] = {"water": self.water * concentration}
        if self._species.isotherm is not None or self._linear.any():
            held["sorbed"] = sorption * concentration
        if self._species.henry > 0:
            held["gas"] = self.gas * concentration
        return held

    def invert(self, total: Array, linear: Array, weight: float, guess: Array, noise: float) -> Array:
        """The concentration at which linear·c + weight·sorbed(c) is `total`, by Newton's method on logarithms."""
        cells = total > 0
        result = np.maximum(guess, noise)
        goal = np.where(cells, total, noise * linear)
        for _ in range(40):
            chord, slope = self.sorption(result, noise)
            capacity = linear + weight * chord
            change = np.log(np.maximum(goal / (capacity * result), 1e-100)) * capacity / (linear + weight * slope)
            result = result * np.exp(np.clip(change, -5.0, 5.0))
            if np.abs(change[result > noise]).max(initial=0.0) < 1e-9:
                break
        traces = total / (linear + weight * self.sorption(result, noise)[0])
        return np.where(result > noise, result, traces) * cells
