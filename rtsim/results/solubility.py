"""Concentrations that water cannot hold. Nothing in a model but a NAPL stops them, so they get a warning."""

from collections.abc import Iterator, Mapping

from rtsim.case.schema import Units
from rtsim.case.schema.chemistry import Species
from rtsim.case.species.compounds import solubility_limit

MARGIN = 1.01
BRINE = 400.0  # kg/m³: the limit of a species whose solubility is not known


def over_solubility(
    species: Mapping[str, Species], temperature: float, units: Units, highest: Mapping[str, tuple[float, str]]
) -> Iterator[str]:
    """`highest` has each species' highest concentration in mol/m³, and words for where that is."""
    for name, (value, where) in highest.items():
        one, unit = species[name], units.concentration
        limit, size = solubility_limit(name, one, temperature), unit.size.molar(one.molar_mass)
        if not one.solid and value > MARGIN * (limit or BRINE / one.molar_mass):
            bound = f"its solubility of {limit / size:.3g} {unit.text}" if limit else "what a brine holds"
            yield (
                f"{name} reaches {value / size:.3g} {unit.text}{where}, which is over {bound}. The model lets nothing "
                "come out of solution; check the sources, or give the excess as a NAPL."
            )
