"""Compounds of a laboratory analysis, lumped into components with mass-weighted properties (Miles 2007)."""

import math
from collections import Counter
from functools import partial

from rtsim.case.schema import Document
from rtsim.case.schema.chemistry import Lump, Napl
from rtsim.case.species.compounds import Filled, Known, Properties, celsius, library_properties
from rtsim.case.values import Amount
from rtsim.chemistry import library
from rtsim.chemistry.formulas import Formula
from rtsim.io.faults import Fault, suggestion


def lump_analyses(document: Document) -> tuple[dict[str, Napl], dict[str, Known]]:
    """Return the NAPL bodies with their fractions summed by lump, and each lump's properties by temperature."""
    lumps = {name: given.lump for name, given in document.species.items() if given.lump}
    if not lumps:
        return document.napl, {}
    analysed = list(dict.fromkeys(name for body in document.napl.values() for name in body.fractions))
    free, compounds = {}, {}
    for name in analysed:
        if name not in document.species and (compound := library.find(name)) and "solubility" in compound.values:
            # At the library's temperature, so that a lump has the same compounds at every site.
            free[name], compounds[name] = library_properties(compound, library.TEMPERATURE), compound

    owners: dict[str, str] = {}
    for name, lump in lumps.items():
        for member in lump.compounds or ():
            if member not in free or member in owners:
                raise Fault(f"species.{name}.lump", _why_not(member, document, analysed, owners))
            owners[member] = name
    named = set(owners)
    for name, lump in lumps.items():
        if name in analysed:
            raise Fault(f"species.{name}.lump", "gets its fraction from its compounds; remove its own from the NAPL")
        for member, properties in free.items() if lump.compounds is None else ():
            if member not in named and _in_range(lump, properties) and owners.setdefault(member, name) != name:
                raise Fault(
                    f"species.{name}.lump", f"overlaps species.{owners[member]}.lump at {member}; separate their ranges"
                )

    result: dict[str, Known] = {}
    for name in lumps:
        members = {member: free[member] for member, owner in owners.items() if owner == name}
        if not (masses := _masses(document, members)):
            raise Fault(f"species.{name}.lump", "matches no compound in any NAPL's fractions; widen it, or remove it")
        result[name] = partial(_average, compounds, masses)
    return {name: _merged(body, owners) for name, body in document.napl.items()}, result


def _why_not(member: str, document: Document, analysed: list[str], owners: dict[str, str]) -> str:
    """Return the message that says why the compound `member` cannot be part of a lump."""
    if member in owners or member in document.species:
        return f'"{member}" is already in species.{owners.get(member, member)}; keep one of the two'
    if member not in analysed:
        return f'"{member}" is in no NAPL\'s fractions; {suggestion(member, analysed)}'
    return f'the library has no solubility for "{member}"; make it a species of its own'


def _in_range(lump: Lump, properties: Properties) -> bool:
    """Return whether a compound's solubility lies in the lump's range, from `above` up to `below`."""
    molar_mass, solubility = properties["molar_mass"].value, properties["solubility"].value.value
    low = lump.above.molar(molar_mass) if lump.above else 0.0
    high = lump.below.molar(molar_mass) if lump.below else math.inf
    return bool(low <= solubility * (1 + 1e-12) < high)


def _masses(document: Document, members: dict[str, Properties]) -> dict[str, float]:
    """Return each member's mass fraction in the lump. If the lump is in several NAPL bodies, they weigh equally."""
    shares: dict[str, float] = {}
    for body in document.napl.values():
        masses = {
            name: body.fractions.get(name, 0.0) * (properties["molar_mass"].value if body.mole_fractions else 1)
            for name, properties in members.items()
        }
        for name, mass in masses.items():
            if mass > 0:
                shares[name] = shares.get(name, 0.0) + mass / sum(masses.values())
    return {name: share / sum(shares.values()) for name, share in shares.items()}


def _average(compounds: dict[str, library.Compound], masses: dict[str, float], temperature: float) -> Properties:
    """Return a lump's properties at a temperature in K, from the mass fractions `masses` of its compounds."""
    members = {name: library_properties(compounds[name], temperature) for name in masses}
    moles = {name: mass / members[name]["molar_mass"].value for name, mass in masses.items()}
    total, atoms = sum(moles.values()), Counter[str]()
    for name, amount in moles.items():
        atoms.update(
            {element: count * amount / total for element, count in members[name]["formula"].value.atoms.items()}
        )
    # The molar mass and the formula are mole-weighted, so that the lump has the mass and the carbon of its compounds.
    properties = {
        "formula": Filled(Formula(dict(atoms)), f"a lump of {', '.join(masses)}"),
        "molar_mass": Filled(1 / total, "its mass over its moles"),
    }
    solubility = sum(mass * members[name]["solubility"].value.value for name, mass in masses.items())
    henry = sum(mass * members[name]["henry"].value for name, mass in masses.items())
    koc = math.prod(members[name]["koc"].value ** mass for name, mass in masses.items())
    varies = any(one["solubility"].by_temperature for one in members.values())
    properties["solubility"] = Filled(Amount(solubility, 0, "mol/m^3"), "the mean by mass", by_temperature=varies)
    properties["henry"] = Filled(henry, f"the mean by mass, at {celsius(temperature)}", by_temperature=True)
    properties["koc"] = Filled(koc, "the geometric mean by mass of its compounds' measured or estimated values")
    return properties


def _merged(body: Napl, owners: dict[str, str]) -> Napl:
    """Return a NAPL body with its compounds' fractions summed by lump. `owners` maps each compound to its lump."""
    fractions: dict[str, float] = {}
    for name, fraction in body.fractions.items():
        fractions[owners.get(name, name)] = fractions.get(owners.get(name, name), 0.0) + fraction
    return body.model_copy(update={"mole_fractions" if body.mole_fractions else "mass_fractions": fractions})
