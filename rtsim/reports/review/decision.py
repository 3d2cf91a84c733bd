"""The decision on a target: from the best estimate, the worst case or, if those disagree, an ensemble's percentile."""

import math
from typing import Any, NamedTuple

from rtsim.results.accuracy import Accuracy
from rtsim.results.outcomes import Outcome

NO_ACTION, ACT, OPEN, REFINE = "no action", "act", "undecided", "undecided: refine"


class Decision(NamedTuple):
    """The values of one outcome from which a decision is made. A value that was not computed is NaN."""

    outcome: Outcome
    best: float
    worst: float = math.nan
    percentile: float = math.nan
    level: float = 95.0  # which percentile it is
    cautious: float = math.nan  # the same percentile, with every failed run counted as the worst
    whole: bool = True  # whether every run for the worst case finished
    error: float = math.nan  # the best estimate's numerical error, which is assumed for the other runs too

    def given(self, accuracy: Accuracy | None) -> "Decision":
        """Return this decision with the outcome's numerical error from `accuracy`."""
        return self if accuracy is None else self._replace(error=accuracy.of_outcome(self.outcome.name))

    @property
    def verdict(self) -> tuple[str, str]:
        """The decision and its reason. It is REFINE if shifting the values by their numerical error changes it."""
        if self.error > 0 and self._verdict(-self.error)[0] != self._verdict(self.error)[0]:
            return REFINE, "the target lies within the numerical error"
        return self._verdict(0.0)

    def _verdict(self, worse_by: float) -> tuple[str, str]:
        """Return the decision and its reason, if every value were worse by `worse_by`."""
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
