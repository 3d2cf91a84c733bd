"""Extrusion of a 2-D mesh into 3-D cells: as a single slab, or as layers between surfaces."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rtsim.arrays import Array, Indices
from rtsim.mesh.cells.elements import Block, BrokenMesh, Elements, joined, padded
from rtsim.mesh.unstructured import Stack, Unstructured

RAISED = {"triangle": "wedge", "quad": "hexahedron"}
FLATNESS = 1e-5  # how far points may be off a plane, relative to the mesh's extent; files may store few digits


def plane_normal(points: Array) -> Array:
    """Return the unit normal of the plane that holds all the points, with its largest component positive."""
    offsets, extents = points - points[0], np.ptp(points, axis=0)
    if extents.min() <= 1e-9 * extents.max():
        return np.eye(3)[2 - extents[::-1].argmin()]
    offsets -= offsets.mean(axis=0)
    normal = np.linalg.svd(offsets, full_matrices=False)[2][2]
    if np.abs(offsets @ normal).max() > FLATNESS * extents.max():
        reason = "it has only triangles or quadrilaterals, and they do not lie in one plane"
        advice = "mesh the volume (gmsh -3) and put it in a physical group, or use this mesh as the plan of [layers]"
        raise BrokenMesh(reason, advice)
    normal[np.abs(normal) < 1e-7] = 0.0
    return normal / np.linalg.norm(normal) * np.sign(normal[np.abs(normal).argmax()])


def _anticlockwise(plan: Elements, normal: Array) -> list[Block]:
    """Return the blocks of a 2-D mesh with every cell anticlockwise, as seen from the side of `normal`.

    Either orientation is valid in a 2-D mesh file, and Gmsh gives each surface its own.
    """
    blocks = []
    for block in plan.blocks:
        spokes = plan.points[block.corners[:, 1:]] - plan.points[block.corners[:, :1]]
        blocks.append(block.mirrored(np.cross(spokes[:, :-1], spokes[:, 1:]).sum(axis=1) @ normal < 0))
    return blocks


def raised(shape: str, low: Indices, high: Indices) -> Block:
    """Return the 3-D cells between a `low` and a `high` copy of the corners of some anticlockwise 2-D cells."""
    if shape in RAISED:
        return Block(RAISED[shape], np.hstack([low, high]))
    width = max(low.shape[1], 4)
    walls = np.stack([low, np.roll(low, -1, axis=1), np.roll(high, -1, axis=1), high], axis=2)
    faces = low[:, None, ::-1], high[:, None], walls
    return Block("polyhedron", np.concatenate([padded(part, width) for part in faces], axis=1))


def _walls(plan: Elements, levels: Indices) -> dict[str, Indices]:
    """Return the corners of the faces that are extruded from each group of edges.

    `levels` has the numbers of the 3-D points, by [level, point of the plan].
    """
    return {
        name: np.concatenate([np.hstack([low[edges], high[edges]]) for low, high in pairwise(levels)])
        for name, edges in plan.face_groups.items()
    }


def slab(plan: Elements) -> Unstructured:
    """Extrude a 2-D mesh into one layer of cells, 1 m thick.

    If its plane is normal to an axis, the layer spans 0 to 1 m along that axis, as a grid's does. Otherwise the layer
    is centred on the plane.
    """
    normal, count = plane_normal(plan.points), len(plan.points)
    flat = int(np.abs(normal).argmax())
    if normal[flat] == 1:
        points = plan.points * (1 - normal)
    else:
        heights = (plan.points - plan.points[0]) @ normal
        points = plan.points - np.outer(heights - heights.mean() + 0.5, normal)
    blocks = [raised(shape, base, base + count) for shape, base in _anticlockwise(plan, normal)]
    walls = _walls(plan, np.arange(2 * count).reshape(2, count))
    elements = Elements(np.vstack([points, points + normal]), blocks, plan.cell_groups, walls)
    return Unstructured.of(elements, [axis for axis in range(3) if axis != flat], normal)


def layered(plan: Elements, heights: Array, layers: Mapping[str, Sequence[int]], plan_axes: list[int]) -> Unstructured:
    """Extrude a plan at z = 0 into layers between `heights`, which are by [level, point] from the bottom up.

    Where two levels have the same height they share a point, so a cell loses faces or is pinched out. Elements are
    numbered from the bottom up. `layers` gives, for each named group, the indices of its layers of cells.
    """
    flat = slab(plan)
    distinct = np.vstack([np.ones(heights.shape[1], dtype=bool), heights[1:] > heights[:-1]])
    levels = np.maximum.accumulate(np.where(distinct, np.cumsum(distinct).reshape(distinct.shape) - 1, -1))
    points = np.column_stack([plan.points[np.nonzero(distinct)[1], :2], heights[distinct]])

    bases, blocks, present = _anticlockwise(plan, np.eye(3)[2]), [], []
    for low, high in pairwise(levels):
        for shape, base in bases:
            present.append((low[base] != high[base]).any(axis=1))
            blocks.append(raised(shape, low[base[present[-1]]], high[base[present[-1]]]))
    there = np.concatenate(present).reshape(len(levels) - 1, plan.size)
    if not there.any():
        raise BrokenMesh("they have no thickness anywhere", "put each bottom below its top")
    numbers = np.where(there, np.cumsum(there).reshape(there.shape) - 1, -1)

    groups = {name: numbers[:, cells] for name, cells in plan.cell_groups.items()}
    groups |= {name: numbers[list(own)] for name, own in layers.items()}
    outlines = joined([base for _, base in bases])
    faces = _walls(plan, levels) | {"side:zmin": levels[0][outlines], "side:zmax": levels[-1][outlines]}
    blocks = [block for block in blocks if len(block.corners)]
    elements = Elements(points, blocks, {name: cells[cells >= 0] for name, cells in groups.items()}, faces)
    domain = Unstructured.of(elements, plan_axes + [2] * (len(there) > 1), trusted=True)
    return replace(domain, stack=Stack(flat, np.where(there, np.argsort(domain.order)[numbers], -1)))


def rectangles(x: Array, y: Array) -> Elements:
    """Return a 2-D mesh of rectangles at z = 0, with these edges along x and y."""
    across, up = np.meshgrid(x, y)
    first = np.arange(across.size).reshape(across.shape)[:-1, :-1].reshape(-1, 1)
    points = np.column_stack([across.ravel(), up.ravel(), np.zeros(across.size)])
    return Elements(points, [Block("quad", first + np.array([0, 1, len(x) + 1, len(x)]))])
