"""One run of a study. It reads no input from disk and returns only plain data, so any worker can do it."""

import math
import tempfile
import traceback
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from rtsim.case.loading import NumericalCase, load_sent
from rtsim.case.screening.case import ScreeningCase
from rtsim.errors import CaseError, ConvergenceError
from rtsim.laws.registry import pinned
from rtsim.laws.shipping import Packed, unpack
from rtsim.reports.numerical.reporter import findings
from rtsim.reports.review.checks import Check
from rtsim.reports.review.findings import Findings, screening_findings
from rtsim.reports.review.screening import screening_warnings
from rtsim.results.fit import Pair
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.outcomes import Outcome, screening_values
from rtsim.results.screening.fit import screening_pairs
from rtsim.simulation import explained, solve

COMPLETE = "complete"


@dataclass(frozen=True)
class Job:
    """The data that all runs of a study share: the case's tables, its input files, its outcomes and its laws."""

    tables: dict[str, Any]
    files: dict[str, bytes]
    outcomes: list[Outcome]
    reviewed: bool  # whether every run is reviewed; otherwise only the run with no changes is
    laws: Packed


class Trial(NamedTuple):
    """The result of one run."""

    status: str  # "complete", "invalid", "not converged" or "crashed"
    note: str  # why the run failed
    values: list[float]  # of the outcomes; NaN unless the run is complete
    pairs: list[Pair]  # measured and modelled values
    warnings: list[str]
    review: Findings | None

    @classmethod
    def of(cls, result: dict[str, Any] | None, outcomes: list[Outcome]) -> "Trial":
        """Build a trial from a result of `try_run`, or from None if the run's process died.

        Each outcome that has a measured value adds to the `pairs`.
        """
        result = result or {"status": "crashed", "note": "The run's process died, perhaps for lack of memory."}
        values, review = result.get("values", [math.nan] * len(outcomes)), result.get("review")
        pairs = [Pair(*one) for one in result.get("pairs", ())]
        for one, value in zip(outcomes, values, strict=True):
            if one.measured is not None and result["status"] == COMPLETE:
                pairs.append(Pair.of(None, one.name, one.row[2] or one.name, "=", one.measured, value, one.unit))
        findings = Findings([Check(*one) for one in review[0]], review[1]) if review else None
        return cls(result["status"], result.get("note", ""), values, pairs, result.get("warnings", []), findings)


More = Callable[[Recorder | ScreeningCase], dict[str, Any]]  # extracts further results from a finished run


def try_run(job: Job, changes: dict[str, Any], more: More | None = None) -> dict[str, Any]:
    """Run the job's case with `changes`, given by key path, and return the results as a dictionary.

    A run that fails returns only its status and a note. Only OSError and MemoryError are raised.
    """
    try:
        with pinned(unpack(job.laws)):
            case = load_sent(job.tables, job.files, changes)
        assert isinstance(case, NumericalCase | ScreeningCase)
        run: Any = _screening if isinstance(case, ScreeningCase) else _numerical
        review = job.reviewed or not changes or more is not None
        values, pairs, warnings, findings, further = run(case, job.outcomes, review, more or (lambda _: {}))
    except (CaseError, ConvergenceError) as error:
        status = "invalid" if isinstance(error, CaseError) else "not converged"
        return {"status": status, "note": " ".join(line.removeprefix("case: ") for line in str(error).split("\n"))}
    except (OSError, MemoryError):
        raise  # a fault of the machine must not be recorded as the result of this run
    except Exception as error:  # any other error fails this run only, and the study goes on
        return {"status": "crashed", "note": "".join(traceback.format_exception_only(error)).strip()}
    return {"status": COMPLETE, "values": values, "pairs": pairs, "warnings": warnings, "review": findings} | further


def _screening(case: ScreeningCase, outcomes: list[Outcome], review: bool, more: More) -> tuple:
    """Evaluate a screening case. Return its outcomes, measured pairs, warnings, review and further results."""
    readings = case.readings()
    warnings = screening_warnings(case, readings, thorough=review)
    findings = screening_findings(case, readings) if review else None
    return screening_values(case, readings, outcomes), screening_pairs(case, readings), warnings, findings, more(case)


def _numerical(case: NumericalCase, outcomes: list[Outcome], review: bool, more: More) -> tuple:
    """Solve a numerical case on one thread, and return the same five parts as `_screening`."""
    with tempfile.TemporaryDirectory() as folder, Recorder(case, Path(folder), "native", outcomes, False) as one:
        with explained(case), closing(solve(case, 1)) as snapshots:
            for snapshot in snapshots:
                one.record(snapshot)
        one.finish()
        return (
            one.follower.values,
            one.fit.pairs,
            one.summary()["warnings"],
            findings(one) if review else None,
            more(one),
        )
