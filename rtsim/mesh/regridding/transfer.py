"""Transfer of values from one set of cells to another that fills the same space."""

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.domain import Domain
from rtsim.mesh.grid import Grid


def _holding(domain: Domain, points: Array) -> Indices:
    """Return the cell that holds each point, or else the nearest cell."""
    if isinstance(domain, Grid):
        places = (np.searchsorted(edges[1:-1], own) for edges, own in zip(domain.edges, points.T, strict=True))
        return domain.numbers[tuple(places)]
    found = domain.locator.find(points)
    if (outside := found < 0).any():
        from scipy.spatial import KDTree

        found[outside] = KDTree(domain.mesh.centres).query(points[outside])[1]
    return found


class Transfer:
    """A mapping of cell values from an `old` domain to a `new` one.

    A new cell gets the volume-weighted mean of the old cells whose centres it holds. If it holds none, it gets the
    value of the old cell at its own centre. The last axis of each array is by cell, in the solvers' order.
    """

    def __init__(self, old: Domain, new: Domain) -> None:
        from scipy.sparse import csr_matrix

        self._old, self._new = old.mesh.volumes, new.mesh.volumes
        holders = _holding(new, old.mesh.centres)
        empty = np.setdiff1d(np.arange(new.mesh.size), holders)
        rows = np.concatenate([holders, empty])
        columns = np.concatenate([np.arange(old.mesh.size), _holding(old, new.mesh.centres[empty])])
        weights = self._old[columns] / new.mesh.total(rows, self._old[columns])[rows]
        self._matrix = csr_matrix((weights, (rows, columns)), (new.mesh.size, old.mesh.size))

    def means(self, values: Array) -> Array:
        """Transfer an intensive quantity, such as a concentration or a porosity."""
        return np.asarray(self._matrix @ values.T).T

    def amounts(self, amounts: Array, cells: Indices | None = None) -> Array:
        """Transfer an extensive quantity, such as moles by cell, and rescale it so that its total is conserved.

        If `cells` is given, only those new cells get any.
        """
        result = self.means(amounts / self._old) * self._new
        result *= cells is None or np.isin(np.arange(len(self._new)), cells)
        totals = result.sum(axis=-1, keepdims=True)
        return result * np.divide(amounts.sum(axis=-1, keepdims=True), totals, out=0 * totals, where=totals != 0)
