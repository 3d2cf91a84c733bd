"""The refinement of a twin on ever finer grids, until its error is small or the allowed work is spent."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.case.loading import NumericalCase, load
from rtsim.case.screening.case import ScreeningCase
from rtsim.engines.interface import Snapshot
from rtsim.errors import CaseError, ConvergenceError
from rtsim.results.numerical.recorder import BALANCE_REFUSED
from rtsim.simulation import explained, solve
from rtsim.studies.accuracy.richardson import grid_error, observed_order
from rtsim.studies.twins.writing import CaseWriter, Tables, as_text

LEVELS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
TRACE = 1e-4  # errors are relative to at least this fraction of the largest value of their kind
# The limits on one run, at compare.effort = 1. Work is counted and not timed, so that every machine gives the same
# answer. Its unit is one cell, for one species and one step.
USUAL_WORK, USUAL_CELLS = 4e7, 250_000
# A steady state counts as 60 steps, the overhead of a step as 1500 cells, and reactions triple the work.
STEADY_STEPS, STEP_CELLS, NETWORK = 60, 1500, 3


class GridResult(NamedTuple):
    """The results that are read from the run of a twin on one grid."""

    values: Array  # whose error is estimated
    floors: Array | float  # an error is taken relative to the value, or to its floor if that is larger
    extra: Any = None  # anything else that the caller wants from the finest run


class Estimate(NamedTuple):
    """The values of a twin on its finest grid, their absolute errors, and that run's `GridResult.extra`."""

    values: Array
    errors: Array
    extra: Any

    def first(self, count: int) -> "Estimate":
        return Estimate(self.values[:count], self.errors[:count], self.extra)

    @property
    def share(self) -> float:
        """The largest relative error. Values under `TRACE` times the largest count as that size."""
        sizes = np.maximum(np.abs(self.values), TRACE * np.abs(self.values).max(initial=0.0))
        return float((self.errors / np.maximum(sizes, 1e-300)).max(initial=0.0))


@dataclass(eq=False)
class Twin:
    """The record of a twin's refinement, for the report and the saved case file."""

    name: str
    purpose: str
    text: str = ""  # the case file of the finest level
    levels: list[int] = field(default_factory=list)
    cells: list[int] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)  # at each level
    steps: int = 0
    error: float = math.inf  # the largest relative error
    order: float = math.nan
    balance_error: dict[str, float] = field(default_factory=dict)
    lowest: float = math.inf  # the lowest concentration in the finest run, in mol/m³


class TwinRunner:
    """The runner of the twins of one screening case. It keeps the record of each in `twins`."""

    def __init__(self, case: ScreeningCase, threads: int | None, tell: Callable[[str], None]) -> None:
        self.case, self.pen, self._threads, self._tell = case, CaseWriter(case), threads, tell
        self.twins: dict[str, Twin] = {}

    def refine(
        self,
        name: str,
        purpose: str,
        build: Callable[[int], Tables],
        read: Callable[[NumericalCase, Iterator[Snapshot]], GridResult],
        notes: str = "",
    ) -> Estimate:
        """Solve a twin on at least three levels of grid, and return its finest values with their errors.

        `build` returns the tables of the case at a level, and `read` extracts the results from its run. Refinement
        stops when the error is within `compare.accuracy`, or when the next level would exceed `compare.effort`.
        `purpose` and `notes` describe the twin in its saved case file.
        """
        twin = self.twins[name] = Twin(name, purpose)
        settings, works = self.case.document.compare, []
        for level, following in zip(LEVELS, (*LEVELS[1:], math.inf), strict=True):
            tables = self.pen.opening(purpose) | build(level)
            case = self._load(tables, name)
            self._tell(f"{name}, {case.site.mesh.size:,} cells")
            with (
                explained(case, f"{self.case.path or 'case'}: the twin {name}"),
                closing(solve(case, self._threads)) as run,
            ):
                outcome = read(case, self._watched(twin, run))
            twin.levels.append(level)
            twin.cells.append(case.site.mesh.size)
            twin.values.append(outcome.values)
            reacting = NETWORK if case.problem.transport and case.problem.transport.reactions else 1
            works.append(
                (twin.cells[-1] + STEP_CELLS)
                * max(len(case.site.document.species), 1)
                * reacting
                * (twin.steps or STEADY_STEPS)
            )
            if len(works) < 3:
                continue
            errors = grid_error(twin.levels, twin.values)
            shares = errors / np.maximum(np.maximum(np.abs(outcome.values), outcome.floors), 1e-300)
            twin.error = float(shares.max(initial=0.0))
            if twin.error:
                twin.order = float(observed_order(twin.levels, twin.values)[shares.argmax()])
            growth = max(math.log(works[-1] / works[-2]) / math.log(level / twin.levels[-2]), 0.1)
            cells = twin.cells[-1] * (following / level) ** len(case.site.grid.long_axes)
            effort = max(works[-1] * (following / level) ** growth / USUAL_WORK, cells / USUAL_CELLS)
            if twin.error <= settings.accuracy or effort > settings.effort:
                break
        origin = self.case.path.name if self.case.path else "a screening case"
        twin.text = as_text(tables, f"A numerical twin of {origin}, made by `rtsim compare`: {purpose}. {notes}")
        return Estimate(outcome.values, errors, outcome.extra)

    def _load(self, tables: Tables, name: str) -> NumericalCase:
        try:
            case = load(tables)
        except CaseError as error:
            reason = str(error).removeprefix("case: ")
            raise CaseError(f"{self.case.path or 'case'}: its twin {name} cannot be built: {reason}") from None
        assert isinstance(case, NumericalCase)
        return case

    def _watched(self, twin: Twin, run: Iterator[Snapshot]) -> Iterator[Snapshot]:
        """Yield the snapshots of a run, and record its steps, balance errors and lowest concentration in `twin`.

        Raise ConvergenceError if a balance error is too large.
        """
        twin.lowest = math.inf
        for twin.steps, snapshot in enumerate(run):
            twin.balance_error = {name: ledger.error for name, ledger in snapshot.ledgers.items()}
            if not all(error <= BALANCE_REFUSED for error in twin.balance_error.values()):
                advice = "Look for sizes or rates in the case that differ by many orders of magnitude."
                raise ConvergenceError(f"{self.case.path or 'case'}: the twin {twin.name} does not balance. {advice}")
            twin.lowest = min([twin.lowest, *(float(one.concentration.min()) for one in snapshot.solutes.values())])
            yield snapshot
