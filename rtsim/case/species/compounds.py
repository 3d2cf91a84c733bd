"""Filling in the properties that a species leaves out, from the compound library and by estimates."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from rtsim.case.schema.chemistry import SORPTION, Species, Transport
from rtsim.case.schema.stream import Stream
from rtsim.case.values import Amount
from rtsim.chemistry import library
from rtsim.chemistry.formulas import Formula, parse_formula
from rtsim.io.faults import Fault
from rtsim.io.units import measure
from rtsim.physics import estimates
from rtsim.physics.partitioning import ATMOSPHERE, GAS_CONSTANT, gas_concentration, henry_at, van_t_hoff

SITE_TEMPERATURE = 283.15  # K, where a case gives none
WARMEST = 313.15  # K: the van 't Hoff slopes are for 10 to 25 °C; far above that, those of gases even change sign
KOC_SCATTER = 10**0.164  # the standard error of the regression of Koc on Kow, as a factor


class Filled(NamedTuple):
    """A value that the case does not give, in SI, and where it comes from."""

    value: Any
    source: str
    by_temperature: bool = False  # whether the library's value was corrected to another temperature


Properties = dict[str, Filled]
Known = Callable[[float], Properties]  # gives the properties of a compound or a lump at a temperature in K


class Completed(Species):
    """A species with its missing properties filled in. `given` still reports only the keys that the user wrote."""

    henry_in_stream: float | None = None  # the library's Henry's constant, at the stream's temperature


def celsius(temperature: float) -> str:
    return f"{temperature - 273.15:.3g} °C"


def library_properties(compound: library.Compound, temperature: float = SITE_TEMPERATURE) -> Properties:
    """Return a compound's properties at a temperature in K, under the keys that a species has.

    `water_diffusion` stays at the library's temperature.
    """
    keys = ("molar_mass", "henry", "koc", "solubility", "water_diffusion")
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
    if "koc" not in written and (kow := compound.values.get("log_kow")):
        source = f"estimated by the regression of US EPA (1996) from a log Kow of {kow.written:g}; {kow.source}"
        properties["koc"] = Filled(estimates.organic_carbon_partition(kow.written), source)
    if table.henry:
        henry = henry_at(table.henry, _slopes(compound)[0], library.TEMPERATURE, temperature)
        source = f"{written['henry'].source}, brought from 25 °C to {celsius(temperature)}"
        properties["henry"] = Filled(henry, source, by_temperature=True)
    if table.solubility is not None:
        solubility = table.solubility.molar(properties["molar_mass"].value)
        properties["solubility"] = _solubility(compound, solubility, temperature)
    return properties


def _slopes(compound: library.Compound) -> tuple[float, float]:
    """Return the van 't Hoff slopes [K] of Henry's constant and of the liquid's vapour pressure.

    For a gas the second is NaN.
    """
    enthalpy, measured = compound.values.get("vaporisation_enthalpy"), compound.values.get("henry_slope")
    of_vapour = 1e3 * enthalpy.written / GAS_CONSTANT if enthalpy else math.nan
    return measured.written if measured else of_vapour, of_vapour


def _solubility(compound: library.Compound, solubility: float, temperature: float) -> Filled:
    """Return the solubility of the liquid, subcooled if need be, from the library's `solubility` in mol/m³.

    It varies with temperature as p/(R·T·H), so that the gas over a NAPL has the vapour pressure of Raoult's law.
    """
    source = compound.values["solubility"].source
    if melting := compound.values.get("melting_point"):
        melting_point = measure(melting.written, ("K",), "", "")[0]
        solubility = estimates.subcooled_solubility(solubility, melting_point, library.TEMPERATURE)
        source += f", raised to that of the subcooled liquid (melts at {melting.written})"
    of_henry, of_vapour = _slopes(compound)
    if of_henry != of_vapour:
        solubility *= van_t_hoff(of_vapour - of_henry, library.TEMPERATURE, temperature)
        source += f", brought from 25 °C to {celsius(temperature)}"
    return Filled(Amount(solubility, 0, "mol/m^3"), source, by_temperature=of_henry != of_vapour)


def look_up(name: str, given: Species) -> library.Compound | None:
    """Return the library entry that fills in a species, or None.

    A lump or a species with its own molar mass uses no entry, unless it names one with `compound`.
    """
    if given.compound is None:
        if given.given("molar_mass") or given.lump:
            return None
        # A species with a formula, or an untracked one, loads without an entry. It matches only the first release's
        # names, so that a name added to the library later does not change a stored case.
        needs_none = given.given("formula") or not given.tracked
        return library.find_as_first_released(name) if needs_none else library.find(name)
    if (compound := library.find(given.compound)) is None:
        raise Fault(f"species.{name}.compound", library.not_found(given.compound))
    return compound


def identify(name: str, species: Species) -> library.Compound | None:
    """Return the library compound that a completed species is, even if it takes no values from the library.

    Unless the species names one with `compound`, the name must match and the molar masses must agree to 1%.
    """
    if species.compound is not None:
        return library.find(species.compound)
    if (compound := library.find(name)) is None:
        return None
    agrees = math.isclose(parse_formula(compound.formula).molar_mass, species.molar_mass, rel_tol=0.01)
    return compound if agrees else None


def solubility_limit(name: str, species: Species, temperature: float = SITE_TEMPERATURE) -> float | None:
    """The highest plausible dissolved concentration of a loaded case's species, in mol/m³; None if none is known.

    That is its solubility or, for a gas, what water holds under one atmosphere of the pure gas at `temperature` in K.
    A species with its own molar mass is judged by the library's compound of its name, if the molar masses agree.
    """
    if species.solid or not species.tracked:
        return None
    if species.solubility is not None:
        return species.solubility.molar(species.molar_mass)
    compound = identify(name, species)
    known = library_properties(compound, temperature) if compound else {}
    if "solubility" in known:
        return float(known["solubility"].value.value)
    if compound and "vapour_pressure" in compound.values:
        return None  # a liquid with no solubility mixes with water in any proportion
    henry = species.henry or (known["henry"].value if "henry" in known else 0.0)
    return gas_concentration(ATMOSPHERE, temperature) / henry if henry else None


def complete(
    name: str, given: Species, settings: Transport, stream: Stream | None, lump: Known | None = None
) -> tuple[Completed, Properties]:
    """Return the species with its missing properties filled in, and those properties with their sources.

    For a lumped species, `lump` gives the averaged properties at a temperature.
    """
    compound = look_up(name, given)
    known = partial(library_properties, compound) if compound else lump or (lambda _: {})
    filled = {
        key: one for key, one in known(settings.temperature).items() if not given.given(key, *_REPLACED_BY.get(key, ()))
    }
    if "henry" in filled and stream is not None and name not in (*stream.volatilisation, *stream.henry):
        filled["henry_in_stream"] = known(stream.temperature or settings.temperature)["henry"]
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
        filled |= _partitioning(name, species, None if given.given("solubility") else compound)
        measured = filled.pop("water_diffusion", None)
        filled |= _diffusion(_with(given, filled), measured, settings)
    return _with(given, filled), filled


_REPLACED_BY = {"koc": SORPTION, "henry": ("vapour_pressure",)}


def _with(given: Species, filled: Mapping[str, Filled]) -> Completed:
    values = dict(given) | {key: one.value for key, one in filled.items()}
    return Completed.model_construct(set(given.model_fields_set), **values)


def _partitioning(name: str, species: Species, compound: library.Compound | None) -> Properties:
    """Derive Koc from the case's `log_kow`, and Henry's constant from its `vapour_pressure`, where given.

    A `compound` supplies the solubility as handbooks list it beside the vapour pressure: at 25 °C, and of the solid if
    the compound is one. The subcooled liquid's solubility would make Henry's constant several times too low.
    """
    filled = {}
    if species.log_kow is not None and not species.given("koc"):
        filled["koc"] = Filled(estimates.karickhoff_partition(species.log_kow), "0.62 × the case's Kow")
    if species.vapour_pressure is not None:
        if species.solubility is None:
            raise Fault(f"species.{name}.solubility", 'is missing; vapour_pressure needs it, like "1780 mg/L"')
        listed = compound and compound.values.get("solubility")
        own = Species.model_validate({"solubility": listed.written}).solubility if listed else None
        solubility = (own or species.solubility).molar(species.molar_mass)
        henry = estimates.henry_constant(species.vapour_pressure, solubility, library.TEMPERATURE)
        of_solid = " of the solid" * bool(own and compound and "melting_point" in compound.values)
        filled["henry"] = Filled(henry, f"vapour pressure over solubility{of_solid}, at 25 °C")
    return filled


def sorption_advice(name: str, species: Species) -> Iterator[str]:
    """Yield a warning if the Koc that follows from a species' `log_kow` is well above the likely value.

    A case's own `log_kow` means Koc = 0.62·Kow. For many compounds that overstates sorption, which is the unsafe side.
    """
    if species.log_kow is None or species.koc is None or species.given("koc"):
        return
    likely, basis = estimates.organic_carbon_partition(species.log_kow), "US EPA's regression for volatile compounds"
    if (compound := identify(name, species)) and "koc" in compound.values:
        likely, basis = library_properties(compound)["koc"].value, f"the measured value of {compound.name}"
    if species.koc > KOC_SCATTER * likely:
        yield (
            f"species.{name}.log_kow gives Koc = 0.62 × Kow = {1e3 * species.koc:.0f} L/kg, but {basis} is "
            f"{1e3 * likely:.0f} L/kg, so the plume may travel faster than computed. Give koc in place of log_kow."
        )


def temperature_advice(key: str, temperature: float) -> Iterator[str]:
    """Yield a warning if library values are corrected to a temperature [K] too high for them to be reliable."""
    if temperature > WARMEST:
        yield (
            f"{key} is {celsius(temperature)}, and the library's Henry's constants and solubilities are not reliable "
            f"above {celsius(WARMEST)}. Give those of the species for that temperature."
        )


def _diffusion(species: Species, measured: Filled | None, settings: Transport) -> Properties:
    """Return the diffusion coefficients that neither the species nor `[transport]` gives.

    `measured` is the library's coefficient in water, if it has one. The others are estimated.
    """
    filled, temperature = {}, settings.temperature
    at = f"at {celsius(temperature)}"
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
