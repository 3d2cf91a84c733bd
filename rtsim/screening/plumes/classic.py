"""The base class of `SpecifiedConcentration` and `Release`, and the reading of a source's decline and duration."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import Place
from rtsim.screening.base.plume import Mixing, PlumeModel


@dataclass(frozen=True, eq=False)
class Classic(PlumeModel):
    """A plume in a uniform aquifer, from a source that may decline exponentially or stop."""

    section: tuple[float, float]  # the source's width and height, for the directions that the model does not resolve
    declines: Array  # by species: the source falls as exp(−decline·t)
    duration: float

    @abstractmethod
    def over_section(self, x: Values, time: Values) -> Array:
        """Return each species' concentration, integrated over the cross-section at x [mol/m]."""

    @property
    def changes(self) -> list[tuple[float, float]]:
        return [(0.0, 0.0), *[(self.duration, 0.0)] * (self.duration < math.inf)]

    def assumptions(self) -> list[str]:
        ground = self.ground
        where = "in the water and on the solids" if ground.decay_sorbed else "in the water only"
        return [
            "The aquifer and its flow are uniform, and it starts clean. Sorption is linear.",
            *[f"Decay is of first order, and acts {where}."] * bool(ground.decay.any()),
        ]

    def discharge(self, x: Values, time: Values) -> Array:
        """Return the advective plus dispersive mass discharge through the plane at x.

        The gradient along x is a central difference of `over_section`.
        """
        aquifer = self.ground.aquifer
        step = 1e-5 * np.minimum(np.abs(x), np.sqrt(aquifer.dispersion[0] / aquifer.velocity * np.abs(x)))
        behind, here, ahead = (self.over_section(x + sign * step, time) for sign in (-1, 0, 1))
        return aquifer.porosity * (aquifer.velocity * here - aquifer.dispersion[0] * (ahead - behind) / (2 * step))

    def by_chains(self, solution: Any, present: Array) -> Array:
        """Return the plume of each species, including the ingrowth from its ancestors.

        `solution(species, aquifer)` is the plume from that species' source, at its full strength. It must use the decay
        rate of `aquifer`, which may be that of another member of the chain. `present` is positive for each species that
        has a source.
        """
        ground = self.ground
        return ground.chains.solve(
            lambda first, rate: solution(first, ground.acting(rate, ground.retardation[first])),
            list(range(len(self.names))),
            (present > 0).astype(float),
            ground.rates,
        )

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        if place.kind == "plane" and place.x <= 0:
            raise Fault("plane.x", "must be downstream of the source, above zero")

    def mixing(self, farthest: float) -> Mixing:
        depth = math.nan if self.dimensions == 3 else self.ground.aquifer.thickness
        return Mixing(self.section[0], depth, "the thickness of the aquifer")

    def delivered(self, discharge: Array) -> tuple[Array | None, Array | None]:
        """Return the result of `release` for a source with this initial mass discharge.

        That is the discharge itself in a steady case, and otherwise its integral over the run, with the decline.
        """
        if not self.times:
            return None, discharge
        time = min(self.times[-1], self.duration)
        return discharge * time * exprel(-self.declines * time), None


def read_changes(keys: Keys, times: list[float]) -> tuple[Array, float]:
    """Return each species' decline rate and the source's duration. Raise a Fault if a steady source would change."""
    for key in ("decline", "duration", "mass"):
        if keys.peek(f"source.{key}") and not times:
            message = 'makes the source change, but the result is steady; add a [time] table with, say, end = "10 year"'
            raise Fault(f"screening.source.{key}", message)
    declines = np.full(len(keys.names), keys.get("source.decline", 0.0))
    return checked_declines(declines, times, "decline"), keys.get("source.duration", math.inf)


def checked_declines(declines: Array, times: list[float], key: str) -> Array:
    """Return `declines`, or raise a Fault for the source's `key` if they would empty it almost instantly."""
    if times and declines.max() * times[-1] > 1e8:
        raise Fault(f"screening.source.{key}", 'empties the source at once; check its unit, or use model = "slug"')
    return declines
