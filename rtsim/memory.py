"""What a run remembers from step to step, as a tree of JSON with arrays beside it. Reading one runs no code.

An object that lives through a run names its changing attributes in `KEPT`, and is restored in place. A value that is
replaced as a whole is a `record`. Both sets of names are part of the checkpoint's format. The names that a class also
lists in `ADDED` are missing from the checkpoints of earlier releases, and then keep their initial values.
"""

from dataclasses import fields
from typing import Any, NamedTuple, TypeVar

import numpy as np

Kind = TypeVar("Kind", bound=type)
_RECORDS: dict[str, type] = {}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}


class Misfit(Exception):
    """A memory is not that of this object."""


class Memory(NamedTuple):
    tree: Any
    arrays: list[np.ndarray]  # the object's own, so they must be stored before it goes on


def record(kind: Kind) -> Kind:
    """Let a dataclass or a named tuple be part of a memory."""
    assert _RECORDS.setdefault(kind.__name__, kind) is kind
    return kind


def capture(root: Any) -> Memory:
    arrays: dict[int, tuple[int, np.ndarray]] = {}  # by identity, so that what is shared stays so

    def tree(value: Any) -> Any:
        if isinstance(value, np.generic):
            return {"scalar": [value.dtype.name, value.item()]}
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, np.ndarray):
            return {"array": arrays.setdefault(id(value), (len(arrays), value))[0]}
        if hasattr(value, "KEPT"):
            return {"object": {name.lstrip("_"): tree(getattr(value, name)) for name in value.KEPT}}
        if isinstance(value, dict):
            return {"dict": [[tree(key), tree(item)] for key, item in value.items()]}
        kind = type(value).__name__
        if kind in _COLLECTIONS:
            return {kind: [tree(item) for item in value]}
        assert kind in _RECORDS, kind
        names = getattr(value, "_fields", None) or [one.name for one in fields(value)]
        return {"record": [kind, {name: tree(getattr(value, name)) for name in names}]}

    return Memory(tree(root), [array for _, array in arrays.values()])


def restore(root: Any, memory: Memory) -> Any:
    """Into the `root`, which has been made anew for the same case."""

    def value(tree: Any, present: Any = None) -> Any:
        if not isinstance(tree, dict):
            return tree
        ((kind, content),) = tree.items()
        if kind == "scalar":
            return np.dtype(content[0]).type(content[1])
        if kind == "array":
            array = memory.arrays[content]
            if isinstance(present, np.ndarray) and present.shape != array.shape:
                raise Misfit(f"an array has the shape {array.shape}, not {present.shape}")
            return array
        if kind == "object":
            return fill(present, content)
        if kind == "record":
            return _RECORDS[content[0]](**{name: value(item) for name, item in content[1].items()})
        if kind == "dict":
            pairs = [(value(key), item) for key, item in content]
            return {key: value(item, (present or {}).get(key)) for key, item in pairs}
        if any(isinstance(item, dict) and "object" in item for item in content):
            return _COLLECTIONS[kind](value(*pair) for pair in zip(content, present, strict=True))
        return _COLLECTIONS[kind](map(value, content))

    def fill(target: Any, content: dict[str, Any]) -> Any:
        names = {name.lstrip("_"): name for name in getattr(target, "KEPT", ())}
        if not set(names) - set(getattr(target, "ADDED", ())) <= set(content) <= set(names):
            raise Misfit(f"{type(target).__name__} does not keep {', '.join(content)}")
        for key in (key for key in names if key in content):
            setattr(target, names[key], value(content[key], getattr(target, names[key], None)))
        return target

    try:
        return value(memory.tree, root)
    except (LookupError, TypeError, ValueError) as error:
        raise Misfit(repr(error)) from error
