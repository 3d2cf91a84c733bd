"""The twins of a plume model: a depleting source if asked for, the cover if there is one, and the aquifer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.mesh.grid import Grid
from rtsim.screening.base.model import FARTHEST, Place, Reading
from rtsim.screening.base.plume import PlumeModel
from rtsim.screening.base.profiles import Profile
from rtsim.screening.leaching.model import Leaching
from rtsim.screening.plumes.held import SpecifiedConcentration
from rtsim.studies.twins.aquifer import AquiferInput, AquiferTwin
from rtsim.studies.twins.bench import TRACE, Estimate, GridResult, TwinRunner
from rtsim.studies.twins.clay import clay_twin
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.flushing import depleting_source
from rtsim.studies.twins.gauges import IMAGE_NOTE, Gauges
from rtsim.studies.twins.histories import History
from rtsim.studies.twins.layout import Layout
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.soil import covered_twin, vadose_twin
from rtsim.studies.twins.writing import Tables

MOST_WIDENINGS = 4  # how often the grid may be lengthened to hold a plume
MOST_STOPS = 30  # with more times than this to report, values are interpolated between the steps
LABELS = {"": "twin", "2d": "twin, 2-D", "3d": "twin, 3-D"}


def plume_twins(
    bench: TwinRunner, model: PlumeModel, request: Request, feeds: dict[frozenset[str], AquiferInput]
) -> Findings:
    """Solve the twins of a plume model, from its source to its aquifer, and return their findings.

    `feeds` caches the results of the twins of the source and the cover, by the dropped assumptions that affect them.
    """
    findings, above = Findings(), request.drops & {"source", "spacing"}
    if above not in feeds:
        feeds[above] = _feed(bench, model, replace(request, drops=above), findings)
    wanted: dict[str, list[Reading]] = {}
    names = {place.name for place in request.places}
    for reading in request.readings:
        if reading.name in names and (reading.judged or not request.drops):
            for solution in _solutions(model, reading, request.drops):
                wanted.setdefault(solution, []).append(reading)
    for solution in model.solutions:
        if solution in wanted or not request.drops:
            _Aquifer(bench, model, request, solution, wanted.get(solution, []), feeds[above]).solve(findings)
    return findings


def _solutions(model: PlumeModel, reading: Reading, drops: frozenset[str]) -> tuple[str, ...]:
    """Return the solutions, such as "2d" and "3d", whose twins must be solved for a reading.

    Of two solutions the larger governs, and a dropped assumption in the aquifer can change which one that is. For
    a plume's length, so can one that changes what reaches the aquifer.
    """
    if "aquifer" in drops:
        return model.solutions[-1:]
    if drops & {"recharge", "decay"} or (drops & {"source", "spacing"} and reading.kind == "length"):
        return model.solutions
    return (reading.solution or model.solutions[0],)


def _feed(bench: TwinRunner, model: PlumeModel, request: Request, findings: Findings) -> AquiferInput:
    """Solve the twins of a depleting source and of the cover, where needed, and return their input to the aquifer."""
    source = depleting_source(bench, model) if "source" in request.drops else AquiferInput()
    if not isinstance(model, Leaching):
        return source
    source = AquiferInput(
        model.source, history=source.history and source.history.scaled(model.source), error=source.error
    )
    if model.spreads_in_cover:
        return (vadose_twin if model.name == "vadose" else covered_twin)(bench, model, request, findings)
    return source if model.name == "direct" else clay_twin(bench, model, request, source, findings)


class _TooShort(Exception):
    """A plume reaches the end of the grid. The argument is the name of its observation."""


@dataclass(frozen=True, eq=False)
class _Aquifer:
    """The aquifer's twin for one of the model's solutions, with the `readings` that it must reproduce."""

    bench: TwinRunner
    model: PlumeModel
    request: Request
    solution: str
    readings: list[Reading]
    feed: AquiferInput

    @cached_property
    def places(self) -> list[Place]:
        """The places that have readings: points first, then planes, then plumes."""
        names, kinds = {one.name for one in self.readings}, ("point", "plane", "plume")
        return [place for kind in kinds for place in self.request.places if place.kind == kind and place.name in names]

    def of_kind(self, kind: str) -> list[Place]:
        return [place for place in self.places if place.kind == kind]

    @property
    def dimensions(self) -> int:
        model = self.model
        layered = (
            isinstance(model, SpecifiedConcentration)
            and not model.spreading[2]
            and "recharge" not in self.request.drops
        )
        return min(model.dimensions, 2 if self.solution == "2d" or layered else 3)

    @property
    def thickness(self) -> float:
        """The thickness of the twin's aquifer, which is infinite where the formula assumes no base."""
        baseless = (self.solution == "3d" or self.model.name == "domenico") and "aquifer" not in self.request.drops
        return math.inf if baseless and self.dimensions == 3 else self.model.ground.aquifer.thickness

    @property
    def peaks(self) -> bool:
        """Whether the screening values are steady and are compared with the twin's peaks, as its source depletes."""
        return "source" in self.request.drops and not self.model.times

    @property
    def times(self) -> list[float]:
        """The twin's output times [s]; empty if it is steady."""
        if self.peaks and self.bench.case.mixture:
            return [self.bench.case.mixture.end]
        wanted = sorted({*self.model.times, *(one.time for one in self.readings if one.time)})
        return wanted if len(wanted) <= MOST_STOPS else self.model.times

    @property
    def lines(self) -> list[Profile]:
        """The profiles in space for which this twin gives a curve."""
        steady = [one for one in self.request.profiles if one.points is not None and not self.peaks]
        return [one for one in steady if one.axis != "z" or self.solution != "2d"]

    def solve(self, findings: Findings) -> None:
        """Refine the twin, and add its values and curves to `findings`."""
        request = self.request
        name = "aquifer" + f"_{self.solution}" * bool(self.solution) + request.suffix
        purpose = f"the aquifer in {self.dimensions}-D{request.changes}"
        low, far = self.model.extent(request.places, request.readings)
        tips = {
            one.name: one.x + max(own.value for own in self.readings if own.name == one.name)
            for one in self.of_kind("plume")
        }
        # A dropped assumption can make a plume far longer than the screening model's, so lengthen the grid as needed.
        for attempt in range(MOST_WIDENINGS + 1):
            gauges = self._gauges(low, far, tips)
            read = partial(self._read, gauges, attempt < MOST_WIDENINGS and far < FARTHEST)
            try:
                notes = IMAGE_NOTE * (gauges.imaged and bool(self.of_kind("point")))
                estimate = self.bench.refine(name, purpose, partial(self._tables, gauges), read, notes)
                break
            except _TooShort as short:
                far, tips[str(short)] = min(4 * far, FARTHEST), 2 * far
        findings.add(self.readings, estimate, name, self.feed.error, estimate.extra[2])
        self._draw(findings, estimate)

    def _gauges(self, low: float, far: float, tips: dict[str, float]) -> Gauges:
        """Lay out the twin from x = `low` to `far`, and return its gauges. `tips` has the x of each plume's tip."""
        model, aquifer, real = self.model, self.model.ground.aquifer, "recharge" in self.request.drops
        imaged = self.solution == "3d" and bool(aquifer.recharge) and not real
        sinking = aquifer.recharge / (aquifer.porosity * aquifer.velocity) * (imaged or real)
        places = [one for one in self.places if one.kind != "plume" and one.x > model.starts_at]
        for plume in self.of_kind("plume"):
            x = float(np.clip(1.2 * tips[plume.name], far / 20, far))
            places.append(plume._replace(x=x, z=model.core - sinking * x))
        layout = Layout(model, self.dimensions, places, low, far, self.thickness, sinking, real, bool(self.times))
        return Gauges(AquiferTwin(self.bench.pen, layout, self.feed, self.request.drops, self.times), imaged)

    def _tables(self, gauges: Gauges, level: int) -> Tables:
        observations: Tables = {}
        for place in self.bench.case.places:
            if place in self.places or (place.kind == "plane" and gauges.twin.layout.whole):
                observations |= gauges.observations(place)
        return gauges.twin.tables(level) | ({"observations": observations} if observations else {})

    def _read(self, gauges: Gauges, may_widen: bool, case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        """Read the values of the readings from a run. If `may_widen`, raise _TooShort for a plume that outgrows it.

        The result's `extra` holds the curves of the profiles, the history by species and place, and a mask of the
        values that are only lower limits.
        """
        grid, model, plumes = case.site.grid, self.model, self.of_kind("plume")
        pieces = [gauges.pieces(one.x, one.y, one.z, one.screen) for one in self.of_kind("point")]
        sampler = Sampler(grid, model.names, pieces, [one.x for one in self.of_kind("plane")])
        end, times, rows = grid.edges[0][-1], [], []
        for snapshot in run:
            tips = [gauges.tip(grid, snapshot.solutes[model.names[one.species]].concentration, one) for one in plumes]
            if may_widen and math.inf in tips:
                raise _TooShort(plumes[tips.index(math.inf)].name)
            lengths = [[max(min(tip, end) - one.x, 0.0) for tip, one in zip(tips, plumes, strict=True)]] * len(
                model.names
            )
            rows.append(np.hstack([gauges.capped(sampler.points(snapshot)), sampler.planes(snapshot), lengths]))
            times.append(snapshot.time or 0.0)
            if snapshot.time in (None, *case.problem.outputs[-1:]):
                lines = {one.name: self._line(gauges, grid, snapshot, one) for one in self.lines}

        series = np.moveaxis(np.array(rows), 0, -1)  # by species, place and time
        columns = {place.name: column for column, place in enumerate(self.places)}
        own = np.array([series[one.species or 0, columns[one.name]] for one in self.readings]).reshape(-1, len(times))
        if self.peaks:
            values, unfinished = own.max(axis=1), History(np.array(times), own).rising
        else:
            values = np.array(
                [np.interp(one.time or 0.0, times, row) for one, row in zip(self.readings, own, strict=True)]
            )
            unfinished = np.zeros(len(values), dtype=bool)
        largest: dict[tuple[str, int | None], float] = {}
        for place, (one, value) in enumerate(zip(self.readings, values, strict=True)):
            largest[one.kind, one.species] = max(largest.get((one.kind, one.species), 0.0), abs(value))
            unfinished[place] |= one.kind == "length" and value >= end - self.places[columns[one.name]].x
        floors = TRACE * np.array([largest[one.kind, one.species] for one in self.readings])
        return GridResult(values, floors, (lines, History(np.array(times), series), unfinished))

    def _line(self, gauges: Gauges, grid: Grid, snapshot: Snapshot, profile: Profile) -> Array:
        assert profile.points is not None
        sampler = Sampler(grid, self.model.names, [gauges.pieces(*point) for point in profile.points.T])
        return gauges.capped(sampler.points(snapshot))

    def _draw(self, findings: Findings, estimate: Estimate) -> None:
        (lines, history, _), request = estimate.extra, self.request
        label = request.label if request.drops else LABELS[self.solution]
        label += f", {self.dimensions}-D" * bool(request.drops and self.solution)
        for profile in self.lines:
            findings.draw(profile.name, label, profile.curves[0].positions, lines[profile.name], request.role)
        for column, place in enumerate(self.of_kind("point") if self.times else ()):
            if self.peaks:
                steady = np.outer([one.value for one in request.named(place.name)], [1, 1])
                findings.draw(f"history:{place.name}", "screening", history.times[[0, -1]], steady, "screening")
            findings.draw(f"history:{place.name}", label, history.times, history.values[:, column], request.role)
