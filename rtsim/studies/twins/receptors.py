"""What the receptors get from the twins of the groundwater, through a twin of the stream."""

import numpy as np

from rtsim.case.receptors.assessment import Receptors
from rtsim.case.receptors.of_screening import StreamAlone, from_readings
from rtsim.case.receptors.solutes import Track
from rtsim.results.receptors.mapping import shown_stretch
from rtsim.screening.base.model import Reading
from rtsim.screening.base.profiles import SOLUTIONS, Curve, Profile
from rtsim.studies.twins.bench import Bench
from rtsim.studies.twins.findings import Answer, Findings, Request
from rtsim.studies.twins.stream import solve_stream

BANKS = {"stream-bank": (0, "Along the stream, at the plume's bank."), "stream-far-bank": (-1, "At the other bank.")}


def stream_profiles(receptors: Receptors | None) -> list[Profile]:
    """Where the loads are steady."""
    stream = receptors.stream if receptors else None
    if stream is None or stream.fed:
        return []
    x = np.linspace(*shown_stretch(stream, []), 150)
    values = stream.field(stream.fixed, x, np.array([0.0, stream.channel.width]))
    return [
        Profile(name, caption, "x", "concentration", [Curve(SOLUTIONS[""], x, values[..., lane])])
        for name, (lane, caption) in list(BANKS.items())[: 1 if stream.channel.mixed else 2]
    ]


def receptor_twins(bench: Bench, request: Request, readings: list[Reading], findings: Findings) -> None:
    """Adds to the `findings` of the groundwater. `readings` are all of the screening case's."""
    receptors, model = bench.case.receptors, bench.case.model
    assert receptors is not None
    answered = [(one, findings.answers[one.key]) for one in request.readings if one.key in findings.answers]
    # An error goes through as the difference that it makes.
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
        twin, errors = solve_stream(bench, stream, places, loads, max(tips, default=-np.inf), name)
        tracks = twin.tracks(loads)
        raised = [one._replace(values=one.values + error) for one, error in zip(twin.tracks(more), errors, strict=True)]
        for profile in (one for one in request.profiles if one.name in BANKS):
            x = profile.curves[0].positions
            findings.draw(profile.name, request.label, x, twin.along(x, BANKS[profile.name][0]), request.role)
    unfinished = any(one.unfinished for label, one in sources.items() if label in receptors.needed)
    found, above = receptors.assess(best, tracks), receptors.assess(upper, raised)
    errors_at = {one.key: one.value for one in above.readings()}
    for one in found.readings():
        if one.judged:
            origin = sources[one.name].twin if one.name in sources else name
            findings.answers[one.key] = Answer(one.value, abs(errors_at[one.key] - one.value), origin, unfinished)
