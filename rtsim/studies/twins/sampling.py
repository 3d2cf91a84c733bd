"""The sampling of many points, screens and planes from a twin's solution at once."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from rtsim.arrays import Array
from rtsim.engines.interface import Snapshot
from rtsim.mesh.grid import Grid
from rtsim.mesh.sampling.reading import plane_stencil, points_stencil, screen_stencil
from rtsim.mesh.sampling.stencil import Stencil

Piece = tuple[float, float, float, float, float]  # a weighted point or screen: weight, x, y, lowest z, highest z


def _matrix(rows: Sequence[Iterable[tuple[float, Stencil]]], inner: int, outer: int) -> csr_array:
    """Return a sparse matrix in which each row is a weighted sum of stencils.

    Its columns are the `inner` values (of cells or of internal faces) followed by the `outer` ones (of boundary faces).
    """
    entries = [np.zeros((3, 0))]
    for row, parts in enumerate(rows):
        for weight, one in parts:
            columns = np.concatenate([one.inner, inner + one.outer])
            weights = weight * np.concatenate([one.inner_weights, one.outer_weights])
            entries.append(np.array([weights, np.full(len(columns), row), columns]))
    weights, *places = np.concatenate(entries, axis=1)
    return csr_array((weights, tuple(one.astype(int) for one in places)), shape=(len(rows), inner + outer))


class Sampler:
    """A reader of the species `names` at fixed points, and at planes normal to x.

    Each point is a weighted sum of pieces. The stencils are those of a case's observations, so that a saved twin gives
    the same numbers.
    """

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
        """Return a sampler of plain points, whose coordinates are broadcast together."""
        return cls(grid, names, [[(1.0, a, b, c, c)] for a, b, c in zip(*np.broadcast_arrays(x, y, z), strict=True)])

    def points(self, snapshot: Snapshot) -> Array:
        """Return the concentrations by species and point.

        They are clipped at zero, since a stencil in a corner of the grid has a negative weight and can undershoot.
        """
        solutes = (snapshot.solutes[name] for name in self._names)
        return np.maximum(
            [self._points @ np.concatenate([one.concentration, one.boundary_concentration]) for one in solutes], 0.0
        )

    def planes(self, snapshot: Snapshot) -> Array:
        """Return the mass discharges [mol/s] by species and plane."""
        if self._planes.shape[0] == 0:
            return np.zeros((len(self._names), 0))
        solutes = (snapshot.solutes[name] for name in self._names)
        return np.array([self._planes @ np.concatenate([one.face_flux, one.boundary_influx]) for one in solutes])
