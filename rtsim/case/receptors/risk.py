"""The people and organisms of a case, and their risk at any concentrations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.solutes import Solutes, Track
from rtsim.case.schema import risk as schema
from rtsim.case.species.toxicity import BREATHING, known_toxicity, with_library
from rtsim.io.faults import Fault, suggestion
from rtsim.receptors.doses import Exposure
from rtsim.screening.base.model import Reading

DAYS = 365.25 / 365  # corrects a frequency: the dose formula's year has 365 days, and a case file's has 365.25


class Media(NamedTuple):
    """The names of the places to which someone can be exposed."""

    water: list[str]
    air: list[str]
    food: list[str]


class Way(NamedTuple):
    """An exposure pathway of a person."""

    route: str  # "ingestion", "inhalation" or "skin"
    intake: Array  # m³/s of water or air, or kg/s of food, by species
    frequency: float | None = None  # the share of days with exposure; else the person's
    origin: str | None = None  # the building or the ecosystem's group that it starts from; else the person's water
    kind: str = "concentration"  # the kind of reading at that start: "concentration", "air" or "residue"


class Person(NamedTuple):
    """An exposed person. `at` names the places that are each assessed alone."""

    name: str
    at: list[str]
    pathways: dict[str, Way]
    exposure: Exposure


class Measure(NamedTuple):
    """One number by which a person or an organism is judged. It is linear in the concentrations."""

    kind: str  # "risk", "hazard" or "quotient"
    receptor: str
    at: list[str]
    # The measure per mol/m³ or mol/kg, by origin and species. The origin None stands for the water at each of `at`.
    weights: dict[str | None, Array]
    target: float

    @property
    def variable(self) -> str:
        """The measure's name in the results, such as "hazard:child"."""
        return f"{self.kind}:{self.receptor}"


@dataclass(frozen=True, eq=False)
class Risk:
    """The risk assessment of a case: its people, and the measures by which they and the organisms are judged."""

    given: schema.Risk
    names: list[str]
    molar_masses: Array
    people: list[Person]
    measures: list[Measure]

    @property
    def places(self) -> list[str]:
        """The names of all places whose concentrations enter a measure."""
        return list(
            dict.fromkeys(name for measure in self.measures for name in (*measure.at, *measure.weights) if name)
        )

    def tracks(self, concentrations: Mapping[str, Array]) -> Iterator[Track]:
        """Yield each measure at each of its places. `concentrations` are by place, time and species."""
        for measure in self.measures:
            for name in measure.at:
                parts = [concentrations[origin or name] @ weights for origin, weights in measure.weights.items()]
                yield Track(name, measure.variable, measure.kind, np.sum(parts, axis=0))

    def allowable(self) -> Iterator[Reading]:
        """Yield the concentrations at which each species alone would just meet a person's targets for risk and hazard.

        There is one for each pathway, and one for all pathways from the water together.
        """
        for name, _, pathways, exposure in self.people:
            in_water = np.array([way.origin is None for way in pathways.values()])
            levels = (
                exposure.allowable(self.given.target, self.given.hazard_target, in_water) / self.molar_masses[:, None]
            )
            columns = [*((f":{label}", way.kind) for label, way in pathways.items()), ("", "concentration")]
            for species, column in np.argwhere(np.isfinite(levels)).tolist():
                (label, kind), level = columns[column], levels[species, column]
                yield Reading(
                    None, f"allowable:{name}", self.names[species] + label, level, kind, species, judged=False
                )


def build_risk(given: schema.Risk, solutes: Solutes, media: Media) -> Risk:
    """Build the risk assessment, with any toxicity values from the library, and warn of species that it leaves out."""
    solutes.check(given.toxicity, "risk.toxicity")
    own, given = given, with_library(given, dict(solutes.species))
    if given.people and not given.has_values:
        reason = "the library has no values for these species and routes" if own.uses_library else "library is false"
        advice = 'add [risk.toxicity.SPECIES] with a slope_factor like "0.4 kg*day/mg", or a reference_dose'
        raise Fault("risk.toxicity", f"is missing, and {reason}; {advice}")
    people, measures = [], []
    for name, person in given.people.items():
        key = f"risk.people.{name}"
        ways = _ways(person, given, solutes, media, key)
        exposure, origins = _exposure(person, ways, given, solutes), [way.origin for way in ways.values()]
        people.append(
            Person(
                name, _places(person.at, media.water, key) if person.meets_water else [str(origins[0])], ways, exposure
            )
        )
        for kind, target, known in (
            ("risk", given.target, exposure.slope_factor > 0),
            ("hazard", given.hazard_target, np.isfinite(exposure.reference_dose)),
        ):
            if known.any():
                shares = getattr(exposure, kind) * solutes.molar_masses[:, None]
                weights = {origin: shares @ [one == origin for one in origins] for origin in origins}
                measures.append(Measure(kind, name, people[-1].at, weights, target))
    for name, organism in given.organisms.items():
        key = f"risk.organisms.{name}"
        levels = solutes.each(organism.no_effect, f"{key}.no_effect", math.inf)
        measures.append(Measure("quotient", name, _places(organism.at, media.water, key), {None: 1 / levels}, 1.0))
        harmless = [one for one, its in given.toxicity.items() if not its.has_values]
        if missing := [one for one in solutes.names if one not in (*organism.no_effect, *harmless)]:
            solutes.warnings.append(f"The quotient of {name} leaves out {', '.join(missing)}, with no no_effect level.")
    if given.people and (missing := [name for name in solutes.names if name not in given.toxicity]):
        offered = [name for name in missing if not own.uses_library and known_toxicity(name, solutes.species[name])]
        offer = f" With library = true there, the library gives those of {', '.join(offered)}." if offered else ""
        solutes.warnings.append(
            f"The risk and the hazard leave out {', '.join(missing)}, with no toxicity values. Give those, or mark a "
            f"harmless species like toxicity.{missing[0]} = {{}} under [risk].{offer}"
        )
    return Risk(given, solutes.names, solutes.molar_masses, people, measures)


