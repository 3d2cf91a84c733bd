"""The seepage that was found from samples of a stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.receptors.dilution import Seepage
from rtsim.screening.base.model import Place, Reading


class Sample(NamedTuple):
    place: Place
    species: int
    relation: str  # "=" or "<"
    value: float


@dataclass(frozen=True, eq=False)
class Fitted:
    """Loads are by species and stretch, with their total last; NaN where no sample shows them."""

    samples: list[Sample]
    modelled: Array
    seepages: list[Seepage]
    best: Array
    low: Array
    high: Array

    def readings(self, names: list[str]) -> Iterator[Reading]:
        for at, stretch in enumerate([*self.seepages, None]):
            label = f"seepage:{at + 1 if stretch else 'total'}"
            for key in ("start", "end") if stretch else ():
                yield Reading(None, label, f"x:{key}", getattr(stretch, key), "length", judged=False)
            for species in np.flatnonzero(~np.isnan(self.best[:, at])).tolist():
                for part, loads in (("", self.best), (":low", self.low), (":high", self.high)):
                    yield Reading(None, label, names[species] + part, loads[species, at], "discharge", species, False)
