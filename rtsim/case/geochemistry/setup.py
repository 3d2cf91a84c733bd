"""The chemical system of a case: its components with the species that carry them, its waters and its zones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from rtsim.arrays import Array
from rtsim.case.geochemistry.analyses import ALKALINITY, analysis
from rtsim.case.geochemistry.components import CO2, OWN_KEYS, Components, as_species, valence
from rtsim.case.geochemistry.inputs import Included, nearest, with_included_solids
from rtsim.case.geochemistry.waters import NOISE, Speciated, Waters
from rtsim.case.schema import Document
from rtsim.case.schema.chemistry import Species
from rtsim.case.schema.geochemistry import Geochemistry, Zone
from rtsim.case.schema.reactions import Reaction
from rtsim.case.species.schemes import ReactionDefinition
from rtsim.chemistry.formulas import HALOGENS
from rtsim.chemistry.phreeqc.database import EXCHANGE, SURFACE, Database
from rtsim.chemistry.phreeqc.syntax import composition, elements_of, state_name
from rtsim.chemistry.phreeqc.system import (
    ELECTRONS,
    IONIC_STRENGTH,
    LOG_ACTIVITY,
    MOLALITY,
    PH,
    PROTONS,
    SI,
    TOTAL,
    Shown,
    System,
)
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs
from rtsim.transport.geochemistry.problem import CARBON, DISSOLVED_CO2, Balance, Condition

DIFFUSION = 1e-9  # m²/s: the diffusion coefficient of all components, unless the case gives `transport.water_diffusion`
CHARGE: Shown = ("", "charge")


@dataclass(frozen=True, eq=False)
class Setup:
    """The checked geochemistry of a case, from which its transport problem and its results are built."""

    given: Geochemistry
    components: Components
    system: System
    names: list[str]  # the name of the species that carries each component
    balances: list[Balance]
    speciated: Waters  # runs PHREEQC on single waters
    waters: dict[str, Speciated]
    zones: dict[str, Zone]
    conditions: dict[str, tuple[Condition, ...]]  # by reaction
    shown: dict[str, Shown]  # the outputs other than pH, alkalinity and minerals, by their names in the results
    carbon_dioxide: str  # the case's name for CO2
    has_soil_gas: bool  # whether CO2 partitions into the soil gas, which needs Richards flow and carbon

    def totals(self, water: str) -> Array:
        """Return the named water's totals [mol/m³] of each component, of protons and of electrons."""
        totals = self.system.content(self.waters[water].atoms)
        totals[ELECTRONS] *= abs(totals[ELECTRONS]) > NOISE
        return totals


