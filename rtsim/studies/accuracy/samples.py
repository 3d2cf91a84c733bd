"""The values whose errors are estimated, laid out as one vector that any run of the case can fill."""

import math
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.results.accuracy import OUTCOME, PEAK, Accuracy, Key, Value
from rtsim.results.numerical.traces import Trace
from rtsim.results.tables import shown_time

BAND_POINTS = 300  # the most time steps at which the error band of a curve is sampled
SMALL = 0.01  # errors are relative to at least this fraction of a variable's largest observed value
TRACE = 1e-6  # errors are also relative to at least this fraction of the variable's largest value in the model
WINDOW = 0.1  # the half-width of the window in `spread`, as a fraction of the time
NOISE = 1e-9  # the least error (the solvers' rounding), as a fraction of the value or of the largest in the model


class Samples:
    """The layout of the vector of values, and those `values` for the run `own` whose error is wanted.

    The vector holds each observed curve at `times`, which are the output times and some of the run's own steps; then
    the peak of each curve; then the outcomes. `sizes` are the denominators of the relative errors. `counted` marks the
    values by which the run's accuracy is judged, and `of_species` those that belong to a species' curve.
    """

    def __init__(self, case: NumericalCase, own: Trace) -> None:
        self.own, self._unit, self._keys = own, case.site.document.units.time, list(own.curves)
        self._outputs = [self._shown(time) for time in case.problem.outputs] or [None]
        steps = next(iter(own.curves.values()))[0] if own.curves else np.zeros(1)
        some = steps[np.linspace(0, len(steps) - 1, BAND_POINTS).round().astype(int)]
        self.times = np.union1d(some, [time or 0.0 for time in self._outputs])
        self._places = np.searchsorted(self.times, [time or 0.0 for time in self._outputs])
        self.values = self.of(own)
        curves, _, outcomes = self._parts(self.values)

        largest: dict[tuple[str, str], float] = {}
        for key, curve in zip(self._keys, curves, strict=True):
            kind = key[1], own.units[key]
            largest[kind] = np.fmax.reduce(np.abs(curve[self._places]), initial=largest.get(kind, 0.0))
        scales = np.array([own.scales.get(key, 0.0) for key in self._keys])
        floors = np.maximum([SMALL * largest[key[1], own.units[key]] for key in self._keys], TRACE * scales)
        # An outcome far below its target need not be accurate, so its size is at least a fraction of the target.
        of_rows = dict(zip(self._keys, floors, strict=True))
        least = [max(SMALL * abs(one.target or 0.0), of_rows.get(one.row[1:], 0.0)) for one in own.outcomes]
        self.sizes = np.fmax(np.abs(self.values), self._joined(floors, least))
        # pH and saturation indices are logarithms, so an error of 0.05 counts as 5% whatever their value.
        logarithms = np.array([key[1] == "pH" or key[1].startswith("SI:") for key in self._keys], dtype=bool)
        self.sizes[
            self._joined(logarithms, [one.row[1:] in compress(self._keys, logarithms) for one in own.outcomes]) > 0
        ] = 1.0
        self.noise = NOISE * np.fmax(np.abs(self.values), self._joined(scales, np.zeros(len(outcomes))))

        species = case.site.document.species
        self.of_species = self._joined(np.array([key[1] in species for key in self._keys]), np.zeros(len(outcomes))) > 0

        # Of the curves, only the case's observations count: a stream's rows include positions along it, which can
        # jump between runs. The stream's standards and the risks count through the outcomes.
        self.counted = np.zeros(len(self.values), dtype=bool)
        counted, observed = self._parts(self.counted), np.array([name in case.probes for name, _ in self._keys], bool)
        self._varies = np.array([np.ptp(own.curves[key][1]) > 0 for key in self._keys], dtype=bool)
        counted[0][:, self._places], counted[1][:], counted[2][:] = observed[:, None], observed & self._varies, True
        self.counted &= np.isfinite(self.values)
        # A time to a target is not in the vector of values, since `of_outcomes` takes its error from its curve.
        for at, one, value in zip(self._parts(np.arange(len(self.values)))[2], own.outcomes, own.values, strict=True):
            if one.level:
                self.counted[at] = math.isfinite(value) and one.row[1:] in own.curves
                self.sizes[at] = max(value, SMALL * self.times[-1])

    def _shown(self, seconds: float | None) -> float | None:
        return shown_time(seconds, self._unit.size.value)

    def _parts(self, vector: Any) -> tuple[Any, Any, Any]:
        """Split a vector into views of its curves (by curve and time), its peaks and its outcomes."""
        curves, peaks, outcomes = np.split(vector, len(self._keys) * np.array([len(self.times), len(self.times) + 1]))
        return curves.reshape(-1, len(self.times)), peaks, outcomes

    def _joined(self, by_curve: Array, by_outcome: Any) -> Array:
        """Build a vector from one number for each curve, used at all its times and its peak, and one per outcome."""
        return np.concatenate([np.repeat(by_curve, len(self.times)), by_curve, by_outcome])

    def of(self, trace: Trace) -> Array:
        """Return the vector of values for any run of the case. A missing curve is NaN, and a time to a target is 0."""
        curves = [trace.curves.get(key, (np.zeros(1), np.full(1, np.nan))) for key in self._keys]
        along = [np.interp(self.times, times, values) for times, values in curves]
        outcomes = [0.0 if one.level else value for one, value in zip(trace.outcomes, trace.values, strict=True)]
        return np.concatenate([*along, [np.fmax.reduce(values) for _, values in curves], outcomes])

    def spread(self, errors: Array) -> Array:
        """Return the errors, with each one on a curve raised to the largest within ±10% of its time.

        An error that is taken from a larger value is first scaled down by the ratio of the two values.
        """
        result, sizes = errors.copy(), np.abs(self._parts(self.values)[0]) + 1e-300
        curves, spread = self._parts(errors)[0], self._parts(result)[0]
        for at, time in enumerate(self.times):
            near = np.abs(self.times - time) <= WINDOW * time
            spread[:, at] = np.fmax.reduce(curves[:, near] * np.minimum(sizes[:, [at]] / sizes[:, near], 1), axis=1)
        return result

    def of_size(self, shares: Iterable[tuple[Key, float]]) -> Array:
        """Return a vector of absolute errors, from a relative error for each curve.

        The relative error multiplies the magnitude of each value, or of the curve's last value if that is smaller.
        Outcomes get zero.
        """
        known, curves = dict(shares), np.abs(self._parts(self.values)[0])
        by_curve, nothing = np.array([known.get(key, 0.0) for key in self._keys]), np.zeros(len(self.own.outcomes))
        return self._joined(by_curve, nothing) * np.minimum(np.abs(self.values), self._joined(curves[:, -1], nothing))

    def shares(self, errors: Array) -> Array:
        """Return the relative errors of the values that are `counted`, and zero for the rest."""
        return np.divide(errors, self.sizes, out=np.zeros(len(errors)), where=self.counted & (self.sizes > 0))

    def of_outcomes(self, errors: Array) -> Array:
        """Return the errors, with that of each outcome which reads an observation derived from the observation's."""
        errors, (curves, peaks, outcomes) = errors.copy(), self._parts(np.arange(len(errors)))
        for at, one in zip(outcomes, self.own.outcomes, strict=True):
            if one.row[0] != "observation" or one.row[1:] not in self.own.curves or one.take == "lowest":
                continue
            row = self._keys.index(one.row[1:])
            if one.level:  # the error follows from the times at which the edges of the error band meet the target
                edges = (self.values[curves[row]] + sign * errors[curves[row]].clip(0, 1e300) for sign in (-1, 0, 1))
                first, middle, last = (one.level.kept_from(self.times, edge) for edge in edges)
                errors[at] = max(0.0 if end == middle else abs(end - middle) for end in (first, last))
            else:  # an outcome is the same number as the row that it reads, so it has the same error
                output = self._outputs.index(self._shown(one.time)) if one.time else -1
                errors[at] = errors[peaks[row] if one.take else curves[row, self._places[output]]]
        return errors

    def accuracy(self, errors: Array, parts: Mapping[str, Array], method: str, runs: list[dict[str, Any]]) -> Accuracy:
        """Build the run's `Accuracy` from the vector of absolute `errors`.

        `parts` has, for each direction of refinement, a vector proportional to its contribution to the errors; the
        largest is named as a value's cause. `method` and `runs` say how the errors were found.
        """
        errors = self.of_outcomes(np.where(np.isnan(errors), np.inf, np.maximum(errors, self.noise)))
        curves, peaks, outcomes = self._parts(np.arange(len(errors)))
        shown = self.values.copy()
        shown[outcomes] = self.own.values
        names = np.array(["", *parts])
        causes = names[
            np.argmax(np.nan_to_num([np.zeros(len(errors)), *map(self.of_outcomes, parts.values())]), axis=0)
        ]
        sizes = np.where(self.counted, self.sizes, math.inf)
        own = self.own
        rows: list[tuple[int, float | None, Key, str]] = [
            (curves[row, place], time, key, own.units[key])
            for time, place in zip(self._outputs, self._places, strict=True)
            for row, key in enumerate(self._keys)
        ]
        rows += [
            (at, None, (name, variable + PEAK), own.units[name, variable])
            for at, (name, variable), varies in zip(peaks, self._keys, self._varies, strict=True)
            if varies
        ]
        rows += [
            (at, self._shown(one.time), (OUTCOME + one.name, one.row[2] or one.row[1]), one.unit)
            for at, one in zip(outcomes, own.outcomes, strict=True)
        ]
        values = [
            Value(time, *key, float(shown[at]), float(errors[at]), unit, float(sizes[at]), str(causes[at]))
            for at, time, key, unit in rows
            if not math.isnan(self.values[at])
        ]
        bands = {key: (self.times, errors[at]) for key, at in zip(self._keys, curves, strict=True)}
        return Accuracy(values, bands, method, runs, self._unit.text)
