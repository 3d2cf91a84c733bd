"""Toxicity values from the compound library, for a case whose `[risk]` uses them."""

from typing import NamedTuple

from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.risk import IN_AIR, ROUTES, Risk, Toxicity
from rtsim.case.species.compounds import Filled, Properties, identify
from rtsim.chemistry import library

DAY = 86_400.0  # s
# Values for air are concentrations. They become doses for an adult of 70 kg who breathes 20 m³ a day.
BREATHING = 20 / DAY / 70  # m³/(kg·s)


class Kind(NamedTuple):
    """A kind of toxicity value in the library, and the exposure routes to which it applies."""

    size: float  # of its unit, in SI
    unit: str
    key: str  # the key of a case's toxicity table that it fills
    routes: tuple[str, ...]
    to_dose: float = 1.0  # converts a value based on the concentration in air to one based on the dose


KINDS = {
    "oral_slope_factor": Kind(1e6 * DAY, "kg·day/mg", "slope_factor", ("ingestion", "skin")),
    "inhalation_unit_risk": Kind(1e9, "m³/µg", "slope_factor", ("inhalation",), 1 / BREATHING),
    "oral_reference_dose": Kind(1e-6 / DAY, "mg/(kg·day)", "reference_dose", ("ingestion", "skin")),
    "reference_concentration": Kind(1e-6, "mg/m³", "reference_dose", ("inhalation",), BREATHING),
}


def known_toxicity(name: str, species: Species) -> Properties:
    """Return all of the library's toxicity values for a species, in SI, by their keys in `KINDS`."""
    compound = identify(name, species)
    values = library.toxicity(compound) if compound else {}
    return {kind: Filled(value * KINDS[kind].size, source) for kind, (value, source) in values.items()}


def _by_route(given: float | dict[str, float] | None) -> dict[str, float]:
    return {} if given is None else given if isinstance(given, dict) else dict.fromkeys(ROUTES, given)


def _as_doses(own: Toxicity) -> Toxicity:
    """Return a toxicity table with its unit risk and reference concentration converted to inhalation dose values."""
    sizes = {"unit_risk": 1 / BREATHING, "reference_concentration": BREATHING}
    doses = {IN_AIR[key]: {"inhalation": getattr(own, key) * sizes[key]} for key in own.given(*IN_AIR)}
    return own.model_copy(update={key: _by_route(getattr(own, key)) | value for key, value in doses.items()})


def filled_toxicity(name: str, species: Species, risk: Risk | None) -> Properties:
    """Return the library's values for the routes by which someone is exposed and for which the case gives none."""
    if risk is None or not risk.uses_library or species.solid:
        return {}
    own = risk.toxicity.get(name)
    if own is not None and not own.given(*IN_AIR, *IN_AIR.values(), "skin_permeability"):
        return {}  # an entry with no values marks the species as harmless
    own, routes = own and _as_doses(own), {route for person in risk.people.values() for route in person.routes}
    return {
        kind: one
        for kind, one in known_toxicity(name, species).items()
        if routes.intersection(KINDS[kind].routes).difference(_by_route(getattr(own, KINDS[kind].key, None)))
    }


def with_library(risk: Risk, species: dict[str, Species]) -> Risk:
    """Return `[risk]` with dose-based toxicity values by route, and the library's values where it has none."""
    toxicity = {name: _as_doses(own) for name, own in risk.toxicity.items()}
    for name, one in species.items():
        if not filled_toxicity(name, one, risk):
            continue
        own, update = toxicity.get(name, Toxicity()), dict[str, dict[str, float]]()
        # Include the values for routes that nobody is exposed by, so that a route with no value is noticed.
        for kind, value in known_toxicity(name, one).items():
            _, _, key, routes, to_dose = KINDS[kind]
            update.setdefault(key, {}).update(dict.fromkeys(routes, value.value * to_dose))
        toxicity[name] = own.model_copy(update={key: by | _by_route(getattr(own, key)) for key, by in update.items()})
    return risk.model_copy(update={"toxicity": toxicity})
