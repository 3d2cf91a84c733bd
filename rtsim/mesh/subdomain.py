"""One process's share of a mesh, and how a mesh is shared out.

A subdomain keeps the order of the whole mesh's cells and faces, so both sides of a cut see its faces alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.mesh.cells.elements import Block
from rtsim.mesh.domain import Domain
from rtsim.mesh.mesh import Faces, Mesh
from rtsim.mesh.unstructured import Unstructured

UNEVEN = 0.05  # of a part's cells: by how much a cut may miss its place, so as to pass between two layers of cells


def bisected(mesh: Mesh, count: int, together: Sequence[Indices] = ()) -> Indices:
    """The process of each cell, by recursive coordinate bisection (Berger and Bokhari 1987).

    Of the axes it takes that whose cut conducts least, so it seldom passes between flat cells that lie on each other.
    The cells of each group that must stay `together` go with their first.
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
    for cells in [*together] * len(together):  # again, since groups may overlap
        ranks[cells] = ranks[cells].min()
    return ranks


def _beyond(places: Array, before: int) -> Mask:
    """All but about the lowest `before`."""
    side = places >= np.partition(places, before)[before]
    if abs(np.count_nonzero(~side) - before) > UNEVEN * before:
        side[:] = True
        side[np.argsort(places, kind="stable")[:before]] = False
    return side


@dataclass(frozen=True, eq=False)
class Subdomain:
    """It takes the place of a `Domain` where a run is solved and recorded. The numbers are those in the whole mesh."""

    mesh: Mesh
    rank: int
    count: int  # of the processes
    ranks: Indices  # the owner of each cell
    cells: Indices
    faces: Indices
    boundary_faces: Indices  # the faces that it has cut off come after these
    sizes: tuple[int, int, int]  # of the whole: its cells, faces and boundary faces
    drawn: Indices  # its own cells, in the order in which the mesh was given
    given: Indices  # their places in that
    points: Array
    blocks: list[Block]
    names: tuple[str, ...]
    long_axes: list[int]
    radial: bool
    normal: Array | None = None  # these two are as in `Unstructured`; a grid needs neither
    widths: Array | None = None

    @property
    def ghosts(self) -> Mask:
        return np.asarray(self.ranks != self.rank)

    def drawing(self) -> tuple[Array, list[Block]]:
        return self.points, self.blocks

    def in_given_order(self, values: np.ndarray) -> np.ndarray:
        """Those of its own cells."""
        return values[self.drawn]

    def numbered(self, cells: Indices) -> tuple[Mask, Indices]:
        """Which of some cells of the whole mesh are its own, and their numbers here."""
        places = np.minimum(np.searchsorted(self.cells, cells), len(self.cells) - 1)
        kept = (self.cells[places] == cells) & (self.ranks[places] == self.rank)
        return kept, places[kept]


def subdomain(domain: Domain, ranks: Indices, rank: int, layers: int) -> Subdomain:
    """The cells of one process, with this many `layers` of ghost cells round them."""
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

    # The faces that lead out of it become closed ones, so that each cell keeps its shape.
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
    points, blocks = domain.drawing()
    starts, used = np.cumsum([0, *(len(block.corners) for block in blocks)]), np.zeros(len(points), bool)
    parts = np.split(given, np.searchsorted(given, starts[1:-1]))
    own = [Block(one.shape, one.corners[part - start]) for one, part, start in zip(blocks, parts, starts, strict=False)]
    for block in own:
        used[block.corners] = True
    numbers = np.cumsum(used, dtype=np.int32) - 1
    return points[used], [Block(shape, numbers[corners]) for shape, corners in own if len(corners)]
