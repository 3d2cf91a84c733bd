"""Where the buildings of a numerical case touch its cells."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.io.faults import Fault
from rtsim.mesh.mesh import Faces, Mesh


@dataclass(frozen=True, eq=False)
class Footprint:
    """The faces and cells that a building takes up on a mesh."""

    covered: Indices  # the boundary faces on the model's top that the building covers
    area: float  # m²: the area of those faces in plan
    basement: Mask  # the cells above the slab
    contact: Faces  # the faces of the floor and the basement's walls, as seen from the soil cells
    numbers: Indices  # each contact face's index among the boundary faces; −1 for an interior face
    depth: float  # m: the mean depth of the floor, as the cells represent it


def footprint(mesh: Mesh, covered: Indices, depth: float, key: str) -> Footprint:
    """Return the footprint of a building that stands on the boundary faces `covered`, with its floor at `depth` [m].

    A cell belongs to the basement if its centre does. `key` is the building's key path, for messages.
    """
    outer, top, basement = mesh.boundary, np.union1d(mesh.sides["zmax"], covered), np.zeros(mesh.size, dtype=bool)
    area = float((outer.areas * outer.normals[:, 2])[covered].clip(0).sum())
    if area == 0:
        raise Fault(f"{key}.region", "has no face that looks up; give the building's footprint on the ground")
    if depth > 0:
        from scipy.spatial import KDTree

        above = top[KDTree(outer.centres[top, :2]).query(mesh.centres[:, :2])[1]]
        basement = np.isin(above, covered) & (mesh.centres[:, 2] > outer.centres[above, 2] - depth * (1 - 1e-9))
    if np.isin(np.flatnonzero(basement), outer.cells[mesh.sides["zmin"]]).any():
        raise Fault(f"{key}.foundation_depth", "reaches the bottom of the model; leave some cells of soil below it")
    direct, sides = covered[~basement[outer.cells[covered]]], (mesh.owners, mesh.neighbours)
    walls = [
        soil.take(np.flatnonzero(basement[other.cells] & ~basement[soil.cells])) for soil, other in (sides, sides[::-1])
    ]
    contact = Faces.joined([outer.take(direct), *walls])
    numbers = np.append(direct, np.full(len(contact) - len(direct), -1))
    volumes: Array = mesh.volumes[basement]
    return Footprint(covered, area, basement, contact, numbers, float(volumes.sum()) / area)
