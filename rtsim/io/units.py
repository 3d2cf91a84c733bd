"""Conversion of text such as "120 mm/year" to numbers in SI units.

`unit_names` has the vocabulary. No arithmetic in the text is evaluated.
"""

import math
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from rtsim.io.faults import Fault
from rtsim.io.unit_names import MEGAGRAM_PER_VOLUME, ONE, Meaning, meanings_of, rephrased, vocabulary

YEAR = 365.25 * 86400  # s
LONGEST = 100  # characters in a value or a unit
MOST_NAMES = 12  # in one unit; the ways to read it multiply with their number
_NUMBER = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.DOTALL)
_POWER = r"(?:(?:\s*(?:\^|\*\*)\s*)?(?P<power>[-+]?\d(?:\.\d{1,6})?(?!\.?\d)))?"
_TOKEN = re.compile(
    rf"\s*(?:(?P<sign>/|(?i:per)\b|[*·.(]|-(?=[^\W\d]))|1(?=\s*/)|(?P<name>[^\W\d]+|[%‰)]){_POWER})",
)
# What a mass may be counted as, in "mg/L as N" or "mg N/L".
BASES = (
    "CaCO3",
    "HCO3",
    "NO3",
    "NO2",
    "NH4",
    "NH3",
    "SO4",
    "H2S",
    "PO4",
    "CO2",
    "CH4",
    "O2",
    "Fe",
    "Mn",
    "Cl",
    *"NCSP",
)
_BASIS = rf"(?:[A-Z]+\d[ -]?)?(?P<basis>{'|'.join(BASES)})"
_WITH_BASIS = (
    rf"(?i)(?P<head>.+?)[ ,]*\(?\bas {_BASIS}\)?(?P<tail>)",
    rf"(?P<head>[a-zμ]*(?:g|mol)|[MU]G)[ -]?{_BASIS}(?P<tail> ?/.+|[ ·]\w+\^?-\d.*)",
    rf"(?P<head>\w*[gG]/[lL]|pp[mb])[ -]{_BASIS}(?P<tail>)",
)
_PARTS = {"ppm": Fraction("1e-6"), "ppb": Fraction("1e-9")}

_IN_A_GAS = {"ppm": "ppmv", "ppb": "ppbv", "%": "% atm", "ppmw": "mg/kg", "ppbw": "ug/kg"}


class Factor(NamedTuple):
    """One factor of a compound unit: a name or a bracket. Its `meanings` are already raised to its `power`.

    `joint` is the operator before it: "/", "-", or "*" for any other product.
    """

    joint: str
    meanings: tuple[Meaning, ...]
    power: float


def _plain(text: str) -> str:
    """Replace a word processor's superscripts, long minus signs and non-breaking spaces by plain characters."""
    text = unicodedata.normalize("NFKC", text.replace("˚", "°"))
    return " ".join(text.translate(str.maketrans("−–‐∕⁄⋅∙•×", "---//····")).split())


def basis_of(unit: str) -> tuple[str, str]:
    """Split a unit such as "mg/L as N" into the plain unit and its basis, the formula that the mass is counted as.

    The basis is "" for most units.
    """
    unit = _plain(unit)
    for pattern in _WITH_BASIS:
        if found := re.fullmatch(pattern, unit):
            return found["head"] + found["tail"], next(one for one in BASES if one.lower() == found["basis"].lower())
    return unit, ""


def _named(name: str, power: float) -> tuple[Meaning, ...]:
    """Return the meanings of a name raised to a power.

    A negative power may apply to the end of the name alone, as in mgL-1, so those readings are included.
    """
    meanings, known = [one**power for one in meanings_of(name)], vocabulary()
    for cut in range(1, len(name)) if power < 0 else ():
        pairs = product(known.get(name[:cut], ()), known.get(name[cut:], ()))
        meanings += [first * second**power for first, second in pairs]
    if not meanings:
        close = get_close_matches(name, [one for one in vocabulary() if "_" not in one and one != name], 1, 0.8)
        advice = f'did you mean "{close[0]}"?' if close else "docs/units.md lists them"
        raise Fault("", f'"{name}" is not a known unit; {advice}')
    return tuple(meanings)


