"""The active set: the cells that a Newton iteration of a network works on.

On most sites, most cells are pristine or at rest.
"""

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.core.state import Role, Variable
from rtsim.mesh.mesh import Mesh

SMALL_MESH = 1500  # with this many cells or fewer, an active set saves no time
SHARED_CELLS = 4000  # from this many on, the cells are cut into two subdomains for two threads
LEFT_OUT = 0.3  # what the residuals of the inactive cells may add up to, relative to the convergence limit
LEFT_BY_FRONTS = 0.03  # the fraction of the total residual that an iteration on the fronts alone may leave out


class ActiveSet:
    """The choice of cells for each Newton iteration. It only saves time: convergence is judged on all cells."""

    STATE = (Variable("active_margin", "_margin", role=Role.HINT),)

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._margin = mesh, 2.0  # layers of cells round those with a residual
        # A cut across the axis with the most cells has the fewest faces.
        spans = np.abs(mesh.spans).sum(axis=0) / np.maximum(np.count_nonzero(mesh.spans, axis=0), 1)
        self._along = mesh.centres[:, np.argmax(np.ptp(mesh.centres, axis=0) / np.where(spans > 0, spans, np.inf))]
        self._ranking = np.argsort(self._along, kind="stable")
        self.begin()

    def begin(self) -> None:
        """Begin a step: forget the last choice, and let the margin shrink."""
        self._last: tuple[Mask, float] | None = None
        self._local, self._margin = False, max(0.9 * self._margin, 2.0)

    def widened(self, cells: Mask, layers: int) -> Mask:
        """Return the mask `cells`, extended by this many `layers` of neighbours."""
        return _widen(self._mesh.owners.cells, self._mesh.neighbours.cells, cells, layers)

    def cells(self, relative: Array) -> Mask:
        """Return a mask of the cells with large `relative` residuals, and a margin of cells round them."""
        ranked, size = np.sort(relative), len(relative)
        sums = np.cumsum(ranked)
        edge, front = np.minimum(np.searchsorted(sums, [LEFT_OUT, LEFT_BY_FRONTS * sums[-1]]), size - 1)
        local = False
        if self._last is not None:
            before, total = self._last
            # Most of the residual now lies outside the last active set.
            if not self._local and relative @ before < 0.5 * sums[-1]:
                self._margin = min(2 * self._margin, 64)
            # After a first iteration, a few cells at a front often hold nearly all of the residual.
            local = sums[-1] < 0.2 * total and size - front < 0.15 * (size - edge)
        chosen = self.widened(relative >= ranked[front if local else edge], 2 if local else int(self._margin))
        self._last, self._local = (chosen, sums[-1]), local
        return chosen

    def subdomains(self, chosen: Mask, coupled: Mask) -> list[Indices]:
        """Return the chosen cells as one subdomain, or as two of about equal work.

        A `coupled` cell, which has a dense Jacobian block, counts as three. The cut does not depend on the number of
        threads.
        """
        if np.count_nonzero(chosen) < SHARED_CELLS:
            return [np.flatnonzero(chosen).astype(np.uint32)]
        work = np.cumsum((chosen * (1 + 2 * coupled))[self._ranking])
        first = self._along < self._along[self._ranking[np.searchsorted(work, work[-1] / 2)]]
        halves = (np.flatnonzero(chosen & side).astype(np.uint32) for side in (first, ~first))
        return [cells for cells in halves if len(cells)]


@kernel
def _widen(owner: Indices, neighbour: Indices, chosen: Mask, layers: int) -> Mask:
    for _ in range(layers):
        before, chosen = chosen, chosen.copy()
        for face in range(len(owner)):
            if before[owner[face]] != before[neighbour[face]]:
                chosen[owner[face]] = chosen[neighbour[face]] = True
    return chosen
