"""The estimated numerical errors of a run's values: their table, and the sentences that report them."""

import math
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.results.tables import TableWriter

FILE, COLUMNS = "accuracy.csv", ("time", "name", "variable", "value", "error", "unit")
PEAK, OUTCOME = ":peak", "outcome:"  # the suffix of a peak's variable, and the prefix of an outcome's name
LARGE = 0.1  # the relative error above which a value is flagged, and the cause of its error is sought
CAUSES = {"time": "the time steps", "mesh": "the cells of the mesh"}
CAUSES["places"] = "cells that shift a source, a well or the limit of a region"
Key = tuple[str, str]  # an observation and its variable


class Value(NamedTuple):
    """One result with its estimated absolute error, both in `unit`."""

    time: float | None
    name: str
    variable: str
    value: float
    error: float
    unit: str
    size: float  # the denominator of the relative error; infinite if the value does not count towards the largest
    cause: str  # the main source of the error, as an axis or a key of `CAUSES`; empty if unknown

    @property
    def share(self) -> float:
        """The error relative to `size`, or zero if the value does not count."""
        return self.error / self.size if self.error and 0 < self.size < math.inf else 0.0


def plus_minus(value: float, error: float | None) -> str:
    """Format a value with its error, as "value ± error".

    The error has two significant digits, and the value is rounded to the same decimal place, with at most six digits.
    An error that is unknown, or below a millionth of the value, is left out.
    """
    if error is None or math.isnan(error) or not math.isfinite(value):
        return "" if math.isnan(value) else f"{value:.4g}"
    if math.isinf(error):
        return f"{value:.3g} ± ∞"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2 if value and error else 6
    shown = float(f"{value:.{min(max(digits, 1), 6)}g}") + 0.0
    return f"{shown:.6g} ± {float(f'{error:.2g}'):g}" if error >= 1e-6 * abs(value) and error else f"{shown:.6g}"


def finite(value: float) -> float | None:
    """Return the value, or None if it is not finite, since JSON has no infinity."""
    return value if math.isfinite(value) else None


@dataclass(eq=False)
class Accuracy:
    """The estimated numerical errors of a run. An instance made without arguments has no estimates."""

    values: list[Value] = field(default_factory=list)
    bands: dict[Key, tuple[Array, Array]] = field(default_factory=dict)  # each curve's times and errors
    method: str = ""  # a sentence on how the errors were estimated
    runs: list[dict[str, Any]] = field(default_factory=list)  # the runs at other resolutions, for the summary
    time_unit: str = ""
    place: str = ""  # where the size of the cells affects the worst value most
    refinement: dict[str, Any] = field(default_factory=dict)  # for the summary, if `refine` made this run
    warnings: list[str] = field(default_factory=list)
    left_out: str = ""  # a sentence on any part of the error that rtsim's own runs cannot estimate

    @cached_property
    def _errors(self) -> dict[tuple[float | None, str, str], float]:
        return {(one.time, one.name, one.variable): one.error for one in self.values}

    def at(self, time: float | None, name: str, variable: str) -> float | None:
        """Return the error of an observed variable at an output time in the case's unit, or None if there is none."""
        return self._errors.get((time, name, variable))

    def of_peak(self, name: str, variable: str) -> float | None:
        """Return the error of a curve's maximum, or None if it was not estimated.

        A steady result uses the error of its only value, and a constant curve uses its largest error.
        """
        if (found := self._errors.get((None, name, variable + PEAK), self.at(None, name, variable))) is not None:
            return found
        return float(self.bands[name, variable][1].max()) if (name, variable) in self.bands else None

    def of_outcome(self, name: str) -> float:
        """Return the error of an outcome, or NaN if it was not estimated."""
        return next((one.error for one in self.values if one.name == OUTCOME + name), math.nan)

    def band(self, name: str, variable: str, times: Array) -> Array | None:
        """Return the error of a curve interpolated to `times`, or None if it was not estimated."""
        if (name, variable) not in self.bands:
            return None
        known, errors = self.bands[name, variable]
        return np.asarray(np.interp(times, known, np.nan_to_num(errors, posinf=1e300)))

    @property
    def worst(self) -> Value | None:
        """The value with the largest relative error, among those that count."""
        return max((one for one in self.values if one.size < math.inf), key=lambda one: one.share, default=None)

    @property
    def is_large(self) -> bool:
        return self.worst is not None and self.worst.share > LARGE

    def described(self, value: Value) -> str:
        """Return a phrase that names a value, such as "the peak of TCE at MW1"."""
        what = f"{value.variable.removesuffix(PEAK)} at {value.name}"
        what = f"the peak of {what}" if value.variable.endswith(PEAK) else what
        what = f"the outcome {value.name.removeprefix(OUTCOME)}" if value.name.startswith(OUTCOME) else what
        return what + ("" if value.time is None else f" after {value.time:.6g} {self.time_unit}")

    @property
    def statement(self) -> str:
        """The sentences that report the largest error, its cause, and what the estimate leaves out."""
        return f"{self._largest} {self.left_out}".strip()

    @property
    def _largest(self) -> str:
        if (worst := self.worst) is None:
            return "The case observes nothing, so no error was estimated. Add an observation."
        what, unit = self.described(worst), "" if worst.unit == "1" else f" {worst.unit}"
        if worst.share < 1e-4:
            return "No observation has an error above 0.01%."
        share = f"{percent(worst.share)}, " * (worst.size == abs(worst.value))
        text = f"The largest is {share}for {what}: {plus_minus(worst.value, worst.error)}{unit}."
        if unknown := sum(math.isinf(one.error) for one in self.values):
            text = f"The error is unknown for {unknown:,} of {len(self.values):,} values, such as {what}."
        if self.is_large:
            text += f" Most of it comes from {cause_of(worst.cause)}." * bool(worst.cause)
            text += f" The cells matter most near {self.place}." * bool(self.place and worst.cause != "time")
            text += " `rtsim refine` lowers it." * (not (self.refinement or self.left_out))
        return text

    def write(self, folder: Path) -> None:
        with closing(TableWriter(folder / FILE, *COLUMNS)) as table:
            for one in self.values:
                table.add(*one[:4], float(f"{one.error:.3g}"), one.unit)

    def summary(self) -> dict[str, Any]:
        worst = self.worst
        own: dict[str, Any] = {
            "largest": finite(worst.share) if worst else 0.0,
            "text": self.statement,
            "method": self.method,
        }
        own |= {"cause": worst.cause if worst and worst.cause else None, "runs": self.runs}
        return {"accuracy": own} | ({"refinement": self.refinement} if self.refinement else {})


def percent(share: float) -> str:
    return "unknown" if math.isinf(share) else f"{float(f'{100 * share:.2g}'):,g}%"


def cause_of(direction: str) -> str:
    """Return a phrase for the source of an error, given a key of `CAUSES` or the name of an axis."""
    return CAUSES.get(direction, f"the cells along {direction}")


def refinement_table(levels: list[dict[str, Any]]) -> list[list[str]]:
    """Return a header row, and a row for each level of the refinement study in a summary."""
    rows = [["Halved", "Cells", "Steps", "Observed order", "Grid convergence index"]]
    for one in levels:
        halved = ", ".join(name + f" × {count}" * (count > 1) for name, count in one["halved"].items() if count)
        order, index = ("" if one["order"] is None else f"{one['order']:.1f}"), one["index"]
        numbers = [f"{one['cells']:,}", f"{one['steps']:,}", order, percent(math.inf if index is None else index)]
        rows.append([halved or "nothing", *numbers])
    return rows
