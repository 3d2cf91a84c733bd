"""The subprocess that draws 3-D pictures. It starts early, so that it loads its libraries while the run is solved."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from rtsim.case.loading import NumericalCase

PATIENCE = 300  # s
LEVEL_COLOURS = {"yellow": "#fed976", "orange": "#fd8d3c", "red": "#b10026"}


def has_blocks(case: NumericalCase) -> bool:
    """Return whether the report of a case has 3-D pictures."""
    site = case.site
    dissolved = any(not species.solid for species in site.document.species.values())
    return len(site.domain.long_axes) == 3 and (dissolved or has_geology(case) or case.problem.flow.napl is not None)


def has_geology(case: NumericalCase) -> bool:
    """Return whether a case gets a 3-D picture of its materials."""
    return case.site.mesh.skewed and len(case.site.document.materials) > 1


def plume_levels(peak: float) -> list[float]:
    """Return three powers of ten that are well below `peak`, or none if the peak is practically zero."""
    return [float(10.0**power) for power in np.floor(np.log10(peak / 3)) + np.arange(-2, 1)] if peak > 1e-200 else []


class Painter:
    """The parent's handle on the drawing process. Call `order` once, then `collect`, and finally `close`."""

    def __init__(self) -> None:
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # The script is run by its path and with -P, so that no file in the current folder or in the script's own folder
        # can shadow a library.
        self._process = subprocess.Popen([sys.executable, "-P", str(Path(__file__).with_name("drawing.py"))], **pipes)
        self.failure = ""

    def order(self, jobs: list[dict[str, Any]]) -> None:
        """Send all the jobs to the process, without waiting for the pictures."""
        stream, self._process.stdin = self._process.stdin, None
        assert stream is not None
        try:
            with stream:
                stream.write(json.dumps(jobs))
        except OSError:
            return  # the process has ended already, which `collect` will report

    def collect(self) -> list[float] | None:
        """Wait for the pictures, and return the vertical exaggeration of each.

        If drawing has failed, return None and set `failure` to the reason.
        """
        try:
            output, errors = self._process.communicate(timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            self.failure = f"drawing took over {PATIENCE} s"
            return None
        if self._process.returncode == 0:
            return list(json.loads(output.splitlines()[-1]))
        crashed = "Traceback" not in errors or "OpenGL" in errors.splitlines()[-1]
        self.failure = "no working OpenGL was found" if crashed else f"PyVista failed ({errors.splitlines()[-1][:200]})"
        return None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._process.stderr):
            if stream is not None:
                stream.close()
