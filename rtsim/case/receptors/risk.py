"""The people and organisms of a case, and their risk at any concentrations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.solutes import Solutes, Track
from rtsim.case.schema import risk as schema
from rtsim.case.species.toxicity import known_toxicity, with_library
from rtsim.io.faults import Fault, suggestion
from rtsim.receptors.doses import Exposure
from rtsim.screening.base.model import Reading

DAYS = 365.25 / 365  # the dose's year has 365 days, and that of a case file 365.25


class Person(NamedTuple):
    name: str
    at: list[str]
    pathways: list[str]
    exposure: Exposure


class Measure(NamedTuple):
    """One number by which a receptor is judged. It is linear in the concentrations."""

    kind: str  # "risk", "hazard" or "quotient"
    receptor: str
    at: list[str]
    weights: Array  # by species, for 1 mol/m³
    target: float

    @property
    def variable(self) -> str:
        return f"{self.kind}:{self.receptor}"


@dataclass(frozen=True, eq=False)
class Risk:
    given: schema.Risk
    names: list[str]
    molar_masses: Array
    people: list[Person]
    measures: list[Measure]

    @property
    def places(self) -> list[str]:
        return list(dict.fromkeys(name for measure in self.measures for name in measure.at))

    def tracks(self, concentrations: Mapping[str, Array]) -> Iterator[Track]:
        """Those are by name, time and species."""
        for measure in self.measures:
            for name in measure.at:
                yield Track(name, measure.variable, measure.kind, concentrations[name] @ measure.weights)

    def allowable(self) -> Iterator[Reading]:
        for name, _, pathways, exposure in self.people:
            levels = exposure.allowable(self.given.target, self.given.hazard_target) / self.molar_masses[:, None]
            labels = [*(f":{pathway}" for pathway in pathways), ""]
            for species, column in np.argwhere(np.isfinite(levels)).tolist():
                variable, level = self.names[species] + labels[column], levels[species, column]
                yield Reading(None, f"allowable:{name}", variable, level, "concentration", species, judged=False)


def build_risk(given: schema.Risk, solutes: Solutes, exposed: list[str]) -> Risk:
    """`exposed` names the observations that have concentrations."""
    solutes.check(given.toxicity, "risk.toxicity")
    own, given = given, with_library(given, dict(solutes.species))
    if given.people and not given.has_values:
        reason = "the library has no values for these species and routes" if own.uses_library else "library is false"
        advice = 'add [risk.toxicity.SPECIES] with a slope_factor like "0.4 kg*day/mg", or a reference_dose'
        raise Fault("risk.toxicity", f"is missing, and {reason}; {advice}")
    people, measures = [], []
    for name, person in given.people.items():
        key = f"risk.people.{name}"
        people.append(Person(name, _places(person.at, exposed, key), *_exposure(person, given, solutes, key)))
        exposure = people[-1].exposure
        for kind, target, known in (
            ("risk", given.target, exposure.slope_factor > 0),
            ("hazard", given.hazard_target, np.isfinite(exposure.reference_dose)),
        ):
            if known.any():
                weights = getattr(exposure, kind).sum(axis=1) * solutes.molar_masses
                measures.append(Measure(kind, name, people[-1].at, weights, target))
    for name, organism in given.organisms.items():
        key = f"risk.organisms.{name}"
        levels = solutes.each(organism.no_effect, f"{key}.no_effect", math.inf)
        measures.append(Measure("quotient", name, _places(organism.at, exposed, key), 1 / levels, 1.0))
        harmless = [one for one, its in given.toxicity.items() if not (its.slope_factor or its.reference_dose)]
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
    if not exposed:
        raise Fault(key, "needs an observation with concentrations; add one, like well = { at = { x = 100 } }")
    for name in given or ():
        if name not in exposed:
            raise Fault(f"{key}.at", f'"{name}" is no observation with concentrations; {suggestion(name, exposed)}')
    return list(dict.fromkeys(given or exposed))


def _transferred(given: schema.Inhalation | schema.Pathway, toxic: list[str], solutes: Solutes, key: str) -> Array:
    """The intake as water, by species."""
    factors = given.transfer if isinstance(given.transfer, dict) else dict.fromkeys(solutes.names, given.transfer)
    solutes.check(factors, f"{key}.transfer")
    unit, like = ("m^3/kg", '"17 L/kg"') if given.intake.unit == "kg/s" else ("m^3/m^3", '"0.5 L/m^3"')
    for name in toxic:
        if name not in factors:
            raise Fault(f"{key}.transfer.{name}", f"is missing; give it, like {like}, or zero in that unit")
        if factors[name].unit != unit:
            raise Fault(f"{key}.transfer", f"does not fit the unit of the intake; write it like {like}")
    return given.intake.value * np.array([factors[name].value if name in toxic else 0.0 for name in solutes.names])


def _exposure(person: schema.Person, risk: schema.Risk, solutes: Solutes, key: str) -> tuple[list[str], Exposure]:
    toxic = [name for name, one in risk.toxicity.items() if one.slope_factor or one.reference_dose]
    ways: dict[str, tuple[str, Array, float | None]] = {}  # route, intake and frequency
    if person.ingestion is not None:
        ways["ingestion"] = "ingestion", solutes.each(dict.fromkeys(toxic, person.ingestion), ""), None
    if person.inhalation is not None:
        ways["inhalation"] = "inhalation", _transferred(person.inhalation, toxic, solutes, f"{key}.inhalation"), None
    if person.skin is not None:
        permeabilities = {name: risk.toxicity[name].skin_permeability for name in toxic}
        for name in (name for name, value in permeabilities.items() if value is None):
            message = f'is missing; {key}.skin needs it, like "0.0157 cm/hour"'
            raise Fault(f"risk.toxicity.{name}.skin_permeability", message)
        ways["skin"] = "skin", person.skin.area * person.skin.time * solutes.each(permeabilities, ""), None
    for name, one in person.pathways.items():
        ways[name] = one.route, _transferred(one, toxic, solutes, f"{key}.pathways.{name}"), one.frequency
    routes, intakes, frequencies = zip(*ways.values(), strict=True)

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

    return list(ways), Exposure(
        np.transpose(intakes),
        DAYS * np.array([one or person.frequency for one in frequencies]),
        person.body_weight,
        person.duration / person.averaging,
        by_route("slope_factor", 0.0),
        by_route("reference_dose", math.inf),
    )
