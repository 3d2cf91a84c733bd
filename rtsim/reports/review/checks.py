"""A reviewer's checks, made on `Facts` that both screening and numerical models supply.

The function of each check yields rows of (flag, text).
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rtsim.case.schema import Units
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.study import Review
from rtsim.case.species.compounds import solubility_limit
from rtsim.io.units import YEAR
from rtsim.reports.review.arrival import Arrival
from rtsim.results.solubility import MARGIN

OK, LOOK, UNKNOWN, IDLE = "ok", "look", "not checked", "does not apply"
USUAL_SHARES = {"longitudinal": 0.1, "horizontal": 0.03, "vertical": 0.001}  # dispersivity over path length
DEEPEST_MIXING = 20.0  # m
MOST_HALF_LIVES = 5.0
LONGEST_CATCHMENT = 1e4  # m
MOST_SPECIES = 6


class Check(NamedTuple):
    """One row of the review. `flag` is OK, LOOK, UNKNOWN or IDLE."""

    name: str
    flag: str
    text: str


class Solute(NamedTuple):
    """The facts on one species, in SI units and moles. A value that the model does not give is NaN."""

    retardation: float = 1.0
    rate: float = 0.0  # the decay rate relative to the dissolved mass, so it applies over the water's travel time
    highest: float = math.nan  # the highest concentration
    mass: float = math.nan  # the moles that are present at the start or enter during the run
    discharge: float = math.nan  # the mass discharge of a steady source [mol/s]
    leaks: bool = True  # whether a source releases it; false for a background species, such as oxygen


@dataclass(eq=False)
class Facts:
    """The facts on a run that the checks need, in SI units and moles. An unknown value is NaN."""

    units: Units
    species: Mapping[str, Species]
    temperature: float
    solutes: dict[str, Solute]
    end: float = math.inf  # the length of the run; infinite for a steady state
    paths: dict[str, tuple[float, float]] = field(default_factory=dict)  # by observation: length, water's travel time
    upstream: list[str] = field(default_factory=list)  # the observations with a higher head than the sources
    arrivals: dict[tuple[str, str], Arrival] = field(default_factory=dict)  # by observation and species
    groundwater: float = math.nan  # the inflow of groundwater [m³/s]
    width: float = math.nan  # the width across which that groundwater flows
    recharge: float = math.nan  # m/s
    dispersivity: dict[str, float] = field(default_factory=dict)
    mixing_depth: float = math.nan
    mixed_over: str = ""  # a phrase that says what the mixing depth is
    twice: str = ""  # a warning if the mixing depth and vertical dispersion both dilute the plume

    def length(self, metres: float) -> str:
        """Format a length in the case's unit."""
        return f"{figure(metres / self.units.length.size.value)} {self.units.length.text}"

    @property
    def leaking(self) -> dict[str, Solute]:
        """The species that the sources release."""
        return {name: one for name, one in self.solutes.items() if one.leaks}

    @property
    def chosen_paths(self) -> dict[str, tuple[float, float]]:
        """The shortest and the longest of the `paths`."""
        ranked = sorted(self.paths.items(), key=lambda one: one[1][0])
        return dict(ranked[:1] + ranked[-1:])


