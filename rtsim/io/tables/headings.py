"""Splitting of a column's heading into a name and a unit, as in "rain (mm)", "rain in mm" or "rain_mm"."""

import re
from collections.abc import Iterator

from rtsim.io.units import basis_of, fits, is_unit

# Without brackets, the end of a heading may be a part of its name, as in top_fm, K_h or rate_min. So only these
# endings count as units.
_ENDINGS = re.compile(
    r"[cdkm]?m|ft|feet|foot|in|inch(es)?|yd|yards?|miles?|(centi|milli|kilo)?met(re|er)s?"
    r"|[kmg]?l|(mega|kilo|milli)?lit(re|er)s?|(m|ft|cm|mm)\^?3|[km]?gals?|gallons?|bbl|mcm|ac(re)?[ _-]?f(ee)?t"
    r"|[kmuμ]g|lbs?|m?mol|[hk]?pa|atm|psi|mbar|mmhg|%|pct|percent|pp[mbt]v?|(?-i:[uμn]M)|pcf"
    r"|i?gp[mhd]|cf[smd]|m[gl]d|lp[sm]|cumecs?|afy|[fm]ps|fpd",
    re.IGNORECASE,
)
# An ending also counts if it is a quotient with the dimensions of one of these, such as ug_L or m3_per_day.
_QUOTIENTS = ("m/s", "m^2/s", "m^3/s", "kg/m^3", "mol/m^3", "eq/m^3", "kg/s", "mol/s", "mol/kg", "1/s", "1/m", "")
# After a name that matches one of these patterns, any unit with the dimensions of the pattern's key counts.
_KINDS = {
    "s": re.compile(r"(?i)(.*[ _])?(time|elapsed)|t|zeit|uhrzeit"),
    "m": re.compile(r"(?i)[xyz]|easting|northing|distance|chainage|.*aperture"),
}
_LENGTH = r"(m|ft|feet|met(?:re|er)s)[ _.,]*"
_DATUM = (
    r"(?:above )?(?:a?\.?m\.?s\.?l\.?|a\.?s\.?l\.?|a?od|ahd|nap|(?:ü\.? ?)?nh?n|navd(?: ?88)?|ngvd(?: ?29)?|dvr ?90)"
)
_DEPTH = r"b\.?g\.?[ls]\.?|btoc|bmp|u\.? ?gok"


def without_datum(unit: str) -> str:
    """Remove the vertical datum from the unit of an elevation, as in "m asl", "m NHN" or "mAOD".

    "m bgl" marks a depth and not an elevation. It is left as it is, and so is not recognised as a unit.
    """
    found = re.fullmatch(f"{_LENGTH}{_DATUM}", unit, flags=re.IGNORECASE)
    return found[1].lower() if found else unit


def _ending(name: str, text: str) -> str:
    """Return the unit that `text` stands for after `name` in a heading, or "" if it is a part of the name."""
    if re.fullmatch(f"{_LENGTH}(?:{_DATUM}|{_DEPTH})", text, flags=re.IGNORECASE):
        return text.replace("_", " ")
    if _ENDINGS.fullmatch(text) or any(names.fullmatch(name) and fits(text, kind) for kind, names in _KINDS.items()):
        return text
    unit = re.sub(r"(?i)^([muμn]g(?=l$)|m3(?=[dhs]$))", r"\1/", text)
    unit = re.sub(r"(?i)(?:^|[ _])per[ _]", "/", re.sub(r"(?i)_as_", " as ", unit)).replace("_", "/")
    bare = basis_of(unit)[0]
    quotient = re.fullmatch(r"(?:[^ /]{2,}|[mlgt1%]|)/[^ /]+(?:/\w+)?|[^ /]{2,}-\d|\w+ \w+-\d", bare, re.IGNORECASE)
    if quotient and text.count("_") - 2 * text.lower().count("_as_") - text.lower().count("per_") <= 1:
        return unit if fits(bare, *_QUOTIENTS) else ""
    return ""


def _last_bracket(heading: str) -> int:
    """Return the index of the opening bracket that matches a heading's last character, or −1."""
    depth = 0
    for place in reversed(range(len(heading))) if heading.endswith((")", "]")) else ():
        depth += (heading[place] in ")]") - (heading[place] in "([")
        if depth == 0:
            return place
    return -1


def forms(heading: str, kind: str | None = None) -> Iterator[tuple[str, str]]:
    """Yield the ways to read a heading as a name and a unit, the likeliest first.

    `kind` is a unit with the expected dimensions. If it is given, a one-word ending that is a unit of other dimensions
    counts as a part of the name, as the L in top_L does.
    """
    yield heading, ""
    if len(heading) > 500:  # the time would grow with the square of its length
        return
    if (start := _last_bracket(heading)) >= 0:
        unit = heading[start + 1 : -1].strip()
        yield heading[:start].rstrip(" _/"), unit if is_unit(unit) else unit.replace("_per_", "/").replace("_", "/")
    for inside in re.finditer(r" ?[(\[]([^()\[\]]+)[)\]](?=.)", heading):  # such as "top (ft) NAVD88"
        if unit := _ending(name := heading[: inside.start()], inside[1]):
            yield name + heading[inside.end() :], unit
    for cut in re.finditer(r"(?<=.)(?:\s*[,/]\s*|[ _]+)", heading):
        name, tail = heading[: cut.start()], heading[cut.end() :]
        unit = _ending(name, re.sub(r"(?i)^in[ _]", "", tail)) or _ending(name, tail)
        if unit and (kind is None or fits(unit, kind) or not (unit.isalpha() and is_unit(unit))):
            yield name, unit


def unit_in(heading: str, kind: str | None = None) -> str:
    """Return the likeliest unit in a heading, or "" if it has none. `kind` is as in `forms`."""
    return next((unit for _, unit in forms(heading, kind) if unit), "")
