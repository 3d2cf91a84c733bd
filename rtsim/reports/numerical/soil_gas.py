"""The section on flowing soil gas: its pressure, its vents, and the air of buildings."""

from collections.abc import Iterator

import numpy as np

from rtsim.case.build.probes import PointProbe
from rtsim.case.species.air import in_air
from rtsim.reports.drawing import Picture, round_levels, shorten, unit_label
from rtsim.reports.numerical.charts import MOST_PANELS, Panel, profile_sheet, series
from rtsim.reports.numerical.maps import arrows
from rtsim.reports.numerical.slices import WATER_TABLE
from rtsim.reports.numerical.views import slices, when
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer


def section(observer: Observer, history: History) -> Iterator[Picture]:
    if observer.case.problem.flow.gas is None:
        return
    if (dimensions := len(observer.domain.long_axes)) == 1:
        yield profile_sheet(observer, history, {"gas_pressure": "Gas pressure (Pa)"}, "The soil gas")
    yield from _maps(observer, history) if dimensions > 1 else ()
    yield from _charts(observer, history) if observer.case.problem.outputs else ()


def _maps(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield maps of the gas pressure and flow, at the stored time at which the pressure has the widest range."""
    time, fields = max(history.pictures[::-1], key=lambda one: np.ptp(one[1]["gas_pressure"]))
    usual = float(fields["gas_pressure"][fields["pressure_head"].argmax()])  # below the water table, so undisturbed
    values = fields["gas_pressure"] - usual
    for view in slices(observer, history) if np.ptp(values) > 1e-3 else ():
        sheet = view.sheet(1, 1, ["water table"] * view.has_water_table(fields))
        [axes], (across, up, grid), reach = sheet.axes, view.nodes(values), np.abs(values).max()
        levels = round_levels(min(values.min(), 0.0), max(values.max(), 0.0), 10)
        filled = axes.contourf(
            across,
            up,
            np.clip(grid, levels[0], levels[-1]),
            levels,
            alpha=view.opacity,
            cmap="PuOr_r",
            vmin=-1.3 * reach,
            vmax=1.3 * reach,
        )
        view.water_table(axes, fields)
        view.mark_buildings(axes)
        arrows(view, axes, fields["gas_flux"])
        sheet.colour_bar(filled, f"Gas pressure less {usual:,.0f} Pa")
        sheet.legend([WATER_TABLE])
        text = f"The soil gas, {when(observer, time)}. Arrows show the direction of its flow only."
        yield sheet.picture("gas-flow", text + view.describe(sheet))


def _charts(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield the time series of indoor air, of the vapours at the vents, and of the gas flows and pressures."""
    rows, air = history.units, unit_label(observer.units.air.text)
    vents = [name for name, variable in rows if variable == "gas"]
    vapours = list(
        dict.fromkeys(variable[:-4] for name, variable in rows if name in vents and variable.endswith(":gas"))
    )
    document = observer.case.site.document
    foreign = [
        one for one in vapours if not in_air(one, document.species[one], document.transport.temperature)
    ] or vapours
    buildings = [name for name in vents if name.startswith("building:")]

    def by_vapour(name: str, label: str, part: str) -> Panel:
        return shorten(name), f"{label} ({air})", {one: (name, one + part) for one in (vapours if part else foreign)}

    if buildings and vapours:
        panels = [by_vapour(name, *one) for name in buildings for one in (("Indoors", ""), ("Below the slab", ":gas"))]
        yield series(observer, history, panels[:MOST_PANELS], "indoor-air", "The air in each building, and below it.")
    if vapours and (wells := [name for name in vents if name not in buildings]):
        panels = [by_vapour(name, "In the gas", ":gas") for name in wells]
        caption = "The gas that each vent takes; while it takes none, the gas beside it."
        yield series(observer, history, panels[:MOST_PANELS], "vapours", caption)
    points = [name for name, probe in observer.case.probes.items() if isinstance(probe, PointProbe)]
    panels = [("", f"Inflow of gas (mol{observer.per_time})", {name: (name, "gas") for name in vents})] * bool(vents)
    if vents or points:
        panels.append(("", "Gas pressure (Pa)", {name: (name, "gas_pressure") for name in (*vents, *points)}))
        caption = "The gas at the vents and the observation points. What leaves the ground is negative."
        yield series(observer, history, panels, "vents", caption, from_zero=False)
