"""Storage of a named state in one .npz file: each array under its name, and an index in JSON.

Nothing is pickled, so reading a file runs no code.
"""

import hashlib
import json
import zipfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, is_dataclass
from functools import cache, partial
from typing import Any, BinaryIO

import numpy as np

from rtsim.core.state import Entry, Role, State

INDEX = "index"
DAMAGE = (zipfile.BadZipFile, EOFError, OSError, LookupError, TypeError, ValueError)  # what reading a bad file raises
# Returns the part of a variable to keep. It is given the name, and an `Entry` whose value is a function that reads it.
Cut = Callable[[str, Entry], Any]
COLLECTIONS = {"list": list, "tuple": tuple, "set": set}


def write_state(
    file: BinaryIO, state: State | Iterable[tuple[str, Entry]], header: Mapping[str, Any], by_content: bool = False
) -> None:
    """Write a state's variables to a file, with the `header` in its index.

    An array that several variables of a dictionary share is stored once. With `by_content`, equal arrays are stored
    once too, which takes longer. Variables that come from an iterator are written one by one, so they need not all fit
    in memory.
    """
    names: dict[Any, str] = {}

    def stored(value: np.ndarray, name: str) -> str:
        key: Any = id(value) if isinstance(state, dict) else name
        if by_content:
            value = np.asarray(value, order="C")
            key = value.shape, value.dtype.str, hashlib.sha256(value.data).digest()
        if key not in names:
            _add(archive, names.setdefault(key, name), value)
        return names[key]

    with zipfile.ZipFile(file, "w") as archive:
        variables = {
            name: {"value": _encoded(value, name, stored), "unit": unit, "place": place, "role": role.value}
            for name, (value, unit, place, role) in (state.items() if isinstance(state, dict) else state)
        }
        _add(archive, INDEX, np.frombuffer(json.dumps({**header, "variables": variables}).encode(), np.uint8))


def _add(archive: zipfile.ZipFile, name: str, value: np.ndarray) -> None:
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array(member, value, allow_pickle=False)


def _encoded(value: Any, name: str, stored: Callable[[np.ndarray, str], str]) -> Any:
    """Return a value as a tree for JSON. `stored` writes each array, and returns its name for the tree.

    This is not a closure of `write_state`, since a recursive closure would keep the whole state in memory until the
    next garbage collection.
    """
    if isinstance(value, np.generic):
        return {"scalar": [value.dtype.name, value.item()]}
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, np.ndarray):
        return {"array": stored(value, name)}
    if isinstance(value, dict):
        pairs = enumerate(value.items())
        return {"dict": [_encoded(list(pair), f"{name}#{place}", stored)["list"] for place, pair in pairs]}
    items = tuple(getattr(value, one.name) for one in fields(value)) if is_dataclass(value) else value
    kind = next(kind for kind, collection in COLLECTIONS.items() if isinstance(items, collection))
    ordered = sorted(items, key=repr) if kind == "set" else items
    return {kind: [_encoded(item, f"{name}#{place}", stored) for place, item in enumerate(ordered)]}


def read_index(stored: Mapping[str, np.ndarray]) -> dict[str, Any]:
    return dict(json.loads(stored[INDEX].tobytes()))


def read_state(stored: Mapping[str, np.ndarray], index: Mapping[str, Any], cut: Cut | None = None) -> State:
    """Read the variables from an open .npz file.

    With a `cut`, only the part that it returns is kept, so only one whole variable is in memory at a time.
    """
    array, state = stored.__getitem__ if cut else cache(stored.__getitem__), {}
    for name, one in index["variables"].items():
        entry = Entry(partial(decoded, one["value"], array), one["unit"], one["place"], Role(one["role"]))
        state[name] = entry._replace(value=cut(name, entry) if cut else entry.value())
    return state


def decoded(tree: Any, array: Callable[[Any], np.ndarray]) -> Any:
    """Rebuild a value from the tree that `_encoded` made of it. `array` loads an array by its stored name."""
    if not isinstance(tree, dict):
        return tree
    ((kind, content),) = tree.items()
    if kind == "scalar":
        return np.dtype(content[0]).type(content[1])
    if kind == "array":
        return array(content)
    if kind == "dict":
        return {decoded(key, array): decoded(item, array) for key, item in content}
    return COLLECTIONS[kind](decoded(item, array) for item in content)
