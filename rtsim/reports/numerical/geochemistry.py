"""The report's section on geochemistry: pH, alkalinity, minerals and saturation indices."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import Normalize

from rtsim.case.build.probes import PointProbe, WellProbe
from rtsim.case.geochemistry.describing import water_rows
from rtsim.case.geochemistry.variables import LEAST_INDEX, Variables
from rtsim.reports.drawing import Picture, number, shorten, unit_label, with_error
from rtsim.reports.layout import Listing
from rtsim.reports.numerical.charts import LEAST_RANGES, MOST_PANELS, Panel, profile_sheet, series
from rtsim.reports.numerical.slices import SOURCE
from rtsim.reports.numerical.views import slices, source_cells, when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

MOST_MINERALS = 6


def section(observer: Observer, history: History) -> Iterator[Picture | Listing]:
    if (variables := observer.geochemistry) is None:
        return
    last = history.pictures[-1][1]
    minerals = [name for name in variables.minerals if any(own[name].any() for _, own in history.pictures)]
    titles = {"alkalinity": "Alkalinity"} | {name: shorten(name) for name in minerals[:MOST_MINERALS]}
    labels = {"pH": "pH"} | {
        name: f"{title} ({unit_label(variables.all[name].unit)})" for name, title in titles.items()
    }
    if len(observer.domain.long_axes) > 1:
        yield from (_map(observer, history, name, label) for name, label in labels.items() if last[name].any())
    elif observer.domain.long_axes:
        yield profile_sheet(observer, history, labels, "The pH, the alkalinity and the minerals")
    points = [name for name, probe in observer.case.probes.items() if isinstance(probe, PointProbe | WellProbe)]
    if points:
        labels |= {name: f"Saturation index of {shorten(name[3:])}" for name in variables.all if name.startswith("SI:")}
        panels: list[Panel] = [
            ("", label, {point: (point, name) for point in points}) for name, label in labels.items()
        ]
        caption = "The pH, the alkalinity, the minerals and the saturation indices at the observation points and wells."
        yield series(observer, history, panels[:MOST_PANELS], "geochemistry", caption, from_zero=False)
        yield _indices(observer, history, variables, points)
    header, *rows = water_rows(observer.case.site, variables)
    yield Listing(
        "The waters, as PHREEQC finds them. The imbalance is 100·(cations − anions)/(cations + anions)", header, rows
    )


def _map(observer: Observer, history: History, name: str, label: str) -> Picture:
    """Draw the final map of the pH, the alkalinity or a mineral."""
    view, (time, fields) = slices(observer, history)[0], history.pictures[-1]
    values, usual = view.cut(fields[name]), float(np.median(fields[name]))
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    lacking = max(LEAST_RANGES.get(name, 0.01 * abs(usual)) - (high - low), 0.0) / 2
    if name in ("pH", "alkalinity"):
        caption, colours, norm = (
            f"The {name}, {when(observer, time)}.",
            "viridis",
            Normalize(low - lacking, high + lacking),
        )
    elif usual < 0.5 * high:
        caption, colours, norm = f"The mineral {name}, {when(observer, time)}.", "YlOrBr", Normalize(0, high or 1)
    else:  # the changes are small beside the amount present, so centre the colours on the median
        reach = max(high - usual, usual - low, lacking)
        caption = f"The mineral {name}, {when(observer, time)}. White is the median of the cells."
        colours, norm = "BrBG_r", Normalize(usual - reach, usual + reach)
    sheet, edges = view.sheet(1, 1, []), (view.edges(view.across), view.edges(view.up))
    filled = sheet.axes[0].pcolormesh(*edges, values, alpha=view.opacity, cmap=colours, norm=norm)
    view.outline(sheet.axes[0], source_cells(observer.case), color="black", linewidth=SOURCE.get_linewidth())
    view.water_table(sheet.axes[0], fields)
    view.mark_probes(sheet.axes[0], named=False)
    sheet.colour_bar(filled, label)
    return sheet.picture("geochemistry-map", caption + view.describe(sheet))


def _indices(observer: Observer, history: History, variables: Variables, points: list[str]) -> Listing:
    """Return the table of the final pH and saturation indices at the observation points and wells."""
    names, time = ["pH", *(name for name in variables.all if name.startswith("SI:"))], history.moments[-1].time

    def cell(point: str, name: str) -> str:
        value = history.moments[-1].readings[point, name]
        return (
            f"under {number(LEAST_INDEX)}"
            if value <= LEAST_INDEX
            else with_error(value, history.accuracy.at(time, point, name), 3)
        )

    rows = [[shorten(point), *(cell(point, name) for name in names)] for point in points]
    caption = (
        f"The pH and the saturation indices, {when(observer, time)}. Above zero a mineral can form, and below zero it "
        "can dissolve. A screen's are those of its mixed water"
    )
    return Listing(caption, ["", *(name.removeprefix("SI:") for name in names)], rows)
