"""Diffusion into a slab as a set of first-order zones (Haggerty and Gorelick 1995).

A slab of half-thickness a, whose faces are at the concentration c, is exactly equivalent to zones j = 1, 2, … with

    ∂s/∂t = λ·(D/a²)·(c − s),   λ = ((j − ½)·π)²,   and the share 2/λ of its capacity.
"""

from functools import cache

import numpy as np

from rtsim.arrays import Array

DECADES = 0.6  # the spacing, in decades of time, of the points at which the zones match the slab


@cache
def slab_zones(count: int) -> tuple[Array, Array]:
    """Return the rate factors λ and the capacity fractions of `count` zones that approximate the infinite series.

    The zones are a Galerkin projection, so all rates and fractions are positive. They match the slab's Laplace
    transform and its derivative, at zero and at points that are spread evenly over the decades. The uptake is then
    within 0.7% for times from 10^(−count/2)·a²/D on.
    """
    # Beyond the hundredth term of the series, terms are lumped into groups.
    edges = np.append(np.arange(100.0), np.geomspace(100, 1e12, 2000))
    rates = np.pi**2 * np.where(edges[1:] <= 100, (edges[1:] - 0.5) ** 2, edges[:-1] * edges[1:])
    shares = 2 * np.diff(edges) / rates
    roots, points = np.sqrt(shares / shares.sum()), np.append(0.0, 10 ** (DECADES * np.arange(1, count) + 0.3))
    basis = np.linalg.qr(roots[:, None] * rates[:, None] / (rates[:, None] + points))[0]
    # Solve for the inverse rates, since the slowest zones hold most and must be found most precisely.
    _, sizes, modes = np.linalg.svd(basis / np.sqrt(rates)[:, None], full_matrices=False)
    weights = (modes @ (roots @ basis)) ** 2
    return sizes**-2, weights / weights.sum()
