"""Building a `Stream` from the `[stream]` table of a case."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.samples import with_fitted
from rtsim.case.receptors.solutes import Solutes
from rtsim.case.receptors.stream import Inlet, Stream
from rtsim.case.schema import stream as schema
from rtsim.case.schema.geometry import Observation
from rtsim.case.screening.places import read_place
from rtsim.case.species.compounds import temperature_advice
from rtsim.io.faults import Fault
from rtsim.receptors import channel as laws
from rtsim.receptors.channel import Channel
from rtsim.receptors.dilution import Seepage
from rtsim.screening.base.model import FARTHEST, Place

SIDES = {"bank": (0.0, 0.0), "far bank": (1.0, 1.0), "half bed": (0.0, 0.5), "bed": (0.0, 1.0)}
MOST_PIECES = 1000

# A function that connects a seepage to the groundwater model that it is fed `from`. It takes the seepage, its key path
# and its flow of water [m³/s]. It returns the edges of the seepage's pieces and a matrix from the model's values to
# their loads; or, if the model does not set the edges, None and a matrix with one row that gives the whole load.
Origin = Callable[[schema.Seepage, str, float], tuple[Array | None, Any]]


def build_stream(given: schema.Stream, solutes: Solutes, origin: Origin | None) -> Stream:
    """Build a stream with its seepages and observations. `origin` is None if the case has no groundwater model."""
    channel, unused = _channel(given), list[str]()
    rates, background = _rates(given, channel, solutes, unused), solutes.each(given.background, "stream.background")
    seepages: list[Seepage] = []
    inlets, loads, water = [], [np.zeros((len(rates), 0))], 0.0
    for number, one in enumerate(given.seepage):
        key = "stream.seepage" + f"[{number}]" * (len(given.seepage) > 1)
        own = one.water or (one.inflow or 0.0) * channel.width * (one.length or 0.0)
        pieces, shares, whole = _plume(one, key, own, channel, solutes, origin)
        inlets.append(Inlet(slice(len(seepages), len(seepages) + len(pieces)), one.origin, shares))
        loads.append(np.outer(whole, shares if one.origin is None else np.zeros(len(pieces))))
        seepages, water = seepages + pieces, water + own
        unused += [f"{key}.{name}" for name in one.given("through", "y") if channel.mixed]
    if len(seepages) > MOST_PIECES:
        raise Fault("stream.seepage", f"has {len(seepages)} steps in all; join some, so that there are {MOST_PIECES}")
    stream = Stream(
        solutes.names,
        channel,
        rates,
        background,
        solutes.each(given.standard, "stream.standard", math.nan),
        seepages,
        np.hstack(loads),
        inlets,
        water,
        math.nan,
        given.upstream_only,
        [],
        None,
        laws.vertical_mixing(channel.depth, given.slope) if given.slope else math.nan,
    )
    if given.inverse is not None:
        stream = with_fitted(stream, given.inverse, solutes, _sides(given.inverse.through, channel))
        unused += ["stream.inverse.through"] * (channel.mixed and bool(given.inverse.given("through")))
    stream = replace(stream, end=_end(stream, given, solutes.length))
    mixing = given.given("slope", "mixing", "longitudinal_mixing", "upstream_only")
    if unused := unused + [f"stream.{key}" for key in mixing if channel.mixed]:
        solutes.warnings.append(f"No effect on this stream: {', '.join(unused)}.")
    solutes.warnings.extend(_advice(stream))
    return replace(stream, places=stream_places(stream, given.observations, "stream.observations", solutes))


def _channel(given: schema.Stream) -> Channel:
    """Build the channel with its mixing coefficients, and check that those and its velocity are plausible."""
    channel = Channel(given.discharge or (given.velocity or 0.0) * given.depth * given.width, given.depth, given.width)
    if not 1e-5 <= channel.velocity <= 20:
        key = "stream.discharge" if given.discharge else "stream.velocity"
        raise Fault(
            key, f"gives {channel.velocity:.2g} m/s, which no stream has; check its unit, the depth and the width"
        )
    if given.model == "mixed":
        return channel
    across = given.mixing or laws.transverse_mixing(given.depth, given.slope or 0.0)
    for key, value in (("mixing", across), ("longitudinal_mixing", given.longitudinal_mixing or across)):
        if not 1e-4 <= value / channel.velocity <= 1e5:
            message = f"gives mixing of {value:.2g} m^2/s, which is far from that of any stream this fast; check it"
            raise Fault(f"stream.{key if given.given(key) else 'slope'}", message)
    return replace(channel, across=across, along=given.longitudinal_mixing or across)


def _rates(given: schema.Stream, channel: Channel, solutes: Solutes, unused: list[str]) -> Array:
    """Return each species' volatilisation rate [1/s], as given or else by Southworth's estimate.

    The key paths of inputs that have no effect are appended to `unused`.
    """
    rates = solutes.each(given.volatilisation, "stream.volatilisation", math.nan)
    solutes.check(given.henry, "stream.henry")
    estimated = []
    for place in np.flatnonzero(np.isnan(rates)):
        name = solutes.names[place]
        fit, instead = given.henry.get(name), f'or give its rate, like volatilisation = {{ {name} = "0 1/s" }}'
        if fit is None:
            henry = solutes.library_henry(name) or solutes.value(name, "henry")
        else:
            henry = laws.fitted_henry(fit.A, fit.B, fit.C, given.temperature or 0)
        if fit is not None and not 1e-12 < (henry or 0.0) < 1e4:
            raise Fault(f"stream.henry.{name}", f"gives a constant of {henry:.2g}; check the signs in A − B/T + C·ln T")
        if henry != 0 and given.wind is None:
            advice = f'give it, like "4.8 m/s", and Henry\'s constant; {instead}'
            raise Fault("stream.wind", f"is missing, so the volatilisation of {name} cannot be estimated; {advice}")
        if henry is None:
            raise Fault(f"species.{name}.henry", f"is missing; give it, like 0.9, or stream.henry.{name}; {instead}")
        rates[place] = laws.southworth(channel, given.wind or 0.0, henry, solutes.molar_masses[place])
        estimated += [name] * (henry > 0)
    unused += [f"stream.henry.{name}" for name in given.henry if name not in estimated]
    unused += ["stream.wind"] * (given.wind is not None and not estimated)
    if given.temperature is not None and any(map(solutes.library_henry, estimated)):
        solutes.warnings.extend(temperature_advice("stream.temperature", given.temperature))
    elif given.temperature is not None and not given.henry.keys() & set(estimated):
        unused.append("stream.temperature")
    if estimated and (given.wind or 0.0) > laws.STRONGEST_WIND:
        solutes.warnings.append(
            f"stream.wind is {given.wind:.3g} m/s, and Southworth's estimate holds up to {laws.STRONGEST_WIND:g} m/s "
            "at 10 m. Beyond that it overstates the volatilisation; give a lower wind, or the rate itself."
        )
    return rates


def _sides(through: str, channel: Channel) -> tuple[float, float]:
    """Return the range of y [m] over which a seepage enters, from its `through` key."""
    near, far = SIDES[through]
    return near * channel.width, far * channel.width


def _plume(
    given: schema.Seepage, key: str, water: float, channel: Channel, solutes: Solutes, origin: Origin | None
) -> tuple[list[Seepage], Any, Array]:
    """Divide one `[[stream.seepage]]`, whose flow is `water` [m³/s], into pieces.

    Returns the pieces, their shares, and the whole load by species [mol/s]. If the seepage is fed `from` the
    groundwater, the shares are a matrix from the values at that origin to the pieces' loads, and the whole load is
    zero.
    """
    near, far = _sides(given.through, channel)
    if given.y is not None:
        near = far = within_banks(given.y * solutes.length, channel, f"{key}.y", solutes.length)
    edges: Array | None = None
    matrix: Any = None
    if given.origin is not None:
        if origin is None:
            raise Fault(f"{key}.from", "needs a numerical or a screening model in the same case; or give a mass_rate")
        edges, matrix = origin(given, key, water)
    if edges is not None:
        return (
            [Seepage(*ends, near, far) for ends in pairwise(edges.tolist())],
            given.factor * matrix,
            np.zeros(len(solutes.names)),
        )
    if given.length is None and given.shape != "point":
        raise Fault(f"{key}.length", 'is missing; give it, like "150 m", or set shape = "point"')
    if given.concentration and not water:
        raise Fault(f"{key}.water", 'is missing; a concentration needs it, like "2 L/s", or inflow')
    start, strengths = given.start * solutes.length, np.array(given.strengths or [1.0])
    edges = np.linspace(start, start + (given.length or 0.0), len(strengths) + 1)
    if given.breaks is not None:
        edges[1:-1] = np.array(given.breaks) * solutes.length
        if (np.diff(edges) <= 0).any():
            raise Fault(f"{key}.breaks", f"must lie between {given.start:g} and {edges[-1] / solutes.length:g}")
    shares = strengths * np.diff(edges) if len(strengths) > 1 else np.ones(1)
    shares, whole = shares / shares.sum(), solutes.each(given.mass_rate or {}, f"{key}.mass_rate")
    whole = whole + water * solutes.each(given.concentration or {}, f"{key}.concentration")
    pieces = [Seepage(*ends, near, far, given.shape == "gaussian") for ends in pairwise(edges.tolist())]
    return pieces, shares if matrix is None else given.factor * shares[:, None] * matrix, whole


def _end(stream: Stream, given: schema.Stream, length: float) -> float:
    """Return the x [m] up to which the stream is assessed. `length` is the case's unit of length in metres."""
    first, last = min(one.start for one in stream.seepages), max(one.end for one in stream.seepages)
    zone = last + laws.ZONE_WIDTHS * stream.channel.width
    if zone - first > FARTHEST:
        raise Fault("stream.seepage", "and its mixing zone reach over 100 km; check the units of lengths and the width")
    if given.end is not None and not zone <= given.end * length <= first + FARTHEST:
        limits = f"{zone / length:.10g}, where the mixing zone ends, and {(first + FARTHEST) / length:.10g}"
        raise Fault("stream.end", f"must be between {limits}")
    return first + FARTHEST if given.end is None else given.end * length


