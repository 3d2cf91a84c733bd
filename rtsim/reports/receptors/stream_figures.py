"""Figures of the stream: a map, profiles against the standard, and the history of the peak."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from rtsim.case.receptors.stream import Stream
from rtsim.reports.answer.statements import Clock
from rtsim.reports.drawing import COLOURS, Picture, Sheet, chart, number, shorten, show_early_pulse, unit_label
from rtsim.reports.numerical.basemaps import HALO
from rtsim.reports.receptors.risk_figures import LIMIT
from rtsim.results.receptors.log import ReceptorLog

MOST_SPECIES = 4
LINES = [COLOURS[0], COLOURS[2], COLOURS[3]]  # red is reserved for the standard
ZONE: dict[str, Any] = {"color": "#555555", "linestyle": ":", "linewidth": 1.0}
SAMPLES: dict[str, Any] = {"linestyle": "none", "marker": "s", "markersize": 3.5, "color": "black", "clip_on": False}


def figures(log: ReceptorLog, stream: Stream) -> Iterator[Picture]:
    """Yield the figures of the stream, for up to `MOST_SPECIES` species that have a load."""
    assert log.map is not None
    # The species with the highest ratios of concentration to standard come first.
    shares = np.nan_to_num(log.map.values.max(axis=(1, 2)) / stream.standard)
    shown = [int(at) for at in np.argsort(-shares, kind="stable") if log.map.loads[at].any()][:MOST_SPECIES]
    for species in shown or [0]:
        view = _View(log, stream, species)
        yield view.plan()
        yield view.profiles()
        if not log.steady:
            yield view.history()


class _View:
    """The figures of one species in the stream, in the case's units. The map and the profiles show its peak time."""

    def __init__(self, log: ReceptorLog, stream: Stream, species: int) -> None:
        assert log.map is not None
        self.log, self.stream, self.species, self.name = log, stream, species, stream.names[species]
        scales, worst = log.scales, log.worst(self.name)
        self.length, self.size = scales.length, scales.size("concentration", species)
        self.x, self.y, self.values = (
            log.map.x / self.length,
            log.map.y / self.length,
            log.map.values[species] / self.size,
        )
        self.loads, self.standard = log.map.loads[species], stream.standard[species] / self.size
        self.zone = log.then(worst, "stream:mixing_zone", f"{self.name}:x") / self.length
        self.along, self.across = (f"{axis} ({scales.unit('length')})" for axis in "xy")
        self.unit = unit_label(scales.unit("concentration"))
        time = scales.time(worst.time)
        self.when = "" if time is None else f", at its highest, after {Clock(scales.unit('time')).span(time, 4)}"
        # The concentration is unbounded at a point source, so the scale ignores the values near one.
        points = np.array([one.start for one in stream.seepages if not (one.length or stream.has_maximum)])
        clear = (np.abs(log.map.x - points[:, None]) > stream.channel.width / 2).all(axis=0)
        self.top = float(self.values[clear].max(initial=0.0)) or 1.0

    def _marks(self) -> dict[str, Line2D]:
        """Return the legend's entries for the standard and the end of the mixing zone, where they exist."""
        marks = {"standard": (self.standard, LIMIT), "end of the mixing zone": (self.zone, ZONE)}
        return {label: Line2D([], [], **style) for label, (value, style) in marks.items() if np.isfinite(value)}

    def _limit(self, axes: Axes) -> None:
        """Set the concentration axis, and draw the standard.

        A standard far above all values is only stated in the title, since drawing it would flatten the curves.
        """
        axes.set_ylim(0, 1.08 * max(self.top, self.standard if self.standard < 5 * self.top else 0.0))
        if self.standard < 5 * self.top:
            axes.axhline(self.standard, **LIMIT)
        elif np.isfinite(self.standard):
            axes.set_title(f"the standard is {number(self.standard)}", loc="right", color=LIMIT["color"])

    def plan(self) -> Picture:
        """Draw the concentration in plan, with the contour of the standard."""
        width, marks = self.stream.channel.width / self.length, self._marks()
        if not self.values.min() < self.standard < self.values.max():
            marks.pop("standard", None)
        sheet = Sheet(1, 1, 1.5, right=1.05, legend=list(marks))
        [axes] = sheet.axes
        chart(axes, shorten(self.name), self.along, self.across)
        axes.grid(False)
        y, values = (np.array([0, width]), self.values.repeat(2, axis=1)) if len(self.y) == 1 else (self.y, self.values)
        levels = MaxNLocator(9).tick_values(0, self.top)
        colours = colormaps["YlOrBr"](np.linspace(0.02, 0.9, len(levels) - 1))
        bands = axes.contourf(self.x, y, np.minimum(values.T, levels[-1]), levels, colors=colours)
        if "standard" in marks:
            axes.contour(
                self.x, y, values.T, [self.standard], colors=LIMIT["color"], linestyles="dashed", linewidths=1.2
            )
        axes.set_autoscale_on(False)
        if np.isfinite(self.zone):
            axes.axvline(self.zone, **ZONE)
        for place in [one for one in self.stream.places if one.kind == "point"][:20]:
            where = place.x / self.length, place.y / self.length
            if self.x[0] <= where[0] <= self.x[-1]:
                axes.plot(*where, "ko", markersize=3.5, mfc="white", clip_on=False)
                axes.annotate(
                    shorten(place.name), where, (4, 4), textcoords="offset points", fontsize=7, path_effects=HALO
                )
        sheet.colour_bar(bands, self.unit)
        sheet.legend(list(marks.values()))
        capped = " The colours stop short of the values at the point." * (not self.stream.has_maximum)
        return sheet.picture("stream-map", f"{self.name} in plan{self.when}. The stream flows to the right.{capped}")

    def profiles(self) -> Picture:
        """Draw the concentration along the stream with any samples, and the seepage in a panel below."""
        stream, middle = self.stream, len(self.y) // 2
        lanes = {"plume's bank": 0, "middle": middle, "far bank": -1} if middle else {"mixed": 0}
        handles: dict[str, Any] = {label: Line2D([], [], color=LINES[at]) for at, label in enumerate(lanes)}
        samples = [one for one in stream.fitted.samples if one.species == self.species] if stream.fitted else []
        handles |= self._marks() | ({"samples": Line2D([], [], **SAMPLES)} if samples else {})
        handles |= {"95% limits": Patch(color=COLOURS[4], alpha=0.35)} if samples else {}
        sheet = Sheet(2, 1, 1.7, gap=(0.8, 0.55), legend=list(handles))
        upper, lower = sheet.axes
        chart(upper, shorten(self.name), self.along, f"concentration ({self.unit})")
        for colour, lane in zip(LINES, lanes.values(), strict=False):
            upper.plot(self.x, self.values[:, lane], color=colour)
        upper.set_xlim(self.x[0], self.x[-1])
        for place, _, relation, value in samples:
            if self.x[0] <= place.x / self.length <= self.x[-1]:
                style: dict[str, Any] = SAMPLES | ({"marker": "v", "mfc": "white"} if relation == "<" else {})
                upper.plot(place.x / self.length, np.nan_to_num(value) / self.size, **style)
                self.top = max(self.top, np.nan_to_num(value) / self.size)
        self._limit(upper)
        if np.isfinite(self.zone):
            upper.axvline(self.zone, **ZONE)
        self._seepage(lower)
        sheet.legend(list(handles.values()))
        hollow = " A hollow sample is a limit of detection." * any(one.relation == "<" for one in samples)
        return sheet.picture("stream-profiles", f"{self.name} along the stream{self.when}, and its seepage.{hollow}")

    def _seepage(self, axes: Axes) -> None:
        """Draw the load per length of stream, with its 95% limits if it was fitted to samples."""
        scales, stream = self.log.scales, self.stream
        size, rate = scales.size("discharge", self.species), unit_label(scales.unit("discharge"))
        chart(axes, "", self.along, f"seepage ({rate} per {scales.unit('length')})")
        x, density = np.linspace(self.x[0], self.x[-1], 3000), np.zeros(3000)
        for seepage, load in zip(stream.seepages, self.loads, strict=True):
            if seepage.length:
                density += load / size * self.length * seepage.density(x * self.length)
            elif load:
                axes.axvline(seepage.start / self.length, color=COLOURS[0])
                where = seepage.start / self.length, 0.9
                axes.annotate(f" {number(load / size)} {rate}", where, xycoords=("data", "axes fraction"), fontsize=7)
        axes.plot(x, density, color=COLOURS[0])
        top = (1.5 if stream.fitted else 1.1) * density.max() or 1.0
        for at, stretch in enumerate(stream.fitted.seepages if stream.fitted else ()):
            assert stream.fitted is not None
            limits = np.array([stream.fitted.low[self.species, at], stream.fitted.high[self.species, at]])
            low, high = np.minimum(limits / size * self.length / stretch.length, top)
            axes.fill_between(np.array(stretch[:2]) / self.length, low, high, color=COLOURS[4], alpha=0.35, linewidth=0)
        axes.set(xlim=(self.x[0], self.x[-1]), ylim=(0, top))

    def history(self) -> Picture:
        """Draw the highest concentration over time, overall and outside the mixing zone."""
        rows = {"highest": "stream:maximum", "outside the mixing zone": "stream:mixing_zone"}
        rows = {label: name for label, name in rows.items() if (name, self.name) in self.log.tracks}
        handles = {label: Line2D([], [], color=LINES[at]) for at, label in enumerate(rows)}
        handles |= {"standard": Line2D([], [], **LIMIT)} if np.isfinite(self.standard) else {}
        sheet = Sheet(1, 1, 1.7, legend=list(handles))
        [axes] = sheet.axes
        chart(axes, shorten(self.name), f"time ({self.log.scales.unit('time')})", f"concentration ({self.unit})")
        for colour, name in zip(LINES, rows.values(), strict=False):
            axes.plot(*self.log.course(name, self.name), color=colour)
        self.top = axes.dataLim.y1 or 1.0
        self._limit(axes)
        axes.set_xlim(left=0)
        show_early_pulse(axes)
        sheet.legend(list(handles.values()))
        return sheet.picture("stream-history", f"{self.name} in the stream over time.")
