"""Finding the values of a case by their key paths."""

from collections.abc import Iterator
from typing import Any

from rtsim.case.text import key_parts
from rtsim.case.values import Fault, suggestion


def joined(path: str, part: str | int) -> str:
    if isinstance(part, int):
        return f"{path}[{part}]"
    part = f'"{part}"' if set(part) & set(".[]") else part
    return f"{path}.{part}" if path else part


def find(tables: dict[str, Any], key: str) -> tuple[str, Any]:
    """The path as rtsim writes it, and what is there. A Fault has no key of its own."""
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
    """Each single value below a path. With `whole_lists`, a list of those counts as one."""
    nested = isinstance(value, list) and (not whole_lists or any(isinstance(one, dict) for one in value))
    if isinstance(value, dict) or nested:
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, joined(path, part), whole_lists)
    else:
        yield path, value


def is_within(path: str, start: str) -> bool:
    return path == start or path.startswith((f"{start}.", f"{start}["))
