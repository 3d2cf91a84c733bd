"""The report's section that compares the model with field measurements."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, logarithmic, number, shorten, unit_label
from rtsim.reports.layout import Listing
from rtsim.results.fit import Pair, by_variable, statistics
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

MOST_PANELS = 12
DOTS: Any = {"linestyle": "none", "markersize": 4, "markeredgewidth": 0.8, "color": "black"}
KINDS: dict[str, tuple[str, Any]] = {
    "=": ("measured", {"marker": "o"}),
    "<": ("below this limit", {"marker": "v", "markerfacecolor": "white"}),
    ">": ("above this limit", {"marker": "^", "markerfacecolor": "white"}),
}
HEADINGS = {"values": "Values", "mean_error": "Mean error", "mean_absolute_error": "Mean absolute error"}
HEADINGS |= {"rms_error": "RMS error", "scaled_rms_error": "RMS over range", "efficiency": "Nash-Sutcliffe"}
HEADINGS |= {"within_factor_2": "Within a factor of 2", "limits": "Limits", "limits_met": "Limits met"}


def section(
    pairs: Sequence[Pair], species: Collection[str], run: tuple[Observer, History] | None = None
) -> Iterator[Picture | Listing]:
    """Yield a scatter plot of measured against modelled values, and the table of fit statistics.

    Given a transient numerical `run`, also yield the modelled time series with the measurements on them.
    """
    groups = by_variable([one for one in pairs if np.isfinite(one.measured)])
    if groups:
        yield _scatter(species, dict(list(groups.items())[:MOST_PANELS]))
    if groups and run is not None and run[0].case.problem.outputs:
        yield from _series(*run, [pair for own in groups.values() for pair in own])
    rows = [
        [name, unit_label(own["unit"]), *(number(own[key], 3) if key in own else "" for key in HEADINGS)]
        for name, own in statistics(pairs, species).items()
    ]
    caption = (
        "Fit. Errors are modelled less measured, of detected values only. A limit is met if the model is on its side"
    )
    yield Listing(caption, ["Variable", "Unit", *HEADINGS.values()], rows, 2)


def _key(pairs: list[Pair]) -> dict[str, Line2D]:
    """Return the legend entries for the kinds of measurement that occur in `pairs`."""
    shown = {pair.relation for pair in pairs}
    return {label: Line2D([], [], **DOTS | style) for kind, (label, style) in KINDS.items() if kind in shown}


def _dots(axes: Axes, pairs: list[Pair], across: np.ndarray, up: np.ndarray) -> None:
    for kind, (_, style) in KINDS.items():
        own = np.array([pair.relation == kind for pair in pairs])
        axes.plot(across[own], up[own], clip_on=False, zorder=3, **DOTS | style)


def _label(pair: Pair) -> str:
    return "" if pair.unit == "1" else f" ({unit_label(pair.unit)})"


def _scatter(species: Collection[str], groups: dict[str, list[Pair]]) -> Picture:
    """Plot measured against modelled values, with a panel for each variable."""
    key = _key([pair for pairs in groups.values() for pair in pairs])
    sheet, floored = (
        Sheet(len(groups), 2, 2.5, left=0.8, right=3.4 if len(groups) == 1 else 0.2, legend=list(key)),
        False,
    )
    for axes, (name, pairs) in zip(sheet.axes, groups.items(), strict=True):
        measured, modelled = np.array([(pair.measured, pair.modelled) for pair in pairs]).T
        low, high = min(measured.min(), modelled.min()), max(measured.max(), modelled.max())
        wide = name in species and 0 < 30 * measured.min() < high
        if wide:
            floored |= low < measured.min() / 30
            low = max(low, measured.min() / 30)
        ends = (
            (low, 1.5 * high)
            if wide
            else np.array([low, high]) + np.array([-0.05, 0.05]) * (high - low or abs(high) or 1)
        )
        axes.plot(ends, ends, color="#999999", linewidth=0.8)
        _dots(axes, pairs, np.maximum(modelled, low), measured)
        chart(axes, shorten(name), f"Modelled{_label(pairs[0])}", f"Measured{_label(pairs[0])}")
        axes.set(xlim=ends, ylim=ends)
        if wide:
            logarithmic(axes, "xy")
        else:
            axes.locator_params(axis="x", nbins=5)
    sheet.legend(list(key.values()))
    note = " Modelled values that are off the scale stand on its left edge." * bool(floored)
    return sheet.picture("fit", f"Measured against modelled. On the grey line they are equal.{note}")


def _series(observer: Observer, history: History, pairs: list[Pair]) -> Iterator[Picture]:
    """Yield time series of the model and the measurements, for each place and variable measured more than once."""
    panels: dict[tuple[str, str], list[Pair]] = {}
    for pair in pairs:
        panels.setdefault((pair.name, pair.variable), []).append(pair)
    chosen = [(place, own) for place, own in panels.items() if len(own) > 1][: 3 * MOST_PANELS]
    for first in range(0, len(chosen), MOST_PANELS):
        part = chosen[first : first + MOST_PANELS]
        key = {"modelled": Line2D([], [], color=COLOURS[0])} | _key([pair for _, own in part for pair in own])
        sheet = Sheet(len(part), 2, 1.7, left=0.8, legend=list(key))
        for axes, ((name, variable), own) in zip(sheet.axes, part, strict=True):
            times, measured, modelled = np.array([(pair.time, pair.measured, pair.modelled) for pair in own]).T
            observed = (name, variable) in history.units
            axes.plot(
                *((history.times, history.series(name, variable)) if observed else (times, modelled)), color=COLOURS[0]
            )
            _dots(axes, own, times, measured)
            chart(axes, shorten(name), observer.time_label, shorten(variable, 20) + _label(own[0]))
            axes.set_xlim(0, history.times[-1])
            if variable in observer.concentration:
                axes.set_ylim(bottom=0)
        sheet.legend(list(key.values()))
        yield sheet.picture("measured", "Measurements and the model over time.")
