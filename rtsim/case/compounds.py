"""What a species leaves out, filled in from the library and by estimates."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from rtsim.case import library
from rtsim.case.formulas import Formula
from rtsim.case.schema.chemistry import SORPTION, Species, Transport
from rtsim.case.units import measure
from rtsim.case.values import Amount, Fault
from rtsim.physics import estimates
from rtsim.physics.partitioning import ATMOSPHERE, gas_concentration

SITE_TEMPERATURE = 283.15  # K, where a case gives none


class Filled(NamedTuple):
    """A value that the case does not give, in SI, and where it comes from."""

    value: Any
    source: str


Properties = dict[str, Filled]


def library_properties(compound: library.Compound) -> Properties:
    """By the keys of a species. `water_diffusion` is at the library's temperature."""
    keys = ("molar_mass", "henry", "log_kow", "solubility", "water_diffusion")
    written = {key: value for key, value in compound.values.items() if key in keys}
    table = Species.model_validate({"formula": compound.formula} | {key: one.written for key, one in written.items()})
    assert table.formula is not None
    properties = {
        "formula": Filled(table.formula, f"the library's {compound.name}"),
        "molar_mass": Filled(table.formula.molar_mass, "its formula"),
    }
    properties |= {key: Filled(getattr(table, key), value.source) for key, value in written.items()}
    if compound.solid:
        properties["phase"] = Filled("solid", "the library")
    if table.solubility is not None:
        solubility, source = table.solubility.molar(properties["molar_mass"].value), written["solubility"].source
        if melting := compound.values.get("melting_point"):
            melting_point = measure(melting.written, ("K",), "", "")[0]
            solubility = estimates.subcooled_solubility(solubility, melting_point, library.TEMPERATURE)
            source += f", raised to that of the subcooled liquid (melts at {melting.written})"
        properties["solubility"] = Filled(Amount(solubility, 0, "mol/m^3"), source)
    return properties


def look_up(name: str, given: Species) -> library.Compound | None:
    """The entry that a species draws on. One with its own molar mass draws on none, unless it names one."""
    if given.compound is None:
        if given.given("molar_mass") or given.lump:
            return None
        # Such a species loads without an entry, so a name that the library learnt later must not change a stored case.
        needs_none = given.formula is not None or not given.tracked
        return library.find_as_first_released(name) if needs_none else library.find(name)
    if (compound := library.find(given.compound)) is None:
        raise Fault(f"species.{name}.compound", library.not_found(given.compound))
    return compound


def solubility_limit(name: str, species: Species, temperature: float = SITE_TEMPERATURE) -> float | None:
    """The highest plausible dissolved concentration of a loaded case's species, in mol/m³; None if it is not known.

    That is its solubility or, for a gas, what water holds under one atmosphere of the pure gas at `temperature` in K.
    A species with its own molar mass is judged by the library's compound of its name, if the molar masses agree.
    """
    if species.solid or not species.tracked:
        return None
    if species.solubility is not None:
        return species.solubility.molar(species.molar_mass)
    compound = library.find(species.compound or name)
    known = library_properties(compound) if compound else {}
    if known and not math.isclose(known["molar_mass"].value, species.molar_mass, rel_tol=0.01):
        known = {}
    if "solubility" in known:
        return float(known["solubility"].value.value)
    henry = species.henry or (known["henry"].value if "henry" in known else 0.0)
    return gas_concentration(ATMOSPHERE, temperature) / henry if henry else None


def complete(name: str, given: Species, known: Properties, settings: Transport) -> tuple[Species, Properties]:
    """The species with all that it needs, and what was filled in. Its `given` keys stay the user's own."""
    filled = {key: one for key, one in known.items() if not given.given(key, *_REPLACED_BY.get(key, ()))}
    if given.formula is not None and not given.given("molar_mass"):
        filled["molar_mass"] = Filled(given.formula.molar_mass, "its formula")
    species = _with(given, filled)
    try:
        species.check_kind()
    except Fault as fault:
        raise Fault(f"species.{name}.{fault.key}", str(fault)) from None
    if math.isnan(species.molar_mass) and species.tracked:
        message = f'is missing, and {library.not_found(name)} Give it, like "78.11 g/mol", or a formula or a compound'
        raise Fault(f"species.{name}.molar_mass", message)
    if species.solid or not species.tracked:
        filled = {key: one for key, one in filled.items() if key in ("formula", "molar_mass", "phase")}
    else:
        filled |= _partitioning(name, species)
        measured = filled.pop("water_diffusion", None)
        filled |= _diffusion(_with(given, filled), measured, settings)
    return _with(given, filled), filled


_REPLACED_BY = {"log_kow": SORPTION, "henry": ("vapour_pressure",)}


def _with(given: Species, filled: Mapping[str, Filled]) -> Species:
    values = dict(given) | {key: one.value for key, one in filled.items()}
    return Species.model_construct(set(given.model_fields_set), **values)


def _partitioning(name: str, species: Species) -> Properties:
    filled = {}
    if species.log_kow is not None:
        filled["koc"] = Filled(estimates.organic_carbon_partition(species.log_kow), "0.62 × Kow")
    if species.vapour_pressure is not None:
        if species.solubility is None:
            raise Fault(f"species.{name}.solubility", 'is missing; vapour_pressure needs it, like "1780 mg/L"')
        solubility = species.solubility.molar(species.molar_mass)
        henry = estimates.henry_constant(species.vapour_pressure, solubility, library.TEMPERATURE)
        filled["henry"] = Filled(henry, "vapour pressure over solubility, at 25 °C")
    return filled


def _diffusion(species: Species, measured: Filled | None, settings: Transport) -> Properties:
    filled, temperature = {}, settings.temperature
    at = f"at {temperature - 273.15:.3g} °C"
    if species.water_diffusion is None and settings.water_diffusion is None:
        if measured is None:
            value, source = estimates.worch_diffusion(species.molar_mass, temperature), f"Worch's estimate {at}"
        else:
            value = estimates.diffusion_at(measured.value, library.TEMPERATURE, temperature)
            source = f"{measured.source}, scaled by T/η to its value {at}"
        filled["water_diffusion"] = Filled(value, source)
    if species.air_diffusion is None and settings.air_diffusion is None and species.henry > 0:
        formula: Formula | None = species.formula
        if formula is not None and (volume := estimates.diffusion_volume(formula.atoms)) is not None:
            value = estimates.fuller_diffusion(species.molar_mass, volume, temperature)
            filled["air_diffusion"] = Filled(value, f"Fuller's estimate {at}")
    return filled
