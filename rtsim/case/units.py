"""Text such as "120 mm/year" to SI numbers.

Pint knows the units, but its parser evaluates arithmetic, so it is given single unit names only.
"""

import math
import re
import unicodedata
from functools import cache, lru_cache
from typing import Any

_NUMBER = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.DOTALL)
_POWER = r"(?:(?:\s*(?:\^|\*\*)\s*)?([-+]?\d(?:\.\d{1,6})?(?![\d.])))?"
_TOKEN = re.compile(rf"\s*(?:([/*·(])|(1(?=\s*/))|(°?[^\W\d]+|%|\)){_POWER})")
LONGEST = 100


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("@alias year = y")
    return registry


def _plain(text: str) -> str:
    """Undo what word processors do: superscripts, long minus signs and fixed spaces."""
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip()


@lru_cache(maxsize=4096)
def _unit(text: str) -> Any:
    registry, text = _registry(), _plain(text)
    unit, place, sign = registry.dimensionless, 0, 1
    outside = None  # the unit before an open bracket, and the bracket's sign
    while place < len(text):
        token = _TOKEN.match(text, place)
        if token is None or (token[1] == "(" if outside else token[3] == ")"):
            raise ValueError(f'cannot read the unit "{text}"; write it like "m^2/s" or "1/day", with no arithmetic')
        place = token.end()
        symbol, _, name, written = token.groups()
        power = float(written or 1)
        if symbol == "/":
            sign = -1
        elif symbol == "(":
            outside, unit, sign = (unit, sign), registry.dimensionless, 1
        elif outside and name == ")":
            unit, outside, sign = outside[0] * unit ** (outside[1] * power), None, 1
        elif name:
            try:
                known = registry.Unit(registry.get_name(name.replace("°", "deg").replace("%", "percent")))
            except (AttributeError, KeyError, TypeError, ValueError):
                raise ValueError(f'"{name}" is not a known unit') from None
            unit, sign = unit * known ** (sign * power), 1
    if outside or sign < 0:
        raise ValueError(f'the unit "{text}" is incomplete')
    return unit


@lru_cache(maxsize=4096)  # a study loads the same values again and again
def convert(number: float, unit: str, target: str) -> float | None:
    """`number` of `unit` in the `target` unit; None if their dimensions differ."""
    given, wanted = _unit(unit), _unit(target)
    # Fractional powers, as in the constant of a rate of order 0.7, cancel only to within rounding.
    if any(abs(power) > 1e-9 for power in (given / wanted).dimensionality.values()):
        return None
    try:
        if given.dimensionality != wanted.dimensionality:
            return number * float(_registry().get_root_units(given / wanted)[0])
        return float(_registry().convert(number, given, wanted))
    except (TypeError, OverflowError):  # such as degrees Celsius inside a product
        return None


def is_unit(text: str) -> bool:
    try:
        return 0 < len(text) <= LONGEST and _unit(text) is not None
    except ValueError:
        return False


def split(written: object) -> tuple[float, str] | None:
    """The number and the unit of a value, or "" for that of a bare number. None if it is neither."""
    if isinstance(written, int | float) and not isinstance(written, bool):
        return float(written), ""
    match = _NUMBER.fullmatch(_plain(written)) if isinstance(written, str) and len(written) <= LONGEST else None
    return (float(match[1]), match[2].strip()) if match and is_unit(match[2].strip()) else None


def measure(text: object, targets: tuple[str, ...], kind: str, example: str) -> tuple[float, str]:
    """The value of a text in the first of the `targets` that fits its unit, and that target."""
    like = f'like "{example}"'
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"expected {kind} with its unit, in quotes, {like}")
    if not isinstance(text, str):
        raise ValueError(f'{text} has no unit; write {kind} in quotes, like "{text} {example.partition(" ")[2]}"')
    match = _NUMBER.fullmatch(_plain(text)) if len(text) <= LONGEST else None
    if match is None:
        raise ValueError(f'"{text[:LONGEST]}" is not a number and a unit; expected {kind}, {like}')
    if re.match(r",\d", match[2]):
        raise ValueError(f'the comma in "{text}" is ambiguous; use a decimal point and no thousands separator')
    if not match[2]:
        raise ValueError(f'"{text}" has no unit; expected {kind}, {like}')
    if re.match(r"\s*[*·]", match[2]):
        raise ValueError(f'"{text}" is not a number and a unit; arithmetic is not evaluated')
    for target in targets:
        value = convert(float(match[1]), match[2], target)
        if value is not None:
            if not math.isfinite(value) or abs(value) > 1e30 or 0 < abs(value) < 1e-60:
                raise ValueError(f'"{text}" is out of range for {kind}')
            return value, target
    raise ValueError(f'"{text}" has the wrong unit; expected {kind}, {like}')
