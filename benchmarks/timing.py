"""Time and memory of a whole process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import psutil

CASES = Path(__file__).parents[1] / "cases"
RTSIM = [sys.executable, "-m", "rtsim"]
ENOUGH = 60.0  # s of runs, after which no further one starts


class Timing(NamedTuple):
    seconds: list[float]
    megabytes: float  # the peak resident size, with that of child processes

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    def __str__(self) -> str:
        digits = 2 if self.median < 1 else 1 if self.median < 100 else 0
        median, low, high = (f"{one:.{digits}f}" for one in (self.median, min(self.seconds), max(self.seconds)))
        return median + f" ({low} to {high})" * (len(self.seconds) > 1)


def _watch(process: psutil.Popen) -> int:
    """Until it ends. Looking for its children is slow, and would take a core's time from it if done often."""
    peak, family = 0, [process]
    for turn in count():
        if process.poll() is not None:
            break
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children()] if turn % 50 == 49 else family
            peak = max(peak, sum(one.memory_info().rss for one in family)) if turn % 5 == 0 else peak
        time.sleep(0.02)
    return peak


def measure(command: Sequence[str | Path], repeats: int = 1, **environment: str) -> Timing:
    seconds: list[float] = []
    peak = 0
    while len(seconds) < repeats and sum(seconds) < ENOUGH:
        with tempfile.TemporaryFile() as output:
            start = time.perf_counter()
            with psutil.Popen(
                command, stdout=output, stderr=subprocess.STDOUT, env=os.environ | environment
            ) as process:
                peak = max(peak, _watch(process))
            seconds.append(time.perf_counter() - start)
            if process.returncode:
                output.seek(0)
                raise SystemExit(output.read().decode(errors="replace")[-2000:])
    return Timing(seconds, peak / 1e6)
