"""The entry points for the review and the report of a numerical run, which work from the run's recorder."""

from pathlib import Path
from typing import Any

from rtsim.case.loading import NumericalCase
from rtsim.reports.review.findings import Findings, numerical_findings
from rtsim.reports.scenes.painter import Painter, has_blocks
from rtsim.results.numerical.recorder import Recorder


def findings(recorder: Recorder) -> Findings:
    return numerical_findings(recorder.observer.case, recorder.history, recorder.footprints)


class Reporter:
    """The writer of a numerical run's report.

    Create it when the run starts, so that the process for 3-D pictures loads its libraries while the run is solved.
    """

    def __init__(self, case: NumericalCase) -> None:
        self._painter = Painter() if has_blocks(case) else None

    def write(self, path: Path, recorder: Recorder, review: Findings, summary: dict[str, Any]) -> None:
        from rtsim.reports.numerical.blocks import Blocks
        from rtsim.reports.numerical.page import write_report

        assert recorder.fields is not None
        observer, history = recorder.observer, recorder.history
        blocks = Blocks(self._painter, observer, history, recorder.fields.last) if self._painter else None
        write_report(path, recorder, summary, blocks, review)

    def close(self) -> None:
        if self._painter is not None:
            self._painter.close()
