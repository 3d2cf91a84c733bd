"""Newton's method, which every nonlinear solver uses. A `Strategy`, such as damping, modifies each update.

There is no line search: at a wetting or a reaction front the residual has to rise on the way to the solution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from rtsim.arrays import Array


@dataclass(eq=False)
class Progress:
    """The history of an iteration. A misfit is the size of the residual over its tolerance."""

    misfits: list[float] = field(default_factory=list)  # of each iterate so far, from the first guess on

    @property
    def iterations(self) -> int:
        """The number of updates that have been made."""
        return len(self.misfits) - 1

    @property
    def converged(self) -> bool:
        return self.misfits[-1] <= 1


Strategy = Callable[[Array, Progress], Array]


def newton(
    misfit: Callable[[int], float],
    direction: Callable[[], Array | None],
    move: Callable[[Array], None],
    most: int,
    *strategies: Strategy,
) -> Progress:
    """Iterate until the equations are solved, or for `most` updates. The caller holds the iterate.

    `misfit` is given the number of the iteration. It evaluates the equations, and returns the size of the residual over
    its tolerance: 1 or less ends the iteration, and NaN gives up. `direction` solves the linearised equations for an
    update, or returns None if it cannot. `move` applies the update, within the bounds of the unknowns.
    """
    progress = Progress()
    for iteration in range(most + 1):
        progress.misfits.append(float(misfit(iteration)))
        if progress.converged or math.isnan(progress.misfits[-1]) or iteration == most:
            break
        if (update := direction()) is None:
            break
        for strategy in strategies:
            update = strategy(update, progress)
        move(update)
    return progress


def halve_cycles(update: Array, progress: Progress) -> Array:
    """Halve an update when the iteration cycles, that is, returns to the misfit of two iterations before."""
    misfits = progress.misfits
    return 0.5 * update if progress.iterations > 8 and 0.7 < misfits[-1] / (misfits[-3] + 1) < 1.4 else update
