"""The classic plumes: behind a held plane, from a point source, and from a slug."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Values
from rtsim.case.screening.model import Place, PlumeModel, Reading
from rtsim.screening.quadrature import panels

APPROXIMATE = 0.1  # an approximation that is off by more gets a warning


@dataclass(frozen=True, eq=False)
class Classic(PlumeModel):
    section: tuple[float, float]  # the width and height of a source that fills the aquifer in those directions
    declines: Array  # by species
    duration: float

    @abstractmethod
    def over_section(self, x: Values, time: Values) -> Array:
        """The concentration, integrated over the plane at x."""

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
        aquifer = self.ground.aquifer
        step = 1e-5 * np.minimum(np.abs(x), np.sqrt(aquifer.dispersion[0] / aquifer.velocity * np.abs(x)))
        behind, here, ahead = (self.over_section(x + sign * step, time) for sign in (-1, 0, 1))
        return aquifer.porosity * (aquifer.velocity * here - aquifer.dispersion[0] * (ahead - behind) / (2 * step))

    def by_chains(self, solution: Any, present: Array) -> Array:
        """`solution(species, aquifer)` is the plume of one species' source, whatever member's decay the aquifer has."""
        ground = self.ground
        return ground.chains.solve(
            lambda first, rate: solution(first, ground.acting(rate, ground.retardation[first])),
            list(range(len(self.names))),
            (present > 0).astype(float),
            ground.rates,
        )


@dataclass(frozen=True, eq=False)
class HeldSource(Classic):
    """Ogata-Banks, Domenico and the exact patch."""

    widths: list[float]  # of the zones; σ if it is Gaussian
    zones: Array  # C0, by zone and species
    gaussian: bool
    top: float
    depth: float
    sides: tuple[float, float] | None
    inlet: str
    truncated: bool
    capacity: float  # of the instantaneous reaction

    starts_at = 0.0

    def describe(self) -> str:
        shape = {1: "plane", 2: "Gaussian strip" if self.gaussian else "strip", 3: "patch"}[self.dimensions]
        return {
            "ogata_banks": f"The front behind a {self.inlet} inlet, after Ogata and Banks (1961)",
            "domenico": f"The approximation of Domenico (1987) to a {shape} source",
            "patch": f"The exact solution for a {shape} source (Wexler 1992)",
        }[self.name] + (", with the front's first term only." if self.truncated else ".")

    def assumptions(self) -> list[str]:
        extra = {
            "The plane x = 0 is held at zero beside the source.": self.dimensions > 1,
            "All solute spreads sideways for the time x/v, whatever its true age.": self.name == "domenico",
            "The aquifer has no base.": self.name == "domenico" and self.dimensions == 3,
            "The acceptors react at once, and sorb as the contaminant does. What they have degraded in the source is "
            "added to its concentration.": self.capacity > 0,
        }
        return super().assumptions() + [text for text, holds in extra.items() if holds]

    def droppable(self) -> dict[str, str]:
        aquifer, drops = self.ground.aquifer, {}
        if self.dimensions > 1:
            lacking = {
                "recharge": not aquifer.recharge,
                "thickness": self.dimensions == 2 and aquifer.thickness == math.inf,
            }
            drops["recharge"] = " and ".join(f"screening.aquifer.{key}" for key, lacks in lacking.items() if lacks)
        if self.name == "domenico" and self.dimensions == 3:
            drops["aquifer"] = "screening.aquifer.thickness" * (aquifer.thickness == math.inf)
        if not (self.declines.any() or self.duration < math.inf or self.capacity):
            drops["source"] = "screening.source.depth" * (self.dimensions == 2 and aquifer.thickness == math.inf)
        return drops | {"decay": ""}

    @property
    def core(self) -> float:
        return -(self.top + self.depth) / 2 if self.top else 0.0

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from super().derived()
        if self.capacity:
            yield "Biodegradation capacity", self.capacity, "concentration"
        for name, rate in zip(self.names, self.declines, strict=True):
            if rate:
                yield f"Decline of the source of {name}", rate, "rate"

    @property
    def source(self) -> Array:
        """The highest C0 of each species."""
        return self.zones.max(axis=0)

    @property
    def areas(self) -> Array:
        """Of each zone, without those inside it."""
        height = self.depth - self.top if self.dimensions == 3 else self.section[1]
        nested = np.array(self.widths) * height * (math.sqrt(2 * math.pi) if self.gaussian else 1.0)
        return np.diff(nested, prepend=0.0)

    def crests(self, solution: str, x: Array) -> Array:
        if self.dimensions < 3 or self.top == 0:
            return super().crests(solution, x)
        lowest = self.depth if self.ground.aquifer.thickness == math.inf else self.ground.aquifer.thickness
        return np.broadcast_to([*np.linspace(-lowest, 0, 21), self.core], (*x.shape, 22))

    def _front(self, species: int, aquifer: screening.Aquifer, x: Values, time: Values) -> Array:
        changes = {"decline": self.declines[species], "duration": self.duration}
        return screening.ogata_banks(x, time, aquifer, inlet=self.inlet, truncated=self.truncated, **changes)

    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        if not (self.capacity and self.dimensions == 3 and np.any(screen)):
            return self._at(x, y, z, screen, time)
        # The reaction acts before the screen takes its mean. Panels shrink towards the edges of the source.
        x, y, z, screen, time = (np.asarray(one)[..., None] for one in np.broadcast_arrays(x, y, z, screen, time))
        marks, steps = (-np.array([self.top, self.depth]) - z) / np.maximum(screen, 1e-30), np.geomspace(1e-3, 1, 5)
        marks = (marks[..., None] + [*-steps, 0, *steps]).reshape(*marks.shape[:-1], -1)
        even = np.broadcast_to(np.linspace(-0.5, 0.5, 17), (*marks.shape[:-1], 17))
        shares, weights = panels(np.concatenate([np.clip(marks, -0.5, 0.5), even], axis=-1), 3)
        return (self._at(x, y, z + shares * screen, 0.0, time) * weights).sum(axis=-1)

    def _at(self, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        def solution(species: int, aquifer: screening.Aquifer) -> Array:
            keys: dict[str, Any] = {"decline": self.declines[species], "duration": self.duration, "depth": self.depth}
            level, keys["screen"] = (np.multiply(one, self.dimensions == 3) for one in (z, screen))

            def zone(width: float) -> Array:
                if self.name == "domenico":
                    return screening.domenico(x, y, level, time, aquifer, width=width, truncated=self.truncated, **keys)
                if self.name == "patch":
                    shape: dict[str, Any] = {"top": self.top, "gaussian": self.gaussian, "sides": self.sides}
                    return screening.patch(x, y, level, time, aquifer, width=width, **keys | shape)
                return self._front(species, aquifer, x, time) + np.zeros(np.broadcast(y, z, screen).shape)

            return screening.nested_zones(zone, self.widths, self.zones[:, species].tolist(), self.capacity)

        return self.by_chains(solution, self.source)

    def over_section(self, x: Values, time: Values) -> Array:
        loads = self.areas @ self.zones
        return self.by_chains(lambda species, aquifer: loads[species] * self._front(species, aquifer, x, time), loads)

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        yield from super().doubts(places, readings)
        if self.name != "domenico" and not self.truncated:
            return
        exact = replace(self, name="patch" if self.dimensions > 1 else self.name, truncated=False)
        points = [place for place in places if place.kind == "point"]
        others = {one.key: one.value for one in exact.readings(points)}
        worst: dict[str, float] = {}
        for one in readings:
            if (other := others.get(one.key)) is not None and max(one.value, other) > 1e-6 * self.source.max():
                ratio = max(one.value, 1e-30 * other) / max(other, 1e-30 * one.value)
                worst[one.name] = max(worst.get(one.name, 1.0), ratio, key=lambda value: abs(math.log(value)))
        if off := [f"{ratio:.2g} times it at {name}" for name, ratio in worst.items() if abs(ratio - 1) > APPROXIMATE]:
            better = 'model = "patch"' if self.dimensions > 1 else "truncated = false"
            yield f"The approximation departs from the exact solution: it gives {', '.join(off[:8])}. Use {better}."


@dataclass(frozen=True, eq=False)
class Release(Classic):
    """A point source or a slug, at the origin."""

    amounts: Array  # mol/s, or mol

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

    def _spread(self, dimensions: int, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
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
