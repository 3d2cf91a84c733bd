"""The dissolution of a mobile NAPL. In each step the flow moves the NAPL first, and then the NAPL dissolves."""

from collections.abc import Callable

import numpy as np

from rtsim.arrays import Array
from rtsim.core.state import Variable
from rtsim.core.step import Step
from rtsim.flow.problem import FlowState
from rtsim.transport.account import NaplInflow
from rtsim.transport.napl.dissolution import NaplSolver, NaplTerm
from rtsim.transport.problem import Napl, TransportProblem
from rtsim.transport.species import SpeciesSolver


class MovingNaplSolver(NaplSolver):
    """The dissolution of a mobile NAPL. Its `cells` are all the cells of the mesh."""

    STATE = (
        *NaplSolver.STATE,
        Variable("last_step", "_last_size", "s"),
    )

    def __init__(
        self, problem: TransportProblem, napl: Napl, terms: dict[SpeciesSolver, NaplTerm], each: Callable, slack: float
    ) -> None:
        super().__init__(problem, napl, terms, each, slack)
        self._last_size = 1.0

    def prepare(self, flow: FlowState) -> None:
        """Take the NAPL's volumes from the flow, and pass the moles that it has moved to each component's account."""
        pool = flow.pool
        assert pool is not None
        sizes = self.napl.molar_volume[:, :1]
        self._arrived = pool.volumes / sizes
        rows = zip(self.solvers, self._arrived - self.moles, pool.gains / sizes, pool.rates / sizes, strict=True)
        for solver, brought, gains, rates in rows:
            solver.account.cargo = NaplInflow(self.napl.terms, brought, gains, rates)
        super().prepare(flow)

    def is_receding(self) -> bool:
        """Return True, since the edge of a mobile NAPL is always passing some cell."""
        return True

    def expected(self, step: Step) -> Array:
        """Return the moles after the flow, changed by dissolution at the previous step's rate."""
        return np.maximum(self._arrived + self._change.last * (step.size / self._last_size), 0.0) * self._present

    def error(self) -> float:
        return 0.0  # the flow measures the error of the volume, and the concentrations that of the composition

    def accept(self) -> None:
        super().accept()
        self._last_size = self._step.size

    def left(self) -> Array:
        """Return the NAPL's volumes [m³] after the step, by component and cell."""
        return np.maximum(self.trial, 0.0) * self.napl.molar_volume
