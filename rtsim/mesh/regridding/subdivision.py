"""Refinement of a mesh by cutting each cell into smaller ones. Each new point is the mean of some corners of a cell."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.cells.elements import DIMENSIONS, Block, Elements, by_shape, joined, signatures
from rtsim.mesh.cells.polyhedra import signed_volumes

Child = list[tuple[int, ...]]  # each corner of a child cell is the mean of these corners of its parent
Rule = Callable[[Block], Iterator[tuple[str, Child]]]

# Each string is a child, and each word is one of its corners: "01" is the mean of the parent's corners 0 and 1.
TRIANGLES = ["0 01 02", "01 1 12", "02 12 2", "01 12 02"]
QUADS = ["0 01 0123 03", "01 1 12 0123", "0123 12 2 23", "03 0123 23 3"]
TETRAHEDRA = ["0 01 02 03", "01 1 12 13", "02 12 2 23", "03 13 23 3"]
TETRAHEDRA += ["01 23 02 03", "01 23 03 13", "01 23 13 12", "01 23 12 02"]  # round the inner edge from 01 to 23
PYRAMIDS = ["0 01 0123 03 04", "01 1 12 0123 14", "0123 12 2 23 24", "03 0123 23 3 34"]
PYRAMIDS += ["04 14 24 34 4", "04 14 24 34 0123"]
BETWEEN_PYRAMIDS = ["01 04 14 0123", "12 14 24 0123", "23 24 34 0123", "03 34 04 0123"]


def _read(shape: str, children: list[str]) -> list[tuple[str, Child]]:
    """Parse children that are written as in `TRIANGLES`, and pair each with its shape."""
    return [(shape, [tuple(map(int, corner)) for corner in child.split()]) for child in children]


def _prisms(shape: str, bases: list[str], count: int) -> Iterator[tuple[str, Child]]:
    """Yield the children of a prism whose base has `count` corners: a lower and an upper one on each of `bases`."""
    for (_, base), (low, high) in product(_read("", bases), [((0,), (0, count)), ((0, count), (count,))]):
        yield shape, [tuple(one + up for one in corner for up in level) for level in (low, high) for corner in base]


def _halves(block: Block) -> Iterator[tuple[str, Child]]:
    """Yield the shape and the corners of each child, for the rule that halves every edge."""
    shape, count = block.shape, block.rows.shape[1]
    if shape == "polygon":
        for at in range(count):
            yield "quad", [(at,), (at, (at + 1) % count), tuple(range(count)), (at, (at - 1) % count)]
    elif shape in ("wedge", "hexahedron"):
        yield from _prisms(shape, TRIANGLES if shape == "wedge" else QUADS, count // 2)
    else:
        own = {"line": ["0 01", "01 1"], "triangle": TRIANGLES, "quad": QUADS, "tetra": TETRAHEDRA, "pyramid": PYRAMIDS}
        yield from _read(shape, own[shape]) + _read("tetra", BETWEEN_PYRAMIDS * (shape == "pyramid"))


def _fans(block: Block) -> Iterator[tuple[str, Child]]:
    """Yield the shape and the corners of each child, for the rule that cuts a cell into simplices.

    Each child joins an edge to the middle of its face, and in 3-D also to the middle of the cell.
    """
    whole, dimension = tuple(range(block.rows.shape[1])), DIMENSIONS[block.shape]
    if dimension == 1:
        yield "line", [(0,), (1,)]
    for side in [] if dimension == 1 else [whole] if dimension == 2 else list(map(tuple, block.sides)):
        for one, other in zip(side, side[1:] + side[:1], strict=True):
            yield "triangle" if dimension == 2 else "tetra", [(one,), (other,), side, whole][: dimension + 1]


def _with_short_inner_edges(points: Array, block: Block) -> Block:
    """Reorder the corners of tetrahedra so that each is cut along the shortest of its three inner diagonals.

    A tetrahedron then keeps its quality, however often it is refined.
    """
    if block.shape != "tetra":
        return block
    orders = np.array([[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]])
    lengths = [np.linalg.norm([1, 1, -1, -1] @ points[block.corners[:, order]], axis=1) for order in orders]
    return Block("tetra", np.take_along_axis(block.corners, orders[np.argmin(lengths, axis=0)], axis=1))


def _means(points: Array, rows: Indices) -> Array:
    """Return the mean of the points in each row, counting a repeated corner once."""
    rows = np.sort(rows, axis=1)
    counted = np.diff(rows, axis=1, prepend=-1) > 0
    first = points[rows[:, 0]]
    return first + np.einsum("rc,rci->ri", counted, points[rows] - first[:, None]) / counted.sum(axis=1)[:, None]


def _cut(elements: Elements, rule: Rule) -> Elements:
    """Cut every cell, and every face of a group, by a `rule`. Children inherit their parent's groups."""
    keys, places = [], []

    def children(given: Block, parents: Indices) -> Iterator[tuple[Block, Indices]]:
        """Yield blocks of children with the parent of each. Their corners are hashes, not yet point numbers.

        A child that has one corner twice comes from the padding of a polygon, and is dropped.
        """
        for alike, own in by_shape(given):
            block, known = _with_short_inner_edges(elements.points, alike), {}
            for shape, child in rule(block):
                for corner in (one for one in child if one not in known):
                    known[corner] = signatures(block.rows[:, corner])[0]
                    keys.append(known[corner])
                    places.append(_means(elements.points, block.rows[:, corner]))
                corners = np.column_stack([known[corner] for corner in child])
                whole = corners[:, 0] != corners[:, 1]
                yield Block(shape, corners[whole]), parents[own[whole]]

    starts = np.cumsum([0, *(len(block.corners) for block in elements.blocks)])
    cells = [
        one
        for block, start in zip(elements.blocks, starts, strict=False)
        for one in children(block, start + np.arange(len(block.corners)))
    ]
    sides = {
        name: [one.corners for one, _ in children(Block("polygon", rows), np.arange(len(rows)))]
        for name, rows in elements.face_groups.items()
        if len(rows)
    }
    unique, first = np.unique(np.concatenate(keys), return_index=True)
    points, blocks, parents = np.concatenate(places)[first], [], []
    for shape in dict.fromkeys(block.shape for block, _ in cells):
        corners, own = (
            np.concatenate([one[part] if part else one[0].corners for one in cells if one[0].shape == shape])
            for part in (0, 1)
        )
        block = Block(shape, np.searchsorted(unique, corners))
        if elements.dimension == 3:  # a polyhedron's spare faces give cells with no volume
            volumes = signed_volumes(points, block)
            real = np.abs(volumes) > 1e-9 * np.bincount(own, np.abs(volumes))[own]
            block, own = Block(shape, block.mirrored(volumes < 0).corners[real]), own[real]
        blocks.append(block)
        parents.append(own)
    groups = {name: np.flatnonzero(np.isin(np.concatenate(parents), own)) for name, own in elements.cell_groups.items()}
    return Elements(points, blocks, groups, {name: np.searchsorted(unique, joined(own)) for name, own in sides.items()})


def simplices(elements: Elements) -> Elements:
    """Return the mesh cut into triangles or tetrahedra, with a new point in each cell and each face."""
    return _cut(elements, _fans)


def subdivided(elements: Elements) -> Elements:
    """Return the mesh with edges half as long.

    General polyhedra have no such rule, so a mesh that has any is cut into tetrahedra instead.
    """
    return _cut(elements, _fans if any(block.shape == "polyhedron" for block in elements.blocks) else _halves)
