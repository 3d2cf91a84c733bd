"""A mesh of polyhedra, with its named groups. A 2-D mesh is one layer of them."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.cells.elements import Block, BrokenMesh, Elements, signatures
from rtsim.mesh.cells.locating import Locator
from rtsim.mesh.cells.polyhedra import build_mesh
from rtsim.mesh.gradients import gradient_matrix
from rtsim.mesh.mesh import Mesh

SIDES = [axis + end for axis in "xyz" for end in ("min", "max")]
TIE = 1e-6  # components of a unit normal that differ by less than this count as equal


def named_sides(normals: Array, long_axes: list[int], plane: Array | None) -> dict[str, Indices]:
    """Return the boundary faces on each side, "xmin" to "zmax", by the largest component of their normals.

    A face at 45° between two axes is on the side of the first axis, whatever the rounding. `plane` is the normal of a
    2-D mesh, or None.
    """
    looks = (np.abs(normals) - TIE * np.arange(3)).argmax(axis=1)[:, None] == np.arange(3)
    if plane is not None and plane.max() < 1:  # an oblique section ends along both x and y, and its flanks are no side
        rim, upright = np.abs(normals @ plane) < 0.5, np.abs(normals[:, long_axes[1]]) > 0.5**0.5 + TIE
        looks = rim[:, None] & (upright[:, None] == (np.arange(3) == long_axes[1]))
    return {
        name: np.flatnonzero(looks[:, at // 2] & ((normals[:, at // 2] > 0) == at % 2)) for at, name in enumerate(SIDES)
    }


class Stack(NamedTuple):
    """The structure of a layered mesh: a 2-D mesh in plan, and the column of cells over each of its cells."""

    plan: "Unstructured"
    numbers: Indices  # cell numbers by [layer from the bottom, element of the plan]; −1 where pinched out


@dataclass(frozen=True, eq=False)
class Unstructured:
    """An unstructured mesh: its elements as they were given, its face-based mesh, and its named groups.

    `mesh` has the cells in the solvers' order. Its cell i is number `order[i]` of the `elements`.
    """

    elements: Elements
    mesh: Mesh
    order: Indices
    boundary_corners: Indices  # the point numbers of each boundary face
    cell_groups: dict[str, Indices]
    face_groups: dict[str, Indices]  # each group's boundary faces; its interior faces are left out
    long_axes: list[int]  # the axes that the mesh resolves, along which a position needs a coordinate
    normal: Array | None = None  # of the plane of a 2-D mesh
    stack: Stack | None = None
    # By [cell, axis]. `gradient` uses it so that the steep profile in a clay is not carried into the sand beside it.
    conductivity: Array | None = None

    names = ("x", "y", "z")
    radial = False

    @classmethod
    def of(
        cls, elements: Elements, long_axes: list[int], normal: Array | None = None, trusted: bool = False
    ) -> "Unstructured":
        """Build the domain from 3-D elements. A `trusted` mesh is not checked for twisted or unjoined cells.

        A boundary face is on the side that its normal points to most, unless it is in a group named like "side:zmax".
        """
        mesh, order, corners = build_mesh(elements.points, elements.blocks, len(long_axes), trusted)
        keys, numbers = signatures(corners)[0], np.argsort(order)
        cell_groups = {name: np.sort(numbers[cells]) for name, cells in elements.cell_groups.items()}
        face_groups = {
            name: np.flatnonzero(np.isin(keys, signatures(faces)[0])) for name, faces in elements.face_groups.items()
        }
        mesh.sides.update(named_sides(mesh.boundary.normals, long_axes, normal))
        for name in [name for name in SIDES if f"side:{name}" in face_groups]:
            own = face_groups.pop(f"side:{name}")
            mesh.sides.update({other: np.setdiff1d(faces, own) for other, faces in mesh.sides.items()} | {name: own})
        for name in [name for name, faces in mesh.sides.items() if len(faces) == 0]:
            del mesh.sides[name]
        domain = cls(elements, mesh, order, corners, cell_groups, face_groups, long_axes, normal)
        if not trusted:
            domain._check_joined()
        return domain

    def _check_joined(self) -> None:
        """Refuse cells that touch without sharing a face, since an unnoticed no-flow wall would lie between them."""
        outer = self.mesh.boundary
        beyond = outer.centres + (1e-3 * outer.distances + 100 * self.locator.margin)[:, None] * outer.normals
        found = self.locator.find(beyond, 0.0)
        if (walls := np.flatnonzero((found >= 0) & (found != outer.cells))).size:
            reason = f"cells touch or overlap at {len(walls):,} faces that they do not share, first"
            advice = "merge doubled points and remove hanging ones (in Gmsh: Coherence, or BooleanFragments)"
            raise BrokenMesh(reason, advice, outer.centres[walls[0]])

    @cached_property
    def boxes(self) -> tuple[Array, Array]:
        """The lower and the upper corner of each cell's bounding box, each by [cell, axis]."""
        points, blocks = self.elements.points, self.elements.blocks
        low, high = (
            np.concatenate([reduce(extreme, (points[corner] for corner in one.rows.T)) for one in blocks])[self.order]
            for extreme in (np.minimum, np.maximum)
        )
        return low, high

    @cached_property
    def widths(self) -> Array:
        """The size of each cell's bounding box, by [cell, axis]."""
        return self.boxes[1] - self.boxes[0]

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest coordinate, by axis."""
        return np.column_stack([self.boxes[0].min(axis=0), self.boxes[1].max(axis=0)])

    @cached_property
    def locator(self) -> Locator:
        return Locator(self.mesh, *self.boxes)

    @cached_property
    def gradient(self) -> Any:
        """The sparse matrix from the cells' values to their gradients. See `gradient_matrix`."""
        return gradient_matrix(
            self.mesh, np.ones((self.mesh.size, 3)) if self.conductivity is None else self.conductivity
        )

    def drawing(self) -> tuple[Array, list[Block]]:
        return self.elements.points, self.elements.blocks

    def in_given_order(self, values: np.ndarray) -> np.ndarray:
        """Reorder values by cell from the solvers' order to that of the elements."""
        result = np.empty_like(values)
        result[self.order] = values
        return result

    def in_solver_order(self, values: np.ndarray) -> np.ndarray:
        """Reorder values by cell from the order of the elements to the solvers'."""
        return values[self.order]

    def onto_plane(self, points: Array) -> Array:
        """Move points onto the plane of a 2-D mesh, along the axis that is not one of its `long_axes`."""
        assert self.normal is not None
        flat, result = 3 - sum(self.long_axes), points.copy()
        result[:, flat] -= (points - self.mesh.centres[0]) @ self.normal / self.normal[flat]
        return result
