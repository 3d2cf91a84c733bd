"""Models I to V: a source, a cover and an aquifer, in the steady state (Locatelli et al. 2019)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rtsim import screening
from rtsim.arrays import Array, Values
from rtsim.case.screening.ground import DIRECTIONS, Chains, need_spreading, read_aquifer, read_ground
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.model import FARTHEST, Place, PlumeModel, Reading
from rtsim.case.values import Fault
from rtsim.screening.aquifer import Footprint, diving
from rtsim.screening.vertical import downward_flow

FLUIDITY = 1000 * 9.81 / 1.307e-3  # ρg/μ of water at 10 °C, in 1/(m·s)
PATHS = {
    "aquitard": ("I", "down through saturated clay"),
    "fractured": ("II", "down the fractures of a clay, with diffusion into its matrix"),
    "vadose": ("III", "down through unsaturated soil, with vapour diffusion"),
    "covered": ("IV", "as vapour under a sealed surface, and by diffusion across the capillary fringe"),
    "direct": ("V", "from a source at the top of the aquifer"),
}


@dataclass(frozen=True, eq=False)
class Leaching(PlumeModel):
    source: Array  # C0
    length: float  # of the source; its diameter if it is round
    width: float
    infiltration: float  # in model IV, what stands for it: θw·τw·Dw/Bf
    covers: list[screening.Cover]  # by species; none in model V
    depth: float  # of the cover
    reach: float
    cover_retardation: Array

    solutions = ("2d", "3d")
    samples = 8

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
    def cover_rates(self) -> Array:
        return np.array([cover.decay for cover in self.covers] or np.zeros(len(self.names)))

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from super().derived()
        if self.name == "fractured":
            cover = self.covers[0]
            yield "Fracture aperture", float(cover.aperture), "length"
            yield "Velocity in the fractures", float(cover.infiltration * cover.spacing / cover.aperture), "speed"

    def fading_distance(self, powers: float) -> float:
        """How far beyond the source's edge the flux has fallen by about exp(−powers), in models III and IV."""
        distances = [0.0]
        for cover in (cover for cover, own in zip(self.covers, self.source, strict=True) if own):
            if self.name == "covered":
                scale = math.sqrt(cover.soil_diffusion / cover.decay) if cover.decay else math.inf
                distances.append(powers * scale if cover.decay else self.reach - self.length / 2)
                continue
            velocity, _, down, across, _ = downward_flow(cover).retarded()
            extra = 2 * powers * down / math.sqrt(velocity**2 + 4 * down * cover.decay)
            distances.append(math.sqrt(across / down * extra * (2 * self.depth + extra)))
        return max(distances)

    def in_cover(self, depth: Values, offset: Values = 0.0) -> Array:
        """By species: at a depth below the source, and an offset along x from its centre."""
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
        return np.array([own * share for own, share in zip(self.source, shares or [1.0] * len(self.source), strict=True)])

    @cached_property
    def top(self) -> Array:
        """C1, under the source's centre."""
        return self.in_cover(self.depth)

    @cached_property
    def ceiling(self) -> Array:
        return self.ground.chains.most(self.top, self.ground.rates)

    @cached_property
    def footprints(self) -> list[Any]:
        if self.name == "vadose":
            return [screening.VadoseArea(self.length, self.width, depth=self.depth, cover=one) for one in self.covers]
        if self.name == "covered":
            return [screening.CoveredArea(radius=self.length / 2, cover=one, reach=self.reach) for one in self.covers]
        return [screening.Rectangle(self.length, self.width)] * len(self.names)

    @property
    def fluxes(self) -> Array:
        """The unit of each footprint."""
        return self.infiltration * (self.source if self.name == "vadose" else self.top)

    def sunk(self, x: Values) -> Array:
        return diving(x, self.ground.aquifer, self.footprints[0])

    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        def solve(footprint: Footprint, rate: float) -> Array:
            if solution == "2d":
                mixed = screening.aquifer_2d(x, y, self.ground.acting(rate), footprint)
                return mixed + np.zeros(np.broadcast(z, screen).shape)
            return screening.aquifer_3d(x, y, z, self.ground.acting(rate), footprint, screen=screen)

        return self.ground.chains.solve(solve, self.footprints, self.fluxes, self.ground.rates)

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
            leaving = self.source * self.infiltration * self.length * self.width
            yield from (one._replace(judged=False) for one in self.each("source:discharge", leaving, "discharge"))
        if self.covers:
            shares = {footprint: footprint.area() for footprint in self.footprints}
            tops = self.each("top:concentration", self.top, "concentration")
            yield from (one._replace(judged=self.name != "covered") for one in tops)
            yield from self.each("top:discharge", self.fluxes * [shares[one] for one in self.footprints], "discharge")
        yield from super().readings(places)

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        yield from super().doubts(places, readings)
        for name in dict.fromkeys(one.name for one in readings if one.capped):
            capped = ", ".join(one.variable for one in readings if one.capped and one.name == name and not one.judged)
            yield (
                f"At {name}, {capped} would exceed what enters the aquifer, and is capped at that. The solutions add "
                "mass without its water, which fails so near so strong a source."
            )
        for place in places:
            if place.kind == "point" and self.sunk(place.x) > self.ground.aquifer.thickness:
                yield (
                    f"At {place.name}, recharge has sunk the 3-D plume below the base of the aquifer, which that "
                    "solution does not have; rely on the 2-D value."
                )


