"""Outcomes, which are the single numbers that a study follows or a target judges, and their extraction from a run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase
from rtsim.case.parameters import in_unit
from rtsim.case.receptors.solutes import Track
from rtsim.case.schema import study
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.site.timeline import Timeline, output_times
from rtsim.case.values import Unit
from rtsim.core.state import Role, Variable
from rtsim.io.faults import Fault, suggestion
from rtsim.io.inputs import Inputs
from rtsim.results.rows import Row, rows_of
from rtsim.results.screening.scales import Scales
from rtsim.screening.base.model import Reading, TimeSeries

MOST_UNASKED = 200  # the most default outcomes of a case that names none


class Level(NamedTuple):
    """The target value of a curve, for an outcome that is the time taken to meet that target."""

    value: float
    sign: int  # −1 where a lower value is worse
    duration: float  # s: the case's unit of time
    unit: str = "1"  # of the value

    def kept_from(self, times: Sequence[float] | Array, values: Sequence[float] | Array) -> float:
        """Return the time after which a curve always meets the target, interpolating linearly between its points.

        The result is zero if the curve never misses the target, and infinite if its last point misses it.
        """
        excess = self.sign * (np.asarray(values) - self.value)
        if not (excess > 0).any():
            return 0.0
        if (last := np.flatnonzero(excess > 0)[-1]) == len(excess) - 1:
            return math.inf
        way = np.nan_to_num(1 - excess[last + 1] / (excess[last + 1] - excess[last]), nan=1.0)
        return float(times[last] + way * (times[last + 1] - times[last]))


@dataclass(frozen=True)
class Outcome:
    """The definition of one number that is taken from a row of the results.

    `target` and `measured` are in `unit`.
    """

    name: str
    row: Row
    unit: str
    time: float | None = None  # s: the output time to read; None for the last
    take: str | None = None  # how all times reduce to one number: the highest, the lowest or the time to a target
    target: float | None = None
    sign: int = 1  # −1 where a lower value is worse
    measured: float | None = None
    molar_mass: float = math.nan
    level: "Level | None" = None  # set for a time to a target; `target` is then a deadline

    def as_time(self, name: str, unit: Unit) -> "Outcome":
        """Return a new outcome: the time, in `unit`, from which this outcome's row always meets its target."""
        assert self.target is not None
        level = Level(self.target, self.sign, unit.size.value, self.unit)
        return Outcome(name, self.row, unit.text, take=study.TIME_TO_TARGET, molar_mass=self.molar_mass, level=level)

    @property
    def heading(self) -> str:
        return self.name if self.unit == "1" else f"{self.name} ({self.unit})"

    def read(self, written: Any, key: str) -> float:
        """Convert a value from the case file to the outcome's unit. A species' value may be by mass or by moles."""
        try:
            return in_unit(written, "" if self.unit == "1" else self.unit, key)
        except Fault as fault:
            for unit, power in ((f"{self.unit}*mol/kg", 1), (f"{self.unit}*kg/mol", -1)) * (self.molar_mass > 0):
                try:
                    return in_unit(written, unit, key) * self.molar_mass**power
                except Fault:
                    continue
            raise fault from None


def build_outcomes(case: Case) -> list[Outcome]:
    """Return the outcomes that a case names or, if it names none, one for each of its main rows.

    The peak of each risk and stream concentration that has a target is added, unless a named outcome already sets
    the same target for that peak.
    """
    rows, main = rows_of(case)
    result = []
    for name, given in case.study.outcomes.items():
        try:
            result.append(_outcome(case, name, given, rows))
        except Fault as fault:
            raise Fault(f"outcomes.{name}.{fault.key}".rstrip("."), str(fault)) from None
    targets = {(one.row, one.take, one.sign, one.target) for one in result}
    judged = [one for one in _judged(case, rows) if (one.row, one.take, one.sign, one.target) not in targets]
    # A checkpoint holds outcomes by position, and may lack those whose row has another target. So those come last.
    judged.sort(key=lambda one: any(own.row == one.row and own.target is not None for own in result))
    if not result:
        unasked = [row for row in main if row not in {one.row for one in judged}][:MOST_UNASKED]
        result = [Outcome(f"{row[1]} {row[2]}", row, rows[row]) for row in unasked]
    return result + judged


