"""Model IV in the aquifer: the steady point source, integrated numerically over a circular footprint.

The quadrature panels follow the footprint's rim. Throughout, `carried` is u/2Dx and `fading` is β/2Dx, where u is the
pore velocity and β = √(u² + 4·Dx·k). γ is the distance from a point source, with y scaled by √(Dx/Dy) and z by
√(Dx/Dz).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import k0e

from rtsim.arrays import Array
from rtsim.screening.base.media import Cover
from rtsim.screening.base.quadrature import panels
from rtsim.screening.leaching.vertical import covered

FADED = 25.0  # a factor of exp(−25) is treated as zero
ORDER = 6  # Gauss-Legendre nodes per panel


@dataclass(frozen=True, kw_only=True)
class CoveredArea:
    """The footprint of model IV: the diffusive flux θw·τw·Dw·C1(r)/Bf into the aquifer, centred on the origin.

    Bf is the thickness of the capillary fringe. Results are per unit of the flux at the centre.
    """

    radius: float
    cover: Cover
    reach: float = math.nan

    def strength(self, distance: Array) -> Array:
        """Return the flux at a distance from the centre, relative to the flux at the centre."""
        return covered(distance, self.cover, radius=self.radius, reach=self.reach)

    def area(self) -> float:
        """Return the total mass discharge into the aquifer, per unit of the flux at the centre."""
        radii, steps = panels(np.append(0.0, self.rings()), 3 * ORDER)
        return float(2 * np.pi * (radii * steps) @ self.strength(radii))

    def rings(self) -> Array:
        """Return the radii of the panel boundaries, from the source's rim to where the flux is negligible.

        The flux is smooth between them.
        """
        if self.cover.decay > 0:
            scale = math.sqrt(self.cover.soil_diffusion / self.cover.decay)
            first, last = min(scale, self.radius), FADED * scale
        else:
            first, last = min(self.radius, self.reach - self.radius), self.reach - self.radius
        return self.radius + np.append(0.0, np.geomspace(first, last, 2 + int(math.log(last / first))))


def below_disc(kind: str, area: CoveredArea, *columns: Array) -> Array:
    """Integrate the point source over a circular footprint, for one block of points from `in_blocks`.

    `kind` is "2d", "3d" or "plane". The caller divides a concentration by the porosity, and in 2-D also by the
    thickness.
    """
    x, y, z, sunk, screen, *flow = (one[:, 0] for one in columns)
    result = np.empty(len(x))
    # Points on the same vertical line share their quadrature nodes.
    verticals, which = np.unique(np.column_stack([x, y, *flow]), axis=0, return_inverse=True)
    for number, (own_x, own_y, velocity, rate, along, across, down) in enumerate(verticals):
        chosen = np.flatnonzero(which.ravel() == number)
        carried, fading = velocity / (2 * along), math.sqrt(velocity**2 + 4 * along * rate) / (2 * along)
        if kind == "plane":
            result[chosen] = _through_plane(area, own_x, carried, fading)
            continue
        distance, weights = _sources(area, own_x, own_y, carried, fading, math.sqrt(across / along))
        if kind == "2d":
            result[chosen] = weights @ k0e(fading * distance) / (2 * np.pi * math.sqrt(along * across))
            continue
        stretch = math.sqrt(along / down)
        for place in chosen:
            depths = {abs(z[place] - sunk[place]), abs(z[place] + sunk[place])}
            kernels = [_kernel(distance, fading, stretch * depth, stretch * screen[place]) for depth in depths]
            result[place] = weights @ np.mean(kernels, axis=0) / (2 * np.pi * math.sqrt(across * down))
    return result


def _strips(area: CoveredArea, x: float, downstream: float) -> tuple[Array, Array, Array]:
    """Return quadrature nodes and weights along x, and for each node the y at which it crosses each ring.

    The panels shrink towards the observation's `x`. Sources more than `downstream` beyond that x are left out.
    """
    rings = area.rings()
    smallest = 1e-6 * min(area.radius, downstream)
    steps = smallest * 3.0 ** np.arange(2 + math.log((abs(x) + rings[-1]) / smallest, 3))
    marks = np.concatenate([rings, area.radius * np.array([0, 0.5, 0.85, 0.98]), rings[-1] * np.array([0.7, 0.95])])
    breaks = np.concatenate([marks, -marks, x - steps, [x], x + steps])
    breaks = np.unique(np.clip(breaks, -rings[-1], max(min(rings[-1], x + downstream), 1e-9 * rings[-1] - rings[-1])))
    nodes, weights = panels(breaks, ORDER)
    crossings = np.sqrt(np.maximum(rings**2 - nodes[:, None] ** 2, 0.0))
    return nodes, weights, np.concatenate([crossings, -crossings], axis=1)


def _through_plane(area: CoveredArea, x: float, carried: float, fading: float) -> float:
    """Return the mass discharge through the plane at x, per unit of the flux at the centre."""
    nodes, weights, crossings = _strips(area, x, FADED / (carried + fading))
    across, widths = panels(crossings, ORDER)
    loads = weights * (widths * area.strength(np.hypot(nodes[:, None], across))).sum(axis=1)
    past = x - nodes
    return float(loads @ ((carried / fading + np.sign(past)) / 2 * np.exp(carried * past - fading * np.abs(past))))


def _sources(
    area: CoveredArea, x: float, y: float, carried: float, fading: float, squeeze: float
) -> tuple[Array, Array]:
    """Discretise the footprint into point sources for an observation at (x, y). `squeeze` is √(Dy/Dx).

    Return each source's distance γ in plan, and its strength times exp((u·(x − X) − β·γ)/2Dx), where X is its position
    along the flow. Negligible sources are left out.
    """
    nodes, weights, crossings = _strips(area, x, FADED / (carried + fading))
    past = (x - nodes)[:, None]
    near = np.maximum(np.abs(past), 1e-100)
    # The substitution Y − y = squeeze·|x − X|·sinh(w) makes the kernel smooth in w, however narrow its peak is in Y.
    widest = 2 * np.arcsinh(np.sqrt(FADED / (2 * fading * near)))
    kinks = np.clip(np.arcsinh((crossings - y) / (squeeze * near)), -widest, widest)
    angle, steps = panels(np.concatenate([widest * np.linspace(-1, 1, 11), kinks], axis=1), ORDER)
    row, column = np.nonzero(steps)
    angle, near, past = angle[row, column], near[row, 0], past[row, 0]
    distance = near * np.cosh(angle)
    strength = area.strength(np.hypot(nodes[row], y + squeeze * near * np.sinh(angle)))
    exponent = carried * past - fading * near - 2 * fading * near * np.sinh(angle / 2) ** 2
    weights = weights[row] * steps[row, column] * squeeze * distance * strength * np.exp(exponent)
    counts = weights / distance >= 1e-11 * (weights / distance).max()
    return distance[counts], weights[counts]


def _kernel(distance: Array, fading: float, depth: float, screen: float) -> Array:
    """Return exp(−β·(γ − distance)/2Dx)/γ at a depth, or its mean over a screen centred there.

    `distance` is γ in plan. `depth` and `screen` must already be scaled by √(Dx/Dz).
    """
    if screen == 0:
        whole = np.hypot(distance, depth)
        return np.exp(-fading * depth**2 / (whole + distance)) / whole
    widest = 2 * np.arcsinh(np.sqrt(FADED / (2 * fading * distance)))[:, None]
    ends = np.arcsinh(np.array([depth - screen / 2, depth + screen / 2]) / distance[:, None])
    angle, steps = panels(np.clip(ends, -widest, widest), 24 if depth < screen / 2 else 14)
    return (steps * np.exp(-2 * fading * distance[:, None] * np.sinh(angle / 2) ** 2)).sum(axis=1) / screen
