"""Adaptive control of the time steps, from the error estimate and the inputs.

The length of the run only caps the step size.
"""

import math
from bisect import bisect_right
from collections.abc import Collection, Sequence
from typing import Protocol

import numpy as np

from rtsim.core.schedule import Schedule
from rtsim.core.state import Role, Variable
from rtsim.core.step import INSTANT, Step, StepFailure
from rtsim.solvers.error_control import REJECTED

LARGEST_SHARE = 0.02  # the longest step as a fraction of the run, so that time series have enough points
FIRST_GUESS = 2e-5  # of the time to the first stop: the size at which the very first step is tried
MOST_SETBACKS = 60  # recent failures beyond which a run that makes no progress is given up
NOWHERE = 1e-7  # of the time to the next stop: a shorter step counts as no progress


class Steppable(Protocol):
    """A model that the time loop can advance."""

    def attempt(self, step: Step) -> float:
        """Solve a step without keeping it. Return its error over the tolerance, or raise StepFailure."""

    def accept(self, step: Step) -> None:
        """Keep the step that was last attempted."""


class StepControl:
    """The step size controller, which proposes each step and sets the size of the next from its error.

    No step is longer than `largest`, and the very first is no longer than `initial`.
    """

    STATE = (
        Variable("time", "time", "s"),
        Variable("last_change_of_input", "origin", "s"),
        Variable("steps_since_restart", "number"),
        Variable("last_step", "last_size", "s"),
        Variable("next_step", "size", "s"),
        Variable("failures", "setbacks"),
        Variable("initial_step", "initial_size", "s", role=Role.HINT),
    )

    def __init__(self, largest: float | None = None, initial: float = math.inf, tolerance: float = 5e-4) -> None:
        self._largest, self._initial = largest or math.inf, initial
        # The most that a step covers of a ramp's range. It also sets the first step after a restart.
        self._share = min(2 * math.sqrt(tolerance), 0.05)
        self.time = self.origin = self.last_size = self.setbacks = 0.0
        self.number = 0
        self.size = 0.0  # the size proposed for the next step
        self.initial_size = math.inf  # the size of the first step after the last restart
        self._is_retry = False

    def plan(
        self,
        stops: Sequence[float],
        restarts: Collection[float] = (),
        ramps: Sequence[Schedule] = (),
        largest_share: float = LARGEST_SHARE,
    ) -> None:
        """Set the times that the steps must respect.

        Steps land on the rising `stops`, and BDF2 discards its history at the `restarts`. The `ramps` are the piecewise
        linear inputs, whose break points are among the stops. No step exceeds `largest_share` of the run.
        """
        self.stops, self._restarts, self._ramps = [0.0, *stops], {0.0, *restarts}, ramps
        self._longest = min(self._largest, largest_share * stops[-1])
        self._bends = {time for ramp in ramps for time in ramp.changes}

    def restart(self) -> None:
        """Note that an input has jumped at the present time, so that BDF2 starts again."""
        if self.stops[(place := bisect_right(self.stops, self.time)) - 1] != self.time:
            self.stops.insert(place, self.time)
        self._restarts.add(self.time)

    def propose(self, until: float = math.inf) -> Step:
        """Return the next step to try, which ends at `until` at the latest."""
        time, place = self.time, bisect_right(self.stops, self.time)
        start, stop = self.stops[place - 1], min(self.stops[place], until)
        # A step covers only a small fraction of each ramp's range, so that what depends on the ramp is resolved too.
        # The speeds of the two fastest ramps add up, since a solute load is the product of a flow and a concentration.
        speed = sum(sorted(1 / ramp.time_scale(start) for ramp in self._ramps)[-2:])
        on_ramps = self._share / speed if speed else math.inf
        longest = min(self._longest, on_ramps)
        jumps, bends = time in self._restarts and not self._is_retry, time in self._bends
        if jumps or bends:
            self.origin = time
        # The error estimate assumes that the solution is smooth over the last three steps. At a bend of an input it is
        # not, and a step far shorter than those before it would pass with almost any error. So BDF2 restarts.
        if jumps or (bends and self.number and min(self.size, longest, stop - start) < self.last_size / 4):
            guess = min(FIRST_GUESS * stop, self._initial) if start == 0 else 2 * self._share * (stop - start)
            self.number, self.size = 0, max(min(guess, 4 * self.initial_size, on_ramps / 8), 64 * np.spacing(start))
        resolved = min(1e-13 * (stop - start), 1e-9 * max(time, min(self._initial, INSTANT)))
        self._smallest, self._is_retry = max(resolved, 4 * np.spacing(time)), True
        pieces = np.ceil((stop - time) / min(self.size, longest) - 1e-9)
        end = stop if pieces <= 1 else time + (stop - time) / pieces
        return Step(time, end, self.number, self.last_size, self.origin, stop)

    def shorten(self, step: Step, failure: StepFailure) -> None:
        """Shorten the step after one that could not be solved. Raises the failure if no shorter one can help."""
        self.size, self.setbacks = step.size / 4, self.setbacks + 1
        # Without this limit, a run whose steps keep failing and make no progress would go on for days.
        stuck = self.setbacks > MOST_SETBACKS and self.size < NOWHERE * (step.stop - step.start)
        if failure.final or self.size < self._smallest or stuck:
            failure.time = step.start
            raise failure

    def accepts(self, step: Step, error: float) -> bool:
        """Return whether a step is accepted, given its error over the tolerance, and set the next step's size."""
        error = 0.0 if step.is_instant else error
        if not error <= REJECTED and step.size < 10 * self._smallest:
            if step.number and math.isfinite(error) and self.setbacks < MOST_SETBACKS:
                # The solution itself jumps, as when a cell fills with water and gives off bubbles. A first step that
                # is this short counts as instantaneous, so BDF2 starts again across the jump.
                self.number, self.size, self.setbacks = 0, step.size, self.setbacks + 1
                return False
            self.shorten(
                step, StepFailure("the time step", None, "no step is short enough", "Raise solver.tolerance.", True)
            )
        # The local error goes as the cube of the step size for BDF2, and as its square for backward Euler.
        factor = 0.85 / max(error, 1e-6) ** (1 / 3 if step.number else 1 / 2)
        if not error <= REJECTED:
            self.size = step.size * (max(0.2, factor) if step.number else max(0.01, 0.7 * factor))
            return False
        self.time, self.last_size, self.number = step.end, step.size, step.number + 1
        self.size = step.size * (min(factor, 2.0) if self.number > 3 else 1.0)
        self._is_retry = False
        if step.size >= NOWHERE * (step.stop - step.start):
            self.setbacks *= 0.999
        if step.number == 0 and step.start == self.origin:
            self.initial_size = step.size
        return True
