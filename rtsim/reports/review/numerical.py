"""The facts and the assumptions of a numerical run, for the review."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.case.build.probes import PointProbe, WellProbe
from rtsim.case.loading import NumericalCase
from rtsim.case.schema.boundaries import FROM_ABOVE
from rtsim.case.species.describing import unit_for
from rtsim.core.budget import Ledger
from rtsim.engines.interface import Snapshot
from rtsim.flow.problem import Package
from rtsim.reports.review.arrival import Arrival, arrival
from rtsim.reports.review.checks import Facts, Solute
from rtsim.results.numerical.footprints import Footprints
from rtsim.results.numerical.history import History
from rtsim.screening.base.ground import DIRECTIONS
from rtsim.transport.dry_cells import WET
from rtsim.transport.problem import TransportProblem
from rtsim.transport.terms.mass_transfer import Zone

FLOWS = {
    "saturated": "The ground is saturated, and its water obeys Darcy's law.",
    "unconfined": "Water flows below a free water table, and recharge reaches that at once.",
    "richards": "Water obeys Richards' equation, with no hysteresis.",
    "modflow": "The flow is MODFLOW's, and nothing in this case changes it. Recharge reaches the water table at once.",
}


def numerical_assumptions(case: NumericalCase) -> Iterator[str]:
    flow, transport = case.problem.flow, case.problem.transport
    yield FLOWS[flow.model] + " The flow is steady." * flow.steady + " Density and temperature are constant."
    if case.problem.flow.gas is not None:
        yield "The soil gas is ideal and weightless, and obeys Darcy's law. The water does not feel its pressure."
    elif flow.model == "richards":
        yield "Soil gas does not flow."
    if case.site.footprints:
        yield "A building's air is mixed, and its cracks are spread evenly over its floor and its walls below ground."
    yield "Sides with no boundary are closed."
    if transport is not None:
        yield "Solutes spread by Fick's law. They sorb, and share themselves with any soil gas, at equilibrium."
        if any(isinstance(one, Zone) for species in transport.species for one in species.processes.values()):
            yield "Stagnant water, slow sorption sites and a matrix are the exception: they take time to follow."
        if transport.napl is not None:
            yield f"The NAPL {'flows' if transport.napl.mobile else 'stays in place'}, and dissolves by Raoult's law."
        if transport.geochemistry:
            yield "Each cell's water is in equilibrium with its minerals, exchangers and surfaces, by PHREEQC."
        if transport.reactions:
            unspeciated = ", with no pH or speciation" * (transport.geochemistry is None)
            yield f"Reactions follow the rate laws of the case{unspeciated}."


def numerical_facts(case: NumericalCase, history: History, footprints: Footprints) -> Facts:
    """Collect the facts for the review from a numerical run. Velocities and rates are those at its end."""
    document, transport, last = case.site.document, case.problem.transport, history.last
    assert last is not None
    facts = Facts(document.units, document.species, document.transport.temperature, {}, last.time or math.inf)
    _water(facts, case, last)
    if transport is not None:
        cells, leaking = origin(case, transport, last)
        for name in (name for name, one in document.species.items() if not one.solid):
            facts.solutes[name] = _solute(last.ledgers[name], footprints.highest(name), name in leaking)
        if len(cells):
            _plume(facts, case, last, cells, {name: footprints.by_species[name] for name in leaking})
        if last.time is not None:
            facts.arrivals = dict(_arrivals(case, history, facts))
    return facts


def _water(facts: Facts, case: NumericalCase, last: Snapshot) -> None:
    """Set the recharge, the inflow of groundwater and the model's mean width in `facts`."""
    problem, mesh, outer = case.problem.flow, case.site.mesh, case.site.mesh.boundary
    boundaries = case.site.document.boundaries
    ledger, recharge, area, facts.groundwater = last.ledgers["water"], 0.0, 0.0, 0.0
    for condition in problem.conditions:
        given = boundaries.get(condition.term.removeprefix("boundary:"))
        rains = isinstance(condition, Package) and condition.kind.startswith(("RCH", "UZF"))
        if rains or (given is not None and given.condition in FROM_ABOVE):
            place, cells = ledger.terms.index(condition.term), np.unique(condition.cells)
            recharge += ledger.gains[place] / last.time if last.time else ledger.rates[place]
            tops = (
                (mesh.volumes / mesh.heights)[cells] if rains else (outer.areas * outer.normals[:, 2])[condition.faces]
            )
            area += tops.sum()
        elif given is not None:
            facts.groundwater += np.maximum(last.flow.link_inflow[problem.links[condition.term]], 0.0).sum()
    facts.recharge = recharge / area if area else math.nan
    plan = np.maximum(outer.areas * outer.normals[:, 2], 0.0).sum()
    facts.width = plan / np.ptp(case.site.domain.bounds[:2], axis=1).max()
    if case.site.domain.long_axes == [2]:  # a vertical column has no lateral groundwater flow
        facts.groundwater = math.nan


