"""The chemistry of a case in words, as rtsim has understood it, for `rtsim check` and the report."""

from collections.abc import Iterator
from typing import Any

from rtsim.case.schema.reactions import Reaction
from rtsim.case.site.site import Site
from rtsim.case.species.compounds import Filled
from rtsim.case.species.schemes import ReactionDefinition
from rtsim.case.species.toxicity import KINDS, filled_toxicity
from rtsim.case.values import Amount, Unit
from rtsim.physics.partitioning import ATMOSPHERE

# The size and the name of the unit in which each filled-in value is shown.
UNITS = {
    "molar_mass": (1e-3, "g/mol"),
    "koc": (1e-3, "L/kg"),
    "water_diffusion": (1.0, "m²/s"),
    "air_diffusion": (1.0, "m²/s"),
    "atmosphere": (ATMOSPHERE, "atm"),
} | {key: (kind.size, kind.unit) for key, kind in KINDS.items()}


def unit_for(site: Site, species: str) -> Unit:
    """Return the unit in which a species' concentration is shown."""
    units = site.document.units
    return units.solid if species in site.chemistry.per_mass else units.concentration


def _concentration(site: Site, species: str, amount: Amount) -> str:
    unit, molar_mass = unit_for(site, species), site.document.species[species].molar_mass
    return f"{amount.molar(molar_mass) / unit.size.molar(molar_mass):.4g} {unit.text}"


def rate_law(site: Site, scheme: ReactionDefinition) -> str:
    """Return a reaction's rate law as text: the constant times its factors, then where and when it runs."""
    parts = [" then ".join(one.strip() for one in scheme.rate.values[:5]) or f"the rates of {scheme.rate.file}"]
    parts[0] += " and so on" * (len(scheme.rate.values) > 5)
    for law, name, constant, _ in scheme.terms:
        if isinstance(constant, Amount):
            parts.append(f"{law}({name}, {_concentration(site, name, constant)})")
        elif constant:
            parts.append(name + f"^{constant:g}" * (constant != 1))
    parts += map(str, scheme.factors)
    if isinstance(given := scheme.table, Reaction):
        parts += [f"pH_range({given.pH_range[0]:g}, {given.pH_range[1]:g})"] if given.pH_range else []
        parts += [f"{{{name}}}" + f"^{order:g}" * (order != 1) for name, order in given.activities.items()]
        parts += [f"{law}({getattr(given, law)})" for law in given.given("undersaturated", "supersaturated")]
    where = f", in {scheme.table.region}" if scheme.table.region else ""
    return " × ".join(parts) + " × retardation" * scheme.sorbed + where + period_text(site, scheme.table.during)


def period_text(site: Site, during: list[Any] | None) -> str:
    """Return a period as text that ends a phrase, such as ", from 1 year to 5 year"; empty if there is none."""
    times = [site.timeline.shown(site.timeline.seconds(one, "")) for one in during or ()]
    return f", from {' to '.join(times)}" * bool(times)


def acting_values(site: Site) -> Iterator[tuple[str, str, Filled]]:
    """Yield (species, key, value) for each library value or estimate that has an effect in this case."""
    document = site.document
    idle = {"phase"} | (
        {"henry", "air_diffusion"} if document.flow.model != "richards" and not document.buildings else set()
    )
    if not (document.ecosystem or any(material.organic_carbon for material in document.materials.values())):
        idle.add("koc")
    in_napl = {name for body in document.napl.values() for name in body.fractions}
    for name, species in document.species.items():
        filled = site.chemistry.filled[name] | filled_toxicity(name, species, document.risk)
        for key, one in filled.items():
            if key not in idle and (key != "solubility" or name in in_napl):
                yield name, key, one


def filled_values(site: Site) -> Iterator[tuple[str, str, str, str]]:
    """Yield (species, key, value, source) as text for each of `acting_values`.

    A note of the library's on a value follows in a row of its own, with an empty value.
    """
    for name, key, one in acting_values(site):
        yield name, key, _written(site, name, key, one), one.source
        if note := site.chemistry.notes[name].get(key):
            yield name, key, "", note


def _written(site: Site, name: str, key: str, filled: Filled) -> str:
    if key == "solubility":
        return _concentration(site, name, filled.value)
    size, unit = UNITS.get(key, (1.0, ""))
    return str(filled.value) if key == "formula" else f"{filled.value / size:.5g} {unit}".strip()


def solids(site: Site) -> str:
    """Return the solid species as text, each with whether it is counted per dry mass or per bulk volume."""
    names = [name for name, species in site.document.species.items() if species.solid]
    return ", ".join(
        f"{name} (per {'dry mass' if name in site.chemistry.per_mass else 'bulk volume'})" for name in names
    )
