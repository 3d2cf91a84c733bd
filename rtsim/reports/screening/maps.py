"""The maps of a screening report, and the picture of a layer of NAPL."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap

from rtsim import screening
from rtsim.arrays import Array
from rtsim.case.screening.case import ScreeningCase
from rtsim.reports.answer.statements import Clock
from rtsim.reports.drawing import (
    COLOURS,
    Picture,
    Sheet,
    chart,
    plume_levels,
    shorten,
    unit_label,
)
from rtsim.reports.explorer import Explorer, Layer, explorer, pixel_centres
from rtsim.reports.numerical.basemaps import HALO
from rtsim.reports.screening.figures import at_the_end
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Place, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.napl.source import NaplSource

MOST_PANELS, MOST_TIMES = 3, 8
SOURCE_FILL = "#332288"


def site_figures(
    case: ScreeningCase, readings: list[Reading], order: list[str]
) -> tuple[Picture | None, list[Picture | Explorer]]:
    """Return the main map of a screening case, or None if its model has none, and a list of further figures.

    The main map shows the plume of the first species in `order` that is present.
    """
    model, figures = case.model, list[Picture | Explorer]()
    if isinstance(model, PlumeModel) and model.dimensions > 1:
        plane = _Plane.of(case, model, readings)
        shown = [place for place in map(model.names.index, order) if plane.values[place, -1].max() > 0] or [0]
        figures += [plane.explorer(shown)] if len(shown) * len(plane.times) > 1 and plane.values.max() > 0 else []
        figures += [plane.picture(shown[1:][:MOST_PANELS], "species")] if shown[1:] else []
        return plane.picture(shown[:1], "plume"), figures
    if isinstance(model, NaplSource) and model.layer is not None:
        scales, sheet = Scales(case), Sheet(1, 1, 2.0, right=3.2)
        heights = np.linspace(-0.05, 1.1, 400) * model.layer.height
        chart(sheet.axes[0], "", "NAPL saturation", f"height above its base ({scales.unit('length')})")
        sheet.axes[0].fill_betweenx(
            heights / scales.length, screening.layer_saturation(heights, model.layer), color=COLOURS[6]
        )
        sheet.axes[0].margins(x=0.05, y=0)
        sheet.axes[0].set_xlim(left=0)
        figures.append(sheet.picture("layer", "The NAPL's share of the pores."))
    return None, figures


def _mark(axes: Axes, place: Place, section: bool, length: float) -> None:
    """Draw and label an observation point or screen, in a section or in a plan."""
    ends = (place.z + np.array([-0.5, 0.5]) * place.screen if section else np.array([place.y] * 2)) / length
    marker = "_" if section and place.screen else "o"
    axes.plot([place.x / length] * 2, ends, "k-", marker=marker, markersize=3.5, mfc="white", clip_on=False)
    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "path_effects": HALO}
    axes.annotate(shorten(place.name), (place.x / length, ends @ [0.8, 0.2]), (4, -8), **style)


@dataclass(frozen=True, eq=False)
class _Plane:
    """A plume sampled on a plane: the section y = 0 for models I to V, whose plumes can dive, or else a plan.

    Lengths are in metres.
    """

    case: ScreeningCase
    model: PlumeModel
    points: list[Place]
    x: Array
    other: Array  # the second coordinate: z in a section, and y in a plan
    times: list[float]
    values: Array  # concentrations by species, time, `other` and x, in the case's unit

    @classmethod
    def of(cls, case: ScreeningCase, model: PlumeModel, readings: list[Reading]) -> "_Plane":
        """Evaluate the model on a grid that covers the plume and the observations, at a few output times."""
        slow, (low, high) = model.name in ("vadose", "covered"), model.extent(case.places, readings)
        x, points = np.linspace(low, high, 30 if slow else 60), [one for one in case.places if one.kind == "point"][:20]
        spread = np.linspace(len(model.times) - 1, 0, min(len(model.times), MOST_TIMES))[::-1]
        times = [model.times[place] for place in spread.round().astype(int)] or [math.inf]
        if isinstance(model, Leaching):
            lowest = min([model.depth_range(high)[0], *(place.z - place.screen / 2 for place in points)])
            other = lowest * np.linspace(1, 0, 14 if slow else 24) ** 1.5
            found = [model.solve("3d", x, 0.0, other[:, None], 0.0, time) for time in times]
        else:
            half = max([model.half_width(high), *(abs(place.y) for place in points)])
            other = model.across(half, 120 if model.name == "domenico" else 36)
            found = [model.solve("", x, other[:, None], model.core, 0.0, time) for time in times]
        values = np.stack([Scales(case).by_species("concentration", model.capped(one)) for one in found], axis=1)
        return cls(case, model, points, x, other, times, values)

    @property
    def _is_section(self) -> bool:
        return isinstance(self.model, Leaching)

    @property
    def _caption(self) -> str:
        where = "The 3-D solution in the section y = 0." if self._is_section else "The plume in plan."
        return f"{where} The blue mark is the source" + ", at whose level the plan lies" * (not self._is_section) + "."

    def _frame(self, axes: Axes, title: str) -> None:
        """Set a panel's labels and limits, and mark the source and the observations."""
        length, unit = Scales(self.case).length, Scales(self.case).unit("length")
        axes.set(title=title, xlabel=f"x ({unit})", ylabel=f"{'z' if self._is_section else 'y'} ({unit})")
        axes.set(xlim=self.x[[0, -1]] / length, ylim=self.other[[0, -1]] / length)
        source: Any = {"color": SOURCE_FILL, "linewidth": 4, "marker": "s", "markersize": 3, "clip_on": False}
        axes.plot(np.clip(self.model.span, self.x[0], None) / length, [0, 0], solid_capstyle="butt", **source)
        for place in self.points:
            _mark(axes, place, self._is_section, length)

    def picture(self, shown: list[int], name: str) -> Picture:
        """Draw contours of the species with the indices `shown`, at the last time."""
        scales, levels = Scales(self.case), plume_levels(max(self.values[shown, -1].max(), 1e-100), 4, (1, 3))[-8:]
        colours = colormaps["YlOrBr"](np.linspace(0.1, 0.9, len(levels) - 1))
        sheet = Sheet(len(shown), 1, 2.4 if len(shown) == 1 else 1.4, right=1.05, gap=(0.3, 0.65))
        for axes, species in zip(sheet.axes, shown, strict=True):
            self._frame(axes, shorten(self.model.names[species]))
            logarithms = np.log10(np.maximum(self.values[species, -1], 1e-3 * levels[0]))
            places = self.x / scales.length, self.other / scales.length
            axes.contourf(*places, logarithms, np.log10(levels), colors=colours)
        key = ScalarMappable(BoundaryNorm(levels, len(colours)), ListedColormap(colours))
        sheet.colour_bar(key, unit_label(scales.unit("concentration")), levels)
        return sheet.picture(name, self._caption + at_the_end(self.case))

    def explorer(self, shown: list[int]) -> Explorer:
        """Return the interactive map. It shows no values, since its colours are interpolated from a coarse grid."""
        scales, sheet = Scales(self.case), Sheet(1, 1, 2.4)
        self._frame(sheet.axes[0], "")
        across, down = pixel_centres(sheet)
        rows, columns = np.arange(len(down)) // 3, np.arange(len(across)) // 3  # 3 × 3 pixels share a value
        weights = [
            np.array([np.interp(at[::3], known / scales.length, one) for one in np.eye(len(known))])
            for at, known in ((down, self.other), (across, self.x))
        ]
        layers, unit = [], unit_label(scales.unit("concentration"))
        for species in shown:
            logarithms = np.log(np.maximum(self.values[species], 1e-6 * self.values[species].max()))
            values = np.exp(weights[0].T @ logarithms @ weights[1])
            layers.append(Layer(self.model.names[species], unit, values.reshape(len(self.times), -1)))
        clock = Clock(scales.unit("time"))
        times = [clock.span(time / scales.duration) if time < math.inf else "steady state" for time in self.times]
        return explorer(sheet, self._caption, rows[:, None] * (columns[-1] + 1) + columns, layers, times, reads=False)
