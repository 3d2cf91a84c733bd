"""Models I to V: a source, a cover and an aquifer, in the steady state (Locatelli et al. 2019)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.plume import Mixing, PlumeModel
from rtsim.screening.base.profiles import Profile
from rtsim.screening.leaching.aquifer import Footprint, diving
from rtsim.screening.leaching.vertical import downward_flow

PATHS = {
    "aquitard": ("I", "down through saturated clay"),
    "fractured": ("II", "down the fractures of a clay, with diffusion into its matrix"),
    "vadose": ("III", "down through unsaturated soil, with vapour diffusion"),
    "covered": ("IV", "as vapour under a sealed surface, and by diffusion across the capillary fringe"),
    "direct": ("V", "from a source at the top of the aquifer"),
}


@dataclass(frozen=True, eq=False)
class Leaching(PlumeModel):
    """Steady leaching from a source, through a cover, into an aquifer. `name` is one of the keys of PATHS."""

    source: Array  # C0 by species
    length: float  # the source's length along the flow; its diameter in model IV
    width: float
    infiltration: float  # the Darcy flux I; in model IV, the mass-transfer coefficient θw·τw·Dw/Bf
    covers: list[screening.Cover]  # by species; none in model V
    depth: float  # the thickness of the cover; zero in models IV and V
    reach: float  # the radius of the sealed surface in model IV, R2
    cover_retardation: Array  # by species; used only by the numerical twin of a depleting source

    solutions = ("2d", "3d")
    samples, needs_places, needs_z = 8, False, True

    def describe(self) -> str:
        number, path = PATHS[self.name]
        return f"Model {number} of Locatelli et al. (2019): {path}, then in the aquifer in 2-D and in 3-D."

    def assumptions(self) -> list[str]:
        return [
            "The ground is uniform, the source is constant, and the plume has reached its steady state.",
            "Decay is of first order. The source adds mass to the aquifer, but no water.",
            "The 2-D solution is mixed over the aquifer's thickness. The 3-D one has no base. The larger governs.",
            "Recharge sinks the 3-D plume past the source, by an image; it dilutes neither plume.",
            *["The aquifer has no effect on the cover above it."] * bool(self.covers),
        ]

    def droppable(self) -> dict[str, str]:
        recharged = self.name != "covered" or bool(self.ground.aquifer.recharge)
        drops = {"recharge": recharged, "aquifer": True, "spacing": self.name == "fractured"}
        drops |= {"source": self.name in ("aquitard", "fractured", "direct"), "decay": True}
        return {name: "" for name, applies in drops.items() if applies}

    @property
    def start(self) -> float:
        """The x of the source's upstream edge."""
        return -self.length / 2 if self.name == "covered" else 0.0

    @property
    def span(self) -> tuple[float, float]:
        return self.start, self.start + self.length

    @property
    def spreads_in_cover(self) -> bool:
        """Whether the contaminant spreads sideways above the aquifer, as in models III and IV."""
        return self.name in ("vadose", "covered")

    @property
    def highest(self) -> Array:
        return self.source

    def release(self) -> tuple[None, Array]:
        leaving = self.source * self.infiltration * self.length * self.width
        return None, self._entering() if self.name == "covered" else leaving

    def _entering(self) -> Array:
        """Return each species' total mass discharge into the aquifer [mol/s]."""
        areas = {footprint: footprint.area() for footprint in self.footprints}
        return self.fluxes * [areas[one] for one in self.footprints]

    def mixing(self, farthest: float) -> Mixing:
        words = "over which the 2-D solution is mixed; the 3-D solution is not mixed over it"
        return Mixing(self.width, self.ground.aquifer.thickness, words)

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        if place.kind == "plane" and place.x <= self.start:
            raise Fault("plane.x", f"must be past the source's upstream edge, at {self.start / length:g}")
        self.check_depth(place, length)

    @property
    def cover_rates(self) -> Array:
        """Each species' decay rate in the cover."""
        return np.array([cover.decay for cover in self.covers] or np.zeros(len(self.names)))

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from super().derived()
        if self.name == "fractured":
            cover = self.covers[0]
            yield "Fracture aperture", cover.aperture, "length"
            yield "Velocity in the fractures", float(cover.infiltration * cover.spacing / cover.aperture), "speed"

    def fading_distances(self, powers: float) -> list[float]:
        """Return the distance beyond the source's edge at which the flux has fallen by about exp(−powers).

        There is one for each species in the source. This applies to models III and IV.
        """
        distances = []
        for cover in (cover for cover, own in zip(self.covers, self.source, strict=True) if own):
            if self.name == "covered":
                scale = math.sqrt(cover.soil_diffusion / cover.decay) if cover.decay else math.inf
                distances.append(powers * scale if cover.decay else self.reach - self.length / 2)
                continue
            velocity, _, down, across, _ = downward_flow(cover).retarded()
            extra = 2 * powers * down / math.sqrt(velocity**2 + 4 * down * cover.decay)
            distances.append(math.sqrt(across / down * extra * (2 * self.depth + extra)))
        return distances

    def in_cover(self, depth: Values, offset: Values = 0.0) -> Array:
        """Return each species' concentration in the cover, at a depth below the source.

        `offset` is the distance along x from the source's centre.
        """
        if self.name in ("aquitard", "fractured"):
            law = getattr(screening, self.name)
            first, count = self.covers[0], len(self.names)
            return self.ground.chains.solve(
                lambda _, rate: law(depth, replace(first, decay=rate)), [None] * count, self.source, self.cover_rates
            )
        sizes = {"length": self.length, "width": self.width}
        shares: list[Any] = [
            screening.vadose(self.length / 2 + offset, 0.0, depth, cover, **sizes)
            if self.name == "vadose"
            else screening.covered(np.abs(offset), cover, radius=self.length / 2, reach=self.reach)
            for cover in self.covers
        ]
        return np.array(
            [own * share for own, share in zip(self.source, shares or [1.0] * len(self.source), strict=True)]
        )

    @cached_property
    def top(self) -> Array:
        """Each species' concentration C1 at the top of the aquifer, under the source's centre."""
        return self.in_cover(self.depth)

    @cached_property
    def ceiling(self) -> Array:
        """The upper bound on each concentration: C1, plus the full yield of the ancestors that decay."""
        return self.ground.chains.most(self.top, self.ground.rates)

    @cached_property
    def footprints(self) -> list[Any]:
        """For each species, the spatial distribution of its flux into the aquifer."""
        if self.name == "vadose":
            return [screening.VadoseArea(self.length, self.width, depth=self.depth, cover=one) for one in self.covers]
        if self.name == "covered":
            return [screening.CoveredArea(radius=self.length / 2, cover=one, reach=self.reach) for one in self.covers]
        return [screening.Rectangle(self.length, self.width)] * len(self.names)

    @property
    def fluxes(self) -> Array:
        """For each species, the flux [mol/(m²·s)] by which the unit solution of its footprint is multiplied."""
        return self.infiltration * (self.source if self.name == "vadose" else self.top)

    def sunk(self, x: Values) -> Array:
        """Return the depth to which recharge has pushed the 3-D plume at x."""
        return diving(x, self.ground.aquifer, self.footprints[0])

    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        def solve(footprint: Footprint, rates: Array) -> Array:
            shape = np.broadcast(x, y, z, screen).shape
            aquifer = self.ground.acting(rates.reshape(-1, *[1] * len(shape)))
            if solution == "2d":
                return screening.aquifer_2d(x, y, aquifer, footprint) + np.zeros(shape)
            return screening.aquifer_3d(x, y, z, aquifer, footprint, screen=screen)

        return self.ground.chains.solve_together(solve, self.footprints, self.fluxes, self.ground.rates)

    def discharge(self, x: Values, time: Values) -> Array:
        return self.ground.chains.solve(
            lambda footprint, rate: screening.mass_discharge(x, self.ground.acting(rate), footprint),
            self.footprints,
            self.fluxes,
            self.ground.rates,
        )

    def crests(self, solution: str, x: Array) -> Array:
        shares = np.linspace(0, 1, 11 if solution == "3d" and self.ground.aquifer.recharge else 1)
        return -self.sunk(x)[..., None] * np.sqrt(shares)

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        if self.name != "covered":
            leaving = self.each("source:discharge", self.release()[1], "discharge")
            yield from (one._replace(judged=False) for one in leaving)
        if self.covers:
            tops = self.each("top:concentration", self.top, "concentration")
            yield from (one._replace(judged=self.name != "covered") for one in tops)
            yield from self.each("top:discharge", self._entering(), "discharge")
        yield from super().readings(places)

    def along(self, low: float, high: float) -> Array:
        return np.linspace(low, high, 30 if self.name == "covered" else 81)

    def across(self, half: float, count: int = 60) -> Array:
        return super().across(half, 24 if self.name == "covered" else count)

    def half_width(self, x: float, own: float = 0.0) -> float:
        halo = max(self.fading_distances(3.0)) if self.spreads_in_cover else 0.0
        return super().half_width(x, min(self.width / 2 + halo, 5 * (self.width + self.depth)))

    def depth_range(self, x: float, core: float = 0.0) -> tuple[float, float]:
        return super().depth_range(x, float(self.sunk(x)))

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        if self.depth:
            depths, caption = np.linspace(0, self.depth, 41), "From the source down to the aquifer, under its centre."
            yield Profile.of("cover", caption, "z", "concentration", self.depth - depths, self.in_cover(depths))
        if self.spreads_in_cover:
            offsets = np.linspace(0, self.length / 2 + max(self.fading_distances(3.0)), 81)
            caption = "Just above the aquifer, from the source's centre along the flow."
            yield Profile.of("top", caption, "r", "concentration", offsets, self.in_cover(self.depth, offsets))
        yield from super().profiles(places, readings)

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        yield from super().doubts(places, readings)
        for name in dict.fromkeys(one.name for one in readings if one.capped):
            capped = ", ".join(one.variable for one in readings if one.capped and one.name == name and not one.judged)
            yield (
                f"At {name}, {capped} would exceed what enters the aquifer, and is capped at that. The solutions add "
                "mass without its water, which is not valid this close to a strong source."
            )
        for place in places:
            if place.kind == "point" and self.sunk(place.x) > self.ground.aquifer.thickness:
                yield (
                    f"At {place.name}, recharge has sunk the 3-D plume below the base of the aquifer, which that "
                    "solution does not have; rely on the 2-D value."
                )
