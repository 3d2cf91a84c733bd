"""Polygons and lines in plan."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rtsim.arrays import Array, Mask


def in_polygon(points: Array, rings: Sequence[Array]) -> Mask:
    """Return a mask of the points that lie in a polygon, by the even–odd rule: a ring inside another is a hole.

    A point on an edge that two polygons share is in exactly one of them: the one to its right, or above it.
    """
    # Shift the points slightly, so that rounding cannot scatter those on an edge to both sides of it.
    points = points + np.abs(points).max(initial=0.0) * np.array([1e-12, 2e-14])
    ranking = np.argsort(points[:, 1])
    x, y, inside = points[ranking, 0], points[ranking, 1], np.zeros(len(points), dtype=bool)
    for ring in rings:
        for ends in zip(ring, np.roll(ring, 1, axis=0), strict=True):
            low, high = sorted(ends, key=lambda end: end[1])
            level = slice(*np.searchsorted(y, [low[1], high[1]]))
            if level.start < level.stop:
                inside[ranking[level]] ^= x[level] < low[0] + (y[level] - low[1]) / (high[1] - low[1]) * (
                    high[0] - low[0]
                )
    return inside


def along_lines(lines: Sequence[Array], spacing: float) -> tuple[Array, Array]:
    """Cut polylines into pieces no longer than `spacing`. Return their midpoints, in order, and their lengths."""
    middles, lengths = [], []
    for line in lines:
        for start, end in pairwise(line):
            length = float(np.linalg.norm(end - start))
            count = max(int(np.ceil(length / spacing)), 1)
            middles.append(start + np.outer((np.arange(count) + 0.5) / count, end - start))
            lengths.append(np.full(count, length / count))
    return np.concatenate(middles), np.concatenate(lengths)


def distance_along(line: Array, points: Array) -> Array:
    """Return the distance along a polyline at which it comes nearest to each point.

    The line is extended straight beyond its ends, so the result may be negative or exceed its length.
    """
    line = line[np.append(True, np.diff(line, axis=0).any(axis=1))]
    nearest, result, passed = np.full(points.shape[:-1], np.inf), np.zeros(points.shape[:-1]), 0.0
    for number, (start, end) in enumerate(pairwise(line)):
        length = float(np.linalg.norm(end - start))
        along = (points - start) @ (end - start) / length
        distances = np.linalg.norm(points - start - np.clip(along / length, 0, 1)[..., None] * (end - start), axis=-1)
        along = np.clip(along, 0.0 if number else -np.inf, length if number < len(line) - 2 else np.inf)
        result, nearest = np.where(distances < nearest, passed + along, result), np.minimum(distances, nearest)
        passed += length
    return result
