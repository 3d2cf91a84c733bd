"""Measures of mesh quality: how far the cells are from the boxes on which fluxes are most accurate."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.mesh.mesh import Mesh

POOR_ANGLE = 75.0  # degrees


class Quality(NamedTuple):
    angles: Array  # degrees, by interior face: between its normal and the line through its two cells' centres
    aspects: Array  # by cell: the greatest over the least distance from its centre to a face
    jumps: Array  # by interior face: the larger over the smaller of its cells' volumes


def non_orthogonality(mesh: Mesh, stretch: Array | float = 1.0) -> Array:
    """Return the angle [degrees] between each interior face's normal and the line through its cells' centres.

    Heights are first multiplied by `stretch`, which may differ by face.
    """
    spans, normals = mesh.spans.copy(), mesh.owners.normals.copy()
    spans[:, 2] *= stretch
    normals[:, 2] /= stretch
    cosines = np.einsum("fi,fi->f", spans, normals) / np.linalg.norm(spans, axis=1) / np.linalg.norm(normals, axis=1)
    return np.asarray(np.degrees(np.arccos(np.clip(cosines, -1, 1))))


def quality(mesh: Mesh, flat: Array | None) -> Quality:
    """Measure the non-orthogonality, the aspect ratios and the jumps in volume of a mesh.

    `flat` is the normal of a 2-D mesh, or None. The faces that point along it are left out of the aspect ratios.
    """
    nearest, farthest = np.full(mesh.size, np.inf), np.zeros(mesh.size)
    for faces in (mesh.owners, mesh.neighbours, mesh.boundary):
        counted = slice(None) if flat is None else np.abs(faces.normals @ flat) < 0.5
        np.minimum.at(nearest, faces.cells[counted], faces.distances[counted])
        np.maximum.at(
            farthest, faces.cells[counted], np.linalg.norm(faces.centres - mesh.centres[faces.cells], axis=1)[counted]
        )
    ratios = mesh.volumes[mesh.owners.cells] / mesh.volumes[mesh.neighbours.cells]
    return Quality(non_orthogonality(mesh), farthest / nearest, np.maximum(ratios, 1 / ratios))
