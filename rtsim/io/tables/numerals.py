"""Numbers as tables hold them, with either decimal mark and with marks between thousands."""

import math
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)([eEdD][-+]?\d+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # a decimal mark, or one between thousands
# Marks between thousands that cannot be decimal marks: spaces, those that come with the other mark, and repeated ones.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([ '’])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|([.,])\d{3}(?:(?:\2\d{3})*(?!\2)[.,]\d+|(?:\2\d{3})+))"
)
# A number, with the signs or words before and after it, as in "<0.5", "12 ft" and "30%".
_AMONG_WORDS = re.compile(r"([^\d.,+-]{0,4}?) ?([-+]?[.,]?\d(?:[\d.,'’]| (?=\d{3}))*(?:[eEdD][-+]?\d+)?) ?(.*)")
OTHER_MARK = {".": ",", ",": "."}


class Stored(str):
    """The text of a number that a workbook holds as a number, so that its point is known to be a decimal point."""

    __slots__ = ()


def ungrouped(text: str) -> str:
    found = _THOUSANDS.fullmatch(text) if len(text) > 4 else None
    return text.replace(found[1] or found[2], "") if found else text


def finite(text: str) -> float | None:
    """With either decimal mark."""
    bare = ungrouped(text).replace(",", ".", 1)
    return value if _NUMBER.fullmatch(bare) and math.isfinite(value := float(bare.lower().replace("d", "e"))) else None


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.replace(",", ".", 1)))


def parts(cell: str) -> tuple[str, str, str] | None:
    """What stands before a cell's number, the number, and what follows it."""
    found = _AMONG_WORDS.fullmatch(cell) if len(cell) <= 200 else None
    if found is None or finite(found[2]) is None:
        return None
    return found[1], Stored(found[2]) if isinstance(cell, Stored) else found[2], found[3]


def doubtful_mark(number: str) -> str:
    """The mark in 24.000 or 1,250, which could be of either kind; else ""."""
    return found[1] if not isinstance(number, Stored) and (found := _DOUBTFUL.fullmatch(number)) else ""


def decimal_mark(cell: str) -> str:
    """The decimal mark that a cell shows beyond doubt; else ""."""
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
    """The message on a number whose mark could be of either kind."""
    name = "point" if mark == "." else "comma"
    if not doubtful_mark(number):
        return f'the {name} in "{number}" is ambiguous, since other numbers have the other decimal mark; use one mark'
    whole, decimal = number.replace(mark, ""), f"{number}0"
    return f'the {name} in "{number}" is ambiguous; write {whole} if it separates thousands, or else {decimal}'


def not_a_number(text: str) -> str:
    found = f'"{text[:40]}" is not a number' if text else "is empty"
    return f"{found}; write one like 0.25 or 2.5e-1"


def settled(number: str, own: frozenset[str], others: Iterable[frozenset[str]]) -> float | None:
    """A number with a doubtful mark, by the decimal marks of its own column; None if they do not settle it.

    Failing those, the first of the `others` that shows any may confirm that it is a decimal mark.
    """
    mark = doubtful_mark(number)
    if own == {OTHER_MARK[mark]}:
        return finite(number.replace(mark, ""))
    return finite(number) if (own or next(filter(None, others), own)) == {mark} else None
