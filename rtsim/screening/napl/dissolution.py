"""NAPL sources. Each gives off its water at the concentrations of Raoult's law, so one flow of water describes it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # which loads its optimisers, slowly, only when they are used

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.quadrature import panels


def pool_flow(length: Values, width: Values, aquifer: Aquifer) -> Array:
    """The flow that leaves a pool saturated, J/Csat = B·L·n·√(4·Dz·v/(π·L)). Eberhardt and Grathwohl (2002)."""
    return width * aquifer.porosity * np.sqrt(4 * aquifer.dispersion[2] * aquifer.velocity * length / np.pi)


@dataclass(frozen=True, kw_only=True)
class Layer:
    """LNAPL in a van Genuchten soil: at rest beside a well that shows `thickness`, or smeared to one `saturation`.

    The scaling factors are the surface tension of water over the tensions at the NAPL's two interfaces.
    """

    thickness: float
    n: float
    residual_saturation: float = 0.0  # of water
    saturation: float | None = None
    alpha: float = math.nan
    density_ratio: float = math.nan  # to water
    napl_water_scaling: float = math.nan
    air_napl_scaling: float = math.nan

    @property
    def water_alpha(self) -> float:
        """α for the water below the NAPL, with the height above the layer's base as the suction."""
        return self.alpha * self.napl_water_scaling * (1 - self.density_ratio)

    @property
    def air_alpha(self) -> float:
        """α for all the liquid, with the height above the NAPL's level in the well as the suction."""
        return self.alpha * self.air_napl_scaling * self.density_ratio

    @property
    def height(self) -> float:
        """From the base to where the two curves meet, and the NAPL ends."""
        return self.thickness / (1 if self.saturation is not None else 1 - self.water_alpha / self.air_alpha)

    def effective(self, height: Array) -> tuple[Array, Array]:
        """The effective saturations of water, and of all liquid."""
        if self.saturation is not None:
            return np.full_like(height, 1 - self.saturation / (1 - self.residual_saturation)), np.ones_like(height)
        suctions = self.water_alpha * height, self.air_alpha * (height - self.thickness)
        water, liquid = ((1 + np.maximum(one, 0.0) ** self.n) ** (1 / self.n - 1) for one in suctions)
        return water, liquid

    def integrals(self) -> tuple[float, float]:
        """Over the height: of the NAPL's saturation, and of the water's relative permeability, after Mualem."""
        steps = np.append(0.0, np.geomspace(1e-6, 1, 25))
        above = self.thickness + (self.height - self.thickness) * steps
        height, weights = panels(np.concatenate([self.thickness * steps, above]), 10)
        water, m = self.effective(height)[0], 1 - 1 / self.n
        permeability = np.sqrt(water) * (1 - (1 - water ** (1 / m)) ** m) ** 2
        return float(weights @ layer_saturation(height, self)), float(weights @ permeability)


def layer_saturation(height: Values, layer: Layer) -> Array:
    """The NAPL's share of the pores, at heights above its base. Lenhard and Parker (1990), Farr et al. (1990)."""
    height = np.asarray(height, dtype=float)
    water, liquid = layer.effective(height)
    return np.where((height >= 0) & (height <= layer.height), (1 - layer.residual_saturation) * (liquid - water), 0.0)


class LayerFlows(NamedTuple):
    through: Array  # groundwater that passes the NAPL
    recharge: Array
    below: Array  # dispersion into the aquifer, as from a pool


def layer_flows(length: Values, width: Values, layer: Layer, aquifer: Aquifer) -> LayerFlows:
    """The flows that leave an LNAPL layer saturated. Huntley and Beckett (2002), with recharge after Miles (2007)."""
    through = width * aquifer.porosity * aquifer.velocity * layer.integrals()[1]
    recharge = aquifer.recharge * length * width
    return LayerFlows(np.asarray(through), np.asarray(recharge), pool_flow(length, width, aquifer))


