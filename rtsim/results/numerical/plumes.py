"""The classification of each observed plume as growing, steady, varying or shrinking."""

from typing import NamedTuple

import numpy as np

from rtsim.case.build.probes import PlumeProbe
from rtsim.results.numerical.history import History
from rtsim.results.numerical.observing import Observer

WINDOW = 0.2  # the final fraction of the run over which the trend is judged
STEADY = 0.02  # the largest relative change of a steady plume's length over the window
RULE = f"A plume is steady if its length changes by {STEADY:.0%} at most over the last {WINDOW:.0%} of the run."


class Verdict(NamedTuple):
    """The trend of a plume at the end of a run. Lengths are in the case's unit."""

    word: str  # "growing", "shrinking", "varying", "steady", "absent" or "unknown"
    length: float  # at the end
    change: float  # of the length, over the window
    longest: float  # at any time


def verdicts(observer: Observer, history: History) -> dict[str, Verdict]:
    """Return the verdict on each observed plume, by name. It is "unknown" if the plume reaches the edge of the grid."""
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
            elif np.ptp(late := np.append(before, lengths[times >= (1 - WINDOW) * times[-1]])) > STEADY * late.max():
                word = "varying"
            else:
                word = "steady" if lengths[-1] > 0 else "absent"
            result[name] = Verdict(word, lengths[-1], change, lengths.max())
    return result
