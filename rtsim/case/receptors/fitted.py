"""The seepage into a stream that was fitted to samples of its water."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.receptors.dilution import Seepage
from rtsim.screening.base.model import Place, Reading


class Sample(NamedTuple):
    """One measured concentration in the stream [mol/m³]."""

    place: Place
    species: int
    relation: str  # "=", or "<" for a non-detect, whose value is its limit
    value: float


@dataclass(frozen=True, eq=False)
class Fitted:
    """The loads [mol/s] that best explain the samples, with their 95% confidence limits.

    `best`, `low` and `high` are by species and stretch, with the total in the last column. They are NaN where no sample
    is sensitive to a stretch.
    """

    samples: list[Sample]
    modelled: Array  # the fitted concentration for each sample
    seepages: list[Seepage]  # the stretches
    best: Array
    low: Array
    high: Array

    def readings(self, names: list[str]) -> Iterator[Reading]:
        """Yield the ends and the loads of each stretch, and then the total loads. `names` are those of the species."""
        for at, stretch in enumerate([*self.seepages, None]):
            label = f"seepage:{at + 1 if stretch else 'total'}"
            for key in ("start", "end") if stretch else ():
                yield Reading(None, label, f"x:{key}", getattr(stretch, key), "length", judged=False)
            for species in np.flatnonzero(~np.isnan(self.best[:, at])).tolist():
                for part, loads in (("", self.best), (":low", self.low), (":high", self.high)):
                    yield Reading(None, label, names[species] + part, loads[species, at], "discharge", species, False)
