"""The species and reactions of a case, completed with library values, lumps and derived redox reactions."""

from collections.abc import Iterator
from dataclasses import dataclass

from rtsim.case.geochemistry.components import with_elements
from rtsim.case.geochemistry.inputs import read_inputs
from rtsim.case.geochemistry.setup import Setup, carriers, set_up
from rtsim.case.schema import Document
from rtsim.case.schema.chemistry import Species
from rtsim.case.species.air import with_air
from rtsim.case.species.compounds import Properties, complete, look_up
from rtsim.case.species.lumping import lump_analyses
from rtsim.case.species.redox import derived_schemes, implied_species
from rtsim.case.species.schemes import ReactionDefinition, written_scheme
from rtsim.case.values import BY_MASS, BY_VOLUME, Amount
from rtsim.io.faults import Fault
from rtsim.io.inputs import Inputs


@dataclass(frozen=True, eq=False)
class Chemistry:
    """A case's completed species and reactions, with a record of the values that were filled in."""

    species: dict[str, Species]  # including those that are not tracked
    filled: dict[str, Properties]  # the library values and estimates, by species
    notes: dict[str, dict[str, str]]  # the library's notes on its values, by species and key
    schemes: list[ReactionDefinition]
    per_mass: frozenset[str]  # the solids that are counted per dry mass; the others are per bulk volume
    geochemistry: Setup | None = None


def resolve(document: Document, inputs: Inputs, warnings: list[str]) -> tuple[Document, Chemistry]:
    """Complete the chemistry of a case, and return the document for the builders and the `Chemistry`.

    That document has only tracked species, all complete. Its NAPL fractions are by component, after lumping, and its
    boundaries and wells include the atmospheric gases.
    """
    listed = document.species | (implied_species(document.redox, document.species) if document.redox else {})
    included = read_inputs(document.geochemistry, inputs) if document.geochemistry else None
    if included is not None:
        listed = with_elements(document, listed, included.database)
    bodies, lumps = lump_analyses(document.model_copy(update={"species": listed}))
    species: dict[str, Species] = {}
    filled, notes = {}, {}

    def add(more: dict[str, Species]) -> None:
        for name, given in more.items():
            species[name], filled[name] = complete(name, given, document.transport, document.stream, lumps.get(name))
            notes[name] = compound.notes if (compound := look_up(name, given)) else {}

    add(listed)
    schemes = list(derived_schemes(document.redox, species, warnings)) if document.redox else []
    derived = {scheme.name for scheme in schemes}
    for name, reaction in document.reactions.items():
        if name in derived:
            raise Fault(f"reactions.{name}", "is also derived by [redox]; rename it, or leave that rate out there")
        schemes.append(written_scheme(name, reaction, species, warnings))
    reacting = {name for scheme in schemes for side in scheme.equation for name in side}
    species = {
        name: one for name, one in species.items() if name in document.species or name in reacting or one.tracked
    }
    setup = None
    if included is not None:
        add({name: Species() for name in species.keys() - document.species.keys() if name == "N2"})  # it can degas
        setup = set_up(document, included, species, schemes, inputs)
        add(carriers(setup, {name: listed[name] for name in species}, document))
    tracked = {name: one for name, one in species.items() if one.tracked}
    boundaries, air = with_air(document.boundaries, tracked, warnings)
    wells, injected = with_air(document.wells, tracked, warnings)
    for name, pressure in (air | injected).items():
        filled[name]["atmosphere"] = pressure
    chemistry = Chemistry(species, filled, notes, schemes, _per_mass(document, species, schemes), setup)
    update = {"species": tracked, "napl": bodies, "boundaries": boundaries, "wells": wells}
    return document.model_copy(update=update), chemistry


def _amounts(document: Document, schemes: list[ReactionDefinition]) -> Iterator[tuple[str, Amount, str]]:
    """Yield (species, amount, key) for each concentration in the case that could be that of a solid."""
    for name, species in document.species.items():
        if species.initial is not None:
            yield name, species.initial, f"species.{name}.initial"
    for source_name, source in document.sources.items():
        for name, amount in source.initial_concentration.items():
            yield name, amount, f"sources.{source_name}.initial_concentration.{name}"
    for dug_name, excavation in document.excavations.items():
        for name, amount in excavation.backfill.items():
            yield name, amount, f"excavations.{dug_name}.backfill.{name}"
    for term in (term for scheme in schemes for term in scheme.terms):
        if isinstance(term.constant, Amount):
            yield term.species, term.constant, term.key
    for reaction, use in ((scheme.name, use) for scheme in schemes for use in scheme.factors):
        for name, value in use.values.items():
            if use.species and isinstance(value, Amount) and value.unit in BY_VOLUME | BY_MASS:
                yield use.species, value, f"reactions.{reaction}.{use.key}.{name}"


def _per_mass(document: Document, species: dict[str, Species], schemes: list[ReactionDefinition]) -> frozenset[str]:
    """Return the solids that are counted per dry mass, and not per bulk volume.

    The unit of a solid's first amount decides, and its other amounts must agree. A solid with no amount is per dry mass
    if every material has a bulk density.
    """
    first: dict[str, tuple[bool, str]] = {}
    for name, amount, key in _amounts(document, schemes):
        per_mass = amount.unit in BY_MASS
        if name not in species:
            continue  # the builder of that key reports the unknown species
        if per_mass and not species[name].solid:
            advice = f'give it like "5 mg/L", or set species.{name}.phase = "solid"'
            raise Fault(key, f"has the wrong unit for a dissolved species, one per mass of solids; {advice}")
        if first.setdefault(name, (per_mass, key))[0] != per_mass:
            basis = 'dry mass, like "0.5 mg/g"' if first[name][0] else 'bulk volume, like "1 mol/m^3"'
            raise Fault(key, f"must be per {basis}, as {first[name][1]} is")
    dense = all(material.bulk_density for material in document.materials.values())
    return frozenset(name for name, one in species.items() if one.solid and first.get(name, (dense,))[0])
