"""Building the face-based mesh from cells that list their corners: exact geometry, neighbours and validity checks."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.mesh.cells.elements import Block, BrokenMesh, faces_of, scrambled, signatures
from rtsim.mesh.mesh import Faces, Mesh

NEAREST = 0.1  # the least distance from a cell's centre to a face that fluxes use, as a fraction of its thickness


class Halves(NamedTuple):
    """The half-faces: the faces of each cell in turn, so that every interior face occurs twice."""

    cells: Indices
    corners: Indices
    areas: Array  # outward vectors
    centres: Array


@kernel
def _measure(points: Array, corners: Indices, faces: Indices) -> tuple[Array, Array, Array, Array]:
    """Return each cell's volume and centroid, and each half-face's area vector and centre.

    A face is split into a fan of triangles round the mean of its corners, which gives a warped face's exact share of
    the volume. Everything is measured from a corner of the cell, so that large coordinates cost no precision.
    """
    count, (sides, width) = len(corners), faces.shape
    volumes, centroids = np.zeros(count), np.zeros((count, 3))
    areas, centres = np.zeros((count * sides, 3)), np.zeros((count * sides, 3))
    rim, middle, fan = np.empty((width + 1, 3)), np.empty(3), np.empty((width, 3))
    for cell in range(count):
        origin = corners[cell, 0]
        for side in range(sides):
            face = cell * sides + side
            middle[:], different = 0.0, 0
            for place in range(width + 1):
                corner = corners[cell, faces[side, place % width]]
                # The two cells of a warped face may repeat different corners of it, so each counts once.
                new = place > 0 and corner != corners[cell, faces[side, place - 1]]
                different += new
                for axis in range(3):
                    rim[place, axis] = points[corner, axis] - points[origin, axis]
                    middle[axis] += new * rim[place, axis]
            if different < 3:  # a degenerate face: only an edge or a point
                continue
            middle /= different
            for place in range(width):
                for axis in range(3):
                    u, v = (axis + 1) % 3, (axis + 2) % 3
                    ahead = (rim[place, u] - middle[u]) * (rim[place + 1, v] - middle[v])
                    fan[place, axis] = (ahead - (rim[place, v] - middle[v]) * (rim[place + 1, u] - middle[u])) / 2
                    areas[face, axis] += fan[place, axis]
            total = 0.0
            for place in range(width):
                weight, volume = 0.0, 0.0
                for axis in range(3):
                    weight += fan[place, axis] * areas[face, axis]
                    volume += fan[place, axis] * middle[axis] / 3
                total += weight
                volumes[cell] += volume
                for axis in range(3):
                    three = middle[axis] + rim[place, axis] + rim[place + 1, axis]
                    centres[face, axis] += weight * three / 3
                    centroids[cell, axis] += volume * three / 4
            for axis in range(3):
                centres[face, axis] = points[origin, axis] + (
                    centres[face, axis] / total if total > 0 else middle[axis]
                )
        for axis in range(3):
            centroids[cell, axis] = points[origin, axis] + (
                centroids[cell, axis] / volumes[cell] if volumes[cell] else 0
            )
    return volumes, centroids, areas, centres


def _measured(points: Array, block: Block) -> tuple[Array, Array, Array, Array]:
    corners = np.ascontiguousarray(block.rows, dtype=np.int64)
    return _measure(np.ascontiguousarray(points, dtype=float), corners, block.sides)


def signed_volumes(points: Array, block: Block) -> Array:
    return _measured(points, block)[0]


def right_side_out(points: Array, block: Block) -> Block:
    """Return the block with every cell oriented so that its volume is positive.

    This is for cells whose corners may run either way round. A cell that is folded over its neighbour is still detected
    later, by `build_mesh`.
    """
    if block.shape == "polyhedron":
        block = _with_faces_alike(points, block)
    return block.mirrored(signed_volumes(points, block) < 0)


def _is_closed(faces: Indices) -> Mask:
    """Return, for each polyhedron, whether its faces pass along each edge once in each direction."""
    starts = scrambled(faces)
    ends = np.roll(starts, -1, axis=2)
    return np.asarray((starts * ends * (starts - ends)).sum(axis=(1, 2)) == 0)


def _with_faces_alike(points: Array, block: Block) -> Block:
    """Return a block of polyhedra in which all the faces of each have the same orientation.

    A file need not list them so. Where it does not, each face is turned to point away from the polyhedron's middle.
    """
    faces = block.corners
    areas, centres = (one.reshape(len(faces), -1, 3) for one in _measured(points, block)[2:])
    sizes = np.linalg.norm(areas, axis=2, keepdims=True)
    middles = (sizes * centres).sum(axis=1, keepdims=True) / sizes.sum(axis=1, keepdims=True).clip(1e-300)
    inwards = (np.einsum("cfi,cfi->cf", centres - middles, areas) < 0) & ~_is_closed(faces)[:, None]
    faces = np.where(inwards[:, :, None], faces[:, :, ::-1], faces)
    advice = "list all its faces, anticlockwise from outside"
    _refuse(np.flatnonzero(~_is_closed(faces)), middles[:, 0], "a polyhedron's faces do not close it", advice)
    return Block(block.shape, faces)


def _halves(points: Array, blocks: list[Block]) -> tuple[Array, Array, Halves]:
    """Return the volumes, the centroids and the half-faces of the cells of all blocks."""
    volumes, centroids, areas, centres = map(
        np.concatenate, zip(*(_measured(points, one) for one in blocks), strict=True)
    )
    return volumes, centroids, Halves(*faces_of(blocks), areas, centres)


def _refuse(bad: Indices, centroids: Array, what: str, advice: str) -> None:
    """Raise BrokenMesh at the first of the `bad` cells, if there are any."""
    if len(bad):
        others = len(np.unique(bad)) - 1
        raise BrokenMesh(f"{what}{f' (and {others:,} more like it)' * bool(others)}", advice, centroids[bad[0]])


def _pairs(halves: Halves, centroids: Array) -> tuple[Indices, Indices, Indices]:
    """Match the half-faces. Return the first and the second half of each interior face, and the boundary faces.

    A degenerate face, with under three distinct corners, is in none of these.
    """
    keys, counts = signatures(halves.corners)
    real = np.flatnonzero(counts >= 3)
    ranked = real[np.argsort(keys[real])]
    same = keys[ranked[1:]] == keys[ranked[:-1]]
    crowded = halves.cells[ranked[2:][same[1:] & same[:-1]]]
    _refuse(crowded, centroids, "three cells share one face", "remove the cells that overlap")
    first, second = ranked[:-1][same], ranked[1:][same]
    folded = halves.cells[first[np.einsum("fi,fi->f", halves.areas[first], halves.areas[second]) >= 0]]
    _refuse(
        folded, centroids, "a cell is inverted, and lies over its neighbour", "move its corners back, or mesh again"
    )
    return first, second, np.sort(ranked[~(np.append(same, False) | np.append(False, same))])


def _solver_order(size: int, first: Indices, second: Indices, centroids: Array) -> Indices:
    """Return the cells in reverse Cuthill–McKee order, and refuse a mesh that is not connected.

    That order keeps neighbours close together, which the processor's caches and the incomplete LU factorisation need.
    """
    from scipy.sparse import csgraph, csr_matrix

    graph = csr_matrix((np.ones(len(first), dtype=np.int8), (first, second)), (size, size))
    count, pieces = csgraph.connected_components(graph, directed=False)
    if count > 1:
        advice = "join them so that they share their points (in Gmsh: Coherence, or BooleanFragments), or keep one"
        place = centroids[np.argmax(pieces == np.bincount(pieces).argmin())]
        raise BrokenMesh(f"it falls into {count:,} pieces that share no face; the smallest is", advice, place)
    return np.asarray(csgraph.reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True), dtype=np.int64)


def build_mesh(points: Array, blocks: list[Block], directions: int, trusted: bool) -> tuple[Mesh, Indices, Indices]:
    """Build the face-based mesh of some 3-D cells, renumbered for the solvers. `directions` is its dimension.

    Returns the mesh, with no named sides yet; the original number of each of its cells; and the corners of its boundary
    faces. Cells that are `trusted` are known not to be twisted, however thin and warped, so that check is skipped.
    """
    volumes, centroids, halves = _halves(points, blocks)
    sizes = np.linalg.norm(halves.areas, axis=1)
    largest = np.maximum.reduceat(sizes, np.searchsorted(halves.cells, np.arange(len(volumes))))
    flat = np.abs(volumes) <= 1e-10 * largest**1.5
    _refuse(np.flatnonzero(flat), centroids, "a cell has no volume", "remove it, or mesh again")
    advice = "put its corners in the order that the format asks for, or mesh again"
    _refuse(np.flatnonzero(volumes < 0), centroids, "a cell is inverted, with a negative volume", advice)
    thickness = volumes / largest
    if not trusted:
        outward = np.einsum("fi,fi->f", halves.centres - centroids[halves.cells], halves.areas)
        twisted = halves.cells[outward < -0.5 * thickness[halves.cells] * sizes]
        _refuse(twisted, centroids, "a cell is twisted, with a face turned inside out", advice)

    first, second, outer = _pairs(halves, centroids)
    order = _solver_order(len(volumes), halves.cells[first], halves.cells[second], centroids)
    numbers = np.argsort(order)[halves.cells]
    swapped = numbers[first] > numbers[second]
    first, second = np.where(swapped, second, first), np.where(swapped, first, second)
    ranking = np.argsort(numbers[first] * len(volumes) + numbers[second])
    first, second = first[ranking], second[ranking]

    def faces(own: Indices, areas: Array, centres: Array, normals: Array) -> Faces:
        cells = halves.cells[own]
        distances = np.einsum("fi,fi->f", centres - centroids[cells], normals)
        return Faces(numbers[own], areas, centres, normals, np.maximum(distances, NEAREST * thickness[cells]))

    boundary = faces(outer, sizes[outer], halves.centres[outer], halves.areas[outer] / sizes[outer, None])
    numbers = numbers.astype(np.uint32)
    owners = faces(first, sizes[first], halves.centres[first], halves.areas[first] / sizes[first, None])
    neighbours = faces(second, owners.areas, owners.centres, -owners.normals)
    mesh = Mesh(centroids[order], volumes[order], owners, neighbours, boundary, {}, directions)
    return mesh, order, halves.corners[outer]
