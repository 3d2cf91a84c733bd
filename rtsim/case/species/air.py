"""Atmospheric gases, which enter by boundaries and wells at their share of the air unless the case gives a value."""

from typing import TypeVar

from rtsim.case.schema.boundaries import Boundary, Well
from rtsim.case.schema.buildings import GAS_KEYS
from rtsim.case.schema.chemistry import Species
from rtsim.case.species.compounds import Filled, identify
from rtsim.case.values import GasLevel, Series
from rtsim.chemistry import library
from rtsim.chemistry.formulas import parse_formula
from rtsim.physics.partitioning import ATMOSPHERE, gas_concentration


def _gas(name: str, species: Species) -> library.Compound | None:
    """Return the library's atmospheric gas that a species stands for, or None.

    The match is by name, or else by formula, since none of these gases has isomers.
    """
    gases = [one for one in library.compounds().values() if "air_share" in one.values]
    if (compound := identify(name, species)) in gases:
        return compound
    if species.formula is None or species.formula.charge:
        return None
    return next((one for one in gases if parse_formula(one.formula).atoms == species.formula.atoms), None)


def in_air(name: str, species: Species, temperature: float) -> float:
    """Return a species' concentration in clean air at 1 atm [mol/m³], which is zero unless it is an atmospheric gas."""
    gas = _gas(name, species)
    return gas_concentration(gas.values["air_share"].written * ATMOSPHERE, temperature) if gas else 0.0


Vented = TypeVar("Vented", Boundary, Well)


def _air_key(given: Boundary | Well) -> str | None:
    """Return the key that gives the composition of the gas entering here, or None if no gas passes."""
    if isinstance(given, Boundary) and given.atmosphere is not None:
        return "atmosphere"
    return "gas_concentration" if given.given(*GAS_KEYS) else None


def with_air(
    tables: dict[str, Vented], species: dict[str, Species], warnings: list[str]
) -> tuple[dict[str, Vented], dict[str, Filled]]:
    """Add to boundaries or wells the atmospheric gases that they leave out.

    Return the new tables, and the partial pressure [Pa] that was filled in for each species.
    """
    result, pressures = dict(tables), {}
    gases = {name: gas for name, one in species.items() if (gas := _gas(name, one))}
    for name, gas in gases.items():
        keys = {
            label: _air_key(own) for label, own in result.items() if name not in getattr(own, "fixed_concentration", ())
        }
        open_to_air = {label: key for label, key in keys.items() if key and name not in getattr(result[label], key)}
        if open_to_air and species[name].henry:
            share, source = gas.values["air_share"]
            pressures[name] = Filled(share * ATMOSPHERE, f"its share of the air at 1 atm; {source}")
            level = Series[GasLevel].model_validate(f"{share} atm")
            for label, key in open_to_air.items():
                result[label] = result[label].model_copy(update={key: getattr(result[label], key) | {name: level}})
        elif open_to_air and not species[name].given("henry"):
            warnings.append(
                f"species.{name} has no henry, so none of it comes in from the air. Give henry, or name the library's "
                "entry with compound."
            )
    return result, pressures
