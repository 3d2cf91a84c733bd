"""PETSc's solvers, for a mesh that several processes share. Each gives PETSc the rows of its own cells.

PETSC_OPTIONS can change them, under the prefixes flow_, flow_multigrid_, transport_, transport_multigrid_ and
reactions_.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc

from rtsim.arrays import Array, Indices
from rtsim.core import partition
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.matrix import BlockMatrix
from rtsim.solvers.linear.schwarz import Blocks, BySpecies, SchwarzSolver
from rtsim.solvers.linear.solver import Kind, LinearSolver, Tolerance, residual_sizes

TURNS = 30  # the number of solves by multigrid after which the incomplete LU is tried again
# Hypre's advice for three dimensions, where its defaults take several times the memory.
BOOMERAMG = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "agg_nl": 1, "strong_threshold": 0.5}


@contextmanager
def _in_petsc() -> Iterator[None]:
    """Guard a collective call of PETSc, and abort all processes if it fails.

    If one process failed there alone, the others would wait inside PETSc, where no exception can reach them.
    """
    partition.summed(0)  # synchronise, so that no process enters PETSc after another has failed outside it
    try:
        yield
    except (PETSc.Error, MemoryError) as error:
        PETSc.Sys.Print(f"error: PETSc has failed: {error!s:.1000}", comm=PETSc.COMM_SELF)
        PETSc.COMM_WORLD.tompi4py().Abort(1)


class Distributed:
    """A distributed PETSc matrix with `width` unknowns in each cell.

    All unknowns of a cell are coupled. Across a face, each is coupled only with the same unknown of the other cell.
    """

    def __init__(self, mesh: Mesh, width: int = 1) -> None:
        self._mesh, self._width, self._own = mesh, width, partition.own(np.arange(mesh.size))
        self.matrix: Any = None

    def _create(self) -> None:
        """Create the matrix and its sparsity pattern.

        The entries are in the order of `fill`: the cells' blocks, the faces in their owners' rows, and the faces in
        their neighbours' rows.
        """
        mesh, width, count = self._mesh, self._width, len(self._own)
        numbers, offset = np.zeros(mesh.size), PETSc.COMM_WORLD.tompi4py().exscan(count) or 0
        numbers[self._own] = offset + np.arange(count)
        columns = (width * partition.exchange(numbers)[:, None] + np.arange(width)).astype(PETSc.IntType)
        # PETSc ignores the row −1.
        rows = np.where(partition.or_ghosts(np.zeros(mesh.size, bool))[:, None], -1, columns)
        owner, neighbour = mesh.owners.cells, mesh.neighbours.cells
        rows = np.concatenate([rows.repeat(width, axis=1), rows[owner], rows[neighbour]], axis=None)
        columns = np.concatenate([np.tile(columns, width), columns[neighbour], columns[owner]], axis=None)
        self.matrix = PETSc.Mat().create()
        self.matrix.setSizes([(width * count, None)] * 2)
        self.matrix.setType("aij")
        self.matrix.setPreallocationCOO(rows, columns)
        self.solution, self.right = self.matrix.createVecs()

    def fill(self, blocks: Array, lower: Array, upper: Array) -> None:
        """Set the matrix's values. The faces' entries are −`lower` and −`upper`, which have a row for each face."""
        with _in_petsc():
            if self.matrix is None:
                self._create()
            self.matrix.setValuesCOO(np.concatenate([blocks, -upper, -lower], axis=None))

    def by_cell(self, vector: Any) -> Array:
        """Return a PETSc vector as an array by [cell, unknown], with the ghost cells filled in."""
        values = np.zeros((self._mesh.size, self._width))
        values[self._own] = vector.array_r.reshape(-1, self._width)
        return partition.exchange(values.T).T

    def apply(self, operator: Callable[[Any, Any], None], values: Array) -> Array:
        """Apply a PETSc `operator(input, output)` to values by cell, and return the result by cell."""
        self.right.array[:] = values[self._own].ravel()
        with _in_petsc():
            operator(self.right, self.solution)
        return self.by_cell(self.solution).reshape(values.shape)

    def krylov(self, prefix: str, multigrid: bool = False) -> Any:
        """Return a Krylov solver: BiCGSTAB with an incomplete LU in each process, or GMRES with `multigrid`.

        Unlike BiCGSTAB, GMRES cannot break down.
        """
        method, options = PETSc.KSP().create(), PETSc.Options(prefix)
        method.setOptionsPrefix(prefix)
        method.setType("gmres" if multigrid else "bcgs")
        method.setPCSide(PETSc.PC.Side.RIGHT)
        method.getPC().setType(
            "bjacobi" if not multigrid else "hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg"
        )
        for name, value in BOOMERAMG.items() if method.getPC().getType() == "hypre" else ():
            if (name := f"pc_hypre_boomeramg_{name}") not in options:
                options[name] = value
        method.setOperators(self.matrix)
        method.setFromOptions()
        return method


class PetscSolver(LinearSolver):
    """The distributed solver for one unknown per cell.

    Where the incomplete LU is slow, multigrid takes over for a while.
    """

    def __init__(self, mesh: Mesh, kind: Kind) -> None:
        self._shared, self._prefix = Distributed(mesh), "flow_" if kind.of_flow else "transport_"
        self._patience, self._turns = 40 if kind.of_flow else 300, 0
        self._methods: dict[bool, Any] = {}
        self._operator: Any = None

    def set_matrix(self, matrix: BlockMatrix) -> None:
        self.matrix, self._operator = matrix, None

    def _method(self, multigrid: bool) -> Any:
        """Return the Krylov solver, set up for the present matrix.

        The terms that reach beyond a cell's neighbours are applied, but take no part in the preconditioner.
        """
        shared = self._shared
        if self._operator is None:
            shared.fill(*(one.T for one in self.matrix.entries[2:]))
            self._operator = shared.matrix
            if partition.greatest(len(self.matrix.extra)):
                self._operator = PETSc.Mat().createPython(shared.matrix.getSizes(), _Product(shared, self.matrix))
                self._operator.setUp()
        if multigrid not in self._methods:
            self._methods[multigrid] = shared.krylov(self._prefix + "multigrid_" * multigrid, multigrid)
        self._methods[multigrid].setOperators(self._operator, shared.matrix)
        return self._methods[multigrid]

    def estimate(self, right: Array) -> Array:
        return self._shared.apply(self._method(False).getPC().apply, right)

    def correction(self, residual: Array, reduction: float, by_row: bool = True) -> Array | None:
        return super().correction(partition.clear(residual.copy()), reduction, by_row)

    def solve(self, right: Array, tolerance: Tolerance) -> Array | None:
        """Solve with up to five rounds of refinement, since PETSc stops on a different norm from `Tolerance`."""
        assert tolerance.diagonal is not None
        solution, left, is_found = np.zeros(len(right)), right, False
        total, value = residual_sizes(left, tolerance.diagonal)
        for _ in range(5):
            if total <= tolerance.total and value <= tolerance.value:
                return solution
            method = self._method(multigrid := self._turns > 0)
            reduction = 0.5 * min(tolerance.total / total, tolerance.value / value)
            method.setTolerances(max(reduction, 1e-14), 0.0, 1e10, 500 if multigrid else self._patience)
            later = solution + total * self._shared.apply(method.solve, left / total)  # scaled against underflow
            if (reason := method.getConvergedReason()) > 0 or multigrid:
                self._turns = max(self._turns - 1, 0) if reason > 0 else 0
            else:  # a breakdown says little about the next system, so multigrid then gets only one turn
                self._turns = 1 if reason == PETSc.KSP.ConvergedReason.DIVERGED_BREAKDOWN else TURNS
            with np.errstate(over="ignore", invalid="ignore"):
                residual = partition.clear(right - self.matrix @ later)
            sizes = residual_sizes(residual, tolerance.diagonal)
            # A stalled method changes almost nothing, which an outer iteration would mistake for convergence.
            if sizes[0] < 0.9 * total or (sizes[0] <= tolerance.total and sizes[1] < value):
                solution, left, (total, value), is_found = later, residual, sizes, True
        return solution if is_found else None


class _Product:
    """The product with a whole `BlockMatrix`, extra terms included, as a PETSc matrix of the type "python" needs it."""

    def __init__(self, shared: Distributed, matrix: BlockMatrix) -> None:
        self._shared, self._matrix = shared, matrix

    def mult(self, _: Any, vector: Any, product: Any) -> None:
        product.array[:] = partition.own(self._matrix @ self._shared.by_cell(vector).ravel())


class PetscSchwarzSolver(SchwarzSolver):
    """The distributed solver of a reaction network. Each process is one subdomain, with dense blocks in all cells."""

    def __init__(self, mesh: Mesh, species: int, room: Array) -> None:
        self._shared, self._room, self._method = Distributed(mesh, species), room, None

    def fill(
        self, lower: BySpecies, upper: BySpecies, subdomains: Sequence[Indices], blocks: Callable[[Indices], Blocks]
    ) -> "PetscSchwarzSolver":
        self._shared.fill(blocks(subdomains[0])[1], np.transpose(lower), np.transpose(upper))
        self._method = self._method or self._shared.krylov("reactions_")
        return self

    def _sweep(self, right: Array, sizes: Array, solution: Array, left: Array) -> None:
        assert self._method is not None
        solution[:] = self._shared.apply(self._method.getPC().apply, right * sizes)
        left[:] = partition.clear(right - self._shared.apply(self._shared.matrix.mult, solution) / sizes)
