"""Building one of models I to V from a case, with warnings for inputs outside the model's range of validity."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtsim import screening
from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.screening.base.ground import DIRECTIONS, need_spreading, read_aquifer, read_ground
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import FARTHEST
from rtsim.screening.leaching.model import Leaching

FLUIDITY = 1000 * 9.81 / 1.307e-3  # ρg/μ of water at 10 °C, in 1/(m·s)


def build_leaching(keys: Keys, times: list[float]) -> Leaching:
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
    model = Leaching(
        name, keys.names, [], ground, 3, source, length, width, infiltration, covers, depth, reach, held_back
    )
    keys.warnings += _out_of_range(model)
    return model


def _covers(keys: Keys, source: Array) -> list[screening.Cover]:
    """Return a `Cover` for each species. A bulk conductivity gives the fracture aperture by the cubic law."""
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
        given["aperture"] = (
            math.cbrt(12 * bulk * spacing / FLUIDITY) if bulk else keys.need("cover.aperture", "conductivity")
        )
        if given["aperture"] > 0.1 * spacing:
            key = "conductivity" if bulk else "aperture"
            raise Fault(
                f"screening.cover.{key}", 'makes the fractures over a tenth of the clay; "50 um" is a usual aperture'
            )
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
    """Return the mass-transfer coefficient for diffusion across the capillary fringe, θw·τw·Dw/Bf [m/s]."""
    return float(cover.water_paths * cover.water_diffusion / keys.need("cover.fringe"))


def _reach(keys: Keys, covers: list[screening.Cover], source: Array, radius: float) -> float:
    """Return the radius of model IV's sealed surface. The case must give it if a source species does not decay."""
    stable = any(own and not cover.decay for own, cover in zip(source, covers, strict=True))
    reach = keys.need("cover.reach", "a decay rate for each species") if stable else keys.get("cover.reach", FARTHEST)
    if reach <= radius:
        raise Fault("screening.cover.reach", "counts from the source's centre, so it must be greater than its radius")
    return reach


def _out_of_range(model: Leaching) -> Iterator[str]:
    """Yield a warning for each assumption of the model that the inputs violate."""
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
                f"The clay's Péclet number is only {peclet:.2g}. The model leaves out diffusion into the aquifer, so "
                "it can understate the flux."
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
    parents = [model.names[one] for one, _ in model.ground.chains.links() if model.covers[one].decay]
    if model.spreads_in_cover and parents:
        yield f"This model has no chain above the aquifer, so what decays there of {', '.join(parents)} is lost."
    if name == "covered":
        beyond = model.in_cover(0.0, model.reach) > 0.05 * model.source
        if beyond.any():
            names = ", ".join(np.array(model.names)[beyond])
            yield (
                f"The vapour of {names} spreads beyond screening.cover.reach. For a species that decays, the "
                "model takes the seal as unbounded."
            )
