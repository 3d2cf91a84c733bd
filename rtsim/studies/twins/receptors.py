"""The twins of the receptors, which take their input from the twins of the groundwater."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.assessment import BUILDING, Assessment, Receptors
from rtsim.case.receptors.ecosystem import PREFIX
from rtsim.case.receptors.of_screening import StreamAlone, from_readings
from rtsim.case.receptors.solutes import Track
from rtsim.results.receptors.mapping import shown_stretch
from rtsim.screening.base.model import RATIOS, Reading
from rtsim.screening.base.profiles import SOLUTIONS, Curve, Profile
from rtsim.studies.twins.bench import TwinRunner
from rtsim.studies.twins.buildings import attenuation
from rtsim.studies.twins.findings import Answer, Findings, Request
from rtsim.studies.twins.food_web import residues
from rtsim.studies.twins.stream import solve_stream

BANKS = {"stream-bank": (0, "Along the stream, at the plume's bank."), "stream-far-bank": (-1, "At the other bank.")}


def stream_profiles(receptors: Receptors | None) -> list[Profile]:
    """Return the screening model's profiles along the banks of a stream, if the case gives its loads directly."""
    stream = receptors.stream if receptors else None
    if stream is None or stream.fed:
        return []
    x = np.linspace(*shown_stretch(stream, []), 150)
    values = stream.field(stream.fixed, x, np.array([0.0, stream.channel.width]))
    return [
        Profile(name, caption, "x", "concentration", [Curve(SOLUTIONS[""], x, values[..., lane])])
        for name, (lane, caption) in list(BANKS.items())[: 1 if stream.channel.mixed else 2]
    ]


def receptor_twins(bench: TwinRunner, whole: Request, readings: list[Reading], findings: Findings) -> None:
    """Solve the twins of the stream, the buildings and the food web, and add their answers and the risks.

    `findings` holds the answers of the groundwater's twins, and is extended in place. `whole` is the request with all
    its drops. `readings` are all those of the screening case.
    """
    receptors, model = bench.case.receptors, bench.case.model
    assert receptors is not None
    request = whole.keeping(model.droppable())
    answered = [(one, findings.answers[one.key]) for one in request.readings if one.key in findings.answers]
    # Errors are propagated by evaluating the receptors twice: at the twins' values, and at those plus their errors.
    best, upper = (
        from_readings(receptors, model, [one._replace(value=own.value + errs * own.error) for one, own in answered])
        for errs in (0, 1)
    )
    sources = {one.name: own for one, own in answered}
    name, tracks, raised = f"stream{request.suffix}", list[Track](), list[Track]()
    if (stream := receptors.stream) is not None:
        loads, more = (stream.loads(one.fed, len(one.times)) for one in (best, upper))
        places = stream.places + request.places * isinstance(model, StreamAlone)
        origins = {place.name: place.x for place in places if place.kind == "plume"}
        tips = [
            one.value + origins.get(one.name, 0.0)
            for one in readings
            if one.variable.endswith(":last") or one.name in origins
        ]
        twin, own_errors = solve_stream(bench, stream, places, loads, max(tips, default=-np.inf), name)
        tracks = twin.tracks(loads)
        raised = [
            one._replace(values=one.values + error) for one, error in zip(twin.tracks(more), own_errors, strict=True)
        ]
        for profile in (one for one in request.profiles if one.name in BANKS):
            x = profile.curves[0].positions
            findings.draw(profile.name, request.label, x, twin.along(x, BANKS[profile.name][0]), request.role)
    unfinished = any(one.unfinished for label, one in sources.items() if label in receptors.needed)
    found, above = receptors.assess(best, stream_tracks=tracks), receptors.assess(upper, stream_tracks=raised)
    twins, tops, origins_of = {}, {}, {label: one.twin for label, one in sources.items()}
    for place, (values, errors, twin_name) in _of_others(bench, receptors, whole, found, above):
        twins[place], tops[place], origins_of[place] = values, values + errors, twin_name
        for at, species in np.ndindex(values.shape):
            answer = Answer(float(values[at, species]), float(errors[at, species]), twin_name, unfinished)
            findings.answers[found.times[at], place, receptors.names[species]] = answer
    found, above = receptors.assess(best, None, tracks, twins), receptors.assess(upper, None, raised, tops)
    errors_at, left_out = {one.key: one.value for one in above.readings()}, set()
    if receptors.ecosystem and receptors.ecosystem.dynamics and receptors.risk:  # a twin has too few times to drive it
        left_out = {
            one.variable for one in receptors.risk.measures if one.weights.keys() & set(receptors.ecosystem.places)
        }
    for one in found.readings():
        is_own = one.kind in RATIOS or not one.name.startswith((BUILDING, PREFIX))
        if one.judged and is_own and one.variable not in left_out:
            error = abs(errors_at[one.key] - one.value)
            findings.answers[one.key] = Answer(one.value, error, origins_of.get(one.name, name), unfinished)


def _of_others(
    bench: TwinRunner, receptors: Receptors, request: Request, found: Assessment, above: Assessment
) -> Iterator[tuple[str, tuple[Array, Array, str]]]:
    """Yield (name, (values, errors, twin's name)) for the air of each building and the residues of each group.

    Values and errors are by time and species. `found` is the assessment at the values of the earlier twins, and `above`
    at those values plus their errors.
    """
    count = len(found.times)
    for building in receptors.buildings:
        sources, higher = (building.sources(one.concentrations, count) for one in (found, above))
        own = request.keeping(building.droppable())
        if building.column.oxygen is None:  # without biodegradation, the factors do not depend on the source
            solved = [attenuation(bench, building, own, sources.max(axis=0))] * count
        else:
            solved = _for_each(partial(attenuation, bench, building, own), sources)
        factors, errors, names = map(np.array, zip(*solved, strict=True))
        values, errors = factors * sources, errors * sources + factors * (higher - sources)
        yield building.name, (building.for_all(values), building.for_all(errors), str(names[0]))
    if (ecosystem := receptors.ecosystem) is not None and ecosystem.dynamics is None:
        added = ecosystem.added(found.concentrations, count).transpose(1, 0, 2)[:, :, None]
        solved = _for_each(partial(residues, bench, ecosystem, request.keeping(ecosystem.droppable())), added)
        values, shares, names = map(np.array, zip(*solved, strict=True))
        steady, higher = (ecosystem.steady_samples(one.concentrations, count)["residue"] for one in (found, above))
        by_place = ecosystem.by_place(values), ecosystem.by_place(values * shares[:, None, None] + higher - steady)
        yield from ((place, (own, by_place[1][place], str(names[0]))) for place, own in by_place[0].items())


def _for_each(solve: Callable[[Array], Any], inputs: Array) -> list[Any]:
    """Return the result of `solve` for each of the inputs, in their order.

    The largest input is solved last, so that its twin is the one that is saved.
    """
    order = np.argsort(inputs.reshape(len(inputs), -1).sum(axis=1))
    return [one for _, one in sorted((at, solve(inputs[at])) for at in order)]
