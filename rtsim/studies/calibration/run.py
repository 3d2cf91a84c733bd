"""`rtsim calibrate`: bounded, weighted least squares on heads and concentrations."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtri

from rtsim.arrays import Array
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase, load_variant
from rtsim.case.parameters import Parameter
from rtsim.case.screening.case import ScreeningCase
from rtsim.case.text import rewritten
from rtsim.errors import ConvergenceError
from rtsim.io.faults import suggestion
from rtsim.recording import Options
from rtsim.results.fit import statistics, write_pairs
from rtsim.results.reading import Results
from rtsim.results.storage.folder import CALIBRATED
from rtsim.studies.calibration.estimates import CORRELATED, Estimate, Scale
from rtsim.studies.calibration.misfit import Misfit, Spread, spread
from rtsim.studies.runs.plan import Plan, Point
from rtsim.studies.runs.runner import Execution
from rtsim.studies.runs.study import Study, write_table
from rtsim.studies.runs.trial import COMPLETE, Trial
from rtsim.studies.single import Judge

# Finite-difference steps, as fractions of a parameter's range. A transient run needs the largest, since its results
# are not smooth below the tolerance of its time steps.
STEPS = {"formula": 1e-5, "steady": 1e-3, "transient": 1e-2}
TABLES = ["runs.csv", "estimates.csv", "correlations.csv", "fit.csv", CALIBRATED]


class Search:
    """The residuals and Jacobian of a calibration, as functions of the parameters on their 0-to-1 `Scale`.

    `runs` caches every run, in the order in which they were asked for.
    """

    def __init__(self, study: Study, parameters: Sequence[Parameter], step: float) -> None:
        self._study, self._step, self.scales = study, step, [Scale(one) for one in parameters]
        self.runs: dict[tuple[float, ...], tuple[Point, Trial]] = {}
        self.start = np.array([scale.share(scale.parameter.best) for scale in self.scales])
        case, [first] = study.plan.case, self.trials([self.start])
        study.need(first, "the run with the case's own values")
        length = case.site.length if isinstance(case, NumericalCase) else 1.0
        self.misfit = Misfit(first.pairs, case.study.calibrate, length)

    def trials(self, places: Sequence[Array]) -> list[Trial]:
        """Return the run at each vector of scaled parameters, and do those that are not yet cached."""
        keys = [tuple(scale.value(share) for scale, share in zip(self.scales, own, strict=True)) for own in places]
        new = {
            key: Point({one.parameter.name: value for one, value in zip(self.scales, key, strict=True)}) for key in keys
        }
        new = {key: point for key, point in new.items() if key not in self.runs}
        self.runs |= zip(new, zip(new.values(), self._study.run(list(new.values())), strict=True), strict=True)
        return [self.runs[key][1] for key in keys]

    def residuals(self, shares: Array) -> Array:
        return self.misfit.residuals(self.trials([shares])[0].pairs)

    def jacobian(self, shares: Array, central: bool = False) -> Array:
        """Return the Jacobian of the residuals by forward differences, whose runs are submitted together.

        A backward difference is added if `central` is set, and is used alone where the forward run has failed.
        """
        here, steps = self.residuals(shares), np.diag(np.where(shares + self._step <= 1, self._step, -self._step))

        def slopes(wanted: Any, sign: int) -> Array:
            result = np.full((len(shares), len(here)), np.nan)
            chosen = np.flatnonzero(wanted & (np.abs(shares + sign * np.diag(steps) - 0.5) <= 0.5))
            for at, trial in zip(chosen, self.trials(list(shares + sign * steps[chosen])), strict=True):
                result[at] = (self.misfit.residuals(trial.pairs) - here) / (sign * steps[at, at])
            return result

        forward = slopes(np.ones(len(shares), dtype=bool), 1)
        backward = slopes(np.isnan(forward).any(axis=1) | central, -1)
        result = np.where(np.isnan(forward + backward), np.fmax(forward, backward), (forward + backward) / 2)
        for scale in (scale.parameter for scale, own in zip(self.scales, result, strict=True) if np.isnan(own).any()):
            why = next((trial.note for _, trial in reversed(self.runs.values()) if trial.status != COMPLETE), "")
            where = self._study.plan.case.path or "case"
            raise ConvergenceError(
                f"{where}: the runs on both sides of {scale.name} have failed; narrow its range. {why}"
            )
        return result.T


def calibrate(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    accuracy: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Fit the parameters of a case to its measurements, and return the `Results`.

    The results go into the folder `out`, or else into NAME_calibration. `workers` is the number of processes, and
    `scheduler` the address of a Dask cluster to use in their place. `progress` is called with the number of runs that
    are done, and the number asked for so far.
    """
    plan, where = Plan(case, reviewed=True), Execution(workers, scheduler, progress)
    parameters, loaded = _checked(plan), plan.case
    assert isinstance(loaded, NumericalCase | ScreeningCase)
    kind = "formula" if isinstance(loaded, ScreeningCase) else "transient" if loaded.problem.outputs else "steady"

    with Study(plan, "calibration", out, where, TABLES, report, accuracy) as study:
        search = Search(study, parameters, STEPS[kind])
        shares = _minimum(plan, search, STEPS[kind])
        residuals, [best] = search.residuals(shares), search.trials([shares])
        found = spread(search.jacobian(shares, central=True), residuals, search.misfit.values)
        estimates = [_estimate(*each) for each in zip(search.scales, shares, found.margins, strict=True)]
        points, trials = zip(*search.runs.values(), strict=True)
        misfits = [float(f"{np.sum(search.misfit.residuals(trial.pairs) ** 2):.8g}") for trial in trials]
        study.write_runs("runs.csv", parameters, points, trials, {"misfit": misfits})
        _write(study, estimates, found)
        write_pairs(study.folder.draft / "fit.csv", best.pairs)
        species = loaded.tables.get("species", {})
        study.summary |= {"fit": statistics(best.pairs, species), "misfit": float(residuals @ residuals)}
        study.warnings += _doubts(estimates, found, search.misfit.values)
        changes = plan.changes(Point({one.parameter.name: one.value for one in estimates}))
        study.folder.add_case(CALIBRATED, text := rewritten(loaded.text, changes))
        fitted = replace(load_variant(loaded, changes), path=Path(CALIBRATED), written=text, changed=False)

        def contents() -> tuple[list[Any], dict[str, list[Any]]]:
            from rtsim.studies.calibration.report import calibration_answer, calibration_sections

            return list(calibration_answer(estimates, text)), calibration_sections(
                estimates, found, best.pairs, species, misfits
            )

        text = f"χ² fell from {misfits[0]:.4g} to {study.summary['misfit']:.4g}, for {search.misfit.values:,} values"
        review = Judge(fitted, Options(report=report)).judged(study.need(best, "the best run"), best.values)
        study.finish(report, review, [("Misfit", text)], contents, fitted)
    return Results(study.path)


