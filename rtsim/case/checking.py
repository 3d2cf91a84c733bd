"""Validation against the schema, with pydantic's errors put into a user's words."""

from typing import Any, TypeVar

from pydantic import ValidationError

from rtsim.case.schema import FORMAT
from rtsim.case.values import Fault, Table

Schema = TypeVar("Schema", bound=Table)

_EXPECTED = {
    "float_type": "a number, with no quotes and no unit",
    "finite_number": "a finite number",
    "int_type": "a whole number, with no quotes",
    "bool_type": "true or false, with no quotes",
    "string_type": "text in quotes",
    "list_type": "a list in square brackets",
    "dict_type": "a table, like { name = … }",
    "model_type": "a table, like { key = … }",
}


def is_screening(tables: dict[str, Any]) -> bool:
    """A stream with no groundwater model counts as one, since it too is solved by a formula."""
    return "screening" in tables or ("stream" in tables and not {"grid", "mesh", "materials", "flow"} & set(tables))


def validate(tables: dict[str, Any], schema: type[Schema]) -> Schema:
    """The validated document, or an ExceptionGroup with a Fault for each thing that is wrong."""
    version = tables.get("format")
    if type(version) is not int or version != FORMAT:
        newer = type(version) is int and version > FORMAT
        advice = "this file needs a newer rtsim" if newer else f"put format = {FORMAT} on the first line"
        raise Fault("format", f"this version of rtsim reads format {FORMAT}; {advice}")
    try:
        return schema.model_validate(tables)
    except ValidationError as invalid:
        raise ExceptionGroup("bad input", [_fault(error, tables) for error in invalid.errors()]) from None


def _fault(error: Any, tables: dict[str, Any]) -> Fault:
    key = ""
    place: Any = tables
    for part in error["loc"]:
        if not isinstance(place, dict | list) or part == "[key]":
            break  # the rest is inside a short form, which the user did not write out
        if part == 0 and isinstance(place, dict):
            continue  # a table that stands for a list of one
        key += f"[{part}]" if isinstance(part, int) else f".{part}"
        if isinstance(place, list) != isinstance(part, int):
            key = key.rpartition(".")[0] if isinstance(place, list) else key
            break
        place = place[part] if isinstance(place, list) else place.get(part)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Fault) and cause.key:
        key += f".{cause.key}"
    if cause is not None:
        message = str(cause)
    elif error["type"] == "missing":
        page = "screening-keys" if is_screening(tables) else "case-file"
        page = "receptor-keys" if key.startswith((".stream", ".risk")) else page
        message = f"is missing; add it (docs/{page}.md describes every key)"
    elif error["type"] in _EXPECTED:
        message = f"expected {_EXPECTED[error['type']]}, not {error['input']!r:.60}"
    elif error["type"] == "too_short":
        message = f"needs at least {error['ctx']['min_length']} entries".replace("1 entries", "one entry")
    else:
        message = (
            error["msg"].replace("Input should be", "expected").replace("'", '"') + f", not {error['input']!r:.60}"
        )
    return Fault(key.lstrip("."), message)
