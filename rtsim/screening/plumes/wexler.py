"""Exact solutions in uniform flow: patch, strip and point sources (Wexler 1992), and slugs.

The solution for a continuous source is an integral over the solute's age τ of a product with one factor for each
direction. The arguments `time`, `screen`, `decline` and `duration` are as in the module `fronts`.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.quadrature import ages, band, bell, in_blocks, window
from rtsim.screening.plumes.fronts import switched


def patch(
    x: Values,
    y: Values,
    z: Values,
    time: Values,
    aquifer: Aquifer,
    *,
    width: Values,
    depth: Values = math.inf,
    top: Values = 0.0,
    screen: Values = 0.0,
    gaussian: bool = False,
    sides: tuple[float, float] | None = None,
    decline: Values = 0.0,
    duration: Values = math.inf,
) -> Array:
    """Return c/c0 downstream of a rectangular source at c0 in the plane x = 0. The rest of that plane is at zero.

    The source is centred on y = 0, and reaches from `top` to `depth` below the top of the aquifer. With no depth it is
    a strip. If `gaussian`, its concentration falls off as exp(−y²/(2·width²)). The aquifer has no-flux boundaries at
    its top, at its base if it has a thickness, and at the two y of `sides`.
    """
    if gaussian and sides is not None:
        raise ValueError("a Gaussian source needs an aquifer without sides")
    solve = partial(_patch, gaussian, sides)
    depth = np.minimum(depth, aquifer.thickness)
    others = *aquifer.retarded(), decline, width, top, depth, aquifer.thickness, screen
    return switched(lambda since: in_blocks(solve, x, y, z, since, *others), time, decline, duration)


def _patch(gaussian: bool, sides: tuple[float, float] | None, *columns: Array) -> Array:
    """Evaluate `patch` for a source that never stops, at one block of points from `in_blocks`."""
    x, y, z, time, velocity, rate, along, across, down, decline, width, top, depth, thickness, screen = columns
    beyond = x > 1e-7 * along / velocity
    inside = np.where(beyond, x, 1.0)
    age, weights = ages(*window(inside**2 / (4 * along), velocity**2 / (4 * along) + rate - decline, time), 20)
    spread = np.sqrt(4 * along * age)
    exponent = -(((inside - velocity * age) / spread) ** 2) - rate * age - decline * (time - age)
    shares = weights * inside / (age * np.sqrt(np.pi) * spread) * np.exp(exponent)
    # On the source plane itself all solute has age zero, so the result is the boundary value.
    shares = np.where(beyond, shares, np.where(x >= 0, np.exp(-decline * time) / age.shape[-1], np.nan))
    spread_y, spread_z = (np.where(beyond, np.sqrt(4 * one * age), 1e-100) for one in (across, down))
    if gaussian:
        shares *= np.sqrt(2 * np.pi) * width * bell(y, np.hypot(np.sqrt(2) * width, spread_y))
    elif sides is not None:
        shares *= _walled(y - sides[0], -width / 2 - sides[0], width / 2 - sides[0], sides[1] - sides[0], spread_y)
    else:
        shares *= band(y, width / 2, spread_y)
    closed = np.isfinite(thickness[:, 0])
    if closed.any():
        shares[closed] *= _walled(*(one[closed] for one in (-z, top, depth, thickness, spread_z, screen)))
    z, top, depth, spread_z, screen = (one[~closed] for one in (z, top, depth, spread_z, screen))
    above = band(z, top, spread_z, screen) if top.any() else 0.0
    shares[~closed] *= np.maximum(band(z, depth, spread_z, screen) - above, 0.0)
    return shares.sum(axis=-1)


def _walled(place: Array, low: Array, high: Array, size: Values, spread: Array, screen: Values = 0.0) -> Array:
    """Return the concentration at `place` after a band from `low` to `high` has dispersed between no-flux walls.

    The walls are at 0 and `size`, and `spread` is √(4Dτ). The method of images is used while the spread is small, and a
    cosine series after that.
    """
    middle, half = (low + high) / 2, (high - low) / 2
    result = 2 * half / size + np.zeros_like(spread)
    for mode in range(1, 10):
        wave = mode * np.pi / size
        amplitude = (
            2 * (np.sin(wave * high) - np.sin(wave * low)) / (mode * np.pi) * np.sinc(mode * screen / (2 * size))
        )
        result += amplitude * np.cos(wave * place) * np.exp(-((wave * spread / 2) ** 2))
    narrow = spread < 0.4 * size
    place, middle, half, size, spread, screen = (
        np.broadcast_to(one, narrow.shape)[narrow] for one in (place, middle, half, size, spread, screen)
    )
    images = (side * middle + 2 * turn * size for side in (-1, 1) for turn in (-1, 0, 1))
    result[narrow] = sum(band(place - image, half, spread, screen) for image in images)
    return result


def slug(
    x: Values, y: Values, z: Values, time: Values, aquifer: Aquifer, *, dimensions: int = 3, screen: Values = 0.0
) -> Array:
    """Return the concentration per unit of mass released at the origin of an unbounded aquifer at time zero.

    That mass includes the sorbed part. In two dimensions it is per unit thickness, and in one per unit cross-section.
    """
    velocity, rate, *dispersion = aquifer.retarded()
    age = np.where(np.asarray(time) > 0, time, 1.0)
    cloud = _cloud(dimensions, age, (x - velocity * age, np.asarray(y), np.asarray(z)), dispersion, screen)
    return np.where(np.asarray(time) > 0, cloud * np.exp(-rate * age) / (aquifer.porosity * aquifer.retardation), 0.0)


def _cloud(
    dimensions: int, age: Array, offsets: Sequence[Array], dispersion: Sequence[Values], screen: Values
) -> Array:
    """Return the product of the Gaussians in the first `dimensions` directions, for a unit mass of this `age`."""
    if dimensions not in (1, 2, 3):
        raise ValueError("dimensions is 1, 2 or 3")
    result = np.ones(())
    for axis in range(dimensions):
        result = result * bell(offsets[axis], np.sqrt(4 * dispersion[axis] * age), screen * (axis == 2))
    return result


def point_source(
    x: Values,
    y: Values,
    z: Values,
    time: Values,
    aquifer: Aquifer,
    *,
    dimensions: int = 3,
    screen: Values = 0.0,
    decline: Values = 0.0,
    duration: Values = math.inf,
) -> Array:
    """Return the concentration per unit mass rate of a continuous point source at the origin, which adds no water.

    It is the integral of `slug` over time. In two dimensions the rate is per unit thickness, and in one per unit
    cross-section.
    """

    def integrate(*columns: Array) -> Array:
        x, y, z, screen, since, decline, velocity, rate, *dispersion = columns
        nearest = (x, y, np.maximum(np.abs(z) - screen / 2, 0.0))[:dimensions]
        early = np.sum([offset**2 / (4 * one) for offset, one in zip(nearest, dispersion, strict=False)], axis=0)
        age, weights = ages(*window(early, velocity**2 / (4 * dispersion[0]) + rate - decline, since), 24)
        left = np.exp(-rate * age - decline * (since - age))
        total = (weights * left * _cloud(dimensions, age, (x - velocity * age, y, z), dispersion, screen)).sum(axis=-1)
        return np.where((early[:, 0] == 0) & (dimensions > 1), np.inf, total)

    def step(since: Array) -> Array:
        return in_blocks(integrate, x, y, z, screen, since, decline, *aquifer.retarded())

    return switched(step, time, decline, duration) / (aquifer.porosity * aquifer.retardation)
