"""The two ways in which a run ends without an answer."""


class CaseError(ValueError):
    """Bad input. The text names the file, the key and a likely fix."""


class ConvergenceError(RuntimeError):
    """The solver gave up. The text names the time, the place, the quantity and what to try."""
