"""Sentences on the worst effect of a run on a stream, an ecosystem, a building and those who are exposed."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from rtsim.reports.answer.statements import MET, MISSED, UNDECIDED, Clock, Statement, amount, judged, place
from rtsim.reports.answer.targets import with_decision
from rtsim.reports.drawing import number
from rtsim.reports.receptors.overview import MEASURES
from rtsim.reports.review.decision import Decision

Part = dict[str, Any]  # of a run's summary


def receptor_statements(summary: Part, clock: Clock, decisions: Sequence[Decision] = ()) -> Iterator[Statement]:
    units, of_peaks = summary["units"], [one for one in decisions if one.outcome.take == "highest"]

    def decided(name: str, variable: str, target: float) -> Decision | None:
        """Return the decision on this very target. The case may set another for the same peak."""
        own = (one for one in of_peaks if one.outcome.row[1:] == (name, variable) and one.outcome.sign > 0)
        return next((one for one in own if math.isclose(one.outcome.target or 0.0, target)), None)

    for one in summary.get("risk", []):
        kind, _, who = one["variable"].partition(":")
        text = (
            f"At {place(one['name'])}, the {MEASURES[kind].lower()} of “{who}” is {_highest(one, 'peak', '1', clock)}"
        )
        verdict = judged(f"{text}.", _standing(one), f"the target of {number(one['target'], 3)}")
        yield with_decision(verdict, decided(one["name"], one["variable"], one["target"]))
    for name, one in summary.get("stream", {}).items():
        yield with_decision(
            _stream(name, one, units, clock), decided("stream:mixing_zone", name, one.get("standard", math.nan))
        )
    for one in summary.get("buildings", []):
        air = f"In the air of {place(one['name'])}, {one['variable']}"
        share = f"That is {number(one['attenuation'], 3)} times the vapour at the source."
        yield Statement(f"{air} is {_highest(one, 'peak', units['air'], clock)}. {share}")
    if living := summary.get("ecosystem"):
        yield from map(Statement, _ecosystem(living, units["residue"], clock))


def _highest(one: Part, key: str, unit: str, clock: Clock) -> str:
    error = one.get("error", math.nan)
    when = "" if one["time"] is None else f" at its highest, {clock.about(one['time'])}"
    return amount(one[key], unit, math.inf if error is None else error) + when


def _standing(one: Part) -> str:
    return UNDECIDED if one.get("undecided") else MET if one["met"] else MISSED


def _stream(name: str, one: Part, units: Part, clock: Clock) -> Statement:
    unit = units["concentration"]
    text = f"In the stream, outside the mixing zone, {name} is {_highest(one, 'mixing_zone', unit, clock)}"
    inside = f" Beside the seepage it reaches {amount(one['maximum'], unit)}." if "maximum" in one else ""
    if "standard" not in one:
        return Statement(f"{text}.{inside}")
    verdict = judged(f"{text}.", _standing(one), f"the standard of {amount(one['standard'], unit)}")
    reach = f" The standard is exceeded along {amount(one['over_standard'], units['length'])}"
    reach += ", all inside that zone." if one["met"] else "."
    return verdict._replace(text=verdict.text + inside + reach * (one["over_standard"] > 0))


def _ecosystem(living: Part, unit: str, clock: Clock) -> Iterator[str]:
    for name, one in living.get("residues", {}).items():
        when = f" {clock.about(one['time'])}" if "time" in one else ""
        when = when if living["model"] == "steady" else ", as the last year's mean"
        yield f"In the food web, {name} is highest in {one['group']}: {amount(one['residue'], unit)}{when}."
    if "most_sensitive" in living:
        share = number(living["toxic_units"], 2)
        yield f"The most sensitive group is {living['most_sensitive']}, with {share} times its lethal residue."
    if changes := living.get("changes"):
        group = min(changes, key=changes.get)
        loss = f"{group} loses most biomass against a clean stream, {number(-changes[group], 3)}%"
        loss += f"; the two communities' similarity is {number(living['similarity'])}"
        yield f"In the last year, {loss if any(changes.values()) else 'all biomass is as in a clean stream'}."
    if "error" in living:
        yield f"The time steps change the ecosystem's yearly means by a share of {number(living['error'], 1)} at most."
