"""Conversion of Pint's quantities to the text of a case file.

Pint does every conversion of a number, so each of its units keeps the meaning that Pint gives it.
"""

from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np

from rtsim.io.faults import Fault
from rtsim.io.units import convert

SI = {"[length]": "m", "[mass]": "kg", "[time]": "s", "[substance]": "mol", "[temperature]": "K"}


def is_pint(value: Any) -> bool:
    """Return whether a value is a Pint quantity or unit. Pint is not a dependency, so this goes by attributes."""
    return hasattr(value, "dimensionality") and hasattr(value, "_REGISTRY")


def _si_unit(quantity: Any) -> str:
    """Return the SI unit of a quantity, or "" for a pure number.

    Pint treats mg/kg as a pure number, but in rtsim it is a content per mass of solid, so it gives "kg/kg".
    """
    if set(quantity.dimensionality) - set(SI) or is_angle(quantity):
        raise Fault("", f'"{quantity.units:C}" is not the unit of anything in a case')
    if not quantity.dimensionality:
        parts = (quantity._REGISTRY.get_dimensionality(name) for name, _ in quantity.unit_items())
        return "kg/kg" if [dict(one) for one in parts] == [{"[mass]": 1}] * 2 else ""
    if dict(quantity.dimensionality) == {"[temperature]": 1} and "delta_" in f"{quantity.units:C}":
        raise Fault("", f'"{quantity.units:C}" is a difference of temperatures; use degC or kelvin')
    powers = sorted(quantity.dimensionality.items(), key=lambda item: -item[1])
    return "*".join(SI[name] + f"^{power:g}" * (power != 1) for name, power in powers)


def is_angle(quantity: Any) -> bool:
    return f"{quantity._REGISTRY.get_root_units(quantity.units)[1]:C}" == "radian"


def _means_the_same(quantity: Any, si: str) -> bool:
    """Return whether Pint's name for the quantity's unit has the same scale and zero in rtsim's vocabulary."""
    with suppress(Fault):
        ours = [convert(number, f"{quantity.units:C}", si) for number in (0.0, 1.0)]
        theirs = type(quantity)(np.array([0.0, 1.0]), quantity.units).m_as(si)
        return None not in ours and np.allclose(np.array(ours), theirs, rtol=1e-13, atol=0)
    return False


def magnitude_and_unit(quantity: Any) -> tuple[Any, str]:
    """Return a quantity's magnitude and the text of its unit, which is "" for a pure number.

    The quantity keeps its own unit if a case file would give that name the same meaning. Otherwise it is in SI units.
    """
    si = _si_unit(quantity)
    if quantity.dimensionality and _means_the_same(quantity, si):
        return quantity.magnitude, f"{quantity.units:C}"
    return quantity.m_as(si or "dimensionless"), si


def written(value: Any) -> Any:
    """Return a Pint quantity, a Pint unit or a timedelta as a case file writes it, and any other value unchanged."""
    if isinstance(value, timedelta | np.timedelta64):
        seconds = value.total_seconds() if isinstance(value, timedelta) else value / np.timedelta64(1, "s")
        return f"{float(seconds)!r} s"
    if not is_pint(value):
        return value
    if hasattr(value, "magnitude"):
        number, unit = magnitude_and_unit(value)
        return f"{repr(float(number)).removesuffix('.0')} {unit}" if unit else float(number)
    one = value._REGISTRY.Quantity(1.0, value)
    if not _means_the_same(one, _si_unit(one)):
        raise Fault("", f'rtsim has no unit that is Pint\'s "{value:C}"; docs/units.md lists those that it has')
    return f"{value:C}"
