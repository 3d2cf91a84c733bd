"""Validation against the schema, with pydantic's errors put into a user's words."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from rtsim.case.measured.species_units import with_plain_units
from rtsim.case.paths import find
from rtsim.case.schema import FORMAT
from rtsim.case.schema.study import STUDY_TABLES, StudyDocument
from rtsim.case.values import Table
from rtsim.errors import CaseError
from rtsim.io.faults import Fault, suggestion

MOST_FAULTS = 12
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
    """Return whether the tables describe a screening case.

    A stream or an ecosystem with no groundwater model counts as one, since it too needs no cells.
    """
    alone = {"stream", "ecosystem"} & set(tables) and not {"grid", "mesh", "materials", "flow"} & set(tables)
    return "screening" in tables or bool(alone)


def validate(tables: dict[str, Any], schema: type[Schema]) -> Schema:
    """Check the format number, and return the tables validated against `schema`.

    Errors against the schema are raised as an ExceptionGroup with one Fault for each.
    """
    version = tables.get("format")
    if type(version) is not int or version != FORMAT:
        newer = type(version) is int and version > FORMAT
        advice = "this file needs a newer rtsim" if newer else f"put format = {FORMAT} on the first line"
        raise Fault("format", f"this version of rtsim reads format {FORMAT}; {advice}")
    return _validated(with_plain_units(tables), schema)


def read_study(tables: dict[str, Any]) -> StudyDocument:
    """Validate and return the study tables, which a case of any kind may have."""
    study = _validated({key: table for key, table in tables.items() if key in STUDY_TABLES}, StudyDocument)
    species = tables["species"] if isinstance(tables.get("species"), dict) else {}
    for name in study.review.released.keys() - species.keys():
        raise Fault(f"review.released.{name}", f"is not listed under [species]; {suggestion(name, species)}")
    for key in study.review.sources:
        try:
            find(tables, key)
        except Fault as fault:
            message = str(fault).replace(", which must have its best estimate", "")
            raise Fault("review.sources", message) from None
    return study


@contextmanager
def as_case_error(path: Path | None) -> Iterator[None]:
    """Turn a Fault, or a group of them, into a CaseError with one line for each: file, key and message."""
    try:
        yield
        return
    except Fault as fault:
        faults: list[Any] = [fault]
    except ExceptionGroup as group:
        faults = list(group.exceptions)
    lines = list(dict.fromkeys(": ".join(filter(None, [str(path or "case"), one.key, str(one)])) for one in faults))
    if len(lines) > MOST_FAULTS:
        lines[MOST_FAULTS:] = [f"… and {len(lines) - MOST_FAULTS} more"]
    raise CaseError("\n".join(lines)) from None


def _validated(tables: dict[str, Any], schema: type[Schema]) -> Schema:
    try:
        return schema.model_validate(tables)
    except ValidationError as invalid:
        raise ExceptionGroup("bad input", [_fault(error, tables) for error in invalid.errors()]) from None


def _fault(error: Any, tables: dict[str, Any]) -> Fault:
    """Translate one of pydantic's errors into a Fault, with the key path as the user wrote it."""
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
        page = "receptor-keys" if key.startswith((".stream", ".risk", ".buildings", ".ecosystem")) else page
        page = "study-keys" if error["loc"][0] in STUDY_TABLES else page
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
