"""From the keys of a case to a classic plume."""

import math
from dataclasses import replace

import numpy as np

from rtsim import screening
from rtsim.arrays import Array
from rtsim.case.screening.classic import HeldSource, Release
from rtsim.case.screening.ground import DIRECTIONS, need_spreading, read_aquifer, read_ground
from rtsim.case.screening.keys import Keys
from rtsim.io.faults import Fault

MOLAR_MASSES = {"O2": 0.031998, "NO3": 0.062004, "Fe2": 0.055845, "SO4": 0.096056, "CH4": 0.016043}  # kg/mol


def _changes(keys: Keys, times: list[float]) -> tuple[Array, float]:
    for key in ("decline", "duration", "mass"):
        if keys.peek(f"source.{key}") and not times:
            message = 'makes the source change, but the result is steady; add a [time] table with, say, end = "10 year"'
            raise Fault(f"screening.source.{key}", message)
    declines = np.full(len(keys.names), keys.get("source.decline", 0.0))
    return _checked(declines, times, "decline"), keys.get("source.duration", math.inf)


def _checked(declines: Array, times: list[float], key: str) -> Array:
    if times and declines.max() * times[-1] > 1e8:
        raise Fault(f"screening.source.{key}", 'empties the source at once; check its unit, or use model = "slug"')
    return declines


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
        amounts, changes = keys.amounts("source.mass_rate"), _changes(keys, times)
    ground = read_ground(keys, replace(aquifer, thickness=height), bool(times))
    return Release(keys.model, keys.names, times, ground, dimensions, (width, height), *changes, amounts)


def build_held(keys: Keys, times: list[float]) -> HeldSource:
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
    model = HeldSource(
        name,
        keys.names,
        times,
        ground,
        dimensions,
        (widths[0], thickness if thickness < math.inf else 1.0),
        *_changes(keys, times),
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
    leaving = aquifer.porosity * aquifer.velocity * model.areas @ (zones + model.capacity)
    declines = leaving / keys.by_species(masses, "screening.source.mass", math.inf)
    return replace(model, declines=_checked(declines, times, "mass"))


def _sides(keys: Keys, width: float, gaussian: bool) -> tuple[float, float] | None:
    if (sides := keys.get("aquifer.sides")) is None:
        return None
    low, high = (one * keys.length for one in sides)
    if gaussian or min(-low, high) < width / 2 * (1 - 1e-9):
        advice = "a Gaussian source has no edge, so remove them" if gaussian else "it is centred on y = 0"
        raise Fault("screening.aquifer.sides", f"must have the whole source between them; {advice}")
    return low, high


def _capacity(keys: Keys, decay: Array, gaussian: bool) -> float:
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
