"""`rtsim ensemble`: Monte Carlo runs over a Latin hypercube, of which those that match the measurements are kept."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.case.base import Case
from rtsim.case.checking import as_case_error
from rtsim.case.loading import NumericalCase
from rtsim.case.parameters import Parameter, in_unit
from rtsim.case.screening.case import ScreeningCase
from rtsim.results.reading import Results
from rtsim.studies.ensemble.variable import Variable, rank_correlation
from rtsim.studies.runs.effects import try_each
from rtsim.studies.runs.plan import Plan
from rtsim.studies.runs.runner import Execution
from rtsim.studies.runs.study import Study, write_table
from rtsim.studies.runs.trial import COMPLETE
from rtsim.studies.runs.uncertainty import HEADS, decisions, extremes, hypercube, is_kept, seed_keys

TABLES = ["runs.csv", "extremes.csv", "statistics.csv", "correlations.csv"]


def ensemble(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    accuracy: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run a case many times with its parameters drawn at random, and return the `Results`.

    The results go into the folder `out`, or else into NAME_ensemble. `workers` is the number of processes, and
    `scheduler` the address of a Dask cluster to use in their place. `progress` is called with the number of runs that
    are done, and the number asked for so far.
    """
    plan, where = Plan(case), Execution(workers, scheduler, progress)
    settings, parameters = plan.case.study.ensemble, plan.chosen("ensemble", needed=not seed_keys(plan, []))
    plan.need_outcomes()
    screened, published = _check_acceptance(plan), _published(plan)
    plan.check_ranges(parameters)
    points = hypercube(plan, parameters)

    with Study(plan, "ensemble", out, where, TABLES, report, accuracy) as study:
        trials, limits = study.run(points), extremes(plan, parameters, study.run)
        review = study.need(limits.trials[0], "the run with the case's own values")
        if not any(trial.status == COMPLETE for trial in trials):
            study.need(trials[0], "every run")
        try_each(plan, parameters, study.run)
        kept = np.array([is_kept(plan, trial) for trial in trials])
        words = [("yes" if own else "no") * (trial.status == COMPLETE) for own, trial in zip(kept, trials, strict=True)]
        study.write_runs("runs.csv", parameters, points, trials, {"kept": words})
        study.write_runs("extremes.csv", parameters, limits.points, limits.trials, {"varied": limits.purposes})
        drawn = {one.name: np.array([point.values[one.name] for point in points]) for one in parameters if one.numeric}
        inputs = [_input(plan.parameters[name], own, kept, published[name]) for name, own in drawn.items()]
        columns = zip(plan.outcomes, np.transpose([one.values for one in trials]), limits.trials[0].values, strict=True)
        failed = sum(trial.status != COMPLETE for trial in trials)
        outputs = [
            Variable(
                one.name,
                "outcome",
                one.unit,
                own,
                kept,
                best,
                published.get(one.name, {}),
                one.target,
                one.sign,
                failed,
            )
            for one, own, best in columns
        ]
        rows = [row for one in inputs + outputs for row in one.rows()]
        write_table(study.folder, "statistics.csv", ["name", "kind", "unit", *outputs[0].statistics()], rows)
        rows = [[one.name, other.name, rank_correlation(one, other)] for other in outputs for one in inputs]
        write_table(study.folder, "correlations.csv", ["parameter", "outcome", "rank_correlation"], rows)
        study.summary["kept"] = count = int(kept.sum())
        study.warnings += _too_few(count, settings.percentile)

        def contents() -> tuple[list[Any], dict[str, list[Any]]]:
            from rtsim.studies.ensemble.report import ensemble_answer, ensemble_sections

            return list(ensemble_answer(inputs, outputs, review.decisions)), ensemble_sections(
                inputs, outputs, settings.note
            )

        facts = [
            (
                "Sample",
                f"A Latin hypercube with the seed {settings.seed}" + ", and new random fields" * bool(points[0].seeds),
            )
        ]
        facts.append(("Kept", f"{count:,}: {screened}"))
        review = review._replace(decisions=decisions(plan, limits, trials))
        study.finish(report, review, facts, contents)
    return Results(study.path)


def _input(parameter: Parameter, values: Array, kept: Mask, published: dict[str, float]) -> Variable:
    return Variable(parameter.name, "parameter", parameter.unit or "1", values, kept, parameter.best, published)


def _check_acceptance(plan: Plan) -> str:
    """Check that `within` and `head_within` have measurements to act on, and return in words which runs are kept."""
    case, settings = plan.case, plan.case.study.ensemble
    assert isinstance(case, NumericalCase | ScreeningCase)
    measured = [one.variable for one in case.measurements] + [
        one.row[2] for one in plan.outcomes if one.measured is not None
    ]
    rules = []
    for key, value, heads in (("within", settings.within, False), ("head_within", settings.head_within, True)):
        count = sum((variable in HEADS) == heads for variable in measured)
        if value is not None and not count:
            advice = "add [measurements], or give an outcome its measured value"
            raise plan.refuse(f"ensemble.{key}", f"has no measured {'head' if heads else 'value'} to act on; {advice}")
        if value is not None:
            rules.append(
                f"{value:g} m of {count:,} heads"
                if heads
                else f"{value:.0%} of {count:,} measured value{'s' * (count > 1)}"
            )
    share = f", for {settings.matched:.0%} of them" * (settings.matched < 1)
    return f"those within {' and '.join(rules)}{share}" if rules else "all that finished"


def _published(plan: Plan) -> dict[str, dict[str, float]]:
    """Return the published statistics that the case gives, by parameter or outcome, and converted to its unit."""

    def read(given: Any, path: str, reader: Callable[..., float]) -> dict[str, float]:
        keys: Sequence[str] = given.given(*type(given).model_fields) if given else ()
        return {key: reader(getattr(given, key), key=f"{path}.published.{key}") for key in keys}

    with as_case_error(plan.case.path):
        result = {
            name: read(one.given.published, f"parameters.{name}", partial(in_unit, unit=one.unit))
            for name, one in plan.parameters.items()
        }
        for outcome in (one for one in plan.outcomes if one.name in plan.case.study.outcomes):
            result[outcome.name] = read(
                plan.case.study.outcomes[outcome.name].published, f"outcomes.{outcome.name}", outcome.read
            )
    return result


def _too_few(count: int, percentile: float) -> Iterator[str]:
    """Yield a warning if `count` kept runs are too few to estimate the percentile."""
    if count == 0:
        yield "No run is near enough to the measurements, so there are no statistics. Widen the ranges or margins."
    elif count * (100 - percentile) < 300:
        yield f"Only {count:,} runs count, so percentile {percentile:g} rests on under three. Raise ensemble.runs."
