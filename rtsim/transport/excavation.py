"""Digging out a source. Transport starts afresh from what is left, and goes on with its books."""

from dataclasses import replace

import numpy as np

from rtsim.transport.problem import Excavation, Source, Species, TransportProblem
from rtsim.transport.solver import TransportSolver
from rtsim.transport.species import SpeciesSolver


def dug(solver: TransportSolver, excavation: Excavation) -> TransportProblem:
    """The problem that starts from the solver's state, less what is dug out."""
    problem = solver.problem
    kept = np.ones(problem.mesh.size, dtype=bool)
    kept[excavation.cells] = False

    def rest(source: Source) -> Source:
        return replace(source, cells=source.cells[kept[source.cells]], shares=source.shares[kept[source.cells]])

    def left(one: SpeciesSolver) -> Species:
        backfill = excavation.backfill.get(one.species.name, 0.0)
        terms = {name: term.concentration for name, term in one.terms.items() if term.concentration is not None}
        terms = {name: np.where(kept, values, backfill) for name, values in terms.items()}
        return replace(one.species, initial=np.where(kept, one.concentration, backfill), initial_terms=terms)

    species = list(map(left, solver.solvers))
    napl = problem.napl
    if napl is not None and solver.napl is not None:
        napl = replace(napl, moles=solver.napl.moles * kept[napl.cells])
    return replace(problem, species=species, sources=list(map(rest, problem.sources)), napl=napl)


def hand_over(earlier: TransportSolver, later: TransportSolver, excavation: Excavation) -> None:
    for before, after in zip(earlier.solvers, later.solvers, strict=True):
        after.follow(before, excavation)
    if earlier.network and later.network:
        later.network.extents.follow(earlier.network.extents)
