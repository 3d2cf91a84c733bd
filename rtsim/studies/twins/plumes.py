"""The twins of a plume model: a depleting source if asked for, the cover if there is one, and the aquifer."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.screening.classic import HeldSource
from rtsim.case.screening.leaching import Leaching
from rtsim.case.screening.model import FARTHEST, Place, PlumeModel, Reading
from rtsim.engines.interface import Snapshot
from rtsim.mesh.grid import Grid
from rtsim.results.screening.profiles import Profile, extent
from rtsim.studies.twins.aquifer import AquiferTwin, Feed
from rtsim.studies.twins.bench import Bench, Estimate, Outcome
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.covers import cover_twin
from rtsim.studies.twins.flushing import depleting_source
from rtsim.studies.twins.layout import Layout
from rtsim.studies.twins.sampling import Piece, Sampler
from rtsim.studies.twins.writing import Tables

TRACE = 1e-4  # of a species' largest reading: accuracy is pursued down to this
LABELS = {"": "twin", "2d": "twin, 2-D", "3d": "twin, 3-D"}
IMAGE_NOTE = (
    "The screening model sinks its plume by an image, and this twin has no recharge. So an observation is split into "
    "the depths of its two images, and the comparison takes their mean, with the weights in their names."
)


def plume_twins(bench: Bench, model: PlumeModel, request: Request, feeds: dict[frozenset[str], Feed]) -> Findings:
    """`feeds` keeps what the twins above the aquifer gave, for those drops that leave them alone."""
    findings, above = Findings(), request.drops & {"source", "spacing"}
    if above not in feeds:
        upper = replace(request, drops=above)
        feeds[above] = depleting_source(bench, model) if "source" in above else Feed()
        if isinstance(model, Leaching):
            feeds[above] = cover_twin(bench, model, upper, feeds[above], findings)
    # Each value is compared with the twin of the solution that governs it; both are shown where nothing is dropped.
    wanted: dict[str, list[Reading]] = {}
    names = {place.name for place in request.places}
    for reading in request.readings:
        if reading.name in names and (reading.judged or not request.drops):
            solution = reading.solution or model.solutions[0]
            wanted.setdefault("3d" if "aquifer" in request.drops and solution else solution, []).append(reading)
    for solution in (one for one in model.solutions if one in wanted or not request.drops):
        _Aquifer(bench, model, request, solution, wanted.get(solution, []), feeds[above]).solve(findings)
    return findings


def _folded(bottom: float, top: float, thickness: float) -> Iterator[tuple[float, float, float]]:
    """A range of z, mirrored at the top and at any base until it is inside: each part's share, bottom and top."""

    def inside(z: float) -> float:
        return -abs(z) if thickness == math.inf else -abs((z + thickness) % (2 * thickness) - thickness)

    if top == bottom:
        yield 1.0, inside(top), inside(top)
        return
    walls = [0.0] if thickness == math.inf else thickness * np.arange(math.ceil(bottom / thickness), top / thickness)
    breaks = [bottom, *(wall for wall in walls if bottom < wall < top), top]
    for low, high in zip(breaks, breaks[1:], strict=False):
        if high - low > 1e-9 * (top - bottom):
            yield (high - low) / (top - bottom), min(inside(low), inside(high)), max(inside(low), inside(high))


