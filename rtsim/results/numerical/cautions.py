"""Warnings about a flow that was solved, but may not be what the user meant."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from rtsim.case.loading import NumericalCase
from rtsim.core import partition
from rtsim.core.budget import Ledger
from rtsim.flow.problem import STORAGE_GAP, TABLES, FlowState, SpecifiedFlux, Well
from rtsim.transport.dry_cells import WET, is_stranded

LARGE_GAP = 0.05  # the storage gap that gives a warning, as a fraction of a species' initial amount plus its gains


def cautions(case: NumericalCase, flow: FlowState, when: str) -> Iterator[tuple[str, str]]:
    """Yield the warnings about a flow state, each as a key and a text.

    The key names the subject, so that the caller can give each warning once. `when` is a phrase for the time.
    """
    problem, outer = case.problem.flow, case.site.mesh.boundary
    for condition in problem.conditions:
        name = condition.term.partition(":")[2]
        if isinstance(condition, SpecifiedFlux) and not problem.saturated and (faces := condition.faces) is not None:
            fed = (outer.normals[faces, 2] > 0.5) & (flow.boundary_inflow[faces] > 0)
            if (flow.boundary_head[faces] > outer.centres[faces, 2] + 0.01)[fed].any():
                text = "forces in more water than the soil takes without ponding; none of it runs off."
                yield condition.term, f"boundaries.{name} {text} Give it as rain to allow runoff."
        if not len(condition.cells):  # its cells belong to another MPI process
            continue
        if isinstance(condition, Well) and (short := flow.gauges[condition.term]["short"]) > 0:
            asked = short - flow.link_inflow[problem.links[condition.term]].sum()
            if short > 1e-6 * asked > 0:  # an injecting well has a positive `short` only through rounding
                text = "since its head has fallen as far as it can. The results show what it does pump."
                yield condition.term, f"wells.{name} pumps less than its rate{when}, {text}"
        elif isinstance(condition, Well) and -short > 1e-6 * flow.link_inflow[problem.links[condition.term]].sum() >= 0:
            text = "since its head has reached highest_head. The results show what it does inject."
            yield condition.term, f"wells.{name} injects less than its rate{when}, {text}"
    yield from _pure_water(case, flow, when)
    if flow.pool is not None and problem.napl is not None:
        for term, rate in zip(problem.napl.terms, flow.pool.rates.sum(axis=0), strict=True):
            left = -rate * case.site.timeline.end > 1e-4 * flow.pool.volumes.sum()
            if left and problem.napl.outside.get(term) == 0:
                yield f"napl {term}", f"NAPL leaves the model through boundaries.{term.partition(':')[2]}{when}."
        for spill in problem.napl.spills:
            if spill.faces is not None and (flow.pool.relative_permeability[spill.cells] > 0).any():
                above = (flow.pool.head[spill.cells] - outer.centres[spill.faces, 2])[
                    flow.pool.relative_permeability[spill.cells] > 0
                ]
                if above.max() > 0.01:
                    text = "than the ground takes without ponding; none of it runs off. Spread it wider or longer."
                    yield spill.term, f"spills.{spill.term.partition(':')[2]} forces in more {text}"
    if flow.wet_share is not None:
        yield from _unconfined(case, flow, flow.wet_share)
        yield from _dry_sources(case, flow, when)


def storage_gap(ledgers: Mapping[str, Ledger], species: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each species whose budget has a large storage gap.

    The gap is the budget term for water that a recorded MODFLOW flow stores elsewhere than in the wet pores.
    """
    for name in species:
        ledger = ledgers[name]
        gain = ledger.gains[ledger.terms.index(STORAGE_GAP)] if STORAGE_GAP in ledger.terms else 0.0
        whole = ledger.initially_stored.sum() + ledger.gains.clip(0).sum()
        if abs(gain) > LARGE_GAP * whole:
            yield (
                f"{abs(gain) / whole:.0%} of all {name} has {'come' if gain > 0 else 'left'} through the "
                f"{STORAGE_GAP}, since the porosity differs from MODFLOW's specific yield, or a steady period moves "
                "the water table."
            )


