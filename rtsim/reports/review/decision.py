"""The decision on a target: by the best estimate and the worst case, and between those by a percentile."""

import math
from typing import Any, NamedTuple

from rtsim.results.accuracy import Accuracy
from rtsim.results.outcomes import Outcome

NO_ACTION, ACT, OPEN, REFINE = "no action", "act", "undecided", "undecided: refine"


class Decision(NamedTuple):
    """Values are NaN where they were not computed."""

    outcome: Outcome
    best: float
    worst: float = math.nan
    percentile: float = math.nan
    level: float = 95.0
    cautious: float = math.nan  # that percentile, if each run that failed had been the worst of all
    whole: bool = True  # whether every run for the worst case finished
    error: float = math.nan  # the best estimate's numerical error, which is taken to hold for the other runs too

    def given(self, accuracy: Accuracy | None) -> "Decision":
        return self if accuracy is None else self._replace(error=accuracy.of_outcome(self.outcome.name))

    @property
    def verdict(self) -> tuple[str, str]:
        """And the reason. It must stand wherever within their numerical error the true values lie."""
        if self.error > 0 and self._verdict(-self.error)[0] != self._verdict(self.error)[0]:
            return REFINE, "the target lies within the numerical error"
        return self._verdict(0.0)

    def _verdict(self, worse_by: float) -> tuple[str, str]:
        assert self.outcome.target is not None
        best, worst, likely, cautious = (
            self.outcome.sign * (one - self.outcome.target) + worse_by
            for one in (self.best, self.worst, self.percentile, self.cautious)
        )
        name = f"percentile {self.level:g}"
        if best > 0:
            return ACT, "the best estimate misses the target"
        if best <= 0 and worst <= 0 and self.whole:
            return NO_ACTION, "the worst case meets the target"
        if likely > 0:
            return ACT, f"{name} misses the target"
        if cautious <= 0:
            return NO_ACTION, f"{name} meets the target"
        if likely <= 0:
            return OPEN, f"{name} meets the target only if the runs that failed do"
        return OPEN, "`rtsim ensemble` is needed" if math.isnan(worst) else "no run was kept for a percentile"

    def summary(self) -> dict[str, Any]:
        values = {"best_estimate": self.best, "worst_case": self.worst, "percentile": self.percentile}
        values |= {} if math.isnan(self.error) else {"error": self.error}
        return {
            "outcome": self.outcome.name,
            "unit": self.outcome.unit,
            "target": self.outcome.target,
            **{key: value if math.isfinite(value) else None for key, value in values.items()},
            **dict(zip(("decision", "reason"), self.verdict, strict=True)),
        }
