"""The scenarios side by side: their verdicts and costs, curves, maps and masses."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from rtsim.case.loading import NumericalCase
from rtsim.reports.answer.statements import MET, MISSED, UNDECIDED, Clock, Statement, amount
from rtsim.reports.drawing import (
    BANDS,
    Picture,
    Sheet,
    chart,
    draw_band,
    line_style,
    logarithmic,
    number,
    plume_levels,
    shorten,
    unit_label,
    with_error,
)
from rtsim.reports.layout import Listing, Notes, cell, written
from rtsim.reports.numerical.plumes import plume_sheet
from rtsim.reports.numerical.views import slices_through, species_label
from rtsim.reports.receptors.risk_figures import LIMIT
from rtsim.results.numerical.observing import Observer
from rtsim.studies.scenarios.plan import Scenario, ScenarioPlan
from rtsim.studies.scenarios.portrait import OUTFLOW, REMAINING, WAYS
from rtsim.studies.scenarios.verdicts import Verdict

MOST_PANELS = 8
WORDS = {"true": "met", "false": "missed"}
Results = list[dict[str, Any]]  # of the scenarios' best-estimate runs, in their order


def scenario_answer(plan: ScenarioPlan, judged: list[Verdict]) -> Iterator[Statement]:
    """Yield a statement on each outcome in each scenario, and one on the cheapest scenario that meets all targets."""
    clock = Clock(plan.case.tables["units"].get("time", "day"))
    has_costs = any(one.cost for one in plan.scenarios)
    for one in judged:
        yield _achieved(one, clock, has_costs)
    failing = {one.scenario.name for one in judged if _standing(one) in (MISSED, UNDECIDED)}
    if has_costs and any(map(_standing, judged)):
        meeting = [one for one in plan.scenarios if one.name not in failing]
        best = min(meeting, key=lambda one: one.cost, default=None)
        yield Statement(
            f"The cheapest scenario that clearly meets all targets is “{best.name}”."
            if best
            else "No scenario clearly meets all targets."
        )


def _standing(one: Verdict) -> str:
    """Return MET, MISSED or UNDECIDED for a verdict, or "" if its outcome has no target.

    A time to a target that has no deadline is met if it is finite.
    """
    outcome = one.outcome
    if outcome.target is None and not outcome.level:
        return ""
    if math.isnan(one.value) or (outcome.target is None and math.isinf(one.error)):
        return UNDECIDED
    if outcome.target is None:
        return MISSED if math.isinf(one.value) else MET
    return {"true": MET, "false": MISSED}.get(one.met, UNDECIDED)


def _achieved(one: Verdict, clock: Clock, has_costs: bool) -> Statement:
    outcome, standing = one.outcome, _standing(one)
    text = f"With “{one.scenario.name}”" + f" (cost {one.scenario.cost:,.0f})" * has_costs + f", {outcome.name} "
    if not math.isfinite(one.value):
        return Statement(
            text + ("has no value, since the run failed." if math.isnan(one.value) else "is not reached."), standing
        )
    text += f"is {amount(one.value, outcome.unit, one.error)}"
    if outcome.target is not None:
        verbs = {MET: "which meets", MISSED: "which misses", UNDECIDED: "which its error cannot tell from"}
        text += f", {verbs[standing]} the target of {amount(outcome.target, outcome.unit)}"
    if standing == MET and not outcome.level and 0 < one.time < math.inf:
        text += f" from {amount(one.time, clock.unit, one.time_error)} on"
    return Statement(f"{text}.", standing)


def scenario_sections(plan: ScenarioPlan, judged: list[Verdict], results: Results) -> dict[str, list[Any]]:
    rate, time = plan.case.study.costs.discount_rate, plan.case.tables["units"].get("time", "day")
    note = "A time to target is the time after which the observation stays within its target until the run ends. "
    note += f"Costs are discounted at {100 * rate:g}% a year." if rate else "Costs are not discounted."
    changes = [
        [one.name, key, "removed" if value is None else written(value)]
        for one in plan.scenarios
        for key, value in one.changes.items()
    ]
    return {
        "Comparison": [_comparison(judged, time), Notes([note])],
        "Curves": list(_curves(plan, results, time)),
        "Maps": list(_maps([pair for pair in zip(plan.scenarios, results, strict=True) if pair[1].get("shown")])),
        "Mass removed": [_masses(plan, results)],
        "The scenarios": [Listing("What each changes in the case", ["Scenario", "Key", "Value"], changes, 3)],
    }


def _comparison(judged: list[Verdict], time: str) -> Listing:
    order = list(dict.fromkeys(one.outcome.name for one in judged))
    judged = sorted(judged, key=lambda one: order.index(one.outcome.name))
    columns = {
        "Outcome": [unit_label(one.outcome.heading) for one in judged],
        "Scenario": [one.scenario.name for one in judged],
        "Verdict": [WORDS.get(one.met, one.met) for one in judged],
        "Value": [_shown(one.value, one.error) for one in judged],
        "Target": [cell(one.outcome.target) for one in judged],
        f"Time to target ({time})": [_shown(one.time, one.time_error) for one in judged],
        "Chance to meet it": ["" if math.isnan(one.probability) else f"{one.probability:.0%}" for one in judged],
        "Present cost": [f"{one.scenario.cost:,.0f}" for one in judged],
    }
    columns = {name: own for name, own in columns.items() if any(own) or name == "Verdict"}
    missed = frozenset(place for place, one in enumerate(judged) if one.met not in ("true", ""))
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Listing("Each outcome in each scenario", list(columns), rows, 3, missed)


def _shown(value: float, error: float) -> str:
    if math.isinf(value):
        return "not reached" + ", within the error" * math.isinf(error)
    return "" if math.isnan(value) else with_error(value, error)


def _curves(plan: ScenarioPlan, results: Results, time: str) -> Iterator[Picture]:
    rows = list(dict.fromkeys(tuple(curve[:3]) for one in results for curve in one.get("curves", ())))[:MOST_PANELS]
    if not rows:
        return
    targets = [(one.row[1:], one.level.value if one.level else one.target) for one in plan.asked]
    handles = {one.name: Line2D([], [], **line_style(place)) for place, one in enumerate(plan.scenarios)}
    key = [*handles.items(), *[("target", Line2D([], [], **LIMIT))] * any(one is not None for _, one in targets)]
    sheet, banded = Sheet(len(rows), 2, 2.2, left=0.8, legend=[label for label, _ in key]), False
    for axes, (name, variable, unit) in zip(sheet.axes, rows, strict=True):
        highest = 0.0
        for place, result in enumerate(results):
            for *_, times, values, errors in (one for one in result.get("curves", ()) if one[:2] == [name, variable]):
                [line], highest = axes.plot(times, values, **line_style(place)), max(highest, *values)
                if not np.isnan(errors).all():
                    draw_band(line, np.array(errors))
                    banded = True
        levels = [level for row, level in targets if row == (name, variable) and level is not None]
        for level in levels:
            axes.axhline(level, **LIMIT)
        chart(axes, shorten(f"{variable} at {name}", 45), f"Time ({time})", cell(unit, unit=True))
        if levels and 0 < 15 * min(levels) < highest:
            axes.set_ylim(min(levels) / 30, 2 * highest)
            logarithmic(axes, "y")
    sheet.legend([handle for _, handle in key])
    yield sheet.picture("scenarios", "What the outcomes are read from, in each scenario." + BANDS * banded)


def _maps(finished: list[tuple[Scenario, dict[str, Any]]]) -> Iterator[Picture | Notes]:
    """Draw the scenarios' final concentrations on the first scenario's cells. One with other cells gets a note."""
    if not finished:
        return
    first, shown = finished[0][0].case, finished[0][1]["shown"]
    assert isinstance(first, NumericalCase)
    observer, centres, fields = Observer(first), first.site.mesh.centres, {}
    for one, result in finished:
        if isinstance(one.case, NumericalCase) and np.array_equal(one.case.site.mesh.centres, centres):
            own = dict.fromkeys([*shown, "napl_saturation"], 0.0 * centres[:, 0]) | result["fields"]
            fields[shorten(one.name)] = {name: np.array(values) for name, values in own.items()}
        else:
            yield Notes([f"The scenario {one.name} has other cells, and is not drawn."])
    axes = observer.domain.long_axes
    for species in shown if axes else ():
        highest = np.max([own[species] for own in fields.values()], axis=0)
        caption = f"Dissolved concentration of {species} at the end."
        if len(axes) == 1:
            sheet, order = Sheet(1, 1, 2.2, left=0.8, legend=list(fields)), np.argsort(centres[:, axes[0]])
            for place, own in enumerate(fields.values()):
                sheet.axes[0].plot(centres[order, axes[0]] / observer.length, own[species][order], **line_style(place))
            along = f"{observer.domain.names[axes[0]]} ({observer.units.length.text})"
            chart(sheet.axes[0], "", along, species_label(observer, species))
            sheet.legend(sheet.axes[0].lines)
            yield sheet.picture("profiles", caption)
        for view in slices_through(observer, highest) if len(axes) > 1 and highest.max() > 1e-200 else ():
            panels = [(name, species, own) for name, own in fields.items()]
            sheet = plume_sheet(view, panels, plume_levels(highest.max(), 6, (1,)), observer)
            yield sheet.picture("plumes", f"{caption} The outlines are the first scenario's.{view.describe(sheet)}")


def _masses(plan: ScenarioPlan, results: Results) -> Listing:
    amounts: dict[str, dict[str, dict[str, float]]] = {}
    for one, result in zip(plan.scenarios, results, strict=True):
        for species, way, mass, unit in result.get("masses", ()):
            amounts.setdefault(f"{species} ({unit_label(unit)})", {}).setdefault(one.name, {})[way] = mass
    used = {way for own in amounts.values() for ways in own.values() for way, mass in ways.items() if mass}
    ways = [way for way in dict.fromkeys([*WAYS.values(), OUTFLOW, REMAINING]) if way in used]
    rows = [
        [species, name, *(number(gone.get(way, 0.0), 3) for way in ways)]
        for species, own in amounts.items()
        for name, gone in own.items()
    ]
    return Listing("Where each species has gone by the end", ["", "Scenario", *map(str.capitalize, ways)], rows, 2)
