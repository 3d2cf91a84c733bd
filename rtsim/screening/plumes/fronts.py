"""One-dimensional advection-dispersion fronts, and Domenico's approximation. Each function returns c/c0.

A source starts at time zero in clean water. It declines as exp(−decline·t), and stops after `duration`. An infinite
time gives the steady state. With a `screen`, the result is the mean over that length, centred on z.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.quadrature import ages, band, in_blocks, window

FOR_EVER = 1e40  # a finite substitute for an infinite time


def switched(step: Callable[[Array], Array], time: Values, decline: Values, duration: Values) -> Array:
    """Return the response to a source that starts at time zero and stops after `duration`, by superposition.

    `step(t)` is the response to the same source, with its `decline`, if it never stops.
    """

    def started(since: Array) -> Array:
        return np.where(since > 0, step(np.where(since > 0, np.minimum(since, FOR_EVER), 1.0)), 0.0)

    time = np.minimum(time, FOR_EVER)
    if np.all(np.isinf(duration)):
        return started(time)
    duration = np.minimum(duration, FOR_EVER)
    return np.maximum(started(time) - np.exp(-decline * duration) * started(time - duration), 0.0)


def ogata_banks(
    x: Values,
    time: Values,
    aquifer: Aquifer,
    *,
    inlet: str = "fixed",
    truncated: bool = False,
    decline: Values = 0.0,
    duration: Values = math.inf,
) -> Array:
    """Return c/c0 in a semi-infinite column from x = 0, with a "fixed" concentration or a "flux" inlet.

    With β = √(v² + 4kD), the fixed inlet gives ½·Σ± exp((v ± β)x/2D)·erfc((x ± βt)/√(4Dt)), after Ogata and Banks
    (1961) and Bear (1972). The flux inlet is the third-type condition. `truncated` drops the term with the plus sign
    (Sauty 1980), and then delays any decline of the source by the travel time, as BIOSCREEN does.
    """
    if inlet not in ("fixed", "flux") or (truncated and inlet == "flux"):
        raise ValueError('the inlet is "fixed" or "flux", and only a fixed one can be truncated')
    velocity, rate, dispersion, _, _ = aquifer.retarded()
    distance = np.where(np.asarray(x) >= 0, x, np.nan)

    def step(since: Array) -> Array:
        if inlet == "flux":
            return in_blocks(_behind_flux, distance, since, velocity, dispersion, rate, decline)
        if truncated:
            delayed = np.exp(-decline * np.maximum(since - distance / velocity, 0.0))
            return _two_terms(distance, since, velocity, dispersion, rate, 0.0)[0] * delayed
        return np.sum(_two_terms(distance, since, velocity, dispersion, rate, decline), axis=0)

    with np.errstate(invalid="ignore"):  # the NaN for x < 0, where there is no solution, would warn
        return switched(step, time, decline, duration)


def _two_terms(
    x: Array, time: Array, velocity: Values, dispersion: Values, rate: Values, decline: Values
) -> tuple[Array, Array]:
    """Return the two terms of the Ogata-Banks solution, the one with x − βt first.

    They use the scaled function erfcx, so they cannot overflow. A fast decline makes β imaginary, hence the complex
    arithmetic.
    """
    speed = np.sqrt(velocity**2 + 4 * dispersion * (rate - decline) + 0j)
    spread = np.sqrt(4 * dispersion * time)
    behind, ahead = (x - speed * time) / spread, (x + speed * time) / spread
    common = np.exp(-(((x - velocity * time) / spread) ** 2) - rate * time) / 2
    passed = behind.real < 0
    plateau = np.exp(np.where(passed, 2 * (decline - rate) * x / (velocity + speed.real) - decline * time, -np.inf))
    first = plateau + np.where(passed, -1, 1) * common * erfcx(np.where(passed, -behind, behind)).real
    return first, common * erfcx(ahead).real


def _behind_flux(x: Array, time: Array, velocity: Array, dispersion: Array, rate: Array, decline: Array) -> Array:
    """Return c/c0 for a third-type inlet, by quadrature of the impulse response over the solute's age.

    The closed form is not used, since it suffers from cancellation when decay is slow.
    """
    age, weights = ages(*window(x**2 / (4 * dispersion), velocity**2 / (4 * dispersion) + rate - decline, time), 24)
    spread = np.sqrt(4 * dispersion * age)
    shape = 2 / (np.sqrt(np.pi) * spread) - velocity / (2 * dispersion) * erfcx((x + velocity * age) / spread)
    exponent = -(((x - velocity * age) / spread) ** 2) - rate * age - decline * (time - age)
    return (weights * velocity * shape * np.exp(exponent)).sum(axis=-1)


def domenico(
    x: Values,
    y: Values,
    z: Values,
    time: Values,
    aquifer: Aquifer,
    *,
    width: Values,
    depth: Values = math.inf,
    screen: Values = 0.0,
    truncated: bool = True,
    decline: Values = 0.0,
    duration: Values = math.inf,
) -> Array:
    """Return c/c0 by Domenico's (1987) approximation to `patch`.

    A one-dimensional front is multiplied by the transverse spreading that occurs in the plug-flow time x/v. The source
    is centred on y = 0, and reaches from the aquifer's top down to `depth`. With no depth the solution is
    two-dimensional.
    """
    front = ogata_banks(x, time, aquifer, truncated=truncated, decline=decline, duration=duration)
    age = np.maximum(x, 0.0) / aquifer.velocity
    across, down = (np.maximum(np.sqrt(4 * one * age), 1e-100) for one in aquifer.dispersion[1:])
    return front * band(np.asarray(y), width / 2, across) * band(np.asarray(z), depth, down, screen)
