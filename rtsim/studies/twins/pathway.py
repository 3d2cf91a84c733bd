"""The twins of a pool's plume: a column to each pumping location, and one from there to the observations."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.engines.interface import Snapshot
from rtsim.screening.napl.pool_plume import PoolPlume
from rtsim.studies.twins.axes import Axis, Focus, rounded
from rtsim.studies.twins.bench import Estimate, GridResult, TwinRunner
from rtsim.studies.twins.findings import Findings, Request
from rtsim.studies.twins.histories import History
from rtsim.studies.twins.sampling import Sampler
from rtsim.studies.twins.sources import pool_twins
from rtsim.studies.twins.writing import Tables, diffusion

SUDDEN = 1e-6  # the pumps start and stop over this fraction of the elapsed time
NOTE = "The screening model carries a discharge, so its concentration is that at a plane over the flow of water."


def pathway_twins(bench: TwinRunner, model: PoolPlume, request: Request) -> Findings:
    """Solve the pool's twins and then the plume, reach by reach between the pumps, and return the findings."""
    own = [one for one in request.readings if one.name.startswith("source:")]
    findings, source, error = pool_twins(bench, model.pool, replace(request, readings=own))
    feed, inherited, farthest = source, error, max(place.x for place in request.places)
    starts = sorted({0.0, *(one.x for one in model.wells if one.x < farthest)})
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], math.inf], strict=True), 1):
        places = [place for place in request.places if start < place.x <= end]
        times, name = sorted({one.time for one in request.readings if one.time}), f"plume_{number}"
        if places:
            estimate = _column(bench, model, feed, start, [place.x for place in places], times, name, False)
            values, errors = (one.reshape(len(model.names), len(places), len(times)) for one in estimate[:2])
            for at, (place, history) in enumerate(zip(places, estimate.extra, strict=True)):
                size, readings = model.flow if place.kind == "point" else 1.0, request.named(place.name)
                chosen = tuple(np.transpose([(one.species, times.index(one.time or 0.0)) for one in readings]))
                both = values[:, at], errors[:, at] + _mistimed(history, source, error, np.array(times))
                findings.add(readings, Estimate(both[0][chosen] / size, both[1][chosen] / size, None), name, inherited)
                shown = np.linspace(0, times[-1], 161)
                findings.draw(f"history:{place.name}", "twin", shown, history.at(shown) / size)
        if end < math.inf:
            name, times = f"to_pumps_{number}", np.linspace(0, model.times[-1], 41)[1:].tolist()
            [feed] = _column(bench, model, feed, start, [end], times, name, True).extra
            inherited += bench.twins[name].error
    return findings


def _mistimed(history: History, source: History, error: float, times: Array) -> Array:
    """Return the error in a plume's `history` that comes from the error in the timing of its source.

    If the flow through a pool has a relative `error`, the pool runs out early or late by the same fraction. That
    matters where the plume fades, so the result is weighted by how far the `source` has changed.
    """
    changed = np.minimum(np.abs(source.at(times) / np.maximum(source.values[:, :1], 1e-300) - 1), 1.0)
    return changed * np.abs(history.at(times * (1 - error)) - history.at(times))


def _passing(model: PoolPlume, feed: History, x: float, level: int) -> tuple[Array, Array]:
    """Return the times and values of the mass discharge that gets past any pumping at x.

    The series is piecewise linear, since each step of a step function would restart the solver.
    """
    wells, end = [one for one in model.wells if one.x == x], model.times[-1]
    switches = np.array([time for one in wells for time in (one.start, one.end) if 0 < time < end])
    times = np.unique([*feed.thinned(5e-3 / level**2, end), *switches, *(switches * (1 + SUDDEN))])
    shares = np.ones_like(times)
    for one in wells:
        shares *= 1 - one.capture * ((one.start < times) | (one.start <= 0)) * (times <= one.end)
    return times, feed.at(times) * shares


def _column(
    bench: TwinRunner,
    model: PoolPlume,
    feed: History,
    start: float,
    planes: list[float],
    times: list[float],
    name: str,
    onward: bool,
) -> Estimate:
    """Solve a column that is fed at x = `start`, and return the discharge by species, plane and time, flattened.

    The column extends upstream of its source, unless it leads `onward` to a pump; the mass then enters with the inflow.
    The estimate's `extra` holds the history at each plane.
    """
    pen, ground, aquifer, [along, *_] = bench.pen, model.ground, model.ground.aquifer, model.spreading
    foci = [Focus(start, x, min(math.sqrt(along * (x - start)), x - start) / 8) for x in planes] + [
        Focus(start, start, along / 4)
    ]
    ends = start - rounded(12 * along) * (not onward), max(planes) + rounded(12 * along + 0.05 * (max(planes) - start))
    x = Axis.graded(sorted({*ends, start, *planes}) if len(planes) < 10 else sorted({*ends, start}), foci, 1500)
    width = model.flow / (aquifer.porosity * aquifer.velocity * aquifer.thickness)
    axes = {"x": x, "y": Axis.single(-width / 2, width / 2), "z": Axis.single(-aquifer.thickness, 0.0)}

    def build(level: int) -> Tables:
        steps, values = _passing(model, feed, start, level)
        inflow: Tables = {"side": "xmin", "rate": pen.value(model.flow, "flow")}
        inflow |= (
            {"concentration": pen.by_species(values / model.flow, "concentration", steps, "linear")} if onward else {}
        )
        source = {"at": {"x": pen.at(start)[0]}, "mass_rate": pen.by_species(values, "discharge", steps, "linear")}
        return {
            "grid": pen.grid(level, **axes),
            "materials": {
                "aquifer": pen.material(
                    aquifer.porosity, ground.retardation.max() > 1, longitudinal=aquifer.longitudinal
                )
            },
            "flow": {"model": "saturated", "steady": True},
            **diffusion(aquifer.diffusion),
            **pen.chemistry(aquifer.porosity, ground.decay, ground.retardation, ground.decay_sorbed, None),
            "boundaries": {"inflow": inflow, "outflow": {"side": "xmax", "head": "0 m"}},
            **({} if onward else {"sources": {"arriving": source}}),
            **pen.timing(times, 1e-4 / level**3),
            "observations": {f"plane_{at}": {"plane": {"x": place}} for at, place in enumerate(pen.at(*planes), 1)},
        }

    def read(case: NumericalCase, run: Iterator[Snapshot]) -> GridResult:
        sampler = Sampler(case.site.grid, model.names, [], planes)
        moments, rows = zip(*((snapshot.time, sampler.planes(snapshot)) for snapshot in run), strict=True)
        histories = np.maximum(np.transpose(rows, (1, 2, 0)), 0.0)
        values = np.array([[np.interp(times, moments, one) for one in own] for own in histories])
        floors = np.broadcast_to(0.01 * histories.max(axis=-1, keepdims=True), values.shape)
        return GridResult(
            values.ravel(), floors.ravel(), [History(np.array(moments), one) for one in histories.swapaxes(0, 1)]
        )

    purpose = f"the aquifer from x = {pen.at(start)[0]:g}" + f" to the pumping at {pen.at(planes[0])[0]:g}" * onward
    return bench.refine(name, purpose, build, read, NOTE)
