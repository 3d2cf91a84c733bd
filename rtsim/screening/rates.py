"""First-order decay rates, estimated from the concentrations in wells along a plume's centre line."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from rtsim.arrays import Array, Values
from rtsim.screening.base.ground import read_aquifer, read_retardation
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.model import Model, Place, Reading
from rtsim.screening.base.profiles import Curve, Profile

METHODS = {
    "fit:buscheck_alcantar": "after Buscheck and Alcantar",
    "fit:tracer_corrected": "with the correction by a tracer",
}


class RateFit(NamedTuple):
    """A first-order `rate` with its 95% confidence limits, from the regression ln c = ln `intercept` − `slope`·x."""

    rate: Array
    low: Array
    high: Array
    slope: Array
    intercept: Array
    r_squared: Array


def _fit(distance: Values, concentration: Values, aquifer: Aquifer, dispersion: Values) -> RateFit:
    """Regress ln c on distance along the last axis, and convert the slope −m to the rate k = v·m + D·m².

    The confidence limits come from Student's t for the slope, and are NaN with fewer than three wells.
    """
    x, values = np.broadcast_arrays(np.asarray(distance, dtype=float), np.log(concentration))
    offsets, logarithms = (one - one.mean(axis=-1, keepdims=True) for one in (x, values))
    spread, total, freedom = (offsets**2).sum(axis=-1), (logarithms**2).sum(axis=-1), x.shape[-1] - 2
    slope = -(offsets * logarithms).sum(axis=-1) / spread
    unexplained = np.maximum(total - slope**2 * spread, 0.0)
    margin = stdtrit(freedom, 0.975) * np.sqrt(unexplained / freedom / spread) if freedom > 0 else np.nan
    acting = aquifer.retardation if aquifer.decay_sorbed else 1.0
    rate, low, high = (
        (aquifer.velocity * one + dispersion * np.maximum(one, 0.0) ** 2) / acting
        for one in (slope, slope - margin, slope + margin)
    )
    intercept = np.exp(values.mean(axis=-1) + slope * x.mean(axis=-1))
    return RateFit(rate, low, high, slope, intercept, 1 - unexplained / np.maximum(total, 1e-300))


def buscheck_alcantar(distance: Values, concentration: Values, aquifer: Aquifer) -> RateFit:
    """Estimate the decay rate k = v·m + D·m² of a steady plume, after Buscheck and Alcantar (1995).

    −m is the slope of ln c against distance, with the wells along the last axis. If sorbed mass decays too, k is
    divided by R, as the authors give it. Dilution counts as decay, so the rate is too high for a narrow plume.
    """
    return _fit(distance, concentration, aquifer, aquifer.dispersion[0])


def tracer_corrected(distance: Values, concentration: Values, tracer: Values, aquifer: Aquifer) -> RateFit:
    """Estimate the decay rate k = v·m, corrected for dilution by a tracer, after Wiedemeier et al. (1996).

    −m is the slope of ln(c·T0/T) against distance. T is the concentration of a conservative tracer from the same
    source, and T0 is its value in the first well.
    """
    tracer = np.asarray(tracer, dtype=float)
    return _fit(distance, concentration * tracer[..., :1] / tracer, aquifer, 0.0)


@dataclass(frozen=True, eq=False)
class Rates(Model):
    """The model "rates", which fits decay rates to the concentrations along a transect."""

    aquifer: Aquifer
    retardation: Array
    x: Array
    measured: dict[int, Array]  # the concentration in each well, by the index of the species
    tracer: int | None  # the index of the conservative species, if any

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
        """Yield the method's name, the species' index and the fit, for each method and each species but the tracer."""
        for species in self.measured:
            for method in list(METHODS)[: 1 if self.tracer is None else 2] if species != self.tracer else ():
                yield method, species, self.fit(method, species, self.values(method, species))

    def values(self, method: str, species: int) -> Array:
        """Return the concentrations that a method fits: as measured, or corrected by the tracer."""
        if method == "fit:buscheck_alcantar" or self.tracer is None:
            return self.measured[species]
        return self.measured[species] * self.measured[self.tracer][0] / self.measured[self.tracer]

    def fit(self, method: str, species: int, values: Array) -> RateFit:
        """Fit one species by one method. For the tracer method, `values` must already be corrected."""
        aquifer = replace(self.aquifer, retardation=self.retardation[species])
        if method == "fit:buscheck_alcantar":
            return buscheck_alcantar(self.x, values, aquifer)
        return tracer_corrected(self.x, values, np.ones_like(values), aquifer)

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

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        x = np.linspace(self.x[0], self.x[-1], 41)
        for method, label in METHODS.items():
            measured, fitted = (np.full((len(self.names), len(positions)), np.nan) for positions in (self.x, x))
            for own, species, fit in self.fits():
                if own == method:
                    measured[species] = self.values(method, species)
                    fitted[species] = fit.intercept * np.exp(-fit.slope * x)
            if np.isfinite(measured).any():
                curves = [Curve("wells", self.x, measured, "measured"), Curve("fit", x, fitted)]
                yield Profile(method, f"The transect, {label}.", "x", "concentration", curves, logarithmic=True)

    def doubts(self, places: list[Place], readings: list[Reading]) -> Iterator[str]:
        for method, species, fit in self.fits():
            if fit.low <= 0:
                name = self.names[species]
                yield f"The wells do not show that {name} decays: {METHODS[method]}, its 95% limits include zero."


def build_rates(keys: Keys, times: list[float]) -> Rates:
    aquifer = replace(read_aquifer(keys, ("longitudinal",)), decay_sorbed=keys.get("aquifer.decay_sorbed"))
    transect = keys.need("transect")
    retardation = read_retardation(keys, aquifer.porosity) if aquifer.decay_sorbed else np.ones(len(keys.names))
    wells = [{name: series[well] for name, series in transect.concentration.items()} for well in range(len(transect.x))]
    values = np.array([keys.by_species(well, "screening.transect.concentration") for well in wells]).T
    measured = {place: own for place, own in enumerate(values) if own.any()}
    tracer = keys.names.index(transect.tracer) if transect.tracer else None
    return Rates(keys.model, keys.names, [], aquifer, retardation, np.array(transect.x) * keys.length, measured, tracer)