class _Aquifer:
    def __init__(self, bench: Bench, model: PlumeModel, request: Request, solution: str, readings: list[Reading], feed: Feed) -> None:
        self.bench, self.model, self.request, self.solution, self.readings, self.feed = bench, model, request, solution, readings, feed
        drops, aquifer = request.drops, model.ground.aquifer
        self.places = [place for place in request.places if any(one.name == place.name for one in readings)]
        self.points, self.planes, self.plumes = ([one for one in self.places if one.kind == kind] for kind in ("point", "plane", "plume"))
        self.dimensions = 2 if solution == "2d" else model.dimensions
        if isinstance(model, HeldSource) and self.dimensions == 3 and not model.spreading[2] and "recharge" not in drops:
            self.dimensions = 2
        baseless = (solution == "3d" or model.name == "domenico") and self.dimensions == 3 and "aquifer" not in drops
        unbounded = self.dimensions == 3 and model.name in ("point", "slug")
        self.thickness = math.inf if baseless or unbounded else float(aquifer.thickness)
        self.imaged = solution == "3d" and bool(aquifer.recharge) and "recharge" not in drops
        mixture = bench.case.mixture
        self.peaks = "source" in drops and not model.times  # a steady value is compared with the highest in time
        self.times = [mixture.end] if self.peaks and mixture else sorted({*model.times, *(one.time for one in readings if one.time)})
        self.lines = [one for one in request.profiles if one.points is not None and not self.peaks and (one.axis != "z" or solution != "2d")]

    def solve(self, findings: Findings) -> None:
        model, request, aquifer = self.model, self.request, self.model.ground.aquifer
        low, far = extent(model, request.places, request.readings)
        tips = {place.name: place.x + max(one.value for one in self.readings if one.name == place.name) for place in self.plumes}
        name = "aquifer" + f"_{self.solution}" * bool(self.solution) + request.suffix
        purpose = f"the aquifer in {self.dimensions}-D{request.changes}"
        sinks = self.dimensions == 3 and (self.imaged or "recharge" in request.drops)
        sinking = float(aquifer.recharge / (aquifer.porosity * aquifer.velocity)) * sinks
        for _ in range(5):
            places = [one._replace(x=min(max(tips[one.name], far / 20), far), z=model.core) if one in self.plumes else one for one in self.places]
            layout = Layout(model, self.dimensions, places, low, far, self.thickness, sinking, bool(self.times))
            self.twin = AquiferTwin(self.bench.pen, layout, self.feed, request.drops, self.times)
            try:
                notes = IMAGE_NOTE * (self.imaged and bool(self.points))
                estimate = self.bench.refine(name, purpose, self._tables, self._read, notes)
                break
            except _TooShort as short:
                far, tips[short.name] = min(4 * far, FARTHEST), 2 * far
                self.last_try = far >= FARTHEST or _ == 3
        findings.add(self.readings, estimate, name, self.feed.error)
        self._draw(findings, estimate)

    last_try = False

    def _pieces(self, x: float, y: float, z: float, screen: float) -> list[Piece]:
        model, axis = self.model, self.twin.z
        bottom, top, middle = z - screen / 2, z + screen / 2, (axis.start + axis.end) / 2
        if self.dimensions < 3:
            share = 1.0
            if model.dimensions == 3 and isinstance(model, HeldSource):  # only the source's layer has a plume
                mirrored = axis.end or math.inf
                share = (np.sign(z - axis.start) + np.sign(mirrored - z)) / 2
                share = max(min(top, axis.end) - max(bottom, axis.start), 0.0) / screen if screen else share
            return [(float(share), x, y * (self.dimensions > 1), middle, middle)]
        if not self.imaged:
            return [(1.0, x, y, bottom, top)]
        assert isinstance(model, Leaching)
        sunk = float(model.sunk(x))
        shifts = {-sunk, sunk}
        parts = (part for shift in sorted(shifts) for part in _folded(bottom + shift, top + shift, self.thickness))
        return [(share / len(shifts), x, y, low, high) for share, low, high in parts]

    def _tables(self, level: int) -> Tables:
        pen, observations = self.bench.pen, {}
        whole = self.twin.layout.whole
        for place in (place for place in self.bench.case.places if place in self.places or (place.kind == "plane" and whole)):
            if place.kind == "plane":
                observations[place.name] = {"plane": {"x": pen.at(place.x)[0]}}
            elif place.kind == "plume":
                threshold = pen.value(place.threshold, "concentration", place.species)
                observations[place.name] = {"plume": pen.names[place.species], "threshold": threshold, "from": {"x": pen.at(max(place.x, self.twin.x.start))[0]}}
            else:
                pieces = self._pieces(place.x, place.y, place.z, place.screen)
                for number, (share, x, y, bottom, top) in enumerate(pieces, 1):
                    at = dict(zip("xyz", pen.at(x, y, max(top, self.twin.z.start)), strict=True))
                    screen = {"screen": pen.at(max(bottom, self.twin.z.start), top)} if top > max(bottom, self.twin.z.start) else {}
                    label = place.name if len(pieces) == 1 and share == 1 else f"{place.name} ({number}, weight {share:.4g})"
                    observations[label] = {"at": {axis: at[axis] for axis in "xyz"[: 3 - len(screen)]}, **screen}
        return self.twin.tables(level) | ({"observations": observations} if observations else {})

    def _read(self, case: NumericalCase, run: Iterator[Snapshot]) -> Outcome:
        grid, names, model = case.site.grid, self.model.names, self.model
        pieces = [self._pieces(one.x, one.y, one.z, one.screen) for one in self.points]
        sampler, outputs = Sampler(grid, names, pieces, [one.x for one in self.planes]), case.problem.outputs
        times, rows = [], []
        for snapshot in run:
            tips = [[self._tip(grid, snapshot, one) for one in self.plumes]] * len(names)
            rows.append(np.hstack([model.capped(sampler.points(snapshot)), sampler.planes(snapshot), tips]))
            times.append(snapshot.time or 0.0)
            if not outputs or snapshot.time == outputs[-1]:
                lines = {one.name: self._line(grid, snapshot, one) for one in self.lines}
        history = np.array(rows)  # by time, species and place
        columns = {place.name: at for at, place in enumerate([*self.points, *self.planes, *self.plumes])}
        values = []
        for one in self.readings:
            series = history[:, one.species or 0, columns[one.name]]
            values.append(series.max() if self.peaks else np.interp(one.time or 0.0, times, series))
        kinds = [(one.kind, one.species) for one in self.readings]
        largest = {kind: max(abs(value) for own, value in zip(kinds, values, strict=True) if own == kind) for kind in kinds}
        return Outcome(np.array(values), TRACE * np.array([largest[kind] for kind in kinds]), (lines, np.array(times), history))

    def _line(self, grid: Grid, snapshot: Snapshot, profile: Profile) -> Array:
        assert profile.points is not None
        sampler = Sampler(grid, self.model.names, [self._pieces(*point) for point in profile.points.T])
        return self.model.capped(sampler.points(snapshot))

    def _tip(self, grid: Grid, snapshot: Snapshot, place: Place) -> float:
        """The plume's length, from the highest concentration in each section."""
        (x, _, z), model = grid.centres, self.model
        section = grid.block(snapshot.solutes[model.names[place.species]].concentration).max(axis=1)
        if self.imaged and isinstance(model, Leaching):
            for row, (sunk, levels) in enumerate(zip(model.sunk(x), model.crests("3d", x), strict=True)):
                images = [[next(_folded(one, one, self.thickness))[1] for one in levels + shift] for shift in (-sunk, sunk)]
                section[row] = np.interp(images, z, section[row]).mean(axis=0).max()
        crest = np.minimum(section.max(axis=1), model.ceiling[place.species])
        over = np.flatnonzero(crest >= place.threshold)
        if len(over) == 0:
            return 0.0
        if (last := over[-1]) == len(x) - 1:
            if not self.last_try:
                raise _TooShort(place.name)
            self.bench.warnings.append(f"The plume {place.name} reaches the end of its twin, so it is longer than shown.")
            return float(grid.edges[0][-1] - place.x)
        return max(float(np.interp(place.threshold, crest[[last + 1, last]], x[[last + 1, last]])) - place.x, 0.0)

    def _draw(self, findings: Findings, estimate: Estimate) -> None:
        lines, times, history = estimate.extra
        request = self.request
        label, role = (request.label, "dropped") if request.drops else (LABELS[self.solution], "twin")
        label += f", {self.dimensions}-D" * bool(request.drops and self.solution)
        for profile in self.lines:
            findings.draw(profile.name, label, profile.curves[0].positions, lines[profile.name], role)
        for column, place in enumerate(self.points if self.times else ()):
            findings.draw(f"history:{place.name}", label, times, history[:, :, column].T, role)


class _TooShort(Exception):
    """A plume reaches the end of its grid."""

    def __init__(self, name: str) -> None:
        self.name = name
