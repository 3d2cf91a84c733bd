"""Whether a plume is growing, steady or shrinking."""

from typing import NamedTuple

import numpy as np

from rtsim.case.build.probes import PlumeProbe
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

WINDOW = 0.2  # of the run, at its end
STEADY = 0.02  # of the length: the most that a steady plume changes in that time
RULE = f"A plume is steady if its length changes by {STEADY:.0%} at most over the last {WINDOW:.0%} of the run."


class Verdict(NamedTuple):
    word: str
    length: float
    change: float  # over the window
    longest: float


def verdicts(observer: Observer, history: History) -> dict[str, Verdict]:
    result = {}
    for name, probe in observer.case.probes.items():
        if isinstance(probe, PlumeProbe):
            lengths, times = history.series(name, "length"), history.times
            before = np.interp((1 - WINDOW) * times[-1], times, lengths) if len(times) > 1 else lengths[-1]
            change = lengths[-1] - before
            if name in observer.beyond_the_grid:
                word = "unknown"
            elif abs(change) > STEADY * max(lengths[-1], before):
                word = "growing" if change > 0 else "shrinking"
            else:
                word = "steady" if lengths[-1] > 0 else "absent"
            result[name] = Verdict(word, lengths[-1], change, lengths.max())
    return result
