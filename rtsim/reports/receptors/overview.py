"""The receptors in words, for the terminal and the report."""

import math
from collections.abc import Iterator
from typing import Any

from rtsim.case.receptors.assessment import Receptors
from rtsim.reports.review.checks import figure
from rtsim.reports.review.decision import REFINE
from rtsim.results.accuracy import plus_minus
from rtsim.results.screening.scales import Scales

MEASURES = {"risk": "Cancer risk", "hazard": "Hazard index", "quotient": "Quotient"}


def described(receptors: Receptors | None) -> dict[str, list[tuple[str, str]]]:
    """What follows from the case without a run, under headings."""
    if receptors is None:
        return {}
    result, scales = {}, Scales(receptors)
    if (stream := receptors.stream) is not None:
        channel, length = stream.channel, scales.unit("length")
        rows = [("Flow", f"{channel.discharge:.4g} m^3/s, at {channel.velocity:.3g} m/s")]
        if not channel.mixed:
            rows.append(("Mixing", f"{channel.across:.3g} m^2/s across, and {channel.along:.3g} along"))
            rows.append(("Mixing length", f"{channel.mixing_length / scales.length:.4g} {length}"))
        if not (channel.mixed or math.isnan(stream.vertical_mixing)):
            down = channel.velocity * channel.depth**2 / stream.vertical_mixing / scales.length
            rows.append(("Vertical mixing", f"{stream.vertical_mixing:.3g} m^2/s; complete within {down:.3g} {length}"))
        rates = zip(stream.names, stream.rates, strict=True)
        result["Stream"] = rows + [(f"Volatilisation of {name}", f"{rate:.3g} 1/s") for name, rate in rates]
    if receptors.risk is not None:
        result["Exposed"] = list({one.receptor: f"at {', '.join(one.at)}" for one in receptors.risk.measures}.items())
    return result


def receptor_assumptions(receptors: Receptors | None, steady: bool) -> list[str]:
    result: list[str] = []
    if receptors is None:
        return result
    if (stream := receptors.stream) is not None:
        result += [
            "The stream is straight, of even section and steady, and is mixed over its depth"
            + (" and at once across it." if stream.channel.mixed else "."),
            "The seepage adds solute and no water. Nothing degrades or sorbs in the bed or in the stream.",
            "The air is clean, and any background stays as it is.",
            "The mixing zone runs from the start of each seepage to ten widths below its end.",
        ]
        result += ["A point feels only the seepage upstream of it."] * stream.upstream_only
        result += ["The stream follows the groundwater at once, and does not act back on it."] * (not steady)
    if (risk := receptors.risk) is not None and risk.people:
        result += [
            "A risk is that of the concentration at its time, if that lasted for all the years of exposure.",
            "Risks and hazards add up over compounds and pathways. Cancer has no threshold dose.",
        ]
    return result


def conclusions(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The worst of a run, against its standards and targets."""
    units = summary["units"]

    def when(time: float | None) -> str:
        return "" if time is None else f" after {time:.4g} {units['time']}"

    def shown(one: dict[str, Any], key: str) -> str:
        return (
            plus_minus(one[key], math.inf if one["error"] is None else one["error"])
            if "error" in one
            else figure(one[key])
        )

    def verdict(one: dict[str, Any], limit: str) -> str:
        if one.get("undecided"):
            return f"which is {REFINE}, since {limit} lies within its numerical error"
        return f"which {'meets' if one['met'] else 'is OVER'} {limit}"

    for name, one in summary.get("stream", {}).items():
        highest = f"{figure(one['maximum'])} at most{when(one['time'])}, and " if "maximum" in one else ""
        text = f"{highest}{shown(one, 'mixing_zone')} {units['concentration']} outside the mixing zone"
        if "standard" in one:
            reach = f"{figure(one['over_standard'])} {units['length']} of the stream are over it"
            reach += ", inside that zone" * one["met"]
            text += ", " + verdict(one, f"the standard of {figure(one['standard'])}")
            text += f"; {reach}" * (one["over_standard"] > 0)
        yield f"{name} in the stream", text
    for one in summary.get("risk", []):
        kind, _, receptor = one["variable"].partition(":")
        text = f"{shown(one, 'peak')}{when(one['time'])}, " + verdict(one, f"the target of {figure(one['target'])}")
        yield f"{MEASURES[kind]} of {receptor} at {one['name']}", text
