"""The statistics and the figures of an ensemble."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtsim.reports.answer.statements import UNDECIDED, Statement, amount
from rtsim.reports.answer.targets import with_decision
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, logarithmic, number, shorten, unit_label
from rtsim.reports.layout import Listing, Notes, cell
from rtsim.reports.receptors.risk_figures import LIMIT
from rtsim.reports.review.decision import Decision
from rtsim.studies.ensemble.variable import Variable, rank_correlation

MOST_OUTCOMES, MOST_PARAMETERS = 6, 9
COLUMNS = {"minimum": "Minimum", "p5": "5%", "median": "Median", "p95": "95%", "maximum": "Maximum"}
COLUMNS |= {"mean": "Mean", "deviation": "Deviation"}
GREY = "#cccccc"


def ensemble_answer(
    inputs: list[Variable], outputs: list[Variable], decisions: Sequence[Decision]
) -> Iterator[Statement]:
    """Yield a statement on the distribution of each outcome. Outcomes with a target come first."""
    decided, targets = {one.outcome.name: one for one in decisions}, [one for one in outputs if one.target is not None]
    for one in [*targets, *(one for one in outputs if one.target is None)][: max(MOST_OUTCOMES, len(targets))]:
        if not (found := one.statistics())["runs"]:
            yield Statement(f"The outcome “{one.name}” has no value, since no run was kept.", UNDECIDED)
            continue
        span = f"{number(found['p5'], 3)} and {amount(found['p95'], one.unit)}"
        text = f"The outcome “{one.name}” has a median of {amount(found['median'], one.unit)}, "
        text += f"and lies between {span} in nine runs of ten."
        links = {other.name: np.nan_to_num(abs(rank_correlation(other, one))) for other in inputs}
        text += (
            f" It depends most on {max(links, key=links.__getitem__)}." if max(links.values(), default=0) > 0.3 else ""
        )
        if one.target is not None:
            text += f" It misses the target of {amount(one.target, one.unit)} in {found['exceedance']:.1%} of the runs."
        yield with_decision(Statement(text), decided.get(one.name))


def ensemble_sections(inputs: list[Variable], outputs: list[Variable], note: str) -> dict[str, list[Any]]:
    moving = [one for one in outputs if len(one.sample) and not np.isinf(one.values).any() and np.ptp(one.sample) > 0][
        :MOST_OUTCOMES
    ]
    sections: dict[str, list[Any]] = {"Statistics": [_statistics(inputs + outputs), *[Notes([note])] * bool(note)]}
    sections["Chance of exceedance"] = [_chances(outputs), *([_curves(moving)] if moving else [])]
    rows = [[other.name, *(number(rank_correlation(one, other), 2) for one in inputs)] for other in outputs] * bool(
        inputs
    )
    sections["Rank correlations"] = [
        Listing("Spearman's, over the runs kept", ["", *(one.name for one in inputs)], rows)
    ]
    if inputs and moving:
        sections["Rank correlations"].append(_scatter(inputs, moving[0]))
    return sections


def _label(one: Variable, most: int = 40) -> str:
    return shorten(one.name, most) + f" ({unit_label(one.unit)})" * (one.unit != "1")


def _statistics(variables: list[Variable]) -> Listing:
    rows = []
    for one in variables:
        found = one.statistics()
        rows.append(
            [one.name, cell(one.unit, unit=True), number(one.best, 3), *(number(found[key], 3) for key in COLUMNS)]
        )
        if one.published:
            rows.append(
                [
                    "… published",
                    "",
                    "",
                    *(number(one.published[key]) if key in one.published else "" for key in COLUMNS),
                ]
            )
    return Listing("Of the runs that were kept", ["", "Unit", "Best estimate", *COLUMNS.values()], rows, 2)


def _chances(outputs: list[Variable]) -> Listing:
    rows = []
    for one in outputs:
        if not np.isnan((found := one.statistics())["exceedance"]):
            limits = f"{found['exceedance_low']:.1%} to {found['exceedance_high']:.1%}"
            rows.append([_label(one, 80), number(found["target"]), f"{found['exceedance']:.1%}", limits])
    return Listing(
        "The share of the runs kept that miss each target", ["Outcome", "Target", "Chance", "95% limits"], rows
    )


def _wide(values: np.ndarray) -> bool:
    """Return whether the values are positive and span over a factor of 100, and so need a logarithmic axis."""
    return bool(0 < 100 * values.min() < values.max())


def _curves(outputs: list[Variable]) -> Picture:
    """Draw the exceedance curve of each outcome, with its best estimate and its target."""
    handles = {
        "runs kept": Line2D([], [], color=COLOURS[0]),
        "best estimate": Line2D([], [], color="black", linewidth=0.8),
    }
    handles |= {"target": Line2D([], [], **LIMIT)} if any(one.target is not None for one in outputs) else {}
    sheet = Sheet(len(outputs), 2, 1.5, legend=list(handles), gap=(0.8, 0.7))
    for axes, one in zip(sheet.axes, outputs, strict=True):
        values = np.sort(one.sample)
        chart(axes, "", _label(one), "share of runs above (%)")
        axes.step([values[0], *values], np.linspace(100, 0, len(values) + 1), where="post", color=COLOURS[0])
        axes.axvline(one.best, color="black", linewidth=0.8)
        axes.margins(x=0.04)
        if (
            one.target is not None
            and abs(one.target - np.median(values)) < 2 * np.ptp(values)
            and not one.target < values[0] / 5
        ):
            axes.axvline(one.target, **LIMIT)
        elif one.target is not None:
            axes.set_title(f"the target is {number(one.target)}", loc="right", color=LIMIT["color"])
        if _wide(values):
            axes.set_xlim(max(values[0], 1e-8 * values[-1]), 1.5 * max(values[-1], one.target or 0.0))
            logarithmic(axes, "x")
        else:
            axes.locator_params(axis="x", nbins=4)
    sheet.legend(list(handles.values()))
    return sheet.picture("exceedance", "The chance that each value is exceeded.")


def _scatter(inputs: list[Variable], outcome: Variable) -> Picture:
    """Plot an outcome against each of the parameters that have the strongest rank correlation with it."""
    ranked = sorted(inputs, key=lambda one: -np.nan_to_num(abs(rank_correlation(one, outcome))))[:MOST_PARAMETERS]
    handles = {"kept": Patch(color=COLOURS[0])} | ({} if outcome.kept.all() else {"not kept": Patch(color=GREY)})
    sheet = Sheet(len(ranked), 3, 1.7, left=0.8, gap=(0.65, 0.6), legend=list(handles))
    for place, (axes, one) in enumerate(zip(sheet.axes, ranked, strict=True)):
        chart(axes, "", _label(one, 24), _label(outcome, 24) * (place % sheet.columns == 0))
        for chosen, colour in ((~one.kept, GREY), (one.kept, COLOURS[0])):
            axes.plot(one.values[chosen], outcome.values[chosen], "o", color=colour, markersize=2, markeredgewidth=0)
        axes.margins(x=0.04)
        if _wide(outcome.sample):
            axes.set_ylim(max(outcome.sample.min(), 1e-8 * outcome.sample.max()) / 2, 2 * np.nanmax(outcome.values))
            logarithmic(axes, "y")
        if _wide(one.values):
            logarithmic(axes, "x")
        else:
            axes.locator_params(axis="x", nbins=4)
    sheet.legend(list(handles.values()))
    return sheet.picture("scatter", f"{outcome.name} in each run, against the parameters that matter most.")
