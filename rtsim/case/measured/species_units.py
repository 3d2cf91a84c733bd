"""Units whose size depends on the species: meq/L needs its charge, and "mg/L as N" its formula."""

from collections.abc import Mapping
from typing import Any

from rtsim.chemistry import library
from rtsim.chemistry.formulas import Formula, parse_formula
from rtsim.io.faults import Fault
from rtsim.io.units import basis_of, first_fit, in_equivalents, split

# What such a unit may measure: a concentration, a content of a solid, a load, an amount and a rate of reaction.
_PER = ("/m^3", "/kg", "/s", "", "/m^3/s")


def formula_of(name: str, compound: str | None, formula: Formula | None) -> Formula | None:
    """Return a species' own formula, or else that of its library compound, or None."""
    known = library.find(compound or name)
    return formula or (parse_formula(known.formula) if known else None)


def in_moles(unit: str, name: str, formula: Formula | None) -> tuple[float, str]:
    """Convert a unit such as meq/L or "mg/L as N" to moles of a species. Return the factor and the SI unit.

    Any other unit is returned unchanged, with the factor 1.
    """
    plain, basis = basis_of(unit)
    if not basis and not in_equivalents(unit):
        return 1.0, unit
    if formula is None:
        raise Fault("", f'"{unit}" needs the formula of {name}; add it to the species, like formula = "NO3-"')
    targets = {amount + per: (amount, per) for per in _PER for amount in ("kg", "mol", "eq")}
    if (found := first_fit(1.0, plain, tuple(targets))) is None:
        return 1.0, unit  # the caller reports the wrong unit
    size, (amount, per) = found[0], targets[found[1]]
    if amount == "kg":
        size /= parse_formula(basis).molar_mass
    if amount == "eq" or basis == "CaCO3":
        if not formula.charge:
            advice = 'give it in mg/L or mmol/L, or add its charge to its formula, like "SO4-2"'
            raise Fault("", f'"{unit}" counts charges, but the formula of {name}, {formula}, has none; {advice}')
        return size * (1 if amount == "eq" else 2) / abs(formula.charge), f"mol{per}"
    counted = parse_formula(basis)
    element = next((one for one in counted.atoms if one not in "HO"), "O")
    if not formula[element] or (element == "O" and formula.atoms != counted.atoms):
        raise Fault("", f'"{unit}" counts {name} as {basis}, which does not fit its formula, {formula}')
    return size * counted[element] / formula[element], f"mol{per}"


def with_plain_units(tables: dict[str, Any]) -> dict[str, Any]:
    """Return a case's tables with the values in species-dependent units, such as meq/L, rewritten in SI.

    A value belongs to the species that its key path or its table's `plume` names, or else to the case's only species.
    """
    listed = tables.get("species")
    species = {name: one for name, one in listed.items() if isinstance(one, dict)} if isinstance(listed, dict) else {}

    def rewritten(value: Any, name: str | None, key: str) -> Any:
        if isinstance(value, dict):
            name = value["plume"] if isinstance(value.get("plume"), str) and value["plume"] in species else name
            return {own: rewritten(one, own if own in species else name, f"{key}.{own}") for own, one in value.items()}
        if isinstance(value, list):
            return [rewritten(one, name, key) for one in value]
        if name is None or not isinstance(value, str) or (parts := split(value)) is None:
            return value
        try:
            size, unit = _plain_unit(parts[1], name, species[name])
        except Fault as fault:
            raise Fault(key.lstrip("."), str(fault)) from None
        return value if unit == parts[1] else f"{parts[0] * size!r} {unit}"

    only = next(iter(species)) if len(species) == 1 else None
    # The waters of [geochemistry] have ions of their own, and read such units themselves.
    plain = {key for key, one in tables.items() if isinstance(one, dict) and key != "geochemistry"}
    return {key: rewritten(one, only, key) if key in plain else one for key, one in tables.items()}


def _plain_unit(unit: str, name: str, given: Mapping[str, Any]) -> tuple[float, str]:
    """Return the factor and the plain unit that replace `unit`, for a species whose unvalidated table is `given`."""
    plain, basis = basis_of(unit)
    if not (basis or in_equivalents(unit) or plain.lower().startswith(("ppm", "ppb", "parts"))):
        return 1.0, unit
    compound = str(given.get("compound", name))
    known = None if "molar_mass" in given and "compound" not in given else library.find(compound)
    if not basis and given.get("phase", "solid" if known and known.solid else "") == "solid":
        share = first_fit(1.0, unit, ("kg/kg",))
        if share is not None:  # ppm of a solid are per dry mass, and not per volume
            return share
    try:
        formula = parse_formula(given["formula"]) if "formula" in given else None
    except ValueError:
        return 1.0, unit  # the schema will say what is wrong with it
    return in_moles(unit, name, formula_of(name, compound, formula))
