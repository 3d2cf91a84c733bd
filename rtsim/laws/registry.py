"""Declaring a law, and finding it by its name."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib.metadata import entry_points
from threading import RLock
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable)
Laws = Mapping[tuple[str, str], "Law"]  # by kind and name

RATE_FACTOR, ISOTHERM, RETENTION_CURVE = "rate factor", "isotherm", "retention curve"
ENTRY_POINT = "rtsim.laws"
BUILT_IN = "built in"


@dataclass(frozen=True, eq=False)
class Law:
    """A registered rate factor, isotherm or retention curve: its function, and its parameters' units and defaults."""

    kind: str
    name: str
    function: Callable
    variable: str  # the name of the function's first argument
    units: dict[str, str]  # of each further argument; "" for a bare number
    defaults: dict[str, Any]
    origin: str  # BUILT_IN, or the module that defines it
    rival: str = ""  # the module of another package's law with the same kind and name, if there is one

    @property
    def built_in(self) -> bool:
        return self.origin == BUILT_IN

    @property
    def has_slopes(self) -> bool:
        return self.built_in and hasattr(self.function, "has_slopes")

    @property
    def of_temperature(self) -> bool:
        return self.kind == RATE_FACTOR and self.variable == "temperature"

    def __str__(self) -> str:
        return f'the {self.kind} "{self.name}" ({self.origin if self.built_in else f"from {self.origin}"})'


built_in: dict[tuple[str, str], Law] = {}
registered: dict[tuple[str, str], Law] = {}  # by users and packages; these override built-in laws
_pinned: ContextVar[Laws | None] = ContextVar("laws", default=None)
_importing = RLock()


def rate_factor(function: Callable | None = None, /, **units: str) -> Any:
    """Register `function(c, ...)` as a factor of a reaction's rate, for `factors.NAME.SPECIES` in a case.

    It gets one concentration in mol/m³ and its parameters in these `units`, and returns a number that is not negative.
    If its first argument is named `temperature`, it gets the site's in K instead, and a case gives `factors.NAME`.
    """
    return _decorator(RATE_FACTOR, function, units)


def isotherm(function: Callable | None = None, /, **units: str) -> Any:
    """Register `function(c, ...)` as an isotherm, for `isotherm.NAME` in a species.

    It gets one concentration in mol/m³ and its parameters in these `units`, and returns what is sorbed in mol/kg.
    """
    return _decorator(ISOTHERM, function, units)


def retention_curve(function: Callable | None = None, /, **units: str) -> Any:
    """Register `function(pressure_head, ...)` as a soil's curve, for `retention_curve.NAME` in a material.

    It gets one negative pressure head in m and its parameters in these `units`. It returns the effective saturation
    and the relative permeability.
    """
    return _decorator(RETENTION_CURVE, function, units)


def with_slopes(function: Function) -> Function:
    """Mark a built-in law that gives its own derivatives. The solvers call it directly, in place of a table of it."""
    function.has_slopes = True  # type: ignore[attr-defined]
    return function


def _decorator(kind: str, function: Callable | None, units: dict[str, str]) -> Any:
    return partial(_register, kind, units) if function is None else _register(kind, units, function)


def _register(kind: str, units: dict[str, str], function: Function) -> Function:
    """Check a function's signature and units, register it as a law of this `kind`, and return it unchanged."""
    name = getattr(function, "__name__", "")
    if not (callable(function) and name.isidentifier()):
        raise TypeError(f"a {kind} is known by its function's name, so define it with def; got {function!r:.60}")
    arguments = list(inspect.signature(function).parameters.values())
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    if not arguments or arguments[0].kind == arguments[0].KEYWORD_ONLY or any(one.kind in starred for one in arguments):
        raise TypeError(f'the {kind} "{name}" must take its variable first, and then each parameter by its own name')
    variable, *parameters = arguments
    known = {one.name: units.get(one.name, "") for one in parameters}
    for key, unit in units.items():
        if key not in known:
            listed = ", ".join(known) or "none"
            raise TypeError(f'the {kind} "{name}" has no parameter "{key}" to give a unit; its parameters are {listed}')
        if not isinstance(unit, str):
            raise TypeError(f'the {kind} "{name}" needs the unit of "{key}" as text, like "mol/m^3", not {unit!r:.60}')
    known = {key: "" if unit.strip() in ("1", "-") else unit.strip() for key, unit in known.items()}
    defaults = {one.name: one.default for one in parameters if one.default is not one.empty}
    module = getattr(function, "__module__", None) or "__main__"
    origin = BUILT_IN if module.startswith("rtsim.") else module
    law = Law(kind, name, function, variable.name, known, defaults, origin)
    (built_in if law.built_in else registered)[kind, name] = law
    return function


@cache
def _import_packages() -> tuple[str, ...]:
    """Import the packages that have an entry point for laws, once. Return a message for each that fails.

    A package registers its laws as it is imported. A law that the user has registered overrides a package's, whichever
    came first.
    """
    before, found, failures = dict(registered), dict[tuple[str, str], Law](), []
    for point in sorted(entry_points(group=ENTRY_POINT), key=lambda point: point.value):
        registered.clear()
        try:
            point.load()
        except Exception as error:
            failures.append(f"the entry point {point.name} = {point.value} failed with {type(error).__name__}: {error}")
        else:
            for key, law in registered.items():
                found[key] = replace(law, rival=found[key].origin) if key in found else law
        finally:
            registered.clear()
            registered.update(found | before)
    return tuple(failures)


def broken_packages() -> tuple[str, ...]:
    """Import the packages of laws if that has not been done, and return a message for each that failed."""
    with _importing:
        return _import_packages()


def available() -> Laws:
    """Return the laws that a case can name. Pinned laws override registered ones, which override built-in ones."""
    broken_packages()
    return {**built_in, **registered, **(_pinned.get() or {})}


@contextmanager
def pinned(laws: Laws) -> Iterator[None]:
    """Let these laws override all others of the same kind and name, within the `with` block and in this thread."""
    token = _pinned.set({**(_pinned.get() or {}), **laws})
    try:
        yield
    finally:
        _pinned.reset(token)
