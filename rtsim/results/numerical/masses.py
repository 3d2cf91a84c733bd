"""The mass in a region by phase, and the concentration that a laboratory would find in a sample of the soil."""

from collections.abc import Iterator

import numpy as np

from rtsim.arrays import Array
from rtsim.case.build.probes import MassProbe
from rtsim.case.loading import NumericalCase
from rtsim.core import partition
from rtsim.engines.interface import Snapshot
from rtsim.transport.geochemistry.problem import CARBON
from rtsim.transport.problem import Species, TransportProblem
from rtsim.transport.terms.storage import Storage


def phases_of(transport: TransportProblem, species: Species) -> list[str]:
    """Return the names of the phases that can hold a species. The list is empty for a solid, which is one phase."""
    held = [name for process in species.processes.values() for name in process.term(species.initial).fields()]
    if given := transport.geochemistry:
        held += given.phases(species.name) + ["gas"] * (species.name == CARBON and given.volatile is not None)
    in_napl = bool(transport.napl and transport.species.index(species) in transport.napl.components)
    phases = ["water", *["sorbed"] * species.sorbs, *["gas"] * (species.henry > 0), *held, *["napl"] * in_napl]
    return [] if species.solid else list(dict.fromkeys(phases))


def mass_rows(case: NumericalCase, probe: MassProbe) -> Iterator[tuple[str, str]]:
    """Yield the variables of a mass or soil observation, with their units."""
    transport, units = case.problem.transport, case.site.document.units
    assert transport is not None
    for species in transport.shown_species:
        phases = [] if probe.soil else [f"{phase}:{species.name}" for phase in phases_of(transport, species)]
        yield from ((name, (units.solid if probe.soil else units.mass).text) for name in (species.name, *phases))


def mass_readings(case: NumericalCase, probe: MassProbe, snapshot: Snapshot) -> Iterator[tuple[str, float, str]]:
    """Yield each species' mass in a region, in total and by phase, as (variable, value, unit).

    A soil sample gives only the total, per mass of dry soil.
    """
    transport, units = case.problem.ground(snapshot.stage).transport, case.site.document.units
    assert transport is not None
    unit, per = units.mass, 1.0

    def total(values: Array) -> float:
        return float(partition.summed(values[probe.cells] @ probe.weights))

    if probe.soil:
        unit, per = units.solid, total(_dry_mass(case, transport, snapshot.stage))
    for place, species in enumerate(transport.shown_species):
        size = unit.size.molar(species.molar_mass) * per
        amounts = {phase: total(own) / size for phase, own in _moles(transport, place, snapshot)}
        yield species.name, sum(amounts.values()), unit.text
        if not (probe.soil or species.solid):
            yield from ((f"{phase}:{species.name}", amount, unit.text) for phase, amount in amounts.items())


def _moles(transport: TransportProblem, place: int, snapshot: Snapshot) -> Iterator[tuple[str, Array]]:
    """Yield each phase with the moles that it holds in each cell, for the species at index `place`."""
    species, napl = transport.species[place], transport.napl
    solute, storage = snapshot.solutes[species.name], Storage(transport, species, snapshot.flow)
    storage.sorption = storage.isotherm(solute.concentration)[0]
    yield from storage.stored(solute.concentration).items()
    yield from ((phase, np.nan_to_num(values) * capacity) for phase, (values, capacity) in solute.phases.items())
    if napl and snapshot.napl_moles is not None and place in napl.components:
        yield "napl", transport.mesh.total(napl.cells, snapshot.napl_moles[napl.components.index(place)])


def _dry_mass(case: NumericalCase, transport: TransportProblem, stage: int) -> Array:
    """Return the mass of dry solids in each cell [kg], including that of a diffusion matrix."""
    slabs = [
        one.matrix.share * (one.matrix.bulk_density or 0.0) if one.matrix else 0.0
        for one in case.site.document.materials.values()
    ]
    return (transport.bulk_density + np.array(slabs)[case.material(stage)]) * transport.mesh.volumes
