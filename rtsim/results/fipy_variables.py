"""Fields as FiPy's variables, for equations of the user's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rtsim.arrays import Array
from rtsim.errors import CaseError
from rtsim.mesh.cells.elements import Block, distinct, faces_of, signatures


def _mesh(fipy: Any, points: Array, blocks: list[Block]) -> Any:
    """FiPy lists each face's corners and each cell's faces, with −1 where there are fewer."""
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
    # A vector keeps its components only where they are sure to be the mesh's axes.
    variables = {
        name: fipy.CellVariable(mesh, name=name, value=own.T.astype(float), rank=own.ndim - 1)
        for name, own in values.items()
        if own.ndim == 1 or mesh.dim == 3
    }
    for name, own in values.items():
        for axis, part in zip("xyz", own.T, strict=True) if name not in variables else ():
            variables[f"{name}:{axis}"] = fipy.CellVariable(mesh, name=f"{name}:{axis}", value=part)
    return variables
