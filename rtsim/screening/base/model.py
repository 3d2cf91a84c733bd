"""What all screening models give: readings, at the places that a case observes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.screening.base.profiles import Profile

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

    @property
    def key(self) -> str:
        return {"point": "at", "plane": "plane", "plume": "from"}[self.kind]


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

    observes: ClassVar[str] = "nothing"  # or "points", or "all": points, planes and plumes
    needs_places: ClassVar[bool] = False  # whether it has no results of its own
    needs_z: ClassVar[bool] = False  # whether a point must say its depth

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

    def check(self, place: Place, length: float) -> None:
        """Raise a Fault if it has no answer there. `length` is the size of the unit of the user's coordinates."""
        if max(abs(place.x), abs(place.y), abs(place.z)) > FARTHEST:
            advice = "coordinates count from the source, with x along the flow"
            raise Fault(place.key, f"is over 100 km from the source; {advice}")

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        yield from ()

    @property
    def highest(self) -> Array | None:
        """Each species' concentration in the source, if the case gives that."""
        return None

    def release(self) -> tuple[Array | None, Array | None]:
        """The moles that the source has, or else its steady discharge."""
        return None, None

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        """Warnings that only the results can give."""
        yield from ()

    def droppable(self) -> dict[str, str]:
        """The assumptions that a comparison can drop, each with what it still lacks for that, if anything."""
        return {}

    def each(self, name: str, values: Array, kind: str, time: float | None = None) -> Iterator[Reading]:
        for place, (species, value) in enumerate(zip(self.names, values, strict=True)):
            yield Reading(time, name, species, float(value), kind, place)
