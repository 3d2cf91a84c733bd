"""Coarsening of a mesh by collapsing edges, until they are about twice as long as they were.

Edges that lie opposite each other in four-sided faces form a bundle, and collapse together. So a whole sheet of
hexahedra or a whole column of prisms goes at once, and every cell that remains keeps its type. Lengths and angles are
taken in a metric (`measures`) in which the given cells round each point are equally long in all directions, so thin
cells stay thin.
"""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.compiled import kernel
from rtsim.mesh.cells.elements import FACES, Block, Elements, faces_of, padded, signatures
from rtsim.mesh.cells.extrusion import plane_normal
from rtsim.mesh.matrices import inverses
from rtsim.mesh.regridding.subdivision import simplices

SHORT, LONG = 1.6, 2.9  # lengths in the metric: edges under SHORT may collapse, and none may grow beyond LONG
MOVED = 0.02  # the fraction of its volume round a collapse that a group may gain or lose, as on a curved boundary
ENOUGH = 0.5  # coarsening has succeeded if no more than this fraction of the cells remains
RINGS = {"triangle": [(0, 1, 2, 2)], "quad": [(0, 1, 2, 3)]} | FACES
SHAPES = list(RINGS)
# By shape, the least scaled Jacobian allowed at a corner, unless it was worse before. Right angles give 1.
SKEWS = np.array([0.3, 0.3, 0.12, 0.2, 0.3, 0.3])
VOLUMES = np.array(
    [1 / 6, 1 / 4, 1 / 24, 1 / 12, 1 / 12, 1 / 8]
)  # by shape, a cell's volume over the sum of its corners' Jacobians


def _edges(shape: str) -> Indices:
    """Return the edges of a shape as pairs of corners, each in both directions."""
    pairs = {(one[at], one[(at + step) % 4]) for one in RINGS[shape] for at in range(4) for step in (1, 3)}
    return np.array(sorted(pair for pair in pairs if pair[0] != pair[1]))


def _frames() -> Indices:
    """Return, by [shape, corner, edge], the corners that each corner's edges lead to, padded with −1.

    A pyramid's apex has four edges, which give no single Jacobian, so it is left out.
    """
    frames = np.full((len(SHAPES), 8, 3), -1)
    for number, edges in enumerate(map(_edges, SHAPES)):
        for corner in np.flatnonzero(np.bincount(edges[:, 0]) <= 3):
            ends = edges[edges[:, 0] == corner, 1]
            frames[number, corner, : len(ends)] = ends
    return frames


class Cells(NamedTuple):
    """Cells of mixed shapes in one table. `shapes` are indices into `SHAPES`."""

    corners: Indices  # padded to 8
    shapes: Indices
    origins: Indices  # each cell's number in the given mesh

    def take(self, which: Mask | Indices) -> "Cells":
        return Cells(*(part[which] for part in self))

    def blocks(self) -> list[Block]:
        own = ((SHAPES[number], self.corners[self.shapes == number]) for number in np.unique(self.shapes))
        return [Block(shape, corners[:, : np.max(RINGS[shape]) + 1]) for shape, corners in own]


def _bundles(blocks: list[Block], count: int) -> tuple[Indices, Indices, Indices]:
    """Return the tail and the head of each directed edge, and the number of the bundle with which it collapses."""
    from scipy.sparse import csgraph, csr_matrix

    def keys(corners: Indices, pairs: Indices) -> Indices:
        return (corners[:, pairs[:, 0]] * count + corners[:, pairs[:, 1]]).ravel()

    edges, links = np.unique(np.concatenate([keys(one.corners, _edges(one.shape)) for one in blocks])), []
    for shape, corners in blocks:
        quads = np.array([one for one in RINGS[shape] if one[2] != one[3]], dtype=int).reshape(-1, 4)
        parallel = quads[:, [[0, 1, 3, 2], [1, 0, 2, 3], [0, 3, 1, 2], [3, 0, 2, 1]]].reshape(-1, 4)
        links.append([np.searchsorted(edges, keys(corners, side)) for side in (parallel[:, :2], parallel[:, 2:])])
    first, second = np.hstack(links)
    graph = csr_matrix((np.ones(len(first), dtype=bool), (first, second)), (len(edges), len(edges)))
    return *np.divmod(edges, count), csgraph.connected_components(graph, directed=False)[1]


def _measures(points: Array, tails: Indices, heads: Indices, dimension: int) -> Array:
    """Return each point's metric: the matrix that makes its edges isotropic, with a root-mean-square length of one."""
    ways, counts = points[heads] - points[tails], np.bincount(tails, minlength=len(points)).clip(1)
    spread = np.zeros((len(points), 3, 3))
    for row, column in np.ndindex(dimension, dimension):
        spread[:, row, column] = dimension * np.bincount(tails, ways[:, row] * ways[:, column], len(points)) / counts
    sizes = np.einsum("pii->p", spread)
    spread += (1e-12 * sizes + (sizes == 0))[:, None, None] * np.eye(3)
    spread[:, 2, 2] += dimension == 2
    return inverses(np.asarray(np.linalg.cholesky(spread), dtype=float))


