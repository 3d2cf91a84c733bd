"""The best-estimate run of a scenario, which also returns errors, curves, final fields and masses as plain data."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.screening.case import ScreeningCase
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.numerical.traces import trace_of
from rtsim.results.outcomes import Outcome
from rtsim.results.screening.scales import Scales
from rtsim.results.thinning import MOST_POINTS, thinned
from rtsim.studies.accuracy.estimate import estimate
from rtsim.studies.runs.trial import Job, try_run

MOST_FIELDS = 3
# The route by which mass is removed, for each kind of budget term. What is reinjected counts against what is pumped.
WAYS = {"well": "pumped", "reinjected": "pumped", "excavation": "dug out", "material": "dug out"}
WAYS |= {"reaction": "degraded", "decay": "degraded", "roots": "taken up", "dissolution": "dissolved"}
OUTFLOW, REMAINING = "left the model", "remaining"


def work(job: Job, item: dict[str, Any]) -> dict[str, Any]:
    """Do one run of a study of scenarios, with the item's "changes".

    Only the item of a best-estimate run has the key "accuracy", which says whether to estimate the numerical error.
    That run also returns the results of `_portrait`.
    """
    more = partial(_portrait, job.outcomes, item["accuracy"]) if "accuracy" in item else None
    return try_run(job, item["changes"], more)


def _portrait(outcomes: list[Outcome], accurate: bool, run: Recorder | ScreeningCase) -> dict[str, Any]:
    """Return the details of a finished run that the tables and figures of the scenarios need.

    Each of the "curves" is [name, variable, unit, times, values, errors]. A numerical run adds the errors of its
    outcomes, the final fields of the species to be "shown", its masses, and the warnings of the error estimate.
    """
    rows = list(dict.fromkeys(one.row[1:] for one in outcomes if one.row[0] == "observation"))
    if isinstance(run, ScreeningCase):
        return {"curves": list(_screening_curves(run, rows))}
    trace, curves = trace_of(run), []
    accuracy = estimate(run.observer.case, trace, "native", 1) if accurate else None
    for row in (row for row in rows if row in trace.curves and trace.steps):
        times, values = trace.curves[row]
        kept = thinned(times, values[:, None]) if len(times) > MOST_POINTS else slice(None)
        band = accuracy.band(*row, times[kept]) if accuracy else None
        errors = [math.nan] * len(times[kept]) if band is None else _short(band)
        curves.append([*row, trace.units[row], times[kept].tolist(), values[kept].tolist(), errors])
    assert run.history.last is not None
    fields, species = run.observer.fields(run.history.last), run.observer.dissolved
    judged = [getattr(run.observer.case.probes.get(name), "species", variable) for name, variable in rows]
    shown = [name for name in dict.fromkeys(judged) if name in species][:MOST_FIELDS] or species[:1]
    return {
        "curves": curves,
        "errors": [accuracy.of_outcome(one.name) if accuracy else math.nan for one in outcomes],
        "shown": shown,
        "fields": {
            name: _short(fields[name]) for name in (*shown, "pressure_head", "napl_saturation") if name in fields
        },
        "masses": list(_masses(run)) if trace.steps else [],
        "more_warnings": accuracy.warnings if accuracy else [],
    }


def _short(values: Array) -> list[float]:
    """Round values to four significant digits. NaN and values from 1e300 become infinite."""
    return [float(f"{value:.4g}") if value < 1e300 else math.inf for value in values]


def _screening_curves(case: ScreeningCase, rows: list[tuple[str, str]]) -> Iterator[list[Any]]:
    scales = Scales(case)
    places = [place for place in case.places if place.name in {name for name, _ in rows}]
    for one in case.model.courses(places) if case.model.times else ():
        if (one.name, one.variable) in rows:
            times, values = one.times / scales.size("time"), one.values / scales.size(one.kind, one.species)
            errors = [math.nan] * len(times)
            yield [one.name, one.variable, scales.unit(one.kind), times.tolist(), values.tolist(), errors]


def _masses(run: Recorder) -> Iterator[tuple[str, str, float, str]]:
    """Yield (name, route, amount, unit) for the fate of each species and of a mobile NAPL at the end of the run."""
    assert run.history.last is not None
    for name, ledger in run.history.last.ledgers.items():
        if name not in (*run.observer.mass, "napl"):
            continue
        size, unit = (
            (run.observer.mass[name], run.observer.units.mass.text) if name in run.observer.mass else (1, "m^3")
        )
        ways = dict[str, float]()
        for term, gain in zip(ledger.terms, ledger.gains, strict=True):
            kind = term.partition(":")[0]
            way = OUTFLOW if kind == "boundary" and gain < 0 else WAYS.get(kind)
            if way and not (kind in ("reaction", "well") and gain > 0):
                ways[way] = ways.get(way, 0.0) - gain
        for way, moles in (ways | {REMAINING: np.sum(ledger.stored)}).items():
            yield name, way, float(f"{max(moles, 0.0) / size:.6g}"), unit
