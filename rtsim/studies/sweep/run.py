"""`rtsim sweep`: each parameter over its range, one at a time or in every combination."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from os import PathLike
from typing import Any

import numpy as np

from rtsim.case.base import Case
from rtsim.case.parameters import Parameter
from rtsim.case.schema.study import MOST_RUNS
from rtsim.recording import Options
from rtsim.results.reading import Results
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.runner import Execution
from rtsim.studies.runs.study import Study, shown, write_table
from rtsim.studies.runs.trial import Trial
from rtsim.studies.single import Judge
from rtsim.studies.sweep.response import Response
from rtsim.studies.sweep.sensitivity import Sensitivity, sensitivities


def sweep(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    accuracy: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Vary each parameter of a case over its range, and return the `Results`.

    The results go into the folder `out`, or else into NAME_sweep. `workers` is the number of processes, and `scheduler`
    the address of a Dask cluster to use in their place. `progress` is called with the number of runs that are done, and
    the number asked for so far.
    """
    plan, where = Plan(case), Execution(workers, scheduler, progress)
    parameters, settings = plan.chosen("sweep"), plan.case.study.sweep
    plan.need_outcomes()
    factorial, levels = settings.design == "factorial", {one.name: _levels(one, settings.points) for one in parameters}
    if (count := (math.prod if factorial else sum)([len(own) for own in levels.values()])) > MOST_RUNS:
        raise plan.refuse("sweep", f"would take {count:,} runs, over {MOST_RUNS:,}; use fewer points, or an ensemble")
    plan.check_ranges(parameters)
    if factorial:
        points = [Point(dict(zip(levels, values, strict=True))) for values in product(*levels.values())]
    else:
        alone = (Point({one.name: value}) for one in parameters for value in levels[one.name] if value != one.best)
        points = [Point({}), *alone]
    judge = Judge(plan.case, Options(report=report))

    with Study(plan, "sweep", out, where, ["runs.csv", "trends.csv", "sensitivities.csv"], report, accuracy) as study:
        base, *trials = study.run([Point({}), *points])
        review = study.need(base, "the run with the case's own values")._replace(decisions=judge.decide(base.values))
        varied = {} if factorial else {"varied": [next(iter(point.values), "") for point in points]}
        study.write_runs("runs.csv", parameters, points, trials, varied)
        responses = [
            one for own in parameters for one in _responses(plan, own, levels[own.name], points, trials, factorial)
        ]
        header = ["parameter", "outcome", "unit", "first", "last", "at_first", "at_last", "lowest", "highest", "trend"]
        write_table(study.folder, "trends.csv", [*header, "published"], map(_row, responses))
        found = list(sensitivities(plan, parameters, study.run))
        write_table(study.folder, "sensitivities.csv", Sensitivity._fields, found)

        def contents() -> tuple[list[Any], dict[str, list[Any]]]:
            from rtsim.studies.sweep.report import sweep_answer, sweep_sections

            return list(sweep_answer(responses, factorial)), sweep_sections(responses, factorial, found)

        study.finish(report, review, [("Design", f"{settings.design}, for {', '.join(levels)}")], contents)
    return Results(study.path)


def _levels(parameter: Parameter, count: int) -> list[Any]:
    levels = parameter.levels(count)
    return sorted(set(levels)) if parameter.numeric else levels


def _responses(
    plan: Plan,
    parameter: Parameter,
    levels: list[Any],
    points: Sequence[Point],
    trials: Sequence[Trial],
    factorial: bool,
) -> Iterator[Response]:
    """Yield the response of each outcome to one parameter, from the runs of the sweep."""
    table = np.array([trial.values for trial in trials])
    own = [point.values.get(parameter.name, None if point.values else parameter.best) for point in points]
    if not factorial and parameter.best not in levels:
        levels = sorted([*levels, parameter.best]) if parameter.numeric else [parameter.best, *levels]
    means = np.array([table[[value == level for value in own]].mean(axis=0) for level in levels])
    for outcome, values, column in zip(plan.outcomes, means.T, table.T, strict=True):
        known = column[~np.isnan(column)]
        centre = known.mean() if factorial and len(known) else column[0]
        yield Response(parameter, outcome, levels, values, centre, column)


def _row(one: Response) -> list[Any]:
    values = [*one.values[[0, -1]], np.fmin.reduce(one.values), np.fmax.reduce(one.values)]
    ends = [shown(one.levels[0]), shown(one.levels[-1]), *(float(f"{value:.10g}") for value in values)]
    return [one.parameter.heading, one.outcome.name, one.outcome.unit, *ends, one.trend, one.published]
