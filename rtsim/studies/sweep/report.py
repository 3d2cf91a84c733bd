"""The report of a sweep: tornado charts, trends, elasticities and response curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtsim.reports.answer.statements import MET, MISSED, UNDECIDED, Statement, amount, listed
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, logarithmic, number, shorten, unit_label
from rtsim.reports.layout import Listing, Notes, cell
from rtsim.reports.receptors.risk_figures import LIMIT
from rtsim.studies.runs.study import shown
from rtsim.studies.sweep.response import FLAT, STRAIGHT, Response
from rtsim.studies.sweep.sensitivity import Sensitivity

MOST_OUTCOMES, MOST_PARAMETERS = 6, 12
RULE = (
    f"A trend is none if the outcome changes by under {FLAT:.0%}, and linear if a line fits with R² over {STRAIGHT:g}. "
    "The ratio is the outcome at the last value over that at the first."
)


def sweep_answer(responses: list[Response], factorial: bool) -> Iterator[Statement]:
    """Yield a statement for each outcome: the parameters that move it most, and whether it meets its target."""
    outcomes = sorted(dict.fromkeys(one.outcome for one in responses), key=lambda one: one.target is None)
    for outcome in outcomes[: max(MOST_OUTCOMES, sum(one.target is not None for one in outcomes))]:
        own = sorted((one for one in responses if one.outcome == outcome), key=lambda one: -one.swing)
        text, runs = f"The outcome “{outcome.name}” {_dependence(own, factorial)}", own[0].runs
        if outcome.target is None or np.isnan(runs).all():
            yield Statement(text)
            continue
        # Each run is judged, since the means of a factorial design can hide those that miss.
        misses, failed = int((outcome.sign * (runs - outcome.target) > 0).sum()), int(np.isnan(runs).sum())
        text += f" It misses the target of {amount(outcome.target, outcome.unit)} in {misses or 'none'} of the "
        text += f"{len(runs) - failed:,} runs" + f" that finished; {failed:,} failed" * bool(failed)
        yield Statement(f"{text}.", MISSED if misses == len(runs) else UNDECIDED if misses or failed else MET)


def _dependence(responses: list[Response], factorial: bool) -> str:
    """Say which parameters move an outcome most, from its responses in falling order of their swing."""
    mean = ", as a mean over the other parameters" * factorial
    if not (moving := [one for one in responses if one.trend not in ("none", "unknown")]):
        known = any(one.trend == "none" for one in responses)
        return f"changes by under {FLAT:.0%} with each parameter{mean}." if known else "has too few values for a trend."
    first, others = moving[0], [one.parameter.name for one in moving[1:3]]
    span = f"{number(first.known.min(), 3)} to {amount(first.known.max(), first.outcome.unit)}"
    if first.is_unreached:
        span = f"from {amount(first.known.min(), first.outcome.unit)} to never reaching its target"
    text = f"depends most on {first.parameter.name}, over whose range it spans {span}{mean}."
    return f"{text} Next {'come' if others[1:] else 'comes'} {listed(others)}." if others else text


def sweep_sections(responses: list[Response], factorial: bool, found: list[Sensitivity]) -> dict[str, list[Any]]:
    groups: dict[str, list[Response]] = {}
    for one in responses:  # an infinite time to a target cannot be drawn
        values, centre = np.nan_to_num(one.values, posinf=np.nan, nan=np.nan), np.nan_to_num(one.centre, posinf=0.0)
        groups.setdefault(one.outcome.name, []).append(one._replace(values=values, centre=centre))
    moving = [own for own in groups.values() if any(one.swing > 0 for one in own)] or list(groups.values())
    ranked = [sorted(own, key=lambda one: -one.swing)[:MOST_PARAMETERS] for own in moving[:MOST_OUTCOMES]]
    mean = " Each value is the mean over all combinations of the other parameters." * factorial
    more = f" The first {MOST_OUTCOMES} outcomes that change are drawn." * (len(moving) > MOST_OUTCOMES)
    return {
        "Tornadoes": [_tornadoes(ranked, mean + more)],
        "Trends": [_trends(responses), Notes([RULE + mean])],
        "Sensitivities": [_sensitivities(found)],
        "Responses": [_responses(own, mean, factorial) for own in ranked],
    }


def _sensitivities(found: list[Sensitivity]) -> Listing:
    ranked = sorted(found, key=lambda one: (one.outcome, -np.nan_to_num(abs(one.elasticity))))
    caption = "The percent by which each outcome changes for one percent more of each parameter, at the case's values"
    rows = [[one.outcome, one.parameter, number(one.elasticity, 2)] for one in ranked]
    return Listing(caption, ["Outcome", "Parameter", "Elasticity"], rows, 2)


def _trends(responses: list[Response]) -> Listing:
    published, rows = any(one.published for one in responses), []
    for one in responses:
        first, last = one.values[[0, -1]]
        span = " to ".join(cell(shown(one.levels[at])) for at in (0, -1))
        words = [unit_label(one.parameter.heading), span, unit_label(one.outcome.heading), one.trend]
        rows.append(
            [
                *words,
                *[one.published] * published,
                number(first),
                number(last),
                number(last / first if 0 < abs(first) < np.inf else np.nan, 3),
            ]
        )
    header = [
        "Parameter",
        "From and to",
        "Outcome",
        "Trend",
        *["Published"] * published,
        "At the first",
        "At the last",
        "Ratio",
    ]
    return Listing("Each outcome against each parameter", header, rows, 4 + published)


def _tornadoes(ranked: list[list[Response]], note: str) -> Picture:
    """Draw a tornado chart for each outcome. `ranked` holds each outcome's responses, the largest swing first."""
    key = {"at its first value": Patch(color=COLOURS[0]), "at its last": Patch(color=COLOURS[6])}
    handles: dict[str, Any] = key | {"all that it gave": Line2D([], [], color="black", linewidth=0.8)}
    handles |= {"target": Line2D([], [], **LIMIT)} if any(own[0].outcome.target is not None for own in ranked) else {}
    sheet = Sheet(len(ranked), 1, 0.25 + 0.19 * len(ranked[0]), left=2.2, gap=(0.8, 0.6), legend=list(handles))
    for axes, own in zip(sheet.axes, ranked, strict=True):
        outcome, centre, rows = own[0].outcome, own[0].centre, np.arange(len(own))
        chart(axes, "", shorten(unit_label(outcome.heading), 70), "")
        for end, shift, colour in ((0, -0.18, COLOURS[0]), (-1, 0.18, COLOURS[6])):
            axes.barh(rows + shift, [one.values[end] - centre for one in own], 0.36, centre, color=colour)
        lows, highs = ([way.reduce(one.values) for one in own] for way in (np.fmin, np.fmax))
        axes.hlines(rows, lows, highs, "black", linewidth=0.8)
        axes.axvline(centre, color="#555555", linewidth=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.05)
        axes.set_xlim(axes.get_xlim())
        if outcome.target is not None:
            _target(axes, outcome.target)
        axes.set_yticks(rows, [shorten(one.parameter.name, 36) for one in own])
        axes.set_ylim(len(own) - 0.4, -0.6)
    sheet.legend(list(handles.values()))
    return sheet.picture("tornado", f"How far each parameter moves each outcome, the farthest first.{note}")


