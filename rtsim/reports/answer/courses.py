"""Choosing the observations that an answer mentions, and describing each in one sentence."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.reports.answer.statements import Clock, Statement, amount
from rtsim.reports.review.arrival import arrival

ARRIVAL = "A species has arrived when it shows half of its peak."
LEVEL = 0.02  # of a curve's range: a smaller difference makes no peak
GONE = 1e-12  # of a curve's peak: less is only rounding
MOST_PLACES, MOST_OTHERS = 4, 2


class Observed(NamedTuple):
    """The time series of one variable at one observation, in the case's units."""

    place: str
    variable: str
    kind: str  # "concentration", "discharge", or any other word
    subject: str  # such as "At the well, benzene"
    unit: str
    times: Array  # from zero, in the case's unit; none if it is steady
    values: Array
    final_error: float | None = None
    peak_error: float | None = None
    source: float = 0.0  # the highest value anywhere, beside which a trace is nothing

    def shown(self, value: float, error: float | None = None) -> str:
        """Word one of the values. A head keeps two decimals, however far it lies above its datum."""
        digits = 2 + len(f"{abs(value):.0f}") if self.kind == "head" else 3
        return amount(value, self.unit, error, digits)


def told(one: Observed, clock: Clock) -> Statement:
    """Describe in one sentence what an observation has shown."""
    return _arriving(one, clock) if _starts_clean(one) else Statement(f"{one.subject} {_course(one, clock)}.")


def _starts_clean(one: Observed) -> bool:
    """Return whether this is a breakthrough curve: a species, followed in time, that is absent at the start."""
    if len(one.times) < 2 or one.kind not in ("concentration", "air", "discharge"):
        return False
    level = LEVEL * np.ptp(one.values)
    return bool(one.values.min() >= -level and one.values[0] <= level)


def _peak(one: Observed, clock: Clock) -> str | None:
    """Return the phrase for the curve's peak, or None if it has no peak between its ends."""
    values, top = one.values, int(one.values.argmax())
    if not values[top] - max(values[0], values[-1]) > LEVEL * np.ptp(values):
        return None
    return f"peaks at {one.shown(values[top], one.peak_error)} {clock.about(one.times[top])}"


def _arriving(one: Observed, clock: Clock) -> Statement:
    """Describe a breakthrough curve: when the species arrives, and what follows."""
    values, found, peak = one.values, arrival(one.times, one.values, one.source), _peak(one, clock)
    final, end = one.shown(values[-1], one.final_error), clock.at(one.times[-1])
    if found.is_absent:
        return Statement(f"{one.subject} does not arrive within {clock.span(one.times[-1])}.")
    fall = np.maximum.accumulate(values) - values
    if fall.max() > 5 * LEVEL * np.ptp(values) and not peak:
        low = int(fall.argmax())
        dip = f"falls back to about {one.shown(values[low])} {clock.about(one.times[low])}"
        rest = f"{dip}, and rises again to {final} {end}"
    elif found.is_rising:
        return Statement(f"{one.subject} is {final} {end}, and still rising.")
    else:
        left = "has gone" if abs(values[-1]) < GONE * values.max() else f"is down to {final}"
        rest = f"{peak}, and {left} {end}" if peak else f"and levels off at {final}"
    return Statement(f"{one.subject} arrives {clock.about(found.time)}, {rest}.", note=ARRIVAL)


def _course(one: Observed, clock: Clock) -> str:
    """Return the predicate that describes any other curve, or a single value."""
    values, final = one.values, amount(one.values[-1], one.unit, one.final_error)
    if not len(one.times):
        return f"is {final}"
    end, span = clock.at(one.times[-1]), np.ptp(values)
    if len(one.times) == 1:
        return f"is {final} {end}"
    if span <= (0.005 if one.kind == "head" else 1e-4 * np.abs(values).max()):
        return f"stays at {final}"
    first, bottom = one.shown(values[0]), int(values.argmin())
    turns = {int(values.argmax()): peak} if (peak := _peak(one, clock)) else {}
    if min(values[0], values[-1]) - values[bottom] > LEVEL * span:
        turns[bottom] = f"is lowest {clock.about(one.times[bottom])}, at about {one.shown(values[bottom])}"
    if turns:
        return f"starts at {first}, {', '.join(turns[at] for at in sorted(turns))}, and is {final} {end}"
    return f"{'rises' if values[-1] > values[0] else 'falls'} from {first} at the start to {final} {end}"


def leading_of_each(
    kinds: Iterable[str], observed: Sequence[Observed], species: Sequence[str], places: Collection[str]
) -> list[Observed]:
    """Return the `leading` observations of each of these kinds, in turn."""
    groups = ([one for one in observed if one.kind == kind] for kind in kinds)
    return [one for group in groups for one in leading(group, species, places)]


def leading(observed: Sequence[Observed], species: Sequence[str], places: Collection[str]) -> list[Observed]:
    """Choose which observations of one kind to mention.

    The main species is given at every place, or where it is highest and lowest if there are many places; the `places`,
    such as those with a target, are always kept. The next species are given where they are highest. The main species is
    the first of `species` that is observed, or else the one with the highest value.
    """
    ranked = sorted(observed, key=lambda one: -np.abs(one.values).max())
    if not ranked:
        return []
    names = [one.variable for one in ranked]
    main = next((name for name in species if name in names), names[0])
    own = [one for one in ranked if one.variable == main]
    chosen = [one for at, one in enumerate(own) if len(own) <= MOST_PLACES or at in (0, len(own) - 1)]
    chosen += [one for one in own[1:-1] if len(own) > MOST_PLACES and one.place in places]
    order = [name for name in dict.fromkeys([*species, *names]) if name in names and name != main]
    others = (ranked[names.index(name)] for name in order)
    return chosen + [one for one in others if one.values.any()][: MOST_OTHERS * (ranked[0].kind != "discharge")]
