"""Building an `Ecosystem` from the `[ecosystem]` table of a case."""

import math
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.receptors.ecosystem import Ecosystem, Supply
from rtsim.case.receptors.solutes import Solutes
from rtsim.case.receptors.stream import Stream
from rtsim.case.schema import ecosystem as schema
from rtsim.case.values import Amount, Series
from rtsim.io.dates import seconds_since
from rtsim.io.faults import Fault, suggestion
from rtsim.io.units import YEAR
from rtsim.physics import estimates
from rtsim.receptors import food_web
from rtsim.receptors.food_web import Kinetics, Web
from rtsim.receptors.forcing import Forcing

if TYPE_CHECKING:
    from rtsim.receptors.course import Dynamics

DAYS = (np.arange(365) + 0.5) * YEAR / 365  # s: the middle of each day of the first year, for yearly means
JUMP = 1e-2  # s: the duration of the linear ramp that stands for a step in a series
KOW_RANGE = 8.0  # the highest log Kow for which US EPA's food-web model KABAM is meant


class Channel(NamedTuple):
    """The hydraulics of the reach: its flow Q [m³/s], the `area` of its bed [m²], and a depth of `depth`·Q^`power`."""

    flow: Forcing
    area: float
    depth: float
    power: float


def build_ecosystem(given: schema.Ecosystem, solutes: Solutes, stream: Stream | None, exposed: list[str]) -> Ecosystem:
    """Build the ecosystem for the species that have a log Kow. `exposed` names the observations of the groundwater."""
    kows = {name: kow for name in solutes.names if (kow := solutes.log_kow(name)) is not None}
    if not kows:
        raise Fault(f"species.{solutes.names[0]}.log_kow", "is missing; the ecosystem needs it, like 2.42")
    if others := [name for name in solutes.names if name not in kows]:
        solutes.warnings.append(f"The ecosystem leaves out {', '.join(others)}, with no log_kow.")
    if beyond := [name for name, kow in kows.items() if kow > KOW_RANGE]:
        solutes.warnings.append(
            f"The food web is not meant for a log_kow above {KOW_RANGE:g}, as that of {', '.join(beyond)}."
        )
    for name in kows.keys() & {"biomass", "toxic_units"}:
        raise Fault(f"species.{name}", "the ecosystem's results use this name for something else; choose another")
    return _Builder(given, solutes, stream, kows).ecosystem(exposed)


