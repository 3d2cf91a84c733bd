"""Parsing of dates in their common written forms. If day and month could be swapped, their order is never guessed."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import Literal, NamedTuple

Order = Literal["day first", "month first"]

_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october"]
_MONTHS += ["november", "december"]
_CLOCK = re.compile(
    r"(?:^|[T ,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap])?(?:\.?m\.?)? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$", re.I
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]) ?(\d\d?)(?:\2 ?(\d\d?))?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WORDED = re.compile(
    r"(?:(\d\d?)(?:st|nd|rd|th|\.)?[- /]?)?([a-z]{3,9})\.?[- /]?(?:(\d\d?)(?:st|nd|rd|th)?,? )?,? ?(\d{4}|\d\d)", re.I
)


class BadDate(ValueError):
    """A date that cannot be read. `place` is its index in the column."""

    def __init__(self, place: int, message: str) -> None:
        super().__init__(message)
        self.place = place


class _Parts(NamedTuple):
    """The parts of a date. The year stays text, so that a two-digit year can be told from a four-digit one."""

    year: str
    month: int
    day: int
    open: bool = False  # whether day and month might be swapped, as in 03/04/2024


def _parts(text: str) -> _Parts | None:
    """Return the year, month and day of a date with no time of day, or None if its form is not known."""
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (found[1], found[3], found[4] or 1) if found[1] else found.groups()[4:]
        return _Parts(year, int(month), int(day))
    if found := _YEAR_LAST.fullmatch(text):  # nobody puts the month first between dots
        return _Parts(found[4], int(found[3]), int(found[1]), open=found[2] != ".")
    if (found := _WORDED.fullmatch(text)) and bool(found[1]) + bool(found[3]) + (len(found[4]) == 4) in (1, 2):
        months = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(found[2].lower())]
        return _Parts(found[4], months[0], int(found[1] or found[3] or 1)) if months else None
    return None


def _split(text: str) -> tuple[str, timedelta, timezone | None]:
    """Split a text into the date's text, the time of day, and the time zone (None if it names none)."""
    found = _CLOCK.search(text)
    if found is None:
        return text, timedelta(), None
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4] and hour > 12 and found[4].lower() == "a":
        return text, timedelta(), None
    hour = hour % 12 + 12 * (found[4].lower() == "p") if found[4] else hour
    offset = re.fullmatch(r"([-+])([01]\d):?([0-5]\d)?", found[5] or "")
    zone = UTC if found[5] else None
    if offset:
        zone = timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if hour > 24 or minute > 59 or second > 60 or (not offset and (found[5] or "Z")[0] in "+-"):
        return text, timedelta(), None
    return text[: found.start()], timedelta(hours=hour, minutes=minute, seconds=second), zone


def is_date(text: str) -> bool:
    return _parts(_split(text)[0]) is not None


def _month_first(texts: Sequence[str], parts: Sequence[_Parts], order: Order | None) -> bool:
    """Return whether the dates whose order is ambiguous have the month first.

    A given `order` decides. Otherwise those dates need four-digit years and must show their order by a number over 12,
    unless day and month are equal in all of them. If they do not, BadDate is raised.
    """
    open_ones = [(place, one) for place, one in enumerate(parts) if one.open]
    if order is not None or not open_ones:
        return order == "month first"
    advice = 'add dates = "day first" or dates = "month first" beside the file\'s name, or write it like 2024-01-31'
    for place, one in open_ones:
        if len(one.year) == 2:
            raise BadDate(place, f'"{texts[place]}" is an ambiguous date, with no year of four digits; {advice}')
    days, months = ([place for place, one in open_ones if getattr(one, part) > 12] for part in ("day", "month"))
    if days and months:
        raise BadDate(
            months[0], f'"{texts[months[0]]}" has the month first, and "{texts[days[0]]}" the day; use one form'
        )
    if not (days or months) and (unlike := [place for place, one in open_ones if one.day != one.month]):
        raise BadDate(unlike[0], f'"{texts[unlike[0]]}" is an ambiguous date, as all in its column are; {advice}')
    return bool(months)


def read_dates(texts: Sequence[str], order: Order | None, near: int) -> list[datetime]:
    """Parse the dates of one column, which together may show whether the day or the month comes first.

    A two-digit year gets the century that puts it closest to the year `near`.
    """
    split, parts = [_split(text) for text in texts], []
    for place, (text, *_) in enumerate(split):
        if (one := _parts(text)) is None:
            hint = (
                "; if it is a spreadsheet's day number, format the column as dates" * text.replace(".", "").isdecimal()
            )
            found = f'"{texts[place][:40]}" is not a date' if text else "is empty"
            raise BadDate(place, f"{found}; write one like 2024-01-31, or remove the row{hint}")
        parts.append(one)
    swapped, dates = _month_first(texts, parts, order), []
    for place, (one, (_, clock, zone)) in enumerate(zip(parts, split, strict=True)):
        year = int(one.year) + (100 * round((near - int(one.year)) / 100) if len(one.year) == 2 else 0)
        month, day = (one.day, one.month) if swapped and one.open else (one.month, one.day)
        try:
            dates.append(datetime(year, month, day, tzinfo=zone) + clock)
        except (ValueError, OverflowError):
            raise BadDate(
                place, f'"{texts[place]}" is not a day of the calendar, as day {day} of month {month}'
            ) from None
    return dates


def seconds_since(start: datetime, moment: datetime) -> float:
    """Return the seconds from `start` to `moment`. Time zones are ignored unless both have one."""
    if start.tzinfo is None or moment.tzinfo is None:
        start, moment = start.replace(tzinfo=None), moment.replace(tzinfo=None)
    return (moment - start).total_seconds()
