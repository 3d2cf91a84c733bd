"""The parts of a report's answer, and the wording of amounts, times and verdicts."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from rtsim.io.units import YEAR
from rtsim.reports.drawing import Picture, number, unit_label, with_error

MET, MISSED, UNDECIDED = "met", "missed", "undecided"
SPELLED = ("second", "minute", "hour", "day", "week", "month", "year")
IN_THE_STREAM = {"stream:maximum": "the worst place in the stream", "stream:mixed": "the fully mixed stream"}
IN_THE_STREAM |= {"stream:mixing_zone": "the end of the stream's mixing zone"}


class Statement(NamedTuple):
    """One or two sentences of the answer."""

    text: str
    standing: str = ""  # MET, MISSED or UNDECIDED, if the statement is judged against a target
    note: str = ""  # explains a term that the text uses


class Answer(NamedTuple):
    """The first screen of a report."""

    statements: Sequence[Statement]
    checks: Sequence[str] = ()  # what the reader should look into before relying on it
    note: str = ""  # how to read it
    picture: Picture | None = None  # if there is none, the report's first figure takes its place


class Clock(NamedTuple):
    """Words for times. Times are in the case's `unit`, which lasts `seconds`. With a `start`, they become dates."""

    unit: str
    seconds: float = math.nan
    start: datetime | None = None
    is_transient: bool = True

    def span(self, time: float, digits: int = 6) -> str:
        text = number(time, digits)
        return f"{text} {self.unit}" + "s" * (self.unit in SPELLED and text != "1")

    def date(self, time: float) -> str | None:
        if self.start is None or time * self.seconds >= 3e10:
            return None
        return f"{self.start + timedelta(minutes=round(time * self.seconds / 60)):%Y-%m-%d %H:%M}".removesuffix(
            " 00:00"
        )

    def at(self, time: float) -> str:
        return f"on {date}" if (date := self.date(time)) else f"after {self.span(time)}"

    def about(self, time: float) -> str:
        """Word a time roughly, because it is read off a curve and has no estimate of its error."""
        if (date := self.date(time)) is None:
            return f"after about {self.span(time, 2)}"
        return f"around {date[: 7 if time * self.seconds > 2 * YEAR else 10]}"


def amount(value: float, unit: str, error: float | None = None, digits: int = 3) -> str:
    """Word a value with its unit and error. A value far below its error is given only as an upper bound."""
    label = "" if unit == "1" else f" {unit_label(unit)}" + "s" * (unit in SPELLED and number(value, digits) != "1")
    if error == math.inf:
        return f"{number(value, digits - 1)}{label} (with an unknown error)"
    if error is not None and 0 <= value < 0.1 * error:
        return f"under {number(value + error, 2)}{label}"
    return with_error(value, error, digits) + label


def digits_apart(value: float, other: float) -> int:
    """Return the significant digits, from 3 to 7, that show how two values differ, as two heads far above sea level."""
    return next(
        (count for count in range(3, 7) if number(value, count) != number(other, count)), 3 + 4 * (value != other)
    )


def judged(text: str, standing: str, limit: str) -> Statement:
    """Follow a sentence with its verdict on a `limit`, which is a phrase such as "the target of 5 µg/L"."""
    verdicts = {
        MET: f"That meets {limit}.",
        MISSED: f"That misses {limit}.",
        UNDECIDED: f"That is undecided, since {limit} lies within the numerical error: refine the run.",
    }
    return Statement(f"{text} {verdicts[standing]}", standing)


def notes_of(statements: Sequence[Statement]) -> list[str]:
    """Return the statements' notes, each once."""
    return list(dict.fromkeys(one.note for one in statements if one.note))


def place(name: str) -> str:
    """Word the name of an observation, or of a row that rtsim adds to them, to follow the word "at"."""
    kind, _, own = name.partition(":")
    if kind in ("well", "building", "boundary") and own:
        return f"the {kind} “{own}”"
    if kind == "ecosystem" and own:
        return f"the group “{own}” of the food web"
    return IN_THE_STREAM.get(name, f"“{name}”")


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
