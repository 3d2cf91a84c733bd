"""Domain decomposition: how a mesh is divided among processes, and one process's part of it.

A subdomain keeps the order of the whole mesh's cells and faces, so the processes on both sides of a cut give each face
the same owner and neighbour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.mesh.cells.elements import Block
from rtsim.mesh.domain import Domain
from rtsim.mesh.mesh import Faces, Mesh
from rtsim.mesh.unstructured import Unstructured

UNEVEN = 0.05  # the fraction by which a part's cell count may be off, so that a cut passes between layers of cells


def bisected(mesh: Mesh, count: int, together: Sequence[Indices] = ()) -> Indices:
    """Return the rank of the process that owns each cell, by recursive coordinate bisection (Berger and Bokhari 1987).

    Each cut is across the axis that gives the least sum of area over distance for the faces that are cut, so it seldom
    passes between flat cells that lie on each other. The cells of each group in `together` all go to the lowest rank
    among them.
    """
    ranks, (owner, neighbour) = np.zeros(mesh.size, np.int32), (mesh.owners.cells, mesh.neighbours.cells)
    beyond, parts = np.zeros(mesh.size, bool), [(0, count, np.arange(len(owner), dtype=np.uint32))]
    while parts:
        first, number, faces = parts.pop()
        if number == 1:
            continue
        cells, lower, cuts = np.flatnonzero(ranks == first), number // 2, []
        for axis in (axis for axis in range(3) if np.ptp(mesh.centres[cells, axis]) > 0):
            beyond[cells] = side = _beyond(mesh.centres[cells, axis], len(cells) * lower // number)
            cut = faces[beyond[owner[faces]] != beyond[neighbour[faces]]]
            cuts.append(
                ((mesh.owners.areas[cut] / (mesh.owners.distances[cut] + mesh.neighbours.distances[cut])).sum(), side)
            )
        ranks[cells[min(cuts, key=lambda one: one[0])[1]] if cuts else cells[:0]] = first + lower
        for start, size in ((first, lower), (first + lower, number - lower)):
            parts.append((start, size, faces[(ranks[owner[faces]] == start) & (ranks[neighbour[faces]] == start)]))
    for cells in [*together] * len(together):  # repeatedly, since groups may overlap
        ranks[cells] = ranks[cells].min()
    return ranks


def _beyond(places: Array, before: int) -> Mask:
    """Return a mask of all but about the `before` lowest of the coordinates `places`.

    Equal coordinates stay on one side, unless that would miss the count by more than `UNEVEN`.
    """
    side = places >= np.partition(places, before)[before]
    if abs(np.count_nonzero(~side) - before) > UNEVEN * before:
        side[:] = True
        side[np.argsort(places, kind="stable")[:before]] = False
    return side


@dataclass(frozen=True, eq=False)
class Subdomain:
    """One process's own cells and its ghost cells. It replaces a `Domain` where a run is solved and recorded.

    `cells`, `faces` and `boundary_faces` hold the number in the whole mesh of each local cell and face.
    """

    mesh: Mesh
    rank: int
    count: int  # of the processes
    ranks: Indices  # the process that owns each local cell
    cells: Indices
    faces: Indices
    boundary_faces: Indices  # in `mesh.boundary`, the interior faces that were cut come after these
    sizes: tuple[int, int, int]  # the whole mesh's numbers of cells, interior faces and boundary faces
    drawn: Indices  # the local numbers of the process's own cells, in the order in which the mesh was given
    given: Indices  # the numbers of those cells in the mesh as it was given
    points: Array
    blocks: list[Block]
    names: tuple[str, ...]
    long_axes: list[int]
    radial: bool
    normal: Array | None = None  # these two are as in `Unstructured`; a grid needs neither
    widths: Array | None = None

    @property
    def ghosts(self) -> Mask:
        """A mask of the local cells that another process owns."""
        return np.asarray(self.ranks != self.rank)

    def drawing(self) -> tuple[Array, list[Block]]:
        return self.points, self.blocks

    def in_given_order(self, values: np.ndarray) -> np.ndarray:
        """Return the values of the process's own cells, in the order in which the mesh was given."""
        return values[self.drawn]

    def numbered(self, cells: Indices) -> tuple[Mask, Indices]:
        """Return a mask of the `cells` of the whole mesh that this process owns, and the local numbers of those."""
        places = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        kept = (self.cells[places] == cells) & (self.ranks[places] == self.rank)
        return kept, places[kept]


def subdomain(domain: Domain, ranks: Indices, rank: int, layers: int) -> Subdomain:
    """Return the cells of the process `rank`, with this many `layers` of ghost cells round them."""
    whole, inside = domain.mesh, ranks == rank
    owner, neighbour = whole.owners.cells, whole.neighbours.cells
    for _ in range(layers):
        crossed = np.flatnonzero(inside[owner] != inside[neighbour])
        inside[owner[crossed]] = inside[neighbour[crossed]] = True
    cells, numbers = np.flatnonzero(inside), np.cumsum(inside, dtype=np.uint32) - np.uint32(1)
    faces, rim = np.flatnonzero(inside[owner] & inside[neighbour]), np.flatnonzero(inside[whole.boundary.cells])

    def taken(side: Faces, which: Indices) -> Faces:
        own = side.take(which)
        return replace(own, cells=numbers[own.cells].astype(side.cells.dtype))

    # Faces that lead out of the subdomain become no-flow boundary faces, so that each cell keeps its shape.
    crossed = np.flatnonzero(inside[owner] != inside[neighbour])
    cut = [taken(side, crossed[inside[side.cells[crossed]]]) for side in (whole.owners, whole.neighbours)]
    near, far = taken(whole.owners, faces), taken(whole.neighbours, faces)
    far = replace(far, areas=near.areas, centres=near.centres) if whole.owners.areas is whole.neighbours.areas else far
    sides = near, far, Faces.joined([taken(whole.boundary, rim), *cut])
    mesh = Mesh(whole.centres[cells], whole.volumes[cells], *sides, {}, whole.directions)

    order = domain.in_given_order(np.arange(whole.size))
    given = np.flatnonzero(ranks[order] == rank)
    sizes = whole.size, len(owner), len(whole.boundary)
    numbering = ranks[cells], cells, faces.astype(np.uint32), rim, sizes, numbers[order[given]], given
    normal, widths = (domain.normal, domain.widths[cells]) if isinstance(domain, Unstructured) else (None, None)
    frame = *_drawing(domain, given), tuple(domain.names), domain.long_axes, domain.radial, normal, widths
    return Subdomain(mesh, rank, int(ranks.max()) + 1, *(*numbering, *frame))


def _drawing(domain: Domain, given: Indices) -> tuple[Array, list[Block]]:
    """Return the points and the blocks of only the cells `given`, which are numbered in the given order."""
    points, blocks = domain.drawing()
    starts, used = np.cumsum([0, *(len(block.corners) for block in blocks)]), np.zeros(len(points), bool)
    parts = np.split(given, np.searchsorted(given, starts[1:-1]))
    own = [Block(one.shape, one.corners[part - start]) for one, part, start in zip(blocks, parts, starts, strict=False)]
    for block in own:
        used[block.corners] = True
    numbers = np.cumsum(used, dtype=np.int32) - 1
    return points[used], [Block(shape, numbers[corners]) for shape, corners in own if len(corners)]
