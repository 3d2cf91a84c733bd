"""The conversion of the transported species to what the results show: total carbon, and signed balances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rtsim.core.budget import Ledger
from rtsim.transport.geochemistry.problem import CARBON, SPECIATION, Speciation
from rtsim.transport.geochemistry.solver import GeochemistrySolver
from rtsim.transport.problem import SoluteState

Shown = tuple[dict[str, Ledger], dict[str, SoluteState], Speciation]


def shown(solver: GeochemistrySolver, ledgers: Mapping[str, Ledger], solutes: Mapping[str, SoluteState]) -> Shown:
    """Return the budgets, the species' states and the speciation as the results show them.

    CO2 is added to the total carbon, and each component gains its solid phases per pore volume. The two carriers of
    each signed balance are merged into one budget, and their states are left out.
    """
    given, cells, ledgers, solutes = solver.given, solver.cells, dict(ledgers), dict(solutes)
    totals = given.totals({name: one.concentration for name, one in solutes.items()})
    for name in given.components:
        held = solver.held(name, cells.ground)
        if name == CARBON and given.volatile:
            gas, own, other = solver.solvers[given.volatile].storage.gas, solutes[name], solutes[given.volatile]
            sums = {
                key: value + vars(other)[key] for key, value in vars(own).items() if key not in ("phases", "gauges")
            }
            zones = {key: (values + other.phases[key][0], room) for key, (values, room) in own.phases.items()}
            held, solutes[name] = (
                held | {"gas": gas * other.concentration},
                SoluteState(**sums, phases=zones, gauges=other.gauges),
            )
            ledgers[name] = ledgers[name].combined(ledgers[given.volatile], 1.0, without=SPECIATION)
        in_pores = {phase: (np.maximum(moles, 0.0) / solver.pores, solver.pores) for phase, moles in held.items()}
        solutes[name] = replace(solutes[name], phases={**solutes[name].phases, **in_pores})
    for balance in given.balances:
        surplus, deficit = balance.carriers
        ledgers[balance.name] = ledgers.pop(surplus).combined(ledgers.pop(deficit), -1.0)
        del solutes[surplus], solutes[deficit]
    return ledgers, solutes, Speciation(totals, cells.shown, cells.ground.solids.minerals)
