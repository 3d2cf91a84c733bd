"""Line and bar charts: profiles of 1-D cases, time series, the NAPL and budgets."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.probes import MassProbe, PlaneProbe, PlumeProbe, PointProbe, WeatherProbe, WellProbe
from rtsim.flow.boundaries.weather import GAUGES
from rtsim.mesh.domain import corners_of
from rtsim.reports.drawing import (
    BANDS,
    COLOURS,
    GAS,
    WATER,
    Picture,
    Sheet,
    chart,
    draw_band,
    line_style,
    number,
    scale_to,
    shorten,
    show_early_pulse,
    unit_label,
)
from rtsim.reports.numerical.basemaps import HALO
from rtsim.reports.numerical.views import source_cells, source_label, species_label, when
from rtsim.results.accuracy import Key
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

PHASES = {"sorbed": "sorbed", "solid": "solid", "matrix": "in the matrix"}
PHASES |= {"immobile": "in stagnant water", "slow_sorption": "on slow sites", "mineral": "in minerals"}
MOST_PANELS = 12
LEAST_RANGES = {"pH": 0.2, "SI": 0.2, "alkalinity": 1e-4}  # an axis's least range, so that tiny changes look tiny

# A panel of time series: its title, the label of its y axis, and its curves by name. A curve is an array of values, or
# the key (observation, variable) of a recorded series.
Panel = tuple[str, str, Mapping[str, Array | Key]]


def profiles(observer: Observer, history: History, first: str | None) -> Iterator[Picture]:
    """Yield the profiles of a 1-D case: one figure for the species `first`, and one for the other fields.

    The first figure also marks the sources and the observations.
    """
    flow, length = observer.case.problem.flow, observer.units.length.text
    labels = {"pressure_head": f"Pressure head ({length})", "water_content": "Water content"} if flow.richards else {}
    labels = labels or ({} if flow.at_rest else {"head": f"Head ({length})"})
    labels |= {"napl_saturation": "NAPL saturation"} if observer.case.site.document.napl else {}
    labels |= {name: species_label(observer, name) for name in list(observer.concentration)[:MOST_PANELS]}
    if first is not None:
        labels.pop(first, None)
        yield profile_sheet(observer, history, {first: species_label(observer, first)}, marked=True)
    if labels:
        yield profile_sheet(observer, history, labels, marked=first is None)


def _mark(observer: Observer, axes: Any, axis: int) -> None:
    """Draw the sources as grey stripes on a profile, and the observations as labelled lines."""
    upright, length = axis == 2, observer.length
    corners = corners_of(observer.domain, np.flatnonzero(source_cells(observer.case)))[:, :, axis] / length
    spans = np.column_stack([corners.min(axis=1), corners.max(axis=1)])
    spans = spans[np.argsort(spans[:, 0])]
    for run in np.split(spans, np.flatnonzero(spans[1:, 0] > spans[:-1, 1] + 1e-9) + 1) if len(spans) else ():
        (axes.axhspan if upright else axes.axvspan)(run[0, 0], run[-1, 1], color="#dddddd", zorder=0)
    for name, probe in list(observer.case.probes.items())[:MOST_PANELS]:
        if isinstance(probe, PointProbe | WellProbe) or (isinstance(probe, PlaneProbe) and probe.axis == axis):
            at = (probe.coordinate if isinstance(probe, PlaneProbe) else probe.top[axis]) / length
            (axes.axhline if upright else axes.axvline)(at, color="black", linewidth=0.6, linestyle=":")
            frame = axes.get_yaxis_transform() if upright else axes.get_xaxis_transform()
            style = {"rotation": 90 * (not upright), "ha": "right", "va": "top", "fontsize": 7, "path_effects": HALO}
            axes.text(*((0.98, at) if upright else (at, 0.98)), shorten(name, 18), transform=frame, **style)


def _widen(axes: Any, variable: str, along: str = "y") -> None:
    """Widen an axis to the variable's entry in LEAST_RANGES, if it has one."""
    low, high = getattr(axes, f"get_{along}lim")()
    if (lacking := LEAST_RANGES.get(variable.partition(":")[0], 0.0) - (high - low)) > 0:
        axes.set(**{f"{along}lim": (low - lacking / 2, high + lacking / 2)})


