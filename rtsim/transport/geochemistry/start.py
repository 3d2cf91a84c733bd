"""The instant equilibration of waters with solids, at time zero or in the backfill of an excavation."""

from dataclasses import replace

import numpy as np

from rtsim.arrays import Indices
from rtsim.flow.problem import FlowState
from rtsim.transport.geochemistry.cells import Equilibration
from rtsim.transport.geochemistry.problem import DISSOLVED_CO2, Ground
from rtsim.transport.problem import TransportProblem


def equilibrated(problem: TransportProblem, flow: FlowState, cells: Indices, cores: int) -> TransportProblem:
    """Return the problem with the initial waters and solids of these `cells` brought to equilibrium."""
    if (given := problem.geochemistry) is None:
        return problem
    water, system, (solids, sorbed) = flow.water_content * problem.mesh.volumes, given.system, given.ground
    totals = given.totals({one.name: one.initial for one in problem.species})
    found = Equilibration(problem, cores).at_once(totals, water)
    sorbed = sorbed + water * (totals - found.dissolved) - system.mineral_contents @ (found.minerals - solids.minerals)
    # Sorbed moles with no site to hold them are rounding error, from cells that were solved as one.
    ground = Ground(solids._replace(minerals=found.minerals), sorbed * np.outer(system.sorbs, solids.sites.any(axis=0)))
    values = given.carried(found.dissolved, found.shown[system.shown.index(DISSOLVED_CO2)] if given.volatile else 0.0)
    inside = np.isin(np.arange(len(water)), cells)
    species = [
        replace(one, initial=np.where(inside, values.get(one.name, one.initial), one.initial))
        for one in problem.species
    ]
    return replace(problem, species=species, geochemistry=replace(given, ground=given.ground.filled(cells, ground)))
