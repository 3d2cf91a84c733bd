"""Instantaneous changes of the transport problem. Each gives the problem from which a new solver starts."""

from dataclasses import replace

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.flow.problem import FlowState
from rtsim.transport.problem import Excavation, Source, Species, TransportProblem
from rtsim.transport.solver import TransportSolver
from rtsim.transport.species import SpeciesSolver
from rtsim.transport.terms.storage import Storage


def with_present_state(solver: TransportSolver) -> TransportProblem:
    """Return the solver's problem, with the present state as its initial condition."""

    def present(one: SpeciesSolver) -> Species:
        terms = {name: term.concentration for name, term in one.terms.items() if term.concentration is not None}
        return replace(one.species, initial=one.concentration, initial_terms=terms)

    problem = solver.problem
    napl = replace(problem.napl, moles=solver.napl.moles) if problem.napl and solver.napl else None
    split = solver.geochemistry
    geochemistry = replace(split.given, ground=split.cells.ground) if split else None
    return replace(problem, species=list(map(present, solver.solvers)), napl=napl, geochemistry=geochemistry)


def dug(problem: TransportProblem, excavation: Excavation) -> TransportProblem:
    """Return the problem after an excavation: its cells lose their NAPL and sources, and hold the backfill."""
    kept = np.ones(problem.mesh.size, dtype=bool)
    kept[excavation.cells] = False

    def rest(source: Source) -> Source:
        if source.period.start >= excavation.time and source.period.start > 0:  # as when the pit is dosed afterwards
            return source
        return replace(source, cells=source.cells[kept[source.cells]], shares=source.shares[kept[source.cells]])

    def left(one: Species) -> Species:
        backfill = excavation.backfill.get(one.name, 0.0)
        terms = {name: np.where(kept, values, backfill) for name, values in one.initial_terms.items()}
        return replace(one, initial=np.where(kept, one.initial, backfill), initial_terms=terms)

    napl = problem.napl and replace(problem.napl, moles=problem.napl.moles * kept[problem.napl.cells])
    geochemistry = problem.geochemistry and problem.geochemistry.dug(excavation.term, excavation.cells)
    species, sources = list(map(left, problem.species)), list(map(rest, problem.sources))
    return replace(problem, species=species, sources=sources, napl=napl, geochemistry=geochemistry)


def switched(problem: TransportProblem, name: str, time: float) -> TransportProblem:
    """Return the problem after the fixed-concentration source `name` is switched on or off at `time`."""
    sources = (replace(one, holding=one.period.holds(time)) if one.name == name else one for one in problem.sources)
    return replace(problem, sources=list(sources))


def with_new_materials(
    problem: TransportProblem, before: FlowState, ground: TransportProblem, after: FlowState
) -> TransportProblem:
    """Return the problem after a change of material.

    `ground` is the problem with the new materials, and `before` and `after` are the flow on either side of the change.
    Each cell and zone keeps its moles, except that it loses those that would raise its concentration.
    """

    def moved(old: Species, new: Species) -> Species:
        moles, storage = Storage(problem, old, before).moles(old.initial), Storage(ground, new, after)
        terms = {}
        for name, values in old.initial_terms.items():
            had, has = (_capacity(one, name) for one in (old, new))
            terms[name] = values * np.divide(had, has, out=np.ones(len(has)), where=has > had)
        return replace(new, initial=_holding(storage, moles, old.initial), initial_terms=terms)

    napl = problem.napl and ground.napl and replace(ground.napl, moles=problem.napl.moles)
    species = list(map(moved, problem.species, ground.species))
    # The solids stay, but a backfill is measured by the new ground's density and porosity.
    solids = (
        problem.geochemistry and ground.geochemistry and replace(problem.geochemistry, fills=ground.geochemistry.fills)
    )
    ground = replace(ground, species=species, napl=napl, geochemistry=solids)
    return replace(ground, boundaries=problem.boundaries, sources=problem.sources)


def _capacity(species: Species, term: str) -> Array:
    """Return the moles per unit of concentration [m³] that the named term of a species holds in each cell."""
    fields = species.processes[term].term(species.initial).fields()
    return sum((capacity for _, capacity in fields.values()), np.zeros(len(species.initial)))


def _holding(storage: Storage, moles: Array, most: Array) -> Array:
    """Return the concentration at which each cell holds these `moles`, but no more than `most`.

    With a nonlinear isotherm it is found by bisection of its logarithm.
    """
    if not storage.nonlinear:
        return np.minimum(moles / np.maximum(storage.moles(np.ones(len(most))), 1e-300), most)
    low, high = np.full(len(most), -200.0), np.zeros(len(most))
    for _ in range(60):
        over = storage.moles(most * np.exp(middle := (low + high) / 2)) > moles
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(storage.moles(most) > moles, most * np.exp(low), most)


def hand_over(earlier: TransportSolver, later: TransportSolver, term: str, cells: Indices) -> None:
    """Pass the budgets to the later solver, and book the change of mass in `cells` under the line `term`."""
    for before, after in zip(earlier.solvers, later.solvers, strict=True):
        after.follow(before, term, cells)
    if earlier.network and later.network:
        later.network.extents.follow(earlier.network.extents)
