"""The statistics of an ensemble's parameters and outcomes."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from rtsim.arrays import Array, Mask
from rtsim.studies.runs.uncertainty import percentile

PERCENTILES = {"minimum": 0, "p5": 5, "p25": 25, "median": 50, "p75": 75, "p95": 95, "maximum": 100}

CHANCES = ("target", "exceedance", "exceedance_low", "exceedance_high")


class Variable(NamedTuple):
    """A parameter or an outcome, with its value in each run of an ensemble."""

    name: str
    kind: str
    unit: str
    values: Array
    kept: Mask  # the runs that are near enough to the measurements
    best: float  # the best estimate
    published: dict[str, float]  # statistics from a publication, for comparison
    target: float | None = None
    sign: int = 1  # −1 where a lower value is worse
    failed: int = 0  # the number of runs that failed

    @property
    def sample(self) -> Array:
        return self.values[self.kept & ~np.isnan(self.values)]

    def statistics(self) -> dict[str, float]:
        """Return the count, percentiles, mean, standard deviation and chance of missing the target, over kept runs."""
        sample, result = self.sample, dict.fromkeys([*PERCENTILES, "mean", "deviation", *CHANCES], math.nan)
        count = len(sample)
        if count:
            result |= {name: percentile(sample, level) for name, level in PERCENTILES.items()}
            spreads = count > 1 and np.isfinite(sample).all()
            result |= {"mean": sample.mean(), "deviation": sample.std(ddof=1) if spreads else math.nan}
        if count and self.target is not None:
            # Clopper and Pearson's 95% limits. They assume independent draws; a Latin hypercube usually does better.
            over = int((self.sign * (sample - self.target) > 0).sum())
            low = betaincinv(over, count - over + 1, 0.025) if over else 0.0
            # The upper limit counts each failed run as a miss, since the worst runs may be those that fail.
            high = betaincinv(over + self.failed + 1, count - over, 0.975) if over < count else 1.0
            result |= dict(zip(CHANCES, (self.target, over / count, low, high), strict=True))
        return {"runs": count} | {key: float(f"{value:.10g}") for key, value in result.items()}

    def rows(self) -> Iterator[list[Any]]:
        """Yield the variable's row of statistics.csv, and a second row for any published statistics."""
        yield [self.name, self.kind, self.unit, *(found := self.statistics()).values()]
        if self.published:
            yield [self.name, "published", self.unit, *map(self.published.get, found)]


def rank_correlation(first: Variable, second: Variable) -> float:
    """Return Spearman's rank correlation over the kept runs; NaN if there are under three or a variable is constant."""
    from scipy.stats import rankdata

    both = first.kept & ~np.isnan(first.values + second.values)
    ranks = [rankdata(one.values[both]) for one in (first, second)]
    return round(float(np.corrcoef(ranks)[0, 1]), 6) if both.sum() > 2 and all(map(np.ptp, ranks)) else math.nan
