"""Vapour intrusion into the buildings that follow Johnson and Ettinger's model: their set-up and their indoor air."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.receptors.solutes import Solutes, Track
from rtsim.case.schema import buildings as schema
from rtsim.case.schema.chemistry import Species, Transport
from rtsim.case.species.air import in_air
from rtsim.case.species.compounds import complete
from rtsim.case.values import Amount
from rtsim.io.faults import Fault, suggestion
from rtsim.physics.partitioning import gas_concentration
from rtsim.screening.vapour import Column, House, Oxygen, Soil, Vapours, below


class Ground(NamedTuple):
    """The source of a "vapour intrusion" case, and the soil for each building that does not give its own."""

    table: Any  # the `[screening]` table, which has the `PATH_KEYS`
    source: Array  # mol/m³ by species, in the groundwater if `is_water`, and else in the soil gas
    is_water: bool


@dataclass(frozen=True, eq=False)
class Intrusion:
    """One building in Johnson and Ettinger's model, with the soil column and the source below it."""

    name: str  # in the results, such as "building:house"
    given: schema.Building  # with any missing `PATH_KEYS` filled in from `[screening]`
    names: list[str]  # of all species
    volatile: Indices  # the species with a Henry's constant above zero
    column: Column
    origin: str | None  # the observation whose water is the source
    source: Array  # without an `origin`: the source's concentration in the soil gas [mol/m³], by species
    is_water: bool  # whether the source is groundwater, and not soil gas

    def sources(self, concentrations: Mapping[str, Array], count: int) -> Array:
        """Return the source's concentrations in the soil gas [mol/m³] at `count` times, by time and volatile species.

        `concentrations` are those in the groundwater, by observation, time and species.
        """
        if self.origin is None:
            return np.tile(self.source[self.volatile], (count, 1))
        return concentrations[self.origin][:, self.volatile] * self.column.vapours.henry

    def for_all(self, values: Array) -> Array:
        """Expand the last axis of `values` from the volatile species to all species, with zeros for the others."""
        whole = np.zeros((*values.shape[:-1], len(self.names)))
        whole[..., self.volatile] = values
        return whole

    def tracks(self, sources: Array) -> Iterator[Track]:
        """Yield the building's results for the gas concentrations `sources`, which are by time and volatile species.

        They are the indoor air, the attenuation factor, the gas below the slab and at the source, and the depth of any
        aerobic zone.
        """
        column = self.column
        depths, which = np.unique([column.aerobic_depth(one) for one in sources], return_inverse=True)
        under_slab = np.array([column.profile(depth).concentrations[0] for depth in depths])[which]
        factors = under_slab * column.dilution
        for species, values in enumerate(self.for_all(sources * factors).T):
            yield Track(self.name, self.names[species], "air", values, species)
        for place, species in enumerate(self.volatile.tolist()):
            name, source = self.names[species], sources[:, place]
            yield Track(self.name, f"{name}:attenuation", "number", factors[:, place], judged=False)
            yield Track(self.name, f"{name}:gas", "air", source * under_slab[:, place], species, False)
            yield Track(self.name, f"{name}:source", "air", source, species, False)
        if column.oxygen is not None:
            yield Track(self.name, "aerobic_zone", "length", depths[which], judged=False)

    def droppable(self) -> dict[str, str]:
        """Return the assumptions that a comparison can drop, each with the input that it still lacks, or ""."""
        soils = self.given.soils or []
        curves = "a texture or van_genuchten in each of the soils" * any(
            not (one.texture or one.van_genuchten) for one in soils
        )
        flow = "a texture or a permeability in each of the soils" * any(
            not (one.texture or one.permeability) for one in soils
        )
        entry = flow or f"buildings.{self.name.partition(':')[2]}.under_pressure" * (self.given.under_pressure is None)
        return {"column": "", "entry": entry} | ({"moisture": curves} if self.is_water else {})


def build_intrusion(
    name: str, given: schema.Building, solutes: Solutes, exposed: list[str], ground: Ground | None
) -> Intrusion:
    """Build the model of one building, over the `ground` of a "vapour intrusion" case or else over an observation.

    `exposed` names the observations that give concentrations in the groundwater.
    """
    key = f"buildings.{name}"
    if ground is not None and given.origin is not None:
        raise Fault(f"{key}.from", "has no effect, since screening.source is the source; remove it")
    if ground is None and given.origin is None:
        raise Fault(f"{key}.from", "is missing; name the observation below it, or in a numerical case give it x and y")
    if given.origin is not None and given.origin not in exposed:
        raise Fault(
            f"{key}.from",
            f'"{given.origin}" is not an observation with concentrations; {suggestion(given.origin, exposed)}',
        )
    keys = {one: f"{key if ground is None or given.given(one) else 'screening'}.{one}" for one in schema.PATH_KEYS}
    if ground is not None:
        given = given.model_copy(update={one: getattr(given, one) or getattr(ground.table, one) for one in keys})
    if given.under_pressure is not None:
        if len(given.under_pressure.values) != 1:
            raise Fault(f"{key}.under_pressure", "must be one value, since Johnson and Ettinger's model is steady")
        schema.check_pressure("under_pressure", given.under_pressure.values[0], f"{key}.under_pressure")
    is_water = ground is None or ground.is_water
    volatile, vapours = _vapours(solutes, key)
    house = House(**{one: getattr(given, one) for one in House.__dataclass_fields__})
    oxygen = _oxygen(given.biodegradation, solutes, volatile, keys["biodegradation"]) if given.biodegradation else None
    column = Column(house, _soils(given, is_water, solutes, keys, key), vapours, oxygen)
    source = ground.source if ground else np.zeros(0)
    if ground and ground.is_water:
        source = source * np.bincount(volatile, vapours.henry, len(source))
    return Intrusion(f"building:{name}", given, solutes.names, volatile, column, given.origin, source, is_water)


