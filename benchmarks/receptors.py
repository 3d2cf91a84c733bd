"""The stream map, the Skensved chain and its ecosystem: `python benchmarks/receptors.py`."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from timing import CASES

import rtsim
from rtsim.case.screening.case import ScreeningCase

STEPS = {"stream.seepage.shape": "stepped", "stream.seepage.strengths": list(range(1, 21))}


def stream_map(case: ScreeningCase) -> None:
    stream = case.receptors.stream if case.receptors else None
    assert stream is not None
    stream.field(stream.fixed, np.linspace(0, 400, 200), np.linspace(0, stream.channel.width, 50))


def course(case: ScreeningCase) -> None:
    """The model and its receptors: at the outputs, and between them."""
    assert case.readings() and case.followed


def milliseconds(work: Callable[[ScreeningCase], None], name: str, changes: dict) -> float:
    """From a case that has just been loaded, so that nothing is kept from the run before."""
    case = rtsim.load(CASES / f"{name}.toml", changes)
    assert isinstance(case, ScreeningCase)
    start = time.perf_counter()
    work(case)
    return 1e3 * (time.perf_counter() - start)


ROWS: dict[str, tuple] = {
    "A 200 × 50 map of Grindsted": (stream_map, "grindsted", {}),
    "With a Gaussian through half the bed": (
        stream_map,
        "grindsted",
        {"stream.seepage.shape": "gaussian", "stream.seepage.through": "half bed"},
    ),
    "With 20 steps": (stream_map, "grindsted", STEPS),
    "A century of Skensved": (course, "skensved", {}),
    "Ten years of its ecosystem, after five of spin-up": (course, "skensved_ecosystem", {}),
    "The steady food web": (course, "food_web", {}),
}

if __name__ == "__main__":
    print("| What | Median (ms) | Range (ms) |\n|---|---|---|")
    for label, row in ROWS.items():
        times = [milliseconds(*row) for _ in range(21)]
        print(f"| {label} | {statistics.median(times):.1f} | {min(times):.1f} to {max(times):.1f} |")
