"""The report of a calibration: its estimates, their correlations, and the fit to the measurements."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from rtsim.reports import measured
from rtsim.reports.answer.statements import UNDECIDED, Statement, amount
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, logarithmic, number, shorten
from rtsim.reports.layout import Listing, Notes, cell
from rtsim.results.fit import Pair
from rtsim.studies.calibration.estimates import CORRELATED, Estimate, Scale
from rtsim.studies.calibration.misfit import Spread

METHOD = (
    "The limits are those of a linear model at the estimate, in the logarithm of each parameter whose range is above "
    "zero. They hold only if the model is right and the errors are independent. The review is of calibrated.toml."
)


def calibration_answer(estimates: list[Estimate], misfit: str) -> Iterator[Statement]:
    yield Statement(f"The misfit {misfit}.")
    for parameter, value, low, high, note in estimates:
        unit = parameter.unit or "1"
        limits = f"with 95% limits of {number(low, 3)} and {amount(high, unit)}"
        text = f"The best fit of {parameter.name} is {amount(value, unit)}, {limits}"
        yield Statement(f"{text} ({note}).", UNDECIDED) if note else Statement(f"{text}.")


def calibration_sections(
    estimates: list[Estimate], found: Spread, pairs: Sequence[Pair], species: Collection[str], misfits: list[float]
) -> dict[str, list[Any]]:
    names = [one.parameter.name for one in estimates]
    rows = [
        [
            one.name,
            cell(one.unit, unit=True),
            note,
            *(number(value, 3) for value in (one.best, *own)),
            f"{number(one.low)} to {number(one.high)}",
        ]
        for one, *own, note in estimates
    ]
    header = ["Parameter", "Unit", "Note", "Start", "Estimate", "At least", "At most", "Bounds"]
    table = Listing("With 95% limits", header, rows, 3, frozenset(at for at, one in enumerate(estimates) if one.note))
    matrix = [
        [name, *(number(round(value, 2), 2) for value in row)]
        for name, row in zip(names, found.correlations, strict=True)
    ]
    close = frozenset(np.flatnonzero((np.abs(found.correlations) > CORRELATED).sum(axis=1) > 1).tolist())
    correlations = Listing("Correlations of the estimates", ["", *names], matrix * (len(names) > 1), 1, close)
    return {
        "Estimates": [table, _ranges(estimates, misfits), Notes([METHOD]), correlations],
        "Measured against modelled": list(measured.section(pairs, species)),
    }


def _ranges(estimates: list[Estimate], misfits: list[float]) -> Picture:
    """Draw each estimate and its limits within the parameter's range, and the lowest χ² so far against the run."""
    sheet = Sheet(2, 2, max(1.4, 0.25 * len(estimates)), left=1.7)
    left, right = sheet.axes
    chart(left, "Within their bounds", "share of the range", "")
    for row, (parameter, *values, _) in enumerate(estimates):
        scale, ends = Scale(parameter), (parameter.low, parameter.high)
        start, best, low, high = (scale.share(float(np.clip(one, *ends))) for one in (parameter.best, *values))
        left.plot([low, high], [row] * 2, color=COLOURS[0], linewidth=2.5, solid_capstyle="butt")
        left.plot(best, row, "o", color=COLOURS[0], markersize=4, clip_on=False)
        left.plot(start, row, "ko", mfc="none", markersize=5, clip_on=False)
    left.set_yticks(range(len(estimates)), [shorten(one.parameter.name, 26) for one in estimates])
    left.set(xlim=(0, 1), ylim=(len(estimates) - 0.5, -0.5))
    chart(right, "The best so far", "run", "χ²")
    right.plot(np.arange(1, len(misfits) + 1), np.maximum(np.fmin.accumulate(misfits), 1e-6), color=COLOURS[0])
    logarithmic(right, "y")
    return sheet.picture(
        "estimates", "Each estimate with its limits, and a ring at its start; and how the misfit fell."
    )
