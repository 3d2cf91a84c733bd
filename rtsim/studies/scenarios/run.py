"""`rtsim scenarios`: a best-estimate run of each scenario and, given parameters, the same random draws for each."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from os import PathLike
from typing import Any

import numpy as np

from rtsim.case.base import Case
from rtsim.results.reading import Results
from rtsim.studies.runs.effects import SAME
from rtsim.studies.runs.runner import Execution
from rtsim.studies.runs.study import Study, write_table
from rtsim.studies.runs.trial import COMPLETE, Trial
from rtsim.studies.runs.uncertainty import hypercube, is_kept
from rtsim.studies.scenarios.plan import ScenarioPlan
from rtsim.studies.scenarios.verdicts import Verdict, verdicts

COLUMNS = {
    "scenarios.csv": ("scenario", "outcome", "value", "unit", "target", "met", "cost"),
    "prospects.csv": ("scenario", "outcome", "error", "time_to_target", "time_error", "probability"),
    "masses.csv": ("scenario", "species", "way", "amount", "unit"),
    "curves.csv": ("scenario", "time", "name", "variable", "value", "error", "unit"),
}


def scenarios(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    accuracy: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Run the `[scenarios]` of a case, compare them, and return the `Results`.

    The results go into the folder `out`, or else into NAME_scenarios. `workers` is the number of processes, and
    `scheduler` the address of a Dask cluster to use in their place. `progress` is called with the number of runs that
    are done, and the number asked for so far.
    """
    plan, where = ScenarioPlan(case), Execution(workers, scheduler, progress)
    parameters, names = plan.chosen("ensemble", needed=False), [one.name for one in plan.scenarios]
    plan.check_ranges(parameters)
    points = hypercube(plan, parameters) if parameters else []
    files = [
        f"scenario_{number}_{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:60]}.toml" for number, name in enumerate(names, 1)
    ]
    items = [{"changes": one.changes, "accuracy": accuracy} for one in plan.scenarios]
    # A scenario's changes are applied last, so they override a parameter's drawn value.
    items += [{"changes": _after(plan.changes(point), one.changes)} for one in plan.scenarios for point in points]
    # Measurements are of the site with no remedy, so the case as it is written decides which draws count.
    settings, tried = plan.case.study.ensemble, len(items)
    items += [{"changes": plan.changes(point)} for point in points if settings.within or settings.head_within]

    with Study(plan, "scenarios", out, where, [*COLUMNS, *files, *["runs.csv"] * bool(points)], report, False) as study:
        found = study.runner.run(items)
        trials = [Trial.of(one, plan.outcomes) for one in found]
        results, own = [one or {} for one in found[: len(names)]], trials[: len(names)]
        draws, kept = (
            trials[len(names) : tried],
            [one.status != COMPLETE or is_kept(plan, one) for one in trials[tried:]],
        )
        if kept and not any(kept):
            study.warnings.append("No draw is near enough to the measurements, so there is no chance to meet a target.")
        first = next((place for place, trial in enumerate(own) if trial.status == COMPLETE), 0)
        review = study.need(own[first], f"no scenario has finished. The first, {names[0]},")
        if points:
            labels = {"scenario": [name for name in names for _ in points]}
            study.write_runs("runs.csv", parameters, points * len(names), draws, labels)
            study.warnings += _unvaried(draws, len(points))
        study.summary |= {"runs": len(trials), "failed": sum(trial.status != COMPLETE for trial in trials)}
        judged: list[Verdict] = []
        for place, (one, result, trial) in enumerate(zip(plan.scenarios, results, own, strict=True)):
            study.folder.add_case(files[place], one.case.text)
            study.warnings += _warnings(plan, one.name, trial, result)
            drawn = draws[place * len(points) : (place + 1) * len(points)]
            judged += verdicts(plan, one, result, list(compress(drawn, kept)) if kept else drawn)
        for name, rows in zip(COLUMNS, _tables(judged, dict(zip(names, results, strict=True))), strict=True):
            write_table(study.folder, name, COLUMNS[name], rows)

        def contents() -> tuple[list[Any], dict[str, list[Any]]]:
            from rtsim.studies.scenarios.report import scenario_answer, scenario_sections

            return list(scenario_answer(plan, judged)), scenario_sections(plan, judged, results)

        facts = [("Scenarios", ", ".join(names)), ("Reviewed below", f"The scenario {names[first]}")]
        facts += [("Draws", f"The same {len(points):,} for each, of {', '.join(points[0].values)}")] if points else []
        study.finish(report, review, facts, contents, plan.scenarios[first].case)
    return Results(study.path)


def _after(first: dict[str, Any], last: dict[str, Any]) -> dict[str, Any]:
    """Merge two sets of changes, so that those of `last` win and are applied last."""
    return {key: value for key, value in first.items() if key not in last} | last


def _unvaried(draws: Sequence[Trial], count: int) -> Iterator[str]:
    """Yield a warning if every scenario has the same outcomes in all of its `count` draws."""
    values = np.reshape([one.values for one in draws], (len(draws) // count, count, -1))
    if count > 1 and np.isfinite(values).any() and np.allclose(values, values[:, :1], SAME, 0):
        yield (
            "No parameter changes any outcome, so each chance to meet a target is 0% or 100% only because nothing "
            "varied. Check that the scenarios, or a field under [properties], do not replace the parameters' keys."
        )


def _warnings(plan: ScenarioPlan, name: str, trial: Trial, result: dict[str, Any]) -> Iterator[str]:
    if trial.status != COMPLETE:
        yield f"The scenario {name} has failed: {trial.note}"
    for text in (*trial.warnings, *result.get("more_warnings", ())):
        if text not in plan.case.warnings:
            yield f"In the scenario {name}: {text}"


def _tables(judged: list[Verdict], results: dict[str, dict[str, Any]]) -> Iterator[list[Any]]:
    """Yield the rows of each table, in the order of `COLUMNS`."""
    named = [(one.scenario.name, one.outcome.name) for one in judged]
    yield [
        (*names, one.value, one.outcome.unit, one.outcome.target, one.met, one.scenario.cost)
        for names, one in zip(named, judged, strict=True)
    ]
    yield [
        (*names, float(f"{one.error:.3g}"), one.time, float(f"{one.time_error:.3g}"), one.probability)
        for names, one in zip(named, judged, strict=True)
    ]
    yield [(name, *row) for name, result in results.items() for row in result.get("masses", ())]
    yield [
        (name, time, place, variable, value, error, unit)
        for name, result in results.items()
        for place, variable, unit, *columns in result.get("curves", ())
        for time, value, error in zip(*columns, strict=True)
    ]
