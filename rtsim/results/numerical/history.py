"""The time series and fields that are kept in memory for the report.

Their size is bounded, however many steps or outputs a run has.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.core.state import Variable
from rtsim.engines.interface import Snapshot
from rtsim.results.accuracy import Accuracy
from rtsim.results.numerical.observing import Reading
from rtsim.results.numerical.pathways import Pathways
from rtsim.results.thinning import is_crowded, thinned

MOST_PICTURES = 6


@dataclass(frozen=True, eq=False)
class Moment:
    """The observed values and the model's totals at one time, which is in the case's unit and None if steady."""

    time: float | None
    readings: dict[tuple[str, str], float]  # by observation and variable
    water: Array  # the cumulative gain of each term of the water budget
    napl: Array | None  # moles of each component
    emission: Array | None
    pathways: Array | None  # two rows: the rate of each reaction pathway, and its cumulative moles


@dataclass(eq=False)
class History:
    """The time series of a run, thinned as it grows, and the fields at a few output times."""

    STATE = (
        Variable("units", "units"),
        Variable("curves", "_columns"),
        Variable("pictures", "pictures"),
        Variable("pictured", "pictured", load=lambda rows: [Moment(*row) for row in rows]),
    )

    outputs: Sequence[float]
    moments: list[Moment] = field(default_factory=list)
    units: dict[tuple[str, str], str] = field(default_factory=dict)
    pictures: list[tuple[float | None, dict[str, Array]]] = field(default_factory=list)  # time and fields
    pictured: list[Moment] = field(default_factory=list)  # the moment of each of the `pictures`
    views: list[Any] = field(default_factory=list)  # a cache of the report's slices, which are slow to make
    close_views: list[Any] = field(default_factory=list)
    last: Snapshot | None = None
    accuracy: Accuracy = field(default_factory=Accuracy)  # known once the run has ended

    def add(
        self, snapshot: Snapshot, time: float | None, readings: list[tuple[str, Reading]], pathways: Pathways
    ) -> None:
        """Append the moment of a snapshot, after thinning the series if it has grown too long."""
        self.last = snapshot
        self.units = {(name, variable): unit for name, (variable, _, unit) in readings}
        values = {(name, variable): value for name, (variable, value, _) in readings}
        napl = None if snapshot.napl_moles is None else partition.summed(snapshot.napl_moles.sum(axis=1))
        reacted = None
        if snapshot.reaction_rates is not None and snapshot.extents is not None:
            reacted = np.array([pathways.sum(partition.total(snapshot.reaction_rates)), pathways.sum(snapshot.extents)])
        if is_crowded(len(self.moments), len(values)):
            curves = np.array([[*one.readings.values(), *one.water] for one in self.moments])
            self.moments = [self.moments[row] for row in thinned(self.times, curves)]
        self.moments.append(Moment(time, values, snapshot.ledgers["water"].gains, napl, snapshot.emission, reacted))

    @property
    def picture_times(self) -> list[float]:
        """The output times [s] whose fields the report draws: a few, spread evenly over the list of outputs."""
        places = np.linspace(0, len(self.outputs) - 1, min(MOST_PICTURES, len(self.outputs))).round().astype(int)
        return [self.outputs[place] for place in places]

    def add_fields(self, fields: dict[str, Array]) -> None:
        """Keep the fields of the latest moment, for the report to draw."""
        self.pictures.append((self.moments[-1].time, fields))
        self.pictured.append(self.moments[-1])

    @property
    def _columns(self) -> list[Array | None]:
        """The moments as one array for each attribute, which a checkpoint can store quickly."""
        rows = [
            (one.time, [one.readings[key] for key in self.units], one.water, one.napl, one.emission, one.pathways)
            for one in self.moments
        ]
        return [None if column[0] is None else np.array(column, float) for column in zip(*rows, strict=True)]

    @_columns.setter
    def _columns(self, columns: list[Any]) -> None:
        rows = zip(*([None] * len(columns[0]) if column is None else column for column in columns), strict=True)
        self.moments = [
            Moment(float(time), dict(zip(self.units, values.tolist(), strict=True)), *rest)
            for time, values, *rest in rows
        ]

    @property
    def times(self) -> Array:
        return np.array([moment.time for moment in self.moments], dtype=float)

    def series(self, name: str, variable: str) -> Array:
        return np.array([moment.readings[name, variable] for moment in self.moments])
