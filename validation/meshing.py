"""Awkward meshes of a box, for refinement studies."""

from itertools import permutations
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from rtsim.arrays import Array, Indices

KINDS = ("triangles", "sheared quadrilaterals", "tetrahedra", "sheared hexahedra")


def _lattice(counts: list[int]) -> tuple[Array, Indices]:
    """Points in the unit square or cube, and each box's corners, indexed by [box, x, y, …]."""
    shape = [count + 1 for count in counts]
    points = np.indices(shape).reshape(len(shape), -1).T / counts
    numbers = np.arange(len(points)).reshape(shape)
    corners = np.lib.stride_tricks.sliding_window_view(numbers, [2] * len(shape))
    return points, corners.reshape(-1, *[2] * len(shape))


def cells_of(kind: str, counts: list[int]) -> tuple[Array, str, Indices]:
    """Simplices have their points moved at random. The others are sheared by up to 45°, ever finer grids alike."""
    points, boxes = _lattice(counts)
    inside = (points > 0) & (points < 1)
    if kind.startswith("sheared"):
        along, rest = points[:, 0], points[:, 1:]
        points[:, 0] = along + 0.16 * np.sin(np.pi * along) * np.sin(2 * np.pi * rest[:, -1]) * np.cos(
            rest[:, 0] - rest[:, -1]
        )
    else:
        points += 0.2 * inside * np.random.default_rng(1).uniform(-1, 1, points.shape) / counts
    ring = [(0, 0), (1, 0), (1, 1), (0, 1)]
    if kind == "sheared hexahedra":
        return points, "hexahedron", np.column_stack([boxes[:, x, y, z] for z in (0, 1) for x, y in ring])
    if kind == "sheared quadrilaterals":
        return points, "quad", np.column_stack([boxes[:, x, y] for x, y in ring])
    # Each way through a box, from its first corner to its last, is a simplex.
    steps = np.eye(len(counts), dtype=int)
    ways = [np.cumsum([0 * steps[0], *steps[list(order)]], axis=0) for order in permutations(range(len(counts)))]
    cells = np.concatenate([np.column_stack([boxes[:, *corner] for corner in way]) for way in ways])
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    return points, {"triangles": "triangle", "tetrahedra": "tetra"}[kind], cells


def mesh_table(folder: str | Path, kind: str, counts: list[int], sizes: list[float]) -> dict[str, Any]:
    """Write a mesh of a box from the origin, and return a case's [mesh] for it. In 2-D it is a section."""
    points, shape, cells = cells_of(kind, counts)
    path = Path(folder, f"{shape}_{'_'.join(map(str, (*counts, *sizes)))}.vtu")
    meshio.write_points_cells(
        path, np.pad(points * sizes, ((0, 0), (0, 3 - len(sizes)))), [(shape, cells)], compression=None
    )
    return {"file": str(path)} | ({"axes": ["x", "z"]} if len(sizes) == 2 else {})
