"""The named state of a run: all that passes from one step to the next, as values with a unit and a place.

A class lists in `STATE` its `Variable`s, and its `Part`s, which are attributes with a `STATE` of their own. The
declared names, joined by "/", are the checkpoint's format, as in "species/TCE/concentration". The attributes behind the
names may be renamed freely.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass, replace
from enum import Enum
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

# The places: what the last axis of an array runs over, or that of each array in a list or a dictionary. A link joins a
# cell to the outside, and a term is a line of a budget.
CELL, FACE, BOUNDARY, LINK, TERM = "cell", "face", "boundary face", "link", "term"
NAPL_CELL = "NAPL cell"
UNCHANGED = object()  # stands for a value that is still the initial one, which `restore` leaves alone


class Role(Enum):
    """What a variable is needed for."""

    PRIMARY = "primary"  # the physical state: another run can start from these alone
    HISTORY = "history"  # what else this run needs to continue, such as the last step's changes and the budgets
    HINT = "hint"  # only guides a solver: without it a run continues as accurately, though not to the last digit


class StateMismatch(Exception):
    """The error that a stored state does not match the model into which it is loaded."""


class Variable(NamedTuple):
    """The declaration of one state variable.

    Its value is an array or a number; or lists, tuples and dictionaries of arrays, numbers and text.
    """

    name: str
    attribute: str  # the attribute that holds the value; it may be a dotted path
    unit: str = ""
    place: str = ""
    role: Role = Role.HISTORY
    load: Callable[[Any], Any] | None = None  # rebuilds a stored value, since records come back as plain tuples


class Part(NamedTuple):
    """The declaration of an attribute that holds an object with a `STATE`, a dictionary of such objects, or None."""

    name: str  # the prefix of its variables' names; if empty, they are named as if they were the owner's
    attribute: str


class Entry(NamedTuple):
    """The value of one state variable, with the unit, place and role of its declaration."""

    value: Any
    unit: str = ""
    place: str = ""
    role: Role = Role.HISTORY


Declarations = tuple[Variable | Part, ...]
State = dict[str, Entry]


def path(*names: str) -> str:
    """Join names into a variable's name. Slashes are escaped, since a user's names may contain them."""
    return "/".join(name.replace("%", "%25").replace("/", "%2F") for name in names)


def _variables(owner: Any, prefix: str = "") -> Iterator[tuple[str, Any, Variable]]:
    """Yield the full name, the owner and the declaration of each variable of an object and its parts.

    Each part is looked up only when it is reached, since restoring an earlier variable may replace it.
    """
    for one in getattr(owner, "STATE", ()):
        if isinstance(one, Variable):
            yield prefix + one.name, owner, one
            continue
        part, inner = attrgetter(one.attribute)(owner), f"{prefix}{one.name}/" if one.name else prefix
        if isinstance(part, Mapping):
            for name, member in part.items():
                yield from _variables(member, f"{inner}{path(name)}/")
        else:
            yield from _variables(part, inner)


def state_of(model: Any) -> State:
    """Return the model's state by name. The arrays are not copies, so store or copy them before the next step."""
    return {
        name: Entry(attrgetter(one.attribute)(owner), one.unit, one.place, one.role)
        for name, owner, one in _variables(model)
    }


def primary(state: State) -> State:
    return {name: entry for name, entry in state.items() if entry.role is Role.PRIMARY}


def restore(model: Any, state: State) -> None:
    """Load a state into a new model of the same case. Raises StateMismatch if the names or the shapes do not match."""
    left = {name for name, entry in state.items() if entry.role is not Role.HINT}
    for name, owner, variable in _variables(model):
        if name not in state:
            if variable.role is Role.HINT:
                continue
            raise StateMismatch(f"{name} is missing")
        left.discard(name)
        if (value := state[name].value) is UNCHANGED:
            continue
        try:
            if variable.place and not isinstance(value, dict | list):
                present = attrgetter(variable.attribute)(owner)
                if np.shape(value) != np.shape(present):
                    raise StateMismatch(f"{name} has the shape {np.shape(value)}, not {np.shape(present)}")
                if np.array_equal(value, present):
                    continue  # so that a record which has not changed is still the same object
            _assign(owner, variable.attribute, variable.load(value) if variable.load else value)
        except (LookupError, TypeError, ValueError) as error:
            raise StateMismatch(f"{name} cannot be read: {error!r}") from error
    if left:
        raise StateMismatch(f"the model has no {min(left)}")


def adopt(model: Any, primary: State) -> bool:
    """Copy an earlier run's primary variables into a new model, where it has them too.

    Return whether any were copied.
    """
    found = False
    for name, owner, variable in _variables(model) if primary else ():
        if name in primary:
            value, present = primary[name].value, attrgetter(variable.attribute)(owner)
            if np.shape(value) != np.shape(present):
                raise StateMismatch(f"{name} has the shape {np.shape(value)}, not {np.shape(present)}")
            _assign(owner, variable.attribute, variable.load(value) if variable.load else np.array(value))
            found = True
    return found


def _assign(owner: Any, attribute: str, value: Any) -> Any:
    """Set an attribute by its dotted path. Return the owner, or a changed copy if the owner is an immutable record."""
    first, _, rest = attribute.partition(".")
    if rest and (value := _assign(inner := getattr(owner, first), rest, value)) is inner:
        return owner
    if isinstance(owner, tuple):
        return owner._replace(**{first: value})  # type: ignore[attr-defined]
    if is_dataclass(owner) and owner.__dataclass_params__.frozen:  # type: ignore[union-attr]
        return replace(owner, **{first: value})  # type: ignore[type-var]
    setattr(owner, first, value)
    return owner


def within(attribute: str, name: str, variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
    """Redeclare an immutable record's `variables` for the object that holds it in `attribute`, prefixed by `name`."""
    return tuple(one._replace(name=f"{name}/{one.name}", attribute=f"{attribute}.{one.attribute}") for one in variables)
