"""The steady concentration in a stream below a seepage: u·∂C/∂x = εl·∂²C/∂x² + εt·∂²C/∂y² − Kv·C, between closed banks.

Aisopou et al. (2015) write it as a sum of Bessel functions. Here it is the same as an integral over the age of the
solute, whose factors along and across the stream are each positive and need no further integral.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import erf, exprel, log_ndtr

from rtsim.arrays import Array
from rtsim.receptors.channel import Channel
from rtsim.screening.base.quadrature import band, bell, panels

SPREADS = 7.0  # of √(4ετ): what lies further off is under exp(−49)
WITHIN = float(erf(3 / math.sqrt(2)))  # the share of a Gaussian that is within its length, of six σ
ROWS = 48  # of x at a time, so that each takes only the ages that reach it


class Seepage(NamedTuple):
    """Where a load enters. Equal ends make it a point along the stream, or a line across it."""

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
        """Its share of the load per length."""
        shape = (
            bell(x - self.middle, np.array(self.length / math.sqrt(18))) / WITHIN if self.gaussian else 1 / self.length
        )
        return np.where((self.start <= x) & (x <= self.end), shape, 0.0)


def responses(
    channel: Channel, seepages: Sequence[Seepage], rates: Array, x: Array, y: Array, upstream_only: bool = False
) -> Iterator[Array]:
    """For a unit load from each seepage in turn: the concentration by volatilisation rate, x and y.

    With `upstream_only`, a point feels none of the seepage below it.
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
    """The share of a load that crosses the section at x, by flow and by mixing. Upstream, it can be negative."""
    velocity = channel.velocity
    speed = math.sqrt(velocity**2 + 4 * channel.along * rate)
    result = (speed + velocity) * _swept(x, seepage, 2 * rate / (speed + velocity))
    if speed > velocity:
        mirrored = seepage._replace(start=-seepage.end, end=-seepage.start)
        result -= (speed - velocity) * _swept(-x, mirrored, (speed + velocity) / (2 * channel.along))
    return result / (2 * speed)


def _swept(x: Array, seepage: Seepage, fading: float) -> Array:
    """The share of the load that has entered above x, each part faded by exp(−fading·distance)."""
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
    """The roots of the ages at which solute can have come between these distances downstream."""
    velocity, reach = channel.velocity, SPREADS * math.sqrt(channel.along)
    low, high = (math.sqrt(reach**2 + velocity * max(one, 0.0)) for one in (least, most))
    return (low - reach) / velocity, (high + reach) / velocity * (velocity * most > -(reach**2))


def _nodes(channel: Channel, last: float, rate: float) -> tuple[Array, Array]:
    """In the root of the age, where every front has the same width. They crowd towards zero, for what is close by."""
    velocity = channel.velocity
    speed = math.sqrt(velocity**2 + 4 * channel.along * rate)
    even, fading = (2 * math.sqrt(channel.along) / one for one in (velocity, speed))
    breaks = [np.arange(0.0, last + 2 * even, even), fading * 2.0 ** np.arange(-26, 0)]
    breaks += [np.arange(fading, min(last, math.sqrt(100 / rate)), fading)] if speed > 1.2 * velocity else []
    return panels(np.unique(np.concatenate(breaks)), 10)


def _along(channel: Channel, seepage: Seepage, x: Array, roots: Array, upstream_only: bool) -> Array:
    origin, spread = x - channel.velocity * roots**2, 2 * math.sqrt(channel.along) * roots
    if seepage.length == 0:
        return bell(origin - seepage.start, spread) * ((x >= seepage.start) | (not upstream_only))
    half = ((np.clip(x, seepage.start, seepage.end) if upstream_only else seepage.end) - seepage.start) / 2
    if not seepage.gaussian:
        return band(origin - seepage.start - half, half, spread) / seepage.length
    # The product of two bells is a third, which the ends of the seepage cut off.
    own = seepage.length / math.sqrt(18)
    both, offset = np.hypot(own, spread), origin - seepage.middle
    centre = seepage.middle + offset * (own / both) ** 2
    return bell(offset, both) * band(centre - seepage.start - half, half, own * spread / both) / WITHIN


def _across(width: float, near: float, far: float, y: Array, spread: Array) -> Array:
    """By age and y: with images in the banks at first, and with cosines once both are felt."""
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
