"""The base class of the screening models that give a concentration at every point of an aquifer."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
import scipy  # scipy.optimize is slow to import, and this way it loads on first use

from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault
from rtsim.screening.base.ground import Ground
from rtsim.screening.base.model import FARTHEST, Model, Place, Reading, TimeSeries
from rtsim.screening.base.peaks import ages, search
from rtsim.screening.base.profiles import SOLUTIONS, Curve, Profile

MOST_HISTORIES = 3


class Mixing(NamedTuple):
    """The cross-section of aquifer into which a model mixes its source, for the review's checks."""

    width: float
    depth: float
    words: str  # a phrase that says what that depth is
    twice: str = ""  # a warning if vertical dispersion may count the same dilution twice


@dataclass(frozen=True, eq=False)
class PlumeModel(Model):
    """A model of a plume in uniform flow along x.

    A subclass gives `solve`, `discharge` and `mixing`. This class derives the readings, time series, plume lengths and
    profiles from them. An infinite time means the steady state.
    """

    ground: Ground
    dimensions: int

    solutions: ClassVar[tuple[str, ...]] = ("",)  # labels of alternative solutions; the largest value governs
    observes, needs_places = "all", True
    starts_at = -math.inf  # the smallest x at which the model has a solution
    samples = 40  # trial points per decade of distance, in the search for a plume's tip

    @abstractmethod
    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        """Return the concentrations of one of the `solutions`, not yet capped at `ceiling`.

        The first axis is the species, and the others have the broadcast shape of the arguments.
        """

    @abstractmethod
    def discharge(self, x: Values, time: Values) -> Array: ...  # mol/s through the plane at x, by species

    @property
    def spreading(self) -> list[float]:
        """The effective dispersivities D/v along x, y and z, which include diffusion."""
        return [float(one / self.ground.aquifer.velocity) for one in self.ground.aquifer.dispersion]

    @property
    def core(self) -> float:
        """The z at which the source is strongest."""
        return 0.0

    @property
    def span(self) -> tuple[float, float]:
        """The x of the source's upstream and downstream edges."""
        return 0.0, 0.0

    @abstractmethod
    def mixing(self, farthest: float) -> Mixing:
        """Return the cross-section into which the source is mixed.

        `farthest` is the distance from the source to the farthest observation.
        """

    def check(self, place: Place, length: float) -> None:
        super().check(place, length)
        if place.kind != "plume" and place.x < self.starts_at:
            raise Fault(f"{place.key}.x", "is upstream of the source plane at x = 0, where this model has no answer")

    def check_depth(self, place: Place, length: float) -> None:
        """Raise a Fault if a point or a screen lies above the aquifer's top or below its base."""
        top, bottom, thickness = place.z + place.screen / 2, place.z - place.screen / 2, self.ground.aquifer.thickness
        if top > 1e-9 or bottom < -thickness * (1 + 1e-9):
            base = f"to {-thickness / length:g} at its base" if thickness < math.inf else "downwards"
            message = f"is outside the aquifer; z points up, and runs from 0 at the aquifer's top {base}"
            raise Fault("screen" if place.screen else "at.z", message)

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from self.ground.derived(self.names)

    def crests(self, solution: str, x: Array) -> Array:
        """Return the levels z at which to look for the highest concentration at each x, along a new last axis."""
        return np.zeros((*x.shape, 1))

    @property
    def ceiling(self) -> Array:
        """The upper bound on each species' concentration, at which results are capped."""
        return np.full(len(self.names), np.inf)

    def capped(self, values: Array) -> Array:
        return np.minimum(values.T, self.ceiling).T

    def governing(self, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        """Return the largest of the model's solutions at each point, capped at `ceiling`."""
        return self.capped(np.max([self.solve(one, x, y, z, screen, time) for one in self.solutions], axis=0))

    def at(self, place: Place, times: Array) -> Array:
        """Return the concentration at a point, or the mass discharge through a plane, by species and time."""
        if place.kind == "point":
            return self.governing(place.x, place.y, place.z, place.screen, times)
        return self.discharge(place.x, times)

    @property
    def changes(self) -> list[tuple[float, float]]:
        """The time and the x of each step change in the mass input, such as the source's start or stop."""
        return [(0.0, 0.0)]

    def seeds(self, places: list[Place]) -> Array:
        """Return the initial sample times for the search for peaks at `places`.

        They are the output times, the time of each of the `changes`, logarithmically spaced times after each change,
        and the times at which plug flow carries each change to each place.
        """
        starts = np.array(self.changes)[:, 0]
        later = np.add.outer(starts, ages(self.times[-1]))
        arrivals = self._arrivals(places).ravel()
        return np.concatenate([self.times, starts, arrivals, later[later > 1.001 * starts[:, None]]])

    def _arrivals(self, places: list[Place]) -> Array:
        """Return the times at which plug flow carries each of the `changes` to each place, for each species."""
        starts, origins = np.array(self.changes).T
        distances = np.abs(np.subtract.outer([place.x for place in places], origins))
        return np.asarray(starts + np.multiply.outer(self.ground.retardation / self.ground.aquifer.velocity, distances))

    def courses(self, places: list[Place]) -> Iterator[TimeSeries]:
        for place in places if self.times else ():
            if place.kind == "plume":
                # A pulse's plume may have a length only while it passes the place that the length counts from.
                seeds = np.concatenate([ages(self.times[-1], 2), self.times, self._arrivals([place]).ravel()])
                times, lengths = search(partial(self._lengths, place), seeds, self.times[-1], False)
                yield TimeSeries(place.name, "length", "length", None, times, lengths[0])
                continue
            kind = "concentration" if place.kind == "point" else "discharge"
            times, values = search(partial(self.at, place), self.seeds([place]), self.times[-1])
            for species, name in enumerate(self.names):
                yield TimeSeries(place.name, name, kind, species, times, values[species])

    def _length(self, place: Place, time: float) -> tuple[float, str]:
        """Return a plume's length at one time, and the name of the solution that gives the longest plume."""
        tips = {one: self._tip(one, place, time) for one in self.solutions}
        solution = max(tips, key=tips.__getitem__)
        return max(tips[solution] - place.x, 0.0), solution

    def _lengths(self, place: Place, times: Array) -> Array:
        return np.array([[self._length(place, time)[0] for time in times]])

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        times: list[float | None] = [*self.times] or [None]
        for time in times:
            for place in places:
                if place.kind == "point":
                    yield from self._point(place, time)
                elif place.kind == "plane":
                    yield from self.each(place.name, self.discharge(place.x, time or math.inf), "discharge", time)
                else:
                    length, solution = self._length(place, time or math.inf)
                    yield Reading(time, place.name, "length", length, "length", solution=solution)

    def _point(self, place: Place, time: float | None) -> Iterator[Reading]:
        """Yield each species' governing concentration at a point, and that of each solution if there are several."""
        where = place.x, place.y, place.z, place.screen, time or math.inf
        values = np.array([self.solve(one, *where) for one in self.solutions])
        for species, (name, own, most) in enumerate(zip(self.names, values.T, self.ceiling, strict=True)):
            for label, solution in [
                ("", int(own.argmax())),
                *((f":{one}", at) for at, one in enumerate(self.solutions) if one),
            ]:
                value, capped = float(min(own[solution], most)), bool(own[solution] > most * (1 + 1e-6))
                about = not label, self.solutions[solution], capped
                yield Reading(time, place.name, name + label, value, "concentration", species, *about)

    def ridges(self) -> Array:
        """Return the y among which the plumes are highest. In most models that is the axis alone."""
        return np.zeros(1)

    def _tip(self, solution: str, place: Place, time: float) -> float:
        """Return the farthest x at which the plume's species reaches its threshold.

        The result is −inf if the threshold is reached nowhere, and FARTHEST if it is still exceeded at that distance.
        """

        ridges = self.ridges().tolist()

        def excess(x: Values) -> Array:
            x = np.atleast_1d(x)
            levels = self.crests(solution, x)
            values = np.max([self.solve(solution, x[:, None], y, levels, 0.0, time) for y in ridges], axis=0)
            return self.capped(values)[place.species].max(axis=-1) - place.threshold

        trials = np.geomspace(1e-2, FARTHEST, 7 * self.samples + 1)
        if time < math.inf:  # add points just behind the front, or a short pulse could fall between the trials
            front = self.ground.aquifer.velocity * time / self.ground.retardation[place.species]
            trials = np.union1d(trials, np.minimum(front * (1 - np.geomspace(1e-4, 0.5, 20)), FARTHEST))
        over = np.flatnonzero(excess(trials) >= 0)
        if len(over) == 0 or over[-1] == len(trials) - 1:
            return FARTHEST if len(over) else -math.inf
        return float(scipy.optimize.brentq(lambda x: excess(x)[0], *trials[over[-1] : over[-1] + 2], rtol=1e-8))

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        for place in places:
            if place.kind == "plume" and any(
                one.name == place.name and one.value + place.x >= FARTHEST for one in readings
            ):
                yield f'The plume "{place.name}" is still over its threshold after 100 km, so it is longer than shown.'

    def extent(self, places: list[Place], readings: list[Reading]) -> tuple[float, float]:
        """Return the range of x for figures, which covers the source, the observations and the plumes' tips."""
        lengths = {one.name: 0.0 for one in readings}
        for one in readings:
            if one.kind == "length" and one.value < FARTHEST / 2:
                lengths[one.name] = max(lengths[one.name], one.value)
        reached, (start, edge) = [place.x + lengths[place.name] for place in places], self.span
        far = max(*reached, 2 * edge - start, 2 * self.spreading[0], 1e-3)
        return max(min(*reached, start - 0.05 * (far - start), start), self.starts_at), far + 0.25 * (far - start)

    def along(self, low: float, high: float) -> Array:
        """Return the x at which to sample a profile along the flow."""
        return np.linspace(low, high, 81)

    def across(self, half: float, count: int = 60) -> Array:
        """Return the y at which to sample a profile across the flow, within ±`half`."""
        return np.linspace(-half, half, count)

    def half_width(self, x: float, own: float = 0.0) -> float:
        """Estimate the plume's half-width at x.

        It is the source's half-width, `own`, plus three standard deviations of transverse dispersion.
        """
        return own + 3 * math.sqrt(2 * self.spreading[1] * (abs(x) + own + self.spreading[0]))

    def depth_range(self, x: float, core: float = 0.0) -> tuple[float, float]:
        """Estimate the lowest and highest z of the plume at x, if it reaches the depth `core` without dispersion."""
        spread = 3 * math.sqrt(2 * self.spreading[2] * (abs(x) + self.spreading[0]))
        return -min(core + spread, self.ground.aquifer.thickness), 0.0

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        """Yield profiles along each axis through the first observation point, and breakthrough curves."""
        low, high = self.extent(places, readings)
        points = [place for place in places if place.kind == "point"]
        chosen = points[0] if points else Place("", "point", 0.8 * high, z=self.core)
        through = f"through {chosen.name}" if points else "on the centre line"
        time = self.times[-1] if self.times else math.inf

        def line(axis: str, positions: Array, caption: str) -> Profile:
            where: dict[str, Values] = {"x": chosen.x, "y": chosen.y, "z": chosen.z}
            where |= {"screen": chosen.screen * (axis != "z"), axis: positions}
            x, y, z, screen = columns = np.array(np.broadcast_arrays(*where.values()))
            solved = {one: self.capped(self.solve(one, x, y, z, screen, time)) for one in self.solutions}
            curves = [Curve(SOLUTIONS[one], positions, values) for one, values in solved.items()]
            return Profile(f"along-{axis}", f"{caption}, {through}.", axis, "concentration", curves, columns)

        yield line("x", self.along(low, high), "Along the flow")
        if self.dimensions > 1:
            yield line("y", self.across(max(self.half_width(chosen.x), abs(chosen.y))), "Across the flow")
        if self.dimensions > 2:
            yield line("z", np.linspace(*self.depth_range(chosen.x), 40), "Down the aquifer")
        for place in points[:MOST_HISTORIES]:
            history = Profile(f"history:{place.name}", f"Over time, at {place.name}.", "time", "concentration")
            if self.times:
                seeds = [*self.seeds([place]), *np.linspace(0, time, 41)]
                history.curves.append(Curve(SOLUTIONS[""], *search(partial(self.at, place), seeds, time)))
            yield history
