"""The lines along which a screening model is drawn, and on which its twin is read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.case.screening.classic import HeldSource, Release
from rtsim.case.screening.leaching import Leaching
from rtsim.case.screening.model import FARTHEST, Model, Place, PlumeModel, Reading
from rtsim.case.screening.pool_plume import PoolPlume
from rtsim.case.screening.rates import METHODS, Rates
from rtsim.case.screening.sources import NaplSource
from rtsim.case.screening.travel import Travel
from rtsim.screening.peaks import search

SOLUTIONS = {"": "screening", "2d": "screening, 2-D", "3d": "screening, 3-D"}
MOST_HISTORIES = 3


class Curve(NamedTuple):
    label: str
    positions: Array
    values: Array  # by species, in SI; NaN where a species has none
    role: str = "screening"  # or "twin", "dropped" or "measured"


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    caption: str
    axis: str  # "x", "y", "z", "r" or "time"
    kind: str  # of the values
    curves: list[Curve] = field(default_factory=list)
    points: Array | None = None  # x, y, z and screen of each position in the aquifer
    logarithmic: bool = False


def profiles(model: Model, places: list[Place], readings: list[Reading]) -> list[Profile]:
    if isinstance(model, PlumeModel):
        pool = _depletion(model.pool) if isinstance(model, PoolPlume) else ()
        return [*pool, *_cover(model), *_plume(model, places, readings)]
    if isinstance(model, Travel):
        return list(_travel(model, places))
    if isinstance(model, NaplSource):
        return list(_depletion(model))
    return list(_transects(model)) if isinstance(model, Rates) else []


def extent(model: PlumeModel, places: list[Place], readings: list[Reading]) -> tuple[float, float]:
    """The x from which and to which a plume is shown."""
    lengths = {one.name: 0.0 for one in readings}
    for one in readings:
        if one.kind == "length" and one.value < FARTHEST / 2:
            lengths[one.name] = max(lengths[one.name], one.value)
    reached = [place.x + lengths[place.name] for place in places]
    start, size = (model.start, model.length) if isinstance(model, Leaching) else (0.0, 0.0)
    far = max(*reached, start + 2 * size, 2 * model.spreading[0], 1e-3)
    low = max(min(*reached, start - 0.05 * (far - start), start), model.starts_at)
    return low, far + 0.25 * (far - start)


def half_width(model: PlumeModel, x: float) -> float:
    """Of the plume at x."""
    own = model.width / 2 if isinstance(model, Leaching) else 0.0
    if isinstance(model, Leaching) and model.name in ("vadose", "covered"):
        own = min(own + max(model.fading_distances(3.0)), 10 * own + 5 * model.depth)
    if isinstance(model, HeldSource):
        own = model.widths[-1] * (3 if model.gaussian else 0.5)
    return own + 3 * math.sqrt(2 * model.spreading[1] * (abs(x) + own + model.spreading[0]))


def between_sides(model: PlumeModel, half: float) -> tuple[float, float]:
    left, right = model.sides if isinstance(model, HeldSource) and model.sides else (-half, half)
    return max(left, -half), min(right, half)


def depth_range(model: PlumeModel, x: float) -> tuple[float, float]:
    """The z between which the plume is at x, within the aquifer."""
    spread = 3 * math.sqrt(2 * model.spreading[2] * (abs(x) + model.spreading[0]))
    if isinstance(model, Release):
        return -spread, spread
    core = (
        model.depth * 1.2
        if isinstance(model, HeldSource)
        else float(model.sunk(x))
        if isinstance(model, Leaching)
        else 0
    )
    return -min(core + spread, model.ground.aquifer.thickness), 0.0


def _plume(model: PlumeModel, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
    low, high = extent(model, places, readings)
    points = [place for place in places if place.kind == "point"]
    chosen = points[0] if points else Place("", "point", 0.8 * high, z=model.core)
    through = f"through {chosen.name}" if points else "on the centre line"
    time = model.times[-1] if model.times else math.inf

    def line(axis: str, positions: Array, caption: str) -> Profile:
        where: dict[str, Values] = {
            "x": chosen.x,
            "y": chosen.y,
            "z": chosen.z,
            "screen": chosen.screen * (axis != "z"),
        }
        x, y, z, screen = columns = np.array(np.broadcast_arrays(*(where | {axis: positions}).values()))
        solved = {one: model.capped(model.solve(one, x, y, z, screen, time)) for one in model.solutions}
        curves = [Curve(SOLUTIONS[one], positions, values) for one, values in solved.items()]
        return Profile(f"along-{axis}", caption, axis, "concentration", curves, columns)

    # A point source is infinite at its origin, and would dwarf the rest.
    first = 0.05 * high if model.name == "point" and model.dimensions > 1 else low
    first = 0.01 * high if isinstance(model, PoolPlume) else first
    yield line("x", np.linspace(first, high, 30 if model.name == "covered" else 81), f"Along the flow, {through}.")
    if model.dimensions > 1:
        half = max(half_width(model, chosen.x), abs(chosen.y))
        across = np.linspace(*between_sides(model, half), 24 if model.name == "covered" else 60)
        yield line("y", across, f"Across the flow, {through}.")
    if model.dimensions > 2:
        yield line("z", np.linspace(*depth_range(model, chosen.x), 40), f"Down the aquifer, {through}.")
    for place in points[:MOST_HISTORIES]:
        history = Profile(f"history:{place.name}", f"Over time, at {place.name}.", "time", "concentration")
        if model.times:
            seeds = [*model.seeds([place]), *np.linspace(0, time, 41)]
            history.curves.append(Curve(SOLUTIONS[""], *search(partial(model.at, place), seeds, time)))
        yield history


def _cover(model: PlumeModel) -> Iterator[Profile]:
    if not isinstance(model, Leaching) or not model.covers:
        return
    if model.name != "covered":
        depths = np.linspace(0, model.depth, 41)
        curve = Curve(SOLUTIONS[""], model.depth - depths, model.in_cover(depths))
        yield Profile("cover", "From the source down to the aquifer, under its centre.", "z", "concentration", [curve])
    if model.name in ("vadose", "covered"):
        offsets = np.linspace(0, model.length / 2 + max(model.fading_distances(3.0)), 81)
        curve = Curve(SOLUTIONS[""], offsets, model.in_cover(model.depth, offsets))
        yield Profile(
            "top", "Just above the aquifer, from the source's centre along the flow.", "r", "concentration", [curve]
        )


def _travel(model: Travel, places: list[Place]) -> Iterator[Profile]:
    distances = np.linspace(0, 1.1 * max(map(model.distance, places)), 61)
    axis, times = "r" if model.name == "well" else "x", np.outer(model.ground.retardation, model.water_time(distances))
    yield Profile("travel", "The travel time.", axis, "time", [Curve(SOLUTIONS[""], distances, times)])
    if model.source.any():
        curve = Curve(SOLUTIONS[""], distances, model.arriving(distances))
        yield Profile("arriving", "What is left on arrival.", axis, "concentration", [curve])


def _depletion(model: NaplSource) -> Iterator[Profile]:
    if model.mass < math.inf:
        times, concentrations = model.history(model.times[-1] if model.times else 1.2 * model.lifetime or 1.0)
        curve = Curve(SOLUTIONS[""], times, concentrations * model.flow)
        yield Profile("emission", "What the NAPL gives off.", "time", "discharge", [curve])
    distances = np.linspace(0, 2.2 * model.plume_thickness, 41)
    shares = [math.erfc(distance / model.plume_thickness) for distance in distances]
    curve = Curve(
        SOLUTIONS[""], distances * (-1 if model.layer else 1), np.outer(model.fractions * model.solubilities, shares)
    )
    caption = f"The water {'below the layer' if model.layer else 'above the pool'}, at its downstream end and at first."
    yield Profile("beside", caption, "z", "concentration", [curve])


def _transects(model: Rates) -> Iterator[Profile]:
    x = np.linspace(model.x[0], model.x[-1], 41)
    for method, label in METHODS.items():
        measured, fitted = (np.full((len(model.names), len(positions)), np.nan) for positions in (model.x, x))
        for own, species, fit in model.fits():
            if own == method:
                measured[species] = model.values(method, species)
                fitted[species] = fit.intercept * np.exp(-fit.slope * x)
        if np.isfinite(measured).any():
            curves = [Curve("wells", model.x, measured, "measured"), Curve("fit", x, fitted)]
            yield Profile(method, f"The transect, {label}.", "x", "concentration", curves, logarithmic=True)
