"""The linear solver of a reaction network: GCR, with an incomplete LU on each subdomain (additive Schwarz, no overlap).

The LU is that of `ilu`, with other blocks: dense in a cell where species react, and diagonal in other cells and on all
faces. With dense blocks everywhere, n species would take n times the memory. Vectors are indexed by [cell, species].

The matrix A is kept only as that LU, M. Since A·M⁻¹·r = r − (M − A)·M⁻¹·r, and M − A holds nothing but transport, the
huge derivatives of a very fast reaction never enter the iteration.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.compiled import inlined, kernel
from rtsim.lanes import Lanes, lanes, load, store, with_lane
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.gcr import gcr
from rtsim.solvers.linear.solver import LinearSolver, Tolerance

# The fraction of the dropped fill that the modified ILU adds to the diagonal. At one, each sweep would conserve mass
# exactly. A little less converges faster, and keeps the pivots of a steady problem away from zero.
RELAXATION = 0.9
DEPTH = 12  # the directions that GCR remembers

BySpecies = Array | tuple[Array, ...]  # a row for each species
Links = tuple[Indices, Indices, Array, Array]  # where each cell's faces start; their neighbours; lower and upper
# `slots`, `dense` and `diagonal`: a cell has the block dense[slots[cell]], or with slot −1 just its diagonal.
Blocks = tuple[Indices, Array, Array]


class SchwarzSolver(LinearSolver):
    """The solver for one Jacobian of a reaction network, which is factorised when the solver is made."""

    def __init__(
        self,
        mesh: Mesh,
        lower: BySpecies,
        upper: BySpecies,
        subdomains: Sequence[Indices],
        blocks: Callable[[Indices], Blocks],
        each: Callable,
        room: Array,
    ) -> None:
        """Factorise the matrix on each of the `subdomains`, which list their cells in rising order.

        The unknowns are those of the subdomains, in turn. `lower` and `upper` are indexed by [species, face]. `blocks`
        returns the diagonal blocks of some cells, which the factorisation overwrites. `each` maps a function over items
        in parallel, and `room` is scratch space for 2 × DEPTH vectors.
        """
        owner, neighbour, cells = mesh.owners.cells, mesh.neighbours.cells, np.concatenate(subdomains)
        sizes, places, domains = [len(one) for one in subdomains], *np.full((2, mesh.size), -1, np.int32)
        places[cells], domains[cells] = np.arange(len(cells)), np.repeat(np.arange(len(sizes)), sizes)
        starts = np.cumsum([0, *sizes])

        def factorise(domain: int) -> tuple[slice, Callable]:
            """Factorise one subdomain. Return its slice of the rows, and the function that solves with its factors."""
            own = slice(*starts[domain : domain + 2])
            links = _links(owner, neighbour, lower, upper, places, own.start, own.stop)
            _factorise(*(factors := (links, *blocks(subdomains[domain]))), (0.0,) * len(lower))
            return own, partial(_sweep, *factors, int(np.diff(links[0]).max()))

        self._subdomains, self._each, self._room = each(factorise, range(len(sizes))), each, room
        # The entries between subdomains, which M leaves out: their rows, their columns and their negated values.
        faces = _interfaces(owner, neighbour, domains)
        sides = places[owner[faces]], places[neighbour[faces]]
        weights = np.concatenate([by_cell(upper, faces), by_cell(lower, faces)])
        self._interfaces = np.concatenate(sides), np.concatenate(sides[::-1]), weights

    def estimate(self, right: Array) -> Array:
        return self.sweep(right)[0]

    def sweep(self, right: Array) -> tuple[Array, Array]:
        """Apply the preconditioner once. Return the rough solution, and the residual that it leaves."""
        solution, left = np.empty_like(right), np.empty_like(right)
        self._sweep(right, np.ones(right.shape[1]), solution, left)
        return solution, left

    def _sweep(self, right: Array, sizes: Array, solution: Array, left: Array) -> None:
        """Set `solution` to M⁻¹·right, and `left` to its residual.

        `right` and `left` are divided by `sizes`, by species.
        """
        scales = tuple(sizes.tolist())
        self._each(lambda one: one[1](right[one[0]], scales, solution[one[0]], left[one[0]]), self._subdomains)
        rows, columns, weights = self._interfaces
        if len(rows):
            np.add.at(left, rows, weights * solution[columns] / sizes)

    def solve(self, right: Array, tolerance: Tolerance) -> Array:
        if tolerance.is_met(right):
            return np.zeros_like(right)
        limits, shape = np.asarray(tolerance.total), right.shape

        def apply(vector: Array, step: Array, image: Array) -> None:
            self._sweep(vector.reshape(shape), limits, step.reshape(shape), image.reshape(shape))
            np.subtract(vector, image, out=image)

        # Each species' rows are divided by its tolerance, so that a trace counts as much as a major species.
        room = self._room[: 2 * DEPTH * right.size].reshape(2, DEPTH, -1)
        found = gcr(apply, (right / limits).ravel(), Tolerance(np.ones(len(limits))), 200, room=room)
        return found.solution.reshape(shape)


@kernel
def by_cell(values: BySpecies, cells: Indices) -> Array:
    """Return `values[:, cells].T`. This is done in tiles, so that the result stays in the cache."""
    result = np.empty((len(cells), len(values)))
    for first in range(0, len(cells), 256):
        tile, part = cells[first : first + 256], result[first : first + 256]
        for row in range(len(values)):
            own = values[row]
            for place in range(len(tile)):
                part[place, row] = own[tile[place]]
    return result


@kernel
def _interfaces(owner: Indices, neighbour: Indices, domains: Indices) -> Indices:
    """Return the faces between two subdomains. `domains` is each cell's subdomain, or −1 if it is in none."""
    faces, count = np.empty(len(owner), np.uint32), 0
    for face in range(len(owner)):
        first, second = domains[owner[face]], domains[neighbour[face]]
        if first >= 0 and second >= 0 and first != second:
            faces[count] = face
            count += 1
    return faces[:count]


