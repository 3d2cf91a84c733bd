"""The observed time series of a run, in a form that can be compared with those of another run."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.probes import PlaneProbe, PointProbe, WellProbe
from rtsim.results.accuracy import Key
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.outcomes import Outcome

LEAST_ALKALINITY = 1e3  # eq/m³: the smallest reference magnitude. A millionth of it, 1 µeq/L, is the least that counts


class Trace(NamedTuple):
    """The time series, outcomes and final fields of one run.

    The curves are in the case's units. A steady result has one value in each curve, at time zero.
    """

    curves: dict[Key, tuple[Array, Array]]  # times and values
    units: dict[Key, str]
    scales: dict[Key, float]  # the largest value of that kind anywhere in the model, if that is known
    outcomes: Sequence[Outcome]
    values: list[float]  # of the outcomes
    fields: dict[str, Array]  # at the end of the run
    steps: int
    longest_step: float  # s


def trace_of(recorder: Recorder) -> Trace:
    """Return the trace of a run that has recorded its last snapshot.

    The curves are read from observations.csv, since only that table has every step of a resumed run.
    """
    observer, last, steady = recorder.observer, recorder.history.last, not recorder.observer.case.problem.outputs
    assert last is not None
    curves, units = _read(recorder.observations(), steady)
    times = next(iter(curves.values()))[0] if curves else recorder.history.times
    longest = float(np.nan_to_num(np.diff(times)).max(initial=0.0)) * observer.duration
    fields = {"head": last.flow.head} | {name: one.concentration for name, one in last.solutes.items()}
    fields |= {name: one for name, one in observer.pools.fields(last).items() if name == "napl_saturation"}
    fields |= observer.speciation_fields(last)
    follower = recorder.follower
    return Trace(
        curves, units, dict(_scales(recorder)), follower.outcomes, follower.values, fields, recorder.steps, longest
    )


def _read(path: Path, steady: bool) -> tuple[dict[Key, tuple[Array, Array]], dict[Key, str]]:
    """Read observations.csv, and return the times and values of each curve, and the unit of each."""
    rows: dict[tuple[str, ...], list[tuple[float, float]]] = {}
    with path.open(encoding="utf-8", newline="") as file:
        next(lines := csv.reader(file))
        for time, name, variable, value, unit in lines:
            if time or steady:  # in a transient run, a row with no time is a constant
                rows.setdefault((name, variable, unit), []).append((float(time or 0), float(value or "nan")))
    curves, units = {}, {}
    for (name, variable, unit), points in rows.items():
        key, table = (name.removeprefix("'"), variable.removeprefix("'")), np.array(points)
        curves[key], units[key] = (table[:, 0], table[:, 1]), unit.removeprefix("'")
    return curves, units


def _scales(recorder: Recorder) -> Iterator[tuple[Key, float]]:
    """Yield a reference magnitude for the curves of points, wells and planes, in the case's units.

    For a concentration it is the highest anywhere in the model. For a discharge it is the largest rate in the final
    budget.
    """
    observer, last = recorder.observer, recorder.history.last
    assert last is not None
    highest = {name: float(one.concentration.max()) for name, one in last.solutes.items()}
    highest |= {name: recorder.footprints.highest(name) for name in recorder.footprints.by_species}
    flows = {name: np.abs(one.rates).max(initial=0.0) * observer.duration for name, one in last.ledgers.items()}
    speciated = {name: float(np.abs(own).max()) for name, own in observer.speciation_fields(last).items()}
    if observer.geochemistry:  # the alkalinity of a neutral water is only rounding error, so its scale has a floor
        size = observer.geochemistry.all["alkalinity"].size
        speciated["alkalinity"] = max(speciated["alkalinity"], LEAST_ALKALINITY / size)
    for name, probe in observer.case.probes.items():
        if isinstance(probe, PointProbe | WellProbe):
            yield from (((name, one), value) for one, value in speciated.items())
            yield from (((name, one), value / observer.concentration[one]) for one, value in highest.items())
        elif isinstance(probe, PlaneProbe):
            yield from (((name, one), value / observer.mass.get(one, 1.0)) for one, value in flows.items())
