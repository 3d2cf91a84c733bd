"""The library of compounds and soil textures. Each value carries its source."""

import re
import tomllib
import unicodedata
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from rtsim.io.faults import suggestion

TEMPERATURE = 298.15  # K: the temperature at which the compounds' values hold


class Value(NamedTuple):
    """A value of the library, with the source that it comes from."""

    written: Any  # as a case file would have it
    source: str


@dataclass(frozen=True, eq=False)
class Compound:
    """A compound of the library, with its names and its properties."""

    name: str
    aliases: list[str]  # all its other names
    cas: list[str]  # several for a mixture of isomers
    first_names: list[str]  # the names by which rtsim's first release knew it
    formula: str
    solid: bool
    values: dict[str, Value]
    notes: dict[str, str]  # on doubtful or converted values, by key
    earlier: dict[str, Any]  # values of the first release that were corrected since


@cache
def _read(name: str) -> dict[str, Any]:
    return tomllib.loads(files(__name__).joinpath(f"{name}.toml").read_text("utf-8"))


def plain_name(name: str) -> str:
    """Return a name in lower case, without spaces, commas, slashes, underscores or hyphens."""
    return re.sub(r"[\s,/_-]", "", name).casefold()


@cache
def compounds() -> dict[str, Compound]:
    """Return all the compounds of the library, by name."""
    data, result = _read("compounds"), {}
    for name, entry in data["compounds"].items():
        names = {key: entry.get(key, []) for key in ("aliases", "synonyms", "cas")}
        pairs = {key: value for key, value in entry.items() if isinstance(value, list) and key not in names}
        result[name] = Compound(
            name,
            aliases=names["aliases"] + names["synonyms"],
            cas=names["cas"],
            first_names=[] if entry.get("later") else [name, *names["aliases"]],
            formula=entry["formula"],
            solid=entry.get("phase") == "solid",
            values={key: Value(written, data["sources"][source]) for key, (written, source) in pairs.items()},
            notes=entry.get("notes", {}),
            earlier=entry.get("earlier", {}),
        )
    return result


def _spelling(name: str) -> str:
    """Return a name in a normal form, without the details in which laboratories differ.

    Those are case, dashes, the sign between two isomers, and leading zeros of a CAS number.
    """
    name = unicodedata.normalize("NFKC", name).casefold()
    name = re.sub(r"[\u2010-\u2015\u2212&]|\band\b|\+(?=\s*[a-z])", "-", name)
    return plain_name(re.sub(r"(?<=\d)\.(?=\d)", ",", name)).lstrip("0")


@cache
def _by_name() -> dict[str, Compound]:
    return {_spelling(name): one for one in compounds().values() for name in (one.name, *one.aliases, *one.cas)}


def find(name: str) -> Compound | None:
    """Return the compound with this name or CAS number, or None.

    Forms such as "Trimethylbenzene, 1,2,4-" and "Tetrachloroethene (PCE)" are recognised too.
    """
    head, _, tail = name.partition(", ")
    if found := _by_name().get(_spelling(name)) or _by_name().get(_spelling(f"{tail} {head}")):
        return found
    # Both names must mean the same compound, so that "Nitrate (as N)" is not taken for nitrate.
    if (both := re.fullmatch(r"([^(]+)\(([^(]+)\)\s*", name)) and (found := find(both[1])) is find(both[2]):
        return found
    return None


def find_as_first_released(name: str) -> Compound | None:
    """Return the compound only if rtsim's first release knew it by this name, so stored cases keep their meaning."""
    found = find(name)
    return found if found and plain_name(name) in map(plain_name, found.first_names) else None


def not_found(name: str) -> str:
    """Return the error message for a name that is not in the library, with a suggestion if a name is close."""
    advice = suggestion(name, [alias for one in compounds().values() for alias in (one.name, *one.aliases)])
    return f'"{name}" is not in the library' + (f"; {advice}" if advice.endswith("?") else " (docs/library-tables.md).")


def toxicity(compound: Compound) -> dict[str, Value]:
    """Return a compound's toxicity values, as bare numbers in the units that toxicity.toml states."""
    data = _read("toxicity")
    entry = dict(data["compounds"].get(compound.name, {}))
    notes = entry.pop("notes", {})
    return {
        key: Value(
            value, f"{data['agencies'][agency]}, as listed in {data['source']}. {notes.get(key, '')}".rstrip(". ")
        )
        for key, (value, agency) in entry.items()
    }


def stream_community() -> dict[str, Any]:
    """Return the groups of organisms in a small temperate stream, as the keys of an ecosystem in a case."""
    return deepcopy(_read("stream_community"))


def textures() -> dict[str, dict[str, Any]]:
    return _read("textures")["textures"]


def texture_source() -> str:
    return _read("textures")["source"]


def texture(name: str) -> dict[str, Any] | None:
    """Return a soil texture's properties as the keys of a material in a case, or None if the name is unknown."""
    for known, values in textures().items():
        if plain_name(known) == plain_name(name):
            curve = {key: values[key] for key in ("alpha", "n", "residual_water_content")}
            return {"conductivity": values["conductivity"], "porosity": values["porosity"], "van_genuchten": curve}
    return None