def _soils(given: schema.Building, is_water: bool, solutes: Solutes, keys: dict[str, str], key: str) -> list[Soil]:
    """Return the soil layers from the underside of the slab down to the source, with any capillary zone as the last.

    `keys` maps each of `PATH_KEYS` to the key path that gave its value, and `key` is the building's. Both are for
    messages.
    """
    if not given.soils:
        like = '[{ thickness = "3 m", porosity = 0.375, water_content = 0.054 }]'
        raise Fault(keys["soils"], f"is missing; list them from the surface down to the source, like {like}")
    soils, zone = [Soil(one.thickness, one.porosity, one.water_content) for one in given.soils], given.capillary_zone
    wet: list[Soil] = []
    if zone is not None:
        last = soils[-1]
        if not is_water:
            raise Fault(keys["capillary_zone"], "has no place above a source in the soil gas; remove it")
        if zone.thickness > last.thickness:
            raise Fault(
                f"{keys['capillary_zone']}.thickness", "is more than that of the last soil, of which it is part"
            )
        if zone.water_content > last.porosity:
            raise Fault(
                f"{keys['capillary_zone']}.water_content",
                f"must be {last.porosity:g} at most, the last soil's porosity",
            )
        soils[-1], wet = (
            last._replace(thickness=last.thickness - zone.thickness),
            [Soil(zone.thickness, last.porosity, zone.water_content)],
        )
    elif is_water:
        text = f"{keys['capillary_zone']} is not given, so vapour leaves the water table with no wet soil above it."
        solutes.warnings.extend([text] * (text not in solutes.warnings))
    if not (dry := below([one for one in soils if one.thickness > 0], given.foundation_depth)):
        what = "capillary zone" if wet else "source"
        raise Fault(
            f"{key}.foundation_depth", f"reaches the {what}, where the model does not hold; check the soils' thickness"
        )
    return dry + wet


def _vapours(solutes: Solutes, key: str) -> tuple[Indices, Vapours]:
    """Return the indices of the volatile species, and their Henry's constants and diffusion coefficients."""
    rows = {}
    for place, name in enumerate(solutes.names):
        if (henry := solutes.value(name, "henry")) is None:
            raise Fault(f"species.{name}.henry", f"is missing; {key} needs it, like 0.4, or 0 if it is not volatile")
        if henry > 0:
            rows[place] = henry, solutes.value(name, "air_diffusion"), solutes.value(name, "water_diffusion")
            if rows[place][1] is None:
                raise Fault(
                    f"species.{name}.air_diffusion", f'is missing; {key} needs it, like "7e-6 m^2/s", or a formula'
                )
    if not rows:
        raise Fault(key, "needs a volatile species; give one a henry above zero")
    vapours = Vapours(*np.array(list(rows.values())).T)
    for place in np.array(list(rows))[(vapours.air_diffusion == 0) | (vapours.water_diffusion == 0)]:
        raise Fault(f"species.{solutes.names[place]}", f"needs diffusion in air and in water above zero, for {key}")
    return np.array(list(rows)), vapours


def in_gas(amount: Amount, molar_mass: float, temperature: float) -> float:
    """Convert a concentration or a partial pressure in a gas to mol/m³."""
    return gas_concentration(amount.value, temperature) if amount.unit == "Pa" else amount.molar(molar_mass)


def _oxygen(given: schema.Biodegradation, solutes: Solutes, volatile: Indices, key: str) -> Oxygen:
    """Return the parameters of oxygen-limited biodegradation.

    A species' oxygen demand is that of its full oxidation.
    """
    rates, demands = solutes.each(given.rates, f"{key}.rates"), np.zeros(len(solutes.names))
    for name in given.rates:
        if (formula := solutes.species[name].formula) is None or not set(formula.atoms) <= {"C", "H", "O"}:
            advice = 'give it a formula of C, H and O alone, like "C6H6", or remove it'
            raise Fault(f"{key}.rates.{name}", f"needs the oxygen that {name} uses; {advice}")
        carbon, hydrogen, oxygen = (formula.atoms.get(element, 0.0) for element in "CHO")
        demands[solutes.names.index(name)] = carbon + hydrogen / 4 - oxygen / 2
    temperature, settings = solutes.temperature, Transport().model_copy(update={"temperature": solutes.temperature})
    gas = complete("O2", Species(), settings, None)[0]
    outdoors, least = in_air("O2", gas, temperature), in_gas(given.threshold, gas.molar_mass, temperature)
    measured = None if given.oxygen is None else in_gas(given.oxygen, gas.molar_mass, temperature) - least
    if measured is not None and measured + least > 1.05 * outdoors:
        raise Fault(f"{key}.oxygen", 'is more than the air has; give it like "0.1 atm"')
    respiration = given.respiration.molar(gas.molar_mass) if given.respiration else 0.0
    properties = Vapours(*np.array([[gas.henry], [gas.air_diffusion], [gas.water_diffusion]]))
    return Oxygen(properties, rates[volatile], demands[volatile], outdoors - least, measured, respiration)
