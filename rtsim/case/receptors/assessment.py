"""The receptors of a case together: what its groundwater gives goes in, and what they get comes out."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.receptors.buildings import Ground, Intrusion, build_intrusion
from rtsim.case.receptors.ecosystem import Ecosystem
from rtsim.case.receptors.ecosystem_keys import build_ecosystem
from rtsim.case.receptors.risk import Media, Risk, build_risk
from rtsim.case.receptors.solutes import Solutes, Track
from rtsim.case.receptors.stream import Stream
from rtsim.case.schema import Document, Units
from rtsim.case.schema.screening import ScreeningDocument
from rtsim.io.faults import Fault
from rtsim.screening.base.model import Reading

if TYPE_CHECKING:
    from rtsim.receptors.course import Course

RECEPTOR_ROWS = ("stream:", "seepage:", "allowable:")  # how the names of their own readings start
BUILDING = "building:"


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
    concentrations: dict[str, Array]  # of the places that the receptors sample, by time and species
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
    buildings: list[Intrusion] = field(repr=False)  # those that follow Johnson and Ettinger's model
    ecosystem: Ecosystem | None = field(repr=False)
    risk: Risk | None = field(repr=False)

    @classmethod
    def build(
        cls,
        solutes: Solutes,
        stream: Stream | None,
        document: Document | ScreeningDocument,
        observed: Mapping[str, bool],
        ground: Ground | None = None,
    ) -> "Receptors":
        """`observed` says of each of the model's observations whether it has concentrations in water."""
        for place in stream.places if stream else ():
            if place.name in observed:
                raise Fault(f"stream.observations.{place.name}", "is also under [observations]; choose another name")
        groundwater = [name for name, has in observed.items() if has]
        buildings = [
            build_intrusion(name, given, solutes, groundwater, ground)
            for name, given in document.buildings.items()
            if not given.has_footprint
        ]
        ecosystem = build_ecosystem(document.ecosystem, solutes, stream, groundwater) if document.ecosystem else None
        eaten = [ecosystem.places[group] for group in ecosystem.shown] if ecosystem else []
        media = Media(
            groundwater + (stream.exposed if stream else []), [BUILDING + one for one in document.buildings], eaten
        )
        risk = build_risk(document.risk, solutes, media) if document.risk else None
        return cls(solutes.units, solutes.names, solutes.molar_masses, stream, buildings, ecosystem, risk)

    @property
    def sampled(self) -> list[str]:
        """The places whose concentrations they take, from the model or from each other."""
        names = [one.origin for one in self.buildings if one.origin] + (self.ecosystem.needed if self.ecosystem else [])
        return list(dict.fromkeys([*names, *(self.risk.places if self.risk else ())]))

    @property
    def needed(self) -> set[str]:
        """The names of what they may take from the model."""
        origins = [inlet.origin for inlet in self.stream.inlets if inlet.origin] if self.stream else []
        return {*origins, *self.sampled}

    def course(self) -> "Course | None":
        """What remembers the past, if anything does."""
        return self.ecosystem.course() if self.ecosystem else None

    def droppable(self) -> dict[str, str]:
        """As for a screening model. An assumption of the buildings is dropped from all of them."""
        result = self.ecosystem.droppable() if self.ecosystem else {}
        for drop, lacking in (pair for one in self.buildings for pair in one.droppable().items()):
            result[drop] = result.get(drop) or lacking
        return result

    def constants(self) -> Iterator[Reading]:
        if (stream := self.stream) is not None:
            if not stream.channel.mixed:
                yield Reading(None, "stream:mixing", "length", stream.channel.mixing_length, "length", judged=False)
            for species, (name, rate) in enumerate(zip(self.names, stream.rates.tolist(), strict=True)):
                yield Reading(None, "stream:volatilisation", name, rate, "rate", species, judged=False)
            yield from stream.fitted.readings(self.names) if stream.fitted else ()
        yield from self.risk.allowable() if self.risk else ()

    def assess(
        self,
        groundwater: Groundwater,
        course: "Course | None" = None,
        stream_tracks: list[Track] | None = None,
        twins: Mapping[str, Array] | None = None,
    ) -> Assessment:
        """It advances the `course`. Twins bring their own `stream_tracks`, and concentrations by place."""
        times, stream, tracks = groundwater.times, self.stream, list(stream_tracks or ())
        loads = stream.loads(groundwater.fed, len(times)) if stream else np.zeros((len(times), len(self.names), 0))
        if stream is not None and stream_tracks is None:
            tracks += [*stream.observe(stream.places, loads, stream.own_gauges), *stream.tracks(loads, stream.survey)]
        known = dict(groundwater.concentrations)
        for building in self.buildings:
            tracks += building.tracks(building.sources(known, len(times)))
        for name in self.sampled:
            if own := [one.values for one in tracks if one.name == name and one.variable in self.names]:
                known[name] = np.transpose(own)
        if self.ecosystem is not None:
            living, residues = self.ecosystem.assess(times, known, course)
            tracks, known = tracks + living, known | residues
        concentrations = {name: (twins or {}).get(name, known[name]) for name in self.sampled}
        tracks += self.risk.tracks(concentrations) if self.risk else ()
        return Assessment(times, tracks, concentrations, loads, groundwater.water + (stream.water if stream else 0.0))
