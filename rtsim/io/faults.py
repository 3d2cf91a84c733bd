"""The error that every reader of a case raises, and the advice that goes with an unknown name."""

from difflib import get_close_matches
from typing import Any


class Fault(ValueError):
    """An error in the input, at the key path `key`.

    The key may be empty, for a caller to fill in. Inside a validator it is relative to the validator's table.
    """

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def suggestion(name: str, known: Any) -> str:
    """Return advice for an unknown name: the closest of the `known` names, or else a list of them all."""
    known = list(known)
    close = get_close_matches(name[:200].lower(), [option.lower() for option in known], 1)
    if close:
        return f'did you mean "{next(option for option in known if option.lower() == close[0])}"?'
    return f"choose from {', '.join(known)}" if known else "the case has none"
