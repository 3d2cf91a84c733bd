"""Steady plumes from a mass flux through the top of an aquifer (Locatelli et al. 2019), per unit of that flux.

The paper integrates a point source over the flux's footprint. For a rectangle, that equals a single integral of error
functions over the solute's age. Model III's flux is a weighted sum of rectangles smoothed by transverse dispersion,
which adds a second integral.
"""

import math
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer, Cover
from rtsim.screening.base.quadrature import ages, band, bell, in_blocks, window
from rtsim.screening.leaching.disc import CoveredArea, below_disc
from rtsim.screening.leaching.vertical import downward_flow

FRONT = np.array([-6.0, -3.0, -1.2, 0.0, 1.2, 3.0, 6.0])  # panel boundaries across an edge's front, in units of √(4Dτ)


@dataclass(frozen=True)
class Rectangle:
    """The footprint of models I, II and V: a uniform flux J = I·C1, from x = 0 to `length` and centred on y = 0."""

    length: Values
    width: Values

    def blurs(self) -> tuple[Array, Array]:
        """Return the values of D·τ for transverse spreading above the aquifer, and the weight of each in the flux.

        A plain rectangle has no such spreading. In model III the weights sum to the fraction that survives decay.
        """
        return np.zeros(1), np.ones(1)

    def area(self) -> Values:
        """Return the total mass discharge into the aquifer, per unit of the flux."""
        return self.length * self.width * self.blurs()[1].sum()


@dataclass(frozen=True)
class VadoseArea(Rectangle):
    """The footprint of model III: the flux I·C1(x, y) at `depth` below a rectangular source.

    Results are per unit of I·C0.
    """

    _: KW_ONLY
    depth: float
    cover: Cover

    def blurs(self) -> tuple[Array, Array]:
        velocity, rate, down, across, _ = (np.array([one], float) for one in downward_flow(self.cover).retarded())
        first, last = window(self.depth**2 / (4 * down), velocity**2 / (4 * down) + rate, np.array([math.inf]))
        age, weights = ages(first, last, 4 + int(np.log(last / first)[0] / 4))
        arrivals = self.depth / age * bell(self.depth - velocity * age, np.sqrt(4 * down * age))
        return across * age, weights * arrivals * np.exp(-rate * age)


Footprint = Rectangle | CoveredArea


def diving(x: Values, aquifer: Aquifer, footprint: Footprint) -> Array:
    """Return the depth to which recharge has pushed the plume: zI = IR·(distance past the source)/(n·u)."""
    end = footprint.radius if isinstance(footprint, CoveredArea) else footprint.length
    return aquifer.recharge * np.maximum(np.asarray(x) - end, 0.0) / (aquifer.porosity * aquifer.velocity)


def aquifer_2d(x: Values, y: Values, aquifer: Aquifer, footprint: Footprint) -> Array:
    """Return the steady concentration, mixed over the aquifer's thickness, per unit of the footprint's flux."""
    return _solve("2d", x, y, 0.0, 0.0, 0.0, aquifer, footprint) / (aquifer.porosity * aquifer.thickness)


def aquifer_3d(
    x: Values, y: Values, z: Values, aquifer: Aquifer, footprint: Footprint, *, screen: Values = 0.0
) -> Array:
    """Return the steady concentration in an aquifer with no base, per unit of the footprint's flux.

    It is c(z − zI) + c(z + zI), where zI is the depth to which recharge has pushed the plume. With a `screen`, the
    result is the mean over that length, centred on z.
    """
    return _solve("3d", x, y, z, diving(x, aquifer, footprint), screen, aquifer, footprint) / aquifer.porosity


def mass_discharge(x: Values, aquifer: Aquifer, footprint: Footprint) -> Array:
    """Return the advective plus dispersive mass discharge through the plane at x, per unit of the footprint's flux."""
    return _solve("plane", x, 0.0, 0.0, 0.0, 0.0, aquifer, footprint)


def _solve(
    kind: str, x: Values, y: Values, z: Values, sunk: Values, screen: Values, aquifer: Aquifer, footprint: Footprint
) -> Array:
    """Integrate the point source over a footprint. `kind` is "2d", "3d" or "plane", and `sunk` is zI.

    The caller divides a concentration by the porosity, and in 2-D also by the thickness.
    """
    # Retardation does not affect a steady state, so the division by R is undone.
    flow = [one * aquifer.retardation for one in aquifer.retarded()]
    if isinstance(footprint, CoveredArea):
        return in_blocks(partial(below_disc, kind, footprint), x, y, z, sunk, screen, *flow, rows=10_000)
    blurs, shares = footprint.blurs()
    solve = partial(_below_rectangle, kind, blurs, shares)
    sizes = footprint.length, footprint.width
    return in_blocks(solve, x, y, z, sunk, screen, *flow, *sizes, rows=max(100 // len(blurs), 1))


def _below_rectangle(kind: str, blurs: Array, shares: Array, *columns: Array) -> Array:
    """Integrate over the solute's age and sum over the `blurs`, for one block of points from `in_blocks`."""
    x, y, z, sunk, screen, velocity, rate, along, across, down, length, width = (one[..., None] for one in columns)
    blur = blurs[:, None]
    first, second = (_fronts(x - edge, velocity, along, blur) for edge in (length, 0.0))
    last = np.maximum(second[..., -1:], 40 * along / velocity**2)  # dispersion also carries some solute upstream
    age, weights = ages(np.minimum(first[..., :1], last), last, 14, np.concatenate([first, second], axis=-1))
    offset, spread = x - length / 2 - velocity * age, np.sqrt(4 * (along * age + blur))
    values = band(offset, length / 2, spread)
    if kind == "plane":
        slope = bell(offset + length / 2, spread) - bell(offset - length / 2, spread)
        values = width * (velocity * values - along * slope)
    else:
        values *= band(y, width / 2, np.sqrt(4 * (across * age + blur)))
    if kind == "3d":
        spread = np.sqrt(4 * down * age)
        values *= bell(z - sunk, spread, screen) + bell(z + sunk, spread, screen)
    return (values * weights * np.exp(-rate * age)).sum(axis=-1) @ shares


def _fronts(distance: Array, velocity: Array, dispersion: Array, blur: Array) -> Array:
    """Return the ages τ at which u·τ − distance = FRONT·√(4·(D·τ + blur)), or zero where there is no such age."""
    mixing = FRONT * dispersion / velocity
    root = np.sqrt(np.maximum(mixing**2 + dispersion * distance / velocity + blur, 0.0))
    travelled = distance + 2 * FRONT * (mixing + root)
    return np.maximum(np.where(FRONT < 0, np.minimum(travelled, distance), travelled), 0.0) / velocity
