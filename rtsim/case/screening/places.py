"""From the observations of a screening case to places in its model."""

import math

from rtsim.arrays import Array
from rtsim.case.schema.geometry import Observation, Point
from rtsim.case.screening.classic import Classic, HeldSource, Release
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.leaching import Leaching
from rtsim.case.screening.model import FARTHEST, Model, Place, PlumeModel
from rtsim.case.screening.pool_plume import PoolPlume
from rtsim.case.screening.travel import Travel
from rtsim.io.faults import Fault, suggestion


def build_places(keys: Keys, model: Model) -> list[Place]:
    given = keys.document.observations
    if given and not isinstance(model, PlumeModel | Travel):
        raise Fault(
            "observations", f'the model "{model.name}" has results of its own, and no plume to observe; remove them'
        )
    if not given and isinstance(model, Classic | Travel | PoolPlume):
        raise Fault("observations", "is missing; add one, like well = { at = { x = 100 } }")
    places = []
    for name, observation in given.items():
        try:
            places.append(build_place(keys, model, name, observation))
        except Fault as fault:
            raise Fault(f"observations.{name}.{fault.key}".rstrip("."), str(fault)) from None
    return places


def _x(point: Point, key: str) -> float:
    if point.r is not None or point.x is None:
        raise Fault(key, "needs x, along the flow; a screening model has no r, and its planes and plumes count along x")
    return point.x


def build_place(keys: Keys, model: Model, name: str, given: Observation) -> Place:
    place = read_place(name, given, keys.names, keys.molar_masses, keys.length)
    if isinstance(model, Travel) and given.at is None:
        raise Fault("", f'must be a point in the model "{model.name}", like {{ at = {{ x = 100 }} }}')
    if given.at is not None and given.screen is None and given.at.z is None and isinstance(model, Leaching):
        raise Fault(
            "at.z", "is missing; give it, or a screen. It is zero at the top of the aquifer, and negative below"
        )
    check_place(model, place, keys.length)
    return place


def read_place(name: str, given: Observation, names: list[str], molar_masses: Array, length: float) -> Place:
    if ":" in name:
        raise Fault("", "the results use the colon for something else; choose another name")
    if given.pool is not None:
        raise Fault("pool", "needs the cells of a numerical case; remove it")
    if given.region is not None:
        raise Fault("region", "has no effect in a screening case, whose planes are whole; remove it")
    if given.plane is not None:
        return Place(name, "plane", _x(given.plane, "plane") * length)
    if given.at is None:
        assert given.plume is not None and given.origin is not None and given.threshold is not None
        if given.plume not in names:
            raise Fault("plume", f'there is no species "{given.plume}"; {suggestion(given.plume, names)}')
        if given.towards not in (None, "xmax"):
            raise Fault("towards", 'must be "xmax", since the water flows that way; or remove it')
        species = names.index(given.plume)
        threshold = given.threshold.molar(molar_masses[species])
        return Place(name, "plume", _x(given.origin, "from") * length, species=species, threshold=threshold)
    if given.screen is not None and given.at.z is not None:
        raise Fault("at.z", "has no effect beside screen, which gives the range of z; remove it")
    bottom, top = given.screen or [given.at.z or 0.0] * 2
    where = _x(given.at, "at"), given.at.y or 0.0, (bottom + top) / 2, top - bottom
    x, y, z, screen = (one * length for one in where)
    return Place(name, "point", x, y, z, screen)


def check_place(model: Model, place: Place, length: float) -> None:
    """`length` is the size of the unit in which the user reads coordinates."""
    key = {"point": "at", "plane": "plane", "plume": "from"}[place.kind]
    if max(abs(place.x), abs(place.y), abs(place.z)) > FARTHEST:
        raise Fault(key, "is over 100 km from the source; coordinates count from the source, with x along the flow")
    if isinstance(model, Travel) and model.distance(place) <= 0:
        raise Fault("at.x", "must be away from the well" if model.name == "well" else "must be downstream, above zero")
    if isinstance(model, PoolPlume) and place.kind == "plume":
        raise Fault("plume", "has no end in this model, which does not dilute it on its way; observe points or planes")
    if not isinstance(model, PlumeModel) or place.kind == "plume":
        return
    if place.x < model.starts_at:
        raise Fault(f"{key}.x", "is upstream of the source plane at x = 0, where this model has no answer")
    if isinstance(model, PoolPlume) and place.x <= 0:
        raise Fault(f"{key}.x", "must be downstream of the pool, above zero")
    if place.kind == "plane":
        if isinstance(model, Classic) and place.x <= 0:
            raise Fault("plane.x", "must be downstream of the source, above zero")
        if isinstance(model, Leaching) and place.x <= model.start:
            raise Fault("plane.x", f"must be past the source's upstream edge, at {model.start / length:g}")
        if isinstance(model, HeldSource) and model.capacity:
            raise Fault("plane", "is not available with an instantaneous reaction; observe points or the plume")
        return
    if isinstance(model, Release):
        offsets = (place.x, place.y, max(abs(place.z) - place.screen / 2, 0.0))[: model.dimensions]
        if model.name == "point" and model.dimensions > 1 and not any(offsets):
            raise Fault("at", "is at the source, where the concentration is infinite; move it")
        if model.dimensions == 3:
            return
    key, thickness = "screen" if place.screen else "at.z", model.ground.aquifer.thickness
    if place.z + place.screen / 2 > 1e-9 or place.z - place.screen / 2 < -thickness * (1 + 1e-9):
        base = f"to {-thickness / length:g} at its base" if thickness < math.inf else "downwards"
        raise Fault(key, f"is outside the aquifer; z points up, and runs from 0 at the aquifer's top {base}")
    if isinstance(model, HeldSource) and model.sides and not model.sides[0] <= place.y <= model.sides[1]:
        raise Fault("at.y", "is outside screening.aquifer.sides; move it between them")
