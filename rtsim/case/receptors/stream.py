"""A stream with its seepages, and its results for any loads."""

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

ACTIVE = 0.01  # a piece with less than this share of its plume's highest load per length has no mixing zone


class Inlet(NamedTuple):
    """One plume that enters the stream. It is divided into pieces, each of which is one of the stream's seepages."""

    pieces: slice  # of the stream's `seepages`
    origin: str | None = None  # the boundary or the observation that feeds it; None if its loads are fixed
    shares: Any = None  # with an origin: the matrix from the values there to the load of each piece


class UnitResponses(NamedTuple):
    """The concentration that a unit load from each seepage adds, at the points where maxima are sought."""

    x: Array  # m along the stream
    responses: Array  # by species, seepage, x and lane (a value of y)


@dataclass(frozen=True, eq=False)
class Stream:
    """A stream and the seepages that enter it. Its concentrations are steady, and linear in the loads.

    Loads [mol/s] are by time, species and seepage, unless a method says otherwise.
    """

    names: list[str]
    channel: Channel
    rates: Array  # 1/s: volatilisation, by species
    background: Array  # mol/m³, by species
    standard: Array  # mol/m³: the limit for each species; NaN where there is none
    seepages: list[Seepage]
    fixed: Array  # the loads that the case gives, by species and seepage
    inlets: list[Inlet]
    water: float  # m³/s that seep in, as far as the case gives them
    end: float  # m: the x up to which the stream is assessed
    upstream_only: bool  # whether a point gets nothing from seepage downstream of it
    places: list[Place]
    fitted: Fitted | None
    vertical_mixing: float  # m²/s; NaN without a slope

    @property
    def has_maximum(self) -> bool:
        """Whether the highest concentration is finite. It is not at a point source in a stream that mixes gradually."""
        return self.channel.mixed or all(one.length or one.far > one.near for one in self.seepages)

    @property
    def length(self) -> float:
        """The distance [m] from the start of the first seepage to the end of the last one's mixing zone."""
        ends = np.array([one[:2] for one in self.seepages])
        return float(np.ptp(ends)) + ZONE_WIDTHS * self.channel.width

    @property
    def fed(self) -> bool:
        """Whether a groundwater model supplies any of the loads.

        Otherwise the case gives them all, and there is nothing in them for a numerical twin to check.
        """
        return any(inlet.origin for inlet in self.inlets)

    @property
    def exposed(self) -> list[str]:
        """The names of the places in the stream whose concentrations other receptors can take."""
        own = ["stream:maximum"] * self.has_maximum + ["stream:mixing_zone", "stream:mixed"]
        return own + [place.name for place in self.places if place.kind == "point"]

    def loads(self, fed: Mapping[str, Array], count: int = 1) -> Array:
        """Return the loads at `count` times.

        `fed` is as in `Groundwater`: by origin, time, species and part of the origin.
        """
        loads = np.repeat(self.fixed[None], count, axis=0)
        for pieces, origin, shares in self.inlets:
            if origin is not None:
                values = fed[origin]
                loads[..., pieces] = (shares @ values.reshape(-1, values.shape[-1]).T).T.reshape(*loads.shape[:2], -1)
        return loads

    def responses(self, x: Array, y: Array) -> Iterator[Array]:
        """Yield, for each seepage, the concentration that a unit load adds, by species, x and y."""
        return responses(self.channel, self.seepages, self.rates, x, y, self.upstream_only)

    def field(self, loads: Array, x: Array, y: Array) -> Array:
        """Return the concentrations by species, x and y, for `loads` by species and seepage at one time."""
        parts = (load[:, None, None] * one for load, one in zip(loads.T, self.responses(x, y), strict=True))
        return sum(parts, self.background[:, None, None])

    @cached_property
    def survey(self) -> UnitResponses:
        x = stations(self.channel, self.seepages, self.end)
        return UnitResponses(x, np.stack(list(self.responses(x, lanes(self.channel, self.seepages))), axis=1))

    def gauges(self, places: Sequence[Place]) -> Array:
        """Return the response to a unit load, by species, seepage and place.

        The response is a concentration at a point, and a mass discharge at a plane.
        """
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
        """The `gauges` of the stream's own observations."""
        return self.gauges(self.places)

    def _crest(self, survey: UnitResponses, loads: Array, species: int) -> Array:
        """Return the highest concentration above the background in each cross-section, by time and x."""
        return reduce(np.maximum, (loads[:, species] @ lane for lane in survey.responses[species].transpose(2, 0, 1)))

    def observe(
        self, places: Sequence[Place], loads: Array, gauges: Array, survey: UnitResponses | None = None
    ) -> Iterator[Track]:
        """Yield the concentration at each point, the mass discharge through each plane, and the length of each plume.

        `gauges` are those of the `places`. A numerical twin passes its own `survey`.
        """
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
        """Return a mask of the seepages that are strong enough to have a mixing zone.

        The mask, like the `loads` of one species from which it follows, is by time and seepage.
        """
        strengths, active = loads / [one.length or 1.0 for one in self.seepages], loads > 0
        for pieces, *_ in self.inlets:
            active[:, pieces] &= strengths[:, pieces] >= ACTIVE * strengths[:, pieces].max(axis=1, keepdims=True)
        return active

    def tracks(self, loads: Array, survey: UnitResponses, weights: Array | None = None) -> Iterator[Track]:
        """Yield the results that every stream has.

        They are the total load, the highest and the fully mixed concentration, the highest outside the mixing zones,
        and the reach that exceeds any standard. A numerical twin passes a `survey` of the loads that it was run with,
        and `weights` that scale those to the `loads`.
        """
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
