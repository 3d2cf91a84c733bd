"""The twin of a stream: a channel with a porosity of 1, with mixing as dispersion and volatilisation as decay."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.receptors.solutes import Track
from rtsim.case.receptors.stream import Stream, UnitResponses
from rtsim.case.screening.drops import identity
from rtsim.engines.interface import Snapshot
from rtsim.receptors.channel import ZONE_WIDTHS
from rtsim.screening.base.model import Place
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import GridResult, TwinRunner
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.writing import CaseWriter, Tables, diffusion, unique

NOTE = "The stream is ground with a porosity of 1. Its dispersion is the mixing, and its decay the volatilisation."
SHARP = 12  # with up to this many seepages, their ends get very fine cells


@dataclass(frozen=True, eq=False)
class StreamTwin:
    """The steady, linear twin of a stream.

    Each origin of seepage has species of its own, so the results of one run can be scaled to the loads at any time.
    """

    stream: Stream
    places: list[Place]
    groups: Array  # by origin and seepage: 1 where the seepage comes from that origin
    peaks: Array  # the highest loads, with which the twin is run, by species and seepage
    names: list[str]  # of the twin's species: one for each species of the case and, within that, each origin
    survey: UnitResponses | None = None  # once solved: the concentration that each origin adds along the stream
    gauges: Array | None = None  # once solved: what each origin adds, by species, origin and place

    def tracks(self, loads: Array) -> list[Track]:
        """Return the stream's results over time, by superposition, for `loads` by time, species and seepage."""
        assert self.survey is not None and self.gauges is not None
        totals = self.peaks @ self.groups.T
        weights = loads @ self.groups.T / np.where(totals > 0, totals, np.inf)
        observed = self.stream.observe(self.places, weights, self.gauges, self.survey)
        return [*observed, *self.stream.tracks(loads, self.survey, weights)]

    def along(self, x: Array, lane: int) -> Array:
        """Return the concentrations at the highest loads, by species and x. `lane` is 0 or −1 for the two banks."""
        assert self.survey is not None
        own = self.survey.responses[..., lane].sum(axis=1)
        return np.array([np.interp(x, self.survey.x, one) for one in own]) + self.stream.background[:, None]

    def read(self, case: NumericalCase, snapshot: Snapshot) -> "StreamTwin":
        """Return a copy of the twin with `survey` and `gauges` read from a solution, less the background."""
        stream, grid, shape = self.stream, case.site.grid, (len(self.stream.names), len(self.groups))
        fields = np.array([grid.block(snapshot.solutes[name].concentration)[..., 0] for name in self.names])
        x = stream.survey.x[(grid.centres[0][0] <= stream.survey.x) & (stream.survey.x <= grid.centres[0][-1])]
        fields = make_interp_spline(grid.centres[0], fields, 1, axis=1)(x).reshape(*shape, len(x), -1)
        gauges, base = np.zeros((len(self.names), len(self.places))), stream.background.repeat(shape[1])[:, None]
        points, planes = ([at for at, one in enumerate(self.places) if one.kind == kind] for kind in ("point", "plane"))
        rows = [[(1.0, self.places[at].x, self.places[at].y, 0.0, 0.0)] for at in points]
        sampler = Sampler(grid, self.names, rows, [self.places[at].x for at in planes])
        gauges[:, points] = sampler.points(snapshot) - base
        gauges[:, planes] = sampler.planes(snapshot) - base * stream.channel.discharge
        survey = UnitResponses(x, np.maximum(fields - stream.background[:, None, None, None], 0.0))
        return replace(self, survey=survey, gauges=gauges.reshape(*shape, -1))


def solve_stream(
    bench: TwinRunner, stream: Stream, places: list[Place], loads: Array, far: float, name: str
) -> tuple[StreamTwin, list[Array]]:
    """Refine the twin of a stream. Return it as solved on its finest grid, and the absolute errors of its tracks.

    `loads` are by time, species and seepage. The grid reaches well beyond x = `far`.
    """
    origins = list(dict.fromkeys(inlet.origin for inlet in stream.inlets))
    groups, names = np.zeros((len(origins), len(stream.seepages))), list[str]()
    for inlet in stream.inlets:
        groups[origins.index(inlet.origin), inlet.pieces] = 1.0
    for species in stream.names:
        for number in range(1, len(origins) + 1):
            names.append(unique(f"{species}_{number}", names) if origins[1:] else species)
    twin = StreamTwin(stream, places, groups, loads.max(axis=0), names)
    x, y = _axes(stream, places, far)

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        [snapshot] = run
        solved = twin.read(case, snapshot)
        tracks = solved.tracks(loads)
        values = np.array([np.nan_to_num(one.values) * one.judged for one in tracks])
        largest = {one.kind: np.abs(values[[other.kind == one.kind for other in tracks]]).max() for one in tracks}
        return GridResult(values.ravel(), np.repeat([1e-3 * largest[one.kind] for one in tracks], len(loads)), solved)

    notes = NOTE + " Each origin of seepage has its own species, at its highest load." * (len(origins) > 1)
    estimate = bench.refine(name, "the stream", lambda level: _tables(bench.pen, twin, x, y, level), read, notes)
    return estimate.extra, list(estimate.errors.reshape(-1, len(loads)))


