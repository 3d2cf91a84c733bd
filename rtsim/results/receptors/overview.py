"""The receptors in words, for the terminal and the report."""

import math
from collections.abc import Iterator
from typing import Any

from rtsim.case.receptors.assessment import Receptors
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


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e7 else f"{value:.3g}".replace("e-0", "e-")


def conclusions(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The worst of a run, against its standards and targets."""
    units = summary["units"]

    def when(time: float | None) -> str:
        return "" if time is None else f" after {time:.4g} {units['time']}"

    for name, one in summary.get("stream", {}).items():
        highest = f"{_figure(one['maximum'])} at most{when(one['time'])}, and " if "maximum" in one else ""
        text = f"{highest}{_figure(one['mixing_zone'])} {units['concentration']} outside the mixing zone"
        if "standard" in one:
            reach = f"{_figure(one['over_standard'])} {units['length']} of the stream are over it"
            reach += ", inside that zone" * one["met"]
            text += f", which {'meets' if one['met'] else 'is OVER'} the standard of {_figure(one['standard'])}"
            text += f"; {reach}" * (one["over_standard"] > 0)
        yield f"{name} in the stream", text
    for one in summary.get("risk", []):
        kind, _, receptor = one["variable"].partition(":")
        verdict = f"which {'meets' if one['met'] else 'is OVER'} the target of {_figure(one['target'])}"
        yield (
            f"{MEASURES[kind]} of {receptor} at {one['name']}",
            f"{_figure(one['peak'])}{when(one['time'])}, {verdict}",
        )