def _judged(case: Case, rows: dict[Row, str]) -> Iterator[Outcome]:
    """Yield an outcome for the peak of each risk measure, and of each species that has a standard in the stream."""
    assert isinstance(case, NumericalCase | ScreeningCase)
    if (receptors := case.receptors) is None:
        return
    targets = {
        (name, one.variable): one.target
        for one in (receptors.risk.measures if receptors.risk else ())
        for name in one.at
    }
    standards: Any = (
        Scales(receptors).by_species("concentration", receptors.stream.standard) if receptors.stream else []
    )
    targets |= {
        ("stream:mixing_zone", name): one for name, one in zip(receptors.names, standards, strict=False) if one > 0
    }
    for (name, variable), target in targets.items():
        row = "observation", name, variable
        yield Outcome(f"{name} {variable}", row, rows[row], take="highest", target=float(f"{target:.12g}"))


def _outcome(case: Case, name: str, given: study.Outcome, rows: dict[Row, str]) -> Outcome:
    """Build one outcome from its table in the case. Raises Fault if it names no result or cannot be evaluated."""
    assert isinstance(case, NumericalCase | ScreeningCase)
    table = given.given("observation", "budget", "emission")[0]
    own, known = getattr(given, table), list(dict.fromkeys(row[1] for row in rows if row[0] == table))
    if own not in known:
        raise Fault(table, f'"{own}" is not in the results; {suggestion(own, known)}')
    variables = [row[2] for row in rows if row[:2] == (table, own)]
    plain = [one for one in variables if ":" not in one and one not in ("pressure_head", "saturation")]
    variable = given.variable or ("" if table == "emission" else plain[0] if len(plain) == 1 else None)
    if variable is None or variable not in variables:
        advice = suggestion(given.variable or "", list(filter(None, variables)))
        raise Fault("variable", f'{own} has no "{variable}"; {advice}' if variable else f"is missing; {advice}")
    document, row = case.document if isinstance(case, ScreeningCase) else case.site.document, (table, own, variable)
    species = (case.keys.species if isinstance(case, ScreeningCase) else case.site.document.species).get(variable)
    ecosystem = case.receptors.ecosystem if case.receptors else None
    if given.take and ecosystem and ecosystem.is_seasonal(own, variable):
        raise Fault(
            "take", f'would miss the seasons between two readings; take it of "{variable}:mean" or "{variable}:highest"'
        )
    outcome = Outcome(name, row, rows[row], take=given.take, sign=1 if given.worse == "higher" else -1)
    outcome = replace(outcome, molar_mass=species.molar_mass if species else math.nan)
    if given.time is not None:
        time, outputs = Timeline(document, Inputs(None, [])).seconds(given.time, "time"), output_times(document.time)
        if (output := next((one for one in outputs if math.isclose(one, time, rel_tol=1e-9)), None)) is None:
            raise Fault(
                "time", "is not an output time; add it to time.outputs" if outputs else "has no meaning when steady"
            )
        outcome = replace(outcome, time=output)
    values: Any = {key: outcome.read(getattr(given, key), key) for key in given.given("target", "measured")}
    outcome = replace(outcome, **values)
    if given.take != study.TIME_TO_TARGET:
        return outcome
    if document.time is None:
        raise Fault("take", "has no meaning when steady; add a [time] table")
    unit, timeline = document.units.time, Timeline(document, Inputs(None, []))
    by = None if given.by is None else timeline.seconds(given.by, "by")
    if by is not None and not 0 <= by <= timeline.end:
        raise Fault("by", "is outside the time of the run, which could not tell whether it is met; end later")
    return replace(outcome.as_time(name, unit), target=by and float(f"{by / unit.size.value:.12g}"))