def set_up(
    document: Document,
    included: Included,
    species: Mapping[str, Species],
    schemes: Sequence[ReactionDefinition],
    inputs: Inputs,
) -> Setup:
    """Check a case's geochemistry, speciate its waters, and build its chemical system.

    The properties of the `species` must be filled in already.
    """
    given = document.geochemistry
    assert given is not None
    if document.time is None:
        raise Fault("geochemistry", 'cannot be part of a steady result; add a [time] table with, say, end = "10 year"')
    components, temperature = Components(included.database, species), document.transport.temperature
    database, speciated = components.database, Waters(components, included, temperature, inputs.warnings)
    waters = {}
    for name, water in given.waters.items():
        key = f"geochemistry.waters.{name}"
        waters[name] = speciated.speciate(water, analysis(water, key, components, species, inputs), key)
    zones = {
        name: with_included_solids(zone, included, f"geochemistry.zones.{name}") for name, zone in given.zones.items()
    }
    for name, zone in zones.items():
        _check_zone(zone, components, waters, f"geochemistry.zones.{name}")
    minerals = list(dict.fromkeys(one for zone in zones.values() for one in zone.minerals))
    sites = list(dict.fromkeys(one for zone in zones.values() for one in (*zone.exchange, *zone.surfaces)))

    present = {*components.listed, *(one for water in waters.values() for one in water.atoms)}
    present.update(*(elements_of(database.formula(one)) for one in minerals))
    present.update(one for scheme in schemes for one in freed(scheme, components) if one in database.elements)
    elements = [one for one in sorted(database.elements, key=components.name) if one in present]
    if not elements:
        raise Fault(
            "geochemistry.waters",
            'no water has any element; give some, like totals = { Na = "1 mmol/L", Cl = "1 mmol/L" }',
        )
    for mineral in minerals:
        for element in filter(components.is_inert, elements_of(database.formula(mineral))):
            raise Fault(
                "geochemistry.zones",
                f"{mineral} holds {components.name(element)}, which is kept out of equilibrium; remove it",
            )

    shown = {f"SI:{name}": (SI, name) for name in minerals}
    shown |= {
        f"SI:{name}": (SI, components.find_phase(name, "geochemistry.saturation_indices"))
        for name in given.saturation_indices
    }
    shown |= dict(_shown(given, components, elements))
    carbon_dioxide, has_soil_gas = (
        components.carbon_dioxide or CO2,
        document.flow.model == "richards" and CARBON in elements,
    )
    if CARBON in elements and not has_soil_gas:
        shown = {carbon_dioxide: DISSOLVED_CO2} | shown
    conditions = {
        name: tuple(_conditions(one, components, f"reactions.{name}")) for name, one in document.reactions.items()
    }
    asked = [
        *shown.values(),
        *(one.of for own in conditions.values() for one in own),
        *[DISSOLVED_CO2] * (CARBON in elements),
    ]
    references = {one: components.reference(one) for one in elements}
    system = System(database, references, temperature, minerals, sites, [one for one in asked if one != CHARGE])
    _check_elements(system, asked, components)

    electrons = [system.content(water.atoms)[ELECTRONS] for water in waters.values()]
    has_redox = (
        max(electrons) > NOISE or system.mineral_contents[ELECTRONS].any() or _can_be_oxidised(database, references)
    )
    has_redox |= any(kind == TOTAL or name in ("O2", "H2", "O2(g)", "H2(g)") for kind, name in asked)
    system = System(database, references, temperature, minerals, sites, system.asked, bool(has_redox))
    balances = [Balance("protons", PROTONS), *[Balance("electrons", ELECTRONS)] * system.has_redox]
    names = list(map(components.name, elements))
    for name in sorted(species.keys() & {"pH", ALKALINITY, *minerals, *shown, *dict(balances)} - {carbon_dioxide}):
        raise Fault(f"species.{name}", "has a name that the results of [geochemistry] use too; rename it")
    return Setup(
        given,
        components,
        system,
        names,
        balances,
        speciated,
        waters,
        zones,
        conditions,
        shown,
        carbon_dioxide,
        has_soil_gas,
    )


def find_water(name: str, waters: Mapping[str, Speciated], key: str) -> Speciated:
    if name not in waters:
        raise Fault(key, f'"{name}" is not under geochemistry.waters; {nearest(name, waters)}')
    return waters[name]


def _check_zone(zone: Zone, components: Components, waters: Mapping[str, Speciated], key: str) -> None:
    """Check that a zone's water, minerals and sites exist, and that none of its minerals is a gas."""
    find_water(zone.water, waters, f"{key}.water")
    for name in zone.minerals:
        if components.find_phase(name, f"{key}.minerals.{name}").endswith("(g)"):
            raise Fault(f"{key}.minerals.{name}", "is a gas; give it under a water's equilibrium, or as an atmosphere")
    for table, kind in (("exchange", EXCHANGE), ("surfaces", SURFACE)):
        for name in getattr(zone, table):
            if name not in (known := components.database.sites[kind]):
                raise Fault(
                    f"{key}.{table}.{name}", f"is not among the {kind} sites of the database; {nearest(name, known)}"
                )


