"""Reading values off an unstructured mesh: at points, through planes and at the tip of a plume."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.mesh.sampling.stencil import Stencil
from rtsim.mesh.subdomain import Subdomain
from rtsim.mesh.unstructured import Unstructured


class Tip(NamedTuple):
    """How far a plume goes, as a sign times a coordinate. That of a whole mesh is the greatest of its parts'."""

    inside: float
    edge: float  # where it leaves the mesh, or −inf
    width: float  # of the cells there

    @property
    def reach(self) -> float:
        return max(self.inside, self.edge)

    @property
    def is_cut_short(self) -> bool:
        """Whether it ends within a cell of where it leaves the mesh."""
        return self.edge > -np.inf and self.edge + self.width >= self.inside


def points_stencil(domain: Unstructured, points: Array, shares: Array) -> Stencil:
    """From the centre of a point's cell along that cell's gradient, which is exact for a linear field."""
    mesh, inner = domain.mesh, dict[int, float]()
    for point, share in zip(points, shares, strict=True):
        cells = domain.locator.touching(point)
        cells = cells if len(cells) else np.linalg.norm(mesh.centres - point, axis=1).argmin()[None]
        for cell in map(int, cells):
            rows = domain.gradient[3 * cell : 3 * cell + 3].tocoo()
            weights = rows.data * (point - mesh.centres[cell])[rows.row]
            for other, weight in ((cell, 1.0), *zip(rows.col.tolist(), weights, strict=True)):
                inner[other] = inner.get(other, 0.0) + share * weight / len(cells)
    # The boundary's values have no weight, but widen the bounds of the result.
    outer = np.flatnonzero(np.isin(mesh.boundary.cells, list(inner)))
    return Stencil.of(inner, dict.fromkeys(outer.tolist(), 0.0))


def _beyond(coordinate: float, lows: Array, centres: Array, highs: Array) -> Array:
    """About the share of each cell or face that lies past a coordinate."""
    reach = np.where(coordinate < centres, centres - lows, highs - centres)
    return 0.5 + 0.5 * np.clip(centres - coordinate, -reach, reach) / np.maximum(reach, 1e-300)


def plane_stencil(domain: Unstructured, axis: int, coordinate: float, inner: Mask, outer: Mask) -> Stencil:
    """What enters the part of the mesh past a plane from the part before it, through the faces that are counted."""
    mesh, (lows, highs), rim = domain.mesh, domain.boxes, domain.mesh.boundary
    shares = _beyond(coordinate, lows[:, axis], mesh.centres[:, axis], highs[:, axis])
    corners = domain.elements.points[domain.boundary_corners, axis]
    outside = _beyond(coordinate, corners.min(axis=1), rim.centres[:, axis], corners.max(axis=1))
    margin = domain.locator.margin
    level = np.ptp(corners, axis=1) <= margin
    outside[level] = (rim.centres[:, axis] + 2 * margin * rim.normals[:, axis] > coordinate)[level]
    across = (shares[mesh.neighbours.cells] - shares[mesh.owners.cells]) * inner
    entering = (shares[rim.cells] - outside) * outer
    faces, rim_faces = np.flatnonzero(across), np.flatnonzero(entering)
    return Stencil(faces, across[faces], rim_faces, entering[rim_faces])


def plume_tip(
    domain: Unstructured | Subdomain, values: Array, counted: Mask, threshold: float, axis: int, sign: int
) -> Tip:
    mesh, over, rim = domain.mesh, counted & (values >= threshold), domain.mesh.boundary
    if not over.any():
        return Tip(-np.inf, -np.inf, 0.0)
    places, first, second = sign * mesh.centres[:, axis], mesh.owners.cells, mesh.neighbours.cells
    faces = np.flatnonzero(over[first] != over[second])
    inward = over[first[faces]]
    here, beyond = np.where(inward, first[faces], second[faces]), np.where(inward, second[faces], first[faces])
    fall = values[here] - values[beyond]
    way = np.divide(values[here] - threshold, fall, out=np.full(len(faces), 0.5), where=values[beyond] < threshold)
    reach = (places[here] + way * (places[beyond] - places[here])).max(initial=places[over].max())
    ends = np.flatnonzero(over[rim.cells] & (sign * rim.normals[:, axis] > 0.5))
    if isinstance(domain, Subdomain):
        ends = ends[~domain.ghosts[rim.cells[ends]]]
    if domain.normal is not None:
        ends = ends[np.abs(rim.normals[ends] @ domain.normal) < 0.5]
    edge = (sign * rim.centres[ends, axis]).max(initial=-np.inf)
    width = 0.0 if domain.widths is None else domain.widths[rim.cells[ends], axis].max(initial=0.0)
    return Tip(float(reach), float(edge), float(width))
