"""The shared style of the report's figures, the formatting of numbers, and the rendering of figures to PNG."""

import base64
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from PIL import Image

from rtsim.arrays import Array
from rtsim.reports.readout import look_of, panel_of
from rtsim.results.accuracy import plus_minus

WIDTH = 7.2  # inches: the text width of a page, so that the lettering is right when a figure is pasted
DOTS = 170  # per inch
BANDS = " The bands are the numerical error."
# Paul Tol's colours, which colour-blind readers can tell apart.
COLOURS = ["#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#ee7733", "#332288", "#999999"]
WATER, GAS = "#1f5fa8", "#ee7733"
RINGS: Any = {"linestyle": "none", "marker": "o", "markersize": 3.5, "mfc": "none", "markeredgewidth": 0.7}
STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "grid.color": "#e3e3e3",
    "grid.linewidth": 0.5,
    "axes.axisbelow": True,
    "text.parse_math": False,  # so that a dollar sign in a name does not start mathematical text
}
_CHARTS: WeakSet[Axes] = WeakSet()  # the panels that are charts, as opposed to maps
_ERRORS: WeakKeyDictionary[Line2D, Array] = WeakKeyDictionary()


@dataclass(frozen=True)
class Picture:
    """A rendered figure, ready to be embedded in the page."""

    name: str  # the file name to use if the reader saves the figure
    caption: str
    png: str  # in base 64
    panels: Sequence[dict[str, Any]] = ()  # the data of each chart panel, from `readout.panel_of`


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the report's Matplotlib style within a `with` block, whatever the user's own settings are."""
    with matplotlib.rc_context({**matplotlib.rcParamsDefault, "backend": "agg", **STYLE}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def number(value: float, digits: int = 4) -> str:
    """Format a number to `digits` significant figures, with thousands separators. NaN becomes a dash."""
    if math.isnan(value):
        return "–"
    if value == math.inf:
        return "∞"
    text = f"{value + 0.0:.{digits}g}"
    return (
        (f"{float(text):,.10g}" if 1 <= abs(value) < 1e7 else text)
        .replace("e-0", "e-")
        .replace("e+0", "e")
        .replace("-", "−")
    )


def with_error(value: float, error: float | None, digits: int = 4) -> str:
    """Format a value as "value ± error", or alone if its error is unknown."""
    if error is None or math.isnan(error) or math.isnan(value):
        return number(value, digits)
    parts = plus_minus(value, error).split(" ± ")
    return " ± ".join(part if part == "∞" else number(float(part), 6) for part in parts)


def draw_band(line: Any, errors: Array | None) -> None:
    """Shade the band of ± `errors` round a plotted line, without changing the limits of the axes.

    If the error exceeds the curve's peak over more than a quarter of its range, a note is drawn in place of the band.
    """
    if errors is None:
        return
    (times, values), axes, _ERRORS[line] = line.get_data(), line.axes, errors
    peak, widths = np.nanmax(np.abs(values), initial=0.0), np.gradient(times) if len(times) > 1 else np.ones(1)
    if widths @ (errors > max(peak, 1e-300)) > 0.25 * widths.sum():
        if not axes.get_title("right"):
            axes.set_title("no band: error over 100%", loc="right", color="#c1272d", fontsize=7)
        return
    errors = np.minimum(errors, 1e3 * peak)
    low = values - errors if np.nanmin(values, initial=0.0) < 0 else np.maximum(values - errors, 0.0)
    outline = np.vstack([np.column_stack([times, low]), np.column_stack([times, values + errors])[::-1]])
    band = PolyCollection([np.nan_to_num(outline)], color=line.get_color(), alpha=0.2, linewidth=0)
    axes.add_collection(band, autolim=False)


def round_levels(low: float, high: float, most: int) -> Array:
    """Return round, evenly spaced contour levels that span `low` to `high` in about `most` intervals or fewer."""
    return np.array(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(min(low, high - 1e-3), high))


def plume_levels(peak: float, decades: int, steps: tuple[int, ...]) -> Array:
    """Return logarithmic contour levels over `decades` decades, ending at the first level that reaches `peak`.

    `steps` are the multipliers within a decade, such as (1, 2, 5).
    """
    candidates = np.outer(10.0 ** (np.floor(np.log10(peak)) + np.arange(-decades, 2)), steps).ravel()
    top = int(np.searchsorted(candidates, peak * (1 - 1e-3)))
    return candidates[max(top - decades * len(steps), 0) : top + 1]


def unit_label(unit: str) -> str:
    """Return a unit in typeset form, with µ and superscripts."""
    return re.sub(r"\bu(?=g|mol)", "µ", unit).replace("^2", "²").replace("^3", "³")


def line_style(place: int) -> dict[str, Any]:
    """Return the colour and the dash pattern of the curve with the index `place`."""
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": ["-", "--", ":", "-."][place // len(COLOURS) % 4]}


class Sheet:
    """A figure with a grid of panels.

    The panels have fixed positions, which takes half the time of automatic layout.
    """

    def __init__(
        self,
        panels: int,
        columns: int,
        height: float,
        *,
        left: float = 0.7,
        right: float = 0.2,
        gap: tuple[float, float] = (0.8, 0.75),
        legend: Sequence[str] = (),
    ) -> None:
        """Lay out the panels. Sizes are in inches, and `height` is that of one panel.

        Room is reserved at the bottom for the labels in `legend`.
        """
        self.columns = columns = min(columns, panels)
        rows = math.ceil(panels / columns)
        self._legend, self._labels = legend, [shorten(label) for label in legend]
        self._names: dict[tuple, str] = {}
        self._across = max(1, min(6, int(WIDTH / (0.65 + 0.062 * max(map(len, self._labels), default=0)))))
        foot = 0.5 + 0.17 * math.ceil(len(legend) / self._across) + 0.05 * bool(legend)
        self._height = total = 0.3 + rows * height + (rows - 1) * gap[1] + foot
        width = (WIDTH - left - right - (columns - 1) * gap[0]) / columns
        self.figure = Figure((WIDTH, total), DOTS)
        self.axes: list[Axes] = []
        for place in range(panels):
            row, column = divmod(place, columns)
            x, y = left + column * (width + gap[0]), total - 0.3 - height - row * (height + gap[1])
            self.axes.append(self.figure.add_axes((x / WIDTH, y / total, width / WIDTH, height / total)))

    def legend(self, handles: Sequence[Any]) -> None:
        """Draw the legend, with one of `handles` for each label that was given to the constructor."""
        if self._labels:
            pairs = zip(handles, self._legend, strict=False)
            looks = [(look_of(handle), name) for handle, name in pairs if isinstance(handle, Line2D)]
            # Curves are matched to legend entries by their style. Entries that share a style are left out, so that no
            # curve gets a wrong name.
            self._names = {look: name for look, name in looks if sum(look == other for other, _ in looks) == 1}
            self.figure.legend(handles, self._labels, loc="lower center", ncols=self._across, columnspacing=1.2)

    def colour_bar(self, mappable: Any, label: str, ticks: Any = None) -> None:
        top, bottom = self.axes[0].get_position().y1, self.axes[-1].get_position().y0
        height = min(top - bottom, 3.0 / self._height)
        place = self.figure.add_axes((1 - 0.82 / WIDTH, top - height, 0.12 / WIDTH, height))
        bar = self.figure.colorbar(mappable, place, label=label, ticks=ticks, format=lambda value, _: number(value, 7))
        bar.minorticks_off()

    def picture(self, name: str, caption: str, inset: Image.Image | None = None) -> Picture:
        """Render the figure. An `inset` image is pasted over its top left corner, without scaling."""
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        file = io.BytesIO()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if inset is not None:
            image.paste(inset)
        image.save(file, "png", dpi=(DOTS, DOTS), compress_level=2)
        panels = [panel_of(axes, self._names, _ERRORS) for axes in self.figure.axes if axes in _CHARTS]
        return Picture(name, caption, base64.b64encode(file.getvalue()).decode(), list(filter(None, panels)))


def shorten(text: str, most: int = 30) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def chart(axes: Axes, title: str, across: str, up: str) -> None:
    """Title and style a panel as a chart, with the labels `across` for x and `up` for y.

    The panel is also registered, so that the page can show its curves' values under the pointer.
    """
    _CHARTS.add(axes)
    axes.set(title=title, xlabel=across, ylabel=up)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 8)))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(True)
    axes.margins(x=0)


def _short(value: float, _: Any) -> str:
    """Format a tick label of a logarithmic axis, short enough to fit the margin."""
    return f"{value:.0e}".replace("e+0", "e").replace("e+", "e") if value >= 1e6 else number(value, 8)


def logarithmic(axes: Axes, which: str) -> None:
    """Make the axes in `which` ("x", "y" or "xy") logarithmic. Call this after the curves are drawn."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=7))
        axis.set_major_formatter(FuncFormatter(lambda value, _: number(value, 8)))
        axis.set_minor_locator(NullLocator())