def figure(value: float) -> str:
    """Format a number to three significant figures."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.3g}".replace("e-0", "e-")


def _time(seconds: float) -> str:
    return f"{figure(seconds / YEAR)} years" if seconds >= YEAR else f"{figure(seconds / 86400)} days"


def reviewed(facts: Facts, given: Review) -> list[Check]:
    """Make all the checks. A check that does not apply gets one row that says so."""
    kinds = {
        "Plug-flow travel time": (_travel(facts, given), "There is no path from a source to an observation."),
        "Half-lives elapsed": (_half_lives(facts), "Nothing decays on a path to an observation."),
        "Groundwater flow against recharge": (_recharge(facts, given), "The model has no flow through a section."),
        "Modelled mass against mass released": (_mass(facts, given), "The model has no source with a mass."),
        "Concentration against solubility": (_solubility(facts), "The model has no concentrations."),
        "Dispersivity against path length": (_dispersivity(facts), "There is no dispersion along a path."),
        "Mixing depth": (_mixing(facts), "The model mixes nothing over a depth of aquifer."),
    }
    return [Check(name, *row) for name, (rows, idle) in kinds.items() for row in list(rows) or [(IDLE, idle)]]


def _some(parts: list[str]) -> str:
    """Join the first few `parts` with commas, and say how many more there are."""
    return ", ".join(parts[:MOST_SPECIES]) + f", and {len(parts) - MOST_SPECIES} more" * (len(parts) > MOST_SPECIES)


def _travel(facts: Facts, given: Review) -> Iterator[tuple[str, str]]:
    """Compare the plug-flow travel times with the length of the run, or with the age of a steady source."""
    for name, (length, time) in facts.chosen_paths.items():
        times = {species: time * one.retardation for species, one in facts.leaking.items()}
        slower = [f"{species} {_time(own)}" for species, own in times.items() if own > 1.005 * time]
        text = f"To {name}, {facts.length(length)} away, water takes {_time(time)}"
        text += f"; {_some(slower)}." if slower else "."
        if facts.end == math.inf and given.age and max(times.values(), default=0.0) > given.age:
            yield LOOK, f"{text} The source is {_time(given.age)} old, so the steady state is still to come."
        else:
            yield _with_arrivals(facts, name, text, [species for species, own in times.items() if own > facts.end])
    for name in facts.upstream[:1] if not facts.paths else ():
        yield _with_arrivals(facts, name, f"No water flows from a source to {name}.", [])


def _with_arrivals(facts: Facts, name: str, text: str, late: list[str]) -> tuple[str, str]:
    """Return the flag and the text for the observation `name`, with its observed arrivals added to `text`.

    `late` lists the species that plug flow would bring only after the run has ended. Such a species is flagged only if
    its breakthrough curve also shows it absent or still rising.
    """
    seen = {species: one for (place, species), one in facts.arrivals.items() if place == name}
    if came := [f"{species} after {_time(one.time)}" for species, one in seen.items() if one.has_come and one.time]:
        text += f" Half of the peak is observed for {_some(came)}."
    absent = [species for species, one in seen.items() if one.is_absent and species in late]
    rising = [species for species, one in seen.items() if one.is_rising]
    endings = [f"no {_some(absent)} there yet"] * bool(absent) + [f"{_some(rising)} still rising there"] * bool(rising)
    if endings:
        return LOOK, f"{text} The run ends after {_time(facts.end)}, with {', and '.join(endings)}."
    return OK, text


def _half_lives(facts: Facts) -> Iterator[tuple[str, str]]:
    """Count the half-lives on each path, and flag so many that the result depends mainly on the decay rate."""
    for name, (_, time) in facts.chosen_paths.items():
        counts = {species: one.rate * time / math.log(2) for species, one in facts.leaking.items() if one.rate > 0}
        if counts:
            ranked = sorted(counts, key=counts.__getitem__, reverse=True)
            text = f"On the way to {name}: {_some([f'{species} {figure(counts[species])}' for species in ranked])}."
            many = counts[ranked[0]] > MOST_HALF_LIVES
            yield (LOOK, f"{text} Over {MOST_HALF_LIVES:g}, the result rests on the rate.") if many else (OK, text)


def _recharge(facts: Facts, given: Review) -> Iterator[tuple[str, str]]:
    """Check that recharge on a plausible catchment can supply the model's groundwater flow."""
    if not facts.groundwater > 0:
        return
    recharge, text = given.recharge or facts.recharge, f"{figure(facts.groundwater * YEAR)} m³ a year flow in"
    if not recharge > 0:
        yield UNKNOWN, f"{text}. Give review.recharge and review.catchment."
        return
    area = facts.groundwater / recharge
    text += f", which at {figure(recharge * YEAR * 1e3)} mm a year needs a catchment of {figure(area)} m²"
    if given.catchment is not None:
        ratio = area / given.catchment
        yield OK if 0.5 <= ratio <= 2 else LOOK, f"{text}: {figure(ratio)} times the one given."
    else:
        text += f", or a strip of {facts.length(area / facts.width)} upstream."
        far = area / facts.width > LONGEST_CATCHMENT
        yield (LOOK, f"{text} That is over 10 km.") if far else (UNKNOWN, f"{text} Give review.catchment.")


