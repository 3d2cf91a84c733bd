"""The uncertain parameters of a study: their ranges, their distributions, and the overrides for each value."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rtsim.arrays import Array
from rtsim.case.paths import find, is_within, key_parts, leaves
from rtsim.case.schema import study
from rtsim.io.faults import Fault
from rtsim.io.units import measure, split

FIXED = ("format", "title", "units", *study.STUDY_TABLES)  # no study may change these
WHOLE = ("cells", "seed", "dimensions")  # keys that take whole numbers only
CUT = 3.0  # standard deviations, at which a normal distribution with no range is truncated


def in_unit(written: Any, unit: str, key: str, difference: bool = False) -> float:
    """Convert a value as the user wrote it to a number in `unit`, which is "" for a bare number.

    With `difference`, the value is an interval, so any offset between the two units is left out.
    """
    if not unit:
        if isinstance(written, bool) or not isinstance(written, int | float) or not math.isfinite(written):
            raise Fault(key, f"expected a number with no quotes and no unit, not {written!r:.60}")
        return float(written)
    try:
        value = measure(written, (unit,), "a value of this kind", f"1 {unit}")[0]
        # A difference of 2 K is 2 °C, and not −271 °C.
        zero = measure(f"0 {(split(written) or (0, unit))[1]}", (unit,), "", "")[0] if difference else 0.0
    except ValueError as error:
        raise Fault(key, str(error)) from None
    return float(f"{value - zero:.12g}")


def _is_whole(key: str) -> bool:
    return key.rpartition(".")[2] in WHOLE


@dataclass(frozen=True, eq=False)
class Parameter:
    """An input that a study varies, at one or more key paths of the case.

    Its values are numbers in `unit`, or multipliers if it was given `factors`. A parameter that is not `numeric` takes
    any values that the case can hold at those keys.
    """

    name: str
    given: study.Parameter
    keys: dict[str, Any]  # the case's own values, by key path
    unit: str
    best: Any  # the best estimate: the case's own value, or 1 with `factors`
    low: float = math.nan
    high: float = math.nan
    peak: float = math.nan
    deviation: float = math.nan  # the standard deviation; that of the logarithm, if log-normal
    values: tuple[Any, ...] = ()

    @property
    def ranged(self) -> bool:
        """Whether the parameter has a continuous range, and not only a list of values."""
        return not math.isnan(self.low)

    @property
    def numeric(self) -> bool:
        return isinstance(self.best, float)

    @property
    def whole(self) -> bool:
        """Whether any of the parameter's keys takes integers only."""
        return any(map(_is_whole, self.keys))

    @property
    def logarithmic(self) -> bool:
        return self.given.distribution.startswith("log")

    @property
    def heading(self) -> str:
        unit = "factor" if self.given.factors else self.unit
        return f"{self.name} ({unit})" if unit else self.name

    @property
    def ends(self) -> tuple[Any, ...]:
        """The two ends of the range, or all listed values if there is no range."""
        return (self.low, self.high) if self.ranged else self.values

    def rounded(self, value: float) -> float:
        """Round to an integer or to ten digits, so that a case file, a table and a run all have the same number."""
        return float(round(value) if self.whole and not self.given.factors else f"{value:.10g}")

    def changes(self, value: Any) -> dict[str, Any]:
        """Return the overrides, by key path, that set the parameter to `value`. The best estimate needs none."""
        if value == self.best:
            return {}
        if not self.numeric:
            return dict.fromkeys(self.keys, value)
        result: dict[str, Any] = {}
        for key, own in self.keys.items():
            number, unit = split(own) or (math.nan, "") if self.given.factors else (1.0, self.unit)
            number = self.rounded(number * value)
            result[key] = f"{number:.10g} {unit}" if unit else round(number) if _is_whole(key) else number
        return result

    def levels(self, count: int) -> list[Any]:
        """Return the values of a sweep: the listed ones, or else up to `count` spaced evenly over the range.

        The spacing is geometric for a logarithmic distribution.
        """
        spaced = np.geomspace if self.logarithmic else np.linspace
        return (
            list(dict.fromkeys(map(self.rounded, spaced(self.low, self.high, count))))
            if not self.values
            else [*self.values]
        )

    def quantiles(self, shares: Array) -> list[Any]:
        """Return the values at the cumulative probabilities `shares`.

        A normal distribution is truncated to the range. With no range, the listed values are equally likely.
        """
        if not self.ranged:
            return [self.values[int(share * len(self.values))] for share in shares]
        low, peak, high = (math.log(one) if self.logarithmic else one for one in (self.low, self.peak, self.high))
        if self.given.distribution.endswith("uniform"):
            values = low + shares * (high - low)
        elif self.given.distribution.endswith("triangular"):
            rising, falling = (
                np.sqrt(shares * (high - low) * (peak - low)),
                np.sqrt((1 - shares) * (high - low) * (high - peak)),
            )
            values = np.where(low + rising < peak, low + rising, high - falling)
        else:
            first, last = ndtr((np.array([low, high]) - peak) / self.deviation)
            values = peak + self.deviation * ndtri(first + shares * (last - first))
        return [self.rounded(one) for one in (np.exp(values) if self.logarithmic else values)]