class Depletion(NamedTuple):
    """By component, and then by time."""

    moles: Array
    concentration: Array


# dn/dt = −Q·S·n/Σn is linear in the progress θ = ∫dt/Σn: each n is n0·exp(−Q·S·θ), and t = ∫Σn·dθ.
def _left(progress: Array, moles: Array, rates: Array) -> Array:
    return moles * np.exp(-rates * progress[..., None])


def _elapsed(progress: Array, moles: Array, rates: Array) -> Array:
    return -np.expm1(-rates * progress[..., None]) @ (moles / rates)


def _components(moles: Values, solubilities: Values, flow: float) -> tuple[Array, Array, Array, float]:
    """With the rates Q·S, and the progress at which the last component is gone. An insoluble one takes an age."""
    moles, solubilities = np.atleast_1d(np.asarray(moles, float), np.asarray(solubilities, float))
    rates = flow * np.maximum(solubilities, 1e-30 * solubilities.max())
    return moles, solubilities, rates, 40 / rates[moles > 0].min()


def depletion(time: Values, moles: Values, solubilities: Values, flow: float) -> Depletion:
    """A well-mixed NAPL of `moles` with molar `solubilities`, from which `flow` leaves at c = x·S."""
    moles, solubilities, rates, end = _components(moles, solubilities, flow)
    time = np.asarray(time, dtype=float)
    low, high = np.full(time.shape, math.log(1e-18 / rates.max())), np.full(time.shape, math.log(end))
    for _ in range(60):
        middle = (low + high) / 2
        early = _elapsed(np.exp(middle), moles, rates) < time
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    left, present = _left(np.exp(high), moles, rates), (time < (moles / rates).sum())[..., None]
    concentration = present * solubilities * left / left.sum(axis=-1, keepdims=True)
    return Depletion(np.moveaxis(present * left, -1, 0), np.moveaxis(concentration, -1, 0))


def depletion_table(end: float, moles: Values, solubilities: Values, flow: float) -> tuple[Array, Array]:
    """Times up to `end`, and concentrations by component that are as good as linear between them.

    The time at which the NAPL is gone is there twice, for before and after.
    """
    moles, solubilities, rates, last = _components(moles, solubilities, flow)
    count = 2 if np.count_nonzero(moles) == 1 else int(40 * math.log(last * rates.max() / 1e-3))
    progress = np.append(0.0, np.geomspace(1e-3 / rates.max(), last, count))
    times, left = _elapsed(progress, moles, rates), _left(progress, moles, rates)
    # Towards the end, time stands still to within rounding.
    kept = np.diff(times, prepend=-np.inf) > 1e-9 * times
    times, shares = times[kept], (left / left.sum(axis=-1, keepdims=True))[kept]
    if times[-1] < end:
        return np.append(times, [times[-1], end]), np.pad((shares * solubilities).T, ((0, 0), (0, 2)))
    cut = np.append(times[times < end], end)
    return cut, np.array([np.interp(cut, times, own) for own in (shares * solubilities).T])


def lifetime(moles: Values, solubilities: Values, flow: float, threshold: float = 0.0, weights: Values = 1.0) -> float:
    """The time until the NAPL is gone, or until Σ weights·c stays under a `threshold`; infinite if neither happens."""
    moles, solubilities, rates, end = _components(moles, solubilities, flow)

    def excess(logarithm: Values) -> Array:
        left = _left(np.exp(logarithm), moles, rates)
        return left @ (weights * solubilities) / left.sum(axis=-1) - threshold

    trials = np.linspace(math.log(1e-12 / rates.max()), math.log(end), 2000)
    over = np.flatnonzero(excess(trials) >= 0)
    if len(over) == 0:
        return 0.0
    if over[-1] == len(trials) - 1:
        return float((moles / rates).sum()) if solubilities[moles > 0].all() else math.inf
    return float(_elapsed(np.exp(scipy.optimize.brentq(excess, *trials[over[-1] : over[-1] + 2])), moles, rates))