class OutcomeTracker:
    """The evaluator of outcomes during a run. Pass every row of the results to `see`, in order of time."""

    STATE = (
        Variable("found", "_found"),
        Variable("latest_time", "_latest", "s"),
        Variable("last_points", "_points", role=Role.HINT),  # HINT only so that earlier formats still load
    )

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self._by_row: dict[Row, list[int]] = {}
        for place, one in enumerate(outcomes):
            self._by_row.setdefault(one.row, []).append(place)
        self.outcomes, self._latest = outcomes, -math.inf
        self._found: dict[int, tuple[float | None, float]] = {}
        self._points: dict[int, tuple[float, float]] = {}  # for each time to a target: the last time and value seen

    def forget_unseen(self) -> None:
        """Stop following any extreme or time to a target for which the restored checkpoint has no value.

        The earlier part of its curve is unknown, so such an outcome stays NaN.
        """
        for places in self._by_row.values():
            places[:] = [one for one in places if one in self._found or not self.outcomes[one].take]

    def see(self, row: Row, time: float | None, value: float) -> None:
        """Update the outcomes that depend on a row, given its value at a time in seconds."""
        self._latest = max(self._latest, -math.inf if time is None else time)
        for place in self._by_row.get(row, ()):
            outcome, before = self.outcomes[place], self._found.get(place, (None, value))[1]
            if level := outcome.level:
                point = (time or 0.0) / level.duration, float(value)
                earlier, self._points[place] = self._points.get(place), point
                since = level.kept_from(*zip(earlier or point, point, strict=True))
                self._found[place] = None, since or (before if earlier else 0.0)
            elif outcome.take:
                self._found[place] = None, float((np.fmax if outcome.take == "highest" else np.fmin)(before, value))
            elif outcome.time in (None, time) or time is None:
                self._found[place] = None if outcome.time else time, float(value)

    @property
    def values(self) -> list[float]:
        """The value of each outcome, or NaN if the run has no value of its row at the required time."""
        found = (self._found.get(place, (None, math.nan)) for place in range(len(self.outcomes)))
        return [float(f"{value:.10g}") if time in (None, self._latest) else math.nan for time, value in found]


def screening_values(case: ScreeningCase, readings: list[Reading], outcomes: Sequence[Outcome]) -> list[float]:
    """Return the outcomes' values for a screening case.

    Extremes and times to a target are taken from the model's full time series, and not only from its outputs.
    """
    follower, scales = OutcomeTracker(outcomes), Scales(case)
    for one in readings:
        follower.see(("observation", one.name, one.variable), one.time, scales.shown(one))
    wanted = {one.row[1] for one in outcomes if one.take}
    if not (wanted and case.model.times):
        return follower.values
    # An extreme may lie between the outputs.
    courses: list[TimeSeries | Track] = [*case.model.courses([place for place in case.places if place.name in wanted])]
    courses += case.followed[0].tracks if case.receptors else []
    extremes = OutcomeTracker(
        [one if one.take and not one.level else replace(one, row=("", "", "")) for one in outcomes]
    )
    values = follower.values
    for course in courses:
        size = scales.size(course.kind, course.species)
        for value in (np.fmax.reduce(course.values), np.fmin.reduce(course.values)):
            extremes.see(("observation", course.name, course.variable), None, value / size)
        for place, outcome in enumerate(outcomes):
            if (level := outcome.level) and outcome.row[1:] == (course.name, course.variable):
                times = course.times if isinstance(course, TimeSeries) else case.followed[0].times
                values[place] = level.kept_from(np.array(times) / level.duration, course.values / size)
    return [own if math.isnan(other) else other for own, other in zip(values, extremes.values, strict=True)]
