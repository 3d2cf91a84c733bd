"""The report's section on the buildings that use Johnson and Ettinger's model of vapour intrusion."""

from collections.abc import Iterator

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rtsim.case.receptors.buildings import Intrusion
from rtsim.reports.drawing import (
    BANDS,
    Picture,
    Sheet,
    chart,
    draw_band,
    line_style,
    logarithmic,
    number,
    scale_to,
    shorten,
    unit_label,
    with_error,
)
from rtsim.reports.layout import Listing, cell
from rtsim.results.receptors.log import Peak, ReceptorLog

MOST_BUILDINGS = 6  # the most that the figures show
AEROBIC = "#dcefd9"


def section(log: ReceptorLog) -> Iterator[Picture | Listing]:
    buildings = log.receptors.buildings
    yield from (_values(log, one) for one in buildings)
    if buildings:
        yield _profiles(log, buildings[:MOST_BUILDINGS])
    if buildings and not log.steady:
        yield _over_time(log, buildings[:MOST_BUILDINGS])


def _worst(log: ReceptorLog, building: Intrusion) -> list[Peak]:
    """Return the peak of each volatile species in a building's indoor air."""
    return [log.peaks[building.name, building.names[species]] for species in building.volatile]


def _values(log: ReceptorLog, building: Intrusion) -> Listing:
    """Return the table of a building's concentrations and model parameters, at the peak of each vapour."""
    scales, column, house = log.scales, building.column, building.column.house
    air, columns = unit_label(scales.unit("air")), []
    diffusion, peclet = column.total_diffusion, house.peclet(column.vapours.diffusion(column.soils[0]))
    for place, (species, peak) in enumerate(zip(building.volatile.tolist(), _worst(log, building), strict=True)):
        name, size = building.names[species], scales.size("air", species)
        source, below, factor = (
            log.then(peak, building.name, f"{name}:{part}") for part in ("source", "gas", "attenuation")
        )
        own = [
            number(source / size),
            number(below / size),
            with_error(peak.value / size, log.accuracy.of_peak(building.name, name)),
        ]
        own += map(
            number,
            [
                factor,
                diffusion[place],
                diffusion[place] * house.area / (house.ventilation * column.length),
                peclet[place],
            ],
        )
        own += [number(log.then(peak, building.name, "aerobic_zone") / scales.length)] * bool(column.oxygen)
        columns.append(own + [cell(scales.time(peak.time))] * (not log.steady))
    labels = [("In the gas at the source", air), ("Below the slab", air), ("Indoors", air), ("Attenuation factor", "")]
    labels += [
        ("Mean diffusion coefficient, DT", "m²/s"),
        ("A: diffusion over ventilation", ""),
        ("B: Péclet number of the cracks", ""),
    ]
    labels += [("Aerobic zone below the slab", scales.unit("length"))] * bool(column.oxygen)
    labels += [("Time", scales.unit("time"))] * (not log.steady)
    rows = [[*label, *values] for label, *values in zip(labels, *columns, strict=True)]
    caption = building.name.partition(":")[2] + ", when each vapour is at its highest" * (not log.steady)
    return Listing(caption, ["", "Unit", *(building.names[species] for species in building.volatile)], rows, 2)


def _profiles(log: ReceptorLog, buildings: list[Intrusion]) -> Picture:
    """Draw the soil-gas concentrations against depth below each building, at the time of its highest indoor peak."""
    scales, volatile = log.scales, buildings[0].volatile.tolist()
    names, aerobic = [buildings[0].names[species] for species in volatile], any(one.column.oxygen for one in buildings)
    sheet = Sheet(len(buildings), 2, 2.4, legend=[*names, *["with oxygen"] * aerobic])
    for axes, building in zip(sheet.axes, buildings, strict=True):
        column, peak = building.column, max(_worst(log, building), key=lambda one: one.value)
        source = building.sources(peak.assessment.concentrations, peak.at + 1)[peak.at]
        depth, floor = column.aerobic_depth(source), column.house.foundation_depth
        depths, shares, *_ = column.profile(depth, np.linspace(0, column.length, 300).tolist())
        chart(
            axes,
            shorten(building.name.partition(":")[2]),
            f"in the soil gas ({unit_label(scales.unit('air'))})",
            f"depth ({scales.unit('length')})",
        )
        values = shares * source / [scales.size("air", species) for species in volatile]
        for place, own in enumerate(values.T):
            axes.plot(own, (floor + depths) / scales.length, **line_style(place))
        for base in floor + np.cumsum([0.0, *(soil.thickness for soil in column.soils[:-1])]):
            axes.axhline(base / scales.length, color="#777777", linewidth=0.5, linestyle=":")
        if column.oxygen is not None:
            axes.axhspan(floor / scales.length, (floor + depth) / scales.length, color=AEROBIC, linewidth=0, zorder=0)
        axes.set_ylim((floor + column.length) / scales.length, 0)
        if (top := values.max()) > 0:
            axes.set_xlim(max(values[values > 0].min(), 1e-8 * top) / 2, 2 * top)
            logarithmic(axes, "x")
    sheet.legend(
        [*(Line2D([], [], **line_style(place)) for place in range(len(names))), *[Patch(color=AEROBIC)] * aerobic]
    )
    caption = "From the source up to the slab" + ", when the indoor air has most" * (not log.steady)
    return sheet.picture("vapour", f"{caption}. Dotted lines mark the slab and the top of each layer.")


def _over_time(log: ReceptorLog, buildings: list[Intrusion]) -> Picture:
    """Draw the indoor concentrations of each building over time."""
    names, scales = [buildings[0].names[species] for species in buildings[0].volatile], log.scales
    sheet = Sheet(len(buildings), 2, 2.0, left=0.8, legend=names)
    for axes, building in zip(sheet.axes, buildings, strict=True):
        chart(
            axes,
            shorten(building.name.partition(":")[2]),
            f"time ({scales.unit('time')})",
            f"indoors ({unit_label(scales.unit('air'))})",
        )
        curves = [log.course(building.name, name) for name in names]
        for place, (name, (times, values)) in enumerate(zip(names, curves, strict=True)):
            draw_band(axes.plot(times, values, **line_style(place))[0], log.accuracy.band(building.name, name, times))
        scale_to(axes, [values for _, values in curves])
    sheet.legend([Line2D([], [], **line_style(place)) for place in range(len(names))])
    return sheet.picture(
        "indoor-air", "The indoor air, which follows the groundwater at once." + BANDS * bool(log.accuracy.bands)
    )
