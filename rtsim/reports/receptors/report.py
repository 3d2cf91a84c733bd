"""The sections on the stream, the ecosystem, the buildings and the risk, for the report of any case."""

from collections.abc import Iterator

import numpy as np

from rtsim.case.receptors.risk import Risk
from rtsim.case.receptors.stream import Stream
from rtsim.reports.drawing import number, unit_label, with_error
from rtsim.reports.layout import Item, Listing, cell
from rtsim.reports.receptors import buildings, ecosystem, risk_figures, stream_figures
from rtsim.reports.receptors.overview import MEASURES, described
from rtsim.reports.review.decision import REFINE
from rtsim.results.receptors.log import ReceptorLog

ROWS = {
    ("stream:load", ""): "Load",
    ("stream:maximum", ""): "Highest concentration",
    ("stream:maximum", ":x"): "Highest at x",
    ("stream:mixed", ""): "Fully mixed, with no volatilisation",
    ("stream:mixed", ":x"): "Mixed from x",
    ("stream:mixing_zone", ""): "Highest outside the mixing zone",
    ("stream:mixing_zone", ":x"): "That zone ends at x",
    ("stream:over_standard", ":length"): "Length over the standard",
    ("stream:over_standard", ":first"): "From x",
    ("stream:over_standard", ":last"): "To x",
}


def sections(log: ReceptorLog) -> dict[str, list[Item]]:
    """Return the items of each receptor's section, by heading. Call it inside `house_style()`."""
    stream, risk = log.receptors.stream, log.receptors.risk
    return {
        "The stream": list(_stream(log, stream)) if stream else [],
        "The ecosystem": list(ecosystem.section(log)),
        "Vapour intrusion, by Johnson and Ettinger's model": list(buildings.section(log)),
        "Risk": list(_risk(log, risk)) if risk else [],
    }


def _stream(log: ReceptorLog, stream: Stream) -> Iterator[Item]:
    """Yield the tables and figures of the section on the stream."""
    scales = log.scales
    rows = []
    for (name, part), label in ROWS.items():
        tracks = [log.tracks.get((name, species + part)) for species in stream.names]
        if known := next(filter(None, tracks), None):
            values = [
                log.then(log.worst(species), name, species + part) / scales.size(known.kind, at)
                for at, species in enumerate(stream.names)
            ]
            rows.append(
                [label, cell(scales.unit(known.kind), unit=True), *(number(one, 5 if part else 4) for one in values)]
            )
    standards = map(number, scales.by_species("concentration", stream.standard))
    rows += [["Standard", unit_label(scales.unit("concentration")), *standards]] * bool(
        np.isfinite(stream.standard).any()
    )
    times = [cell(scales.time(log.worst(name).time)) for name in stream.names]
    rows += [["Time", scales.unit("time"), *times]] * (not log.steady)
    yield Listing(
        "Each species" + ", when it is at its highest" * (not log.steady), ["", "Unit", *stream.names], rows, 2
    )
    yield from stream_figures.figures(log, stream)
    observed = [
        [
            name,
            variable,
            cell(scales.unit(track.kind), unit=True),
            with_error(peak, log.accuracy.of_peak(name, variable)),
            number(log.course(name, variable)[1][-1]),
        ]
        for (name, variable), track in log.tracks.items()
        if name in {place.name for place in stream.places} and ":" not in variable
        for peak in [log.peaks[name, variable].value / scales.size(track.kind, track.species)]
    ]
    header = ["Observation", "Variable", "Unit", *(["Value"] if log.steady else ["Highest", "At the end"])]
    yield Listing("Observed in the stream", header, [row[: len(header)] for row in observed], 3)
    yield from _fitted(log, stream)
    pairs = [[label, unit_label(text)] for label, text in described(log.receptors)["Stream"]]
    yield Listing("Values derived from the case", ["", "Value"], pairs, 2)


def _fitted(log: ReceptorLog, stream: Stream) -> Iterator[Listing]:
    """Yield the tables of the loads that were fitted to stream samples, and of the samples beside the model."""
    if (fitted := stream.fitted) is None:
        return
    scales, rows = log.scales, []
    for species, at in np.argwhere(~np.isnan(fitted.best)).tolist():
        ends = [number(x / scales.length, 6) for x in fitted.seepages[at][:2]] if at < len(fitted.seepages) else []
        loads = (one[species, at] / scales.size("discharge", species) for one in (fitted.best, fitted.low, fitted.high))
        rows.append([stream.names[species], " to ".join(ends) or "all", *(number(load, 3) for load in loads)])
    header = ["Species", f"x ({scales.unit('length')})", "Load", "At least", "At most"]
    yield Listing(
        f"The seepage from the samples ({unit_label(scales.unit('discharge'))}), with 95% limits", header, rows, 2
    )
    rows = [
        [one.name, one.variable, "< " * (one.relation == "<") + number(one.measured), number(one.modelled)]
        for one in log.pairs()
    ]
    header = ["Sample", "Species", "Measured", "Modelled"]
    yield Listing(f"The samples ({unit_label(scales.unit('concentration'))})", header, rows, 2)


def _contributions(log: ReceptorLog) -> Listing:
    """Return the parts of each measure at its own peak, since a cancer risk and a hazard index may peak apart."""
    peaks, rows = {(one.receptor, name, peak.time): peak for one, name, peak in log.exposures()}, []
    for (receptor, name, time), peak in peaks.items():
        where = name if time is None else f"{name}, at {cell(log.scales.time(time))}"
        rows += [
            [receptor, where, species, pathway, unit_label(unit), number(level), *(number(one, 3) for one in values)]
            for species, pathway, level, unit, values in log.parts(receptor, name, peak.assessment, peak.at)
        ]
    header = ["Who", "Where" if log.steady else f"Where and when ({log.scales.unit('time')})", "Species", "Pathway"]
    header += ["Unit", "Concentration", "Dose", "Lifetime dose", "Risk", "Hazard", "Quotient"]
    return Listing("By species and pathway. Doses are in mg/(kg·day)", header, rows, 5)


def _risk(log: ReceptorLog, risk: Risk) -> Iterator[Item]:
    """Yield the section on risk: the verdicts, a figure, the contributions and the allowable concentrations."""
    scales, exposures, timed = log.scales, list(log.exposures()), not log.steady
    rows = [
        [
            measure.receptor,
            name,
            MEASURES[measure.kind],
            REFINE if verdict.get("undecided") else "meets it" if verdict["met"] else "over it",
            number(measure.target),
            with_error(peak.value, log.accuracy.of_peak(name, measure.variable), 3),
            *([cell(scales.time(peak.time))] * timed),
        ]
        for measure, name, peak in exposures
        for verdict in [log.verdict(name, measure.variable, peak.value, measure.target)]
    ]
    header = ["Who", "Where", "Measure", "Verdict", "Target", "Highest", *[f"Time ({scales.unit('time')})"] * timed]
    yield Listing(
        "Against the targets", header, rows, 4, frozenset(at for at, row in enumerate(rows) if row[3] != "meets it")
    )
    yield risk_figures.over_time(log) if timed else risk_figures.bars(log)

    yield _contributions(log)

    rows = [
        [
            one.name.partition(":")[2],
            species,
            pathway or "all from the water",
            unit_label(scales.unit(one.kind)),
            number(scales.shown(one), 3),
        ]
        for one in risk.allowable()
        for species, _, pathway in [one.variable.partition(":")]
    ]
    caption = "Allowable concentrations: each meets the targets if the species is alone"
    yield Listing(caption, ["Who", "Species", "Pathway", "Unit", "Allowable"], rows, 4)
