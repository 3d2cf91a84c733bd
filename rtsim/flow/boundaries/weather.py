"""The atmospheric boundary: rain and evaporation at their given rates, limited by what the soil can take or deliver."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.core.history import BdfHistory
from rtsim.core.state import LINK, Role, Variable
from rtsim.core.step import Step
from rtsim.flow.boundaries.conditions import Flows, Ground, Law, Outside
from rtsim.flow.problem import Weather
from rtsim.flow.soils import Wetness

GAUGES = ("rain", "evaporation", "runoff")


class Surface(NamedTuple):
    """The state of the ground surface at given heads."""

    flows: Flows
    depth: Array  # m of ponded water
    by_face: Array  # m³/s, by each of GAUGES and by face

    @property
    def rates(self) -> Array:
        return partition.summed(self.by_face.sum(axis=1))


class WeatherLaw(Law[Weather]):
    """The law of a `Weather` boundary.

    Ponded water is stored on each face, outside the cells, and solved implicitly.
    """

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
        self._driest = self._level + condition.driest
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
        self._offered, self._evaporates = self._supply - self._potential, self._potential.any()

    def _surface(self, head: Array, wetness: Wetness) -> Surface:
        """Solve each face's water balance for its infiltration, ponded depth, evaporation and runoff."""
        outside, offered, most = self._outside, self._offered, self.condition.ponding
        taken, slope, conductance = outside.flows(head, wetness, self._level, self._wet)
        ponded, depth = offered >= taken, np.zeros(len(offered))
        if most > 0 and ponded.any():
            for _ in range(2):  # twice, since the conductance changes if the pond reverses the flow
                left = offered - taken - self._storing * depth
                depth = np.clip(depth + left / (self._storing + conductance), 0.0, most)
                taken, slope, conductance = outside.flows(head, wetness, self._level + depth, self._wet)
            slope = np.where(depth < most, slope * self._storing / (self._storing + conductance), slope)
        dry = outside.flows(head, wetness, self._driest, self._dry)[:2] if self._evaporates else (offered, slope)
        weather, pond = (self._rain, self._potential, self._supply), (ponded, depth, self._storing, outside.elevations)
        *flows, rates = _regimes(weather, pond, most, (taken, slope), dry)
        return Surface(Flows(*flows), depth, rates)

    def flows(self, head: Array, wetness: Wetness) -> Flows:
        return self._surface(head, wetness).flows

    def gauges(self, head: Array, wetness: Wetness) -> dict[str, float]:
        """Return the rain, evaporation and runoff, and the volume that is "ponded" at present [m³].

        The first three are rates [m³/s] in steady flow, and otherwise volumes since time zero [m³].
        """
        surface, steady = self._surface(head, wetness), self.ground.problem.steady
        gained = self._gains.gain(self._step, surface.rates) if self._step else 0.0
        values = surface.rates if steady else self._totals + gained
        ponded = surface.depth if self._step or steady else self._depth
        return dict(zip(GAUGES, map(float, values), strict=True)) | {
            "ponded": float(partition.summed(ponded @ self._areas))
        }

    def begin_steady(self, head: Array, wetness: Wetness) -> None:
        self._depth = self._surface(head, wetness).depth

    def accept(self, head: Array, wetness: Wetness) -> None:
        if self._step is not None:
            surface = self._surface(head, wetness)
            self._depth, self._rise.last = surface.depth, surface.depth - self._depth
            self._totals = self._totals + self._gains.integrate(self._step, surface.rates)


@kernel
def _regimes(
    weather: tuple, pond: tuple, most: float, wet: tuple[Array, Array], dry: tuple[Array, Array]
) -> tuple[Array, Array, Array, Array, Array]:
    """Choose each face's regime: ponded, at the given rates, or at the drying limit.

    Returns the first four fields of `Flows`, and the rates of GAUGES by face. `wet` and `dry` are the inflow and the
    outflow's derivative under a pond and at the drying limit. `most` is the greatest ponded depth.
    """
    (rain, potential, supply), (ponded, depth, storing, elevations), count = weather, pond, len(wet[0])
    inflow, slope, from_soil, heads = supply - potential, np.zeros(count), np.zeros(count), np.full(count, np.nan)
    rates = np.zeros((3, count))
    for face in range(count):
        offered, evaporation = inflow[face], potential[face]
        if ponded[face]:  # what evaporates from a pond has not been in the soil
            inflow[face], slope[face], heads[face] = wet[0][face], wet[1][face], elevations[face] + depth[face]
            if depth[face] == most:
                rates[2, face] = offered - inflow[face] - storing[face] * depth[face]
        else:
            if dry[0][face] > offered:
                inflow[face], slope[face] = (
                    min(dry[0][face], supply[face]),
                    dry[1][face] * (dry[0][face] < supply[face]),
                )
                evaporation = supply[face] - inflow[face]
            from_soil[face] = max(evaporation, -inflow[face])
        rates[0, face], rates[1, face] = rain[face], evaporation
    return inflow, slope, from_soil, heads, rates
