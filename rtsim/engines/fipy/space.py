"""A grid as a FiPy mesh, and one linear equation on it."""

import sys
import warnings
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.mesh.grid import Grid

# FiPy reads the command line while it is imported, and would take our options for its own.
_arguments, sys.argv = sys.argv, sys.argv[:1]
try:
    import fipy
    from fipy.solvers import scipy as solvers
finally:
    sys.argv = _arguments


class Space:
    """A grid as a FiPy mesh, with the operators and the linear solve that flow and transport need.

    Face values are given and returned in the order of rtsim's interior faces, and count from owner to neighbour. FiPy's
    mesh has only the axes with several cells. The other extents, or a ring's circumference, enter as a thickness.
    """

    def __init__(self, grid: Grid) -> None:
        ours, self.axes = grid.mesh, grid.long_axes or [0]
        widths = {f"d{name}": np.diff(grid.edges[axis]) for name, axis in zip("xyz", self.axes, strict=False)}
        self.mesh = mesh = (fipy.Grid1D, fipy.Grid2D, fipy.Grid3D)[len(self.axes) - 1](**widths)
        interior = np.flatnonzero(np.asarray(mesh.interiorFaces))
        pairs = np.sort(np.asarray(mesh.faceCellIDs)[:, interior], axis=0)
        self._faces = interior[np.lexsort(pairs[::-1])]
        self.owner, self.neighbour = ours.owners.cells, ours.neighbours.cells
        self.areas, self.normals = ours.owners.areas, ours.owners.normals
        centres = np.asarray(mesh.cellCenters)
        self.distances = np.linalg.norm(centres[:, self.neighbour] - centres[:, self.owner], axis=0)
        face_centres = np.asarray(mesh.faceCenters)[:, self._faces]
        self.near = np.linalg.norm(face_centres - centres[:, self.owner], axis=0)
        self._volumes = np.asarray(mesh.cellVolumes)
        self._thickness = self.areas / (self._volumes[self.owner] / (2 * self.near))
        self._direct = len(self.axes) < 3 or ours.size < 4000
        self._values, self._unknown, self._local, self._right = (fipy.CellVariable(mesh, value=0.0) for _ in range(4))
        self._diffusion = fipy.FaceVariable(mesh, value=0.0)
        self._velocities = [fipy.FaceVariable(mesh, value=0.0, rank=1) for _ in range(2)]
        # Making FiPy's terms takes longer than solving them, so each form of equation is made once.
        self._equations: dict[tuple[int, bool], Any] = {}

    def _set_faces(self, variable: Any, values: Array) -> None:
        whole = np.zeros(variable.shape)
        whole[..., self._faces] = values * self._thickness * (self.normals.T[self.axes] if variable.rank else 1)
        variable.setValue(whole)

    def _equation(self, upwind: int, central: bool) -> Any:
        """Return FiPy's equation with this number of `upwind` convection terms, and a `central` one if asked for."""
        if (upwind, central) not in self._equations:
            terms = fipy.ImplicitSourceTerm(self._local) - fipy.DiffusionTerm(self._diffusion)
            kinds = [fipy.UpwindConvectionTerm] * upwind + [fipy.CentralDifferenceConvectionTerm] * central
            for kind, velocity in zip(kinds, self._velocities, strict=False):
                terms += kind(velocity)
            self._equations[upwind, central] = terms == self._right
        return self._equations[upwind, central]

    def harmonic(self, owner_side: Array, neighbour_side: Array) -> Array:
        """Return the distance-weighted harmonic mean of a coefficient on the two sides of each face."""
        resistance = self.near * neighbour_side + (self.distances - self.near) * owner_side
        return self.distances * owner_side * neighbour_side / np.where(resistance > 0, resistance, 1.0)

    def gradients(self, values: Array) -> Array:
        """Return the gradient in each cell, along x, y and z."""
        gradient = np.zeros((len(values), 3))
        self._values.setValue(values)
        gradient[:, self.axes] = np.asarray(self._values.grad).T
        return gradient

    def slopes(self, values: Array) -> Array:
        """Return the gradient across each interior face, from owner to neighbour."""
        return (values[self.neighbour] - values[self.owner]) / self.distances

    def solve(
        self, local: Array, right: Array, diffusion: Array, upwind: list[Array], central: Array | None = None
    ) -> Array:
        """Solve local·u + ∫(∇·(velocities·u) − ∇·(diffusion·∇u))dV = right for u. A singular matrix gives NaN.

        The velocities are normal to the faces. There are two at most: those in `upwind`, and one for `central`
        differences.
        """
        scale = np.abs(right).max()
        if scale == 0:
            return np.zeros_like(right)
        if len(self.owner) == 0:
            return right / local
        self._local.setValue(local / self._volumes)
        self._right.setValue(right / scale / self._volumes)
        self._unknown.setValue(0.0)
        self._set_faces(self._diffusion, diffusion)
        for variable, values in zip(self._velocities, upwind if central is None else [*upwind, central], strict=False):
            self._set_faces(variable, values)
        if self._direct:
            solver = solvers.LinearLUSolver(tolerance=1e-14, iterations=1)
        else:
            solver = solvers.LinearBicgstabSolver(
                tolerance=1e-12, iterations=5000, precon=solvers.JacobiPreconditioner()
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller judges the result, by its residual and its budget
            try:
                self._equation(len(upwind), central is not None).solve(self._unknown, solver=solver)
            except RuntimeError:  # a singular matrix
                return np.full_like(right, np.nan)
        return scale * np.array(self._unknown.value)
