"""Conversion of fields to FiPy cell variables, for use in the user's own equations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.errors import CaseError
from rtsim.mesh.cells.elements import Block, distinct, faces_of, signatures


def _mesh(fipy: Any, points: Array, blocks: list[Block]) -> Any:
    """Build a FiPy mesh from points and blocks of cells.

    FiPy takes a table of each face's corners and one of each cell's faces, with short rows padded by a masked −1.
    """
    cells, corners = faces_of(blocks)
    keys, counts = signatures(corners)
    real = counts >= 3
    _, first, numbers = np.unique(keys[real], return_index=True, return_inverse=True)
    faces = corners[real][first]
    repeated = ~distinct(faces)
    ranking = np.argsort(repeated, axis=1, kind="stable")
    faces = np.take_along_axis(np.where(repeated, -1, faces), ranking, axis=1)
    cells = cells[real]
    places = np.arange(len(cells)) - np.searchsorted(cells, cells)
    by_cell = np.full((cells[-1] + 1, places.max() + 1), -1)
    by_cell[cells, places] = numbers
    lists = (np.ma.masked_less(one.T, 0) for one in (faces[:, : counts.max()], by_cell))
    return fipy.meshes.mesh.Mesh(points.T, *lists)


def cell_variables(values: Mapping[str, Array], points: Array, blocks: list[Block], mesh: Any) -> dict[str, Any]:
    """Return each field as a `CellVariable` on `mesh`, or on a mesh built from the cells if that is None."""
    try:
        from rtsim.engines.fipy.space import fipy
    except ImportError:
        raise CaseError('FiPy is not installed; run `pip install "fipy>=4"`') from None
    size = len(values["head"])
    if mesh is None:
        mesh = _mesh(fipy, points, blocks)
    elif mesh.numberOfCells != size:
        raise CaseError(
            f"mesh: has {mesh.numberOfCells:,} cells, and the results have {size:,}; give the mesh of the run"
        )
    # A vector stays one variable only on a 3-D mesh, whose axes are sure to match. Otherwise it is split into scalars.
    variables = {
        name: fipy.CellVariable(mesh, name=name, value=own.T.astype(float), rank=own.ndim - 1)
        for name, own in values.items()
        if own.ndim == 1 or mesh.dim == 3
    }
    for name, own in values.items():
        for axis, part in zip("xyz", own.T, strict=True) if name not in variables else ():
            variables[f"{name}:{axis}"] = fipy.CellVariable(mesh, name=f"{name}:{axis}", value=part)
    return variables