def _mass(facts: Facts, given: Review) -> Iterator[tuple[str, str]]:
    """Compare each species' mass in the model with the mass that the user says was released."""
    unknown = []
    for name, one in facts.solutes.items():
        size, mass = (
            facts.species[name].molar_mass,
            one.discharge * given.age if given.age and one.discharge > 0 else one.mass,
        )
        amount = f"{figure(mass * size)} kg" if mass >= 0 else f"{figure(one.discharge * size * YEAR)} kg a year"
        if not (mass > 0 or one.discharge > 0):
            continue
        if name not in given.released:
            unknown += [f"{name} {amount}"] * one.leaks
            continue
        released = given.released[name].molar(size)
        text = f"{name}: {amount} in the model, and {figure(released * size)} kg released"
        if mass >= 0:
            yield (
                OK if 0.1 * released <= mass <= released * 1.001 else LOOK,
                f"{text}; a share of {figure(mass / released)}.",
            )
        else:
            lasts, needed = released / one.discharge, max((time for _, time in facts.paths.values()), default=0.0)
            short = lasts < needed * one.retardation
            advice = "That is less than its travel time." if short else "Give review.age."
            yield LOOK if short else UNKNOWN, f"{text}, which would last {_time(lasts)}. {advice}"
    if unknown:
        yield UNKNOWN, f"In the model: {_some(unknown)}. Give review.released."


def _solubility(facts: Facts) -> Iterator[tuple[str, str]]:
    """Compare each species' highest concentration with its solubility."""
    shares, unknown, units = {}, [], facts.units.concentration
    for name, one in facts.solutes.items():
        if not one.highest >= 0:
            continue
        species = facts.species[name]
        size, limit = units.size.molar(species.molar_mass), solubility_limit(name, species, facts.temperature)
        if not (one.leaks or (limit and one.highest > MARGIN * limit)):
            continue
        text = f"{name} {figure(one.highest / size)}"
        if not limit:
            unknown.append(text)
        else:
            shares[f"{text} against {figure(limit / size)}" + " (library)" * (not species.solubility)] = (
                one.highest / limit
            )
    if shares:
        over, ranked = max(shares.values()) > MARGIN, sorted(shares, key=shares.__getitem__, reverse=True)
        yield (
            LOOK if over else OK,
            f"The highest, in {units.text}: {_some(ranked)}." + " Water cannot hold that." * over,
        )
    if unknown:
        yield UNKNOWN, f"The highest, in {units.text}: {_some(unknown)}. Give each a solubility."


def _dispersivity(facts: Facts) -> Iterator[tuple[str, str]]:
    """Compare the dispersivities with the usual fractions of the path length."""
    given = {direction: one for direction, one in facts.dispersivity.items() if one > 0}
    for name, (length, _) in facts.chosen_paths.items() if given else ():
        shares = ", ".join(f"{direction} {figure(one / length)}" for direction, one in given.items())
        high = [
            f"{own} ({USUAL_SHARES[own]:g})" for own, one in given.items() if one > USUAL_SHARES[own] * length * 1.001
        ]
        text = f"Over the {facts.length(length)} to {name}: {shares}."
        yield (LOOK, f"{text} That is more than the usual {' and '.join(high)}.") if high else (OK, text)


def _mixing(facts: Facts) -> Iterator[tuple[str, str]]:
    """Flag a great mixing depth, or a dilution that is counted twice."""
    if 0 < facts.mixing_depth < math.inf:
        deep = facts.mixing_depth > DEEPEST_MIXING
        text = f"{facts.length(facts.mixing_depth)}, {facts.mixed_over}." + " That is over 20 m." * deep
        yield LOOK if deep or facts.twice else OK, f"{text} {facts.twice or 'No dilution is counted twice.'}"
