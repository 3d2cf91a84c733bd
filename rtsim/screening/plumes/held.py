"""The models "ogata_banks", "domenico" and "patch": plumes from a specified concentration in the plane x = 0."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening.base.ground import DIRECTIONS, need_spreading, read_aquifer, read_ground
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.plume import Mixing
from rtsim.screening.base.quadrature import panels
from rtsim.screening.plumes.classic import Classic, checked_declines, read_changes

APPROXIMATE = 0.1  # the relative error of an approximate solution above which a warning is given
NOTICED = 0.9  # the review flags vertical dispersion that dilutes the plume's core to less than this fraction
MOLAR_MASSES = {"O2": 0.031998, "NO3": 0.062004, "Fe2": 0.055845, "SO4": 0.096056, "CH4": 0.016043}  # kg/mol


@dataclass(frozen=True, eq=False)
class SpecifiedConcentration(Classic):
    """A source of specified concentration in the plane x = 0. `name` selects Ogata-Banks, Domenico or the patch."""

    widths: list[float]  # the width of each nested zone, narrowest first; σ for a Gaussian source
    zones: Array  # C0, by zone and species
    gaussian: bool
    top: float  # the depth of the source's top below the aquifer's top
    depth: float  # the depth of the source's base; infinite in 1-D and 2-D
    sides: tuple[float, float] | None  # the y of the aquifer's no-flux sides
    inlet: str
    truncated: bool  # whether the front has only its first term
    capacity: float  # the biodegradation capacity of the instantaneous reaction [mol/m³]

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
    def _breadth(self) -> float:
        """The factor from `widths` to those of even strips with the same discharge at C0."""
        return math.sqrt(2 * math.pi) if self.gaussian else 1.0

    @property
    def areas(self) -> Array:
        """The area of each zone in the source plane, excluding the narrower zones inside it."""
        height = self.depth - self.top if self.dimensions == 3 else self.section[1]
        nested = np.array(self.widths) * height * self._breadth
        return np.diff(nested, prepend=0.0)

    @property
    def highest(self) -> Array:
        return self.source

    @property
    def leaving(self) -> Array:
        """The initial mass discharge of each species, including what an instantaneous reaction degrades."""
        aquifer = self.ground.aquifer
        return aquifer.porosity * aquifer.velocity * self.areas @ (self.zones + self.capacity)

    def release(self) -> tuple[Array | None, Array | None]:
        return self.delivered(self.leaving)

    def mixing(self, farthest: float) -> Mixing:
        width = self.widths[-1] * self._breadth
        if self.dimensions < 3:
            return super().mixing(farthest)._replace(width=width)
        aquifer, depth = self.ground.aquifer, self.depth - self.top
        spread = math.sqrt(4 * aquifer.vertical * farthest) * (2 if self.top else 1)
        left = max(math.erf(depth / spread) if spread else 1.0, depth / aquifer.thickness)
        twice = (
            f"Vertical dispersion leaves {left:.0%} of that at the farthest point. If the depth is already a "
            "mixing depth, that dilution is counted twice."
        )
        return Mixing(width, depth, "the depth of the source", twice * (left < NOTICED))

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        if place.kind == "plane" and self.capacity:
            raise Fault("plane", "is not available with an instantaneous reaction; observe points or the plume")
        self.check_depth(place, length)
        if self.sides and not self.sides[0] <= place.y <= self.sides[1]:
            raise Fault("at.y", "is outside screening.aquifer.sides; move it between them")

    def across(self, half: float, count: int = 60) -> Array:
        left, right = self.sides or (-half, half)
        return np.linspace(max(left, -half), min(right, half), count)

    def half_width(self, x: float, own: float = 0.0) -> float:
        return super().half_width(x, self.widths[-1] * (3 if self.gaussian else 0.5))

    def depth_range(self, x: float, core: float = 0.0) -> tuple[float, float]:
        return super().depth_range(x, 1.2 * self.depth)

    def crests(self, solution: str, x: Array) -> Array:
        if self.dimensions < 3 or self.top == 0:
            return super().crests(solution, x)
        lowest = self.depth if self.ground.aquifer.thickness == math.inf else self.ground.aquifer.thickness
        return np.broadcast_to([*np.linspace(-lowest, 0, 21), self.core], (*x.shape, 22))

    def ridges(self) -> Array:
        """Add lines across a hollow source, whose daughters are hollow too, and towards the nearer of unequal sides."""
        lines = super().ridges()
        if len(stronger := np.flatnonzero((np.diff(self.zones, axis=0) > 0).any(axis=1))):  # than the zone inside
            halves = np.array(self.widths[: stronger[-1] + 2]) / 2
            lines = np.union1d(np.linspace(0, halves[-1], 33), (halves[1:] + halves[:-1]) / 2)
        if self.sides is None:
            return lines
        near = min(self.sides, key=abs)
        is_even = not len(stronger) and math.isclose(-self.sides[0], self.sides[1])
        return lines if is_even else np.union1d(math.copysign(1, near) * lines, np.linspace(0, near, 9))

    def _front(self, species: int, aquifer: screening.Aquifer, x: Values, time: Values) -> Array:
        """Return the one-dimensional c/c0 for the source of one species."""
        changes = {"decline": self.declines[species], "duration": self.duration}
        return screening.ogata_banks(x, time, aquifer, inlet=self.inlet, truncated=self.truncated, **changes)

    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        if not (self.capacity and self.dimensions == 3 and np.any(screen)):
            return self._at(x, y, z, screen, time)
        # The instantaneous reaction is nonlinear, so it must be applied at each depth before averaging over the screen.
        # The quadrature panels shrink towards the source's top and base.
        x, y, z, screen, time = (np.asarray(one)[..., None] for one in np.broadcast_arrays(x, y, z, screen, time))
        marks, steps = (-np.array([self.top, self.depth]) - z) / np.maximum(screen, 1e-30), np.geomspace(1e-3, 1, 5)
        marks = (marks[..., None] + [*-steps, 0, *steps]).reshape(*marks.shape[:-1], -1)
        even = np.broadcast_to(np.linspace(-0.5, 0.5, 17), (*marks.shape[:-1], 17))
        shares, weights = panels(np.concatenate([np.clip(marks, -0.5, 0.5), even], axis=-1), 3)
        return (self._at(x, y, z + shares * screen, 0.0, time) * weights).sum(axis=-1)

    def _at(self, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        """Return each species' concentration, superposed over the zones and the decay chains."""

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
        """Also warn where an approximate solution differs from the exact one by more than APPROXIMATE."""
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


