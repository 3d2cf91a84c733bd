"""The model's value for each measurement, and how well the two agree."""

from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.measured.measurements import Measurement
from rtsim.core.state import Variable
from rtsim.engines.interface import Snapshot
from rtsim.results.numerical.observing import Observer
from rtsim.results.tables import TableWriter
from rtsim.solvers.marching import LARGEST_SHARE

COLUMNS = ("time", "name", "variable", "relation", "measured", "modelled", "residual", "unit")


class Pair(NamedTuple):
    """A measurement and the modelled value for it, in the case's units."""

    time: float | None
    name: str
    variable: str
    relation: str
    measured: float
    modelled: float
    residual: float  # modelled − measured; for a limit ("<" or ">"), zero unless the model is on its wrong side
    unit: str

    @classmethod
    def of(
        cls, time: float | None, name: str, variable: str, relation: str, measured: float, modelled: float, unit: str
    ) -> "Pair":
        """Make a pair, and compute its residual."""
        measured, limits = float(f"{measured:.12g}"), {"=": (-np.inf, np.inf), "<": (0.0, np.inf), ">": (-np.inf, 0.0)}
        residual = float(np.clip(modelled - measured, *limits[relation]))
        return cls(time, name, variable, relation, measured, modelled, residual, unit)


class Fit:
    """The pairing of measurements with modelled values as a numerical run proceeds.

    The model is interpolated linearly between its steps, so measurements do not affect the steps or the results.
    """

    STATE = (
        Variable("pairs", "pairs", load=lambda rows: [Pair(*row) for row in rows]),
        Variable("last_readings", "_before"),
    )

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._waiting = sorted(observer.case.measurements, key=lambda one: one.time or 0.0)
        self._times = np.array([one.time or 0.0 for one in self._waiting])
        self._before: tuple[float, dict[str, dict[str, tuple[float, str]]]] = 0.0, {}
        self.pairs: list[Pair] = []

    def add(self, snapshot: Snapshot) -> list[Pair]:
        """Pair the measurements up to the time of a snapshot, and return the new pairs."""
        done = len(self.pairs)
        observer, time = self._observer, snapshot.time or 0.0
        # Read the probes of the measurements that this step has passed, and of those that the next step may pass.
        reach = time + 1.001 * LARGEST_SHARE * observer.case.site.timeline.end
        passed, near = np.searchsorted(self._times, [time, reach], "right")
        probes = {one.name: one.probe for one in self._waiting[done:near]}
        now = {
            name: {variable: (value, unit) for variable, value, unit in observer.read(name, probe, snapshot)}
            for name, probe in probes.items()
        }
        (earlier, before), self._before = self._before, (time, now)
        for one in self._waiting[done:passed]:
            value, unit = now[one.name][one.variable]
            if one.time is not None and one.time < time:
                value += (before[one.name][one.variable][0] - value) * (time - one.time) / (time - earlier)
            self.pairs.append(self._pair(one, value, unit))
        return self.pairs[done:]

    def _pair(self, one: Measurement, modelled: float, unit: str) -> Pair:
        observer = self._observer
        size = observer.concentration.get(one.variable, 1.0 if one.variable == "saturation" else observer.length)
        if observer.geochemistry and one.variable in observer.geochemistry.all:
            size = observer.geochemistry.all[one.variable].size
        measured = one.value / size
        return Pair.of(observer.time(one.time), one.name, one.variable, one.relation, measured, modelled, unit)

    def statistics(self) -> dict[str, dict[str, Any]]:
        return statistics(self.pairs, self._observer.concentration)


def by_variable(pairs: Sequence[Pair]) -> dict[str, list[Pair]]:
    return {
        name: [pair for pair in pairs if pair.variable == name] for name in dict.fromkeys(one.variable for one in pairs)
    }


def statistics(pairs: Sequence[Pair], species: Collection[str]) -> dict[str, dict[str, Any]]:
    """Return the goodness-of-fit statistics of each variable. `species` names the variables that are concentrations."""
    return {name: _statistics(own, name in species) for name, own in by_variable(pairs).items()}


def write_pairs(path: Path, pairs: Sequence[Pair]) -> None:
    with closing(TableWriter(path, *COLUMNS)) as table:
        for pair in pairs:
            table.add(*pair)


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _statistics(pairs: list[Pair], species: bool) -> dict[str, Any]:
    """Return the goodness-of-fit statistics of one variable. "efficiency" is the Nash-Sutcliffe efficiency.

    No value is substituted for a non-detect. Non-detects are only counted, and checked against their limits.
    """
    limited = [pair.residual for pair in pairs if pair.relation != "="]
    result: dict[str, Any] = {"unit": pairs[0].unit, "values": len(pairs) - len(limited), "limits": len(limited)}
    result |= {"limits_met": limited.count(0.0), "limits_missed": int(np.count_nonzero(np.abs(limited) > 0))}
    if not result["values"]:
        return result
    measured, modelled = np.array([(pair.measured, pair.modelled) for pair in pairs if pair.relation == "="]).T
    errors = modelled - measured
    result |= {"mean_error": float(errors.mean()), "mean_absolute_error": float(np.abs(errors).mean())}
    result["rms_error"] = _root_mean_square(errors)
    if np.ptp(measured) > 0:
        result["scaled_rms_error"] = result["rms_error"] / float(np.ptp(measured))
        result["efficiency"] = float(1 - np.mean(errors**2) / measured.var())
    if species:
        result["within_factor_2"] = int(np.count_nonzero((modelled <= 2 * measured) & (measured <= 2 * modelled)))
    return result