def profile_sheet(
    observer: Observer, history: History, labels: Mapping[str, str], what: str = "Profiles", marked: bool = False
) -> Picture:
    """Plot 1-D profiles at the stored times, with a panel for each field in `labels`.

    `labels` maps a field's name to its axis label, and `what` begins the caption. If `marked`, the sources and the
    observations are drawn too.
    """
    grid, length = observer.domain, observer.units.length.text
    [axis] = grid.long_axes
    upright, times = axis == 2, [when(observer, time) for time, _ in history.pictures]
    sheet = Sheet(len(labels), 3 if upright else 2, 3.0 if upright else 2.0, gap=(0.8, 0.6), legend=times)
    ranking = np.argsort(observer.mesh.centres[:, axis])
    places, place_label = observer.mesh.centres[ranking, axis] / observer.length, f"{grid.names[axis]} ({length})"
    order = -1 if upright else 1
    for axes, (name, label) in zip(sheet.axes, labels.items(), strict=True):
        lines = [
            axes.plot(*(places, fields[name][ranking])[::order], **line_style(place))[0]
            for place, (_, fields) in enumerate(history.pictures)
        ]
        chart(axes, "", *(place_label, label)[::order])
        axes.margins(x=0.04 * upright, y=0.04 * (not upright))
        axes.locator_params(axis="x", nbins=5)
        _widen(axes, name, "x" if upright else "y")
        if marked:
            _mark(observer, axes, axis)
    sheet.legend(lines)
    stripes = f" Grey marks the {source_label(observer.case)}." * bool(marked and source_cells(observer.case).any())
    return sheet.picture("profiles", f"{what} along {grid.names[axis]}.{stripes}")


def series(
    observer: Observer, history: History, panels: Sequence[Panel], name: str, caption: str, from_zero: bool = True
) -> Picture:
    """Plot time series, with a panel for each of `panels`.

    A curve that is given as (observation, variable) is drawn with the band of its numerical error, if that is known.
    """
    names, times, accuracy = (
        list(dict.fromkeys(one for *_, curves in panels for one in curves)),
        history.times,
        history.accuracy,
    )
    sheet = Sheet(len(panels), 2, 1.9 if len(panels) > 2 else 2.2, left=0.8, legend=names)
    lines, banded = {}, False
    for axes, (title, label, curves) in zip(sheet.axes, panels, strict=True):
        tops = []
        for one, curve in curves.items():
            values = history.series(*curve) if isinstance(curve, tuple) else curve
            [lines[one]] = axes.plot(times, values, **line_style(names.index(one)))
            if accuracy.bands and isinstance(curve, tuple):
                draw_band(lines[one], errors := accuracy.band(*curve, times))
                tops.append(np.minimum(values + (0.0 if errors is None else errors), 1.5 * values.max()))
                banded = True
        chart(axes, title, observer.time_label, label)
        axes.set_xlim(0, times[-1])
        show_early_pulse(axes)
        if from_zero:
            scale_to(axes, [*(np.asarray(lines[one].get_ydata()) for one in curves), *tops])
        _widen(axes, next((curve[1] for curve in curves.values() if isinstance(curve, tuple)), ""))
    sheet.legend([lines[one] for one in names])
    return sheet.picture(name, caption + BANDS * banded)


def _plume_edge(observer: Observer, name: str, probe: PlumeProbe) -> str:
    """Return the text that gives a plume's species, threshold and origin in a caption."""
    level = number(probe.threshold / observer.concentration[probe.species])
    origin = f"{observer.domain.names[probe.axis]} = {number(probe.origin / observer.length, 8)}"
    return f"{name}: {probe.species} at {level} {unit_label(observer.units.concentration.text)}, from {origin}"