def build_held(keys: Keys, times: list[float]) -> SpecifiedConcentration:
    """Build the model from the case. A source mass sets the decline rate: the initial discharge over that mass."""
    name = keys.model
    depth = keys.get("source.depth", math.inf) if name != "ogata_banks" else math.inf
    thickness = keys.get("aquifer.thickness", math.inf)
    if thickness < depth < math.inf:
        raise Fault("screening.source.depth", "is more than the aquifer's thickness; make it that at most")
    dimensions = 1 if name == "ogata_banks" else 2 if depth == math.inf else 3
    aquifer = replace(read_aquifer(keys, DIRECTIONS[:dimensions]), thickness=thickness)
    need_spreading(keys, aquifer, DIRECTIONS[: min(dimensions, 2)])
    if dimensions > 1 and (recharge := keys.get("aquifer.recharge")):
        aquifer = replace(aquifer, recharge=recharge)
        if "recharge" not in keys.document.compare.drop:
            keys.warnings.append("This model has no recharge; it acts only in `rtsim compare --drop recharge`.")

    sigma = keys.get("source.sigma") if name == "patch" else None
    if dimensions > 1 and (given := keys.get("source.zones")):
        widths = [zone.width for zone in given]
        key = "screening.source.zones[{}].concentration"
        zones = np.array([keys.by_species(zone.concentration, key.format(place)) for place, zone in enumerate(given)])
        if not zones.any():
            raise Fault("screening.source.zones", "are zero for every species; give at least one a concentration")
    else:
        widths = [sigma or (keys.need("source.width") if dimensions > 1 else keys.get("source.width", 1.0))]
        zones = keys.amounts("source.concentration")[None]
    inlet = keys.get("source.inlet") if name == "ogata_banks" else "fixed"
    truncated = keys.get("truncated", name == "domenico") if name != "patch" else False
    if truncated and inlet == "flux":
        raise Fault("screening.truncated", 'is for a fixed inlet; remove it, or set source.inlet = "fixed"')

    ground = read_ground(keys, aquifer, bool(times))
    model = SpecifiedConcentration(
        name,
        keys.names,
        times,
        ground,
        dimensions,
        (widths[0], thickness if thickness < math.inf else 1.0),
        *read_changes(keys, times),
        widths=widths,
        zones=zones,
        gaussian=bool(sigma),
        top=keys.get("source.top", 0.0) if name == "patch" else 0.0,
        depth=depth,
        sides=_sides(keys, widths[-1], bool(sigma)) if name == "patch" else None,
        inlet=inlet,
        truncated=truncated,
        capacity=_capacity(keys, ground.decay, bool(sigma)),
    )
    if (masses := keys.get("source.mass")) is None:
        return model
    if dimensions < 3 and thickness == math.inf:
        raise Fault("screening.source.mass", "needs the source's area; give source.depth or aquifer.thickness")
    declines = model.leaving / keys.by_species(masses, "screening.source.mass", math.inf)
    return replace(model, declines=checked_declines(declines, times, "mass"))


def _sides(keys: Keys, width: float, gaussian: bool) -> tuple[float, float] | None:
    """Return the y of the aquifer's two no-flux sides, or None, and check that they enclose the source."""
    if (sides := keys.get("aquifer.sides")) is None:
        return None
    low, high = (one * keys.length for one in sides)
    if gaussian or min(-low, high) < width / 2 * (1 - 1e-9):
        advice = "a Gaussian source has no edge, so remove them" if gaussian else "it is centred on y = 0"
        raise Fault("screening.aquifer.sides", f"must have the whole source between them; {advice}")
    return low, high


def _capacity(keys: Keys, decay: Array, gaussian: bool) -> float:
    """Return the biodegradation capacity of the instantaneous reaction [mol/m³], or zero if there is none."""
    if (given := keys.get("instant_reaction")) is None:
        return 0.0
    for wrong, reason in (
        (len(keys.names) > 1, "is for one species, such as total BTEX; lump them into one"),
        (decay.any(), "takes the place of first-order decay; remove one of the two"),
        (gaussian, "needs a source with an edge; give source.width or source.zones"),
    ):
        if wrong:
            raise Fault("screening.instant_reaction", reason)
    if given.capacity is not None:
        return given.capacity.molar(keys.molar_masses[0])
    masses = {name: one.molar(MOLAR_MASSES[name]) * MOLAR_MASSES[name] for name, one in given if one is not None}
    return float(screening.biodegradation_capacity(**masses) / keys.molar_masses[0])
