"""Skimming wells, which remove all the NAPL that enters them, and so hold only water with air above it."""

from collections.abc import Sequence

import numpy as np

from rtsim.arrays import Array
from rtsim.flow.boundaries.wells import WellLaw
from rtsim.flow.multiphase.phases import Phases


class Skimmers:
    """The NAPL's flow into all skimming wells. Each piece of their screens is a link."""

    def __init__(self, wells: Sequence[WellLaw], mobility: float) -> None:
        """Pick out the wells that skim. `wells` must be all wells in order, since one may inject what another pumps."""
        self._wells, self._mobility = wells, mobility
        self.conditions = [law.condition for law in wells if law.condition.skims]
        self.cells = np.concatenate([np.zeros(0, dtype=int), *(one.cells for one in self.conditions)])

    def prepare(self, time: float, head: Array) -> None:
        """Set the conductances for a step, and the drawdown from each cell to its well.

        The drawdown is explicit: it uses the heads before the step, with the step's pumping rate.
        """
        conductances, drawdowns = [np.zeros(0)], [np.zeros(0)]
        for law in self._wells if self.conditions else ():
            own = law.drawdowns(head[law.cells])
            if period := law.condition.skims:
                conductances.append(law.condition.conductance * (self._mobility * period.holds(time)))
                drawdowns.append(own)
        self._conductance, self._drawdown = np.concatenate(conductances), np.concatenate(drawdowns)

    def flows(self, pressure_head: Array, phases: Phases) -> tuple[Array, Array]:
        """Return each link's outflow of NAPL [m³/s], and its derivatives with respect to its cell's two unknowns."""
        inside = pressure_head[self.cells] - self._drawdown
        drop, kr = phases.napl_pressure[:, self.cells], phases.napl_kr[:, self.cells]
        drop[:2] -= [np.maximum(inside, 0.0), inside > 0]
        passing = self._conductance * (drop[0] > 0)
        return passing * kr[0] * drop[0], passing * (kr[0] * drop[1:] + kr[1:] * drop[0])
