"""Rain and evaporation on the ground: as they come, until the soil cannot take the one or deliver the other."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import LINK, Role, Variable
from rtsim.core.step import Step
from rtsim.flow.boundaries.conditions import Flows, Ground, Law, Outside
from rtsim.flow.problem import Weather
from rtsim.flow.soils import Wetness

GAUGES = ("rain", "evaporation", "runoff")


class Surface(NamedTuple):
    flows: Flows
    depth: Array  # m of ponded water
    rates: Array  # m³/s of each of GAUGES, over all faces


class WeatherLaw(Law[Weather]):
    """Ponded water stands on its own face, outside the model, and takes part in the implicit step."""

    STATE = (
        Variable("ponded_depth", "_depth", "m", LINK, Role.PRIMARY),
        Variable("last_rise", "_rise.last", "m", LINK),
        Variable("totals", "_totals", "m^3", "gauge"),
        Variable("last_gains", "_gains.last", "m^3", "gauge"),
    )

    def __init__(self, condition: Weather, ground: Ground) -> None:
        super().__init__(condition, ground)
        self._outside = outside = Outside(condition, ground)
        self._areas = outside.faces.areas * outside.faces.normals[:, 2]
        self._level = outside.elevations - outside.seeping_tilt
        self._wet, self._dry = (
            outside.relative_permeability(outside.elevations + rise) for rise in (0.0, condition.driest)
        )
        self._depth, self._rise = np.zeros(len(self.cells)), BdfHistory(len(self.cells))
        self._totals, self._gains = np.zeros(len(GAUGES)), BdfHistory(len(GAUGES))

    def prepare(self, time: float, step: Step | None) -> None:
        self._step = step
        self._rain, self._potential = (one.at(time) * self._areas for one in self.condition.schedules)
        self._storing = self._areas / step.implicit if step else 0 * self._areas
        self._supply = self._rain + self._storing * (self._depth + (self._rise.carried(step) if step else 0.0))

    def _surface(self, head: Array, wetness: Wetness) -> Surface:
        outside, offered, most = self._outside, self._supply - self._potential, self.condition.ponding
        taken, slope, conductance = outside.flows(head, wetness, self._level, self._wet)
        ponded, depth = offered >= taken, np.zeros(len(offered))
        if most > 0 and ponded.any():
            for _ in range(2):  # the conductance changes if the pond turns the flow round
                left = offered - taken - self._storing * depth
                depth = np.clip(depth + left / (self._storing + conductance), 0.0, most)
                taken, slope, conductance = outside.flows(head, wetness, self._level + depth, self._wet)
            slope = np.where(depth < most, slope * self._storing / (self._storing + conductance), slope)
        inflow, slope = np.where(ponded, taken, offered), slope * ponded
        runoff = np.where(ponded & (depth == most), offered - taken - self._storing * depth, 0.0)
        evaporation, heads = self._potential, np.where(ponded, outside.elevations + depth, np.nan)
        if self._potential.any():
            least, least_slope, _ = outside.flows(head, wetness, self._level + self.condition.driest, self._dry)
            parched = ~ponded & (least > offered)
            inflow = np.where(parched, np.minimum(least, self._supply), inflow)
            slope = np.where(parched, least_slope * (least < self._supply), slope)
            evaporation = np.where(parched, self._supply - inflow, evaporation)
        # What evaporates from a pond has not been in the soil.
        flows = Flows(inflow, slope, np.where(ponded, 0.0, np.maximum(evaporation, -inflow)), heads)
        return Surface(flows, depth, partition.total(np.array([self._rain, evaporation, runoff])))

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        return self._surface(head, wetness).flows

    def gauges(self, head: Array, wetness: Wetness) -> dict[str, float]:
        """Rates [m³/s] in steady flow, and else amounts since time zero [m³]; and the water that stands now [m³]."""
        surface, steady = self._surface(head, wetness), self.ground.problem.steady
        gained = self._gains.gain(self._step, surface.rates) if self._step else 0.0
        values = surface.rates if steady else self._totals + gained
        ponded = surface.depth if self._step or steady else self._depth
        return dict(zip(GAUGES, map(float, values), strict=True)) | {
            "ponded": float(partition.dot(ponded, self._areas))
        }

    def begin_steady(self, head: Array, wetness: Wetness) -> None:
        self._depth = self._surface(head, wetness).depth

    def accept(self, head: Array, wetness: Wetness) -> None:
        if self._step is not None:
            surface = self._surface(head, wetness)
            self._depth, self._rise.last = surface.depth, surface.depth - self._depth
            self._totals = self._totals + self._gains.integrate(self._step, surface.rates)