def build_parameters(given: dict[str, study.Parameter], tables: dict[str, Any]) -> dict[str, Parameter]:
    """Return the study's parameters by name, and check that no two of them change the same key."""
    result: dict[str, Parameter] = {}
    for name, one in given.items():
        label = f'parameters."{name}"' if "." in name else f"parameters.{name}"
        try:
            result[name] = new = _parameter(name, one, tables)
        except Fault as fault:
            raise Fault(f"{label}.{fault.key}".rstrip("."), str(fault)) from None
        for other in (other for other in result.values() if other is not new):
            for key in new.keys:
                if any(is_within(key, own) or is_within(own, key) for own in other.keys):
                    raise Fault(label, f'changes {key}, as "{other.name}" does; keep one of the two')
    return result


def _keys(name: str, given: study.Parameter, tables: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield (key path, value in the case) for each key that a parameter changes.

    With `factors`, a table or a list stands for every single value in it, apart from the times of a series.
    """
    for key in given.key or [name]:
        try:
            path, value = find(tables, key)
        except Fault as fault:
            raise Fault("key" * bool(given.key), str(fault)) from None
        if any(is_within(path, table) for table in FIXED):
            raise Fault("key" * bool(given.key), f"{path} is not an input of the model, and cannot be varied")
        for own, one in leaves(value, path) if given.factors else [(path, value)]:
            if not {"times", "repeat"} & set(key_parts(own)[len(key_parts(path)) :]):
                yield own, one


def _parameter(name: str, given: study.Parameter, tables: dict[str, Any]) -> Parameter:
    keys = dict(_keys(name, given, tables))
    if not keys:
        raise Fault("key", "leads to an empty table; name a value")
    first = next(iter(keys.values()))
    if others := [key for key, value in keys.items() if split(value) is None]:
        if given.range or given.factors or given.deviation is not None:
            advice = "name a number in it, or give factors" if isinstance(first, dict | list) else "give values instead"
            raise Fault("", f"{others[0]} is not a single number, so it has no range; {advice}")
        # If the keys differ in the case, no one value stands for the case as it is.
        own = first if all(one == first for one in keys.values()) else list(keys.values())
        return Parameter(name, given, keys, "", own, values=tuple(given.values or ()))
    if given.factors:
        unit, best = "", 1.0
    else:
        written = next(iter(given.range or given.values or []), first)
        unit = (split(first) or (0, ""))[1]
        in_unit(written, unit, "range" if given.range else "values")
        unit = (split(written) or (0, ""))[1]
        best, *rest = (in_unit(value, unit, "key") for value in keys.values())
        if any(not math.isclose(best, one) for one in rest):
            raise Fault("key", "names values that differ in the case; give factors in place of a range")
    values = tuple(in_unit(one, unit, "values") for one in given.values or ())
    if not (given.range or given.factors or given.deviation is not None):
        return Parameter(name, given, keys, unit, best, values=values)
    return Parameter(name, given, keys, unit, best, *_distribution(given, unit, best), values)


def _distribution(given: study.Parameter, unit: str, best: float) -> tuple[float, float, float, float]:
    """Return the lower limit, the upper limit, the mode and the standard deviation of a parameter.

    The deviation is that of the logarithm for a log-normal distribution, and NaN if none is given.
    """
    logarithmic, key = given.distribution.startswith("log"), "factors" if given.factors else "range"
    peak, deviation = best if given.peak is None else in_unit(given.peak, unit, "peak"), math.nan
    if given.deviation is not None:
        deviation = in_unit(given.deviation, "" if logarithmic else unit, "deviation", difference=True)
        if not (1 < deviation <= 1e6 if logarithmic else deviation > 0):
            raise Fault("deviation", "must be a factor above 1, like 2" if logarithmic else "must be above zero")
        deviation = math.log(deviation) if logarithmic else deviation
    if written := given.factors or given.range:
        low, high = (in_unit(one, unit, key) for one in written)
    else:
        steps = (-CUT * deviation, CUT * deviation)
        low, high = (float(f"{peak * math.exp(one) if logarithmic else peak + one:.10g}") for one in steps)
    if logarithmic and min(low, peak) <= 0:
        raise Fault(key, "must be above zero for a log form; raise it, or choose another distribution")
    if low >= high:
        raise Fault(key, f"must have the lower value first, but goes from {low:g} to {high:g} {unit}".strip())
    for own, value in (("peak", peak), (key, best))[given.peak is None :]:
        if not low <= value <= high:
            what = "the peak" if own == "peak" else "the case's own value"
            raise Fault(own, f"{what}, {value:g}, is outside {low:g} to {high:g} {unit}".strip() + "; widen the range")
    return low, high, peak, deviation
