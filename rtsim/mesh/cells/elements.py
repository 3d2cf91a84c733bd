"""A mesh in the form that files use: points, and cells that list their corners."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask

# The corners of each face, anticlockwise from outside. A cell's first corners run anticlockwise round its base, as
# seen from the rest. A triangle repeats its last corner.
FACES = {
    "tetra": [(0, 2, 1, 1), (0, 1, 3, 3), (1, 2, 3, 3), (2, 0, 3, 3)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4, 4), (1, 2, 4, 4), (2, 3, 4, 4), (3, 0, 4, 4)],
    "wedge": [(0, 2, 1, 1), (3, 4, 5, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
# For each shape, the order of corners that reverses a cell's orientation.
MIRRORED = {
    "tetra": [0, 2, 1, 3],
    "pyramid": [0, 3, 2, 1, 4],
    "wedge": [0, 2, 1, 3, 5, 4],
    "hexahedron": [0, 3, 2, 1, 4, 7, 6, 5],
}
DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2, "polyhedron": 3} | dict.fromkeys(FACES, 3)


class BrokenMesh(Exception):
    """An invalid mesh: the reason, advice on mending it, and the coordinates [m] of the fault if it has any."""

    def __init__(self, reason: str, advice: str, place: Array | None = None) -> None:
        super().__init__(reason)
        self.reason, self.advice, self.place = reason, advice, place


class Block(NamedTuple):
    """Cells of one shape, with a row of point numbers for each. A polygon is padded by repeating its last corner.

    Polyhedra are by [cell, face, corner], with such a polygon for each face. A polyhedron with fewer faces than the
    others is padded with degenerate faces, which are only an edge or a point.
    """

    shape: str
    corners: Indices

    @property
    def rows(self) -> Indices:
        """All the corners of each cell, in one row. A corner may occur several times."""
        return self.corners.reshape(len(self.corners), -1)

    @property
    def sides(self) -> Indices:
        """For each face of a 3-D cell, the indices of the face's corners in the cell's row of `rows`."""
        if self.shape == "polyhedron":
            return np.arange(self.corners[0].size).reshape(self.corners[0].shape)
        return np.array(FACES[self.shape])

    def mirrored(self, which: Mask) -> "Block":
        """Return the block with the orientation of the cells `which` reversed."""
        other = self.corners[:, MIRRORED[self.shape]] if self.shape in MIRRORED else self.corners[..., ::-1]
        return Block(self.shape, np.where(which.reshape(-1, *[1] * (other.ndim - 1)), other, self.corners))


@dataclass(frozen=True, eq=False)
class Elements:
    """Points, cells of one dimension, and named groups. The cells are numbered block by block."""

    points: Array
    blocks: list[Block]
    cell_groups: dict[str, Indices] = field(default_factory=dict)
    face_groups: dict[str, Indices] = field(default_factory=dict)  # the corners of each edge or face

    @property
    def size(self) -> int:
        return sum(len(block.corners) for block in self.blocks)

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.blocks[0].shape]


def padded(corners: Indices, width: int) -> Indices:
    """Pad rows of corners to `width` by repeating the last corner."""
    return corners[..., np.minimum(np.arange(width), corners.shape[-1] - 1)]


def joined(parts: Sequence[Indices]) -> Indices:
    """Concatenate several tables of corners, padding their rows to the widest."""
    width = max(part.shape[1] for part in parts)
    return np.concatenate([part if part.shape[1] == width else padded(part, width) for part in parts])


def faces_of(blocks: Sequence[Block]) -> tuple[Indices, Indices]:
    """Return the faces of each 3-D cell in turn: the number of each face's cell, and the face's corners."""
    counts = np.repeat([len(one.sides) for one in blocks], [len(one.corners) for one in blocks])
    corners = [one.rows.astype(np.int32)[:, one.sides].reshape(-1, one.sides.shape[1]) for one in blocks]
    return np.repeat(np.arange(len(counts)), counts), joined(corners)


def distinct(rings: Indices) -> Mask:
    """Return a mask of the corners of polygons that differ from the corner before, which leaves out padding."""
    return np.asarray(rings != np.roll(rings, 1, axis=-1))


def by_shape(block: Block) -> Iterator[tuple[Block, Indices]]:
    """Split a block of padded polygons into blocks of lines, triangles, quadrilaterals and larger polygons.

    Yields each new block with the indices of its cells in the given one. A block of any other shape is yielded whole.
    """
    if block.shape != "polygon":
        yield block, np.arange(len(block.corners))
        return
    kept = distinct(block.corners)
    for count in np.unique(kept.sum(axis=1)).tolist():
        own = np.flatnonzero(kept.sum(axis=1) == count)
        shape = {2: "line", 3: "triangle", 4: "quad"}.get(count, "polygon")
        yield Block(shape, block.corners[own][kept[own]].reshape(-1, count)), own


def scrambled(numbers: Indices) -> Indices:
    """Hash integers to 64 bits, with the mixing function of SplitMix64.

    A face is identified by the sum of its corners' hashes. In meshes of ten million faces, two faces share a sum about
    once in 400,000 meshes.
    """
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed ^= mixed >> np.uint64(shift)
        mixed *= np.uint64(factor)
    return mixed


def signatures(corners: Indices) -> tuple[Indices, Indices]:
    """Return, for each row, a hash that depends only on its set of corners, and the number of distinct corners."""
    ordered = np.sort(corners, axis=1)
    keys, counts = np.zeros(len(corners), dtype=np.uint64), np.zeros(len(corners), dtype=np.int8)
    for column in range(ordered.shape[1]):
        new = ordered[:, column] != ordered[:, column - 1] if column else True
        keys += scrambled(ordered[:, column]) * new
        counts += new
    return keys, counts