def _target(axes: Any, target: float) -> None:
    """Mark the target by a line, or name it in the title if it is off the axis."""
    low, high = axes.get_xlim()
    if low <= target <= high:
        axes.axvline(target, **LIMIT)
    else:
        axes.set_title(f"the target is {number(target)}", loc="right", color=LIMIT["color"])


def _responses(own: list[Response], note: str, factorial: bool) -> Picture:
    """Plot one outcome against each parameter."""
    outcome, sheet = own[0].outcome, Sheet(len(own), 3, 1.4, left=0.8, gap=(0.65, 0.6))
    values = np.concatenate([one.known for one in own])
    margin = 0.06 * (np.ptp(values) or np.abs(values).max() or 1.0) if len(values) else 1.0
    for place, (axes, one) in enumerate(zip(sheet.axes, own, strict=True)):
        parameter, label = one.parameter, cell(outcome.unit, unit=True) * (place % sheet.columns == 0)
        chart(axes, "", shorten(unit_label(parameter.heading), 34), label)
        x = np.array(one.levels) if parameter.numeric else np.arange(len(one.levels))
        axes.plot(x, one.values, "o-" if parameter.numeric else "o", color=COLOURS[0], markersize=3.5)
        if not factorial:
            axes.plot(x[one.levels.index(parameter.best)], one.centre, "ko", markersize=6, mfc="none")
        if outcome.target is not None:
            axes.axhline(outcome.target, **LIMIT)
        axes.margins(x=0.08)
        axes.set_ylim((values.min() - margin, values.max() + margin) if len(values) else (0, 1))
        if not parameter.numeric:
            axes.set_xticks(x, [shorten(str(shown(level)), 10) for level in one.levels])
        elif parameter.logarithmic:
            logarithmic(axes, "x")
        else:
            axes.locator_params(axis="x", nbins=4)
    ring = " The ring is the case's own value." * (not factorial)
    return sheet.picture("response", f"{unit_label(outcome.heading)} against each parameter.{ring}{note}")
