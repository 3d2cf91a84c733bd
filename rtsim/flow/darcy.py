"""Darcy's law at faces, with the weighting of the relative permeability between two cells."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel

ALWAYS_OPEN = -1.0  # a downstream share that marks a face with kr = 1, however dry its cells are
NO_SKEW = np.zeros(0)


@inlined
def _through(
    conductance: float, share: float, most: float, drop: float, kr: tuple[float, float], slopes: tuple[float, float]
) -> tuple[float, float, float]:
    """Return a face's conductance times its kr, and the derivatives ∂Q/∂h₁ and −∂Q/∂h₂ of its flow Q.

    `drop` is h₁ − h₂, `share` the weight of the downstream kr, and `most` the upper limit of the face's kr. `kr` and
    its derivatives `slopes` are those of the two cells.
    """
    (up, down), (up_slope, down_slope) = (kr, slopes) if drop >= 0 else ((kr[1], kr[0]), (slopes[1], slopes[0]))
    if share == ALWAYS_OPEN:
        mean, by_up, by_down = 1.0, 0.0, 0.0
    elif down <= up:
        mean, by_up, by_down = up + share * (down - up), 1 - share, share
    else:  # a wet cell must not draw water out of a dry one faster than the dry one can pass it
        ratio = up / down
        mean, by_up, by_down = up * (1 + share * (1 - ratio)), 1 + share * (1 - 2 * ratio), share * ratio * ratio
    if mean > most:  # an immobile NAPL blocks some of the pores
        mean, by_up, by_down = most, 0.0, 0.0
    upstream = conductance * (mean + by_up * up_slope * abs(drop))
    downstream = conductance * (mean - by_down * down_slope * abs(drop))
    return (conductance * mean, upstream, downstream) if drop >= 0 else (conductance * mean, downstream, upstream)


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
    """Return the flows Q [m³/s] from the `first` to the `second` cells, with ∂Q/∂h₁, −∂Q/∂h₂ and ∂Q/∂skew.

    The flows are also added to each cell's net `outflow`. `skew` is the non-orthogonal correction to each drop in head,
    and may be empty. `most` limits each face's kr, and `slope` is dkr/dh by cell.
    """
    flow, forward, backward = np.empty(len(first)), np.empty(len(first)), np.empty(len(first))
    by_skew = np.empty(len(skew))
    for face in range(len(first)):
        one, other = first[face], second[face]
        drop = head[one] - head[other] + (skew[face] if len(skew) else 0.0)
        passing, forward[face], backward[face] = _through(
            conductance[face],
            downstream_share[face],
            most[face],
            drop,
            (kr[one], kr[other]),
            (slope[one], slope[other]),
        )
        flow[face] = passing * drop
        if len(skew):
            by_skew[face] = passing
        outflow[one] += passing * drop
        outflow[other] -= passing * drop
    return flow, forward, backward, by_skew


@kernel
def darcy_outside(
    cells: Indices,
    conductance: Array,
    downstream_share: Array,
    most: Array,
    head: Array,
    kr: Array,
    slope: Array,
    outer_head: Array,
    outer_kr: Array,
) -> tuple[Array, Array, Array]:
    """Return the inflows Q [m³/s] through boundary faces, with −∂Q/∂`head` and ∂Q/∂`outer_head`.

    `kr`, its derivative `slope` and its upper limit `most` are by cell. The other arrays are by face.
    """
    inflow, by_inner, by_outer = np.empty(len(cells)), np.empty(len(cells)), np.empty(len(cells))
    for face, cell in enumerate(cells):
        drop = head[face] - outer_head[face]
        passing, by_inner[face], by_outer[face] = _through(
            conductance[face], downstream_share[face], most[cell], drop, (kr[cell], outer_kr[face]), (slope[cell], 0.0)
        )
        inflow[face] = -passing * drop
    return inflow, by_inner, by_outer


def downstream_share(change: Array) -> Array:
    """Return the weight of the downstream cell's relative permeability at a face.

    The weight is one half, which is second-order accurate, where the cells resolve the retention curve. Elsewhere it
    tends to zero, which is upstream weighting. `change` is how much ln kr can differ between two cells at one head.
    """
    return 0.5 / np.sqrt(1 + (change / 2) ** 2)
