"""The ecosystem of a case: the water that it is exposed to, and its results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.case.receptors.solutes import Track
from rtsim.case.schema import ecosystem as schema
from rtsim.receptors.food_web import Kinetics, Web, exposure, steady_residues

if TYPE_CHECKING:  # importing this module compiles the dynamic model, which the steady web does not need
    from rtsim.receptors.course import Course, Dynamics, Samples, Year

PREFIX = "ecosystem:"
NO_CHANGE = 0.01  # per cent: a smaller change of the biomass is reported as zero


def percent_change(biomass: Array, control: Array) -> Array:
    """Return the change of the biomass in per cent of its `control`, which is the biomass without the chemical."""
    change = 100 * (biomass / control - 1)
    return np.where(np.abs(change) < NO_CHANGE, 0.0, change)


class Supply(NamedTuple):
    """The origins of the contaminant in the ecosystem's water and pore water. Arrays are by followed species."""

    water: Array  # mol/m³: the yearly mean from the case's own `water`, `load` and `inflow`, as those are at time zero
    pore_water: Array  # mol/m³, as the case gives it; NaN where the pore water equals the water
    stream: str | None  # the place in the stream that supplies the water
    background: Array  # the stream's background concentration, which the reach's flow does not dilute
    discharge: float  # the stream's flow [m³/s], which turns the excess over the background into a load
    dilution: float  # the yearly mean of 1/Q, for the reach's flow Q [m³/s]
    groundwater: str | None  # the observation that gives the pore water


@dataclass(frozen=True, eq=False)
class Ecosystem:
    """A steady or dynamic food web, for the "followed" species, which are those that have a Kow.

    Group 0 is the sediment. A residue is the concentration in an organism, in mol per kg of wet mass.
    """

    given: schema.Ecosystem
    names: list[str]  # of all species
    followed: Indices  # the species that have a Kow
    log_kow: Array
    koc: Array
    web: Web
    kinetics: Kinetics
    lethal: Array  # the lethal residue LR by followed species and group; infinite where there is none
    temperature: float  # K: the yearly mean
    supply: Supply
    dynamics: "Dynamics | None"  # None for the steady web

    @property
    def places(self) -> list[str]:
        """The observation name of each group, such as "ecosystem:sediment"."""
        return [PREFIX + name for name in self.web.names]

    @property
    def shown(self) -> range:
        """The indices of the groups that appear in the results. The sediment does only if the case gives one."""
        return range(self.given.sediment is None, len(self.web.names))

    @property
    def species(self) -> list[tuple[int, int, str]]:
        """For each followed species: its index among the followed ones, its index among all species, and its name."""
        return [(place, species, self.names[species]) for place, species in enumerate(self.followed.tolist())]

    @property
    def feels(self) -> Mask:
        """A mask of the groups that have toxicity values for any species."""
        return np.asarray(np.isfinite(self.lethal).any(axis=0))

    @property
    def needed(self) -> list[str]:
        """The names of the places, in the stream or the groundwater, whose concentrations the ecosystem takes."""
        return list(filter(None, [self.supply.stream, self.supply.groundwater]))

    def droppable(self) -> dict[str, str]:
        """Return the assumptions that a comparison can drop, each with the input that it still lacks, or ""."""
        lacking = 'ecosystem.community = "temperate stream", or a growth table in each group' * (not self.given.grows)
        return {"seasons": lacking} if self.dynamics is None else {}

    def course(self) -> "Course | None":
        """Start a new run of the dynamic model. Return None for the steady web."""
        if self.dynamics is None:
            return None
        from rtsim.receptors.course import Course

        return Course(self.dynamics)

    def added(self, concentrations: Mapping[str, Array], count: int) -> Array:
        """Return what the stream and the groundwater supply, with the shape (3, `count` times, followed species).

        The three parts are the stream's background concentration [mol/m³], its load above that background [mol/s], and
        the concentration in the pore water [mol/m³].
        """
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
        """Return the yearly mean concentrations in the water and in the pore water, from the result of `added`."""
        water = self.supply.water + added[0] + added[1] * self.supply.dilution
        return water, np.where(np.isnan(self.supply.pore_water), water, self.supply.pore_water + added[2])

    def steady(self, water: Array, pore_water: Array) -> tuple[Array, Array]:
        """Return the steady residues [mol/kg] by time, species and group, and the parts of them that come from food."""
        web, rates = self.web, self.kinetics
        living = web.feeding(self.temperature), web.growth(self.temperature)
        return steady_residues(rates, *living, exposure(web, rates, water, pore_water), rates.sediment * pore_water)

    def steady_samples(self, concentrations: Mapping[str, Array], count: int) -> "Samples":
        """Return all results of the steady web by name, as arrays whose first axis is the `count` times.

        "baf" and "bcf" are the bioaccumulation and bioconcentration factors [m³/kg].
        """
        water, pore_water = self.waters(self.added(concentrations, count))
        residues, from_food = self.steady(water, pore_water)
        per_water = 1 / np.where(water > 0, water, np.nan)[..., None]
        bcf = self.kinetics.partition * exposure(self.web, self.kinetics, water, pore_water) * per_water
        samples = {"water": water, "pore_water": pore_water, "residue": residues, "from_food": from_food}
        return samples | {"baf": residues * per_water, "bcf": bcf, "toxic_units": (residues / self.lethal).sum(axis=1)}

    def by_place(self, residues: Array) -> dict[str, Array]:
        """Split residues by time, followed species and group into an array for each group in the results.

        Each array is by time and by all species, with zeros for those that are not followed.
        """
        whole = np.zeros((len(residues), len(self.names), residues.shape[2]))
        whole[:, self.followed] = residues
        return {self.places[group]: whole[..., group] for group in self.shown}

    def assess(
        self, times: Sequence[float | None], concentrations: Mapping[str, Array], course: "Course | None"
    ) -> tuple[list[Track], dict[str, Array]]:
        """Return the ecosystem's tracks, and the residues by group that count for a person who eats from it.

        The dynamic model advances its run, `course`, and gives yearly means as those residues. With no `course` it
        gives the results for clean water.
        """
        if (dynamics := self.dynamics) is None:
            samples = self.steady_samples(concentrations, len(times))
            return list(self._steady_tracks(samples)), self.by_place(samples["residue"])
        added = self.added(concentrations, len(times))
        if course is None:
            year = dynamics.clean_year(len(times))
        else:
            year = course.advance(np.array([dynamics.end] if times[0] is None else times), np.hstack(list(added)))
        if times[0] is None:  # a steady case reports yearly means, since no single day represents it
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
        """Return whether a result varies with the seasons, so that the output times may miss its extremes."""
        return self.dynamics is not None and name in self.places and variable in (*self.names, "biomass")
