"""The verification report: for each case its problem, reference, plots, errors, orders and result."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator

from rtsim.reports.answer.statements import MET, MISSED, Answer, Statement
from rtsim.reports.drawing import RINGS, Picture, Sheet, chart, house_style, line_style, logarithmic, number, shorten
from rtsim.reports.layout import Listing, Notes, fact_table, write_page
from rtsim.studies.verification.evidence import CaseResult, Plot, Refinement

METHOD = [
    "Each case below was run by this installation, and set beside an answer that does not come from the code under "
    "test. A case passes only if every one of its checks is within its limit. The limits are fixed in the cases.",
    "An error is relative unless it has a unit, so 0.01 is 1%. Where a grid or a time step is refined, the observed "
    "order p says that the error falls as the size to the power p; the methods are designed for 2. The balance error "
    "is the mass that is not accounted for, over the mass that has moved.",
    "This verifies that the equations are solved correctly. It does not show that they, or a case's inputs, suit a "
    "particular site.",
]


def write_report(path: Path, outcomes: list[CaseResult], left_out: dict[str, str], seconds: float) -> None:
    """Write the HTML report. `left_out` maps each case that was not run to the reason."""
    failed = [outcome.name for outcome in outcomes if not outcome.passed]
    passed, checks = len(outcomes) - len(failed), sum(len(outcome.checks) for outcome in outcomes)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "Numba"))
    facts = [
        ("Run", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, in {seconds:.0f} s"),
        ("System", f"{platform.system()} on {platform.machine()}; Python {platform.python_version()}, {libraries}"),
    ]
    sections: dict[str, list[Any]] = {"Overview": [Notes(METHOD), fact_table("This run", facts), _overview(outcomes)]}
    reasons = [
        [reason, ", ".join(name for name in left_out if left_out[name] == reason)]
        for reason in dict.fromkeys(left_out.values())
    ]
    sections["Overview"].append(Listing("Cases that were not run", ["Reason", "Cases"], reasons, 2))
    with house_style():
        sections |= {outcome.about.title: _section(outcome) for outcome in outcomes}
    result = f"{'FAIL' if failed else 'Pass'}: {passed} of {len(outcomes)} cases passed, with {checks} checks in all."
    answer = Answer([Statement(result, MISSED if failed else MET)], [f"The case {name} has failed." for name in failed])
    write_page(path, "Verification of rtsim", answer, sections, illustrated=False)


def _word(passed: bool) -> str:
    return "pass" if passed else "FAIL"


def _overview(outcomes: list[CaseResult]) -> Listing:
    rows = []
    for outcome in outcomes:
        errors = [check for check in outcome.checks if check.kind == "error" and 0 < check.at_most < np.inf]
        nearest = max(errors, key=lambda check: np.nan_to_num(check.value / check.at_most, nan=np.inf), default=None)
        orders = sorted(check.value for check in outcome.checks if check.kind == "order")
        span = "–".join(dict.fromkeys(f"{order:.1f}" for order in orders[:1] + orders[-1:])) or "–"
        error = [number(nearest.value, 2), number(nearest.at_most)] if nearest else ["", ""]
        rows.append([outcome.about.title, nearest.name if nearest else "", *error, span, _word(outcome.passed)])
    failed = frozenset(place for place, outcome in enumerate(outcomes) if not outcome.passed)
    header = ["Case", "Check", "Error", "Limit", "Order", "Result"]
    return Listing("The cases, each with the check that is nearest to its limit", header, rows, 2, failed)


def _section(outcome: CaseResult) -> list[Any]:
    about, checks = outcome.about, outcome.checks
    notes = [f"Problem. {about.problem}", f"Reference. {about.reference}"]
    notes += [
        " ".join(part.split()) if "\n    " not in part else part for part in outcome.equations.split("\n\n") if part
    ]
    notes += [f"No order is observed: {about.no_order}"] * bool(about.no_order)
    notes += [f"The case ended with an error: {outcome.error}"] * bool(outcome.error)
    rows = [[check.name, number(check.value, 3), check.limit, _word(check.passed)] for check in checks]
    failed = frozenset(place for place, check in enumerate(checks) if not check.passed)
    listing = Listing(
        f"Checks of {outcome.name}: {_word(outcome.passed)}", ["Check", "Value", "Limit", "Result"], rows, 1, failed
    )
    plots = [item for item in outcome.evidence if isinstance(item, Plot)]
    refinements = [item for item in outcome.evidence if isinstance(item, Refinement)]
    return [Notes(notes), *([_figure(outcome.name, plots, refinements)] if plots or refinements else []), listing]


def _key(axes: Axes, labels: list[str], where: str = "best") -> None:
    """Add a legend if there is more than one curve."""
    if len(labels) > 1:
        handles = [Line2D([], [], **line_style(place)) for place in range(len(labels))]
        style: dict[str, Any] = {"loc": where, "fontsize": 6.5, "labelspacing": 0.2, "handlelength": 1.2}
        axes.legend(handles, [shorten(label, 36) for label in labels], **style)


def _draw(axes: Axes, plot: Plot) -> None:
    chart(axes, plot.title, plot.across, plot.up)
    axes.margins(0.04)
    for place, (positions, ours, theirs) in enumerate(plot.curves.values()):
        colour = line_style(place)["color"]
        if positions is None:
            axes.plot(theirs, ours, color=colour, **RINGS)
            axes.plot(*[[np.min(theirs), np.max(theirs)]] * 2, color="black", linewidth=0.6)
            continue
        axes.plot(positions, theirs, linewidth=1.0, **line_style(place))
        axes.plot(positions, ours, color=colour, markevery=0.04 if len(ours) > 40 else 1, **RINGS)
    logarithmic(axes, plot.logarithmic)
    _key(axes, list(plot.curves))


def _figure(name: str, plots: list[Plot], refinements: list[Refinement]) -> Picture:
    sheet = Sheet(max(len(plots) + bool(refinements), 1), 2, 2.1)
    for axes, plot in zip(sheet.axes, plots, strict=False):
        _draw(axes, plot)
    caption = "Rings are rtsim, and lines are the reference." * bool(plots)
    if refinements:
        axes = sheet.axes[-1]
        chart(axes, "Convergence", "size of the cells or steps, over the first", "error")
        for place, one in enumerate(refinements):
            axes.plot(one.sizes, one.errors, marker="o", markersize=3, **line_style(place))
        ends = np.array([min(min(one.sizes) for one in refinements), 1.0])
        axes.plot(ends, min(one.errors[0] for one in refinements) / 3 * ends**2, "k:", linewidth=0.8)
        axes.margins(0.06)
        logarithmic(axes, "xy")
        axes.set_ylim(top=axes.get_ylim()[1] * 1.7 ** (len(refinements) - 1))  # room for the legend
        axes.xaxis.set_major_locator(FixedLocator([0.5**power for power in range(7)]))
        _key(axes, [one.name for one in refinements], "upper left")
        caption += " The dotted line has the slope of second order."
    return sheet.picture(name, caption.strip())
