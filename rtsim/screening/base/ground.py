"""The aquifer of a screening case, with each species' sorption, decay and decay chain."""

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.io.faults import Fault, suggestion
from rtsim.screening.base.chains import chain
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.media import Aquifer, xu_eckstein

DIRECTIONS = ("longitudinal", "horizontal", "vertical")


@dataclass(frozen=True, eq=False)
class Chains:
    """The first-order decay chains of a case. Each species has at most one daughter."""

    daughters: list[int | None]
    yields: list[float]  # moles of daughter per mole of each species that decays

    @classmethod
    def read(cls, keys: Keys) -> "Chains":
        """Read the chains from the case, and check that every daughter exists and that no chain is a cycle."""
        daughters: list[int | None] = []
        for name, solute in keys.document.species.items():
            keys.use(f"species.{name}.daughter")
            if solute.daughter is not None and solute.daughter not in keys.names:
                advice = suggestion(solute.daughter, keys.names)
                raise Fault(f"species.{name}.daughter", f'"{solute.daughter}" is not listed under [species]; {advice}')
            daughters.append(None if solute.daughter is None else keys.names.index(solute.daughter))
        chains = cls(daughters, [solute.moles for solute in keys.document.species.values()])
        for first, name in enumerate(keys.names):
            if len(chains.line(first)) > len(daughters):
                raise Fault(f"species.{name}.daughter", "leads round in a circle; a chain has to end")
        return chains

    def line(self, first: int) -> list[int]:
        """Return the indices of a species and of all its descendants, in the order of the chain."""
        line = [first]
        while (daughter := self.daughters[line[-1]]) is not None and len(line) <= len(self.daughters):
            line.append(daughter)
        return line

    def links(self) -> list[tuple[int, int]]:
        """Return the index of the parent and of the daughter in each decay step."""
        return [(parent, daughter) for parent, daughter in enumerate(self.daughters) if daughter is not None]

    def solve(
        self, solution: Callable[[Any, float], Array], sources: list[Hashable], amounts: Array, rates: Array
    ) -> Array:
        """Return the solution for every species, along the first axis, by superposing the chain from each source.

        `solution(source, rate)` is the single-species solution for a unit amount. `sources`, `amounts` and `rates` give
        each species' source, the strength of that source, and the decay rate. Equal sources share their evaluations.
        """
        solve, total = cache(solution), None
        for first in np.flatnonzero(amounts).tolist() or [0]:
            line = self.line(first)
            start = [amounts[first], *[0.0] * (len(line) - 1)]
            yields = [self.yields[one] for one in line[:-1]]
            members = chain(lambda rate: solve(sources[first], rate), start, rates[line].tolist(), yields)  # noqa: B023
            total = np.zeros((len(amounts), *members.shape[1:])) if total is None else total
            total[line] += members
        assert total is not None
        return total

    def solve_together(
        self, solution: Callable[[Any, Array], Array], sources: list[Hashable], amounts: Array, rates: Array
    ) -> Array:
        """Return the result of `solve`, for a `solution` that takes all the rates of one source as an array.

        `solution` returns those rates along its first axis. A first pass of `solve` collects the rates that are needed.
        """
        needed: dict[Hashable, list[float]] = {}

        def note(source: Hashable, rate: float) -> Array:
            needed.setdefault(source, []).append(rate)
            return np.zeros(())

        self.solve(note, sources, amounts, rates)
        found = {source: dict(zip(own, solution(source, np.array(own)), strict=True)) for source, own in needed.items()}
        return self.solve(lambda source, rate: found[source][rate], sources, amounts, rates)

    def most(self, amounts: Array, rates: Array) -> Array:
        """Return an upper bound for each species: its own amount, plus the yield of all its ancestors that decay."""
        most = np.zeros(len(amounts))
        for first, amount in enumerate(amounts):
            for member in self.line(first):
                most[member] += amount
                amount = amount * self.yields[member] * (rates[member] > 0)
        return most