def _check_elements(system: System, asked: Sequence[Shown], components: Components) -> None:
    """Check that the system has every element that the `asked` outputs need."""
    database = system.database
    for kind, name in asked:
        if (kind, name) in (CHARGE, IONIC_STRENGTH):
            continue
        needed = elements_of(
            database.formula(name) if kind == SI else name.partition("(")[0] if kind == TOTAL else name
        )
        for element in (one for one in needed if one not in system.references):
            why = (
                "which is kept out of equilibrium" if components.is_inert(element) else "which no water or mineral has"
            )
            raise Fault("geochemistry", f"{name} holds {components.name(element)}, {why}; leave it out")


def _can_be_oxidised(database: Database, references: Mapping[str, Mapping[str, float]]) -> bool:
    """Return whether any component has a valence state above that of its reference species."""
    return any(
        valence(composition(database.masters[state].species), element) > valence(atoms, element)
        for element, atoms in references.items()
        for state in database.states(element)
    )


def _shown(given: Geochemistry, components: Components, elements: list[str]) -> Iterator[tuple[str, Shown]]:
    """Yield the name and the PHREEQC output for each entry of `geochemistry.show`."""
    own = {"charge": CHARGE, "ionic_strength": IONIC_STRENGTH}
    own |= {state: (TOTAL, state) for one in elements for state in components.database.states(one)}
    own["O(0)"] = TOTAL, "O(0)"
    for name in given.show:
        yield name, own.get(state_name(name)) or (MOLALITY, components.find_aqueous(name, "geochemistry.show", own))


def _conditions(given: Reaction, components: Components, key: str) -> Iterator[Condition]:
    """Yield the factors of a reaction's rate that depend on the pH, on activities or on saturation."""
    if given.pH_range:
        yield Condition("pH_range", PH, tuple(given.pH_range))
    for name, order in given.activities.items():
        yield Condition(
            "activities", (LOG_ACTIVITY, components.find_aqueous(name, f"{key}.activities.{name}")), (order,)
        )
    for law in given.given("undersaturated", "supersaturated"):
        yield Condition(law, (SI, components.find_phase(getattr(given, law), f"{key}.{law}")))


def freed(scheme: ReactionDefinition, components: Components) -> dict[str, float]:
    """Return the moles of each halide that a reaction such as PCE -> TCE releases, though its equation omits them."""
    formulas = [(moles, components.formulas[name]) for name, moles in scheme.equation.net.items()]
    if not (all(scheme.equation) and all(formula for _, formula in formulas)):
        return {}
    lost = {one: -sum(moles * formula[one] for moles, formula in formulas if formula) for one in HALOGENS}
    return {one: moles for one, moles in lost.items() if moles > 1e-9}


def carriers(setup: Setup, listed: Mapping[str, Species], document: Document) -> dict[str, Species]:
    """Return the species that carry the components and the dissolved gases, as a case would list them."""
    components, result = setup.components, {}
    diffusion = {"water_diffusion": DIFFUSION} if document.transport.water_diffusion is None else {}
    for element, name in zip(setup.system.references, setup.names, strict=True):
        own = listed.get(name) or as_species(components.coupled, components.state(element))
        for key in sorted(own.model_fields_set.difference(OWN_KEYS)):
            advice = "remove it; its sorption is that of the zones' exchangers and surfaces"
            raise Fault(f"species.{name}.{key}", f"cannot be given for a component of [geochemistry]; {advice}")
        result[name] = own.model_copy(update={"tracked": True, "henry": 0.0, **diffusion})
    if CARBON in setup.names:
        own = listed.get(setup.carbon_dioxide, Species())
        for key in sorted(
            own.model_fields_set.difference(OWN_KEYS[:-1], ("henry", "air_diffusion") * setup.has_soil_gas)
        ):
            raise Fault(
                f"species.{setup.carbon_dioxide}.{key}",
                "cannot be given with [geochemistry]; its waters have the carbon",
            )
        update = {"tracked": True, **diffusion} if setup.has_soil_gas else {"tracked": False}
        result[setup.carbon_dioxide] = own.model_copy(update=update | {"compound": CO2})
    return result | {name: Species() for water in setup.waters.values() for name in water.others if name not in listed}
