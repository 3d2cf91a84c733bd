"""The choice of the next grid and time steps, from the error that each direction contributes at the present ones."""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase
from rtsim.case.resolution import Levels, Resolutions
from rtsim.case.site.space import expected_memory
from rtsim.errors import CaseError
from rtsim.io import limits
from rtsim.results.accuracy import Accuracy, finite, percent, refinement_table
from rtsim.results.numerical.traces import Trace
from rtsim.studies.accuracy.companions import Companions
from rtsim.studies.accuracy.richardson import grid_error, observed_order
from rtsim.studies.accuracy.samples import Samples

ALSO = 0.4  # a direction is refined too if its error is at least this fraction of the largest direction's
ROOM = 0.8  # the fraction of the machine's memory that a run may take
PATIENCE, GAIN = 3, 0.6  # stop unless PATIENCE refinements in a row cut the error to the fraction GAIN
METHOD = "The sum over the directions of Roache's grid convergence index, each from three runs that differ in it alone."


class Refinement:
    """The state of a refinement towards the relative error `wanted`.

    Pass each finished run to `assess`. `next` is then the case to run next, or None if the refinement has ended.
    """

    def __init__(self, case: NumericalCase, wanted: float, threads: int | None, tell: Callable[[str], None]) -> None:
        self._resolutions, self._wanted, self._threads, self._tell = Resolutions(case), wanted, threads, tell
        self._levels = dict.fromkeys(self._resolutions.directions, 0)
        self._traces: dict[tuple[float, ...], Trace | None] = {}
        self._history: list[dict[str, Any]] = []
        self.next: NumericalCase | None = case

    def _fits(self, levels: Levels) -> bool:
        """Return whether a run at these levels is expected to fit in memory."""
        site = self._resolutions.case.site
        needed = expected_memory(self._resolutions.cells(levels), site.chemistry, site.mesh.skewed)
        return needed <= ROOM * limits.installed_memory()

    def _trace(self, levels: Levels) -> Trace | None:
        """Return the trace at these levels, running the case if needed; None if it fails or does not fit in memory."""
        if (key := tuple(levels.values())) not in self._traces:
            self._tell(f"Estimating the error, on {self._resolutions.cells(levels):,} cells")
            found = self._companions.run(levels) if self._fits(levels) else None
            self._traces[key] = found and found.trace._replace(fields={})
        return self._traces[key]

    def _along(self, direction: str, samples: Samples) -> tuple[Array, Array]:
        """Return the errors and observed orders for one direction, from three runs that differ in it alone.

        The present run is one of the three. The other two are coarser as far as possible, and otherwise finer. If no
        three runs succeed, the errors are infinite.
        """
        level = self._levels[direction]
        for lowest in range(level - 2, level + 1):
            three, values = range(lowest, lowest + 3), []
            for one in three if all(self._resolutions.coarsens(direction, one) for one in three) else ():
                if (trace := self._trace(self._levels | {direction: one})) is None:
                    break
                values.append(samples.of(trace))
            if len(values) == 3:
                errors = np.abs(samples.values - values[-1]) + grid_error([1, 2, 4], values)
                return np.nan_to_num(errors, nan=np.inf, posinf=np.inf), observed_order([1, 2, 4], values)
        return np.full(len(samples.values), np.inf), np.full(len(samples.values), np.nan)

    def assess(self, case: NumericalCase, own: Trace) -> Accuracy:
        """Return the accuracy of the run that has just finished, and set the `next` case."""
        if not self._history:
            self._companions, self._longest = (
                Companions(self._resolutions, own, "native", self._threads),
                own.longest_step,
            )
        self._traces[tuple(self._levels.values())], samples = own._replace(fields={}), Samples(case, own)
        found = {direction: self._along(direction, samples) for direction in self._levels}
        parts = {direction: errors for direction, (errors, _) in found.items()}
        errors = sum(parts.values(), np.zeros(len(samples.values)))
        accuracy = samples.accuracy(errors, parts, METHOD, self._companions.runs)
        shares = samples.shares(samples.of_outcomes(errors))
        parts = {direction: samples.of_outcomes(own) for direction, own in parts.items()}
        worst, reached = int(shares.argmax()), float(shares.max())
        order = found[max(parts, key=lambda one: parts[one][worst])][1][worst] if parts else math.nan
        record = {"halved": dict(self._levels), "cells": case.site.mesh.size, "steps": own.steps}
        self._history.append(record | {"order": finite(round(float(order), 2)), "index": finite(reached)})
        said = (
            f"{label.lower()} {text}" for label, text in zip(*refinement_table(self._history[-1:]), strict=True) if text
        )
        logging.getLogger("rtsim").info("Run %d: %s.", len(self._history), "; ".join(said))

        failing, self.next = shares > self._wanted, None
        if failing.any() and (
            reason := self._go_on({one: samples.shares(own)[failing].max() for one, own in parts.items()})
        ):
            accuracy.warnings.append(
                f"The refinement has reached {percent(reached)} and not {percent(self._wanted)}, since {reason}."
            )
        accuracy.refinement = {"wanted": self._wanted, "reached": not failing.any(), "levels": list(self._history)}
        return accuracy

    def _go_on(self, shares: dict[str, float]) -> str:
        """Set the `next` case and return "", or return the reason why there is none.

        `shares` has each direction's largest relative error among the values that are not yet accurate enough.
        """
        indices = [math.inf if one["index"] is None else one["index"] for one in self._history]
        if len(indices) > PATIENCE and min(indices[-PATIENCE:]) >= GAIN * min(indices[:-PATIENCE]):
            return "the error has stopped falling. A value may have no limit, as at a point source or in a well's cell"
        ranked = sorted(shares, key=shares.__getitem__, reverse=True)
        chosen = [one for one in ranked if shares[one] >= ALSO * shares[ranked[0]]]
        choices = (
            self._levels | {one: self._levels[one] + 1 for one in chosen[:count]} for count in range(len(chosen), 0, -1)
        )
        if (levels := next(filter(self._fits, choices), None)) is None:
            cells = self._resolutions.cells(self._levels | {chosen[0]: self._levels[chosen[0]] + 1})
            return f"the next grid, of {cells:,} cells, would not fit in this machine's memory. Grade the cells by hand"
        try:
            self.next, self._levels = self._resolutions.at(levels, self._longest), levels
        except CaseError as error:
            return f"the next grid cannot be built: {error}"
        return ""
