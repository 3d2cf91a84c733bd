"""What laboratories write beside a result: signs, qualifiers and detect flags."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from rtsim.io.tables.numerals import parts
from rtsim.io.units import is_unit


class Qualifier(Enum):
    """What a laboratory's qualifier says about its result."""

    VALUE = auto()  # a measured or estimated value
    BELOW = auto()  # a non-detect: below the limit that the number gives
    ABOVE = auto()  # above the limit that the number gives
    REJECTED = auto()
    IN_BLANK = auto()  # a value, but the compound was found in the blank too
    UNKNOWN = auto()


_LIMIT = r"(?:lod|loq|lor|dl|mdl|mrl|pql|rl|bg)"
_CODES = {
    Qualifier.BELOW: rf"(?:<=?|below|less than)(?: ?{_LIMIT})?|≤|n\.? ?[dn]\.?|n/d|b\.?d\.?l?\.?|b[rq]l|blq"
    r"|not detected|undetected|non[- ]?detect(?:ed)?|u[jbhklmn]{0,2}[-+]?|[jb]u",
    Qualifier.ABOVE: r">=?|≥",
    Qualifier.REJECTED: r"r|[uj]r|r[uj]|rej(?:ect(?:ed)?)?",
    Qualifier.IN_BLANK: r"[jd]{0,2}b[jd]{0,2}",
    # Estimated, tentatively identified, diluted, or over the range of the calibration.
    Qualifier.VALUE: r"(?:[jde]{1,3}|nj|jn)[-+]?|=|-+|\*|ok|none|n/?a|detect(?:ed)?",
}
UNSAMPLED = ("na", "n/a", "n.a.", "ns", "n.s.", "nm", "dry", "not sampled")
_YES, _NO = ("y", "yes", "true", "t", "1", "1.0"), ("n", "no", "false", "f", "0", "0.0")


class Cell(NamedTuple):
    """A laboratory result, split into the text of its number, its unit and the meanings of its qualifiers."""

    number: str  # "" if the cell has only a qualifier, such as ND
    unit: str
    says: frozenset[Qualifier]


def _code(text: str) -> Qualifier:
    return next((says for says, codes in _CODES.items() if re.fullmatch(codes, text, re.IGNORECASE)), Qualifier.UNKNOWN)


@lru_cache(maxsize=1024)
def qualifier(text: str) -> frozenset[Qualifier]:
    """Return the meanings of one qualifier code, or of several, as in "U, H"."""
    text = text.strip("()[] ")
    if (says := _code(text)) is not Qualifier.UNKNOWN or not text:
        return frozenset([says] if text else [])
    codes = re.findall(r"[<>]=?|[^\s,;/|*()<>]+", text)
    if any(len(code) > 3 for code in codes):  # a remark, in which a single letter is not a code
        return frozenset([Qualifier.UNKNOWN])
    return frozenset(map(_code, codes))


def flag(text: str, if_yes: Qualifier, if_no: Qualifier) -> frozenset[Qualifier]:
    """Return the meaning of a cell in a yes/no column, such as a detect flag. Other text is read as a qualifier."""
    return (
        frozenset([if_yes]) if text.lower() in _YES else frozenset([if_no]) if text.lower() in _NO else qualifier(text)
    )


def is_mark(text: str) -> bool:
    """Return whether the text is a known qualifier that marks a result as below a limit, above one, or rejected."""
    says = qualifier(text.strip())
    return Qualifier.UNKNOWN not in says and bool(says & {Qualifier.BELOW, Qualifier.ABOVE, Qualifier.REJECTED})


def read_cell(text: str) -> Cell | None:
    """Parse a result such as "3.2 J", "<0.5 ug/L" or "ND (0.5)". Return None if the text is not a result."""
    start = re.search(r"[-+]?[.,]?\d", text)
    if start is None:
        return Cell("", "", qualifier(text)) if is_mark(text) else None
    found = parts(type(text)(text[start.start() :]))
    if found is None:
        return None
    before, words = qualifier(text[: start.start()]), found[2].strip("() ").split()
    unit = ""
    for count in range(len(words), 0, -1):  # D and J are qualifiers here, not units
        if is_unit(own := " ".join(words[:count])) and not re.fullmatch(r"[A-Z ]{1,3}|.* [A-Z]{1,2}(?<!as .)", own):
            unit, words = own, words[count:]
            break
    says = before | qualifier(" ".join(words))
    bracketed = start.start() > 0 and not says  # (5) may be a limit, an estimate, or an accountant's −5
    return None if Qualifier.UNKNOWN in says or bracketed else Cell(found[1], unit, says)
