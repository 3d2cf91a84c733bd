"""Numbers as tables hold them, with either decimal mark and with marks between thousands."""

import math
import re

_NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)([eEdD][-+]?\d+)?")
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")  # a decimal comma, or one between thousands
# Marks between thousands that cannot be decimal marks: spaces, or those that come with the other mark.
_THOUSANDS = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:([ '’])\d{3}(?:\1\d{3})*(?:[.,]\d+)?|([.,])\d{3}(?:\2\d{3})*(?!\2)[.,]\d+)"
)


def ungrouped(text: str) -> str:
    found = _THOUSANDS.fullmatch(text) if len(text) > 4 else None
    return text.replace(found[1] or found[2], "") if found else text


def finite(text: str) -> float | None:
    """With either decimal mark."""
    bare = ungrouped(text).replace(",", ".", 1)
    return value if _NUMBER.fullmatch(bare) and math.isfinite(value := float(bare.lower().replace("d", "e"))) else None


def number_in(text: str, commas: bool) -> float:
    """A cell of a table that has decimal `commas`, or else points."""
    scientific = "e" in text.lower()  # no such number has a separator of thousands
    if ungrouped(text) == text and ("." if commas else ",") in text and is_number(text) and not scientific:
        mark, other = ("point", "commas") if commas else ("comma", "points")
        raise ValueError(f'the {mark} in "{text}" is ambiguous; use decimal {other}, and no separator of thousands')
    if (value := finite(text)) is None:
        raise ValueError(f'"{text[:40]}" is not a number; write one like 0.25 or 2.5e-1')
    return value


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.replace(",", ".", 1)))
