"""Reading values off an unstructured mesh: at points, through planes and at the tip of a plume."""

import numpy as np

from rtsim.arrays import Array, Mask
from rtsim.mesh.sampling.stencil import Stencil
from rtsim.mesh.unstructured import Unstructured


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


def farthest_reach(
    domain: Unstructured, values: Array, counted: Mask, threshold: float, axis: int, sign: int
) -> tuple[float, bool]:
    mesh, over, rim = domain.mesh, counted & (values >= threshold), domain.mesh.boundary
    if not over.any():
        return -np.inf, False
    places, first, second = sign * mesh.centres[:, axis], mesh.owners.cells, mesh.neighbours.cells
    faces = np.flatnonzero(over[first] != over[second])
    inward = over[first[faces]]
    here, beyond = np.where(inward, first[faces], second[faces]), np.where(inward, second[faces], first[faces])
    fall = values[here] - values[beyond]
    way = np.divide(values[here] - threshold, fall, out=np.full(len(faces), 0.5), where=values[beyond] < threshold)
    reach = (places[here] + way * (places[beyond] - places[here])).max(initial=places[over].max())
    ends = np.flatnonzero(over[rim.cells] & (sign * rim.normals[:, axis] > 0.5))
    if domain.normal is not None:
        ends = ends[np.abs(rim.normals[ends] @ domain.normal) < 0.5]
    edge = (sign * rim.centres[ends, axis]).max(initial=-np.inf)
    # A plume that ends within a cell of where it leaves the mesh is cut short.
    size = (domain.boxes[1] - domain.boxes[0])[rim.cells[ends], axis].max(initial=0.0)
    return float(max(reach, edge)), bool(edge + size >= reach)
