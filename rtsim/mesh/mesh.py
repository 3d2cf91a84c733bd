"""The face-based mesh that every solver works on. All lengths are in metres."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.mesh.matrices import inverses


@dataclass(frozen=True, eq=False)
class Faces:
    """Faces as seen from the cell on one side."""

    cells: Indices
    areas: Array
    centres: Array
    normals: Array  # unit vectors that point out of `cells`
    distances: Array  # from the cell's centre, along the normal

    def __len__(self) -> int:
        return len(self.cells)

    def take(self, which: Indices) -> "Faces":
        parts = self.cells, self.areas, self.centres, self.normals, self.distances
        return Faces(*(part[which] for part in parts))

    @classmethod
    def joined(cls, groups: Sequence["Faces"]) -> "Faces":
        return cls(*(np.concatenate([getattr(one, part.name) for one in groups]) for part in fields(cls)))

    @property
    def lying(self) -> Mask:
        """A mask of the faces that are not vertical: the tops and bottoms of cells."""
        return np.abs(self.normals[:, 2]) > 1e-7


@dataclass(frozen=True, eq=False)
class Mesh:
    """Cells, and the faces between and around them.

    Each interior face has two cells: its owner, which has the lower number, and its neighbour. Interior faces are
    sorted by their owner.
    """

    centres: Array
    volumes: Array
    owners: Faces
    neighbours: Faces  # the same interior faces, from the other side
    boundary: Faces
    sides: dict[str, Indices]  # named groups of boundary faces
    directions: int | None = None  # the dimension of an unstructured mesh; None for a grid
    derived: dict[str, Any] = field(default_factory=dict)  # a cache for what other modules compute from the mesh

    @property
    def skewed(self) -> bool:
        """Whether the mesh is unstructured, so that its faces may be skewed or non-orthogonal.

        The line between two cell centres may then miss the centre of their face, or not be normal to it.
        """
        return self.directions is not None

    @property
    def size(self) -> int:
        return len(self.volumes)

    @cached_property
    def dimension(self) -> int:
        """The number of directions in which there is more than one cell."""
        return self.directions or int(np.count_nonzero(np.abs(self.owners.normals).sum(axis=0)))

    @cached_property
    def spans(self) -> Array:
        """The vector from owner to neighbour, for each interior face."""
        return self.centres[self.neighbours.cells] - self.centres[self.owners.cells]

    @cached_property
    def crossings(self) -> Array:
        """Where each interior face cuts its span, from 0 at the owner's centre to 1 at the neighbour's."""
        return self.owners.distances / (self.owners.distances + self.neighbours.distances)

    @cached_property
    def beside_triangles(self) -> Mask:
        """A mask of the interior faces of cells with under six faces: tetrahedra, pyramids and triangular prisms.

        It is all false on a grid.
        """
        counts = np.bincount(np.concatenate([one.cells for one in (self.owners, self.neighbours, self.boundary)]))
        return np.asarray(self.skewed & ((counts[self.owners.cells] < 6) | (counts[self.neighbours.cells] < 6)))

    @cached_property
    def front(self) -> int:
        """The bandwidth: the largest difference between the numbers of two neighbouring cells.

        If the cells are numbered front by front, this is about the number of cells in a cross-section of the mesh.
        """
        return int(np.max(self.neighbours.cells.astype(int) - self.owners.cells, initial=0))

    def total(self, cells: Indices, values: Array) -> Array:
        """Add up `values` by the cell that each belongs to."""
        return np.bincount(cells, values, self.size).astype(float, copy=False)

    def by_boundary_face(self, faces: Indices, values: Array) -> Array:
        """Add up values by the boundary face that each belongs to. Those whose face is −1 are left out."""
        return np.bincount(faces + 1, values, len(self.boundary) + 1)[1:].astype(float, copy=False)

    def cell_fluxes(self, face_flow: Array, boundary_inflow: Array) -> Array:
        """Return the flux vector [m/s] in each cell, from the flows [m³/s] through its faces.

        The result is exact for uniform flow.
        """
        flux = np.zeros((self.size, 3))
        for faces, flow, sign in (
            (self.owners, face_flow, 1.0),
            (self.neighbours, face_flow, -1.0),
            (self.boundary, boundary_inflow, -1.0),
        ):
            _add_moments(faces.cells, faces.centres, self.centres, flow, sign, flux)
        return np.einsum("cij,cj->ci", self._unwarping, flux) if self.skewed else flux / self.volumes[:, None]

    @cached_property
    def _unwarping(self) -> Array:
        """By cell, the matrix that turns Σ flow·(face centre − cell centre) into the flux vector.

        It is the identity over the volume if all the cell's faces are flat, and corrects for warped ones.
        """
        moments = np.zeros((self.size, 3, 3))
        for faces in (self.owners, self.neighbours, self.boundary):
            arm = (faces.centres - self.centres[faces.cells]).T
            for row, column in np.ndindex(3, 3):
                moments[:, row, column] += self.total(faces.cells, arm[row] * faces.areas * faces.normals[:, column])
        return inverses(moments)

    @cached_property
    def stacked(self) -> bool:
        """Whether the cells stand in columns: each has a top and a bottom, and its other faces are vertical."""
        sides = self.owners, self.neighbours, self.boundary
        return bool((np.bincount(np.concatenate([one.cells[one.lying] for one in sides]), None, self.size) == 2).all())

    @cached_property
    def heights(self) -> Array:
        """Each cell's mean height: its volume over its area in plan."""
        sides = self.owners, self.neighbours, self.boundary
        return 2 * self.volumes / sum(self.total(one.cells, one.areas * np.abs(one.normals[:, 2])) for one in sides)

    @cached_property
    def offsets(self) -> tuple[Array, Array]:
        """The non-orthogonality and the skewness vectors of each interior face.

        The first is the part of the span that is not along the face's normal. The second leads from the point where the
        span crosses the face to the face's centre.
        """
        near, far = self.owners.distances, self.neighbours.distances
        crossing = self.crossings[:, None] * self.spans
        arms = self.owners.centres - self.centres[self.owners.cells]
        return self.spans - (near + far)[:, None] * self.owners.normals, arms - crossing

    @cached_property
    def cell_faces(self) -> tuple[Indices, Indices]:
        """The arrays `(starts, faces)`: the interior faces of cell i are `faces[starts[i]:starts[i + 1]]`."""
        cells = np.concatenate([self.owners.cells, self.neighbours.cells])
        starts = np.concatenate([[0], np.cumsum(np.bincount(cells, minlength=self.size))])
        return starts, np.argsort(cells, kind="stable") % max(len(self.owners), 1)


@kernel
def _add_moments(cells: Indices, face_centres: Array, centres: Array, flow: Array, sign: float, moments: Array) -> None:
    """Add sign · flow · (face centre − cell centre) for each face to the `moments` of its cell."""
    for face in range(len(cells)):
        if flow[face] != 0:
            for axis in range(3):
                moments[cells[face], axis] += (
                    sign * flow[face] * (face_centres[face, axis] - centres[cells[face], axis])
                )