def _product(factors: list[Factor], loose: bool) -> tuple[Meaning, ...]:
    """Return every meaning of a product of factors.

    A hyphen binds more tightly than a slash, so mg/kg-day is mg/(kg·day). If `loose`, any factor with a positive power
    after a slash is in the denominator too, so L/mol s is L/(mol·s).
    """
    meanings: tuple[Meaning, ...] = (ONE,)
    sign = 1
    for joint, own, power in factors:
        sign = -1 if joint == "/" else sign if joint == "-" or (loose and power > 0) else 1
        found = (so_far * one**sign for so_far in meanings for one in own)
        meanings = tuple({(one.size, one.powers): one for one in found}.values())
    return meanings


@lru_cache(maxsize=4096)
def _meanings(unit: str, loose: bool) -> tuple[Meaning, ...]:
    """Parse the text of a unit, and return all its possible meanings. `loose` is as in `_product`."""
    text = rephrased(unit)
    if (alone := meanings_of(text)) and alone[0].names[0] in _PARTS:  # in a solid, ppm and ppb are mass fractions
        return (*alone, Meaning(_PARTS[alone[0].names[0]]))
    if alone:
        return alone
    if text.lower().startswith("per ") and "(" not in text:
        text = f"1/({text[4:]})"
    unreadable = Fault("", f'cannot read the unit "{unit}"; write it like "m^2/s" or "1/day", with no arithmetic')
    factors: list[Factor] = []
    outside: list[tuple[list[Factor], str]] = []  # for each open bracket, the factors and the operator before it
    place, joint, names = 0, "*", 0
    while place < len(text):
        token = _TOKEN.match(text, place)
        if token is None or (token["name"] == ")" and not outside) or len(outside) > 2 or names > MOST_NAMES:
            raise unreadable
        place, sign, name, power = token.end(), token["sign"], token["name"], float(token["power"] or 1)
        if sign == "(":
            outside.append((factors, joint))
            factors, joint = [], "*"
        elif sign and joint != "/":
            joint = "-" if sign == "-" else "*" if sign in "*·." else "/"
        elif sign or (name == ")" and joint == "/"):
            raise unreadable
        elif name == ")":
            inside, (factors, joint) = _product(factors, loose), outside.pop()
            factors, joint = [*factors, Factor(joint, tuple(one**power for one in inside), power)], "*"
        elif name:
            factors, joint, names = [*factors, Factor(joint, _named(name, power), power)], "*", names + 1
    if outside or joint == "/" or (text and not factors):
        raise Fault("", f'the unit "{unit}" is incomplete')
    return _product(factors, loose)


def _in_context(unit: str, targets: tuple[str, ...]) -> str:
    """Rewrite a unit whose meaning depends on the kind of value, which the `targets` show.

    Mg/m3 is tonnes per m³ unless the value is a concentration. In a gas, ppm, ppb and % are shares of the volume.
    """
    if "mol/m^3" not in targets:
        return MEGAGRAM_PER_VOLUME.sub(lambda found: "tonne" if found[0] == "Mg" else "Mg", unit)
    if "Pa" in targets:
        return _IN_A_GAS.get(rephrased(unit).lower(), unit)
    return unit


def _ambiguity(unit: str, meanings: Iterable[Meaning]) -> Fault:
    """Return the Fault for an ambiguous unit, which lists the names in which its `meanings` differ."""
    names = [one.names for one in meanings]
    own = [[name for name in one if not all(name in other for other in names)] or one for one in names]
    *first, last = dict.fromkeys(f'"{" and ".join(one)}"' for one in own)
    return Fault("", f'the unit "{unit}" is ambiguous: it could be in {", ".join(first)} or {last}; write which')


@lru_cache(maxsize=4096)  # a study loads the same values again and again
def first_fit(number: float, unit: str, targets: tuple[str, ...]) -> tuple[float, str] | None:
    """Convert `number` of `unit` to the first of the `targets` that has the same dimensions and basis.

    Returns the converted number and that target, or None if no target fits. A unit that is unknown, or whose meanings
    give different results, raises a Fault.
    """
    text, basis = basis_of(unit)
    for loose, target in product((False, True), targets):
        own, own_basis = basis_of(target)
        given, wanted = _meanings(_in_context(text, targets), loose), _meanings(_in_context(own, targets), False)
        pairs = [(one, other) for one in given for other in wanted if one.is_like(other) and basis == own_basis]
        if not pairs:
            continue
        if text == own:
            return number, target
        ways = {(one.size / other.size, (one.zero - other.zero) / other.size): (one, other) for one, other in pairs}
        if len(ways) > 1:
            side = int(len({one.size for one, _ in ways.values()}) == 1)
            raise _ambiguity((text, own)[side], (pair[side] for pair in ways.values()))
        [(scale, shift)] = ways
        try:
            return float(Fraction(repr(float(number))) * scale + shift), target
        except (OverflowError, ValueError):
            return math.inf, target
    return None


