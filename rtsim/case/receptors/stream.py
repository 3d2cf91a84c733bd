"""A stream with its seepages, and what is read from it for any loads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.case.receptors.fitted import Fitted
from rtsim.case.receptors.solutes import Track
from rtsim.receptors.channel import ZONE_WIDTHS, Channel
from rtsim.receptors.dilution import Seepage, passing, responses
from rtsim.receptors.survey import lanes, reach_over, stations
from rtsim.screening.base.model import Place

ACTIVE = 0.01  # of the strongest part of its plume: a weaker part has no mixing zone


class Inlet(NamedTuple):
    """One plume, as some of the stream's seepages."""

    pieces: slice
    origin: str | None = None  # what feeds it, unless its loads are fixed
    shares: Any = None  # a matrix from the values there to the load of each piece


class Survey(NamedTuple):
    """What a unit of each load adds: by species, load, x and lane."""

    x: Array
    responses: Array


@dataclass(frozen=True, eq=False)
class Stream:
    """Loads are by time, species and seepage."""

    names: list[str]
    channel: Channel
    rates: Array  # of volatilisation
    background: Array
    standard: Array  # NaN where there is none
    seepages: list[Seepage]
    fixed: Array  # the loads that the case gives, by species and seepage
    inlets: list[Inlet]
    water: float  # that seeps in, as far as the case says
    end: float
    upstream_only: bool
    places: list[Place]
    fitted: Fitted | None
    vertical_mixing: float  # NaN without a slope

    @property
    def has_maximum(self) -> bool:
        """At a point, a gradually mixing stream has an infinite concentration."""
        return self.channel.mixed or all(one.length or one.far > one.near for one in self.seepages)

    @property
    def length(self) -> float:
        """From the first seepage to the end of the last one's mixing zone."""
        ends = np.array([one[:2] for one in self.seepages])
        return float(np.ptp(ends)) + ZONE_WIDTHS * self.channel.width

    @property
    def fed(self) -> bool:
        """By a model of the groundwater. Otherwise its loads are given, and a twin has nothing to say of them."""
        return any(inlet.origin for inlet in self.inlets)

    @property
    def exposed(self) -> list[str]:
        """The names under which it gives concentrations."""
        own = ["stream:maximum"] * self.has_maximum + ["stream:mixing_zone", "stream:mixed"]
        return own + [place.name for place in self.places if place.kind == "point"]

    def loads(self, fed: Mapping[str, Array], count: int = 1) -> Array:
        """`fed` has the values of each origin, by time, species and its part."""
        loads = np.repeat(self.fixed[None], count, axis=0)
        for pieces, origin, shares in self.inlets:
            if origin is not None:
                values = fed[origin]
                loads[..., pieces] = (shares @ values.reshape(-1, values.shape[-1]).T).T.reshape(*loads.shape[:2], -1)
        return loads

    def responses(self, x: Array, y: Array) -> Iterator[Array]:
        return responses(self.channel, self.seepages, self.rates, x, y, self.upstream_only)

    def field(self, loads: Array, x: Array, y: Array) -> Array:
        """By species, x and y, for the loads of one time."""
        parts = (load[:, None, None] * one for load, one in zip(loads.T, self.responses(x, y), strict=True))
        return sum(parts, self.background[:, None, None])

    @cached_property
    def survey(self) -> Survey:
        x = stations(self.channel, self.seepages, self.end)
        return Survey(x, np.stack(list(self.responses(x, lanes(self.channel, self.seepages))), axis=1))

    def gauges(self, places: Sequence[Place]) -> Array:
        """What a unit load adds at points and planes: by species, seepage and place."""
        result = np.zeros((len(self.names), len(self.seepages), len(places)))
        for y in {place.y for place in places if place.kind == "point"}:
            chosen = [at for at, place in enumerate(places) if place.kind == "point" and place.y == y]
            found = self.responses(np.array([places[at].x for at in chosen]), np.array([y]))
            result[..., chosen] = np.stack(list(found), axis=1)[..., 0]
        if chosen := [at for at, place in enumerate(places) if place.kind == "plane"]:
            x = np.array([places[at].x for at in chosen])
            result[..., chosen] = [
                [passing(self.channel, one, rate, x) for one in self.seepages] for rate in self.rates
            ]
        return result

    @cached_property
    def own_gauges(self) -> Array:
        return self.gauges(self.places)

    def _crest(self, survey: Survey, loads: Array, species: int) -> Array:
        """The highest that the plume adds in each section, by time and x."""
        return reduce(np.maximum, (loads[:, species] @ lane for lane in survey.responses[species].transpose(2, 0, 1)))

    def observe(
        self, places: Sequence[Place], loads: Array, gauges: Array, survey: Survey | None = None
    ) -> Iterator[Track]:
        for at, place in enumerate(places):
            if place.kind == "plume":
                survey, level = survey or self.survey, place.threshold - self.background[place.species]
                last = reach_over(survey.x, self._crest(survey, loads, place.species), level).last
                yield Track(place.name, "length", "length", np.fmax(last - place.x, 0.0))
                continue
            kind, size = ("concentration", 1.0) if place.kind == "point" else ("discharge", self.channel.discharge)
            for species, name in enumerate(self.names):
                values = loads[:, species] @ gauges[species, :, at] + size * self.background[species]
                yield Track(place.name, name, kind, values, species)

    def _active(self, loads: Array) -> Mask:
        """By time and seepage."""
        strengths, active = loads / [one.length or 1.0 for one in self.seepages], loads > 0
        for pieces, *_ in self.inlets:
            active[:, pieces] &= strengths[:, pieces] >= ACTIVE * strengths[:, pieces].max(axis=1, keepdims=True)
        return active

    def tracks(self, loads: Array, survey: Survey, weights: Array | None = None) -> Iterator[Track]:
        """The rows that every stream has. A twin has a `survey` of its own loads, which count by their `weights`."""
        channel, x, (starts, ends) = self.channel, survey.x, np.array([one[:2] for one in self.seepages]).T
        below = ZONE_WIDTHS * channel.width
        zones = (x >= starts[:, None] - 10 * channel.back_mixing) & (x < ends[:, None] + below * (1 - 1e-9))
        for species, name in enumerate(self.names):
            crest, base = self._crest(survey, loads if weights is None else weights, species), self.background[species]
            active, total = self._active(loads[:, species]), loads[:, species].sum(axis=1)
            last = np.fmax.reduce(np.where(active, ends, np.nan), axis=1)
            outside = crest.max(axis=1, where=active.astype(np.float32) @ zones == 0, initial=0.0)
            rows = [("load", "", "discharge", total)]
            if self.has_maximum:
                rows.append(("maximum", "", "concentration", base + crest.max(axis=1)))
                rows.append(("maximum", ":x", "length", np.where(total > 0, x[crest.argmax(axis=1)], np.nan)))
            rows.append(("mixed", "", "concentration", base + total / channel.discharge))
            rows.append(("mixed", ":x", "length", last + channel.mixing_length))
            rows += [
                ("mixing_zone", "", "concentration", base + outside),
                ("mixing_zone", ":x", "length", last + below),
            ]
            if not np.isnan(self.standard[species]):
                reach = reach_over(x, crest, self.standard[species] - base)
                rows += [("over_standard", f":{key}", "length", one) for key, one in reach._asdict().items()]
            for label, part, kind, values in rows:
                own = species if kind != "length" else None
                judged = part in ("", ":length") and (self.fed or label not in ("load", "mixed"))
                yield Track(f"stream:{label}", name + part, kind, values, own, judged)
