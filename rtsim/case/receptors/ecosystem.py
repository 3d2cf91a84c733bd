"""An ecosystem with the ways of its water, and what is read from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.case.receptors.solutes import Track
from rtsim.case.schema import ecosystem as schema
from rtsim.receptors.food_web import Kinetics, Web, exposure, steady_residues

if TYPE_CHECKING:  # these compile their equations, which the steady web can do without
    from rtsim.receptors.course import Course, Dynamics, Samples, Year

PREFIX = "ecosystem:"
NO_CHANGE = 0.01  # per cent: a smaller change of the biomass is given as none


def percent_change(biomass: Array, control: Array) -> Array:
    change = 100 * (biomass / control - 1)
    return np.where(np.abs(change) < NO_CHANGE, 0.0, change)


class Supply(NamedTuple):
    """Where the water comes from. Arrays are by followed species."""

    water: Array  # the yearly mean of what the case itself gives
    pore_water: Array  # NaN where it is the same as the water
    stream: str | None  # the place there
    background: Array  # the stream's, which no flow dilutes
    discharge: float  # the stream's, which turns the rest into a load
    dilution: float  # the yearly mean of 1/Q
    groundwater: str | None  # the observation that gives the pore water


@dataclass(frozen=True, eq=False)
class Ecosystem:
    given: schema.Ecosystem
    names: list[str]  # of all species
    followed: Indices  # those with a Kow
    log_kow: Array
    koc: Array
    web: Web
    kinetics: Kinetics
    lethal: Array  # LR by followed species and group; infinite where there is none
    temperature: float  # the yearly mean
    supply: Supply
    dynamics: "Dynamics | None"  # None for the steady web

    @property
    def places(self) -> list[str]:
        return [PREFIX + name for name in self.web.names]

    @property
    def shown(self) -> range:
        """The groups that have rows. A sediment has them if the case gives one."""
        return range(self.given.sediment is None, len(self.web.names))

    @property
    def species(self) -> list[tuple[int, int, str]]:
        """Each followed species' place among those and among all, and its name."""
        return [(place, species, self.names[species]) for place, species in enumerate(self.followed.tolist())]

    @property
    def feels(self) -> Mask:
        return np.asarray(np.isfinite(self.lethal).any(axis=0))

    @property
    def needed(self) -> list[str]:
        return list(filter(None, [self.supply.stream, self.supply.groundwater]))

    def droppable(self) -> dict[str, str]:
        """As for a screening model."""
        lacking = 'ecosystem.community = "temperate stream", or a growth table in each group' * (not self.given.grows)
        return {"seasons": lacking} if self.dynamics is None else {}

    def course(self) -> "Course | None":
        """A new run of the dynamic model."""
        if self.dynamics is None:
            return None
        from rtsim.receptors.course import Course

        return Course(self.dynamics)

    def added(self, concentrations: Mapping[str, Array], count: int) -> Array:
        """What the stream and the groundwater add to the water, the load and the pore water; by time and species."""
        supply, added = self.supply, np.zeros((3, count, len(self.followed)))
        if supply.stream is not None:
            added[0] = supply.background
            added[1] = (
                np.maximum(concentrations[supply.stream][:, self.followed] - supply.background, 0.0) * supply.discharge
            )
        if supply.groundwater is not None:
            added[2] = concentrations[supply.groundwater][:, self.followed]
        return added

    def waters(self, added: Array) -> tuple[Array, Array]:
        """Their yearly means."""
        water = self.supply.water + added[0] + added[1] * self.supply.dilution
        return water, np.where(np.isnan(self.supply.pore_water), water, self.supply.pore_water + added[2])

    def steady(self, water: Array, pore_water: Array) -> tuple[Array, Array]:
        """The residues by time, species and group; and their parts from food."""
        web, rates = self.web, self.kinetics
        living = web.feeding(self.temperature), web.growth(self.temperature)
        return steady_residues(rates, *living, exposure(web, rates, water, pore_water), rates.sediment * pore_water)

    def steady_samples(self, concentrations: Mapping[str, Array], count: int) -> "Samples":
        """All that the steady web gives, by time first."""
        water, pore_water = self.waters(self.added(concentrations, count))
        residues, from_food = self.steady(water, pore_water)
        per_water = 1 / np.where(water > 0, water, np.nan)[..., None]
        bcf = self.kinetics.partition * exposure(self.web, self.kinetics, water, pore_water) * per_water
        samples = {"water": water, "pore_water": pore_water, "residue": residues, "from_food": from_food}
        return samples | {"baf": residues * per_water, "bcf": bcf, "toxic_units": (residues / self.lethal).sum(axis=1)}

    def by_place(self, residues: Array) -> dict[str, Array]:
        """From residues by time, followed species and group, to those of all species."""
        whole = np.zeros((len(residues), len(self.names), residues.shape[2]))
        whole[:, self.followed] = residues
        return {self.places[group]: whole[..., group] for group in self.shown}

    def assess(
        self, times: Sequence[float | None], concentrations: Mapping[str, Array], course: "Course | None"
    ) -> tuple[list[Track], dict[str, Array]]:
        """Its tracks, and the residues that a person eats. With no `course`, the dynamic model stays clean."""
        if (dynamics := self.dynamics) is None:
            samples = self.steady_samples(concentrations, len(times))
            return list(self._steady_tracks(samples)), self.by_place(samples["residue"])
        added = self.added(concentrations, len(times))
        if course is None:
            year = dynamics.clean_year(len(times))
        else:
            year = course.advance(np.array([dynamics.end] if times[0] is None else times), np.hstack(list(added)))
        if times[0] is None:  # no one day stands for a steady case
            year = year._replace(now=year.mean)
        return list(self._dynamic_tracks(year)), self.by_place(year.mean["residue"])

    def _water_tracks(self, samples: "Samples") -> Iterator[Track]:
        for place, species, name in self.species:
            for part, key in (("", "water"), (":pore_water", "pore_water")):
                yield Track(f"{PREFIX}water", name + part, "concentration", samples[key][:, place], species, False)

    def _steady_tracks(self, samples: "Samples") -> Iterator[Track]:
        for group in self.shown:
            label = self.places[group]
            for place, species, name in self.species:
                yield Track(label, name, "residue", samples["residue"][:, place, group], species)
                for key in ("baf", "bcf") if group else ():
                    yield Track(label, f"{name}:{key}", "partition", samples[key][:, place, group], judged=False)
                if self.web.is_animal[group]:
                    yield Track(
                        label, f"{name}:from_food", "residue", samples["from_food"][:, place, group], species, False
                    )
            if self.feels[group]:
                yield Track(label, "toxic_units", "number", samples["toxic_units"][:, group], judged=False)
        yield from self._water_tracks(samples)

    def _dynamic_tracks(self, year: "Year") -> Iterator[Track]:
        now, mean, highest = year
        change = percent_change(mean["biomass"], mean["control"])
        for group in self.shown:
            label = self.places[group]
            for place, species, name in self.species:
                for part, own in (("", now), (":mean", mean), (":highest", highest)):
                    yield Track(
                        label, name + part, "residue", own["residue"][:, place, group], species, part == ":mean"
                    )
                yield Track(label, f"{name}:baf", "partition", mean["baf"][:, place, group], judged=False)
            if self.given.grows:
                for part, values in (
                    ("", now["biomass"]),
                    (":mean", mean["biomass"]),
                    (":control_mean", mean["control"]),
                ):
                    yield Track(label, f"biomass{part}", "biomass", values[:, group], judged=False)
                yield Track(label, "biomass:change", "percent", change[:, group])
            if self.feels[group]:
                yield Track(label, "toxic_units", "number", highest["toxic_units"][:, group], judged=False)
        if self.given.grows:
            yield Track(f"{PREFIX}community", "similarity", "number", mean["similarity"])
        yield from self._water_tracks(now)

    def is_seasonal(self, name: str, variable: str) -> bool:
        """Whether a row swings through the year between the times at which it is read."""
        return self.dynamics is not None and name in self.places and variable in (*self.names, "biomass")
