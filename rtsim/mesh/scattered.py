"""Interpolation between scattered points in plan."""

import numpy as np

from rtsim.arrays import Array


def interpolate(points: Array, values: Array, places: Array) -> tuple[Array, Array]:
    """Return the values at `places`, and the distance of each place outside the convex hull of the `points`.

    Interpolation is linear on Delaunay triangles, or along the line if the points are collinear. A place outside the
    hull gets the value at the hull's nearest point. So two surfaces that are given at the same points, and do not cross
    there, cross nowhere.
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