def origin(case: NumericalCase, transport: TransportProblem, last: Snapshot) -> tuple[Indices, list[str]]:
    """Return the cells of the contaminant's sources, and the names of the dissolved species that they release.

    Boundaries that bring in a species count as sources only if the case has no source and no NAPL.
    """
    document, flow, napl = case.site.document, case.problem.flow, transport.napl
    keys = ("mass_rate", "fixed_concentration", "initial_concentration")
    names = [name for source in document.sources.values() for key in keys for name in getattr(source, key)]
    names += [name for source in transport.sources for name in source.mass_rate]  # a change may have added some
    cells = [source.cells for source in transport.sources]
    if napl is not None:
        names += [transport.species[place].name for place in napl.components]
        cells += [
            napl.cells[napl.moles.any(axis=0)],
            *(spill.cells for spill in (flow.napl.spills if flow.napl else ())),
        ]
    for boundary in transport.boundaries if not cells else ():
        if own := [name for name, one in (boundary.inflow | boundary.fixed).items() if max(one.values) > 0]:
            names, cells = names + own, [*cells, boundary.cells]
        for name, (column, _) in boundary.auxiliary.items():
            first = flow.record.read(0).auxiliary if flow.record else {}
            fed = (first[column] + last.flow.auxiliary[column])[boundary.links] > 0
            if fed.any() and name not in boundary.inflow:
                names, cells = [*names, name], [*cells, boundary.cells[fed]]
    # Geochemical components are left out: they have no retardation factor, and most are not contaminants.
    left_out = transport.geochemistry.carriers if transport.geochemistry else []
    names = [name for name in dict.fromkeys(names) if name not in left_out and not document.species[name].solid]
    return np.concatenate([np.zeros(0, dtype=int), *cells]), names


def _solute(ledger: Ledger, highest: float, leaks: bool) -> Solute:
    """Derive a species' bulk retardation, its decay rate and its mass input from its budget."""
    stored = dict(zip(ledger.phases, ledger.stored, strict=True))
    reacts = np.array([term == "decay" or term.startswith("reaction:") for term in ledger.terms], dtype=bool)
    brings = ~reacts & np.array([not term.startswith("reinjected:") for term in ledger.terms], dtype=bool)
    water = stored["water"] or math.inf
    solute = Solute(
        1 + sum(moles for phase, moles in stored.items() if phase not in ("water", "gas", "napl")) / water,
        -np.minimum(ledger.rates[reacts], 0.0).sum() / water,
        highest,
    )
    if np.isnan(ledger.gains).any():
        return solute._replace(discharge=np.maximum(ledger.rates[brings], 0.0).sum(), leaks=leaks)
    return solute._replace(
        mass=ledger.initially_stored.sum() + np.maximum(ledger.gains[brings], 0.0).sum(), leaks=leaks
    )


def _arrivals(case: NumericalCase, history: History, facts: Facts) -> Iterator[tuple[tuple[str, str], Arrival]]:
    """Yield the arrival of each released species at each observation, keyed by the two names."""
    duration = case.site.document.units.time.size.value
    for name, (species, solute) in product([*facts.paths, *facts.upstream], facts.leaking.items()):
        size = unit_for(case.site, species).size.molar(facts.species[species].molar_mass)
        yield (name, species), arrival(history.times * duration, history.series(name, species) * size, solute.highest)


def _plume(facts: Facts, case: NumericalCase, last: Snapshot, cells: Indices, footprints: dict[str, Array]) -> None:
    """Set the plume's retardation factors, travel paths, dispersivities and mixing depth in `facts`.

    `cells` are those of the sources. `footprints` has each released species' highest concentration by cell over the
    run, which weights the averages over the plume.
    """
    mesh, flow, transport, axes = case.site.mesh, last.flow, case.problem.transport, case.site.domain.long_axes
    assert transport is not None
    shares = [own / own.max() for own in footprints.values() if own.max() > 0]
    weights: Array = sum(shares, np.full(mesh.size, 1e-12)) * mesh.volumes
    if (wet := (flow.saturation > 0.9) if flow.wet_share is None else flow.wet_share > WET).any():
        weights *= wet
    flux = np.linalg.norm(mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow), axis=1)
    # Weight by the flux too, so that the means describe the flow path and not any clay in which the plume lingers.
    carried = weights * flux if flux @ weights > 0 else weights
    water = carried @ flow.water_content
    speed = carried @ flux / water
    for species in (one for one in transport.species if one.name in footprints and one.isotherm is None):
        slow = sum(capacity for _, capacity in last.solutes[species.name].phases.values()) / mesh.volumes
        retardation = 1 + float(carried @ (species.linear_sorption + slow) / water)
        facts.solutes[species.name] = facts.solutes[species.name]._replace(retardation=retardation)
    for name, probe in case.probes.items():
        if isinstance(probe, PointProbe | WellProbe) and axes and speed > 0:
            offsets = np.clip(mesh.centres[cells], probe.bottom, probe.top) - mesh.centres[cells]
            nearest = int(np.linalg.norm(offsets[:, axes], axis=1).argmin())
            length = float(np.linalg.norm(offsets[nearest, axes]))
            if length <= max(0.1 * np.ptp(mesh.centres[cells][:, axes], axis=0).max(), 1e-9):
                continue  # the observation is in or beside the source, so it has no travel path
            around = probe.stencil.inner if isinstance(probe, PointProbe) else probe.well.cells
            if case.problem.flow.steady and flow.head[around].min() > flow.head[cells].max():
                facts.upstream.append(name)
            else:
                facts.paths[name] = length, length / speed
    means = weights @ transport.dispersivity / weights.sum()
    facts.dispersivity = {
        name: one
        for at, (name, one) in enumerate(zip(DIRECTIONS, means, strict=True))
        if at == 0 or (at in axes and len(axes) > 1)
    }
    if axes != [2] and (2 in axes or (case.site.document.grid is None or case.site.document.grid.z is not None)):
        facts.mixing_depth = float(weights @ mesh.heights / weights.sum())
        facts.mixed_over = "the height of the cells in the plume, over which each is mixed"
        spread = math.sqrt(2 * means[2] * max((length for length, _ in facts.paths.values()), default=0.0))
        if 2 in axes and 0 < 2 * spread < facts.mixing_depth:
            facts.twice = (
                f"Vertical dispersion spreads the plume by only {facts.length(spread)}, so the cells dilute it more."
            )
