"""The gases that an `atmosphere` boundary holds at their share of the air, unless the case gives them."""

from rtsim.case.schema.boundaries import Boundary
from rtsim.case.schema.chemistry import Species
from rtsim.case.species.compounds import Filled, identify
from rtsim.case.values import GasLevel, Series
from rtsim.chemistry import library
from rtsim.chemistry.formulas import parse_formula
from rtsim.physics.partitioning import ATMOSPHERE


def _gas(name: str, species: Species) -> library.Compound | None:
    """The gas of the air that a species is: by its name, or else by its formula, since none of them has isomers."""
    gases = [one for one in library.compounds().values() if "air_share" in one.values]
    if (compound := identify(name, species)) in gases:
        return compound
    if species.formula is None or species.formula.charge:
        return None
    return next((one for one in gases if parse_formula(one.formula).atoms == species.formula.atoms), None)


def with_air(
    boundaries: dict[str, Boundary], species: dict[str, Species], warnings: list[str]
) -> tuple[dict[str, Boundary], dict[str, Filled]]:
    """The boundaries with the gases of the air that they leave out, and the partial pressure [Pa] of each such gas."""
    result, pressures = dict(boundaries), {}
    gases = {name: gas for name, one in species.items() if (gas := _gas(name, one))}
    for name, gas in gases.items():
        open_to_air = {
            key: one.atmosphere
            for key, one in result.items()
            if one.atmosphere is not None and name not in (*one.atmosphere, *one.fixed_concentration)
        }
        if open_to_air and species[name].henry:
            share, source = gas.values["air_share"]
            pressures[name] = Filled(share * ATMOSPHERE, f"its share of the air at 1 atm; {source}")
            level = Series[GasLevel].model_validate(f"{share} atm")
            for key, given in open_to_air.items():
                result[key] = result[key].model_copy(update={"atmosphere": given | {name: level}})
        elif open_to_air and not species[name].given("henry"):
            warnings.append(
                f"species.{name} has no henry, so none of it comes in from the air. Give henry, or name the library's "
                "entry with compound."
            )
    return result, pressures
