"""Figures of the risks, hazards and quotients against their targets."""

from typing import Any

from matplotlib.lines import Line2D

from rtsim.reports.drawing import (
    BANDS,
    COLOURS,
    Picture,
    Sheet,
    chart,
    draw_band,
    line_style,
    logarithmic,
    shorten,
    show_early_pulse,
)
from rtsim.reports.receptors.overview import MEASURES
from rtsim.results.receptors.log import ReceptorLog

LIMIT: dict[str, Any] = {"color": "#8b0000", "linestyle": (0, (5, 2)), "linewidth": 1.0}
MOST = 12  # the most exposures drawn for each kind of measure


def _worst(log: ReceptorLog) -> dict[str, list[Any]]:
    """Return up to `MOST` exposures for each kind of measure, highest first. Each is (measure, place, peak)."""
    ranked = sorted(log.exposures(), key=lambda one: -one[2].value)
    kinds = {kind: [one for one in ranked if one[0].kind == kind][:MOST] for kind in MEASURES}
    return {kind: own for kind, own in kinds.items() if own}


def _range(own: list[Any]) -> tuple[float, float]:
    """Return the limits of a logarithmic axis that shows the target and the peaks of some exposures."""
    values = [own[0][0].target, *(peak.value for *_, peak in own if peak.value > 1e-6 * own[0][0].target)]
    return min(values) / 30, 3 * max(values)


def _more(log: ReceptorLog) -> str:
    """Return a sentence for the caption if some exposures are not drawn, and otherwise an empty string."""
    return f" The {MOST} highest of each kind are shown." * (
        len(list(log.exposures())) > sum(map(len, _worst(log).values()))
    )


def over_time(log: ReceptorLog) -> Picture:
    """Draw each kind of measure over time, against its target."""
    kinds = _worst(log)
    labels = list(dict.fromkeys(f"{one.receptor}, {name}" for own in kinds.values() for one, name, _ in own))
    sheet = Sheet(len(kinds), 1, 2.0 if len(kinds) == 1 else 1.6, gap=(0.8, 0.65), legend=[*labels, "target"])
    for axes, (kind, own) in zip(sheet.axes, kinds.items(), strict=True):
        chart(axes, "", f"time ({log.scales.unit('time')})", MEASURES[kind].lower())
        for measure, name, _ in own:
            times, values = log.course(name, measure.variable)
            [line] = axes.plot(times, values, **line_style(labels.index(f"{measure.receptor}, {name}")))
            draw_band(line, log.accuracy.band(name, measure.variable, times))
        axes.axhline(own[0][0].target, **LIMIT)
        axes.set(ylim=_range(own), xlim=(0, None))
        logarithmic(axes, "y")
        show_early_pulse(axes)
    sheet.legend([*(Line2D([], [], **line_style(place)) for place in range(len(labels))), Line2D([], [], **LIMIT)])
    return sheet.picture("risk", "Over time, against the targets." + BANDS * bool(log.accuracy.bands) + _more(log))


def bars(log: ReceptorLog) -> Picture:
    """Draw each kind of measure in a steady result as bars, against its target."""
    kinds = _worst(log)
    sheet = Sheet(
        len(kinds), 1, 0.3 + 0.16 * max(map(len, kinds.values())), left=2.3, gap=(0.8, 0.55), legend=["target"]
    )
    for axes, (kind, own) in zip(sheet.axes, kinds.items(), strict=True):
        chart(axes, "", MEASURES[kind].lower(), "")
        axes.barh(range(len(own)), [peak.value for *_, peak in own], 0.6, color=COLOURS[0])
        axes.axvline(own[0][0].target, **LIMIT)
        axes.set(xlim=_range(own), ylim=(len(own) - 0.3, -0.7))
        axes.set_yticks(range(len(own)), [shorten(f"{one.receptor}, {name}", 38) for one, name, _ in own])
        logarithmic(axes, "x")
    sheet.legend([Line2D([], [], **LIMIT)])
    return sheet.picture("risk", "Against the targets." + _more(log))
