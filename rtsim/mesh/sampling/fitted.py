"""Sampling on an unstructured mesh: values at points, flows through planes, and the tip of a plume."""

from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.mesh.sampling.stencil import Stencil
from rtsim.mesh.subdomain import Subdomain
from rtsim.mesh.unstructured import Unstructured


class Tip(NamedTuple):
    """How far a plume extends along an axis, as the coordinate times the sign of the direction.

    Under MPI, each entry for the whole mesh is the maximum over the subdomains.
    """

    inside: float  # the furthest position of the threshold within the mesh, or −inf if there is no plume
    edge: float  # the furthest boundary face through which the plume leaves the mesh, or −inf
    width: float  # the largest width, along the axis, of the cells where it leaves

    @property
    def reach(self) -> float:
        return max(self.inside, self.edge)

    @property
    def is_cut_short(self) -> bool:
        """Whether the plume leaves the mesh, and extends no more than one cell further than where it leaves."""
        return self.edge > -np.inf and self.edge + self.width >= self.inside


def points_stencil(domain: Unstructured, points: Array, shares: Array) -> Stencil:
    """Return the stencil for the sum of the values at `points`, weighted by `shares`.

    Each value is extrapolated from the centre of the point's cell with that cell's gradient, which is exact for a
    linear field.
    """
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
    """Return the approximate fraction of each cell or face that lies past a coordinate."""
    reach = np.where(coordinate < centres, centres - lows, highs - centres)
    return 0.5 + 0.5 * np.clip(centres - coordinate, -reach, reach) / np.maximum(reach, 1e-300)


def plane_stencil(domain: Unstructured, axis: int, coordinate: float, inner: Mask, outer: Mask) -> Stencil:
    """Return the stencil for the flow through a plane towards +axis, from face flows and boundary inflows.

    The flow is what enters the part of the mesh past the plane from the part before it. The masks `inner` and `outer`
    select the interior and the boundary faces that count.
    """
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
    """Return how far the `counted` cells reach a threshold, interpolating linearly between cell centres."""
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