def _checked(plan: Plan) -> list[Parameter]:
    """Return the parameters to fit, after checking their ranges, the weights and the number of measurements."""
    case, settings = plan.case, plan.case.study.calibrate
    assert isinstance(case, NumericalCase | ScreeningCase)
    chosen = plan.chosen("calibrate")
    parameters = [one for one in chosen if one.ranged and not one.whole]
    if not parameters or (settings.parameters and len(parameters) < len(chosen)):
        name = next(one.name for one in chosen if one not in parameters)
        raise plan.refuse(
            f"parameters.{name}", "cannot be fitted, since it is not a smooth range; give it one, or leave it out"
        )
    measured = [(one.name, one.variable) for one in case.measurements]
    measured += [(one.name, one.row[2]) for one in plan.outcomes if one.measured is not None]
    if not measured:
        raise plan.refuse("measurements", "is missing; add a table of them, or give an outcome its measured value")
    names = list(dict.fromkeys(name for pair in measured for name in pair))
    for name in settings.weights.keys() - set(names):
        raise plan.refuse(
            f"calibrate.weights.{name}", f"is not a measured place or variable; {suggestion(name, names)}"
        )
    if (count := sum(all(settings.weights.get(name, 1) for name in pair) for pair in measured)) < len(parameters):
        advice = "name fewer under calibrate.parameters"
        raise plan.refuse(
            "calibrate",
            f"cannot fit {len(parameters)} parameters to {count} measured value{'s' * (count != 1)}; {advice}",
        )
    plan.check_ranges(parameters)
    return parameters


