"""What a spreadsheet's number format adds to the meaning of a cell: a laboratory's mark, a percent sign or a unit.

The rules for sections and conditions are those of Excel's custom number formats.
"""

import operator
import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from rtsim.io.tables.headings import without_datum
from rtsim.io.tables.numerals import Stored
from rtsim.io.tables.qualifiers import UNSAMPLED, Qualifier, is_mark, qualifier
from rtsim.io.units import is_unit

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|[_*].|\[(?P<bracket>[^\]]*)\]'
    r"|(?P<digits>0?\.?0*[1-9][\d.]*)|(?P<code>(?i:general|e[-+])|.)"
)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=) *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")
_CODE = re.compile(r"[<>≤≥]|\b[A-Z]{1,2}\d?\b")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}


class Section(NamedTuple):
    """One part of a format, between semicolons."""

    condition: tuple[str, float] | None
    before: str  # the literal text before the value
    after: str  # the literal text after the value
    holds: str  # "0" if it shows the number, "@" if it shows text, or "" if it shows only its own words
    percent: bool
    thousands: int = 0  # the commas after the last digit, each of which divides the shown number by 1,000


@lru_cache(maxsize=1024)
def _sections(code: str) -> list[Section]:
    """Parse the code of a number format into its sections."""
    sections = [Section(None, "", "", "", False)]
    for token in _TOKEN.finditer(code):
        last, own = sections[-1], token["code"] or ""
        words = token["quoted"] or token["escaped"] or token["digits"] or ""
        if own == ";":
            sections.append(Section(None, "", "", "", False))
        elif condition := _CONDITION.fullmatch(token["bracket"] or ""):
            sections[-1] = last._replace(condition=(condition[1], float(condition[2])))
        elif own == "%":
            sections[-1] = last._replace(percent=True)
        elif own and (own in "0#?@" or len(own) > 1):
            sections[-1] = last._replace(holds="@" if own == "@" else "0", after="", thousands=0)
        elif own == "," and last.holds == "0" and not last.after:
            sections[-1] = last._replace(thousands=last.thousands + 1)
        elif last.holds:
            sections[-1] = last._replace(after=last.after + words + own.strip(".,"))
        else:
            sections[-1] = last._replace(before=last.before + words + own.strip(".,"))
    return sections


def _section_of(value: float, code: str) -> Section | None:
    """Return the section of a format that applies to a number, or None if none does."""
    sections = [one for one in _sections(code)[:3] if one.holds != "@" or one.condition]
    # Without conditions, the first section is for positive numbers, the second for negative ones, the third for zero.
    usual = [(">=", 0.0), None] if len(sections) == 2 else [(">", 0.0), ("<", 0.0), None] if sections[2:] else [None]
    for section, default in zip(sections, usual, strict=False):
        condition = section.condition or default
        if condition is None or _TESTS[condition[0]](value, condition[1]):
            return section
    return None


def _matters(words: str) -> bool:
    """Return whether literal text in a format may change the meaning of the number.

    Text that looks like an unknown qualifier counts too, so that the cell is refused and not read as a plain number.
    """
    return is_mark(words) or (qualifier(words) != {Qualifier.VALUE} and bool(_CODE.search(words)))


def shown_number(value: float, code: str) -> str:
    """Return a number's text with all its digits, and any sign, qualifier or unit that its format `code` adds."""
    section = _section_of(value, code) if code != "General" else None
    if section is None:
        return Stored(value)
    before, after = section.before.strip(), without_datum(section.after.strip())
    if not section.holds:  # such as "<0.5" or "ND". Any other word, or a dash for zero, leaves the number as it is.
        return before if before.lower() in UNSAMPLED or is_mark(re.sub(r"[\d.,]*\d", "", before)) else Stored(value)
    is_code = after.isupper() and Qualifier.UNKNOWN not in qualifier(after)  # J and D are qualifiers here, not units
    unit = "%" if section.percent else after if is_unit(after) and not is_code else ""
    before, after = (one if one != unit and _matters(one) else "" for one in (before, after))
    number = Decimal(str(value)).scaleb(2 * section.percent - 3 * section.thousands * bool(unit))
    if value < 0 and is_mark(f"{before} {after}") and section is not _sections(code)[0]:
        number = -number  # laboratories store <0.5 as −0.5, and that section shows no minus sign
    digits = f"{number:f}" if section.percent or number != Decimal(str(value)) else str(value)
    return Stored(" ".join(filter(None, [before + digits, unit, after])).replace(" %", "%"))


def shown_text(value: str, code: str) -> str:
    """Return a text cell, with any laboratory qualifier, such as "<" or "U", that its format `code` adds."""
    for section in _sections(code) if "@" in code else ():
        if section.holds == "@":
            before, after = (one.strip() if is_mark(one) else "" for one in (section.before, section.after))
            return f"{before}{value} {after}".strip()
    return value
