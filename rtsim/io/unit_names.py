"""The vocabulary of units: what hydrogeologists, laboratories and risk assessors write. See docs/units.md.

A spelling may have several meanings. The dimensions of the value that is expected select one of them. If several have
those dimensions, the spelling is ambiguous.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache


@dataclass(frozen=True)
class Meaning:
    """One meaning of a unit: its size in SI units and its dimensions."""

    size: Fraction | float  # in SI; a fraction, so that a conversion is rounded only once
    powers: tuple[float, ...] = (0,) * 6  # exponents of length, mass, time, moles, temperature and equivalents
    zero: Fraction = Fraction(0)  # K: the zero of a temperature scale
    names: tuple[str, ...] = ()  # unambiguous names of the units that it is made of, for messages

    def __mul__(self, other: "Meaning") -> "Meaning":
        powers = tuple(own + theirs for own, theirs in zip(self.powers, other.powers, strict=True))
        return Meaning(self.size * other.size, powers, names=self.names + other.names)

    def __rmul__(self, number: str) -> "Meaning":
        """Scale the unit by a number that is given as text, such as "1e-3" or "5/9", so that it stays exact."""
        return Meaning(Fraction(number) * self.size, self.powers)

    def __pow__(self, power: float) -> "Meaning":
        size = self.size ** (int(power) if power == int(power) else power)
        return Meaning(size, tuple(own * power for own in self.powers), names=self.names)

    def __truediv__(self, other: "Meaning") -> "Meaning":
        return self * other**-1

    def is_like(self, other: "Meaning") -> bool:
        """Return whether two units have the same dimensions."""
        # Fractional powers, as in the constant of a rate of order 0.7, cancel only to within rounding.
        return all(abs(own - theirs) < 1e-9 for own, theirs in zip(self.powers, other.powers, strict=True))


ONE = Meaning(Fraction(1))
METRE, KILOGRAM, SECOND, MOLE, KELVIN, EQUIVALENT = (
    Meaning(Fraction(1), tuple(int(place == own) for place in range(6))) for own in range(6)
)
GRAM, POUND, LITRE = "1e-3" * KILOGRAM, "0.45359237" * KILOGRAM, "1e-3" * METRE**3
INCH, FOOT, SURVEY_FOOT = "0.0254" * METRE, "0.3048" * METRE, "1200/3937" * METRE
MINUTE, HOUR, DAY, YEAR = "60" * SECOND, "3600" * SECOND, "86400" * SECOND, "31557600" * SECOND
GALLON, IMPERIAL_GALLON, ACRE = "231" * INCH**3, "4.54609" * LITRE, "43560" * SURVEY_FOOT**2
NEWTON, GRAVITY = KILOGRAM * METRE / SECOND**2, "9.80665" * METRE / SECOND**2
PASCAL = NEWTON / METRE**2
ATMOSPHERE = "101325" * PASCAL

# By its symbol: the size of a prefix, its name, and its other spellings.
_PREFIXES = {
    "f": "1e-15 femto",
    "p": "1e-12 pico",
    "n": "1e-9 nano",
    "u": "1e-6 micro μ mc mu",
    "m": "1e-3 milli",
    "c": "1e-2 centi",
    "d": "1e-1 deci",
    "h": "1e2 hecto",
    "k": "1e3 kilo",
    "M": "1e6 mega",
    "G": "1e9 giga",
}
# Each unit's name and other spellings, its size, and the prefixes that are in real use with it.
_UNITS: list[tuple[str, Meaning, str]] = [
    ("metre meter m", METRE, "numcdhk"),
    ("decametre decameter dam", "10" * METRE, ""),
    ("micron μ", "1e-6" * METRE, ""),
    ("angstrom Å", "1e-10" * METRE, ""),
    ("inch inches in international_inch", INCH, ""),
    ("foot feet ft international_foot international_feet", FOOT, ""),
    ("survey_foot sft", SURVEY_FOOT, ""),
    ("yard yd international_yard", "3" * FOOT, ""),
    ("mile mi international_mile", "5280" * FOOT, ""),
    ("survey_mile", "5280" * SURVEY_FOOT, ""),
    ("hectare ha", "1e4" * METRE**2, ""),
    ("acre ac", ACRE, ""),
    ("sf", FOOT**2, ""),
    ("darcy darcies D", "1e-7" * METRE**2 * PASCAL / ATMOSPHERE, "m"),
    ("litre liter L l lt ltr", LITRE, "numcdhkMG"),
    ("cc ccm", "1e-3" * LITRE, ""),
    ("cbm cum", METRE**3, ""),
    ("cf", FOOT**3, ""),
    ("cy", "27" * FOOT**3, ""),
    ("MCM", "1e6" * METRE**3, ""),
    ("gallon gal", GALLON, "kM"),
    ("MMgal", "1e6" * GALLON, ""),
    ("imperial_gallon igal", IMPERIAL_GALLON, ""),
    ("quart qt", "1/4" * GALLON, ""),
    ("pint", "1/8" * GALLON, ""),
    ("fluid_ounce floz", "1/128" * GALLON, ""),
    ("oil_barrel oil_bbl bbl", "42" * GALLON, "k"),
    ("acre_foot af", ACRE * SURVEY_FOOT, ""),
    ("gram gramme g", GRAM, "fpnumcdhkMG"),
    ("gm", GRAM, ""),
    ("tonne t metric_ton", "1e3" * KILOGRAM, "kM"),
    ("short_ton US_ton", "2000" * POUND, ""),
    ("long_ton UK_ton", "2240" * POUND, ""),
    ("pound lb lbm", POUND, ""),
    ("ounce oz", "1/16" * POUND, ""),
    ("grain", "1/7000" * POUND, ""),
    ("slug", POUND * GRAVITY * SECOND**2 / FOOT, ""),
    ("mole mol", MOLE, "fpnumckM"),
    ("molar M", MOLE / LITRE, "pnum"),
    ("equivalent equiv eq val", EQUIVALENT, "um"),
    ("kgw", LITRE, ""),  # a kilogram of water, as geochemists write it
    ("dalton Da", GRAM / MOLE, "k"),
    ("second sec s", SECOND, "numk"),
    ("minute min", MINUTE, ""),
    ("hour hr h", HOUR, ""),
    ("day d", DAY, ""),
    ("week wk", "7" * DAY, ""),
    ("fortnight", "14" * DAY, ""),
    ("month mo mon mth", "1/12" * YEAR, ""),
    ("year yr y a annum julian_year", YEAR, "kM"),
    ("common_year", "365" * DAY, ""),
    ("leap_year", "366" * DAY, ""),
    ("gregorian_year", "365.2425" * DAY, ""),
    ("tropical_year", "365.242190402" * DAY, ""),
    ("decade", "10" * YEAR, ""),
    ("century centuries", "100" * YEAR, ""),
    ("millennium millennia", "1000" * YEAR, ""),
    ("hertz Hz", SECOND**-1, ""),
    ("gpm", GALLON / MINUTE, ""),
    ("gph", GALLON / HOUR, ""),
    ("gpd", GALLON / DAY, ""),
    ("igpm", IMPERIAL_GALLON / MINUTE, ""),
    ("igpd", IMPERIAL_GALLON / DAY, ""),
    ("bpd", "42" * GALLON / DAY, ""),
    ("MGD", "1e6" * GALLON / DAY, ""),
    ("MLD", "1e6" * LITRE / DAY, ""),
    ("cfs cusec", FOOT**3 / SECOND, ""),
    ("cfm", FOOT**3 / MINUTE, ""),
    ("cfd", FOOT**3 / DAY, ""),
    ("cumec", METRE**3 / SECOND, ""),
    ("cmh", METRE**3 / HOUR, ""),
    ("cmd", METRE**3 / DAY, ""),
    ("lps", LITRE / SECOND, ""),
    ("lpm", LITRE / MINUTE, ""),
    ("lph", LITRE / HOUR, ""),
    ("lpd", LITRE / DAY, ""),
    ("afy", ACRE * SURVEY_FOOT / YEAR, ""),
    ("mps meter_per_second", METRE / SECOND, ""),
    ("fps foot_per_second", FOOT / SECOND, ""),
    ("fpd", FOOT / DAY, ""),
    ("kph kilometer_per_hour", "1e3" * METRE / HOUR, ""),
    ("mph mile_per_hour", "5280" * FOOT / HOUR, ""),
    ("knot kn", "1852" * METRE / HOUR, ""),
    ("newton N", NEWTON, "umkM"),
    ("dyne dyn", "1e-5" * NEWTON, ""),
    ("lbf pound_force force_pound", POUND * GRAVITY, ""),
    ("kgf kilogram_force force_kilogram", KILOGRAM * GRAVITY, ""),
    ("joule J", NEWTON * METRE, "mk"),
    ("watt W", NEWTON * METRE / SECOND, "k"),
    ("erg", "1e-7" * NEWTON * METRE, ""),
    ("pascal Pa", PASCAL, "umhkMG"),
    ("bar", "1e5" * PASCAL, "umcd"),
    ("atmosphere atm standard_atmosphere", ATMOSPHERE, "um"),
    ("torr", "1/760" * ATMOSPHERE, "m"),
    ("psi psia pound_force_per_square_inch", POUND * GRAVITY / INCH**2, "k"),
    ("ksi", "1e3" * POUND * GRAVITY / INCH**2, ""),
    ("psf", POUND * GRAVITY / FOOT**2, ""),
    ("of_mercury", "13595.1" * KILOGRAM / METRE**3 * GRAVITY, ""),
    ("of_water", KILOGRAM / LITRE * GRAVITY, ""),
    ("poise P", "0.1" * PASCAL * SECOND, "mc"),
    ("stokes St", "1e-4" * METRE**2 / SECOND, "c"),
    ("pcf", POUND / FOOT**3, ""),
    ("kelvin K degK delta_degC", KELVIN, ""),
    ("degC C celsius", replace(KELVIN, zero=Fraction("273.15")), ""),
    ("degF F fahrenheit", replace("5/9" * KELVIN, zero=Fraction("459.67") * 5 / 9), ""),
    ("degR rankine delta_degF", "5/9" * KELVIN, ""),
    ("percent pct %", "1e-2" * ONE, ""),
    ("permille ‰", "1e-3" * ONE, ""),
    ("millionth", "1e-6" * ONE, ""),
    ("thousand", "1e3" * ONE, ""),
    ("million Mio", "1e6" * ONE, ""),
    # ppm and ppb assume that a litre of water weighs a kilogram. ppmv, ppbv and pptv are partial pressures at 1 atm.
    ("ppm ppmw", "1e-3" * GRAM / LITRE, ""),
    ("ppb ppbw", "1e-6" * GRAM / LITRE, ""),
    ("ppmv", "1e-6" * ATMOSPHERE, ""),
    ("ppbv", "1e-9" * ATMOSPHERE, ""),
    ("pptv", "1e-12" * ATMOSPHERE, ""),
]
# Spellings with several meanings, another meaning than in the table above, or none. They override that table.
_SEVERAL = {
    "M": "molar metre",
    "D": "darcy day",
    "Mg": "milligram tonne",
    "MG": "milligram megagallon",
    "MG_": "milligram tonne megagallon",  # the names that end in _ come from the phrases below
    "Mmol": "millimole megamole",
    "MN": "millinewton meganewton",
    "ML_": "millilitre megalitre",
    "MM_": "mm^3 MCM",
    "gr": "gram grain",
    "ton": "tonne short_ton long_ton",
    "mt": "tonne megatonne",
    "Mt": "tonne megatonne",
    "kt": "kilotonne knot",
    "barrel": "oil_barrel 55-gallon-drum",
    "ppt": "ng/L g/L",
    "cms": "centimetre cumec",
    "mcm": "MCM micrometre",
    "cps": "centipoise",
    "mb": "millibar",
    "Pas": "pascal Pa*s",
    "mPas": "millipascal mPa*s",
    "Nm": "",  # Nm3 is a normal cubic metre of gas, and must not be read as nanometres
}
_COMPOSED = {
    "mm^3": "1e-9" * METRE**3,
    "55-gallon-drum": "55" * GALLON,
    "ng/L": "1e-9" * GRAM / LITRE,
    "g/L": GRAM / LITRE,
    "Pa*s": PASCAL * SECOND,
    "mPa*s": "1e-3" * PASCAL * SECOND,
}

_CUBED = r"(?:\^|\*\*)?3"
_PER = r"(?:\s*/\s*|\s+per\s+|[ .·*]+(?=\w+(?:\^|\*\*)?-\d))"  # as in Mg/m3, Mg per m3 and Mg m-3
MEGAGRAM_PER_VOLUME = re.compile(rf"\bM[gG](?={_PER}[mM](?:\^|\*\*)?-?3)")
# Patterns and their replacements, applied in this order: for units of several words, and for spellings whose
# meaning depends on the text round them.
_PHRASES = [
    (r"(?i)\b(?:imp(?:erial)?|UK)[ _.]*gal(?:lon)?s?\b", "imperial_gallon"),
    (r"(?i)\b(?:U\.?S[ _.]*(?:liquid[ _])?|liquid[ _])(gal(?:lon)?s?|gpm|gpd)\b", r"\1"),
    (r"(?i)\b(metric|short|long|US|UK)[ _]ton(?:ne)?s?\b", r"\1_ton"),
    (r"(?i)\b(?:(?:US[ _-]?)?survey[ _]|US[ _-]?)(?:ft|foot|feet)\b|\bft[ _]?US\b", "survey_foot"),
    (r"(?i)\bac(?:re)?[ _.-]?(?:ft|foot|feet)\b", "acre_foot"),
    (r"(?i)\bfl[ .]+oz\b", "floz"),
    (r"(?i)\b(?:cubic[ _]|cu[ _.]+|cu(?=ft))([^\W\d]+)", r"\1^3"),
    (r"(?i)\b(?:square[ _]|sq[ _.]*)([^\W\d]+)", r"\1^2"),
    (r"(?i) cubed\b", "^3"),
    (r"(?i) squared\b", "^2"),
    (r"(?i)(?:°|\bdeg(?:ree)?s?|^o)[ _.]*(?:([CFKR])\b|(?=celsius|fahrenheit|kelvin|rankine)(.)\w+)", r"deg\1\2"),
    (r"(?i)(?<=[a-z])\.?[ _]?(?:Hg|of mercury)\b", "-of_mercury"),
    (
        r"(?i)\b([cm]?m|(?:centi|milli)?met(?:re|er)s?|in|inch|inches|ft|foot|feet)[ _]?(?:H2O|WS|wc|of water)\b",
        r"\1-of_water",
    ),
    (r"(?i)\b(?:vol|wt|mass)[ .-]*%|% ?\(?(?:v/v|w/w|vol|wt)\b\)?", "%"),
    (r"(?i)\bparts per ([mb])illion\b", r"pp\1"),
    (r"(?i)(?<=kg)[ _-]?(?:bw|dw|dry(?: weight| wt)?|soil|TS)\b", ""),  # body weight, or dry weight
    (r"\bppm(?=[ *·]+(?:atm|bar|k?g/m?L)$)|(?<=\*)ppm$", "millionth"),  # a share of something else, as in ppm*atm
    (r"(?i)/ ?100 ?ml\b", "/dL"),
    (r"(?i)/ ?100 ?g\b", "/hectogram"),
    (r"\bM(?:pa|PA)\b(?![ .*·-]*[sS])", "MPa"),  # millipascals are for viscosities only
    (r"(?i)(?<=g/kg)[ *·.]+(?=d(?:ay)?\b(?!\S*-\d))", "-"),  # a dose
    (r"(?:\^|\*\*)[({]([-+]?[\d.]+)[)}]", r"^\1"),
    (rf"\bMm{_CUBED}", "MCM"),
    (rf"\bMM{_CUBED}", "MM_"),
    # Word processors and spreadsheets turn mg/L into Mg/L. Mg is a megagram in masses and yearly loads.
    (rf"\bM(g|mol)(?={_PER}(?i:[md]?l|lit(?:re|er)|k?g)s?(?![a-z]))", r"m\1"),
    (r"\bMG(?=/(?i:[MD]?L|K?G)\b)", "mg"),
    (rf"^\(?Mg\)|^Mg(?=$|\*|{_PER}(?:a|y|yr|year|month)(?![a-z]))|(?<=[3g]/)Mg\b", "tonne"),
    (r"^MG(?=$|/(?:A|YR|YEAR)$)", "MG_"),
    (rf"\bMN(?={_PER}m(?:\^|\*\*)?-?2)", "meganewton"),
    # ML and Ml are megalitres, except where millilitres are usual (mg/ML). In ML/min or ML/DAY they are ambiguous.
    (r"(?<=[mnuμMNUΜ][gG]/)M[Ll]\b|\bM[Ll](?=/[gG]\b)", "mL"),
    (r"\bM[Ll](?=/(?:min|[mk]g|[A-Z]+)(?![a-z]))|(?<=^[gG]/)M[Ll]\b", "ML_"),
    (r"(?<=/)D\b", "day"),  # nothing is counted per darcy
]


def rephrased(text: str) -> str:
    """Return the text of a unit with each of the `_PHRASES` rewritten in the names of the vocabulary."""
    for pattern, words in _PHRASES:
        text = re.sub(pattern, words, text)
    return text


def _spellings() -> Iterator[tuple[str, Meaning]]:
    """Yield every spelling of every unit, with and without its prefixes, and the meaning of each."""
    for spellings, meaning, prefixes in _UNITS:
        name = spellings.split()[0]
        yield from ((one, replace(meaning, names=(name,))) for one in spellings.split())
        for symbol in prefixes:
            size, *words = _PREFIXES[symbol].split()
            scaled = replace(size * meaning, names=(words[0] + name,))
            yield from ((prefix + one, scaled) for prefix in (symbol, *words) for one in spellings.split())


@cache
def vocabulary() -> dict[str, tuple[Meaning, ...]]:
    """Return the meanings of each spelling.

    If the same letters are both a unit's own spelling and a prefix plus another unit, the own spelling wins.
    """
    own = {one for spellings, *_ in _UNITS for one in spellings.split()}
    single = {name: replace(meaning, names=(name,)) for name, meaning in _COMPOSED.items()}
    names: dict[str, tuple[Meaning, ...]] = {}
    for spelling, meaning in _spellings():
        if spelling not in own or meaning.names[0] in own:
            single[spelling], names[spelling] = meaning, (meaning,)
    return names | {spelling: tuple(single[one] for one in several.split()) for spelling, several in _SEVERAL.items()}


@cache
def _in_any_case() -> dict[str, tuple[Meaning, ...]]:
    """Return the vocabulary by case-folded spelling, merging the meanings of spellings that differ only in case."""
    result: dict[str, tuple[Meaning, ...]] = {}
    for spelling, meanings in vocabulary().items():
        likely = tuple(one for one in meanings if one.names != ("megamole",) or "mega" in spelling)  # MMOL/L is mmol/L
        result[spelling.casefold()] = result.get(spelling.casefold(), ()) + likely
    return result


def meanings_of(name: str) -> tuple[Meaning, ...]:
    """Return the meanings of a unit's name, or none if it is unknown.

    The name is looked up as it is written, then in the singular, and then without regard to case, as for Kg and DAYS.
    """
    for names, text in ((vocabulary(), name), (_in_any_case(), name.casefold())):
        for spelling in (text, text.removesuffix("s"))[: 1 + (len(text) > 2)]:
            if spelling in names:
                return names[spelling]
    return ()
