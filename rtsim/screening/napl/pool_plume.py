"""The model "pool_plume": a DNAPL pool, its plume, and periods of pump-and-treat (McKnight et al. 2010)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening import Aquifer
from rtsim.screening.base.ground import need_spreading, read_aquifer, read_ground
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import FARTHEST, Place, Reading, TimeSeries
from rtsim.screening.base.plume import Mixing, PlumeModel
from rtsim.screening.base.profiles import Profile
from rtsim.screening.napl.dissolution import depletion_table
from rtsim.screening.napl.pathway import Containment, Discharge, carried, stages
from rtsim.screening.napl.source import NaplSource, build_source


@dataclass(frozen=True, eq=False)
class PoolPlume(PlumeModel):
    """A depleting pool whose mass discharge is carried along x, past any wells that capture part of it."""

    pool: NaplSource
    wells: list[Containment]
    flow: float  # the groundwater flow into which the plume is mixed [m³/s]

    starts_at = 0.0

    def describe(self) -> str:
        return "A DNAPL pool whose discharge is carried to a receptor, past pump-and-treat (McKnight et al. 2010)."

    def assumptions(self) -> list[str]:
        return [
            *self.pool.assumptions()[:2],
            "The discharge travels along x as Sauty's front, in uniform ground, and decays as in plug flow.",
            "Everywhere, the plume is mixed into the water that passes its width and the aquifer's thickness.",
            *["Pumping takes its share of what passes its x, and does not change the flow."] * bool(self.wells),
        ]

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from super().derived()
        yield "Groundwater through the plume", self.flow, "flow"
        yield "NAPL at the start", self.pool.mass, "kilograms"

    @cached_property
    def _stages(self) -> list[list[tuple[float, Discharge]]]:
        """For each species, the x and the outgoing mass discharge of the pool and of each pumping location."""
        pool = self.pool
        times, values = depletion_table(pool.times[-1], pool.moles, pool.solubilities, pool.flow)
        return [stages(Discharge(times, pool.flow * own), self.wells, self.acting(at)) for at, own in enumerate(values)]

    @property
    def changes(self) -> list[tuple[float, float]]:
        pumping = [(time, one.x) for one in self.wells for time in (one.start, one.end) if 0 < time < math.inf]
        return [*((float(time), 0.0) for time in self._stages[0][0][1].jumps), *pumping]

    def courses(self, places: list[Place]) -> Iterator[TimeSeries]:
        yield from super().courses(places)
        yield from self.pool.courses([])

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        if place.kind == "plume":
            advice = "observe points or planes"
            raise Fault("plume", f"has no end in this model, which does not dilute it on its way; {advice}")
        if place.x <= 0:
            raise Fault(f"{place.key}.x", "must be downstream of the pool, above zero")
        self.check_depth(place, length)

    def release(self) -> tuple[Array | None, Array | None]:
        return self.pool.release()

    def mixing(self, farthest: float) -> Mixing:
        aquifer = self.ground.aquifer
        width = self.flow / (aquifer.porosity * aquifer.velocity * aquifer.thickness)
        return Mixing(width, aquifer.thickness, "into which the plume is mixed")

    def along(self, low: float, high: float) -> Array:
        return super().along(0.01 * high, high)

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        yield from self.pool.profiles([], [])
        yield from super().profiles(places, readings)

    def acting(self, species: int) -> Aquifer:
        """Return the aquifer with the decay rate and the retardation of one species."""
        return self.ground.acting(self.ground.rates[species], self.ground.retardation[species])

    def discharge(self, x: Values, time: Values) -> Array:
        x, time = np.broadcast_arrays(x, time)
        result = np.zeros((len(self.names), *x.shape))
        for species, own in enumerate(self._stages):
            # A point exactly at a well's x counts as upstream of the well.
            legs = np.maximum(np.searchsorted([start for start, _ in own], x) - 1, 0)
            for leg in np.unique(legs):
                (start, leaving), here = own[leg], legs == leg
                result[species, here] = carried(leaving, x[here] - start, time[here], self.acting(species))
        return result

    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        x, *_, time = np.broadcast_arrays(x, y, z, screen, time)
        return self.discharge(x, time) / self.flow

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        values = self.discharge(np.array([place.x for place in places]), np.array(self.times)[:, None])
        for time, row in zip(self.times, values.transpose(1, 2, 0), strict=True):
            for place, own in zip(places, row, strict=True):
                kind, size = ("concentration", self.flow) if place.kind == "point" else ("discharge", 1.0)
                yield from self.each(place.name, own / size, kind, time)
        yield from self.pool.readings([])

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        aquifer, farthest = self.ground.aquifer, max((place.x for place in places), default=0.0)
        for name, rate in zip(self.names, self.ground.rates, strict=True):
            speed = math.sqrt(aquifer.velocity**2 + 4 * rate * aquifer.dispersion[0])
            if rate * farthest * (1 / aquifer.velocity - 2 / (aquifer.velocity + speed)) > 0.1:
                yield f"The model leaves out longitudinal dispersion, which makes its decaying {name} over 10% too low."
        if self.pool.flow > self.flow:
            yield (
                "The flow of saturated water from the pool exceeds the flow that the plume is mixed into; "
                "check screening.plume_width."
            )


def build_pool_plume(keys: Keys, times: list[float]) -> PoolPlume:
    if not times:
        raise Fault("time", f'is missing; the model "{keys.model}" needs it, with, say, end = "100 year"')
    pool, aquifer = build_source(keys, times), read_aquifer(keys, ("longitudinal",))
    need_spreading(keys, aquifer, ("longitudinal",))
    aquifer = replace(aquifer, thickness=keys.need("aquifer.thickness"))
    for name, solute in keys.document.species.items():
        if solute.daughter is not None:
            raise Fault(f"species.{name}.daughter", f'the model "{keys.model}" has no chains; use a numerical case')
    wells = []
    for number, given in enumerate(keys.get("pumping", [])):
        key = f"screening.pumping[{number}]"
        start = keys.seconds(given.start, f"{key}.start")
        end = math.inf if given.end is None else keys.seconds(given.end, f"{key}.end")
        if end <= start:
            raise Fault(f"{key}.end", "must come after its start")
        if not 0 <= given.x * keys.length <= FARTHEST:
            raise Fault(f"{key}.x", "must be from 0, at the pool, to 100 km downstream of it")
        if start >= times[-1] or end <= 0:
            keys.warnings.append(f"No effect, since it is outside the time of the run: {key}.")
        wells.append(Containment(given.x * keys.length, start, end, given.capture))
    flow = aquifer.porosity * aquifer.velocity * aquifer.thickness * keys.need("plume_width")
    return PoolPlume(keys.model, keys.names, times, read_ground(keys, aquifer, True), 1, pool, wells, flow)