@dataclass(frozen=True, eq=False)
class _Builder:
    """The steps of building an `Ecosystem`. `kows` holds log Kow for each species that the ecosystem follows."""

    given: schema.Ecosystem
    solutes: Solutes
    stream: Stream | None
    kows: dict[str, float]

    @property
    def followed(self) -> Indices:
        """The indices of the followed species among all species."""
        return np.array([self.solutes.names.index(name) for name in self.kows])

    @property
    def end(self) -> float:
        """The duration [s] of the dynamic model's run."""
        return self.solutes.timeline.end or self.given.years * YEAR

    @property
    def log_kow(self) -> Array:
        return np.array(list(self.kows.values()))

    @property
    def koc(self) -> Array:
        """Koc [m³/kg] by followed species, estimated from Kow where a species has none."""
        known = ((self.solutes.value(name, "koc"), kow) for name, kow in self.kows.items())
        return np.array([estimates.organic_carbon_partition(kow) if own is None else own for own, kow in known])

    def checked(self, values: Mapping[str, Any], key: str) -> Mapping[str, Any]:
        """Check that a table by species names only followed species, and return it."""
        self.solutes.check(values, key)
        for name in (name for name in values if name not in self.kows):
            raise Fault(f"species.{name}.log_kow", f"is missing; {key}.{name} needs it, like 2.42")
        return values

    def each(self, values: Mapping[str, Any], key: str, default: float = 0.0) -> Array:
        """Convert a table by species to an array by followed species, with amounts in moles."""
        return self.solutes.each(self.checked(values, key), key, default)[self.followed]

    def forcing(self, given: Series, key: str, molar_mass: float = math.nan) -> Forcing:
        """Convert a yearly cosine, monthly values or a time series to a `Forcing`.

        Time zero is 1 January, unless the case has a start date. With a `molar_mass`, the values are converted to
        moles.
        """
        timeline = copy(self.solutes.timeline)
        timeline.end, start = max(self.end, YEAR), timeline.start
        offset = seconds_since(datetime(start.year, 1, 1), start) if start else 0.0
        if isinstance(given, schema.Seasonal) and given.peak_day is not None:
            low, high = float(given.lowest or 0.0), float(given.highest or 0.0)
            return Forcing(
                np.zeros(1), np.array([(low + high) / 2]), (high - low) / 2, given.peak_day * YEAR / 365 - offset
            )
        if isinstance(given, schema.Seasonal) and given.monthly:
            months = np.arange(-1, 12 * math.ceil(timeline.end / YEAR) + 14)
            return Forcing((months + 0.5) * YEAR / 12 - offset, np.array(given.monthly)[months % 12])
        to_si: Any = float if math.isnan(molar_mass) else partial(Amount.molar, molar_mass=molar_mass)
        schedule = timeline.schedule(given, key, to_si)
        times, values = np.array(schedule.times), np.array(schedule.values)
        if schedule.linear:
            return Forcing(times, values)
        return Forcing(np.column_stack([times - JUMP, times]).ravel()[1:], np.repeat(values, 2)[:-1])

    def by_species(self, given: Mapping[str, Series], key: str) -> list[Forcing]:
        """Return a forcing for each followed species, which is zero for a species that is not `given`."""
        result = {
            name: self.forcing(series, f"{key}.{name}", self.solutes.species[name].molar_mass)
            for name, series in self.checked(given, key).items()
        }
        for name in (name for name, one in result.items() if np.ptp(one.values) and self.given.model == "steady"):
            raise Fault(f"{key}.{name}", 'changes with time, which the steady web cannot follow; set model = "dynamic"')
        return [result.get(name, Forcing.constant(0.0)) for name in self.kows]

    def web(self) -> Web:
        """Build the food web, with the sediment as group 0 and each diet scaled to add up to 1."""
        groups, sediment = list(self.given.groups.values()), self.given.sediment
        names, diet = ["sediment", *self.given.groups], np.zeros((len(groups) + 1,) * 2)
        for eater, group in enumerate(groups, 1):
            for food, share in group.diet.items():
                diet[eater, 0 if food in schema.SEDIMENT else names.index(food)] += share / sum(group.diet.values())
        bed = (sediment.lipid, sediment.organic, 1.0, sediment.pore_water) if sediment else (0.0, 0.2, 1.0, 0.5)
        columns = np.array([bed, *((one.lipid, one.organic, one.weight or 1.0, one.pore_water) for one in groups)]).T
        kinds, (lipid, organic, weight, pore_share) = ["sediment", *(one.kind for one in groups)], columns
        return Web(
            names,
            kinds,
            lipid,
            organic,
            weight,
            pore_share,
            diet,
            self.given.oxygen,
            self.given.suspended_solids or 0.0,
        )

    def kinetics(self, web: Web) -> Kinetics:
        """Return the rate constants by species and group: those that the case gives, and else the estimates."""
        given = self.given
        carbon = (
            given.sediment.organic_carbon if given.sediment else 0.0,
            given.particulate_carbon,
            given.dissolved_carbon,
        )
        rates = food_web.kinetics(web, 10.0**self.log_kow, self.koc, *carbon)
        for place, (name, group) in enumerate(given.groups.items(), 1):
            key = f"ecosystem.groups.{name}"
            rates.biotransformation[:, place] = self.each(group.biotransformation, f"{key}.biotransformation")
            uptake, release = (
                self.each(getattr(group, one), f"{key}.{one}", math.nan) for one in ("uptake", "release")
            )
            rates.uptake[:, place] = np.where(np.isnan(uptake), rates.uptake[:, place], uptake)
            rates.release[:, place] = np.where(
                np.isnan(release), rates.uptake[:, place] / rates.partition[:, place], release
            )
        return rates._replace(partition=rates.uptake / rates.release)

    def toxicity(self, rates: Kinetics) -> tuple[Array, Array]:
        """Return the critical residues [mol/kg], and the duration of each toxicity test [s] by species and group.

        The residues have the shape (3, species, group). They are those that kill half, that halve growth, and that
        halve reproduction. Without a test they are infinite, and the duration is NaN.
        """
        levels, tests = np.full((3, *rates.uptake.shape), np.inf), np.full(rates.uptake.shape, np.nan)
        for place, (name, group) in enumerate(self.given.groups.items(), 1):
            for species, one in self.checked(group.toxicity, f"ecosystem.groups.{name}.toxicity").items():
                at, mass = (list(self.kows).index(species), place), self.solutes.species[species].molar_mass
                held = food_web.lethal_residue(
                    rates.uptake[at], rates.release[at] + rates.biotransformation[at], 1.0, one.test
                )
                lc50, ec50, breeding = (
                    own and held * own.molar(mass) for own in (one.lc50, one.ec50, one.reproduction)
                )
                lethal = one.lethal_residue.molar(mass) if one.lethal_residue else lc50 or 10 * (ec50 or 0.0)
                levels[:, *at], tests[at] = (lethal, ec50 or lethal / 10, breeding or lethal / 20), one.test
        return levels, tests

    def channel(self, needed: bool) -> Channel:
        """Return the hydraulics of the reach, taking what `ecosystem.reach` leaves out from the stream.

        If there is no stream and no reach is `needed`, as for a pond, the result is a placeholder with no area.
        """
        reach, stream = self.given.reach or schema.Reach(), self.stream
        own: dict[str, Any] = {key: getattr(reach, key) for key in ("flow", "length", "width", "depth")}
        own["flow"] = reach.flow and self.forcing(reach.flow, "ecosystem.reach.flow")
        if stream is not None:
            theirs = (
                Forcing.constant(stream.channel.discharge),
                stream.length,
                stream.channel.width,
                stream.channel.depth,
            )
            own = {key: value or other for (key, value), other in zip(own.items(), theirs, strict=True)}
        elif not needed:
            return Channel(Forcing.constant(1.0), 0.0, 0.0, 0.0)
        for key, like in (
            ("flow", '"13500 m^3/day"'),
            ("length", '"250 m"'),
            ("width", '"1.4 m"'),
            ("depth", '"0.2 m"'),
        ):
            if own[key] is None and not (key == "depth" and reach.roughness):
                raise Fault(f"ecosystem.reach.{key}", f"is missing; give it, like {like}")
        if reach.roughness is None:
            return Channel(own["flow"], own["length"] * own["width"], own["depth"], 0.0)
        if reach.slope is None:
            raise Fault("ecosystem.reach.slope", "is missing; roughness needs it, like 0.0024")
        depth = (reach.roughness / (own["width"] * math.sqrt(reach.slope))) ** 0.6  # by Manning's law
        return Channel(own["flow"], own["length"] * own["width"], depth, 0.6)

    def place_in_stream(self) -> str | None:
        """Return the place in the stream that supplies the water; None if the case gives the water or its load."""
        given, stream = self.given, self.stream
        if given.water or (given.reach and (given.reach.load or given.reach.inflow)):
            return None
        if stream is None:
            raise Fault(
                "ecosystem.water", 'is missing; give it, like { TCE = "6 ug/L" }, or a reach with a load, or a [stream]'
            )
        if (place := given.at or "stream:mixed") not in stream.exposed:
            raise Fault("ecosystem.at", f'"{place}" is not a place in the stream; {suggestion(place, stream.exposed)}')
        return place

    def _ignored(self, temperature: Forcing, flow: Forcing, place: str | None) -> Iterator[str]:
        """Yield a warning for each input that the ecosystem does not follow."""
        given, reach = self.given, self.given.reach or schema.Reach()
        years = YEAR * np.arange(max(self.solutes.timeline.end // YEAR, 1))[:1000, None]
        for key, forcing, least in (("temperature", temperature, 0.5), ("reach.flow", flow, 0.02 * flow.highest)):
            if given.model == "steady" and np.ptp(forcing.at(years + DAYS).mean(axis=1)) > least:
                yield (
                    f"ecosystem.{key} changes from year to year, but the steady web takes only its first year. "
                    'Set model = "dynamic" to follow it.'
                )
        others = [name for name in self.kows if name not in (*given.water, *reach.load)]
        if self.stream is not None and place is None and others:
            yield (
                f"The ecosystem gets no {', '.join(others)} from [stream], since it has a water, a load or an inflow "
                "of its own. Give each species there, or remove those keys."
            )

    def ecosystem(self, exposed: list[str]) -> Ecosystem:
        """Assemble the ecosystem. `exposed` names the observations of the groundwater."""
        given, reach, stream, place = (
            self.given,
            self.given.reach or schema.Reach(),
            self.stream,
            self.place_in_stream(),
        )
        if given.pore_water_from is not None and given.pore_water_from not in exposed:
            text = f'"{given.pore_water_from}" is not an observation of the groundwater'
            raise Fault("ecosystem.pore_water_from", f"{text}; {suggestion(given.pore_water_from, exposed)}")
        temperature = self.forcing(given.temperature, "ecosystem.temperature")
        if not 272 <= temperature.lowest <= temperature.highest <= 323:
            raise Fault("ecosystem.temperature", 'must be that of a stream or a pond, like "15 degC"')
        channel = self.channel(
            bool(reach.load or reach.inflow or (given.grows and given.model == "dynamic") or given.reach)
        )
        waters = [
            self.by_species(given.water, "ecosystem.water"),
            self.by_species(reach.load, "ecosystem.reach.load"),
            self.by_species(given.pore_water, "ecosystem.pore_water"),
        ]
        inflow, airing = (
            self.each(getattr(reach, key), f"ecosystem.reach.{key}") for key in ("inflow", "volatilisation")
        )
        flow, (water, load, pore_water) = (
            channel.flow.at(DAYS)[:, None],
            ([one.values[0] for one in row] for row in waters),
        )
        diluted = (load + flow * inflow) / (flow + airing * channel.area * channel.depth * flow**channel.power)
        has_own = [name in given.pore_water or given.pore_water_from is not None for name in self.kows]
        supply = Supply(
            water + diluted.mean(axis=0),
            np.where(has_own, pore_water, np.nan),
            place,
            stream.background[self.followed] if stream else 0 * inflow,
            stream.channel.discharge if stream else 0.0,
            float((1 / flow).mean()),
            given.pore_water_from,
        )
        self.solutes.warnings.extend(self._ignored(temperature, channel.flow, place))
        rates = self.kinetics(web := self.web())
        (levels, tests), mean, dynamics = self.toxicity(rates), float(temperature.at(DAYS).mean()), None
        if given.model == "dynamic":
            own = [rates.dissolved, rates.absorbed, rates.sediment, airing, inflow, has_own]
            seasons = [self.forcing(getattr(given, key), f"ecosystem.{key}") for key in ("light", "daylight", "litter")]
            forcing = [temperature, *seasons, channel.flow, *(one for row in waters for one in row)]
            dynamics = self.dynamics(web, rates, levels, tests, mean, np.array(own, dtype=float), channel, forcing)
        result = Ecosystem(
            given,
            self.solutes.names,
            self.followed,
            self.log_kow,
            self.koc,
            web,
            rates,
            levels[0],
            mean,
            supply,
            dynamics,
        )
        self._check(result)
        return result

    def _check(self, ecosystem: Ecosystem) -> None:
        """Refuse a diet with a loop in which residues grow without bound, and warn if `years` has no effect."""
        names, unit = ecosystem.web.names, np.ones((1, len(self.kows)))
        if (ecosystem.dynamics is None or not self.given.grows) and (
            residues := ecosystem.steady(unit, unit)[0]
        ).min() < 0:
            group = names[int(np.argwhere(residues < 0)[-1, 2])]
            advice = "lower the shares by which groups eat themselves or each other"
            raise Fault(
                f"ecosystem.groups.{group}.diet", f"is part of a loop whose residues rise without end; {advice}"
            )
        if self.solutes.timeline.end and self.given.given("years"):
            self.solutes.warnings.append("No effect, since the case has a [time]: ecosystem.years.")

    def dynamics(
        self,
        web: Web,
        rates: Kinetics,
        levels: Array,
        tests: Array,
        temperature: float,
        species: Array,
        channel: Channel,
        forcing: list[Forcing],
    ) -> "Dynamics":
        """Pack the parameters of the dynamic model into the arrays of `rtsim.receptors.community`.

        `levels` and `tests` are the results of `toxicity`, and `temperature` is the yearly mean [K]. `species` and
        `forcing` have their rows in the order that the community model defines.
        """
        from rtsim.receptors import community as model
        from rtsim.receptors.course import Dynamics

        given, count = self.given, len(web.names)
        traits, biomass = np.ones((model.DILUTION + 1, count)), np.ones(count) - web.water
        traits[model.DRY], traits[model.PORE_SHARE], traits[model.DILUTION] = (
            1 - web.water,
            web.pore_share,
            web.growth(temperature),
        )
        for group in np.flatnonzero(np.isfinite(tests).any(axis=0)).tolist():
            tested = zip((rates.release + rates.biotransformation)[:, group], tests[:, group], strict=True)
            times = (food_web.killing_time(loss, test, given.effect_slope) for loss, test in tested if test > 0)
            traits[model.KILLING_TIME, group] = min(times)
        if given.grows and given.sediment:
            biomass[0], traits[[model.KIND, model.REFUGE, model.ASSIMILATED], 0] = (
                given.sediment.biomass,
                (model.DETRITUS, 5e-3, 0.2),
            )
        for group, own in enumerate((one.growth for one in given.groups.values()), 1):
            if own is not None:
                kind, refuge, assimilated = (
                    (model.ANIMAL, 2e-4, 0.8) if web.is_animal[group] else (model.PLANT, 5e-4, 0.3)
                )
                warmth = model.temperature_shape(own.q10, own.optimum, own.hottest), own.optimum, own.hottest
                losses = own.respiration, own.mortality, own.crowding
                as_food = own.refuge or refuge, assimilated if own.assimilated is None else own.assimilated
                biomass[group], traits[: model.DRY, group] = (
                    own.biomass,
                    (kind, own.rate, *warmth, *losses, own.light or own.food, *as_food),
                )
        reach = given.grows, given.effect_slope, *channel[1:], 1 - given.shade, given.extinction
        community = model.Community(
            traits,
            web.diet if given.grows else web.feeding(temperature),
            np.array([rates.uptake, rates.release, rates.biotransformation, *levels]),
            np.ascontiguousarray(rates.egested),
            species,
            np.array(reach, dtype=float),
        )
        return Dynamics(community, forcing, biomass, given.spin_up, self.end)
