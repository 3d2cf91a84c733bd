"""Decay rates from the wells of a transect."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rtsim import screening
from rtsim.arrays import Array
from rtsim.case.screening.ground import read_aquifer, read_retardation
from rtsim.case.screening.keys import Keys
from rtsim.case.screening.model import Model, Place, Reading
from rtsim.screening.estimators import RateFit

METHODS = {
    "fit:buscheck_alcantar": "after Buscheck and Alcantar",
    "fit:tracer_corrected": "with the correction by a tracer",
}


@dataclass(frozen=True, eq=False)
class Rates(Model):
    aquifer: screening.Aquifer
    retardation: Array
    x: Array
    measured: dict[int, Array]  # by species
    tracer: int | None

    def describe(self) -> str:
        corrected = ", and after Wiedemeier et al. (1996) with a tracer" * (self.tracer is not None)
        return f"First-order rates from a transect, after Buscheck and Alcantar (1995){corrected}."

    def assumptions(self) -> list[str]:
        where = "dissolved and sorbed mass" if self.aquifer.decay_sorbed else "dissolved mass only"
        return [
            "The plume is steady, and the wells lie on its centre line.",
            f"A rate is for {where}. Buscheck and Alcantar count all dilution as decay.",
            *["The tracer comes from the same source, and does not decay."] * (self.tracer is not None),
        ]

    def fits(self) -> Iterator[tuple[str, int, RateFit]]:
        """Each method's name, the species and the fit."""
        for species in self.measured:
            for method in list(METHODS)[: 1 if self.tracer is None else 2] if species != self.tracer else ():
                yield method, species, self.fit(method, species, self.values(method, species))

    def values(self, method: str, species: int) -> Array:
        """Those that a method fits."""
        if method == "fit:buscheck_alcantar" or self.tracer is None:
            return self.measured[species]
        return self.measured[species] * self.measured[self.tracer][0] / self.measured[self.tracer]

    def fit(self, method: str, species: int, values: Array) -> RateFit:
        """Of values that a tracer has corrected already, if the method has one."""
        aquifer = replace(self.aquifer, retardation=self.retardation[species])
        if method == "fit:buscheck_alcantar":
            return screening.buscheck_alcantar(self.x, values, aquifer)
        return screening.tracer_corrected(self.x, values, np.ones_like(values), aquifer)

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        for method, species, fit in self.fits():
            name = self.names[species]
            yield Reading(None, method, name, float(fit.rate), "rate", species, judged=bool(fit.rate > 0))
            half_life = math.log(2) / fit.rate if fit.rate > 0 else math.inf
            for label, value, kind in (
                ("low", fit.low, "rate"),
                ("high", fit.high, "rate"),
                ("half_life", half_life, "time"),
                ("r_squared", fit.r_squared, "number"),
            ):
                yield Reading(None, method, f"{name}:{label}", float(value), kind, species, judged=False)

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        for method, species, fit in self.fits():
            if fit.low <= 0:
                name = self.names[species]
                yield f"The wells do not show that {name} decays: {METHODS[method]}, its 95% limits include zero."


def build_rates(keys: Keys) -> Rates:
    aquifer = replace(read_aquifer(keys, ("longitudinal",)), decay_sorbed=keys.get("aquifer.decay_sorbed"))
    transect = keys.need("transect")
    retardation = read_retardation(keys, aquifer.porosity) if aquifer.decay_sorbed else np.ones(len(keys.names))
    wells = [{name: series[well] for name, series in transect.concentration.items()} for well in range(len(transect.x))]
    values = np.array([keys.by_species(well, "screening.transect.concentration") for well in wells]).T
    measured = {place: own for place, own in enumerate(values) if own.any()}
    tracer = keys.names.index(transect.tracer) if transect.tracer else None
    return Rates(keys.model, keys.names, [], aquifer, retardation, np.array(transect.x) * keys.length, measured, tracer)
