"""Values that change at given times."""

from bisect import bisect_right
from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """Each value holds from its time [s] until the next. The first time is zero."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    @classmethod
    def constant(cls, value: float) -> "Schedule":
        return cls((0.0,), (value,))

    def at(self, time: float) -> float:
        return self.values[bisect_right(self.times, time) - 1]

    @property
    def changes(self) -> set[float]:
        pairs = zip(self.times[1:], self.values[1:], self.values, strict=False)
        return {time for time, value, before in pairs if value != before}
