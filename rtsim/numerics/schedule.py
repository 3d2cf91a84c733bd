"""Values that change at given times."""

from bisect import bisect_right
from dataclasses import dataclass


@dataclass(frozen=True)
class Schedule:
    """Each value holds from its time [s] until the next, or runs straight to the next. The first time is zero."""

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

    @property
    def changes(self) -> set[float]:
        """The times at which the value jumps, or else starts or stops to change."""
        rows = zip(self.times, self.times[1:], self.values, self.values[1:], strict=False)
        pairs = [(start, end) for start, end, before, value in rows if value != before]
        return {time for pair in pairs for time in pair[not self.linear :] if time > 0}