def convert(number: float, unit: str, target: str) -> float | None:
    """Convert `number` of `unit` to the `target` unit. Return None if their dimensions differ."""
    found = first_fit(number, unit, (target,))
    return found[0] if found else None


def fits(unit: str, *targets: str) -> bool:
    """Return whether the text is a unit, even an ambiguous one, with the dimensions of one of the `targets`."""
    try:
        return is_unit(unit) and first_fit(1.0, unit, targets) is not None
    except Fault:
        return True


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    try:
        return 0 < len(text.strip()) <= LONGEST and bool(_meanings(basis_of(text)[0], False))
    except Fault:
        return False


def may_equal(unit: str, other: str) -> bool:
    """Return whether some meaning of one unit has the size, dimensions and basis of some meaning of the other."""
    (first, basis), (second, other_basis) = basis_of(unit), basis_of(other)
    pairs = product(_meanings(first, False), _meanings(second, False)) if is_unit(unit) and is_unit(other) else ()
    return basis == other_basis and any(one.is_like(two) and math.isclose(one.size, two.size) for one, two in pairs)


def in_equivalents(unit: str) -> bool:
    """Return whether a unit counts equivalents of charge, as meq/L does."""
    return is_unit(unit) and any(one.powers[-1] for one in _meanings(basis_of(unit)[0], False))


def power_of_moles(unit: str) -> float:
    return _meanings(basis_of(unit)[0], False)[0].powers[3]


def split(written: object) -> tuple[float, str] | None:
    """Split a value into its number and its unit, which is "" for a bare int or float.

    Returns None for anything else that is not the text of a number and a known unit.
    """
    if isinstance(written, int | float) and not isinstance(written, bool):
        return float(written), ""
    match = _NUMBER.fullmatch(_plain(written)) if isinstance(written, str) and len(written) <= LONGEST else None
    return (float(match[1]), match[2].strip()) if match and is_unit(match[2].strip()) else None


def _why_not(unit: str, targets: tuple[str, ...]) -> str:
    """Return a sentence to add to the "wrong unit" message if people do use this unit for such a value, or else ""."""
    if basis_of(unit)[1] or in_equivalents(unit):
        return ". This unit is read only where the value belongs to one species; give it in moles here"
    if "m/s" in targets and fits(unit, "darcy"):
        return ". A permeability of 1 darcy is a hydraulic conductivity of 9.6e-6 m/s, for water at 20 °C"
    return ""


def measure(text: object, targets: tuple[str, ...], kind: str, example: str) -> tuple[float, str]:
    """Parse a number with its unit, and return it in the first of the `targets` that fits, with that target.

    Bad input raises a ValueError, whose message names the `kind` of value that is expected and shows the `example`.
    """
    like = f'like "{example}"'
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f"expected {kind} with its unit, in quotes, {like}")
    if not isinstance(text, str):
        raise ValueError(f'{text} has no unit; write {kind} in quotes, like "{text} {example.partition(" ")[2]}"')
    if re.match(r"\s*[-+]?[\d.]+[⁻⁰¹²³⁴-⁹]", text):  # 10⁻⁴ would become 10-4, and 10³ would become 103
        raise ValueError(f'"{text[:LONGEST]}" has a power in its number; write it like 1e-4')
    match = _NUMBER.fullmatch(_plain(text)) if len(text) <= LONGEST else None
    if match is None:
        raise ValueError(f'"{text[:LONGEST]}" is not a number and a unit; expected {kind}, {like}')
    if re.match(r",\d", match[2]):
        raise ValueError(f'the comma in "{text}" is ambiguous; use a decimal point and no thousands separator')
    if not match[2]:
        raise ValueError(f'"{text}" has no unit; expected {kind}, {like}')
    if re.match(r"\s*[*·.]", match[2]):
        raise ValueError(f'"{text}" is not a number and a unit; arithmetic is not evaluated')
    if (found := first_fit(float(match[1]), match[2], targets)) is None:
        raise ValueError(f'"{text}" has the wrong unit; expected {kind}, {like}{_why_not(match[2], targets)}')
    if abs(found[0]) > 1e30 or 0 < abs(found[0]) < 1e-60:
        raise ValueError(f'"{text}" is out of range for {kind}')
    return found