def time_series(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield the time series of the observations: concentrations, discharges, masses, plume lengths and water."""
    units, species, probes = observer.units, observer.dissolved, observer.case.probes
    points, planes, plumes = (
        [name for name, probe in probes.items() if isinstance(probe, kind)]
        for kind in (PointProbe | WellProbe, PlaneProbe, PlumeProbe)
    )

    def panels(names: list[str], label: str) -> list[Panel]:
        if len(species) == 1:
            return [(shorten(species[0]), label, {name: (name, species[0]) for name in names})]
        return [(shorten(name), label, {one: (name, one) for one in species}) for name in names]

    discharge = f"Discharge ({units.mass.text}{observer.per_time})"
    for names, label, caption in (
        (
            points,
            f"Concentration ({unit_label(units.concentration.text)})",
            "Dissolved concentrations at the observation points and in the wells.",
        ),
        (planes, discharge, "Mass discharge through the control planes, towards higher coordinates."),
    ):
        all_panels = panels(names, label) if names and species else []
        for first in range(0, min(len(all_panels), 3 * MOST_PANELS), MOST_PANELS):
            yield series(observer, history, all_panels[first : first + MOST_PANELS], "series", caption)
    if points and observer.solids:
        solids = [
            ("", species_label(observer, solid), {name: (name, solid) for name in points})
            for solid in observer.solids[:MOST_PANELS]
        ]
        yield series(observer, history, solids, "solids", "Solids at the observation points.")
    yield from _masses(observer, history)
    if plumes:
        lengths = {name: (name, "length") for name in plumes}
        edges = [_plume_edge(observer, name, probe) for name, probe in probes.items() if isinstance(probe, PlumeProbe)]
        yield series(
            observer,
            history,
            [("", f"Plume length ({units.length.text})", lengths)],
            "plume-length",
            f"Plume length below the water table ({'; '.join(edges)}).",
        )
    flow = observer.case.problem.flow
    wells = [name for name in points if isinstance(probes[name], WellProbe)]
    if wells and not flow.steady:
        labels = {"head": f"Head in the well ({units.length.text})", "water": f"Inflow (m³{observer.per_time})"}
        water = [("", label, {name: (name, key) for name in wells}) for key, label in labels.items()]
        yield series(observer, history, water, "wells", "The wells. Pumping is negative.", from_zero=False)
    surfaces = [name for name, probe in probes.items() if isinstance(probe, WeatherProbe)][:MOST_PANELS]
    if surfaces and not flow.steady:
        water = [(shorten(name), "Water (m³)", {key: (name, key) for key in (*GAUGES, "ponded")}) for name in surfaces]
        caption = "Rain, actual evaporation and runoff so far, and the water that stands on the ground."
        yield series(observer, history, water, "weather", caption, from_zero=False)
    points = [name for name in points if name not in wells]
    if points and not flow.steady:
        labels = {"head": f"Head ({units.length.text})"}
        if flow.richards:
            labels = {"pressure_head": f"Pressure head ({units.length.text})", "saturation": "Water saturation"}
        water = [("", label, {name: (name, key) for name in points}) for key, label in labels.items()]
        yield series(observer, history, water, "heads", "Water at the observation points.", from_zero=False)


def _masses(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield the time series of the mass in each observed region, and of the soil samples."""
    probes = {name: probe for name, probe in observer.case.probes.items() if isinstance(probe, MassProbe)}
    samples, units = [name for name, probe in probes.items() if probe.soil], observer.units
    panels: list[Panel] = []
    for name, species in product([name for name in probes if name not in samples], observer.mass):
        rows = [row for row in history.units if row[0] == name and row[1].rpartition(":")[2] == species]
        curves = {row[1].rpartition(":")[0] or "in all": row for row in rows}
        panels.append((shorten(f"{species} in {name}", 45), f"Mass ({unit_label(units.mass.text)})", curves))
    if panels:
        yield series(observer, history, panels[:MOST_PANELS], "masses", "The mass in each region, by phase.")
    if samples:
        label = f"Per dry mass ({unit_label(units.solid.text)})"
        panels = [(shorten(one), label, {name: (name, one) for name in samples}) for one in observer.mass]
        yield series(observer, history, panels[:MOST_PANELS], "soil", "The soil samples, with all phases together.")


def napl_charts(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield the charts of the NAPL's composition, its depletion, and its emission to water and to gas."""
    transport = observer.case.problem.transport
    if transport is None or transport.napl is None:
        return
    names, times = [transport.species[place].name for place in transport.napl.components], history.times
    moles = np.array([moment.napl for moment in history.moments])
    with np.errstate(invalid="ignore", divide="ignore"):  # a NAPL that is gone has no composition
        fractions, left = (
            moles / moles.sum(axis=1, keepdims=True),
            np.where(moles[0] > 0, 100 * moles / moles[0], np.nan),
        )
    panels = [
        ("Composition", "Mole fraction", dict(zip(names, fractions.T, strict=True))),
        ("Depletion", "Left in the NAPL (% of the start)", dict(zip(names, left.T, strict=True))),
    ]
    if transport.napl.mobile:  # a spill has no initial amount against which to measure depletion
        panels[1:] = []
    if len(names) > 1 or not transport.napl.mobile:
        yield series(observer, history, panels, "napl", "The NAPL as a whole, by component.")

    unit, sizes = observer.units.mass.text, np.array([observer.mass[name] for name in names])
    amounts = np.array([moment.emission[0] for moment in history.moments if moment.emission is not None]) / sizes
    sheet = Sheet(2, 2, max(2.2, 0.2 * len(names)), left=0.8, gap=(1.4, 0), legend=["to water", "to gas"])
    over_time, by_component = sheet.axes
    rows = np.arange(len(names))
    for path, colour in enumerate((WATER, GAS)):
        over_time.plot(times, amounts[:, path].sum(axis=1), color=colour)
        by_component.barh(rows + 0.38 * (path - 0.5), amounts[-1, path].clip(0), 0.38, color=colour)
    chart(over_time, "All components", observer.time_label, f"Emitted ({unit})")
    chart(by_component, f"By {when(observer, times[-1])}", f"Emitted ({unit})", "")
    by_component.set_yticks(rows, [shorten(name, 18) for name in names])
    by_component.invert_yaxis()
    by_component.grid(False, axis="y")
    scale_to(by_component, list(amounts[-1].clip(0).T), "x")
    sheet.legend(over_time.lines)
    totals = amounts[-1].sum(axis=1)
    split = (
        f": {totals[0] / totals.sum():.0%} to water and {totals[1] / totals.sum():.0%} to gas"
        if totals.sum() > 0
        else ""
    )
    meaning = "Emission to gas is what the soil gas holds or has passed to the atmosphere. Vapour degrades in water."
    yield sheet.picture("emission", f"Cumulative emission from the NAPL{split}. {meaning}")


def budget_charts(observer: Observer, history: History) -> Iterator[Picture]:
    """Yield the cumulative water budget, and a bar chart of the fate of each species' mass."""
    assert history.last is not None
    ledgers = dict(history.last.ledgers)
    water = ledgers.pop("water")
    ledgers = {name: ledger for name, ledger in ledgers.items() if name in observer.mass}
    if 0 < len(water.terms) <= MOST_PANELS and not observer.case.problem.flow.steady:
        gains = np.array([moment.water for moment in history.moments]).T
        curves = {term.partition(":")[2] or term: values for term, values in zip(water.terms, gains, strict=True)}
        caption = "Water that each boundary and well has brought in; negative where it has left."
        yield series(observer, history, [("", "Water gained (m³)", curves)], "water-budget", caption, from_zero=False)

    # A species' fate is its loss through each budget term, and the mass still stored in each phase but the NAPL.
    fates: dict[str, dict[str, float]] = {}
    for name, ledger in ledgers.items():
        losses = -(ledger.rates if history.last.time is None else ledger.gains)
        parts: dict[str, float] = {}
        for term, loss in zip(ledger.terms, losses, strict=True):
            label = term.replace("boundary:", "left by ").replace("source:", "taken by ")
            label = label.replace("well:", "pumped by ").replace("excavation:", "dug out in ")
            label = label.replace("roots:", "taken up by ").replace("material:", "replaced by ")
            label = label.replace("building:", "entered ")
            label = "reacted" if term.startswith("reaction:") else label
            parts[label] = parts.get(label, 0.0) + max(loss, 0.0)
        if history.last.time is not None:
            held = zip(ledger.phases, ledger.stored, strict=True)
            parts |= {PHASES.get(phase, f"in {phase}"): amount for phase, amount in held if phase != "napl"}
        if (total := sum(part for part in parts.values() if part > 0)) > 0:
            fates[name] = {label: 100 * part / total for label, part in parts.items() if part > 1e-4 * total}
    labels = list(dict.fromkeys(label for parts in fates.values() for label in parts))
    if 1 < len(labels) <= len(COLOURS):
        sheet = Sheet(1, 1, 0.35 + 0.2 * len(fates), left=1.3, legend=labels)
        [axes], start = sheet.axes, np.zeros(len(fates))
        for label, colour in zip(labels, COLOURS, strict=False):
            shares = np.array([parts.get(label, 0.0) for parts in fates.values()])
            axes.barh(range(len(fates)), shares, 0.7, start, color=colour)
            start += shares
        chart(axes, "", "Share (%)", "")
        axes.grid(False)
        axes.set(yticks=range(len(fates)), yticklabels=[shorten(name, 18) for name in fates], xlim=(0, 100))
        axes.invert_yaxis()
        sheet.legend(axes.containers)
        yield sheet.picture(
            "fate", f"Where each species has gone, {when(observer, history.last.time and history.times[-1])}."
        )
