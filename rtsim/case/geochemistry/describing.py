"""A summary of how a case's geochemistry was understood, for `rtsim check` and the report."""

from collections.abc import Iterator

from rtsim.case.geochemistry.setup import Setup
from rtsim.case.geochemistry.variables import Variables
from rtsim.case.site.site import Site


def geochemistry_facts(setup: Setup) -> Iterator[tuple[str, str]]:
    """Yield (label, text) pairs on the database, components, decoupled valence states, minerals and sites."""
    system, apart = setup.system, setup.components.states
    yield "Geochemistry", f"PHREEQC with {setup.given.database}, at {system.temperature - 273.15:.3g} °C"
    yield "Components", ", ".join(setup.names)
    if kinetic := [name for state, name in apart.items() if "(" in state]:
        yield "Out of redox equilibrium", ", ".join(kinetic)
    yield from (
        pair for pair in (("Minerals", ", ".join(system.minerals)), ("Sites", ", ".join(system.sites))) if pair[1]
    )


def water_rows(site: Site, variables: Variables) -> Iterator[list[str]]:
    """Yield a table of the waters: a header, and then each water's pH, alkalinity, charge imbalance and totals."""
    setup, alkalinity, unit = variables.setup, variables.all["alkalinity"], site.document.units.concentration
    yield ["Water", "pH", f"Alkalinity ({alkalinity.unit})", "Charge imbalance (%)", f"Totals ({unit.text})"]
    for name, water in setup.waters.items():
        totals = dict(zip(setup.names, setup.totals(name), strict=False)) | water.others
        sizes = {one: unit.size.molar(site.document.species[one].molar_mass) for one in totals}
        listed = ", ".join(f"{one} {moles / sizes[one]:.4g}" for one, moles in totals.items() if moles > 1e-12)
        figures = f"{water.pH:.2f}", f"{round(water.alkalinity, 7) / alkalinity.size + 0.0:.4g}"
        yield [name, *figures, f"{round(water.imbalance, 1) + 0.0:+.1f}", listed or "none"]
