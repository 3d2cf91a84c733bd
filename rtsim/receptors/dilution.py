"""The steady concentration in a stream below a seepage: u·∂C/∂x = εl·∂²C/∂x² + εt·∂²C/∂y² − Kv·C, with no-flux banks.

Aisopou et al. (2015) write the solution as a sum of Bessel functions. Here the same solution is an integral over the
age τ of the solute. Its longitudinal and transverse factors are both positive, and need no further integration.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erf, exprel, log_ndtr

from rtsim.arrays import Array
from rtsim.receptors.channel import Channel
from rtsim.screening.base.quadrature import band, bell, panels

SPREADS = 7.0  # the cut-off distance in units of √(4ετ), beyond which a Gaussian is under exp(−49) of its peak
WITHIN = float(erf(3 / math.sqrt(2)))  # the fraction of a Gaussian within ±3σ, which is a Gaussian seepage's length
ROWS = 48  # values of x in one block, so that each block integrates only over the ages that reach it


class Seepage(NamedTuple):
    """The rectangle of stream bed through which a load enters: from `start` to `end` in x, and `near` to `far` in y.

    Either side may have zero length, which gives a line or a point source.
    """

    start: float
    end: float
    near: float = 0.0  # y
    far: float = 0.0
    gaussian: bool = False

    @property
    def length(self) -> float:
        return self.end - self.start

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2

    def density(self, x: Array) -> Array:
        """Return the fraction of the load that enters per unit length of stream at x."""
        shape = (
            bell(x - self.middle, np.array(self.length / math.sqrt(18))) / WITHIN if self.gaussian else 1 / self.length
        )
        return np.where((self.start <= x) & (x <= self.end), shape, 0.0)


def responses(
    channel: Channel, seepages: Sequence[Seepage], rates: Array, x: Array, y: Array, upstream_only: bool = False
) -> Iterator[Array]:
    """Yield the concentration due to a unit load from each seepage, as an array by volatilisation rate, x and y.

    With `upstream_only`, a point is not affected by any part of a seepage downstream of it.
    """
    if channel.mixed:
        for seepage in seepages:  # McKnight et al. (2010): u·dC/dx = load − Kv·C
            means = np.array([_swept(x, seepage, rate / channel.velocity) for rate in rates]) / channel.discharge
            yield np.broadcast_to(means[..., None], (len(rates), len(x), len(y)))
        return
    farthest = x.max() - min(one.start for one in seepages)
    roots, weights = _nodes(channel, _window(channel, farthest, farthest)[1], rates.max())
    weights = 2 * roots * weights * np.exp(-rates[:, None] * roots**2) / channel.depth
    sides = {(one.near, one.far) for one in seepages}
    across = {side: _across(channel.width, *side, y, 2 * math.sqrt(channel.across) * roots) for side in sides}
    blocks = np.array_split(np.argsort(x), math.ceil(len(x) / ROWS))
    for seepage in seepages:
        result = np.zeros((len(rates), len(x), len(y)))
        for rows in blocks:
            window = _window(channel, x[rows[0]] - seepage.end, x[rows[-1]] - seepage.start)
            if (ages := slice(*np.searchsorted(roots, window))).start < ages.stop:
                along = _along(channel, seepage, x[rows, None], roots[ages], upstream_only)
                result[:, rows] = (weights[:, None, ages] * along) @ across[seepage.near, seepage.far][ages]
        yield result


def passing(channel: Channel, seepage: Seepage, rate: float, x: Array) -> Array:
    """Return the fraction of a load that crosses the section at x, by advection and dispersion.

    It can be negative upstream of the seepage.
    """
    velocity = channel.velocity
    speed = math.sqrt(velocity**2 + 4 * channel.along * rate)
    result = (speed + velocity) * _swept(x, seepage, 2 * rate / (speed + velocity))
    if speed > velocity:
        mirrored = seepage._replace(start=-seepage.end, end=-seepage.start)
        result -= (speed - velocity) * _swept(-x, mirrored, (speed + velocity) / (2 * channel.along))
    return result / (2 * speed)


def _swept(x: Array, seepage: Seepage, fading: float) -> Array:
    """Return the fraction of the load that has entered upstream of x, each part decayed by exp(−fading·distance)."""
    if seepage.length == 0:
        return np.where(x >= seepage.start, np.exp(-fading * np.abs(x - seepage.start)), 0.0)
    last = np.clip(x, seepage.start, seepage.end)
    if seepage.gaussian:
        sigma = seepage.length / 6
        lift = (fading * sigma) ** 2 / 2 - fading * (np.maximum(x, seepage.start) - seepage.middle)
        high, low = (log_ndtr((end - seepage.middle) / sigma - fading * sigma) for end in (last, seepage.start))
        return np.exp(lift + high) * np.abs(np.expm1(low - high)) / WITHIN
    entered = last - seepage.start
    return entered / seepage.length * exprel(-fading * entered) * np.exp(-fading * np.abs(x - last))


def _window(channel: Channel, least: float, most: float) -> tuple[float, float]:
    """Return the range of √τ in which solute can have travelled between `least` and `most` downstream."""
    velocity, reach = channel.velocity, SPREADS * math.sqrt(channel.along)
    low, high = (math.sqrt(reach**2 + velocity * max(one, 0.0)) for one in (least, most))
    return (low - reach) / velocity, (high + reach) / velocity * (velocity * most > -(reach**2))


def _nodes(channel: Channel, last: float, rate: float) -> tuple[Array, Array]:
    """Return the quadrature nodes and weights in √τ, from zero to at least `last`.

    Every front has the same width in √τ. The nodes are denser towards zero, for points close to a source.
    """
    velocity = channel.velocity
    speed = math.sqrt(velocity**2 + 4 * channel.along * rate)
    even, fading = (2 * math.sqrt(channel.along) / one for one in (velocity, speed))
    breaks = [np.arange(0.0, last + 2 * even, even), fading * 2.0 ** np.arange(-26, 0)]
    breaks += [np.arange(fading, min(last, math.sqrt(100 / rate)), fading)] if speed > 1.2 * velocity else []
    return panels(np.unique(np.concatenate(breaks)), 10)


def _along(channel: Channel, seepage: Seepage, x: Array, roots: Array, upstream_only: bool) -> Array:
    """Return the longitudinal factor of the integrand by x and age. `roots` are the square roots of the ages."""
    origin, spread = x - channel.velocity * roots**2, 2 * math.sqrt(channel.along) * roots
    if seepage.length == 0:
        return bell(origin - seepage.start, spread) * ((x >= seepage.start) | (not upstream_only))
    half = ((np.clip(x, seepage.start, seepage.end) if upstream_only else seepage.end) - seepage.start) / 2
    if not seepage.gaussian:
        return band(origin - seepage.start - half, half, spread) / seepage.length
    # The product of two Gaussians is a third Gaussian, which is truncated at the ends of the seepage.
    own = seepage.length / math.sqrt(18)
    both, offset = np.hypot(own, spread), origin - seepage.middle
    centre = seepage.middle + offset * (own / both) ** 2
    return bell(offset, both) * band(centre - seepage.start - half, half, own * spread / both) / WITHIN


def _across(width: float, near: float, far: float, y: Array, spread: Array) -> Array:
    """Return the transverse factor of the integrand by age and y, where `spread` is √(4·εt·τ).

    Young solute uses image sources in the banks. Once it has spread to both banks, a cosine series is used.
    """
    young, middle = spread < 0.7 * width, (near + far) / 2
    result = np.empty((len(spread), len(y)))
    images = (sign * middle + 2 * count * width for count in range(-2, 3) for sign in (-1, 1))
    result[young] = sum(bell(y - image, spread[young, None], far - near) for image in images)
    waves = np.arange(1, 6) * np.pi / width
    shares = 2 * np.cos(waves * middle) * np.sinc(waves * (far - near) / (2 * np.pi))
    result[~young] = (
        1 + shares * np.exp(-((waves * spread[~young, None] / 2) ** 2)) @ np.cos(np.outer(waves, y))
    ) / width
    return result