def _minimum(plan: Plan, search: Search, step: float) -> Array:
    """Return the scaled parameters that minimise χ², or raise ConvergenceError if the iterations run out."""
    most, start = plan.case.study.calibrate.iterations, search.residuals(search.start)
    if len(start) < len(search.scales) or not np.isfinite(start).all():
        raise plan.refuse(
            "measurements",
            "fewer have a weight than there are parameters to fit, or the model has no value for some; check them",
        )
    # SciPy's first trust radius grows with the start's distance from zero, so the search is shifted to run from 1 to 2.
    result = least_squares(
        lambda moved: search.residuals(moved - 1),
        search.start + 1,
        lambda moved: search.jacobian(moved - 1),
        bounds=(1, 2),
        xtol=step / 30,
        ftol=step / 10,
        gtol=1e-8,
        max_nfev=most,
    )
    if result.status == 0:
        raise ConvergenceError(
            f"{plan.case.path or 'case'}: the calibration has not settled in {most} steps; "
            f"χ² is {2 * result.cost:.4g}. Raise calibrate.iterations and run it again: it goes on from here."
        )
    return np.asarray(result.x - 1)


def _estimate(scale: Scale, share: float, margin: float) -> Estimate:
    note = "at a bound" if min(share, 1 - share) < 2e-3 else ""
    note = "not determined" if share - margin < 0 and share + margin > 1 else note
    return Estimate(scale.parameter, scale.value(share), scale.value(share - margin), scale.value(share + margin), note)


def _write(study: Study, estimates: list[Estimate], found: Spread) -> None:
    rows = [[one.name, one.unit or "1", one.best, *own, one.low, one.high, note] for one, *own, note in estimates]
    header = ["parameter", "unit", "start", "estimate", "low", "high", "lower_bound", "upper_bound", "note"]
    write_table(study.folder, "estimates.csv", header, rows)
    names = [one.parameter.name for one in estimates]
    pairs = [
        [names[a], names[b], round(found.correlations[a, b], 6)]
        for a, b in np.transpose(np.triu_indices(len(names), 1))
    ]
    write_table(study.folder, "correlations.csv", ["parameter", "other", "correlation"], pairs)


def _doubts(estimates: list[Estimate], found: Spread, values: int) -> Iterator[str]:
    """Yield warnings of correlated or undetermined parameters, estimates at a bound, and a poor or untested fit."""
    names, freedom = [one.parameter.name for one in estimates], values - len(estimates)
    for a, b in np.argwhere(np.triu(np.abs(found.correlations) > CORRELATED, 1)):
        yield (
            f"{names[a]} and {names[b]} are correlated ({found.correlations[a, b]:+.3f}): the data hardly tell them "
            "apart. Fix one, or add another kind of measurement."
        )
    for name, one in zip(names, estimates, strict=True):
        if one.note == "at a bound":
            yield f"{name} ends at a bound of its range, where its limits mean little. Check the range and the model."
        elif one.note:
            yield f"The data do not determine {name}: its limits take in all of its range."
    if freedom <= 0:
        yield "There are no more values than parameters, so nothing tests the fit."
    elif found.variance * freedom > chdtri(freedom, 0.01):
        yield (
            f"The residuals are {math.sqrt(found.variance):.2g} times their errors. The limits allow for that, but the "
            "model may be wrong, or the fit a local one; try another start."
        )
