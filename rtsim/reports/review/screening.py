"""The facts of a screening case, for the checks."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.special import exprel

from rtsim.arrays import Array
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.screening.classic import Classic, HeldSource, Release
from rtsim.case.screening.ground import DIRECTIONS
from rtsim.case.screening.leaching import Leaching
from rtsim.case.screening.model import Course, Model, PlumeModel, Reading
from rtsim.case.screening.pool_plume import PoolPlume
from rtsim.case.screening.sources import NaplSource
from rtsim.case.screening.travel import Travel
from rtsim.reports.review.arrival import arrival
from rtsim.reports.review.checks import Facts, Solute
from rtsim.results.solubility import over_solubility

NOTICED = 0.9  # vertical dispersion that leaves less than this share of the plume's core counts


def screening_facts(case: ScreeningCase, readings: list[Reading]) -> Facts:
    model, count = case.model, len(case.model.names)
    retardation, rates = (
        (model.ground.retardation, model.ground.rates)
        if isinstance(model, PlumeModel | Travel)
        else (np.ones(count), np.zeros(count))
    )
    courses = list(model.courses([place for place in case.places if place.kind != "plume"]))
    highest = _highest(model, readings, courses)
    columns = np.array([retardation, rates, highest, *_amounts(model, readings)]).T.tolist()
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


def _highest(model: Model, readings: list[Reading], courses: Iterable[Course]) -> Array:
    """Each species' concentration, in the source or at an observation."""
    highest = np.full(len(model.names), np.nan)
    if isinstance(model, Leaching | HeldSource | Travel):
        highest[:] = model.source
    found = [(one.species, one.value) for one in readings if one.kind == "concentration" and one.judged]
    found += [(one.species, one.values.max()) for one in courses if one.kind == "concentration"]
    for species, value in found:
        if species is not None:
            highest[species] = np.fmax(highest[species], value)
    return highest


def screening_warnings(case: ScreeningCase, readings: list[Reading], thorough: bool) -> list[str]:
    """Peaks between the outputs are looked for only if `thorough`."""
    model, own = case.model, case.of_model(readings)
    courses = model.courses([place for place in case.places if place.kind == "point"]) if thorough else ()
    highest = {name: (float(one), "") for name, one in zip(model.names, _highest(model, own, courses), strict=True)}
    over = over_solubility(case.keys.species, case.keys.temperature, case.units, highest)
    return [*case.warnings, *model.doubts(case.places, own), *over]


def _amounts(model: Model, readings: list[Reading]) -> tuple[Array, Array]:
    """The moles that the source has, or else its steady discharge."""
    unknown = np.full(len(model.names), np.nan)
    if isinstance(model, NaplSource | PoolPlume):
        pool = model.pool if isinstance(model, PoolPlume) else model
        return (
            (pool.moles, unknown) if pool.mass < math.inf else (unknown, pool.flow * pool.fractions * pool.solubilities)
        )
    if isinstance(model, Leaching):
        name = "top:discharge" if model.name == "covered" else "source:discharge"
        return unknown, np.array([one.value for one in readings if one.name == name])
    if not isinstance(model, Classic):
        return unknown, unknown
    if isinstance(model, HeldSource):
        discharge = model.ground.aquifer.porosity * model.ground.aquifer.velocity * model.areas @ model.zones
    else:
        assert isinstance(model, Release)
        discharge = model.amounts
    if not model.times:
        return unknown, discharge
    time = min(model.times[-1], model.duration)
    return discharge * (1.0 if model.name == "slug" else time * exprel(-model.declines * time)), unknown


def _plume(facts: Facts, case: ScreeningCase, model: PlumeModel) -> None:
    aquifer, edge = model.ground.aquifer, model.start + model.length if isinstance(model, Leaching) else 0.0
    beyond = {place.name: place.x - edge for place in case.places if place.kind != "plume" and place.x > edge}
    facts.paths = {name: (one, one / aquifer.velocity) for name, one in beyond.items()}
    facts.dispersivity = {direction: getattr(aquifer, direction) for direction in DIRECTIONS[: model.dimensions]}
    facts.recharge, depth = aquifer.recharge, aquifer.thickness
    if isinstance(model, Leaching):
        facts.width, facts.mixed_over = (
            model.width,
            "over which the 2-D solution is mixed; the 3-D one is apart from it",
        )
    elif isinstance(model, PoolPlume):
        facts.width = model.flow / (aquifer.porosity * aquifer.velocity * depth)
        facts.mixed_over = "into which the plume is mixed"
    elif isinstance(model, HeldSource) and model.dimensions == 3:
        facts.width, depth, facts.mixed_over = model.widths[-1], model.depth - model.top, "the depth of the source"
        spread = math.sqrt(4 * aquifer.vertical * max(beyond.values(), default=0.0))
        left = math.erf(depth / (spread * (2 if model.top else 1))) if spread else 1.0
        if (left := max(left, depth / aquifer.thickness)) < NOTICED:
            facts.twice = (
                f"Vertical dispersion leaves {left:.0%} of that at the farthest point. If the depth is already a "
                "mixing depth, that dilution is counted twice."
            )
    else:
        assert isinstance(model, Classic)
        facts.width, facts.mixed_over = model.section[0], "the thickness of the aquifer"
        depth = math.nan if model.dimensions == 3 else depth
    facts.mixing_depth = depth
    if depth < math.inf:
        facts.groundwater = aquifer.porosity * aquifer.velocity * depth * facts.width
