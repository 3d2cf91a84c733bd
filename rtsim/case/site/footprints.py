"""Where the buildings of a numerical case touch its cells."""

from dataclasses import dataclass

import numpy as np

from rtsim.arrays import Array, Indices, Mask
from rtsim.io.faults import Fault
from rtsim.mesh.mesh import Faces, Mesh


@dataclass(frozen=True, eq=False)
class Footprint:
    covered: Indices  # the faces of the model's top
    area: float  # of those, in plan
    basement: Mask  # the cells above the slab
    contact: Faces  # the floor and the walls, as seen from the soil
    numbers: Indices  # of those among the boundary faces; −1 inside the mesh
    depth: float  # of the floor, as the cells have it


def footprint(mesh: Mesh, covered: Indices, depth: float, key: str) -> Footprint:
    """A cell belongs to the basement if its centre does."""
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