def show_early_pulse(axes: Axes) -> None:
    """Make the time axis logarithmic if the curve with the largest range settles in the first 2% of the run.

    A linear axis would hide so early a pulse.
    """
    lines = [np.asarray(line.get_xydata()) for line in axes.lines]
    if curves := [one for one in lines if len(one) > 2 and np.isfinite(one).all()]:
        times, values = max(curves, key=lambda one: np.ptp(one[:, 1])).T
        changed = times[(np.abs(values - values[-1]) > 0.05 * np.ptp(values)) & (times > 0)]
        if len(changed) and changed[-1] < 0.02 * times[-1]:
            axes.set_xlim(max(changed[0], 1e-3 * changed[-1]) / 3, times[-1])
            logarithmic(axes, "x")


def scale_to(axes: Axes, curves: Sequence[Array], which: str = "y") -> None:
    """Scale an axis to non-negative `curves`: from zero, or logarithmically if their peaks differ over 30-fold."""
    peaks = np.array([np.nanmax(curve, initial=0.0) for curve in curves])
    peaks = peaks[peaks > 0]
    lowest = min(np.nanmin(curve, initial=0.0) for curve in curves)
    if len(peaks) and peaks.max() > 30 * peaks.min() and lowest >= 0:
        limits = max(peaks.min() / 20, peaks.max() * 1e-7), 2 * peaks.max()
        axes.set(**{f"{which}lim": limits})  # before the scale, or autoscaling to tiny values would underflow
        axes.set(**{f"{which}scale": "log"})
        axis = axes.yaxis if which == "y" else axes.xaxis
        axis.set_major_locator(LogLocator(numticks=9 if which == "y" else 5))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(_short))  # setting the scale has reset the formatter
    elif lowest >= 0:
        axes.set(**{f"{which}lim": (0, 1.05 * peaks.max() if len(peaks) else 1)})
