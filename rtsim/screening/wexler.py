"""Exact solutions in uniform flow: patch, strip and point sources (Wexler 1992), and slugs.

Each is an integral over the age τ of the solute, of one factor for each direction. Times, declines and durations are
as in `fronts`.
"""

import math
from functools import partial

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.screening.fronts import switched
from rtsim.screening.media import Aquifer
from rtsim.screening.quadrature import ages, band, bell, in_blocks, window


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
    gaussian: bool = False,
    sides: tuple[float, float] | None = None,
    decline: Values = 0.0,
    duration: Values = math.inf,
) -> Array:
    """c/c0 behind a rectangle in the plane x = 0 that is held at c0, while the rest of that plane is held at zero.

    It is centred on y = 0, and reaches from `top` to `depth` below the top of the aquifer; with no depth it is a
    strip. If `gaussian`, it falls off as exp(−y²/(2·width²)). The aquifer is closed at its top, at its base if it
    has a thickness, and at the two y of `sides`.
    """
    if gaussian and sides is not None:
        raise ValueError("a Gaussian source needs an aquifer without sides")
    solve = partial(_patch, gaussian, sides)
    depth = np.minimum(depth, aquifer.thickness)
    others = *aquifer.retarded(), decline, width, top, depth, aquifer.thickness
    return switched(lambda since: in_blocks(solve, x, y, z, since, *others), time, decline, duration)


def _patch(gaussian: bool, sides: tuple[float, float] | None, *columns: Array) -> Array:
    x, y, z, time, velocity, rate, along, across, down, decline, width, top, depth, thickness = columns
    beyond = x > 1e-7 * along / velocity
    inside = np.where(beyond, x, 1.0)
    age, weights = ages(*window(inside**2 / (4 * along), velocity**2 / (4 * along) + rate - decline, time), 20)
    spread = np.sqrt(4 * along * age)
    exponent = -(((inside - velocity * age) / spread) ** 2) - rate * age - decline * (time - age)
    shares = weights * inside / (age * np.sqrt(np.pi) * spread) * np.exp(exponent)
    # On the plane itself, all the solute is new.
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
        shares[closed] *= _walled(*(one[closed] for one in (-z, top, depth, thickness, spread_z)))
    z, top, depth, spread_z = (one[~closed] for one in (z, top, depth, spread_z))
    shares[~closed] *= np.maximum(band(z, depth, spread_z) - band(z, top, spread_z), 0.0)
    return shares.sum(axis=-1)


def _walled(place: Array, low: Array, high: Array, size: Values, spread: Array) -> Array:
    """A band between closed walls at 0 and `size`: by its images while it is narrow, and then by cosines."""
    middle, half = (low + high) / 2, (high - low) / 2
    images = sum(
        band(place + side * middle + 2 * turn * size, half, spread) for side in (-1, 1) for turn in range(-2, 3)
    )
    cosines = 2 * half / size + np.zeros_like(spread)
    for mode in range(1, 8):
        wave = mode * np.pi / size
        amplitude = 2 * (np.sin(wave * high) - np.sin(wave * low)) / (mode * np.pi)
        cosines += amplitude * np.cos(wave * place) * np.exp(-((wave * spread / 2) ** 2))
    return np.where(spread < 0.6 * size, images, cosines)


def slug(x: Values, y: Values, z: Values, time: Values, aquifer: Aquifer, *, dimensions: int = 3) -> Array:
    """The concentration for each unit of mass that was put at the origin of an unbounded aquifer at time zero.

    That mass is dissolved and sorbed together. In two dimensions it is per thickness, and in one per section area.
    """
    velocity, rate, *dispersion = aquifer.retarded()
    age = np.where(np.asarray(time) > 0, time, 1.0)
    cloud = _cloud(dimensions, age, velocity, *(np.asarray(one) for one in (x, y, z)), *dispersion)
    return np.where(np.asarray(time) > 0, cloud * np.exp(-rate * age) / (aquifer.porosity * aquifer.retardation), 0.0)


def _cloud(dimensions: int, age: Array, velocity: Values, x: Array, y: Array, z: Array, *dispersion: Values) -> Array:
    if dimensions not in (1, 2, 3):
        raise ValueError("dimensions is 1, 2 or 3")
    result = np.ones(())
    for offset, coefficient in zip((x - velocity * age, y, z)[:dimensions], dispersion, strict=False):
        result = result * bell(offset, np.sqrt(4 * coefficient * age))
    return result


def point_source(
    x: Values,
    y: Values,
    z: Values,
    time: Values,
    aquifer: Aquifer,
    *,
    dimensions: int = 3,
    decline: Values = 0.0,
    duration: Values = math.inf,
) -> Array:
    """The concentration for each unit of mass per time that enters at the origin, without water: a row of slugs."""

    def integrate(*columns: Array) -> Array:
        x, y, z, since, decline, velocity, rate, *dispersion = columns
        early = sum(offset**2 / (4 * one) for offset, one in zip((x, y, z)[:dimensions], dispersion, strict=False))
        age, weights = ages(*window(np.asarray(early), velocity**2 / (4 * dispersion[0]) + rate - decline, since), 24)
        left = np.exp(-rate * age - decline * (since - age))
        total = (weights * left * _cloud(dimensions, age, velocity, x, y, z, *dispersion)).sum(axis=-1)
        return np.where((np.asarray(early)[:, 0] == 0) & (dimensions > 1), np.inf, total)

    def step(since: Array) -> Array:
        return in_blocks(integrate, x, y, z, since, decline, *aquifer.retarded())

    return switched(step, time, decline, duration) / (aquifer.porosity * aquifer.retardation)