def _rim(elements: Elements, blocks: list[Block]) -> tuple[Indices, Mask]:
    """Return the corners of the boundary faces, and a mask by [point, group] of the face groups that a point is on.

    The mask's last column stands for the boundary faces that are in no group.
    """
    if elements.dimension == 3:
        sides = faces_of(blocks)[1]
    else:
        sides = np.vstack([np.stack([one, np.roll(one, -1, axis=1)], axis=2).reshape(-1, 2) for _, one in blocks])
    keys, first, counts = np.unique(signatures(sides)[0], return_index=True, return_counts=True)
    groups = list(elements.face_groups.values())
    named = np.isin(keys, np.concatenate([keys[:0], *(signatures(rows)[0] for rows in groups)]))
    touches = np.zeros((len(elements.points), len(groups) + 1), dtype=bool)
    for column, rows in enumerate([*groups, sides[first[(counts == 1) & ~named]]]):
        touches[rows.ravel(), column] = True
    return sides[first[counts == 1]], touches


def _leaves(rim: Indices, tails: Indices, heads: Indices, count: int) -> Mask:
    """Return a mask of the edges that start on the boundary and do not run along it.

    Collapsing such an edge could pinch the mesh in two.
    """
    along = [rim * np.int64(count) + np.roll(rim, step, axis=1) for step in (1, -1)]
    return np.isin(tails, rim) & ~np.isin(tails * count + heads, along)


def _labels(elements: Elements) -> Indices:
    """Return a label for each cell, which is the same for cells that are in exactly the same groups."""
    labels = np.zeros(elements.size, dtype=np.int64)
    for cells in elements.cell_groups.values():
        labels[cells] += labels.max() + 1
        labels = np.unique(labels, return_inverse=True)[1]
    return labels


