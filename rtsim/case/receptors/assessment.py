"""The receptors of a case together: what its groundwater gives goes in, and what they get comes out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.risk import Risk, build_risk
from rtsim.case.receptors.solutes import Solutes, Track
from rtsim.case.receptors.stream import Stream
from rtsim.case.schema import Units
from rtsim.case.schema import risk as schema
from rtsim.io.faults import Fault
from rtsim.screening.base.model import Reading

RECEPTOR_ROWS = ("stream:", "seepage:", "allowable:")  # how the names of their own readings start


class Groundwater(NamedTuple):
    """What the receptors take from a model, at some times."""

    times: Sequence[float | None]
    concentrations: Mapping[str, Array]  # by observation, time and species
    fed: Mapping[str, Array]  # by the origin of a seepage, time, species and part
    water: float = 0.0  # the most that the model discharges to the stream


def readings_of(tracks: Sequence[Track], times: Sequence[float | None], chosen: Iterable[int]) -> Iterator[Reading]:
    for at in chosen:
        for name, variable, kind, values, species, judged in tracks:
            if judged or not math.isnan(values[at]):
                yield Reading(times[at], name, variable, float(values[at]), kind, species, judged)


@dataclass(frozen=True, eq=False)
class Assessment:
    times: Sequence[float | None]
    tracks: list[Track]
    concentrations: dict[str, Array]  # to which someone is exposed
    loads: Array  # by time, species and seepage
    water: float

    def readings(self, chosen: Iterable[int] | None = None) -> Iterator[Reading]:
        return readings_of(self.tracks, self.times, range(len(self.times)) if chosen is None else chosen)


@dataclass(frozen=True, eq=False)
class Receptors:
    units: Units
    names: list[str]
    molar_masses: Array
    stream: Stream | None = field(repr=False)
    risk: Risk | None = field(repr=False)

    @classmethod
    def build(
        cls, solutes: Solutes, stream: Stream | None, risk: schema.Risk | None, observed: Mapping[str, bool]
    ) -> "Receptors":
        """`observed` says of each of the model's observations whether it has concentrations."""
        for place in stream.places if stream else ():
            if place.name in observed:
                raise Fault(f"stream.observations.{place.name}", "is also under [observations]; choose another name")
        exposed = [name for name, has in observed.items() if has] + (stream.exposed if stream else [])
        built = build_risk(risk, solutes, exposed) if risk else None
        return cls(solutes.units, solutes.names, solutes.molar_masses, stream, built)

    @property
    def needed(self) -> set[str]:
        """The names of what they may take from the model."""
        origins = [inlet.origin for inlet in self.stream.inlets if inlet.origin] if self.stream else []
        return {*origins, *(self.risk.places if self.risk else ())}

    def constants(self) -> Iterator[Reading]:
        if (stream := self.stream) is not None:
            if not stream.channel.mixed:
                yield Reading(None, "stream:mixing", "length", stream.channel.mixing_length, "length", judged=False)
            for species, (name, rate) in enumerate(zip(self.names, stream.rates.tolist(), strict=True)):
                yield Reading(None, "stream:volatilisation", name, rate, "rate", species, judged=False)
            yield from stream.fitted.readings(self.names) if stream.fitted else ()
        yield from self.risk.allowable() if self.risk else ()

    def assess(self, groundwater: Groundwater, stream_tracks: list[Track] | None = None) -> Assessment:
        """A twin brings its own `stream_tracks`."""
        times, stream, tracks = groundwater.times, self.stream, list(stream_tracks or ())
        loads = stream.loads(groundwater.fed, len(times)) if stream else np.zeros((len(times), len(self.names), 0))
        if stream is not None and stream_tracks is None:
            tracks += [*stream.observe(stream.places, loads, stream.own_gauges), *stream.tracks(loads, stream.survey)]
        concentrations = {}
        if self.risk is not None:
            for name in self.risk.places:
                own = [track.values for track in tracks if (track.name, track.kind) == (name, "concentration")]
                concentrations[name] = np.transpose(own) if own else groundwater.concentrations[name]
            tracks += self.risk.tracks(concentrations)
        return Assessment(times, tracks, concentrations, loads, groundwater.water + (stream.water if stream else 0.0))
