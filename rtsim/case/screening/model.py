"""What all screening models give: readings, at the places that a case observes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
import scipy  # which loads its optimisers, slowly, only when they are used

from rtsim.arrays import Array, Values
from rtsim.case.screening.ground import Ground
from rtsim.screening.peaks import ages, search

FARTHEST = 1e5  # m; no plume is followed further
RATIOS = ("risk", "hazard", "quotient")  # kinds of reading that have no unit, and add up over species


class Place(NamedTuple):
    """A point, a screen that is centred on z, a plane, or a plume that counts from x."""

    name: str
    kind: str  # "point", "plane" or "plume"
    x: float
    y: float = 0.0
    z: float = 0.0
    screen: float = 0.0
    species: int = 0
    threshold: float = 0.0


class Reading(NamedTuple):
    time: float | None
    name: str
    variable: str
    value: float
    kind: str  # "concentration", "discharge", "mass", "length", "time", "rate", "flow", "volume", "number"…
    species: int | None = None
    judged: bool = True  # false for one that only explains another
    solution: str = ""  # which of two governs
    capped: bool = False

    @property
    def key(self) -> tuple[float | None, str, str]:
        return self.time, self.name, self.variable


class Course(NamedTuple):
    """A reading through time, at times that show its shape and its peak."""

    name: str
    variable: str
    kind: str
    species: int | None
    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Model(ABC):
    name: str
    names: list[str]  # of the species
    times: list[float]  # empty for a steady result

    @abstractmethod
    def describe(self) -> str:
        """The solution and its source, in a sentence."""

    @abstractmethod
    def assumptions(self) -> list[str]: ...

    def derived(self) -> Iterator[tuple[str, float, str]]:
        """Label, value and kind of what follows from the case without being in it."""
        yield from ()

    @abstractmethod
    def readings(self, places: list[Place]) -> Iterator[Reading]: ...

    def courses(self, places: list[Place]) -> Iterator[Course]:
        """Of the readings that change in time: those of the places, and the model's own."""
        yield from ()

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        """Warnings that only the results can give."""
        yield from ()

    def droppable(self) -> dict[str, str]:
        """The assumptions that a comparison can drop, each with what it still lacks for that, if anything."""
        return {}

    def each(self, name: str, values: Array, kind: str, time: float | None = None) -> Iterator[Reading]:
        for place, (species, value) in enumerate(zip(self.names, values, strict=True)):
            yield Reading(time, name, species, float(value), kind, place)


@dataclass(frozen=True, eq=False)
class PlumeModel(Model):
    """One that has a concentration at each point of an aquifer."""

    ground: Ground
    dimensions: int

    solutions: ClassVar[tuple[str, ...]] = ("",)  # where there are several, the largest governs
    starts_at = -math.inf  # the least x with an answer
    samples = 40  # for each tenfold distance, in the search for a plume's tip

    @abstractmethod
    def solve(self, solution: str, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        """By species, and then as the arguments broadcast."""

    @abstractmethod
    def discharge(self, x: Values, time: Values) -> Array: ...

    @property
    def spreading(self) -> list[float]:
        """Each direction's dispersion coefficient over the velocity: its dispersivity, with diffusion."""
        return [float(one / self.ground.aquifer.velocity) for one in self.ground.aquifer.dispersion]

    @property
    def core(self) -> float:
        """The z at which the source is strongest."""
        return 0.0

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield from self.ground.derived(self.names)

    def crests(self, solution: str, x: Array) -> Array:
        """Levels z among which the plume is highest, along a last axis."""
        return np.zeros((*x.shape, 1))

    @property
    def ceiling(self) -> Array:
        """What no species can exceed."""
        return np.full(len(self.names), np.inf)

    def capped(self, values: Array) -> Array:
        return np.minimum(values.T, self.ceiling).T

    def governing(self, x: Values, y: Values, z: Values, screen: Values, time: Values) -> Array:
        return self.capped(np.max([self.solve(one, x, y, z, screen, time) for one in self.solutions], axis=0))

    def at(self, place: Place, times: Array) -> Array:
        """What a point or a plane shows, by species and time."""
        if place.kind == "point":
            return self.governing(place.x, place.y, place.z, place.screen, times)
        return self.discharge(place.x, times)

    @property
    def changes(self) -> list[tuple[float, float]]:
        """The time and the x of each sudden change in what enters the aquifer."""
        return [(0.0, 0.0)]

    def seeds(self, places: list[Place]) -> Array:
        """The outputs; times after each change, on every scale; and those at which plug flow takes it to the places."""
        starts, origins = np.array(self.changes).T
        distances = np.abs(np.subtract.outer([place.x for place in places], origins))
        arrivals = starts + np.multiply.outer(self.ground.retardation / self.ground.aquifer.velocity, distances)
        later = np.add.outer(starts, ages(self.times[-1]))
        return np.concatenate([self.times, starts, arrivals.ravel(), later[later > 1.001 * starts[:, None]]])

    def courses(self, places: list[Place]) -> Iterator[Course]:
        for place in places if self.times else ():
            if place.kind == "plume":
                times, lengths = search(partial(self._lengths, place), ages(self.times[-1], 2), self.times[-1], False)
                yield Course(place.name, "length", "length", None, times, lengths[0])
                continue
            kind = "concentration" if place.kind == "point" else "discharge"
            times, values = search(partial(self.at, place), self.seeds([place]), self.times[-1])
            for species, name in enumerate(self.names):
                yield Course(place.name, name, kind, species, times, values[species])

    def _length(self, place: Place, time: float) -> tuple[float, str]:
        """Of a plume, with the solution that governs."""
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

    def _tip(self, solution: str, place: Place, time: float) -> float:
        """The farthest x at which a species reaches the threshold."""

        def excess(x: Values) -> Array:
            x = np.atleast_1d(x)
            values = self.solve(solution, x[:, None], 0.0, self.crests(solution, x), 0.0, time)
            return self.capped(values)[place.species].max(axis=-1) - place.threshold

        trials = np.geomspace(1e-2, FARTHEST, 7 * self.samples + 1)
        if time < math.inf:  # a short pulse could slip between those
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
