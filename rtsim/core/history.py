"""The history of BDF2: y(n+1) − y(n) = carry·(y(n) − y(n−1)) + implicit·f(n+1), with the weights of a `Step`."""

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel
from rtsim.core.step import Step


class BdfHistory:
    """The change of an amount over the `last` step, from which BDF2 forms its history term.

    The object that holds the history updates `last` when a step is accepted.
    """

    def __init__(self, *shape: int) -> None:
        self.last: Array = np.zeros(shape)

    def carried(self, step: Step, out: Array | None = None) -> Array:
        """Return the history term, which is the explicit part of the gain over a step."""
        return np.multiply(self.last, step.carry, out=out)

    def start(self, step: Step, amounts: Array) -> Array:
        """Return the `amounts` at the start of a step plus the history term. The implicit part starts from this sum."""
        return plus_times(amounts, step.carry, self.last)

    def gain(self, step: Step, rate: Array) -> Array:
        """Return the gain over a step, given the `rate` at its end."""
        return self.carried(step) + step.implicit * rate

    def integrate(self, step: Step, rate: Array) -> Array:
        """Accept a step, given the `rate` at its end, and return the gain over it."""
        self.last = self.gain(step, rate)
        return self.last

    def differentiate(self, step: Step, gain: Array) -> Array:
        """Accept a step, given the `gain` over it, and return the rate at its end."""
        rate, self.last = (gain - self.carried(step)) / step.implicit, gain
        return rate


@kernel
def plus_times(amounts: Array, time: float, rates: Array) -> Array:
    """Return `amounts + time * rates`, in one pass over memory where NumPy would make two."""
    return amounts + time * rates
