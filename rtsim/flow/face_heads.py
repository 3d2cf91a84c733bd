"""Saturated flow on cells that are very skewed for their conductivity, such as flat tetrahedra.

There a gradient fitted to the neighbours loses accuracy and then stability. This scheme has a head on each face as
well, and is stable on any cells: the hybrid finite volumes of Eymard, Gallouët and Herbin, which on triangles and
tetrahedra give the fluxes of mixed finite elements. A cell's outflows are W·(its head − those of its faces).
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rtsim.arrays import ROUNDING, Array
from rtsim.core import partition
from rtsim.core.state import Part, Role, Variable
from rtsim.flow.cell_heads import BALANCE_TOLERANCE, failure
from rtsim.flow.equations import Balance, Equations, Storage
from rtsim.flow.problem import FlowProblem
from rtsim.mesh.mesh import Faces
from rtsim.solvers.linear.library import LibrarySolver
from rtsim.solvers.newton import newton

DIRECT_FRONT = 1800  # the most cells in a cross-section of the mesh for which a complete LU is quick enough
SKIN = 1e4  # the conductance of the thin skin inside a boundary face, over that between the face and its cell


def _transmissibilities(problem: FlowProblem, sides: Faces) -> Any:
    """Return the sparse matrix W over the `sides` of all cells, with one dense block for each cell.

    Each block is a part that is exact for a linear head, plus a stabilisation that penalises departures from one.
    """
    from scipy.sparse import csr_matrix

    counts, ranking = np.bincount(sides.cells), np.argsort(sides.cells, kind="stable")
    outward = sides.areas[:, None] * sides.normals
    conormals, arms = problem.conormals(sides.cells, outward), sides.centres - problem.mesh.centres[sides.cells]
    stiffness = sides.areas * problem.conductivity_across(sides) / sides.distances
    values, rows, columns = [], [], []
    for count in np.unique(counts):
        own = ranking[counts[sides.cells[ranking]] == count].reshape(-1, count)
        across = outward[own].transpose(0, 2, 1)
        gradient = np.linalg.solve(across @ arms[own], across)
        departure = np.eye(count) - arms[own] @ gradient
        steadying = departure.transpose(0, 2, 1) @ (stiffness[own][:, :, None] * departure)
        values.append((conormals[own] @ gradient + steadying).ravel())
        rows.append(np.repeat(own, count))
        columns.append(np.tile(own, count).ravel())
    return csr_matrix((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))))


class FaceHeads:
    """The hybrid finite-volume scheme, which takes the place of `CellHeads`.

    The unknowns are the heads of the cells, then of the interior faces, and then of the boundary faces.
    """

    STATE = (
        Variable("face_heads", "_heads", "m", "cell or face", Role.HINT),
        Part("linear_solver", "_system"),
    )

    def __init__(self, problem: FlowProblem) -> None:
        from scipy.sparse import csr_matrix

        self._problem, mesh = problem, problem.mesh
        inner, outer = np.arange(len(mesh.owners)), mesh.boundary
        self._sides = sides = Faces.joined([mesh.owners, mesh.neighbours, outer])
        places = mesh.size + np.concatenate([inner, inner, len(inner) + np.arange(len(outer))])
        ends = np.column_stack([sides.cells, places]).ravel()
        self._drops = csr_matrix((np.tile([1.0, -1.0], len(sides)), ends, 2 * np.arange(len(sides) + 1)))
        transmissibilities = _transmissibilities(problem, sides)
        self._outflows = transmissibilities @ self._drops
        self._outer = slice(mesh.size + len(inner), None)
        self._skins = SKIN * transmissibilities.diagonal()[2 * len(inner) :]
        self.equations = Equations(problem, self._skins)
        faces = problem.link_faces
        self._link_places = np.where(faces < 0, problem.link_cells, self._outer.start + faces)
        self._heads, self._most = np.zeros(self._drops.shape[1]), np.zeros(0)
        # The matrix is positive definite, but far from an M-matrix.
        self._system = LibrarySolver("lu" if mesh.dimension < 3 or mesh.front < DIRECT_FRONT else "aggregation")

    def at(self, head: Array) -> Balance:
        """Return the balance at given heads of the cells, solving only for the heads of the faces."""
        return self._converge(head, None, LibrarySolver(self._system.method), len(head))

    def steady(self) -> Balance:
        return self._converge(np.zeros(self._problem.mesh.size), None, self._system)

    def step(self, guess: Array, storage: Storage) -> Balance:
        return self._converge(guess, storage, self._system)

    def correction(self, residual: Array, reduction: float) -> Array | None:
        """Solve with the last Jacobian for a right-hand side by cell, and return the cells' part of the solution."""
        self._system.set_matrix(self._jacobian(self._last))
        change = self._system.correction(np.pad(residual, (0, len(self._heads) - len(residual))), reduction, False)
        return None if change is None else change[: len(residual)]

    def _balance(self, heads: Array, storage: Storage | None) -> tuple[Balance, Array]:
        """Return the balance at these heads of cells and faces, and the residuals of all those unknowns."""
        mesh, count = self._problem.mesh, len(self._problem.mesh.owners)
        outflows = self._most[self._sides.cells] * (self._outflows @ partition.exchange(heads))
        residual, beyond = self._drops.T @ outflows, outflows[2 * count :]
        # The boundary conditions are given the head behind a thin skin inside each face, in place of the cell's head.
        # So they can use the same laws as on any other mesh.
        seen = heads.copy()
        seen[self._outer] += beyond / self._skins
        face_flow = (outflows[:count] - outflows[count : 2 * count]) / 2
        balance = self.equations.with_flows(heads[: mesh.size], seen[self._link_places], face_flow, storage)
        residual[: mesh.size] += balance.uptake
        residual -= np.bincount(self._link_places, balance.inflow, len(heads))
        return replace(balance, boundary_head=heads[self._outer]), residual

    def _jacobian(self, balance: Balance) -> Any:
        """Return the Jacobian without the drop across the skin. That keeps it symmetric, and costs an iteration."""
        from scipy.sparse import diags

        local = np.bincount(self._link_places, balance.link_slopes, len(self._heads)).astype(float)
        local[: len(balance.head)] += balance.uptake_slope
        if not partition.anywhere(local):  # nothing fixes the level of the heads, so the matrix would be singular
            local = 1e-12 * self._matrix.diagonal()
        return sum(self.equations.couplings(balance, len(local)), self._matrix + diags(local)).tocsr()

    def _converge(self, head: Array, storage: Storage | None, system: LibrarySolver, first: int = 0) -> Balance:
        """Solve by Newton's method from a guess of the cells' heads. Unknowns before the index `first` stay fixed."""
        mesh, most = self._problem.mesh, self.equations.soils.max_kr
        if most is not self._most:  # at first, and whenever an immobile NAPL has changed the permeabilities
            self._most, self._matrix = most, self._drops.T @ self._outflows.multiply(most[self._sides.cells, None])
        heads = np.concatenate([head, self._heads[mesh.size :]])
        stored = 0.0 if storage is None else partition.dot(self._problem.porosity, mesh.volumes) / storage.implicit
        (balance, residual), excess = self._balance(heads, storage), 0.0
        jacobian: Any = None

        def misfit(_: int) -> float:
            nonlocal jacobian, excess
            jacobian = self._jacobian(balance)
            cancelling = partition.dot(jacobian.diagonal(), np.abs(heads)) + stored
            allowed = BALANCE_TOLERANCE * balance.activity + ROUNDING * cancelling + 1e-300
            excess = float(partition.total(np.abs(residual[first:]))) / float(allowed)
            return excess

        def direction() -> Array | None:
            system.set_matrix(jacobian[first:, first:] if first else jacobian)
            return system.correction(-residual[first:], min(max(0.3 / excess, 1e-4), 1e-2), by_row=False)

        def move(change: Array) -> None:
            nonlocal heads, balance, residual
            change = np.concatenate([np.zeros(first), change])
            heads = heads + self.equations.reach(heads, change) * change
            balance, residual = self._balance(heads, storage)

        if not newton(misfit, direction, move, 60).converged:
            raise failure(self.equations, balance)
        self._heads, self._last = heads, balance
        return balance
