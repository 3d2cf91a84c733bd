"""Converting the observations of a screening case to places in its model."""

from rtsim.arrays import Array
from rtsim.case.schema.geometry import Observation, Point
from rtsim.case.screening.keys import Keys
from rtsim.io.faults import Fault, suggestion
from rtsim.screening.base.model import Model, Place


def build_places(keys: Keys, model: Model) -> list[Place]:
    """Return the places of all the case's observations, checked against what the model can observe."""
    given = keys.document.observations
    if given and model.observes == "nothing":
        raise Fault(
            "observations", f'the model "{model.name}" has results of its own, and no plume to observe; remove them'
        )
    if not given and model.needs_places:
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
    """Return the place of one observation, and check that the model has an answer there."""
    place = read_place(name, given, keys.names, keys.molar_masses, keys.length)
    if model.observes == "points" and given.at is None:
        raise Fault("", f'must be a point in the model "{model.name}", like {{ at = {{ x = 100 }} }}')
    if given.at is not None and given.screen is None and given.at.z is None and model.needs_z:
        raise Fault(
            "at.z", "is missing; give it, or a screen. It is zero at the top of the aquifer, and negative below"
        )
    model.check(place, keys.length)
    return place


def read_place(name: str, given: Observation, names: list[str], molar_masses: Array, length: float) -> Place:
    """Convert an observation to a point, a plane or a plume, in SI units.

    `names` and `molar_masses` are those of the species, and `length` is the case's unit of length in metres.
    """
    if ":" in name:
        raise Fault("", "the results use the colon for something else; choose another name")
    for key in given.given("cell", "pool", "mass", "soil", "recovery"):
        raise Fault(key, "needs the cells of a numerical case; remove it")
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
