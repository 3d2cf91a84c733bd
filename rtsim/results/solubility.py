"""Warnings for concentrations above a species' solubility. In a model, only a NAPL imposes that limit."""

from collections.abc import Iterator, Mapping

from rtsim.case.schema import Units
from rtsim.case.schema.chemistry import Species
from rtsim.case.species.compounds import solubility_limit

MARGIN = 1.01  # the factor by which a concentration may exceed the solubility without a warning
BRINE = 400.0  # kg/m³: the limit of a species whose solubility is not known


def over_solubility(
    species: Mapping[str, Species], temperature: float, units: Units, highest: Mapping[str, tuple[float, str]]
) -> Iterator[str]:
    """Yield a warning for each dissolved species whose highest concentration exceeds its solubility.

    `highest` gives each species' highest concentration [mol/m³], and a phrase that says where it occurs.
    """
    for name, (value, where) in highest.items():
        one, unit = species[name], units.concentration
        limit, size = solubility_limit(name, one, temperature), unit.size.molar(one.molar_mass)
        if not one.solid and value > MARGIN * (limit or BRINE / one.molar_mass):
            bound = f"its solubility of {limit / size:.3g} {unit.text}" if limit else "what a brine holds"
            yield (
                f"{name} reaches {value / size:.3g} {unit.text}{where}, which is over {bound}. The model lets nothing "
                "come out of solution; check the sources, or give the excess as a NAPL."
            )
