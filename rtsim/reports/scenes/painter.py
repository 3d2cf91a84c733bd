"""The process that draws 3-D pictures. It starts early, so that it loads its libraries while the run solves."""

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
    site = case.site
    dissolved = any(not species.solid for species in site.document.species.values())
    return len(site.domain.long_axes) == 3 and (dissolved or has_geology(case) or case.problem.flow.napl is not None)


def has_geology(case: NumericalCase) -> bool:
    return case.site.mesh.skewed and len(case.site.document.materials) > 1


def plume_levels(peak: float) -> list[float]:
    """Three powers of ten that are well below a peak."""
    return [float(10.0**power) for power in np.floor(np.log10(peak / 3)) + np.arange(-2, 1)] if peak > 1e-200 else []


class Painter:
    def __init__(self) -> None:
        pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # By its path and with -P, so that neither the current folder nor its own can shadow a library.
        self._process = subprocess.Popen([sys.executable, "-P", str(Path(__file__).with_name("drawing.py"))], **pipes)
        self.failure = ""

    def order(self, jobs: list[dict[str, Any]]) -> None:
        stream, self._process.stdin = self._process.stdin, None
        assert stream is not None
        try:
            with stream:
                stream.write(json.dumps(jobs))
        except OSError:
            return  # it has ended already, which `collect` will find

    def collect(self) -> list[float] | None:
        """Each picture's vertical exaggeration, once all are drawn; else None, and `failure` says why."""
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
