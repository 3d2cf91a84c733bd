"""The models "point" and "slug": the plumes of a continuous and of an instantaneous release of mass."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening.base.ground import DIRECTIONS, need_spreading, read_aquifer, read_ground
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import Place
from rtsim.screening.plumes.classic import Classic, read_changes


@dataclass(frozen=True, eq=False)
class Release(Classic):
    """A continuous point source or an instantaneous slug, at the origin."""

    amounts: Array  # by species: mol/s for a point source, and mol for a slug

    def describe(self) -> str:
        what = "A slug of mass" if self.name == "slug" else "A point source (Wexler 1992)"
        return f"{what} in {self.dimensions}-D uniform flow."

    def assumptions(self) -> list[str]:
        bounds = (
            "The aquifer is unbounded, above the source too." if self.dimensions == 3 else "The aquifer has no ends."
        )
        return [*super().assumptions(), f"The source adds mass, but no water. {bounds}"]

    def droppable(self) -> dict[str, str]:
        return {"decay": ""}

    def release(self) -> tuple[Array | None, Array | None]:
        return (self.amounts, None) if self.name == "slug" else self.delivered(self.amounts)

    @property
    def is_singular(self) -> bool:
        """Whether the concentration is infinite at the origin, as for a point source in 2-D or 3-D."""
        return self.name == "point" and self.dimensions > 1

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        offsets = (place.x, place.y, max(abs(place.z) - place.screen / 2, 0.0))[: self.dimensions]
        if place.kind == "point" and self.is_singular and not any(offsets):
            raise Fault("at", "is at the source, where the concentration is infinite; move it")
        if self.dimensions < 3:
            self.check_depth(place, length)

    def along(self, low: float, high: float) -> Array:
        return super().along(0.05 * high if self.is_singular else low, high)

    def depth_range(self, x: float, core: float = 0.0) -> tuple[float, float]:
        lowest = super().depth_range(x)[0]
        return lowest, -lowest

    def _spread(self, dimensions: int, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        """Return each species' solution in `dimensions` dimensions, integrated over the remaining directions."""

        def solution(species: int, aquifer: screening.Aquifer) -> Array:
            keys: dict[str, Any] = {"dimensions": dimensions, "screen": screen}
            if self.name == "slug":
                return self.amounts[species] * screening.slug(x, y, z, time, aquifer, **keys)
            keys |= {"decline": self.declines[species], "duration": self.duration}
            return self.amounts[species] * screening.point_source(x, y, z, time, aquifer, **keys)

        return self.by_chains(solution, self.amounts)

    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        where = np.broadcast_arrays(x, y, z, screen, time)
        return self._spread(self.dimensions, *where) / math.prod(self.section[self.dimensions - 1 :])

    def over_section(self, x: Values, time: Values) -> Array:
        return self._spread(1, x, 0.0, 0.0, 0.0, time)


def build_release(keys: Keys, times: list[float]) -> Release:
    dimensions = keys.need("dimensions")
    aquifer = read_aquifer(keys, DIRECTIONS[:dimensions])
    need_spreading(keys, aquifer, DIRECTIONS[:dimensions])
    width = keys.need("source.width") if dimensions == 1 else math.inf
    height = keys.need("aquifer.thickness") if dimensions < 3 else math.inf
    if keys.model == "slug":
        if not times:
            raise Fault(
                "time", 'is missing; a slug has no steady state, so add a [time] table with, say, end = "1 year"'
            )
        amounts, changes = keys.amounts("source.mass"), (np.zeros(len(keys.names)), math.inf)
    else:
        amounts, changes = keys.amounts("source.mass_rate"), read_changes(keys, times)
    ground = read_ground(keys, replace(aquifer, thickness=height), bool(times))
    return Release(keys.model, keys.names, times, ground, dimensions, (width, height), *changes, amounts)
