"""Companion runs, which solve a case at other resolutions, and the prediction of their work.

Work is counted and not timed, so that every machine makes the same runs and states the same errors. Its unit is one
cell of a grid in one assembled matrix, which takes about 0.25 µs on a second-generation EPYC.
"""

import math
import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from rtsim.case.loading import NumericalCase
from rtsim.case.resolution import TIME, Levels, Resolutions
from rtsim.distributed.launch import joined
from rtsim.distributed.limits import beyond_mpi
from rtsim.errors import CaseError, ConvergenceError
from rtsim.mesh.domain import Domain
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.numerical.traces import Trace, trace_of
from rtsim.results.outcomes import Outcome
from rtsim.simulation import explained, solve
from rtsim.solvers.linear.work import OverBudget, tally_on

OVERHEAD = 2500  # units of work: the fixed cost of a matrix, whatever its size
STEP = 3000  # units of work: the cost of a time step, apart from its matrices
SKEWED = 4  # a cell of a skewed mesh costs as much as this many cells of a grid
SETUP = 25  # matrices: the cost of building a case and solving its steady flow
FIPY = 30  # matrices: the assumed cost of each step and field in FiPy, whose matrices are not counted
SHARED = 2000  # with fewer cells per MPI process than this, the first process is quicker alone
FAILURES = (CaseError, ConvergenceError, OverBudget, MemoryError)


def traced(case: NumericalCase, outcomes: Sequence[Outcome], engine: str, threads: int | None) -> Trace:
    """Run a case without writing fields or keeping any file, and return its trace."""
    if (world := joined()) and case.site.mesh.size >= SHARED * world.count and not any(beyond_mpi(case, engine)):
        from rtsim.distributed import run

        return run.traced(world, case, outcomes)
    with tempfile.TemporaryDirectory() as folder, Recorder(case, Path(folder), engine, outcomes, False) as recorder:
        with explained(case), closing(solve(case, threads, engine)) as snapshots:
            for snapshot in snapshots:
                recorder.record(snapshot)
        return trace_of(recorder)


class Companion(NamedTuple):
    """A finished run at other `levels` of resolution, with the number of matrices that it assembled."""

    levels: Levels
    trace: Trace
    domain: Domain
    matrices: int


class Companions:
    """The companion runs of one case, and the work `spent` on them."""

    def __init__(self, resolutions: Resolutions, own: Trace, engine: str, threads: int | None) -> None:
        """Start with no runs. `own` is the trace of the case at its given resolution."""
        self.resolutions, self._own, self._engine, self._threads = resolutions, own, engine, threads
        self.runs: list[dict[str, Any]] = []  # for the summary
        self.spent, self.failure = 0.0, ""
        self._first: Companion | None = None

    def _per_matrix(self, levels: Levels) -> float:
        """Return the work of one matrix at these levels."""
        case = self.resolutions.case
        mesh, is_plain = case.site.mesh, not (case.problem.outputs or case.site.chemistry.schemes)
        # The iterations to a steady state with no reactions do little but visit the faces.
        weight = SKEWED if mesh.skewed else mesh.dimension / 3 if is_plain else 1
        return self.resolutions.cells(levels) * weight + OVERHEAD

    def work(self, levels: Levels) -> float:
        """Return the predicted work of a run at these levels.

        The number of matrices, per time step or per steady state, is taken from the first companion if one has
        finished, and is otherwise guessed from the number of species.
        """
        first, species = self._first, 1 + len(self.resolutions.case.site.document.species)
        if steps := self._own.steps * 2.0 ** levels.get(TIME, 0):
            each = first.matrices / first.trace.steps if first else 4 * species
            matrices = each * steps
        elif first:  # the iterations grow with the cells along the plume
            matrices = first.matrices * 1.5 ** (max(levels.values(), default=0) + 1)
        else:
            matrices = 100 * species
        return (SETUP + matrices) * self._per_matrix(levels) + STEP * steps

    def run(self, levels: Levels, allowed: float = math.inf) -> Companion | None:
        """Run the case at these levels.

        Return None if the run fails or needs more work than is `allowed`; `failure` then says why.
        """
        resolutions, tally = self.resolutions, None
        try:
            case = resolutions.at(levels, self._own.longest_step, measurements={})
            tally = tally_on(case.site.mesh, allowed / self._per_matrix(levels) - SETUP)
            trace = traced(case, self._own.outcomes, self._engine, self._threads)
        except FAILURES as error:
            self.failure = str(error).removeprefix(f"{resolutions.case.path or 'case'}: ") or "it is too large"
            return None
        finally:
            self.spent += (SETUP + (tally.matrices if tally else 0)) * self._per_matrix(levels)
        self.spent += STEP * trace.steps
        matrices = tally.matrices or FIPY * max(trace.steps, 1) * len(trace.fields)
        found = Companion(levels, trace, case.site.domain, matrices)
        self._first = self._first or found
        self.runs.append({"levels": dict(levels), "cells": case.site.mesh.size, "steps": trace.steps})
        return found