def _collapsed(elements: Elements) -> Elements:
    """Collapse short edges in repeated passes, until a pass removes no more than 1% of the cells."""
    points, count = np.ascontiguousarray(elements.points - elements.points[0]), len(elements.points)
    if elements.dimension == 2:  # into the axes of its plane
        points = points @ np.linalg.svd(plane_normal(points)[None])[2][::-1].T * [1, 1, 0]
    shapes = np.repeat([SHAPES.index(one.shape) for one in elements.blocks], [len(one.rows) for one in elements.blocks])
    corners = np.concatenate([padded(one.corners, 8) for one in elements.blocks]).astype(np.int64)
    cells = Cells(corners, shapes, np.arange(len(shapes))).take(np.argsort(shapes, kind="stable"))
    measures = _measures(points, *_bundles(cells.blocks(), count)[:2], elements.dimension)
    labels, (rim, touches), moved_to = _labels(elements), _rim(elements, cells.blocks()), np.arange(count)
    while True:
        tails, heads, bundles = _bundles(cells.blocks(), count)
        lengths = np.linalg.norm(np.einsum("eij,ej->ei", measures[tails], points[heads] - points[tails]), axis=1)
        lengths[(touches[tails] & ~touches[heads]).any(axis=1) | _leaves(moved_to[rim], tails, heads, count)] = np.inf
        scores = np.bincount(bundles, lengths) / np.bincount(bundles)
        ends, repeats = np.unique([bundles * np.int64(count) + one for one in (tails, heads)], return_counts=True)
        scores[ends[repeats > 1] // count] = np.inf  # a bundle that meets itself
        # Bundles of about equal length are tried in the given order, which takes every second sheet of a regular mesh.
        order = np.argsort(np.round(2 * scores), kind="stable")
        ranking, around = np.argsort(bundles, kind="stable"), np.argsort(cells.corners, axis=None, kind="stable")
        targets, gone = _collapse(
            (order[scores[order] < SHORT], np.cumsum([0, *np.bincount(bundles)]), tails[ranking], heads[ranking]),
            (np.searchsorted(cells.corners.ravel()[around], np.arange(count + 1)), around // 8),
            (cells.corners, cells.shapes, labels[cells.origins]),
            (points, measures, _frames()),
        )
        cells, moved_to = cells._replace(corners=targets[cells.corners]).take(~gone), targets[moved_to]
        if gone.sum() <= 0.01 * len(gone):
            break
    groups = {name: np.flatnonzero(np.isin(cells.origins, own)) for name, own in elements.cell_groups.items()}
    sides = {name: moved_to[rows] for name, rows in elements.face_groups.items()}
    sides = {name: rows[signatures(rows)[1] >= elements.dimension] for name, rows in sides.items()}
    return Elements(elements.points, cells.blocks(), groups, sides)


def coarsened(elements: Elements) -> Elements:
    """Return a coarser mesh, in which each group of cells or faces keeps the space that it fills.

    Points that no cell uses any more stay in the list. If too few cells can collapse, as with irregular quadrilaterals,
    the mesh is cut into triangles or tetrahedra and coarsened again, and the result with fewer cells is returned.
    """
    shapes = {block.shape for block in elements.blocks}
    coarse = _collapsed(elements) if shapes <= set(SHAPES) else elements
    if coarse.size <= ENOUGH * elements.size or shapes <= {"triangle", "tetra"}:
        return coarse
    cut = simplices(elements)
    for _ in range(4):
        cut = _collapsed(cut) if cut.size > ENOUGH * elements.size else cut
    return min(coarse, cut, key=lambda one: one.size)


@kernel
def _corner(points: Array, measure: Array, at: int, ends: Indices, ways: Array) -> tuple[float, float, float]:
    """Measure the corner that the edges from the point `at` to their `ends` form. `ways` is scratch space.

    Returns the Jacobian determinant; the scaled Jacobian in the metric; and the length of the longest edge in the
    metric.
    """
    product, longest = 1.0, 0.0
    for edge in range(3):
        square = 0.0
        for axis in range(3):
            ways[edge, axis] = points[ends[edge], axis] - points[at, axis] if ends[edge] >= 0 else 1.0 * (axis == 2)
            rounded = 0.0
            for other in range(axis + 1):
                rounded += measure[axis, other] * ways[edge, other]
            square += rounded * rounded
        product, longest = product * np.sqrt(square), max(longest, np.sqrt(square))
    jacobian = 0.0
    for axis in range(3):
        u, v = (axis + 1) % 3, (axis + 2) % 3
        jacobian += ways[0, axis] * (ways[1, u] * ways[2, v] - ways[1, v] * ways[2, u])
    return jacobian, jacobian * measure[0, 0] * measure[1, 1] * measure[2, 2] / max(product, 1e-300), longest


@kernel
def _moved(
    corners: Indices, frames: Indices, skew: float, targets: Indices, points: Array, measures: Array
) -> tuple[float, float, bool, bool]:
    """Judge a cell whose corners move to their `targets`.

    Returns the sum of its corners' Jacobians before and after the move; whether the cell collapses; and whether the
    move is allowed. A cell that collapses must keep no volume, and any other must not become too skewed or too long.
    """
    before, after, gone, sound = 0.0, 0.0, False, True
    old, new, ways = np.empty(3, np.int64), np.empty(3, np.int64), np.empty((3, 3))
    for corner in range(8):
        if frames[corner, 0] < 0:
            continue
        at, to = corners[corner], targets[corners[corner]]
        for edge in range(3):
            old[edge] = corners[frames[corner, edge]] if frames[corner, edge] >= 0 else -1
            new[edge] = targets[old[edge]] if old[edge] >= 0 else -1
            gone = gone or new[edge] == to
        was, was_scaled, was_longest = _corner(points, measures[at], at, old, ways)
        now, scaled, longest = _corner(points, measures[to], to, new, ways)
        before, after = before + abs(was), after + abs(now)
        sound = (
            sound and scaled * np.sign(was) >= min(skew, 0.9 * abs(was_scaled)) and longest <= max(LONG, was_longest)
        )
    return before, after, gone, after <= 1e-9 * before if gone else sound


@kernel
def _collapse(bundles: tuple, around: tuple, cells: tuple, geometry: tuple) -> tuple[Indices, Mask]:
    """Make one pass over the bundles, collapsing those that are allowed, and changing no cell twice.

    Returns the point to which each point moves, and a mask of the cells that are gone.
    """
    (order, starts, tails, heads), (firsts, holders) = bundles, around
    (corners, shapes, labels), (points, measures, frames) = cells, geometry
    targets, gone, changed = np.arange(len(points)), np.zeros(len(shapes), np.bool_), np.zeros(len(shapes), np.bool_)
    seen, own, vanishing = np.full(len(shapes), -1), np.empty(len(shapes), np.int64), np.empty(len(shapes), np.bool_)
    volumes, gains = np.zeros(labels.max() + 1), np.zeros(labels.max() + 1)
    for bundle in order:
        count, allowed = 0, True
        for edge in range(starts[bundle], starts[bundle + 1]):
            for cell in holders[firsts[tails[edge]] : firsts[tails[edge] + 1]]:
                allowed = allowed and not changed[cell]
                if seen[cell] != bundle:
                    seen[cell], own[count], count = bundle, cell, count + 1
        if not allowed:
            continue
        for edge in range(starts[bundle], starts[bundle + 1]):
            targets[tails[edge]] = heads[edge]
        for cell in own[:count]:
            if allowed:
                moved = _moved(corners[cell], frames[shapes[cell]], SKEWS[shapes[cell]], targets, points, measures)
                vanishing[cell], allowed = moved[2:]
                volumes[labels[cell]] += VOLUMES[shapes[cell]] * moved[0]
                gains[labels[cell]] += VOLUMES[shapes[cell]] * (moved[1] - moved[0])
        for cell in own[:count]:
            allowed = allowed and abs(gains[labels[cell]]) <= MOVED * volumes[labels[cell]]
            volumes[labels[cell]] = gains[labels[cell]] = 0.0
        for cell in own[: count * allowed]:
            changed[cell], gone[cell] = True, vanishing[cell]
        for edge in range(starts[bundle], starts[bundle + 1]):
            targets[tails[edge]] = heads[edge] if allowed else tails[edge]
    return targets, gone
