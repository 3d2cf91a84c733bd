"""Values that only Python can give, such as Pint quantities and arrays by cell, in the forms of a case file.

The case in the results folder is then an ordinary one, which runs again to the same numbers.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import ValidationError

from rtsim.case.checking import is_screening
from rtsim.case.paths import joined
from rtsim.case.schema import Document
from rtsim.case.schema.screening import ScreeningDocument
from rtsim.case.schema.study import StudyDocument
from rtsim.case.values import Unread, as_date
from rtsim.io.dates import seconds_since
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.io.quantities import is_angle, is_pint, magnitude_and_unit, written
from rtsim.io.units import convert, measure

BARE = "float_type"  # pydantic's error type for anything but a number, at a key that takes no unit


def as_written(tables: dict[str, Any], inputs: Inputs) -> dict[str, Any]:
    """Return the tables with Pint quantities as text or numbers, and per-cell arrays as references to files.

    Each array is added to `inputs.files` as a .npy file.
    """
    if isinstance(properties := tables.get("properties"), dict):
        properties |= {name: _as_file(given, f"properties.{name}", inputs) for name, given in properties.items()}
    quantities: list[Unread] = []

    def held(value: Any, key: str) -> Any:
        """Wrap each Pint quantity in `Unread`, and write a bare Pint unit as text."""
        if not is_pint(value):
            return value
        if not hasattr(value, "magnitude"):
            with _at(key):
                return written(value)
        if np.ndim(value.magnitude):
            return [held(one, key) for one in value]
        quantities.append(Unread(value))
        return quantities[-1]

    unread = _mapped(tables, held)
    if not quantities:
        return unread
    _find_bare_numbers(unread)
    return _mapped(unread, lambda value, key: _read(value, key, unread) if isinstance(value, Unread) else value)


def _mapped(value: Any, change: Callable[[Any, str], Any], key: str = "") -> Any:
    """Return a copy of nested tables and lists, with `change(value, key)` applied to each single value."""
    if isinstance(value, dict):
        return {name: _mapped(one, change, joined(key, str(name))) for name, one in value.items()}
    if isinstance(value, list):
        return [_mapped(one, change, key) for one in value]
    return change(value, key)


@contextmanager
def _at(key: str) -> Iterator[None]:
    """Turn a TypeError or a ValueError into a Fault at `key`."""
    try:
        yield
    except (TypeError, ValueError) as error:  # Pint's own errors are of these kinds
        raise Fault(key, str(error)) from None


def _find_bare_numbers(tables: dict[str, Any]) -> None:
    """Find out which `Unread` quantities are at keys that take a number with no unit.

    A trial validation rejects each quantity, and the type of that error is recorded on it as `refusal`.
    """
    study = {key: one for key, one in tables.items() if key in StudyDocument.model_fields}
    model = {key: one for key, one in tables.items() if key not in study}
    for schema, part in ((ScreeningDocument if is_screening(tables) else Document, model), (StudyDocument, study)):
        try:
            schema.model_validate(part)
        except ValidationError as invalid:
            for error in invalid.errors():
                if isinstance(error["input"], Unread) and (schema is not StudyDocument or error["type"] == BARE):
                    error["input"].refusal = error["type"]


def _read(value: Unread, key: str, tables: dict[str, Any]) -> Any:
    """Return a Pint quantity in the form that its key takes: a coordinate, degrees, a bare number, or text."""
    quantity = value.quantity
    with _at(key):
        if value.is_coordinate:
            return _coordinate(quantity, tables)
        if is_angle(quantity) and key.endswith((".dip", ".rotation")):
            return float(quantity.m_as("degree"))
        text = written(quantity)
        if value.refusal == "value_error" and isinstance(text, float) and text != quantity.magnitude:
            raise ValueError(f"{quantity} is a pure number to Pint; give it in a unit such as mg/L, mg/kg or atm")
        return float(quantity.m_as("dimensionless")) if value.refusal == BARE and not quantity.dimensionality else text


def _coordinate(quantity: Any, tables: dict[str, Any]) -> float:
    """Convert a Pint length to a number in the case's `units.length`."""
    if dict(quantity.dimensionality) != {"[length]": 1}:
        raise ValueError(f"expected a length, not {quantity}")
    number, unit = magnitude_and_unit(quantity)
    with suppress(KeyError, TypeError, Fault):
        if (size := convert(float(number), unit, tables["units"]["length"])) is not None:
            return size
    return 0.0  # validation will say what is wrong with units.length


def _as_file(given: Any, key: str, inputs: Inputs) -> Any:
    """Store a property's per-cell array in `inputs.files`, and return the table that names that file.

    A property that is given in any other form is returned unchanged.
    """
    table = dict(given) if isinstance(given, dict) else {"values": given}
    if not (isinstance(values := table.pop("values", None), list) or is_pint(values)):
        return given
    if "file" in table:
        raise Fault(f"{key}.values", "cannot be combined with file; keep one of the two")
    with _at(key):
        if "unit" in table:
            table["unit"] = written(table["unit"])
        if is_pint(values):
            if "unit" in table:
                raise ValueError("is a quantity, which has its own unit; remove unit")
            values, unit = magnitude_and_unit(values)
            table |= {"unit": unit} if unit not in ("", "kg/kg") else {}
        elif any(map(is_pint, values)):
            raise ValueError("is a list of quantities; give one quantity that holds an array")
        np.save(file := io.BytesIO(), np.asarray(values, dtype=float), allow_pickle=False)
    inputs.files[name := f"{key}.npy"] = file.getvalue()
    return {"file": name} | table


def seconds_of(time: Any, unit: float, start: datetime | None) -> float:
    """Convert a time given in Python to seconds since `start`. Raises ValueError.

    The time may be a number, which counts in units of `unit` seconds, or text, a quantity or a date.
    """
    if isinstance(time, np.datetime64):
        time = time.astype("datetime64[us]").item()
    if isinstance(time := written(time), int | float | np.integer | np.floating) and not isinstance(time, bool):
        return float(time) * unit
    if (moment := as_date(time)) is None:
        return measure(time, ("s",), "a time or a date", "500 day")[0]
    if start is None:
        raise ValueError(f"{time} is a date, and the case has no time.start; give the time since the start")
    return seconds_since(start, moment)
