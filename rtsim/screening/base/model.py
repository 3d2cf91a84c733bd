"""The interface of a screening model, and the records in which it returns its results."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.screening.base.profiles import Profile

FARTHEST = 1e5  # m; the greatest distance from the source at which a plume is evaluated
RATIOS = ("risk", "hazard", "quotient")  # dimensionless kinds of reading, which are summed over species


class Place(NamedTuple):
    """An observation of a screening case, with coordinates in metres.

    It is a point, a well screen centred on z, a control plane at x, or a plume whose length is measured from x.
    """

    name: str
    kind: str  # "point", "plane" or "plume"
    x: float
    y: float = 0.0
    z: float = 0.0
    screen: float = 0.0  # the length of the well screen; zero for a point
    species: int = 0  # the index of a plume's species
    threshold: float = 0.0  # the concentration that defines a plume's edge [mol/m³]

    @property
    def key(self) -> str:
        """The key of the observation's table that gives its position, for error messages."""
        return {"point": "at", "plane": "plane", "plume": "from"}[self.kind]


class Reading(NamedTuple):
    """One computed value, in SI units and moles. `time` is None if the value is steady or independent of time."""

    time: float | None
    name: str
    variable: str
    value: float
    kind: str  # "concentration", "discharge", "mass", "length", "time", "rate", "flow", "volume", "number"…
    species: int | None = None
    judged: bool = True  # whether it is a main result; false for a supporting value, such as a confidence limit
    solution: str = ""  # "2d" or "3d" in a model with both solutions: the one that gave the value
    capped: bool = False  # whether the value was reduced to the model's `ceiling`

    @property
    def key(self) -> tuple[float | None, str, str]:
        return self.time, self.name, self.variable


class TimeSeries(NamedTuple):
    """The time series of one reading, sampled closely enough to show its shape and its peak."""

    name: str
    variable: str
    kind: str
    species: int | None
    times: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """An analytical model with the inputs of one case, in SI units and moles."""

    name: str
    names: list[str]  # the names of the species
    times: list[float]  # the output times [s]; empty for a steady result

    observes: ClassVar[str] = "nothing"  # observations allowed: "nothing", "points" or "all" (also planes and plumes)
    needs_places: ClassVar[bool] = False  # whether the case must have at least one observation
    needs_z: ClassVar[bool] = False  # whether an observation point must give z or a screen

    @abstractmethod
    def describe(self) -> str:
        """Return a sentence that names the solution and its literature source."""

    @abstractmethod
    def assumptions(self) -> list[str]: ...

    def derived(self) -> Iterator[tuple[str, float, str]]:
        """Yield the label, value and kind of each quantity derived from the inputs, such as the pore velocity."""
        yield from ()

    @abstractmethod
    def readings(self, places: list[Place]) -> Iterator[Reading]: ...

    def courses(self, places: list[Place]) -> Iterator[TimeSeries]:
        """Yield the time series of the readings that vary in time, both those at `places` and the model's own."""
        yield from ()

    def check(self, place: Place, length: float) -> None:
        """Raise a Fault if the model has no solution at `place`. `length` is the user's length unit in metres."""
        if max(abs(place.x), abs(place.y), abs(place.z)) > FARTHEST:
            advice = "coordinates count from the source, with x along the flow"
            raise Fault(place.key, f"is over 100 km from the source; {advice}")

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        """Yield the curves that the report draws."""
        yield from ()

    @property
    def highest(self) -> Array | None:
        """Each species' concentration in the source, if the case gives that."""
        return None

    def release(self) -> tuple[Array | None, Array | None]:
        """Return the moles that the source holds or releases in the run, and its steady mass discharge [mol/s].

        Each is by species. At most one of the two is given, and the other is None.
        """
        return None, None

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        """Yield the warnings that can be found only after the results have been computed."""
        yield from ()

    def droppable(self) -> dict[str, str]:
        """Return the assumptions that `rtsim compare --drop` can relax for this model.

        Each maps to the keys that the case must still be given for that purpose, or to "" if none is missing.
        """
        return {}

    def each(self, name: str, values: Array, kind: str, time: float | None = None) -> Iterator[Reading]:
        """Yield one reading for each species, from `values` in the order of `names`."""
        for place, (species, value) in enumerate(zip(self.names, values, strict=True)):
            yield Reading(time, name, species, float(value), kind, place)