def _places(given: list[str] | None, exposed: list[str], key: str) -> list[str]:
    """Check the places `given` for a person or an organism, and return them. The default is all that are `exposed`."""
    if not exposed:
        raise Fault(key, "needs an observation with concentrations; add one, like well = { at = { x = 100 } }")
    for name in given or ():
        if name not in exposed:
            raise Fault(f"{key}.at", f'"{name}" is not an observation with concentrations; {suggestion(name, exposed)}')
    return list(dict.fromkeys(given or exposed))


def _transferred(given: schema.Inhalation | schema.Pathway, toxic: list[str], solutes: Solutes, key: str) -> Array:
    """Return a pathway's intake as an equivalent flow of water [m³/s] by species: the intake times the transfer factor.

    It is zero for the species that are not `toxic`.
    """
    assert given.transfer is not None
    factors = given.transfer if isinstance(given.transfer, dict) else dict.fromkeys(solutes.names, given.transfer)
    solutes.check(factors, f"{key}.transfer")
    unit, like = ("m^3/kg", '"17 L/kg"') if given.intake.unit == "kg/s" else ("m^3/m^3", '"0.5 L/m^3"')
    for name in toxic:
        if name not in factors:
            raise Fault(f"{key}.transfer.{name}", f"is missing; give it, like {like}, or zero in that unit")
        if factors[name].unit != unit:
            raise Fault(f"{key}.transfer", f"does not fit the unit of the intake; write it like {like}")
    return given.intake.value * np.array([factors[name].value if name in toxic else 0.0 for name in solutes.names])


def _named(prefix: str, name: str, places: list[str], key: str, what: str) -> str:
    """Return "prefix:name", after checking that it is among the `places`. The `name` may have the prefix already."""
    if (place := f"{prefix}:{name.removeprefix(f'{prefix}:')}") not in places:
        raise Fault(key, f'"{name}" is not a {what}; {suggestion(name, [one.partition(":")[2] for one in places])}')
    return place


def _ways(person: schema.Person, risk: schema.Risk, solutes: Solutes, media: Media, key: str) -> dict[str, Way]:
    """Return a person's exposure pathways by name."""
    toxic, ways = [name for name, one in risk.toxicity.items() if one.has_values], {}

    def of_all(intake: float) -> Array:
        return solutes.each(dict.fromkeys(toxic, intake), "")

    if person.ingestion is not None:
        ways["ingestion"] = Way("ingestion", of_all(person.ingestion))
    if person.inhalation is not None:
        ways["inhalation"] = Way("inhalation", _transferred(person.inhalation, toxic, solutes, f"{key}.inhalation"))
    if person.skin is not None:
        permeabilities = {name: risk.toxicity[name].skin_permeability for name in toxic}
        for name in (name for name, value in permeabilities.items() if value is None):
            message = f'is missing; {key}.skin needs it, like "0.0157 cm/hour"'
            raise Fault(f"risk.toxicity.{name}.skin_permeability", message)
        ways["skin"] = Way("skin", person.skin.area * person.skin.time * solutes.each(permeabilities, ""))
    if (indoors := person.indoors) is not None:
        # Use the breathing rate with which the unit risk and the reference concentration were converted to doses. It
        # then cancels, so that the risk scales as C·IUR and the hazard as C/RfC.
        breathed = of_all(BREATHING * (person.body_weight or 1.0) * indoors.time)
        building = _named("building", indoors.building, media.air, f"{key}.indoors", "building")
        ways["indoors"] = Way("inhalation", breathed, None, building, "air")
    for name, one in person.pathways.items():
        if one.origin is None:
            ways[name] = Way(one.route, _transferred(one, toxic, solutes, f"{key}.pathways.{name}"), one.frequency)
        else:
            group = _named("ecosystem", one.origin, media.food, f"{key}.pathways.{name}.from", "group of an ecosystem")
            ways[name] = Way(one.route, of_all(one.intake.value), one.frequency, group, "residue")
    return ways


def _exposure(person: schema.Person, ways: dict[str, Way], risk: schema.Risk, solutes: Solutes) -> Exposure:
    """Collect a person's intakes and the toxicity values by species and pathway. Warn of a route that has no value."""
    routes, intakes, frequencies, *_ = zip(*ways.values(), strict=True)

    def by_route(value: str, default: float) -> Array:
        rows = []
        for name in solutes.names:
            given: Any = getattr(risk.toxicity.get(name), value, None)
            given = given if isinstance(given, dict) else dict.fromkeys(routes, default if given is None else given)
            if missing := [route for route in dict.fromkeys(routes) if route not in given]:
                text = (
                    f"risk.toxicity.{name}.{value} has no value for {', '.join(missing)}, so the sums leave that out."
                )
                solutes.warnings.extend([text] * (text not in solutes.warnings))
            rows.append([given.get(route, default) for route in routes])
        return np.array(rows)

    return Exposure(
        np.transpose(intakes),
        DAYS * np.array([one or person.frequency for one in frequencies]),
        person.body_weight or 1.0,
        person.duration / person.averaging,
        by_route("slope_factor", 0.0),
        by_route("reference_dose", math.inf),
    )