@kernel
def _links(
    owner: Indices, neighbour: Indices, lower: BySpecies, upper: BySpecies, places: Indices, first: int, last: int
) -> Links:
    """Return the `Links` of one subdomain: the faces between cells whose `places` are in range(first, last)."""
    starts, count = np.zeros(last - first + 1, np.uint32), 0
    faces, others = np.empty(len(owner), np.uint32), np.empty(len(owner), np.uint32)
    for face in range(len(owner)):
        if first <= places[owner[face]] < last and first <= places[neighbour[face]] < last:
            starts[places[owner[face]] - first + 1] += 1
            faces[count], others[count] = face, places[neighbour[face]] - first
            count += 1
    for place in range(last - first):
        starts[place + 1] += starts[place]
    return starts, others[:count], by_cell(lower, faces[:count]), by_cell(upper, faces[:count])


@inlined
def _invert(like: Lanes, dense: Array, slot: int, size: int) -> None:
    """Invert a block in place, by Gauss–Jordan elimination with no pivoting: an absent species stays exactly zero."""
    for pivot in range(size):
        own = with_lane(load(like, dense, slot * size + pivot), pivot, 1.0) * (1 / dense[slot, pivot, pivot])
        for row in range(size):
            factor = dense[slot, row, pivot]
            if row != pivot and factor != 0:
                rest = with_lane(load(like, dense, slot * size + row), pivot, 0.0)
                store(dense, slot * size + row, rest - factor * own)
        store(dense, slot * size + pivot, own)


