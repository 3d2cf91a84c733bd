"""Values between scattered points."""

import numpy as np

from rtsim.arrays import Array


def interpolate(points: Array, values: Array, places: Array) -> tuple[Array, Array]:
    """Linear on Delaunay triangles, or along a line; beyond them, as at the nearest point of their rim.

    So two surfaces that do not cross at the points that they share cross nowhere. Returns the values at the `places`,
    and how far each is beyond the rim.
    """
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay

    points, places = points - points.mean(axis=0), places - points.mean(axis=0)
    _, spreads, directions = np.linalg.svd(points, full_matrices=False)
    if len(spreads) < 2 or spreads[1] <= 1e-6 * spreads[0]:
        own, along = (
            points @ directions[0],
            np.clip(places @ directions[0], *np.percentile(points @ directions[0], [0, 100])),
        )
        ranking = np.argsort(own)
        return np.interp(along, own[ranking], values[ranking]), np.linalg.norm(
            places - np.outer(along, directions[0]), axis=1
        )
    triangles = Delaunay(points)
    result, distances = LinearNDInterpolator(triangles, values)(places), np.zeros(len(places))
    beyond = np.flatnonzero(np.isnan(result))
    distances[beyond] = np.inf
    for first, second in triangles.convex_hull if len(beyond) else ():
        edge, offsets = points[second] - points[first], places[beyond] - points[first]
        way = np.clip(offsets @ edge / (edge @ edge), 0.0, 1.0)
        distance = np.linalg.norm(offsets - np.outer(way, edge), axis=1)
        nearer = distance < distances[beyond]
        result[beyond[nearer]] = values[first] + way[nearer] * (values[second] - values[first])
        distances[beyond[nearer]] = distance[nearer]
    return result, distances
