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
from rtsim.compiled import kernel
from rtsim.mesh.mesh import Mesh
from rtsim.solvers.linear.gcr import gcr
from rtsim.solvers.linear.solver import LinearSolver, Tolerance

# The fraction of the dropped fill that the modified ILU adds to the diagonal. At one, each sweep would conserve mass
# exactly. A little less converges faster, and keeps the pivots of a steady problem away from zero.
RELAXATION = 0.9
DEPTH = 12  # the directions that GCR remembers

Links = tuple[Indices, Indices, Array, Array]  # where each cell's faces start; their neighbours; lower and upper
# `slots`, `dense` and `diagonal`: a cell has the block dense[slots[cell]], or with slot −1 just its diagonal.
Blocks = tuple[Indices, Array, Array]


class SchwarzSolver(LinearSolver):
    """The solver for one Jacobian of a reaction network, which is factorised when the solver is made."""

    def __init__(
        self,
        mesh: Mesh,
        lower: Array,
        upper: Array,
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
            _factorise(*(factors := (links, *blocks(subdomains[domain]))))
            return own, partial(_sweep, *factors, int(np.diff(links[0]).max()))

        self._subdomains, self._each, self._room = each(factorise, range(len(sizes))), each, room
        # The entries between subdomains, which M leaves out: their rows, their columns and their negated values.
        faces = _interfaces(owner, neighbour, domains)
        sides = places[owner[faces]], places[neighbour[faces]]
        weights = np.concatenate([upper[:, faces].T, lower[:, faces].T])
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
        self._each(lambda one: one[1](right[one[0]], sizes, solution[one[0]], left[one[0]]), self._subdomains)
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
def by_cell(values: Array, cells: Indices) -> Array:
    """Return `values[:, cells].T`, in one pass over memory."""
    result = np.empty((len(cells), len(values)))
    for place in range(len(cells)):
        for row in range(len(values)):
            result[place, row] = values[row, cells[place]]
    return result


@kernel
def _interfaces(owner: Indices, neighbour: Indices, domains: Indices) -> Indices:
    """Return the faces between two subdomains. `domains` is each cell's subdomain, or −1 if it is in none."""
    faces, count = np.empty(len(owner), np.int64), 0
    for face in range(len(owner)):
        first, second = domains[owner[face]], domains[neighbour[face]]
        if first >= 0 and second >= 0 and first != second:
            faces[count] = face
            count += 1
    return faces[:count]


@kernel
def _links(
    owner: Indices, neighbour: Indices, lower: Array, upper: Array, places: Indices, first: int, last: int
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


@kernel
def _factorise(links: Links, slots: Indices, dense: Array, diagonal: Array) -> None:
    """Overwrite the cells' blocks with the inverse pivots of the modified incomplete LU.

    There is no pivoting, so that an absent species stays exactly zero.
    """
    starts, neighbour, lower, upper = links
    size = np.uint64(diagonal.shape[1])
    below = np.empty(size)
    for cell in range(np.uint64(len(slots))):
        slot, first, last = np.uint64(slots[cell]), starts[cell], starts[cell + np.uint64(1)]
        for pivot in range(size):
            if slots[cell] < 0:
                diagonal[cell, pivot] = 1 / diagonal[cell, pivot]
                continue
            inverse = 1 / dense[slot, pivot, pivot]
            dense[slot, pivot, pivot] = 1.0
            for column in range(size):
                dense[slot, pivot, column] *= inverse
            for row in range(size):
                factor = dense[slot, row, pivot]
                if row != pivot and factor != 0:
                    dense[slot, row, pivot] = 0.0
                    for column in range(size):
                        dense[slot, row, column] -= factor * dense[slot, pivot, column]
        for row in range(size):
            below[row] = 0.0
            for face in range(first, last):
                below[row] += lower[face, row]
            if slots[cell] >= 0:
                diagonal[cell, row] = dense[slot, row, row]
        for face in range(first, last):
            other = neighbour[face]
            target = np.uint64(slots[other])
            for row in range(size):
                factor = RELAXATION * below[row] + (1 - RELAXATION) * lower[face, row]
                if slots[other] < 0:
                    diagonal[other, row] -= factor * diagonal[cell, row] * upper[face, row]
                elif slots[cell] < 0:
                    dense[target, row, row] -= factor * diagonal[cell, row] * upper[face, row]
                else:
                    for column in range(size):
                        dense[target, row, column] -= factor * dense[slot, row, column] * upper[face, column]


@kernel
def _sweep(
    links: Links,
    slots: Indices,
    dense: Array,
    diagonal: Array,
    widest: int,  # the most faces that a cell owns
    right: Array,
    sizes: Array,
    solution: Array,
    left: Array,
) -> None:
    """Solve M·solution = right on one subdomain, and set `left` to the residual right − A·solution.

    `right` and `left` are divided by `sizes`, which has a scale for each species.
    """
    starts, neighbour, lower, upper = links
    cells, size = np.uint64(len(right)), np.uint64(len(sizes))
    work, below, total, inverse = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for row in range(size):
        inverse[row] = 1 / sizes[row]
    parts = np.empty((widest, len(sizes)))
    solution[:] = 0.0
    for cell in range(cells):
        slot = np.uint64(slots[cell])
        for row in range(size):
            work[row] = solution[cell, row] + right[cell, row] * sizes[row]
            solution[cell, row] = diagonal[cell, row] * work[row]
        if slots[cell] >= 0:
            for row in range(size):
                value = 0.0
                for column in range(size):
                    value += dense[slot, row, column] * work[column]
                solution[cell, row] = value
        for face in range(starts[cell], starts[cell + np.uint64(1)]):
            other = neighbour[face]
            for row in range(size):
                solution[other, row] += lower[face, row] * solution[cell, row]
    for back in range(cells):
        cell = cells - np.uint64(1) - back  # type: ignore[assignment]
        slot, first, last = np.uint64(slots[cell]), starts[cell], starts[cell + np.uint64(1)]
        for row in range(size):
            total[row] = below[row] = left[cell, row] = 0.0
        for face in range(first, last):
            other, place = neighbour[face], face - first
            if slots[cell] < 0:
                for row in range(size):
                    parts[place, row] = value = diagonal[cell, row] * upper[face, row] * solution[other, row]
                    total[row], below[row] = total[row] + value, below[row] + lower[face, row]
                continue
            for row in range(size):
                work[row] = upper[face, row] * solution[other, row]
            for row in range(size):
                value = 0.0
                for column in range(size):
                    value += dense[slot, row, column] * work[column]
                parts[place, row] = value
                total[row], below[row] = total[row] + value, below[row] + lower[face, row]
        for row in range(size):
            solution[cell, row] += total[row]
        for face in range(first, last):
            other = neighbour[face]
            for row in range(size):
                own, part = lower[face, row], parts[face - first, row]
                dropped = own * (total[row] - part) - RELAXATION * (below[row] - own) * part
                left[other, row] += dropped * inverse[row]
