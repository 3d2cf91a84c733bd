"""From the bytes of a case file to nested tables, with the changes that `--set` asks for."""

import copy
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rtsim.case.paths import key_parts, split_setting
from rtsim.errors import CaseError
from rtsim.io.encodings import decode
from rtsim.io.faults import Fault
from rtsim.io.limits import CASE_BYTES
from rtsim.io.quantities import is_pint, written

_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")


def read_text(path: Path, warnings: list[str]) -> str:
    """Return the text of a case file, whichever encoding and line endings an editor saved it with."""
    try:
        with path.open("rb") as file:
            data = file.read(CASE_BYTES + 1)
    except OSError as error:
        raise Fault("", f"cannot be read ({error.strerror}); `rtsim example` lists cases to start from") from None
    if len(data) > CASE_BYTES:
        raise Fault("", f"is over {CASE_BYTES // 10**6} MB, too large for a case file")
    return decode(data, warnings)


def parse(text: str) -> dict[str, Any]:
    """Parse TOML. A syntax error raises a Fault that quotes the line, with a hint for the usual mistakes."""
    if _ENDLESS_KEY.search(text):  # parsing time grows with the square of a key's length
        raise Fault("", "has a key of over 100 parts; is this a case file?")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
        hint = ""
        if re.search("[“”„‘’]", line):
            hint = 'Use straight quotes (").'
        elif re.search(r"=\s*[-+]?\d+,\d", line):
            hint = "Use a decimal point, not a comma."
        elif re.search(r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s+[\w/]", line):
            hint = 'Put a value and its unit in quotes, like "10 m".'
        elif re.search("[\u00a0\u200b\u202f]", line):
            hint = "The line has an invisible special space; type it again."
        raise Fault("", "\n    ".join(filter(None, [f"is not valid TOML: {error}", line, hint]))) from None


def parse_setting(setting: str) -> tuple[str, Any]:
    """Parse the KEY=VALUE of `--set`. The value is TOML or else plain text, so that a unit needs no inner quotes."""
    key, equals, text = split_setting(setting)
    if not equals or not key.strip():
        raise CaseError(f"--set {setting}: expected KEY=VALUE, like materials.sand.porosity=0.3")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), text.strip()


def with_values(tables: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of the tables with new values at key paths such as `grid.x[0].cells`. None removes a key."""
    try:
        result = _plain(tables)
    except RecursionError:
        raise Fault("", "has tables hundreds deep in each other; is this a case file?") from None
    for key, value in values.items():
        parts = key_parts(key)
        if not parts:
            raise Fault(key, "is not a key path, like materials.sand.porosity")
        place: Any = result
        for depth, part in enumerate(parts, 1):
            slot: Any = part
            if isinstance(place, list):
                if not part.isdecimal() or float(part) >= len(place):
                    raise Fault(key, f"the list there has entries [0] to [{len(place) - 1}]")
                slot = int(part)
            elif not isinstance(place, dict):
                raise Fault(key, f"{'.'.join(parts[: depth - 1])} is a single value; set it as a whole")
            if depth < len(parts):
                place = place[slot] if isinstance(place, list) else place.setdefault(slot, {})
            elif value is not None:
                place[slot] = _plain(value)
            elif isinstance(place, list) or slot in place:
                del place[slot]
            else:
                raise Fault(key, "cannot be removed, since the case does not have it")
    return result


def _plain(value: Any) -> Any:
    """Return a deep copy in TOML's types, converting tuples, paths and NumPy values.

    Pint values are left as they are.
    """
    if type(value) in (str, float, int, bool):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if is_pint(value):
        return value
    if isinstance(value, os.PathLike):  # a Path is relative to the current folder, but text to the case's folder
        return str(Path(value).absolute())
    if isinstance(value, timedelta | np.timedelta64):
        return written(value)
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.dtype.kind == "M":
            return array.astype("datetime64[us]").tolist()
        if np.ma.is_masked(array):
            return np.ma.filled(array.astype(float), np.nan).tolist()
        return _plain(list(array)) if array.dtype.kind in "mO" and array.ndim else array.tolist()
    return copy.copy(value)


def rewritten(text: str, values: Mapping[str, Any]) -> str:
    """Return a case file's text with new values at existing key paths, keeping comments and layout if possible."""
    import tomlkit

    document, wanted = tomlkit.parse(text), with_values(parse(text), values)
    for key, value in values.items():
        *above, last = key_parts(key)
        place: Any = document
        for part in above:
            place = place[int(part) if isinstance(place, list) else part]
        place[int(last) if isinstance(place, list) else last] = value
    # tomlkit can mishandle dotted keys in inline tables. If it has, give up the layout to keep the values right.
    edited = tomlkit.dumps(document)
    with suppress(Fault):
        if parse(edited) == wanted:
            return edited
    return tomli_w.dumps(wanted)