@kernel
def _factorise(links: Links, slots: Indices, dense: Array, diagonal: Array, zeros: tuple[float, ...]) -> None:
    """Overwrite the cells' blocks with the inverse pivots of the modified incomplete LU, the dense ones transposed.

    `zeros` has a zero for each species.
    """
    (starts, neighbour, lower, upper), size, nothing = links, len(zeros), lanes(zeros)
    for slot in range(len(dense)):
        for row in range(size):
            for column in range(row):
                dense[slot, row, column], dense[slot, column, row] = dense[slot, column, row], dense[slot, row, column]
    taken = np.empty(size)
    for cell, slot in enumerate(slots):
        first, last, below = starts[cell], starts[cell + 1], nothing
        if slot < 0:
            store(diagonal, cell, 1.0 / load(nothing, diagonal, cell))
        else:
            _invert(nothing, dense, slot, size)
            for row in range(size):
                diagonal[cell, row] = dense[slot, row, row]
        for face in range(first, last):
            below = below + load(nothing, lower, face)
        for face in range(first, last):
            other, factor = neighbour[face], RELAXATION * below + (1 - RELAXATION) * load(nothing, lower, face)
            if slot >= 0 and slots[other] >= 0:
                for column in range(size):
                    target, part = slots[other] * size + column, load(nothing, dense, slot * size + column)
                    store(dense, target, load(nothing, dense, target) - factor * part * upper[face, column])
                continue
            part = factor * load(nothing, diagonal, cell) * load(nothing, upper, face)
            if slots[other] < 0:
                store(diagonal, other, load(nothing, diagonal, other) - part)
            else:
                store(taken, 0, part)
                for row in range(size):
                    dense[slots[other], row, row] -= taken[row]


@inlined
def _by_pivot(values: Lanes, cell: int, slot: int, dense: Array, diagonal: Array, work: Array, size: int) -> Lanes:
    """Return a cell's inverse pivot times the `values`. `work` is scratch space for one row."""
    if slot < 0:
        return load(values, diagonal, cell) * values
    store(work, 0, values)
    result = load(values, dense, slot * size) * work[0]
    for column in range(1, size):
        result = result + load(values, dense, slot * size + column) * work[column]
    return result


@kernel
def _sweep(
    links: Links,
    slots: Indices,
    dense: Array,
    diagonal: Array,
    widest: int,  # the most faces that a cell owns
    right: Array,
    sizes: tuple[float, ...],
    solution: Array,
    left: Array,
) -> None:
    """Solve M·solution = right on one subdomain, and set `left` to the residual right − A·solution.

    `right` and `left` are divided by `sizes`, which has a scale for each species.
    """
    (starts, neighbour, lower, upper), size, scale = links, len(sizes), lanes(sizes)
    work, parts, inverse, nothing = np.empty(size), np.empty((widest, size)), 1.0 / scale, 0.0 * scale
    solution[:] = 0.0
    for cell, slot in enumerate(slots):
        gathered = load(scale, solution, cell) + load(scale, right, cell) * scale
        own = _by_pivot(gathered, cell, slot, dense, diagonal, work, size)
        store(solution, cell, own)
        for face in range(starts[cell], starts[cell + 1]):
            store(solution, neighbour[face], load(scale, solution, neighbour[face]) + load(scale, lower, face) * own)
    for cell in range(len(slots) - 1, -1, -1):
        first, last, total, below = starts[cell], starts[cell + 1], nothing, nothing
        for face in range(first, last):
            coupling = load(scale, upper, face) * load(scale, solution, neighbour[face])
            part = _by_pivot(coupling, cell, slots[cell], dense, diagonal, work, size)
            store(parts, face - first, part)
            total, below = total + part, below + load(scale, lower, face)
        store(solution, cell, load(scale, solution, cell) + total)
        store(left, cell, nothing)
        for face in range(first, last):
            own, part = load(scale, lower, face), load(scale, parts, face - first)
            dropped = own * (total - part) - RELAXATION * (below - own) * part
            store(left, neighbour[face], load(scale, left, neighbour[face]) + dropped * inverse)
