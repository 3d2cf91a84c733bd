"""Darcy's law at faces, with the relative permeability that lies between two cells."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import kernel

ALWAYS_OPEN = -1.0  # in place of a share: a face that passes water whatever the cells hold
NO_SKEW = np.zeros(0)


@kernel
def darcy(
    first: Indices,
    second: Indices,
    conductance: Array,
    downstream_share: Array,
    most: Array,
    skew: Array,
    head: Array,
    kr: Array,
    slope: Array,
    outflow: Array,
) -> tuple[Array, Array, Array, Array]:
    """Flows from `first` to `second`, which are added to `outflow`.

    With them, their slopes over the first head, over −the second, and over the `skew` that adds to the drop in head.
    """
    flow, forward, backward = np.empty(len(first)), np.empty(len(first)), np.empty(len(first))
    by_skew = np.empty(len(skew))
    for face in range(len(first)):
        drop = head[first[face]] - head[second[face]]
        if len(skew):
            drop += skew[face]
        up, down = (first[face], second[face]) if drop >= 0 else (second[face], first[face])
        share = downstream_share[face]
        if share == ALWAYS_OPEN:
            mean, by_up, by_down = 1.0, 0.0, 0.0
        elif kr[down] <= kr[up]:
            mean = kr[up] + share * (kr[down] - kr[up])
            by_up, by_down = 1 - share, share
        else:  # a wet cell must not draw water out of a dry one faster than the dry one can pass it
            ratio = kr[up] / kr[down]
            mean = kr[up] * (1 + share * (1 - ratio))
            by_up, by_down = 1 + share * (1 - 2 * ratio), share * ratio * ratio
        if mean > most[face]:  # NAPL is in the way
            mean, by_up, by_down = most[face], 0.0, 0.0
        flow[face] = conductance[face] * mean * drop
        upstream = conductance[face] * (mean + by_up * slope[up] * abs(drop))
        downstream = conductance[face] * (mean - by_down * slope[down] * abs(drop))
        forward[face], backward[face] = (upstream, downstream) if drop >= 0 else (downstream, upstream)
        if len(skew):
            by_skew[face] = conductance[face] * mean
        outflow[first[face]] += flow[face]
        outflow[second[face]] -= flow[face]
    return flow, forward, backward, by_skew


def downstream_share(change: Array) -> Array:
    """One half, which is second-order, where cells resolve the curve; towards upstream weighting where not.

    `change` is how much ln kr can differ from one cell to the next at one head.
    """
    return 0.5 / np.sqrt(1 + (change / 2) ** 2)
