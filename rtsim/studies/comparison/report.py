"""The sections that a comparison adds to the report of a screening case."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from rtsim.case.screening.drops import DROPS
from rtsim.reports.answer.statements import MET, MISSED, Statement, counted, listed
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, house_style, logarithmic, number, unit_label
from rtsim.reports.layout import Listing, Notes, cell
from rtsim.reports.screening import recording
from rtsim.results.screening.scales import Scales
from rtsim.studies.comparison.answers import Comparison
from rtsim.studies.comparison.scoring import COUNTED, scored
from rtsim.studies.comparison.verdicts import AGREEMENT, RULE, Verdict

CHANGES = {
    "recharge": "Water enters at the top, dilutes the plume and carries it down. The screening model leaves that water "
    "out, or allows for it by a shift or a sum.",
    "aquifer": "The aquifer has its true thickness and is solved in 3-D: it is neither mixed over its depth nor "
    "without a base.",
    "spacing": "The matrix ends half-way to the next fracture, so less of it is there to degrade the solute.",
    "source": "The source is a NAPL that depletes by Raoult's law. Where the screening value is steady, it is set "
    "beside the twin's highest in time.",
    "decay": "The donors react by Monod kinetics with the acceptors that the groundwater brings, and not at all "
    "without them.",
    "column": "The building is round, and stands on open ground. Vapour spreads in the soil beside it and escapes to "
    "the air, and the soil gas that it draws has come through that soil.",
    "moisture": "Each soil holds the water of its retention curve, at rest above the water table. That replaces the "
    "case's water contents and its capillary zone.",
    "entry": "The building stands on open ground, and its under-pressure draws the soil gas through the soil and the "
    "cracks. That replaces soil_gas_share.",
    "seasons": "The groups grow, feed and die through the seasons, and their diets follow the food that there is. The "
    "steady residue is set beside the last year's mean.",
}
METHOD = (
    "Each twin was run on the grids below, and the finest gives its values. Its error is Richardson's estimate from "
    "the last three, times 1.25; the table has the largest, with that value's order of convergence. An error in the "
    "verdicts includes what earlier twins have handed on. The grids are made for the observations, so the profiles "
    "can be rougher elsewhere. Each twin is saved as a case file, and twin.toml is a copy of {}."
)


def write_report(path: Path, found: Comparison, summary: dict[str, Any], extras: recording.Extras) -> None:
    groups: dict[tuple[str, ...], list[Verdict]] = {(): []}
    for verdict in found.verdicts:
        groups.setdefault(tuple(verdict.dropped), []).append(verdict)
    sections: dict[str, list[Any]] = {
        "Verdicts": [_verdicts(found, groups.pop(()), "With the same assumptions"), Notes([RULE])]
    }
    for dropped, verdicts in groups.items():
        title = f"With {' and '.join(DROPS[drop] for drop in dropped)}"
        notes = [Notes([CHANGES[dropped[0]]])] * (len(dropped) == 1)
        sections.setdefault("Assumptions dropped", []).extend([_verdicts(found, verdicts, title), *notes])
    if found.theirs is not None:
        with house_style():
            sections["Another code"] = list(_against(found, summary["against"]))
    if found.main_twin is not None:
        sections["Twins"] = [Notes([METHOD.format(f"twin_{found.main_twin.name}.toml")]), _twins(found)]
    scores = summary.get("against", {}).items()
    statements = [
        *(Statement(f"The other code's table was scored. {scored(answer, score)}") for answer, score in scores),
        *_answer(found),
    ]
    recording.write_report(path, found.case, found.readings, found.profiles, summary, extras, sections, statements)


def _answer(found: Comparison) -> Iterator[Statement]:
    """Yield a statement for each set of assumptions: how many values agree, and which is farthest off."""
    for dropped in dict.fromkeys(tuple(one.dropped) for one in found.verdicts):
        own = [one for one in found.verdicts if tuple(one.dropped) == dropped]
        unsafe, safe = ([one for one in own if one.word == word] for word in ("not conservative", "conservative"))
        text = f"With {' and '.join(DROPS[drop] for drop in dropped) or 'the same assumptions'}, the formula agrees "
        text += f"with the numerical model on {len(own) - len(unsafe) - len(safe):,} of {counted(len(own), 'value')}."
        if sides := [
            f"on the {side} side on {len(some):,}" for side, some in (("safe", safe), ("unsafe", unsafe)) if some
        ]:
            worst = max(unsafe or safe, key=lambda one: abs(math.log(abs(one.factor) + 1e-300)))
            what = f"{worst.reading.variable} at {worst.reading.name}"
            text += (
                f" It errs {listed(sides)}: for {what} it gives {number(worst.factor, 3)} times the numerical value."
            )
        yield Statement(text, MISSED if unsafe else "" if safe else MET)


def _verdicts(found: Comparison, verdicts: list[Verdict], caption: str) -> Listing:
    scales, timed = Scales(found.case), any(one.reading.time is not None for one in verdicts)
    dropped = any(one.dropped for one in verdicts)
    header = ["Observation", "Variable", "Verdict", "Unit", *[f"Time ({scales.unit('time')})"] * timed]
    header += ["Screening", "Twin", "Its error", "Factor", *["Change of the twin"] * dropped]
    rows = []
    for verdict in verdicts:
        reading, answer = verdict.reading, verdict.answer
        row = [reading.name, reading.variable, verdict.word + f" ({verdict.note})" * bool(verdict.note)]
        row += [cell(scales.unit(reading.kind), unit=True), *[cell(scales.time(reading.time))] * timed]
        row += [number(scales.shown(reading, value)) for value in (reading.value, answer.value)]
        row += [number(scales.shown(reading, answer.error), 2), number(verdict.factor, 3)]
        if dropped:
            before = found.answers[reading.key].value
            change = answer.value / before - 1 if before else np.nan
            row.append(
                ""
                if np.isnan(change)
                else f"{change:+.1%}".replace("-", "−")
                if change < 9
                else f"× {number(change + 1, 3)}"
            )
        rows.append(row)
    unsafe = frozenset(place for place, verdict in enumerate(verdicts) if verdict.word == "not conservative")
    return Listing(caption, header, rows, 4, unsafe)


def _twins(found: Comparison) -> Listing:
    rows = [
        [
            f"twin_{twin.name}.toml",
            twin.purpose,
            "; ".join(f"{cells:,}" for cells in dict.fromkeys(twin.cells)),
            f"{twin.steps:,}" if twin.steps else "steady" if twin.levels else "–",
            f"{twin.error:.2%}",
            number(twin.order, 2) if twin.error > 1e-5 else "–",
            number(max(twin.balance_error.values()), 1),
        ]
        for twin in found.twins.values()
    ]
    return Listing(
        "Grids and errors", ["File", "What it is", "Cells", "Steps", "Error", "Order", "Balance error"], rows, 3
    )


def _against(found: Comparison, scores: dict[str, dict[str, Any]]) -> Iterator[Listing | Notes | Picture]:
    """Yield the section on another code's results: the scores, and plots of its values against both of ours."""
    assert found.theirs is not None
    scales, entries = Scales(found.case), found.theirs.entries
    rows = [
        [
            name,
            f"{one['agreeing']} of {one['counted']}",
            str(one["undecided"]),
            *(cell(one.get(key)) for key in ("median_factor", "worst_factor", "worst_line")),
            f"{one['rms']:.2%}",
        ]
        for name, one in scores.items()
    ]
    header = [
        "Against our",
        f"Within {AGREEMENT:.0%}",
        "Undecided",
        "Median factor",
        "Worst factor",
        "On line",
        "Root mean square",
    ]
    yield Listing(f"The {len(entries):,} values of {found.theirs.path.name}", header, rows)
    yield Notes(
        [
            f"A factor is their value over ours. A difference is undecided, and is not counted as the worst, if the "
            "twin's own error could explain it. The root mean square of the difference is over our largest value of "
            f"each kind and species; values under {COUNTED:.1%} of that count in it only. against.csv has them all."
        ]
    )
    kind = max((entry.reading.kind for entry in entries), key=[entry.reading.kind for entry in entries[:500]].count)
    shown = [entry for entry in entries if entry.reading.kind == kind]
    values = np.array(
        [
            [
                scales.shown(one.reading, value)
                for value in (one.value, one.reading.value, found.answers[one.reading.key].value)
            ]
            for one in shown
        ]
    )
    if (top := values.max()) <= 0:
        return
    low, unit = max(values[values > 0].min(), 1e-5 * top) / 2, unit_label(scales.unit(kind))
    sheet = Sheet(2, 2, 2.6, legend=["equal", "a factor of two"])
    for axes, name, ours in zip(sheet.axes, scores, values.T[1:], strict=True):
        chart(axes, f"Against our {name} answer", f"ours ({unit})", f"theirs ({unit})")
        axes.set(xlim=(low, 2 * top), ylim=(low, 2 * top))
        logarithmic(axes, "xy")
        for factor in (1, 0.5, 2):
            axes.plot([low, 2 * top], [factor * low, factor * 2 * top], "k-" if factor == 1 else "k:", linewidth=0.6)
        axes.plot(
            np.maximum(ours, low), np.maximum(values[:, 0], low), "o", color=COLOURS[0], markersize=3, clip_on=False
        )
    sheet.legend([Line2D([], [], color="black", linewidth=0.6, linestyle=style) for style in ("-", ":")])
    yield sheet.picture("against", "Their values against ours. Those too small for the axes are on the rim.")
