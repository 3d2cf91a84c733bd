"""Conversion of a FiPy mesh to a VTU file.

Only the mesh's points, faces and groups are taken. The geometry that FiPy computes is not relied on.
"""

from itertools import groupby
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.io.meshes.vtk_writing import mesh_file
from rtsim.mesh.cells.elements import DIMENSIONS, Block, Elements, joined
from rtsim.mesh.cells.polyhedra import right_side_out

FILE = "fipy_mesh.vtu"
SHAPES = {(2, 3, 3): "triangle", (2, 4, 4): "quad", (3, 4, 4): "tetra", (3, 5, 5): "pyramid", (3, 5, 6): "wedge"}
SHAPES[3, 6, 8] = "hexahedron"  # by the dimension, and the numbers of faces and of corners


def _lists(numbers: Any) -> list[list[int]]:
    """Return the columns of a masked array as lists, without masked or repeated entries."""
    return [[one for one in dict.fromkeys(column) if one >= 0] for column in np.ma.filled(numbers, -1).T.tolist()]


def _corners(faces: list[list[int]], dimension: int) -> tuple[str, list[int]]:
    """Return a cell's shape and its corners in order, given the corners of each of its faces."""
    linked: dict[int, set[int]] = {}
    for face in faces:
        for first, second in zip(face, face[1:] + face[:1], strict=True):
            linked.setdefault(first, set()).add(second)
            linked.setdefault(second, set()).add(first)
    shape = SHAPES.get((dimension, len(faces), len(linked)))
    if shape is None:
        raise Fault("mesh", f"has a cell with {len(faces)} faces and {len(linked)} corners, which rtsim does not take")
    if dimension == 2:
        ring = list(faces[0])
        while len(ring) < len(linked):
            ring.append(min(linked[ring[-1]] - set(ring)))
        return shape, ring
    base = (min if shape == "wedge" else max)(faces, key=len)
    return shape, base + list(dict.fromkeys(min(linked[corner] - set(base)) for corner in base))


def _blocks(points: Array, cells: list[tuple[str, list[int]]]) -> list[Block]:
    """Group consecutive cells of one shape into blocks, and orient 3-D cells so that their volumes are positive."""
    blocks = []
    for shape, own in groupby(cells, lambda cell: cell[0]):
        block = Block(shape, np.array([one for _, one in own]))
        blocks.append(right_side_out(points, block) if DIMENSIONS[shape] == 3 else block)
    return blocks


def as_vtu(mesh: Any) -> bytes:
    """Return a FiPy mesh as the bytes of a VTU file. A 1-D mesh becomes a strip of quadrilaterals."""
    if not all(hasattr(mesh, name) for name in ("vertexCoords", "cellFaceIDs", "dim")):
        raise Fault("mesh", f"expected a FiPy mesh, not {type(mesh).__name__}; a file's name goes into mesh.file")
    if "Cylindrical" in type(mesh).__name__ or "Spherical" in type(mesh).__name__ or "Periodic" in type(mesh).__name__:
        raise Fault("mesh", f"a {type(mesh).__name__} cannot be taken; for rings, use a [grid] with r")
    dimension, coordinates = int(mesh.dim), np.asarray(mesh.vertexCoords, dtype=float).T
    points = np.pad(coordinates, ((0, 0), (0, 3 - coordinates.shape[1])))
    # FiPy's uniform 1-D grid has no `faceVertexIDs`: there, face i is point i.
    faces = _lists(mesh.faceVertexIDs if hasattr(mesh, "faceVertexIDs") else np.arange(len(points))[None])
    if dimension == 1:  # a strip, one unit wide
        count, dimension = len(points), 2
        points = np.vstack([points, points + np.array([0.0, 1.0, 0.0])])
        ends = [[faces[face][0] for face in own] for own in _lists(mesh.cellFaceIDs)]
        cells = [("quad", [first, second, second + count, first + count]) for first, second in ends]
        faces = [[face[0], face[0] + count] for face in faces]
    else:
        cells = [_corners([faces[face] for face in own], dimension) for own in _lists(mesh.cellFaceIDs)]

    groups, sides = (
        {name: np.flatnonzero(np.asarray(mask)) for name, mask in getattr(mesh, kind, {}).items()}
        for kind in ("physicalCells", "physicalFaces")
    )
    outlines = {name: joined([np.array([faces[face]]) for face in own]) for name, own in sides.items() if len(own)}
    return mesh_file(Elements(points, _blocks(points, cells), groups, outlines))