@dataclass(frozen=True, eq=False)
class Ground:
    """An aquifer, with the decay rate, retardation factor and decay chain of each species."""

    aquifer: Aquifer  # with neither sorption nor decay
    decay: Array  # the first-order rate k of each species [1/s]
    retardation: Array
    decay_sorbed: bool
    chains: Chains

    @property
    def rates(self) -> Array:
        """Each species' decay rate relative to its dissolved mass: k, or k·R if sorbed mass decays too."""
        return self.decay * (self.retardation if self.decay_sorbed else 1.0)

    def derived(self, names: list[str]) -> Iterator[tuple[str, float, str]]:
        """Yield the label, value and kind of the velocity, longitudinal dispersivity and retardation factors."""
        if self.aquifer.velocity:
            yield "Pore velocity", self.aquifer.velocity, "speed"
        if self.aquifer.longitudinal:
            yield "Longitudinal dispersivity", self.aquifer.longitudinal, "length"
        for name, factor in zip(names, self.retardation, strict=True):
            if factor > 1:
                yield f"Retardation of {name}", factor, "number"

    def acting(self, rate: Values, retardation: float = 1.0) -> Aquifer:
        """Return the aquifer with one species' retardation and decay. `rate` is as in `rates`."""
        return replace(self.aquifer, decay=rate, retardation=retardation)


def read_aquifer(keys: Keys, spreads: tuple[str, ...], diffusion: bool = True) -> Aquifer:
    """Read the aquifer's velocity, porosity, dispersivities and, if `diffusion`, its pore diffusion coefficient.

    `spreads` names the directions whose dispersivities the model needs.
    """
    porosity = keys.need("aquifer.porosity")
    if keys.peek("aquifer.conductivity") is None and keys.peek("aquifer.gradient") is None:
        velocity = keys.need("aquifer.velocity", "conductivity and gradient")
    else:
        velocity = keys.need("aquifer.conductivity") * keys.need("aquifer.gradient") / porosity
    given: dict[str, Any] = {}
    for direction in spreads:
        if direction == "longitudinal" and (path := keys.get("aquifer.dispersivity.path")):
            given[direction] = float(xu_eckstein(path))
        else:
            given[direction] = keys.need(f"aquifer.dispersivity.{direction}")
    if diffusion and spreads and (free := keys.get("aquifer.water_diffusion")):
        given["diffusion"] = free * keys.get("aquifer.tortuosity", porosity)
    return Aquifer(velocity, porosity=porosity, **given)


def need_spreading(keys: Keys, aquifer: Aquifer, directions: tuple[str, ...]) -> None:
    """Raise a Fault if the dispersion coefficient is practically zero in one of the `directions`."""
    for direction, coefficient in zip(DIRECTIONS, aquifer.dispersion, strict=True):
        if direction in directions and coefficient < 1e-7 * aquifer.velocity:
            message = f'must be above zero in the model "{keys.model}"; give it, like "0.01 m"'
            raise Fault(f"screening.aquifer.dispersivity.{direction}", message)


def read_retardation(keys: Keys, porosity: float) -> Array:
    """Return each species' retardation factor: as given, or else 1 + Kd·ρb/n."""
    factors = keys.factors("aquifer.retardation")
    for place in np.flatnonzero(np.isnan(factors)):
        partition = keys.kd(keys.names[place])
        factors[place] = 1 + partition * keys.need("aquifer.bulk_density") / porosity if partition else 1.0
    return factors


def read_ground(keys: Keys, aquifer: Aquifer, transient: bool = False) -> Ground:
    """Read the species' decay, sorption and chains. If `transient`, a chain's members must be equally retarded."""
    decay, chains = keys.rates("aquifer"), Chains.read(keys)
    retardation, sorbed = read_retardation(keys, aquifer.porosity), keys.get("aquifer.decay_sorbed")
    if (decay * (retardation - 1)).any() and not keys.peek("aquifer").given("decay_sorbed"):
        keys.warnings.append(
            "screening.aquifer.decay_sorbed is not given, so only dissolved mass decays. In BIOSCREEN sorbed mass "
            "decays too; say which you mean."
        )
    for parent, daughter in chains.links():
        if transient and decay[parent] and not math.isclose(retardation[parent], retardation[daughter]):
            names = f"{keys.names[parent]} and {keys.names[daughter]}"
            message = f"differs between {names}, and a chain in time needs one for all its members"
            raise Fault("screening.aquifer.retardation", f"{message}; give one number, or use a numerical case")
    return Ground(aquifer, decay, retardation, sorbed, chains)
