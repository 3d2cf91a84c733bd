"""Latin hypercube sampling, the worst case, and the decisions on targets that follow from both."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.parameters import Parameter
from rtsim.case.paths import joined
from rtsim.reports.review.decision import Decision
from rtsim.results.fit import Pair
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.trial import COMPLETE, Trial

Run = Callable[[Sequence[Point]], list[Trial]]
HEADS = ("head", "pressure_head")


def seed_keys(plan: Plan, parameters: Sequence[Parameter]) -> list[str]:
    """Return the key paths of the seeds of the random fields that each run draws anew.

    A seed that is itself one of the parameters is left out.
    """
    fields = plan.case.tables.get("random", {}) if plan.case.study.ensemble.fields else {}
    keys = [joined(joined("random", name), "seed") for name in fields]
    return [key for key in keys if not any(key in one.keys for one in parameters)]


def hypercube(plan: Plan, parameters: Sequence[Parameter]) -> list[Point]:
    """Return the points of a seeded Latin hypercube, each with its own seeds for the random fields."""
    from scipy.stats import qmc

    settings, keys = plan.case.study.ensemble, seed_keys(plan, parameters)
    first, second = np.random.default_rng(settings.seed).spawn(2)
    shares = qmc.LatinHypercube(len(parameters), seed=first).random(settings.runs)
    columns = {one.name: one.quantiles(own) for one, own in zip(parameters, shares.T, strict=True)}
    seeds = second.choice(2**31 - 1, (settings.runs, len(keys)), replace=False).tolist()
    return [
        Point({name: own[run] for name, own in columns.items()}, dict(zip(keys, seeds[run], strict=True)))
        for run in range(settings.runs)
    ]


def is_kept(plan: Plan, trial: Trial) -> bool:
    """Return whether a run is complete and near enough to the measurements to count in an ensemble's statistics."""
    case, settings = plan.case, plan.case.study.ensemble
    length = case.site.length if isinstance(case, NumericalCase) else 1.0

    def margin(pair: Pair) -> float | None:
        if pair.variable in HEADS:
            return settings.head_within and settings.head_within / length
        return settings.within and settings.within * abs(pair.measured)

    tested = [
        (pair, own) for pair in trial.pairs if (own := margin(pair)) is not None and not math.isnan(pair.measured)
    ]
    met = sum(abs(pair.residual) <= own for pair, own in tested)
    return trial.status == COMPLETE and met >= settings.matched * len(tested) - 1e-9


class Extremes(NamedTuple):
    """The runs that search for the worst case.

    The best estimate comes first, then each parameter alone at each of its ends, and then for each target a run with
    all parameters at their worse ends. `purposes` says what each run varies.
    """

    points: list[Point]
    trials: list[Trial]
    purposes: list[str]


def extremes(plan: Plan, parameters: Sequence[Parameter], run: Run) -> Extremes:
    """Do the runs that search for the worst case. If no outcome has a target, only the best estimate is run."""
    targets = [(place, one) for place, one in enumerate(plan.outcomes) if one.target is not None]
    ends = [(one.name, value) for one in parameters for value in one.ends] if targets else []
    points = [Point({}), *(Point({name: value}) for name, value in ends)]
    trials, purposes = run(points), ["nothing", *(name for name, _ in ends)]
    corners = []
    for place, outcome in targets if len(parameters) > 1 else ():
        worse: dict[str, tuple[float, Any]] = {}
        for (name, value), trial in zip(ends, trials[1:], strict=True):
            if (badness := outcome.sign * trial.values[place]) > worse.get(name, (-math.inf, None))[0]:
                worse[name] = badness, value
        if (corner := Point({name: value for name, (_, value) in worse.items()})) not in corners:
            corners.append(corner)
            purposes.append(f"all, for {outcome.name}")
    return Extremes(points + corners, trials + run(corners), purposes)


def decisions(plan: Plan, limits: Extremes, trials: Sequence[Trial]) -> list[Decision]:
    """Return the decision on each outcome that has a target.

    `trials` are the runs of the Latin hypercube, and are empty if it was not run. The worst case is the worst of all
    runs. The percentile is taken over the kept runs: once without the failed runs, and once with them as the worst.
    """
    level, result = plan.case.study.ensemble.percentile, []
    counted = [trial for trial in trials if trial.status != COMPLETE or is_kept(plan, trial)]
    for place, outcome in enumerate(plan.outcomes):
        if outcome.target is None:
            continue
        ends, every, sample = (
            outcome.sign * np.array([one.values[place] for one in own]) for own in (limits.trials, trials, counted)
        )
        found = (
            percentile(sample[~np.isnan(sample)], level),
            percentile(np.where(np.isnan(sample), 1e300, sample), level),
        )
        worst, likely, cautious = (outcome.sign * float(one) for one in (np.fmax.reduce([*ends, *every]), *found))
        whole = not np.isnan([*ends, *every]).any()
        result.append(Decision(outcome, limits.trials[0].values[place], worst, likely, level, cautious, whole))
    return result


def percentile(values: Array, level: float) -> float:
    """Return the percentile `level` (0 to 100) of the values, or NaN if there are none.

    A time to a target may be infinite. A percentile between the largest finite value and an infinite one is infinite.
    """
    if not len(values):
        return math.nan
    found = float(np.percentile(np.minimum(values, 1e300), level))
    return math.inf if found > values[np.isfinite(values)].max(initial=-math.inf) and np.isinf(values).any() else found
