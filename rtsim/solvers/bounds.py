"""Limiting the history term of BDF2, so that amounts stay within bounds and mass is conserved.

The history term is a share of the previous step's transfers. Where it would take more from a cell than the cell holds,
as when its NAPL has just run out, the outgoing transfers are reduced, and the cells downstream receive less. Where it
would raise a cell above its upper bound, the incoming transfers are reduced. An inflow from outside is never reduced,
so any excess that remains is passed downstream.
"""

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core import partition
from rtsim.mesh.mesh import Mesh

OVERSHOOT = 1e-7  # the fraction by which a ceiling may be exceeded, to allow for the solvers' residuals
MOST_ROUNDS = 500
NO_CEILING = np.zeros(0)
# The passes of `bounded_start`, in order. Each row says: whether the pass treats cells above their ceiling, and not
# cells below zero; +1 if it changes their outflows, or −1 for their inflows; whether it changes the exchanges with the
# outside too; and whether it raises the transfers, and does not reduce them.
PASSES = (
    (True, -1.0, False, False),
    (True, 1.0, True, True),
    (True, -1.0, True, False),  # only for overfull cells that have no outflow to raise
    (False, 1.0, True, False),
)


@kernel
def _limit_transfers(
    links: tuple[Indices, Indices, Indices, Indices],
    room: Array,
    transfers: Array,
    sign: float,
    outside: Array,
    exempt: Mask,
    noise: float,
    onward: bool,
    factors: Array,
) -> bool:
    """Scale transfers in place until no cell has negative `room` to its bound. Return False if that does not end.

    A `sign` of +1 scales a cell's outflows and −1 its inflows, together with its exchange with the `outside`. They are
    reduced or, if `onward`, raised. Neighbours that this pushes beyond their own bound are treated in turn. Each cell's
    entry of `factors` is scaled like its transfers.
    """
    owner, neighbour, starts, faces = links
    size = len(room)
    queue, waiting = np.empty(size, np.int64), np.zeros(size, np.bool_)
    first, last = 0, 0
    for cell in range(size):
        if room[cell] < -noise and not exempt[cell]:
            queue[last], waiting[cell] = cell, True
            last += 1
    while first < last:
        if first > 200 * size + 10_000:
            return False
        cell = queue[first % size]
        first += 1
        waiting[cell] = False
        leaving = outside[cell]
        for place in range(starts[cell], starts[cell + 1]):
            face = faces[place]
            leaving += max(0.0, (sign if owner[face] == cell else -sign) * transfers[face])
        if leaving <= -1e-12 * room[cell] * onward:
            continue
        cut = -room[cell] / leaving if onward else min(1.0, -room[cell] / leaving)
        factor = 1 + cut if onward else 1 - cut
        room[cell] += cut * leaving
        outside[cell] *= factor
        factors[cell] *= factor
        for place in range(starts[cell], starts[cell + 1]):
            face = faces[place]
            out = (sign if owner[face] == cell else -sign) * transfers[face]
            if out > 0:
                other = neighbour[face] if owner[face] == cell else owner[face]
                transfers[face] *= factor
                room[other] -= cut * out
                if room[other] < -noise and not waiting[other] and not exempt[other]:
                    queue[last % size], waiting[other] = other, True
                    last += 1
    return True


@kernel
def add_transfers(
    owner: Indices, neighbour: Indices, amounts: Array, transfers: Array, cells: Indices, gains: Array
) -> Array:
    """Return `amounts` after the `transfers` from owner to neighbour, and the `gains` in `cells`."""
    result = amounts.copy()
    for face in range(len(owner)):
        result[owner[face]] -= transfers[face]
        result[neighbour[face]] += transfers[face]
    for link in range(len(cells)):
        result[cells[link]] += gains[link]
    return result


def bounded_start(
    mesh: Mesh, amounts: Array, transfers: Array, cells: Indices, gains: Array, ceiling: Array | None, exempt: Mask
) -> Array | None:
    """Return `amounts` plus the history term, limited so that each cell stays between zero and its `ceiling`.

    The history term consists of `transfers` by face and `gains` from outside in `cells`. Both are limited in place.
    Cells that are `exempt` can give and take any amount. Returns None if the limiting does not converge.
    """
    owner, neighbour = mesh.owners.cells, mesh.neighbours.cells
    start = add_transfers(owner, neighbour, amounts, transfers, cells, gains)
    noise = 1e-18 * partition.largest(amounts)
    limits = NO_CEILING if ceiling is None else ceiling
    overfull, overdrawn = partition.summed(_beyond(start, limits, exempt, noise))
    for full, sign, with_gains, onward in PASSES:
        if not (overfull if full else overdrawn):
            continue
        # A reduction in another process can overdraw this one's cells, so a shared mesh takes several rounds.
        for _ in range(MOST_ROUNDS):
            room, factors = limits * (1 + OVERSHOOT) - start if full else start, np.ones(mesh.size)
            outward = (sign * gains < 0) & with_gains
            links, outside = (owner, neighbour, *mesh.cell_faces), mesh.total(cells, np.abs(gains) * outward)
            is_endless = partition.greatest(
                not _limit_transfers(links, room, transfers, sign, outside, exempt, noise, onward, factors)
            )
            gains[outward] *= factors[cells[outward]]
            goes_on = partition.is_shared() and _follow_owners(mesh, transfers, sign, factors)
            start = add_transfers(owner, neighbour, amounts, transfers, cells, gains)
            if is_endless or not goes_on:
                break
        if full:
            overfull, overdrawn = partition.summed(_beyond(start, limits, exempt, noise))
        elif is_endless or goes_on:
            return None
    return start


def _follow_owners(mesh: Mesh, transfers: Array, sign: float, factors: Array) -> bool:
    """Scale the ghost cells' transfers as the processes that own them have. Return whether any process had to."""
    own = factors.copy()
    factors = np.where(partition.exchange(factors) == own, 1.0, factors)
    transfers *= factors[np.where(sign * transfers > 0, mesh.owners.cells, mesh.neighbours.cells)]
    return partition.anywhere(factors != 1)


@kernel
def _beyond(start: Array, ceiling: Array, exempt: Mask, noise: float) -> tuple[int, int]:
    """Count the cells that are above their ceiling, if there is one, and the cells that are below zero."""
    overfull, overdrawn = 0, 0
    for cell in range(len(ceiling)):
        overfull += (ceiling[cell] * (1 + OVERSHOOT) - start[cell] < -noise) & ~exempt[cell]
    for cell in range(len(start)):
        overdrawn += (start[cell] < -noise) & ~exempt[cell]
    return overfull, overdrawn