def _axes(stream: Stream, places: list[Place], far: float) -> tuple[Axis, Axis]:
    """Return the axes along and across the stream, with fine cells at the seepages and the places."""
    channel, seepages = stream.channel, stream.seepages
    edges = sorted({end for one in seepages for end in one[:2]})
    zone = max(edges[-1] + ZONE_WIDTHS * channel.width, edges[-1] + channel.mixing_length)
    far = max(zone, far, *(place.x for place in places))
    margin = rounded(15 * channel.back_mixing + channel.width)
    low = min(edges[0], min((place.x for place in places), default=np.inf)) - margin
    high = edges[-1] + rounded(1.5 * (far - edges[-1]) + margin)
    # What sets the finest cells: a seepage's length, or the distance from a point source to where it is observed.
    distances = [
        np.hypot(place.x - one.start, place.y - one.near) for place in places for one in seepages if not one.length
    ]
    scale = min(filter(None, [ZONE_WIDTHS * channel.width, *(one.length for one in seepages), *distances]))
    fading = channel.velocity / max(stream.rates.max(), 1e-30)
    foci = [Focus(edge, edge, scale / (600 if len(seepages) <= SHARP else 20)) for edge in edges]
    foci += [Focus(one.start, one.end, one.length / (12 if one.gaussian else 4)) for one in seepages if one.length]
    foci += [Focus(place.x, place.x, max(np.abs(place.x - np.array(edges)).min(), scale / 100) / 5) for place in places]
    foci += [Focus(edges[0], far, max(fading / 2, (far - edges[0]) / 30))]
    x = Axis.graded([low, *edges, high], foci, 120 + 3 * len(edges))
    if channel.mixed:
        return x, Axis.single(0.0, channel.width)
    spread = min(np.sqrt(channel.across * scale / channel.velocity), channel.width)
    sides = {side for one in seepages for side in (one.near, one.far)}
    foci = [Focus(one.near, one.far, spread / 60 if one.near == one.far else channel.width / 8) for one in seepages]
    foci += [Focus(0, channel.width, channel.width / 5), *(Focus(side, side, spread / 4) for side in sides)]
    return x, Axis.graded(sorted({0.0, channel.width, *sides}), foci, 60)


def _around(edges: Array, low: float, high: float) -> tuple[float, float]:
    """Return the range from `low` to `high`; or, if it is a single point, the extent of the cells that touch it."""
    at = int(np.abs(edges - low).argmin())
    return (low, high) if high > low else (edges[max(at - 1, 0)], edges[min(at + 1, len(edges) - 1)])


def _tables(pen: CaseWriter, twin: StreamTwin, x: Axis, y: Axis, level: int) -> Tables:
    """Return the tables of the stream's twin at a level of refinement."""
    stream, channel, count = twin.stream, twin.stream.channel, len(twin.groups)
    owners = {name: at // count for at, name in enumerate(twin.names)}
    regions, sources = {}, {}
    for number, (seepage, loads) in enumerate(zip(stream.seepages, twin.peaks.T, strict=True)):
        own = twin.names[int(twin.groups[:, number].argmax()) :: count]
        along = _around(x.edges(level), seepage.start, seepage.end)
        across = (0.0, channel.width) if channel.mixed else _around(y.edges(level), seepage.near, seepage.far)
        label = f"seepage_{number + 1}"
        regions[label] = {"x": pen.at(*along), "y": pen.at(*across)}
        rates = {name: pen.value(load, "discharge", owners[name]) for name, load in zip(own, loads, strict=True)}
        sources[label] = {"region": label, "mass_rate": rates}
        if seepage.gaussian:
            places = np.linspace(seepage.start, seepage.end, 201)
            strengths = np.exp(-(((places - seepage.middle) / (seepage.length / 6)) ** 2) / 2).round(6)
            sources[label]["pattern"] = {"x": pen.at(*places), "y": [0.0], "strengths": [strengths.tolist()]}
    inflow: Tables = {"side": "xmin", "rate": pen.value(channel.discharge, "flow")}
    if stream.background.any():
        inflow["concentration"] = {
            name: pen.value(stream.background[at], "concentration", at) for name, at in owners.items()
        }
        lost = stream.background * stream.rates * (x.end - x.start) * channel.width * channel.depth
        regions["all"] = {}
        sources["background"] = {
            "region": "all",
            "mass_rate": {name: pen.value(lost[at], "discharge", at) for name, at in owners.items()},
        }
    sideways = 0.0 if channel.mixed else channel.across / channel.velocity
    return {
        "grid": pen.grid(level, x=x, y=y, z=Axis.single(-channel.depth, 0.0)),
        "regions": regions,
        "materials": {
            "water": pen.material(
                1.0, False, 1e4 * channel.velocity, longitudinal=channel.back_mixing, horizontal=sideways
            )
        },
        "flow": {"model": "saturated", "steady": True},
        **diffusion(0.0),
        "boundaries": {"upstream": inflow, "downstream": {"side": "xmax", "head": "0 m"}},
        "species": {
            name: identity(pen.case.keys, stream.names[at]) | {"decay": pen.value(stream.rates[at], "rate")}
            for name, at in owners.items()
        },
        "sources": sources,
        "observations": {
            one.name: {"plane": {"x": pen.at(one.x)[0]}}
            if one.kind == "plane"
            else {"at": dict(zip("xy", pen.at(one.x, one.y), strict=True))}
            for one in stream.places
            if one.kind != "plume"
        },
    }
