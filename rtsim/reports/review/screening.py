"""The facts of a screening case for the review, and the warnings on its results."""

import math
from collections.abc import Iterable

import numpy as np

from rtsim.arrays import Array
from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.review.arrival import arrival
from rtsim.reports.review.checks import Facts, Solute
from rtsim.results.solubility import over_solubility
from rtsim.screening.base.ground import DIRECTIONS
from rtsim.screening.base.model import Model, Reading, TimeSeries
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.travel import Travel


def screening_facts(case: ScreeningCase, readings: list[Reading]) -> Facts:
    model, count = case.model, len(case.model.names)
    retardation, rates = (
        (model.ground.retardation, model.ground.rates)
        if isinstance(model, PlumeModel | Travel)
        else (np.ones(count), np.zeros(count))
    )
    courses = list(model.courses([place for place in case.places if place.kind != "plume"]))
    highest = _highest(model, readings, courses)
    release = [np.full(count, np.nan) if one is None else one for one in model.release()]
    columns = np.array([retardation, rates, highest, *release]).T.tolist()
    solutes = {name: Solute(*own) for name, own in zip(model.names, columns, strict=True)}
    end = model.times[-1] if model.times else math.inf
    facts = Facts(case.units, case.keys.species, case.keys.temperature, solutes, end)
    if isinstance(model, Travel):
        distances = {place.name: model.distance(place) for place in case.places}
        facts.paths = {name: (one, float(model.water_time(one))) for name, one in distances.items()}
    if isinstance(model, PlumeModel):
        _plume(facts, case, model)
    for course in (one for one in courses if one.name in facts.paths):
        source = solutes[course.variable].highest if course.kind == "concentration" else 0.0
        found = arrival(np.append(0.0, course.times), np.append(0.0, course.values), source)
        facts.arrivals[course.name, course.variable] = found
    return facts


def _highest(model: Model, readings: list[Reading], courses: Iterable[TimeSeries]) -> Array:
    """Return each species' highest concentration, in the source or at any observation."""
    highest = np.full(len(model.names), np.nan) if model.highest is None else model.highest.copy()
    found = [(one.species, one.value) for one in readings if one.kind == "concentration" and one.judged]
    found += [(one.species, one.values.max()) for one in courses if one.kind == "concentration"]
    for species, value in found:
        if species is not None:
            highest[species] = np.fmax(highest[species], value)
    return highest


def screening_warnings(case: ScreeningCase, readings: list[Reading], thorough: bool) -> list[str]:
    """Return the warnings of the case and of its model, and any for a concentration above solubility.

    Peaks between the output times are searched for only if `thorough`.
    """
    model, own = case.model, case.of_model(readings)
    courses = model.courses([place for place in case.places if place.kind == "point"]) if thorough else ()
    highest = {name: (float(one), "") for name, one in zip(model.names, _highest(model, own, courses), strict=True)}
    over = over_solubility(case.keys.species, case.keys.temperature, case.units, highest)
    return [*case.warnings, *model.doubts(case.places, own), *over]


def _plume(facts: Facts, case: ScreeningCase, model: PlumeModel) -> None:
    """Set a plume model's travel paths, dispersivities, mixing depth and groundwater flow in `facts`."""
    aquifer, edge = model.ground.aquifer, model.span[1]
    beyond = {place.name: place.x - edge for place in case.places if place.kind != "plume" and place.x > edge}
    facts.paths = {name: (one, one / aquifer.velocity) for name, one in beyond.items()}
    facts.dispersivity = {direction: getattr(aquifer, direction) for direction in DIRECTIONS[: model.dimensions]}
    facts.width, facts.mixing_depth, facts.mixed_over, facts.twice = model.mixing(max(beyond.values(), default=0.0))
    facts.recharge = aquifer.recharge
    if facts.mixing_depth * facts.width < math.inf:
        facts.groundwater = aquifer.porosity * aquifer.velocity * facts.mixing_depth * facts.width
