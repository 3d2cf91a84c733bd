"""The predicted exchange with the solids during a step of transport, which the equilibrium step then corrects."""

import numpy as np

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.core.step import Step
from rtsim.transport.terms.term import Equation, Term


class PredictedExchange(Term):
    """A term that sets aside the moles that the solids are predicted to hold at the end of the step.

    The moles are taken in full, so that the species keep their stoichiometric proportions. Less is taken only where the
    concentration falls below a small threshold, the "knee", so that it stays positive. The equilibrium step then
    corrects the prediction.
    """

    may_concentrate = True

    def __init__(self, held: dict[str, Array], lines: list[str], size: int) -> None:
        self.held = held  # moles, by phase
        self.rates = {line: np.zeros(size) for line in lines}  # mol/s

    def expect(self, moles: Array, knee: Array, sorption: Array | float) -> None:
        """Set the prediction for a step: the term takes these `moles`, plus `sorption` [m³] times the concentration.

        The moles may be negative. `knee` is the concentration below which the uptake is reduced.
        """
        self._expected, self._knee, self.sorption = moles, knee, sorption

    def prepare(self, step: Step | None) -> None:
        assert step is not None
        self._time = step.implicit

    def claim(self, least: Array | float, most: Array) -> Array:
        """Claim the predicted moles from those that each cell starts with.

        Any shortfall becomes a sink over the step.
        """
        self._claimed = np.minimum(self._expected, most)
        self._rest = (self._expected - self._claimed) / self._time
        self.nonlinear = partition.anywhere(self._rest)
        self._intercept = self._slope = np.zeros(len(most))
        return self._claimed

    def add(self, equation: Equation, concentration: Array, tangent: bool) -> None:
        if self.nonlinear:
            full = tangent & (concentration >= self._knee)
            self._intercept, self._slope = self._rest * full, self._rest * ~full / np.maximum(concentration, self._knee)
            self.nonlinear = tangent  # a chord stays for the rest of the step
        equation.right -= self._intercept
        equation.local += self._slope + self.sorption / self._time

    def taken(self, concentration: Array) -> Array:
        """Return the moles that the term holds in each cell at the end of the step."""
        return (
            self._claimed + self._time * (self._intercept + self._slope * concentration) + self.sorption * concentration
        )

    def stored(self, concentration: Array) -> dict[str, Array]:
        return self.held

    def gains(self, concentration: Array) -> dict[str, Array]:
        return self.rates