def _pure_water(case: NumericalCase, flow: FlowState, when: str) -> Iterator[tuple[str, str]]:
    """Warn of each inflow with no given composition in a geochemical model.

    Such an inflow is pure water, which dissolves minerals and is seldom intended.
    """
    transport, wells = case.problem.transport, case.site.document.wells
    if transport is None or transport.geochemistry is None:
        return
    least = 1e-3 * partition.summed(np.abs(flow.link_inflow).sum())
    for boundary in transport.boundaries:
        kind, _, name = boundary.term.partition(":")
        has_water = transport.geochemistry.hidden[0] in boundary.inflow | boundary.fixed or boundary.is_neutral
        has_water |= kind == "well" and bool(wells[name].origin)
        if (
            boundary.links is not None
            and not has_water
            and partition.summed(flow.link_inflow[boundary.links].clip(0).sum()) > least + 1e-15
        ):
            yield (
                f"pure {boundary.term}",
                f"{TABLES[kind]}.{name} names no water of [geochemistry], so pure water comes in there{when}.",
            )


def _dry_sources(case: NumericalCase, flow: FlowState, when: str) -> Iterator[tuple[str, str]]:
    """Warn of sources that lie above the water table, in cells through which no water passes."""
    transport = case.problem.transport
    if transport is None or transport.below is None:
        return
    stranded = is_stranded(transport.mesh, flow, transport.below)
    for source in transport.sources:
        dry, effects = stranded[source.cells], []
        if dry.any() and source.mass_rate:
            effects.append("its mass_rate acts in the highest wet cell below")
        if dry.all() and source.fixed:
            effects.append("its fixed_concentration gives next to nothing")
        if effects:
            where = f"lies {'' if dry.all() else 'partly '}above the water table, where no water passes{when}"
            advice = "Move it below the water table, or add recharge."
            yield f"source:{source.name}", f"sources.{source.name} {where}; so {', and '.join(effects)}. {advice}"


def _unconfined(case: NumericalCase, flow: FlowState, wet: np.ndarray) -> Iterator[tuple[str, str]]:
    """Warn of the errors of a sharp water table: perched water, and solute storage above the table.

    `wet` is the fraction of each cell that lies below the water table.
    """
    problem, mesh, transport = case.problem.flow, case.site.mesh, case.problem.transport
    flux = mesh.cell_fluxes(flow.face_flow, flow.boundary_inflow)
    if problem.unconfined and mesh.stacked:
        owner, neighbour = mesh.owners.cells, mesh.neighbours.cells
        below = np.where(mesh.owners.normals[:, 2] > 0, owner, neighbour)
        above = owner + neighbour - below
        # Perched water lies over cells under suction, which the model lets draw it down as if they were saturated.
        perched = below[mesh.owners.lying & (wet[below] < 0.5) & (wet[above] > WET)]
        perched = np.append(perched, np.flatnonzero((wet == 0) & (-flux[:, 2] > 1.5 * problem.conductivity[:, 2])))
        if len(perched):
            text = 'and the unconfined model lets it sink too fast. Use flow.model = "richards" if that matters.'
            yield "perched", f"Water is perched near {case.site.place(int(perched[0]))}, {text}"
    carried = np.linalg.norm(flux[:, :2], axis=1) * mesh.volumes
    for species in transport.species if transport and carried.any() else ():
        holds = flow.water_content + species.linear_sorption
        if species.isotherm is not None:
            holds = holds + problem.porosity  # a stand-in, since the capacity of a nonlinear isotherm is not known here
        excess = 1 - wet * (holds - flow.water_content + problem.porosity) / holds
        if not species.solid and (share := np.average(excess, weights=carried)) > 0.1:
            text = (
                f"In the cells that carry the flow, {share:.0%} of the storage for {species.name} lies above the water"
            )
            yield (
                "mixed",
                f"{text} table, and counts as mixed with the water below. That slows the plume; use thinner layers.",
            )
            return
