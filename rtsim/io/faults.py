"""The error that every reader of a case raises, and the advice that goes with an unknown name."""

from difflib import get_close_matches
from typing import Any


class Fault(ValueError):
    """Something wrong at a key; inside a validator the key is relative to its table."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def suggestion(name: str, known: Any) -> str:
    """Advice for a name that is not among the known ones."""
    known = list(known)
    close = get_close_matches(name[:200].lower(), [option.lower() for option in known], 1)
    if close:
        return f'did you mean "{next(option for option in known if option.lower() == close[0])}"?'
    return f"choose from {', '.join(known)}" if known else "the case has none"
