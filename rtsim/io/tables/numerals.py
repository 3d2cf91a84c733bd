"""Parsing of the numbers in tables, which may have a decimal point or comma, and thousands separators."""

import math
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)([eEdD][-+]?\d+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # the mark may be decimal, or separate thousands
# Thousands separators that cannot be decimal marks: spaces, apostrophes, and a point or a comma that is repeated or
# is followed by the other mark.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([ '’])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|([.,])\d{3}(?:(?:\2\d{3})*(?!\2)[.,]\d+|(?:\2\d{3})+))"
)
# A number, with the signs or words before and after it, as in "<0.5", "12 ft" and "30%".
_AMONG_WORDS = re.compile(r"([^\d.,+-]{0,4}?) ?([-+]?[.,]?\d(?:[\d.,'’]| (?=\d{3}))*(?:[eEdD][-+]?\d+)?) ?(.*)")
OTHER_MARK = {".": ",", ",": "."}


class Stored(str):
    """The text of a number that a workbook stores as a number, so that its point is known to be a decimal point."""

    __slots__ = ()


def ungrouped(text: str) -> str:
    """Remove the thousands separators from a number, if they cannot be decimal marks."""
    found = _THOUSANDS.fullmatch(text) if len(text) > 4 else None
    return text.replace(found[1] or found[2], "") if found else text


def finite(text: str) -> float | None:
    """Parse a number with a decimal point or comma. Return None if the text is not a finite number."""
    bare = ungrouped(text).replace(",", ".", 1)
    return value if _NUMBER.fullmatch(bare) and math.isfinite(value := float(bare.lower().replace("d", "e"))) else None


def is_number(text: str) -> bool:
    """Return whether the text is a bare number, with a decimal point or comma and no thousands separators."""
    return bool(_NUMBER.fullmatch(text.replace(",", ".", 1)))


def parts(cell: str) -> tuple[str, str, str] | None:
    """Split a cell into the text before its number, the number, and the text after it; or return None."""
    found = _AMONG_WORDS.fullmatch(cell) if len(cell) <= 200 else None
    if found is None or finite(found[2]) is None:
        return None
    return found[1], Stored(found[2]) if isinstance(cell, Stored) else found[2], found[3]


def doubtful_mark(number: str) -> str:
    """Return the mark in a number like 24.000 or 1,250, which may be decimal or separate thousands; or else ""."""
    return found[1] if not isinstance(number, Stored) and (found := _DOUBTFUL.fullmatch(number)) else ""


def decimal_mark(cell: str) -> str:
    """Return the decimal mark that a cell shows unambiguously, or else ""."""
    found = parts(cell) if ("." in cell or "," in cell) and not isinstance(cell, Stored) else None
    if found is None or found[0].strip("<>=≤≥ (").upper() not in ("", "ND") or doubtful_mark(number := found[1]):
        return ""
    if found[2] and not re.fullmatch(r"[)%]|[A-Z+-]{1,3}|\S*/\S+|[cmk]?m|ft", found[2]):
        return ""  # a name or a remark, such as 1,2-DCE
    last = max(OTHER_MARK, key=number.rfind)
    return "" if last not in number else OTHER_MARK[last] if number.count(last) > 1 else last


def decimal_marks(cells: Iterable[str]) -> frozenset[str]:
    return frozenset(map(decimal_mark, {cell for cell in cells if not isinstance(cell, Stored)})) - {""}


def ambiguous(number: str, mark: str) -> str:
    """Return the error message for a number whose `mark` could be a decimal mark or a thousands separator."""
    name = "point" if mark == "." else "comma"
    if not doubtful_mark(number):
        return f'the {name} in "{number}" is ambiguous, since other numbers have the other decimal mark; use one mark'
    whole, decimal = number.replace(mark, ""), f"{number}0"
    return f'the {name} in "{number}" is ambiguous; write {whole} if it separates thousands, or else {decimal}'


def not_a_number(text: str) -> str:
    found = f'"{text[:40]}" is not a number' if text else "is empty"
    return f"{found}; write one like 0.25 or 2.5e-1"


def settled(number: str, own: frozenset[str], others: Iterable[frozenset[str]]) -> float | None:
    """Parse a number with an ambiguous mark, or return None if the evidence does not settle its meaning.

    `own` holds the decimal marks of the number's own column, which can settle it either way. If `own` is empty, the
    first of the `others` that is not empty can only confirm that the mark is a decimal mark.
    """
    mark = doubtful_mark(number)
    if own == {OTHER_MARK[mark]}:
        return finite(number.replace(mark, ""))
    return finite(number) if (own or next(filter(None, others), own)) == {mark} else None
