"""Pickling a user's laws for a study's worker processes, and detecting changes in their code."""

import dis
import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np

from rtsim.errors import CaseError
from rtsim.laws.registry import Law, Laws, built_in

Packed = Mapping[tuple[str, str], bytes | None]  # None stands for the built-in law
_originals = WeakValueDictionary[bytes, Law]()  # lets the process that packed a law unpack the original


def pack(laws: Laws) -> Packed:
    """Pickle the users' laws for other processes. A built-in law is marked by None."""
    packed = {key: None if law.built_in else _pickled(law) for key, law in laws.items()}
    _originals.update({data: laws[key] for key, data in packed.items() if data})
    return packed


def _pickled(law: Law) -> bytes:
    """Pickle a law, by value if possible, since a worker may lack its module or have another version of it."""
    module = sys.modules.get(law.origin)
    if module is not None and law.origin not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):
                return bytes(cloudpickle.dumps(law))
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(law))
    except Exception as error:
        advice = "let it use no open file, lock or connection, or put it into a module that they can import"
        raise CaseError(f"{law} cannot be sent to a study's workers ({error}); {advice}") from error


def unpack(packed: Packed) -> Laws:
    """Restore the laws from the result of `pack`. Raise OSError if one cannot be loaded."""
    laws = {}
    for (kind, name), data in packed.items():
        try:
            laws[kind, name] = built_in[kind, name] if data is None else _originals.get(data) or pickle.loads(data)
        except Exception as error:
            # Like a full disk, this is the machine's fault, and no result of the run.
            raise OSError(f'a worker cannot load the {kind} "{name}" ({error}); install what it needs there') from error
    return laws


def fingerprint(law: Law) -> str:
    """Return a hash of a law's code, its units, and the functions and plain data that it refers to."""
    parts = [repr([law.kind, law.name, law.variable, law.units]), *_described(law.function, law.origin, set())]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _described(value: Any, module: str, seen: set[int]) -> Iterator[str]:
    """Yield strings that describe a value and, recursively, what it refers to.

    They contain no address, file name or line number, since those can differ from one run to the next.
    """
    value = getattr(value, "py_func", value) if callable(value) else value  # what Numba has wrapped
    inner: list[Any] = []
    if isinstance(value, str | bytes | int | float | complex | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif id(value) not in seen:
        if isinstance(value, list | dict | FunctionType):  # these can lead back to themselves
            seen.add(id(value))
        if isinstance(value, CodeType):
            inner = [value.co_code, *value.co_names, *value.co_consts]
        elif isinstance(value, FunctionType):
            inner = [value.__code__, value.__defaults__, value.__kwdefaults__]
            inner += [cell.cell_contents for cell in value.__closure__ or ()]
            if _package(value.__module__) == _package(module):  # a library's globals hold caches and the like
                inner += [value.__globals__.get(name) for name in _globals_of(value.__code__)]
        elif isinstance(value, dict):
            inner = [*value, *value.values()]
        elif isinstance(value, list | tuple):
            inner = list(value)
        elif callable(value) and hasattr(value, "__wrapped__"):
            inner = [inspect.unwrap(value)]
    for part in inner:
        yield from _described(part, module, seen)


def _package(module: str | None) -> str:
    return (module or "__main__").partition(".")[0]


def _globals_of(code: CodeType) -> Iterator[str]:
    """Yield the global names that a code object and its nested code read."""
    yield from (one.argval for one in dis.get_instructions(code) if one.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        yield from _globals_of(inner) if isinstance(inner, CodeType) else ()
