"""Plug flow, along a gradient or to a well: when the solute arrives, and what decay has left of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Values
from rtsim.case.screening.ground import Ground, read_aquifer, read_ground
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.model import Model, Place, Reading


@dataclass(frozen=True, eq=False)
class Travel(Model):
    """A place is the receptor in plug flow, and the source for a well, which is at the origin."""

    ground: Ground
    source: Array  # C0; zero where only times are wanted
    pumping: float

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
        if self.name == "well":
            return screening.well_travel_time(distance, self.pumping, self.ground.aquifer)
        return screening.travel_time(distance, self.ground.aquifer)

    def arriving(self, distance: Values) -> Array:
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


def build_travel(keys: Keys) -> Travel:
    if keys.model == "well":
        sizes = {key: keys.need(f"aquifer.{key}") for key in ("porosity", "thickness")}
        aquifer, pumping = screening.Aquifer(0.0, **sizes), keys.need("aquifer.pumping")
    else:
        aquifer, pumping = read_aquifer(keys, ()), 0.0
    known = keys.peek("source.concentration") or keys.peek("aquifer.decay") or keys.peek("aquifer.half_life")
    source = keys.amounts("source.concentration") if known else np.zeros(len(keys.names))
    return Travel(keys.model, keys.names, [], read_ground(keys, aquifer), source, pumping)
