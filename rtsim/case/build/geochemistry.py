"""Initial conditions, inflows and coupled reactions, built from the waters and zones of `[geochemistry]`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.geochemistry.components import INERT_GASES
from rtsim.case.geochemistry.inputs import nearest
from rtsim.case.geochemistry.setup import Setup, find_water, freed
from rtsim.case.schema.geochemistry import PER_MASS, Zone
from rtsim.case.site.site import Site
from rtsim.case.species.compounds import library_properties
from rtsim.case.species.schemes import ReactionDefinition
from rtsim.case.values import Amount, Series
from rtsim.chemistry import library
from rtsim.chemistry.phreeqc.equilibrium import Solids, surface_input
from rtsim.chemistry.phreeqc.syntax import composition
from rtsim.chemistry.phreeqc.system import surface_of
from rtsim.core.schedule import Schedule
from rtsim.io.faults import Fault
from rtsim.transport.geochemistry.problem import CARBON, Geochemistry, Ground
from rtsim.transport.problem import Factor, Reaction, Species


class GeochemistryBuilder:
    """Builds a site's geochemical `problem`, and turns its named waters into concentrations of species."""

    def __init__(self, site: Site, setup: Setup) -> None:
        self._site, self._setup, self._system = site, setup, setup.system
        self.zones, self._numbers = setup.zones, self._zone_numbers()
        volatile = setup.carbon_dioxide if setup.has_soil_gas else None
        ground = self._ground(self._numbers)
        fills = {f"excavation:{name}": self._fill(name) for name in site.document.excavations}
        self.problem = Geochemistry(
            setup.system, setup.names, setup.balances, ground, volatile, dict(self._gases()), fills
        )
        for key, material in site.document.materials.items():
            for table, values in (
                ("kd", material.kd),
                ("decay", material.decay),
                ("matrix.kd", material.matrix.kd if material.matrix else {}),
                ("matrix.decay", material.matrix.decay if material.matrix else {}),
            ):
                for name in values.keys() & {*setup.names, volatile}:
                    raise Fault(
                        f"materials.{key}.{table}.{name}",
                        "cannot be given for a component of [geochemistry]; remove it",
                    )
        for key, well in site.document.wells.items():
            if treated := [name for name, share in well.treated.items() if share and name in setup.names]:
                site.inputs.warnings.append(
                    f"wells.{key}.treated removes {', '.join(treated)} with no counter-ion and no change of acidity, "
                    "so the pH of the reinjected water may be wrong. To set it, inject a named water at a given rate."
                )

    def root_uptake(self, name: str, shares: Mapping[str, float]) -> dict[str, float]:
        """Return the shares that roots take up. If all components have the same, so have the acidity and the CO2."""
        own = {shares.get(one, 0.0) for one in self.problem.components}
        if len(own) == 1:
            return dict.fromkeys(self.problem.carriers, own.pop()) | dict(shares)
        if own:
            self._site.inputs.warnings.append(
                f"roots.{name}.uptake differs among the elements, and takes no acidity with them, so the pH may be "
                f"wrong. For roots that take up the water as it is, give one share to {', '.join(self._setup.names)}."
            )
        return dict(shares)

    def _zone_numbers(self) -> Indices:
        """Return the index of each cell's zone. Where regions overlap, the later zone wins."""
        site, zones = self._site, self._setup.zones
        fills = {one.zone for one in site.document.excavations.values()}
        everywhere = [name for name, zone in zones.items() if zone.region is None]
        for name in [name for name in everywhere[1:] if name not in fills][:1]:
            raise Fault(
                f"geochemistry.zones.{name}.region", f"is missing; only {everywhere[0]} can do without a region"
            )
        numbers = np.full(site.mesh.size, list(zones).index(everywhere[0]) if everywhere else -1)
        for number, (name, zone) in enumerate(zones.items()):
            if zone.region is not None:
                numbers[site.cells(zone.region, f"geochemistry.zones.{name}.region")] = number
        if numbers.min() < 0:
            raise Fault(
                "geochemistry.zones", f"none covers {site.place(int(numbers.argmin()))}; add one with no region"
            )
        for number, name in enumerate(zones):
            if number not in numbers and name not in fills:
                raise Fault(f"geochemistry.zones.{name}", "has no cells, since other zones claim them all; remove it")
        return numbers

    def _fill(self, excavation: str) -> Ground:
        """Return the minerals, sites and sorbed moles of an excavation's backfill."""
        given = self._site.document.excavations[excavation]
        zones, name = list(self._setup.zones), given.zone
        if name not in zones:
            advice = (
                f'"{name}" is not under geochemistry.zones; {nearest(name, zones)}'
                if name
                else "is missing; name the zone of [geochemistry] whose water and solids fill the pit"
            )
            raise Fault(f"excavations.{excavation}.zone", advice)
        numbers = np.full(self._site.mesh.size, -1)
        numbers[self._site.cells(given.region, f"excavations.{excavation}.region")] = zones.index(name)
        return self._ground(numbers)

    def _gases(self) -> Iterator[tuple[str, float]]:
        """Yield (species, Henry's constant) for the CO2 and inert gases that can form bubbles.

        Components of a NAPL are left out, since the NAPL holds them back.
        """
        setup, document = self._setup, self._site.document
        in_napl = {name for body in document.napl.values() for name in body.fractions}
        names = {setup.components.states.get(state, gas): gas for state, gas in INERT_GASES.items()}
        for name, gas in (names | {setup.carbon_dioxide: "CO2"}).items() if setup.given.degassing else ():
            species, compound = document.species.get(name), library.find(gas)
            assert compound is not None
            henry = (
                species.henry
                if species and (species.henry or species.given("henry"))
                else library_properties(compound, document.transport.temperature)["henry"].value
            )
            if henry and (CARBON in setup.names if gas == "CO2" else species and name not in in_napl):
                yield CARBON if gas == "CO2" else name, henry

    def _moles(self, amount: Amount, cells: Indices, key: str, molar_mass: float = 1.0) -> Array:
        """Convert an amount per dry mass or per pore volume into the total in each of `cells`."""
        site = self._site
        per = site.properties.values["bulk_density" if amount.unit in PER_MASS else "porosity"][cells]
        for cell in cells[np.isnan(per)][:1]:
            material = list(site.document.materials)[site.material[cell]]
            raise Fault(
                f"materials.{material}.bulk_density",
                f'is missing; {key} is per dry mass, so give it, like "1.7 g/cm^3"',
            )
        return np.asarray(amount.molar(molar_mass) * per * site.mesh.volumes[cells])

    def _ground(self, numbers: Indices) -> Ground:
        """Return the minerals, sites and sorbed moles of all cells. `numbers` is each cell's zone, or −1 for none."""
        system, size = self._system, len(numbers)
        minerals, sites = (
            np.zeros((len(system.minerals), size)),
            np.zeros((len(system.sites) + len(system.surfaces), size)),
        )
        may_form, sorbed = minerals > 0, np.zeros((len(system.references) + 2, size))
        for number, (name, zone) in enumerate(self._setup.zones.items()):
            key, cells = f"geochemistry.zones.{name}", np.flatnonzero(numbers == number)
            if not len(cells):
                continue
            for mineral, amount in zone.minerals.items():
                row, mass = system.minerals.index(mineral), system.database.molar_mass(system.database.formula(mineral))
                minerals[row, cells], may_form[row, cells] = (
                    self._moles(amount, cells, f"{key}.minerals.{mineral}", mass),
                    True,
                )
            for sorber in self._sorbers(zone, key):
                own = np.zeros((len(sites), len(cells)))
                for row, amount in sorber.items():
                    own[row] = self._moles(amount, cells, key)
                if (whole := own[: len(system.sites)].sum(axis=0)).any():
                    sites[:, cells] += own
                    sorbed[:, cells] += np.outer(self._sorbed(zone, own[:, 0] / whole[0], key), whole)
        return Ground(Solids(minerals, may_form, sites), sorbed)

    def _sorbers(self, zone: Zone, key: str) -> Iterator[dict[int, Amount]]:
        """Yield the amounts of each exchanger and each surface of a zone, keyed by their rows in the array of sites.

        An electrostatic surface also has a row for its area.
        """
        system = self._system
        yield from ({system.sites.index(name): amount} for name, amount in zone.exchange.items())
        surfaces = dict.fromkeys(map(surface_of, zone.surfaces))
        for name in zone.surface_area.keys() - surfaces.keys():
            raise Fault(f"{key}.surface_area.{name}", f"is not a surface of this zone; {nearest(name, surfaces)}")
        for surface in surfaces:
            own = {system.sites.index(name): one for name, one in zone.surfaces.items() if surface_of(name) == surface}
            if zone.electrostatic and surface not in zone.surface_area:
                advice = 'give it, like "53 m^2/L", or set electrostatic = false'
                raise Fault(f"{key}.surface_area.{surface}", f"is missing; {advice}")
            own |= (
                {len(system.sites) + system.surfaces.index(surface): zone.surface_area[surface]}
                if zone.electrostatic
                else {}
            )
            if len({amount.unit in PER_MASS for amount in own.values()}) > 1:
                raise Fault(
                    f"{key}.surfaces",
                    f"mixes units for {surface}; give its sites and its area all per dry mass, or all per volume",
                )
            yield own

    def _sorbed(self, zone: Zone, amounts: Array, key: str) -> Array:
        """Return the moles of each component that one mole of sites holds, in equilibrium with the zone's water.

        `amounts` has the rows of one exchanger or surface, scaled to one mole of sites.
        """
        system, few = self._system, (1e-3 * amounts).tolist()
        site = system.sites[int(np.argmax(amounts > 0))]
        solid = f"EXCHANGE 1; {site} 1e-3" if site in zone.exchange else surface_input(system, *few).replace("#", "1")
        moles = self._setup.speciated.sorbed(self._setup.waters[zone.water], solid, system.sorbed_species, key)
        if not sum(moles) > 1e-5:
            raise Fault(f"{key}.water", f"has no ion that {site} can hold; add one to its totals")
        return np.asarray(1e3 * np.array(moles) @ [system.content(composition(one)) for one in system.sorbed_species])

    def water(self, name: str, key: str) -> dict[str, float]:
        """Return a named water's concentrations by species: those that carry its components, and any others."""
        water = find_water(name, self._setup.waters, key)
        carried = self.problem.carried(self._setup.totals(name), water.dissolved_co2)
        return {species: float(value) for species, value in carried.items()} | water.others

    def with_water(
        self, own: Mapping[str, Schedule], waters: Series[str], key: str, beside: str
    ) -> dict[str, Schedule]:
        """Return the concentration schedules of a water, or of a series of waters, merged with `own`.

        `key` is the key path of the waters. `own` holds the schedules of the sibling key named `beside`, and must not
        set a species that the waters contain.
        """
        values = {name: self.water(name, key) for name in waters.values}
        names = dict.fromkeys(species for one in values.values() for species in one)
        for species in (one for one in own if any(water.get(one) for water in values.values())):
            raise Fault(f"{key.rpartition('.')[0]}.{beside}.{species}", "is also set by the water; give it there alone")

        def schedule(species: str) -> Schedule:
            return self._site.timeline.schedule(waters, key, lambda name: values[name].get(species, 0.0))

        return {species: schedule(species) for species in names} | dict(own)

    def with_zones(self, species: list[Species]) -> list[Species]:
        """Add the zones' waters to the initial concentrations, and append the hidden species.

        The hidden species carry the signed proton and electron balances, and are transported as any component is.
        """
        like = next(one for one in species if one.name in self._setup.names)
        hidden = [replace(like, name=name, initial=np.zeros(len(like.initial))) for name in self.problem.hidden]
        for number, zone in enumerate(self._setup.zones.values()):
            water, cells = self.water(zone.water, ""), self._numbers == number
            for one in (*species, *hidden):
                if water.get(one.name) and one.initial[cells].any():
                    raise Fault(
                        f"species.{one.name}.initial", f"is also set by the water {zone.water}; give it there alone"
                    )
                one.initial[cells] += water.get(one.name, 0.0)
        return [*species, *hidden]

    def coupled(self, reaction: Reaction, scheme: ReactionDefinition) -> Reaction:
        """Return a kinetic reaction with its stoichiometry in terms of the geochemical components.

        Its CO2 becomes inorganic carbon. It releases any halides that its equation leaves out, and produces or consumes
        the protons that balance its charges.
        """
        setup, formulas, net = self._setup, self._setup.components.formulas, scheme.equation.net
        stoichiometry, co2 = dict(reaction.stoichiometry), setup.carbon_dioxide
        stoichiometry.pop(co2, None)
        halides = {
            one: moles
            for one, moles in freed(scheme, setup.components).items()
            if one in setup.components.database.elements
        }
        for name, moles in {
            CARBON: net.get(co2, 0.0),
            **{setup.components.name(one): own for one, own in halides.items()},
        }.items():
            stoichiometry |= {name: stoichiometry.get(name, 0.0) + moles} if moles else {}
        # Water, H+ and OH- are left out of the charge balance. An equation with an empty side makes no protons,
        # since its ions are taken to come or go with their counter-ions.
        ions = [
            (moles, formula)
            for name, moles in net.items()
            if (formula := formulas[name]) and formula.atoms.keys() - {"H", "O"}
        ]
        protons = (sum(halides.values()) - sum(moles * formula.charge for moles, formula in ions)) * all(
            scheme.equation
        )
        if abs(protons) > 1e-9:
            stoichiometry[setup.balances[0].carriers[protons < 0]] = abs(protons)
        if (unknown := [name for name in net if formulas[name] is None]) and stoichiometry.keys() & set(setup.names):
            self._site.warnings.append(
                f"With no formula, {', '.join(unknown)} counts as neutral in reactions.{scheme.name}. That sets the pH."
            )
        factors = [one for one in reaction.factors if one.species != co2]
        factors += [Factor("order", CARBON, 0.0)] * (co2 in scheme.equation.reactants)
        return replace(
            reaction,
            stoichiometry=stoichiometry,
            factors=tuple(factors),
            conditions=setup.conditions.get(scheme.name, ()),
        )


def geochemistry_builder(site: Site) -> GeochemistryBuilder | None:
    """Return the builder, or None if the case has no `[geochemistry]`. Keys that need that table are then refused."""
    if site.chemistry.geochemistry is not None:
        return GeochemistryBuilder(site, site.chemistry.geochemistry)
    keys = {
        "boundaries": ("water", "fixed_water"),
        "wells": ("water",),
        "sources": ("water",),
        "excavations": ("zone",),
    }
    keys["reactions"] = ("pH_range", "activities", "undersaturated", "supersaturated")
    for table, own in keys.items():
        for name, entry in getattr(site.document, table).items():
            for key in entry.given(*own):
                raise Fault(f"{table}.{name}.{key}", "needs a [geochemistry] table; add one, or remove this key")
    return None
