"""Values that change at given times."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

JUST_AFTER_ZERO = math.nextafter(0.0, 1.0)  # a change at this time leaves the initial state alone


@dataclass
class Schedule:
    """A time series that is piecewise constant, or piecewise `linear`. The `times` [s] start at zero."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    linear: bool = False

    @classmethod
    def constant(cls, value: float) -> "Schedule":
        return cls((0.0,), (value,))

    def at(self, time: float) -> float:
        place = bisect_right(self.times, time) - 1
        if not self.linear or place == len(self.times) - 1:
            return self.values[place]
        way = (time - self.times[place]) / (self.times[place + 1] - self.times[place])
        return (1 - way) * self.values[place] + way * self.values[place + 1]

    def hold(self, time: float, value: float) -> None:
        """Replace the series by a constant value from `time` onwards, which must be after zero.

        A linear series is cut off at that time, and jumps to the value.
        """
        kept = bisect_left(self.times, time)
        reached = (self.at(math.nextafter(time, 0.0)),) * self.linear
        self.times = (*self.times[:kept], *(time,) * self.linear, time)
        self.values = (*self.values[:kept], *reached, value)
        self.__dict__.pop("_range", None)

    @cached_property
    def _range(self) -> float:
        return max(self.values) - min(self.values)

    def time_scale(self, time: float) -> float:
        """Return how long the series would take to cross its whole range, at its slope just after `time`."""
        place = bisect_right(self.times, max(time, JUST_AFTER_ZERO)) - 1
        if not self.linear or place == len(self.times) - 1:
            return math.inf
        rise = abs(self.values[place + 1] - self.values[place])
        return (self.times[place + 1] - self.times[place]) * self._range / rise if rise else math.inf

    @property
    def changes(self) -> set[float]:
        """The times at which the series jumps or, if it is linear, at which a sloping piece starts or ends."""
        rows = zip(self.times, self.times[1:], self.values, self.values[1:], strict=False)
        pairs = [(start, end) for start, end, before, value in rows if value != before]
        return {time for pair in pairs for time in pair[not self.linear :] if time > JUST_AFTER_ZERO}


class Period(NamedTuple):
    """The times [s] from its start up to, but not including, its end."""

    start: float = 0.0
    end: float = math.inf

    def holds(self, time: float) -> bool:
        return self.start <= time < self.end

    @property
    def changes(self) -> set[float]:
        return {time for time in self if 0 < time < math.inf}


ALWAYS = Period()
