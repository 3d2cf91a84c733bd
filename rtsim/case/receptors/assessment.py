"""All the receptors of a case together, and their assessment from the results of its groundwater model."""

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

RECEPTOR_ROWS = ("stream:", "seepage:", "allowable:")  # prefixes of the names of the receptors' own readings
BUILDING = "building:"


class Groundwater(NamedTuple):
    """The results of a groundwater model that the receptors take as input, at some times (None if steady)."""

    times: Sequence[float | None]
    concentrations: Mapping[str, Array]  # mol/m³, by observation, time and species
    # What feeds the stream's seepages, by origin, time, species and part. A boundary has a load for each of its links,
    # and a screening model's plane or point has one mass discharge or concentration.
    fed: Mapping[str, Array]
    water: float = 0.0  # m³/s: the most water that the model discharges to the stream


def readings_of(tracks: Sequence[Track], times: Sequence[float | None], chosen: Iterable[int]) -> Iterator[Reading]:
    """Yield the readings of the `tracks` at the `chosen` indices of `times`. A NaN is skipped unless it is judged."""
    for at in chosen:
        for name, variable, kind, values, species, judged in tracks:
            if judged or not math.isnan(values[at]):
                yield Reading(times[at], name, variable, float(values[at]), kind, species, judged)


@dataclass(frozen=True, eq=False)
class Assessment:
    """The results of all receptors at some times."""

    times: Sequence[float | None]
    tracks: list[Track]
    concentrations: dict[str, Array]  # at each place that the receptors sample, by time and species
    loads: Array  # mol/s into the stream, by time, species and seepage
    water: float  # m³/s that seep into the stream

    def readings(self, chosen: Iterable[int] | None = None) -> Iterator[Reading]:
        """Yield the readings at the `chosen` indices of `times`, or else at all times."""
        return readings_of(self.tracks, self.times, range(len(self.times)) if chosen is None else chosen)


@dataclass(frozen=True, eq=False)
class Receptors:
    """The stream, the buildings, the ecosystem and the risk assessment of a case. Any of them may be absent."""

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
        """Build the receptors of a case, of which the `stream` has been built already.

        `observed` says for each of the model's observations whether it gives concentrations in water. `ground` is the
        source and the soil of a "vapour intrusion" case.
        """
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
        """The names of the places whose concentrations the receptors take, from the model or from each other."""
        names = [one.origin for one in self.buildings if one.origin] + (self.ecosystem.needed if self.ecosystem else [])
        return list(dict.fromkeys([*names, *(self.risk.places if self.risk else ())]))

    @property
    def needed(self) -> set[str]:
        """The names of all that the receptors may take from the model: sampled places, and origins of seepage."""
        origins = [inlet.origin for inlet in self.stream.inlets if inlet.origin] if self.stream else []
        return {*origins, *self.sampled}

    def course(self) -> "Course | None":
        """Start a run of the dynamic ecosystem, the only receptor with a state. Return None if the case has none."""
        return self.ecosystem.course() if self.ecosystem else None

    def droppable(self) -> dict[str, str]:
        """Return the assumptions that a comparison can drop, each with the input that it still lacks, or "".

        An assumption of the buildings is dropped from all of them at once.
        """
        result = self.ecosystem.droppable() if self.ecosystem else {}
        for drop, lacking in (pair for one in self.buildings for pair in one.droppable().items()):
            result[drop] = result.get(drop) or lacking
        return result

    def constants(self) -> Iterator[Reading]:
        """Yield the readings that do not depend on time.

        These are the stream's mixing length, its volatilisation rates and fitted seepage, and the allowable
        concentrations.
        """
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
        """Compute the results of the stream, the buildings, the ecosystem and the risk, in that order.

        The ecosystem's run, `course`, is advanced to the last time. A comparison passes the results of its numerical
        twins: `stream_tracks` replace the stream's own results, and `twins` replace the concentrations, by place, from
        which the risk is computed.
        """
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