def build_leaching(keys: Keys) -> Leaching:
    name = keys.model
    aquifer = read_aquifer(keys, DIRECTIONS, diffusion=False)
    need_spreading(keys, aquifer, DIRECTIONS)
    aquifer = replace(aquifer, thickness=keys.need("aquifer.thickness"), recharge=keys.get("aquifer.recharge", 0.0))
    ground, source = read_ground(keys, aquifer), keys.amounts("source.concentration")
    if name == "covered":
        length = width = 2 * keys.need("source.radius")
    else:
        length, width = keys.need("source.length"), keys.need("source.width")
    covers = [] if name == "direct" else _covers(keys, source)
    infiltration = keys.need("source.infiltration") if name != "covered" else _across_fringe(keys, covers[0])
    depth = keys.need("cover.thickness") if name in ("aquitard", "fractured", "vadose") else 0.0
    reach = _reach(keys, covers, source, length / 2) if name == "covered" else math.nan
    depletes = name in ("aquitard", "fractured") and keys.document.compare.napl is not None
    held_back = np.nan_to_num(keys.factors("cover.retardation"), nan=1.0) if depletes else np.ones(len(source))
    model = Leaching(name, keys.names, [], ground, 3, source, length, width, infiltration, covers, depth, reach, held_back)
    keys.warnings += _out_of_range(model, ground.chains)
    return model


def _covers(keys: Keys, source: Array) -> list[screening.Cover]:
    name = keys.model
    given = {key: keys.need(f"cover.{key}") for key in ("porosity", "water_diffusion")}
    if name != "covered":
        given["infiltration"] = keys.need("source.infiltration")
    if name in ("aquitard", "vadose"):
        given["longitudinal"] = keys.need("cover.dispersivity.longitudinal")
    if name == "vadose":
        given["transverse"] = keys.need("cover.dispersivity.transverse")
    if name == "fractured":
        given["spacing"] = spacing = keys.need("cover.spacing")
        bulk = keys.get("cover.conductivity")
        given["aperture"] = math.cbrt(12 * bulk * spacing / FLUIDITY) if bulk else keys.need("cover.aperture", "conductivity")
        if given["aperture"] > 0.1 * spacing:
            key = "conductivity" if bulk else "aperture"
            raise Fault(f"screening.cover.{key}", 'makes the fractures over a tenth of the clay; "50 um" is a usual aperture')
    covers = [screening.Cover(decay=float(rate), **given) for rate in keys.rates("cover")]
    if name in ("aquitard", "fractured"):
        return covers
    content = keys.need("cover.water_content")
    for place, species in enumerate(keys.names):
        henry = keys.property(species, "henry", "0.75, or 0 if it is not volatile") if source[place] else 0.0
        in_air = keys.property(species, "air_diffusion", '"7e-6 m^2/s"') if henry else 0.0
        covers[place] = replace(covers[place], water_content=content, henry=henry, air_diffusion=in_air)
    return covers


def _across_fringe(keys: Keys, cover: screening.Cover) -> float:
    return float(cover.water_paths * cover.water_diffusion / keys.need("cover.fringe"))


def _reach(keys: Keys, covers: list[screening.Cover], source: Array, radius: float) -> float:
    stable = any(own and not cover.decay for own, cover in zip(source, covers, strict=True))
    reach = keys.need("cover.reach", "a decay rate for each species") if stable else keys.get("cover.reach", FARTHEST)
    if reach <= radius:
        raise Fault("screening.cover.reach", "counts from the source's centre, so it must be greater than its radius")
    return reach


def _out_of_range(model: Leaching, chains: Chains) -> Iterator[str]:
    aquifer, name = model.ground.aquifer, model.name
    share = model.infiltration * model.length / (aquifer.porosity * aquifer.velocity * aquifer.thickness)
    if name != "covered" and share > 0.25:
        yield (
            f"The water from the source is {share:.0%} of the groundwater that passes below it. The model leaves that "
            "water out, so it overstates concentrations."
        )
    if not model.covers:
        return
    cover = model.covers[0]
    diffusion = cover.porosity * cover.water_diffusion
    if name == "aquitard":
        velocity = cover.infiltration / cover.porosity
        if (peclet := velocity * model.depth / (cover.longitudinal * velocity + diffusion)) < 3:
            yield (
                f"The clay's Péclet number is only {peclet:.2g}. The model leaves out diffusion into the aquifer, so it "
                "can understate the flux."
            )
    if name == "fractured":
        if cover.spacing < 1.5:
            yield (
                f"screening.cover.spacing is {cover.spacing:.3g} m. Under 1.5 m the fractures share their matrix, and "
                'the model overstates decay; under 0.4 m use "aquitard".'
            )
        if (gradient := cover.infiltration * 12 * cover.spacing / (FLUIDITY * cover.aperture**3)) > 1:
            yield f"These fractures need a gradient of {gradient:.2g} to carry the infiltration; over 1 is unlikely."
        if cover.porosity * diffusion > 0.1 * cover.infiltration * cover.spacing:
            yield "With so little infiltration, diffusion down the matrix matters, and the model leaves it out."
    if name == "vadose" and not math.isclose(aquifer.recharge, model.infiltration):
        yield "The vadose model has the same infiltration everywhere, but screening.aquifer.recharge differs from it."
    if name == "covered" and aquifer.recharge:
        yield "The covered model has no infiltration; screening.aquifer.recharge only sinks its 3-D plume."
    if name in ("vadose", "covered"):
        if parents := [model.names[one] for one, _, _ in chains.links() if model.covers[one].decay]:
            yield f"This model has no chain above the aquifer, so what decays there of {', '.join(parents)} is lost."
    if name == "covered":
        beyond = model.in_cover(0.0, model.reach) > 0.05 * model.source
        if beyond.any():
            names = ", ".join(np.array(model.names)[beyond])
            yield f"The vapour of {names} passes screening.cover.reach; with decay the model seals the ground for ever."
