"""Plug flow, in a uniform gradient or towards a well: the travel time, and the concentration left after decay."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening.base.ground import Ground, read_aquifer, read_ground
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.model import Model, Place, Reading
from rtsim.screening.base.profiles import Profile


def travel_time(distance: Values, aquifer: Aquifer) -> Array:
    """Return a solute's travel time in plug flow, R·x/v."""
    return np.asarray(aquifer.retardation * np.asarray(distance) / aquifer.velocity)


def well_travel_time(distance: Values, pumping: Values, aquifer: Aquifer) -> Array:
    """Return a solute's travel time R·π·r²·B·n/Q to a well that extracts Q = `pumping`.

    The solution assumes no regional flow, so the aquifer's velocity is ignored.
    """
    volume = np.pi * np.asarray(distance) ** 2 * aquifer.thickness * aquifer.porosity
    return np.asarray(aquifer.retardation * volume / pumping)


@dataclass(frozen=True, eq=False)
class Travel(Model):
    """The models "plug_flow" and "well".

    In "plug_flow" the source is at x = 0 and each observation is a receptor. In "well" the well is at the origin and
    each observation is the position of a source.
    """

    ground: Ground
    source: Array  # C0 by species; all zero if only travel times are wanted
    pumping: float

    observes, needs_places = "points", True

    def describe(self) -> str:
        if self.name == "well":
            return "The travel time to a pumping well at the origin, R·π·r²·B·n/Q."
        return "Plug flow, with the travel time R·x/v."

    def assumptions(self) -> list[str]:
        well = "There is no natural flow. A concentration is that on the path, before the well mixes it with others."
        return [
            "The aquifer is uniform. There is no dispersion, so no solute arrives early.",
            *[well] * (self.name == "well"),
        ]

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from self.ground.derived(self.names)

    def distance(self, place: Place) -> float:
        return math.hypot(place.x, place.y) if self.name == "well" else place.x

    def water_time(self, distance: Values) -> Array:
        """Return the travel time of the water over `distance`, without retardation."""
        if self.name == "well":
            return well_travel_time(distance, self.pumping, self.ground.aquifer)
        return travel_time(distance, self.ground.aquifer)

    def arriving(self, distance: Values) -> Array:
        """Return each species' concentration after it has travelled `distance`, with decay and ingrowth."""
        time, ground = self.water_time(distance), self.ground
        return ground.chains.solve(
            lambda _, rate: np.exp(-rate * time), [None] * len(self.names), self.source, ground.rates
        )

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        for place in places:
            distance = self.distance(place)
            if self.source.any():
                yield from self.each(place.name, self.arriving(distance), "concentration")
            for one in self.each(place.name, self.water_time(distance) * self.ground.retardation, "time"):
                yield one._replace(variable=f"{one.variable}:travel_time")

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        if self.distance(place) <= 0:
            raise Fault(
                "at.x", "must be away from the well" if self.name == "well" else "must be downstream, above zero"
            )

    @property
    def highest(self) -> Array:
        return self.source

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        distances, axis = np.linspace(0, 1.1 * max(map(self.distance, places)), 61), "r" if self.pumping else "x"
        times = np.outer(self.ground.retardation, self.water_time(distances))
        yield Profile.of("travel", "The travel time.", axis, "time", distances, times)
        if self.source.any():
            left = self.arriving(distances)
            yield Profile.of("arriving", "What is left on arrival.", axis, "concentration", distances, left)


def build_travel(keys: Keys, times: list[float]) -> Travel:
    if keys.model == "well":
        sizes = {key: keys.need(f"aquifer.{key}") for key in ("porosity", "thickness")}
        aquifer, pumping = Aquifer(0.0, **sizes), keys.need("aquifer.pumping")
    else:
        aquifer, pumping = read_aquifer(keys, ()), 0.0
    known = keys.peek("source.concentration") or keys.peek("aquifer.decay") or keys.peek("aquifer.half_life")
    source = keys.amounts("source.concentration") if known else np.zeros(len(keys.names))
    return Travel(keys.model, keys.names, [], read_ground(keys, aquifer), source, pumping)
