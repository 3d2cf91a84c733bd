"""Transport of a time-varying mass discharge along an aquifer, past wells that capture a fraction of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtsim.arrays import Array
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.quadrature import panels

# The impulse response is a Gaussian in a = (v·τ − x)/√(4Dτ). PANELS are the quadrature panels in a, and TABLED the
# values of a at which the front from each jump is tabulated.
PANELS, TABLED = np.linspace(-6, 6, 13), np.linspace(-5, 5, 251)
CLOSE = np.outer([-1, 1], [0.5, 1.5, 5, 15]).ravel()  # further panel boundaries in a, in units of √Pe
MOST_MARKS = 16


class Containment(NamedTuple):
    """A period of pump-and-treat at x, which removes the fraction `capture` of the passing mass discharge."""

    x: float
    start: float
    end: float
    capture: float


class Discharge(NamedTuple):
    """A mass discharge that is piecewise linear in time, and zero before its first time.

    A time that appears twice marks a jump.
    """

    times: Array
    values: Array

    def at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.values, left=0.0)

    @property
    def jumps(self) -> Array:
        """The times of the discontinuities, including the start."""
        return np.append(self.times[0], self.times[1:][np.diff(self.times) == 0])

    @property
    def marks(self) -> Array:
        """Times at which to split quadrature panels: the jumps, and equal increments of the continuous change.

        Change is measured by the logarithm plus a multiple of the value. The logarithm resolves the tails, and the
        value resolves the part that carries the mass.
        """
        relative = self.values / (self.values.max() + 1e-300)
        levels = np.log(relative + 1e-4) + 8 * relative
        changed = np.append(0.0, np.cumsum(np.abs(np.diff(levels)) * (np.diff(self.times) > 0)))
        shares = np.linspace(1e-3, changed[-1] - 1e-3, MOST_MARKS if changed[-1] > 2e-3 else 0)
        return np.append(self.jumps, np.interp(shares, changed, self.times))

    def less(self, wells: Containment) -> "Discharge":
        """Return the discharge that is left after `wells` have captured their fraction during their period."""
        times, values = (
            self.times,
            self.values * (1 - wells.capture * (wells.start <= self.times) * (self.times <= wells.end)),
        )
        for time, shares in ((wells.start, [1, 1 - wells.capture]), (wells.end, [1 - wells.capture, 1])):
            if self.times[0] <= time <= self.times[-1]:
                low, high = np.searchsorted(times, time), np.searchsorted(times, time, "right")
                before, after = (self.at(np.nextafter(time, side)) for side in (-np.inf, np.inf))
                times = np.concatenate([times[:low], [time, time], times[high:]])
                values = np.concatenate([values[:low], np.array([before, after]) * shares, values[high:]])
        return Discharge(times, values)


def carried(entering: Discharge, distance: Array, time: Array, aquifer: Aquifer, onward: bool = False) -> Array:
    """Return the mass discharge that arrives at `distance` and `time`, by convolution of the `entering` discharge.

    The step response is J = ½·J0·erfc((x − v·t/R)/√(4·D·t/R))·exp(−k·x/v), after Sauty (1980). With `onward`, it also
    has the second term of Ogata and Banks. Such a leg, followed by a leg of Sauty's, equals Sauty's solution for the
    whole distance exactly. So splitting the path at a well does not by itself change the result.
    """
    velocity, rate, dispersion, _, _ = aquifer.retarded()
    distance, time = (one[..., None] for one in np.broadcast_arrays(distance, time))
    since = np.maximum(time - entering.marks, 1e-30)
    marks = (velocity * since - distance) / np.sqrt(4 * dispersion * since)
    # At a low Péclet number, the weight that `onward` adds changes sharply near a = 0 and needs finer panels.
    if onward and (peclet := float(np.min(velocity * distance / dispersion))) < 4:
        marks = np.concatenate([marks, np.broadcast_to(peclet**0.5 * CLOSE, (*time.shape[:-1], len(CLOSE)))], axis=-1)
    breaks = np.concatenate([np.broadcast_to(PANELS, (*time.shape[:-1], len(PANELS))), np.clip(marks, -6, 6)], axis=-1)
    offsets, weights = panels(breaks, 5)
    ages = _ages(offsets, distance, aquifer)
    weights = weights * np.exp(-(offsets**2)) * (2 * distance / (distance + velocity * ages) if onward else 1.0)
    arriving = (weights * entering.at(time - ages)).sum(axis=-1) / np.sqrt(np.pi)
    return np.asarray(arriving * np.exp(-rate * distance[..., 0] / velocity))


def _ages(offsets: Array, distance: Array | float, aquifer: Aquifer) -> Array:
    """Return the ages τ at which (v·τ − x)/√(4Dτ) equals `offsets`, for x = `distance`."""
    velocity, _, dispersion, _, _ = aquifer.retarded()
    lag = offsets * np.sqrt(dispersion)
    return ((lag + np.sqrt(lag**2 + velocity * distance)) / velocity) ** 2


def stages(source: Discharge, wells: Sequence[Containment], aquifer: Aquifer) -> list[tuple[float, Discharge]]:
    """Return the x and the outgoing discharge of the source and of each pumping location, in order of x.

    `source` must extend to the last time that is wanted.
    """
    result, end = [(0.0, source)], source.times[-1]
    for one in sorted(wells):
        x, leaving = result[-1]
        if one.x > x:
            ages = _ages(TABLED, one.x - x, aquifer)
            smooth = leaving.times[:: max(len(leaving.times) // 300, 1)] + ages[len(ages) // 2]
            times = np.concatenate(
                [np.add.outer(leaving.jumps * (1 - 1e-12), [0, *ages]).ravel(), smooth, np.linspace(0, end, 100)]
            )
            times = np.unique(np.minimum(times, end))
            result.append((one.x, Discharge(times, carried(leaving, np.array(one.x - x), times, aquifer, True))))
        result[-1] = result[-1][0], result[-1][1].less(one)
    return result