def _advice(stream: Stream) -> Iterator[str]:
    """Yield warnings about the limits of the model for this stream."""
    if not stream.channel.mixed and stream.channel.depth > stream.channel.width / 2:
        yield "The stream is over half as deep as it is wide, but the model takes it as mixed over its depth."
    if not stream.has_maximum:
        yield "At a point the concentration is infinite, so there is no stream:maximum. Give the seepage a length."
    for name, background, standard in zip(stream.names, stream.background, stream.standard, strict=True):
        if background > standard:
            yield f"The background of {name} is over its standard, so all of the stream is."


def within_banks(y: float, channel: Channel, key: str, length: float) -> float:
    """Check that `y` [m] lies between the banks, and return it with any round-off beyond the far bank removed."""
    if not 0 <= y <= channel.width * (1 + 1e-6):
        raise Fault(key, f"is outside the stream; y runs from 0 at the plume's bank to {channel.width / length:.7g}")
    return min(y, channel.width)


def check_stream_place(stream: Stream, place: Place, length: float) -> Place:
    """Check that the stream's model has an answer at a place, and return the place with its y within the banks."""
    channel, seepages = stream.channel, stream.seepages
    key = {"point": "at", "plane": "plane", "plume": "from"}[place.kind]
    if abs(place.x - min(one.start for one in seepages)) > FARTHEST:
        raise Fault(key, "is over 100 km from the seepage; x runs down the stream, as the seepage's start does")
    place = place._replace(y=within_banks(place.y, channel, "at.y", length))
    at_source = any((one.start, one.end, one.near, one.far) == (place.x, place.x, place.y, place.y) for one in seepages)
    if place.kind == "point" and at_source and not channel.mixed:
        raise Fault("at", "is at the source, where the concentration is infinite; move it")
    return place


def stream_places(stream: Stream, given: Mapping[str, Observation], table: str, solutes: Solutes) -> list[Place]:
    """Convert observations to places in the stream. `table` is their key path, for messages."""
    places = []
    for name, one in given.items():
        try:
            if one.screen is not None or (one.at is not None and one.at.z is not None):
                raise Fault("screen" if one.screen else "at.z", "has no effect, since a stream is mixed over its depth")
            place = read_place(name, one, solutes.names, solutes.molar_masses, solutes.length)
            places.append(check_stream_place(stream, place, solutes.length))
        except Fault as fault:
            raise Fault(f"{table}.{name}.{fault.key}".rstrip("."), str(fault)) from None
    return places
