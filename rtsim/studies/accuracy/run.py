"""`rtsim refine`: ordinary runs on ever finer cells and steps, each of which replaces the one before in the folder."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from rtsim import simulation
from rtsim.case.base import Case
from rtsim.case.loading import NumericalCase
from rtsim.errors import CaseError
from rtsim.results.accuracy import Accuracy
from rtsim.results.numerical.recorder import Recorder
from rtsim.results.numerical.traces import trace_of
from rtsim.results.reading import Results
from rtsim.studies.accuracy.refinement import Refinement
from rtsim.studies.single import Judge

FINEST = 1e-4  # the smallest relative error that may be asked for


def refine(
    case: Case | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    accuracy: float | str = "5%",
    threads: int | None = None,
    report: bool = True,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """Refine the cells and steps of a numerical case until its observations are accurate, and return the `Results`.

    `accuracy` is the largest relative error, as text like "5%" or as a number like 0.05. The results go into the folder
    `out`, or else into NAME_refined. `progress` is called with a text that says what is being solved.
    """
    wanted, given, tell = (
        _share(accuracy),
        simulation.loaded(case, threads, "native", None),
        progress or (lambda _: None),
    )
    if not isinstance(given, NumericalCase):
        raise CaseError(f"{given.path or 'case'}: a screening case has no cells; `rtsim compare` refines its twin")
    if given.site.modflow:
        advice = "refine that model and run it again, or lower solver.tolerance for the time steps alone"
        raise CaseError(
            f"{given.path or 'case'}: flow.model: the cells are MODFLOW's, so rtsim cannot refine them; {advice}"
        )
    if not (given.probes or given.study.outcomes):
        advice = "add the observations or outcomes that must be accurate"
        raise CaseError(f"{given.path or 'case'}: observations: is missing; {advice}")
    refinement, folder = (
        Refinement(given, wanted, threads, tell),
        Path(out if out is not None else given.folder("refined")),
    )

    class Refining(Judge):
        def assess(self, recorder: Recorder) -> Accuracy:
            return refinement.assess(recorder.observer.case, trace_of(recorder))

    class Run(simulation.Simulation):
        _judge = Refining

    results = None
    while (present := refinement.next) is not None:
        tell(f"Solving on {present.site.mesh.size:,} cells")
        try:
            with Run(present, folder, threads=threads, report=report) as run:
                run.run_until()
        except BaseException as error:
            if results is not None:
                cells = results.summary["cells"]
                error.add_note(f"The finest run that has finished, on {cells:,} cells, is in {results.path}.")
            raise
        results = run.results
    assert results is not None
    return results


def _share(given: float | str) -> float:
    """Parse an accuracy like "5%" or 0.05, and return it as a fraction."""
    written = re.fullmatch(r"\s*(\d*[.,]?\d+(?:e-?\d+)?)\s*(%?)\s*", str(given))
    share = float(written[1].replace(",", ".")) / (100 if written[2] else 1) if written else 0.0
    if not FINEST <= share < 1:
        raise CaseError(f'accuracy: expected a share from 0.01% to under 100%, like "5%" or 0.05, not "{given}"')
    return share
