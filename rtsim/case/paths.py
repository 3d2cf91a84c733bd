"""Key paths such as `grid.x[0].cells`: reading and writing them, and finding the values of a case by them."""

import re
from collections.abc import Iterator
from typing import Any

from rtsim.io.faults import Fault, suggestion

# The forms of a quoted name, in the order they are tried. rtsim writes the first, where a backslash is literal.
_QUOTED = r"""
    (?: "(?P<doubled>(?:[^"]|"")+)"                 # a quote inside is written twice
      | "(?P<escaped>(?:[^"\\]|\\["\\])+)"          # or after a backslash, as in TOML
      | '(?=[^']*[.\[\]"=])(?P<literal>[^']+)'      # TOML's single quotes, round a name that needs quotes
    ) (?=[.\[\]]|\s*=|$)
"""
_PART = re.compile(rf"{_QUOTED} | (?P<bare>[^.\[\]]+)", re.VERBOSE)
_KEY = re.compile(rf"\s* (?: (?<![^.\[\s]){_QUOTED} | [^=] )*", re.VERBOSE)


def key_parts(key: str) -> list[str]:
    """Split a key path into its names and list indices, all as text and without their quotes."""

    def name(part: re.Match[str]) -> str:
        if part["doubled"]:
            return part["doubled"].replace('""', '"')
        return re.sub(r"\\(.)", r"\1", part["escaped"]) if part["escaped"] else part["literal"] or part["bare"]

    return [name(part) for part in _PART.finditer(key)]


def split_setting(setting: str) -> tuple[str, str, str]:
    """Split KEY=VALUE as `setting.partition("=")` does, but keep an equals sign in a quoted name with the key."""
    key = _KEY.match(setting)
    assert key is not None
    return key[0], setting[key.end() : key.end() + 1], setting[key.end() + 1 :]


def joined(path: str, part: str | int) -> str:
    """Append a name or a list index to a key path, quoting the name if it needs that."""
    if isinstance(part, int):
        return f"{path}[{part}]"
    if set(part) & set('.[]"=') or part.startswith("'"):
        part = '"' + part.replace('"', '""') + '"'
    return f"{path}.{part}" if path else part


def find(tables: dict[str, Any], key: str) -> tuple[str, Any]:
    """Return the key path in its canonical form, and the value there.

    If there is no such value, the Fault has an empty key, for the caller to fill in.
    """
    path, place = "", tables
    for part in key_parts(key) or [key]:
        slot: Any = int(part) if isinstance(place, list) and part.isdecimal() else part
        if not isinstance(place, dict | list):
            raise Fault("", f"{key} is not in the case, since {path} is a single value")
        if slot not in (place if isinstance(place, dict) else range(len(place))):
            advice = suggestion(part, place) if isinstance(place, dict) else f"{path} has [0] to [{len(place) - 1}]"
            raise Fault("", f"{key} is not in the case, which must have its best estimate; {advice}")
        path, place = joined(path, slot), place[slot]
    return path, place


def leaves(value: Any, path: str = "", whole_lists: bool = False) -> Iterator[tuple[str, Any]]:
    """Yield (key path, value) for each single value within `value`, which is at `path`.

    With `whole_lists`, a list that holds no table counts as a single value.
    """
    nested = isinstance(value, list) and (not whole_lists or any(isinstance(one, dict) for one in value))
    if isinstance(value, dict) or nested:
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, joined(path, part), whole_lists)
    else:
        yield path, value


def is_within(path: str, start: str) -> bool:
    return path == start or path.startswith((f"{start}.", f"{start}["))
