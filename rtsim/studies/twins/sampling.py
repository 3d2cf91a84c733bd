"""Reading many points, screens and planes off a twin at once."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from rtsim.arrays import Array
from rtsim.engines.interface import Snapshot
from rtsim.mesh.grid import Grid
from rtsim.mesh.sampling.reading import plane_stencil, points_stencil, screen_stencil
from rtsim.mesh.sampling.stencil import Stencil

Piece = tuple[float, float, float, float, float]  # its weight, x, y, and its lowest and highest z


def _matrix(rows: Sequence[Iterable[tuple[float, Stencil]]], inner: int, outer: int) -> csr_array:
    """Each row is a weighted sum of stencils, on the inner values followed by the outer ones."""
    entries = [np.zeros((3, 0))]
    for row, parts in enumerate(rows):
        for weight, one in parts:
            columns = np.concatenate([one.inner, inner + one.outer])
            weights = weight * np.concatenate([one.inner_weights, one.outer_weights])
            entries.append(np.array([weights, np.full(len(columns), row), columns]))
    weights, *places = np.concatenate(entries, axis=1)
    return csr_array((weights, tuple(one.astype(int) for one in places)), shape=(len(rows), inner + outer))


class Sampler:
    """By the same stencils as a case's observations, so that a saved twin gives the same numbers."""

    def __init__(
        self, grid: Grid, names: list[str], points: Sequence[Sequence[Piece]], planes: Sequence[float] = ()
    ) -> None:
        def stencil(x: float, y: float, bottom: float, top: float) -> Stencil:
            point = np.clip([x, y, bottom], *np.array([edges[[0, -1]] for edges in grid.edges]).T)
            return (
                screen_stencil(grid, point, bottom, top)
                if top > bottom
                else points_stencil(grid, point[None], np.ones(1))
            )

        mesh, self._names = grid.mesh, names
        self._points = _matrix(
            [[(weight, stencil(*rest)) for weight, *rest in row] for row in points], mesh.size, len(mesh.boundary)
        )
        self._planes = _matrix(
            [[(1.0, plane_stencil(grid, 0, x))] for x in planes], len(mesh.owners), len(mesh.boundary)
        )

    @classmethod
    def at(cls, grid: Grid, names: list[str], x: Array | float, y: Array | float, z: Array | float) -> "Sampler":
        return cls(grid, names, [[(1.0, a, b, c, c)] for a, b, c in zip(*np.broadcast_arrays(x, y, z), strict=True)])

    def points(self, snapshot: Snapshot) -> Array:
        """By species and point. In a corner of the grid a weight is negative, which can undershoot zero."""
        solutes = (snapshot.solutes[name] for name in self._names)
        return np.maximum(
            [self._points @ np.concatenate([one.concentration, one.boundary_concentration]) for one in solutes], 0.0
        )

    def planes(self, snapshot: Snapshot) -> Array:
        if self._planes.shape[0] == 0:
            return np.zeros((len(self._names), 0))
        solutes = (snapshot.solutes[name] for name in self._names)
        return np.array([self._planes @ np.concatenate([one.face_flux, one.boundary_influx]) for one in solutes])
