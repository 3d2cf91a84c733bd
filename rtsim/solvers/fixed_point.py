"""Newton's method with an inexact Jacobian, as a fixed-point iteration x → g(x) with Anderson (1965) acceleration."""

from collections.abc import Callable

import numpy as np

from rtsim.arrays import Array
from rtsim.core import partition
from rtsim.solvers.error_control import SMALL_VALUE, relative_error
from rtsim.solvers.newton import Progress, newton


class Anderson:
    """Anderson acceleration over the last `depth` iterations. The `weights` scale each unknown's residual."""

    def __init__(self, weights: Array, depth: int) -> None:
        self._weights = weights
        self._results = np.empty((depth, len(weights)))
        self._changes = np.empty((depth, len(weights)))
        self._last: tuple[Array, Array] | None = None
        self._count = 0

    def correction(self, update: Array, result: Array) -> Array | float:
        """Return what to add to `result` to get the combination of recent results with the least residual.

        `result` is g(x), and `update` is the residual g(x) − x.
        """
        change = update * self._weights
        last, self._last = self._last, (result, change)
        if last is None:
            return 0.0
        row = self._count % len(self._results)
        np.subtract(result, last[0], out=self._results[row])
        np.subtract(change, last[1], out=self._changes[row])
        self._count += 1
        changes = self._changes[: self._count]
        mix = np.linalg.lstsq(partition.dot(changes, changes.T), partition.dot(changes, change), rcond=1e-12)[0]
        return -mix @ self._results[: self._count]


class FixedPoint:
    """A fixed-point iteration with Anderson acceleration, for unknowns that must not be negative.

    `result` is the last value of g. No iterate falls below half of it.
    """

    def __init__(self, image: Callable[[Array], Array], guess: Array, scale: Callable[[], float]) -> None:
        """Take the function g as `image`. `scale` gives the size of the largest values, once g has been evaluated."""
        self._image, self._guess, self._scale = image, guess, scale

    def solve(
        self, misfit: Callable[[int, float], float], most: int, first: int = 0, depth: int = 6, restart: int = 1000
    ) -> bool:
        """Iterate, with no more than `most` evaluations of g, and return whether the iteration has converged.

        `misfit` is given the iteration's number and its relative change, and returns 1 or less at convergence. The
        acceleration begins at the `first` iteration, keeps a history of `depth` iterations, and clears it every
        `restart` iterations.
        """

        def evaluate(iteration: int) -> float:
            self.result = self._image(self._guess)
            self.update = self.result - self._guess
            self.change = relative_error(self.update, self.result, self._scale())
            return misfit(iteration, self.change)

        def accelerate(update: Array, progress: Progress) -> Array:
            if progress.iterations < first:
                return update
            if (progress.iterations - first) % restart == 0:
                self._anderson = Anderson(1 / (np.abs(self.result) + SMALL_VALUE * self._scale()), depth)
            return update + self._anderson.correction(update, self.result)

        def move(update: Array) -> None:
            self._guess = np.maximum(self.result + (update - self.update), 0.5 * self.result)

        return newton(evaluate, lambda: self.update, move, most - 1, accelerate).converged
