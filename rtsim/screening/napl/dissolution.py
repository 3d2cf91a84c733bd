"""The dissolution of NAPL sources by Raoult's law.

Each source is described by one equivalent flow Q of water that leaves it in equilibrium with the NAPL. A component's
mass discharge is then Q·x·S, for its mole fraction x and its solubility S.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # scipy.optimize is slow to import, and this way it loads on first use

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer
from rtsim.screening.base.quadrature import panels


def pool_flow(length: Values, width: Values, aquifer: Aquifer) -> Array:
    """Return the equivalent flow of water that leaves a pool at solubility, after Eberhardt and Grathwohl (2002).

    It is the mass discharge over the solubility, J/Csat = B·L·n·√(4·Dz·v/(π·L)), for a pool of length L and width B.
    """
    return width * aquifer.porosity * np.sqrt(4 * aquifer.dispersion[2] * aquifer.velocity * length / np.pi)


@dataclass(frozen=True, kw_only=True)
class Layer:
    """An LNAPL layer in a van Genuchten soil.

    If `saturation` is given, it is a uniform smear zone of that `thickness`. Otherwise it is in vertical equilibrium
    with a well that holds that `thickness` of NAPL. The two scaling factors are the air-water surface tension divided
    by the NAPL-water and by the air-NAPL interfacial tension.
    """

    thickness: float
    n: float
    residual_saturation: float = 0.0  # of water
    saturation: float | None = None
    alpha: float = math.nan
    density_ratio: float = math.nan  # the NAPL's density over that of water
    napl_water_scaling: float = math.nan
    air_napl_scaling: float = math.nan

    @property
    def water_alpha(self) -> float:
        """Van Genuchten's α for the water saturation, scaled to apply to the height above the layer's base."""
        return self.alpha * self.napl_water_scaling * (1 - self.density_ratio)

    @property
    def air_alpha(self) -> float:
        """Van Genuchten's α for total liquid, scaled to apply to the height above the NAPL's surface in the well."""
        return self.alpha * self.air_napl_scaling * self.density_ratio

    @property
    def height(self) -> float:
        """The height of the layer, from its base to where the water and total liquid saturations become equal."""
        return self.thickness / (1 if self.saturation is not None else 1 - self.water_alpha / self.air_alpha)

    def effective(self, height: Array) -> tuple[Array, Array]:
        """Return the effective saturations of water and of total liquid, at heights above the layer's base."""
        if self.saturation is not None:
            return np.full_like(height, 1 - self.saturation / (1 - self.residual_saturation)), np.ones_like(height)
        suctions = self.water_alpha * height, self.air_alpha * (height - self.thickness)
        water, liquid = ((1 + np.maximum(one, 0.0) ** self.n) ** (1 / self.n - 1) for one in suctions)
        return water, liquid

    def integrals(self) -> tuple[float, float]:
        """Return two integrals over the layer's height: of the NAPL saturation, and of Mualem's krw.

        krw is the relative permeability to water.
        """
        steps = np.append(0.0, np.geomspace(1e-6, 1, 25))
        above = self.thickness + (self.height - self.thickness) * steps
        height, weights = panels(np.concatenate([self.thickness * steps, above]), 10)
        water, m = self.effective(height)[0], 1 - 1 / self.n
        permeability = np.sqrt(water) * (1 - (1 - water ** (1 / m)) ** m) ** 2
        return float(weights @ layer_saturation(height, self)), float(weights @ permeability)


def layer_saturation(height: Values, layer: Layer) -> Array:
    """Return the NAPL saturation at heights above the base of an LNAPL layer.

    It follows Lenhard and Parker (1990) and Farr et al. (1990).
    """
    height = np.asarray(height, dtype=float)
    water, liquid = layer.effective(height)
    return np.where((height >= 0) & (height <= layer.height), (1 - layer.residual_saturation) * (liquid - water), 0.0)


class LayerFlows(NamedTuple):
    """The equivalent flows of water that leave an LNAPL layer at solubility, by pathway."""

    through: Array  # groundwater that flows through the layer
    recharge: Array
    below: Array  # dispersion into the aquifer, as from a pool


def layer_flows(length: Values, width: Values, layer: Layer, aquifer: Aquifer) -> LayerFlows:
    """Return the flows of water that leave an LNAPL layer at solubility: `through`, `recharge` and `below`.

    They follow Huntley and Beckett (2002), with recharge after Miles (2007).
    """
    through = width * aquifer.porosity * aquifer.velocity * layer.integrals()[1]
    recharge = aquifer.recharge * length * width
    return LayerFlows(np.asarray(through), np.asarray(recharge), pool_flow(length, width, aquifer))


class Depletion(NamedTuple):
    """The moles left in a NAPL and the concentration in the water that leaves it, each by component and time."""

    moles: Array
    concentration: Array


# The mole balance dn/dt = −Q·S·n/Σn is linear in the transformed time θ = ∫dt/Σn, here called `progress`. Each
# component then has n = n0·exp(−Q·S·θ), and the real time is t = ∫Σn·dθ.
def _left(progress: Array, moles: Array, rates: Array) -> Array:
    """Return the moles of each component, along a new last axis, at the transformed time θ = `progress`."""
    return moles * np.exp(-rates * progress[..., None])


def _elapsed(progress: Array, moles: Array, rates: Array) -> Array:
    """Return the real time that corresponds to the transformed time θ = `progress`."""
    return -np.expm1(-rates * progress[..., None]) @ (moles / rates)


def _components(moles: Values, solubilities: Values, flow: float) -> tuple[Array, Array, Array, float]:
    """Return the moles and solubilities as arrays, the rates Q·S, and the θ at which the last component is gone.

    An insoluble component gets a tiny solubility, so that this θ is huge but finite.
    """
    moles, solubilities = np.atleast_1d(np.asarray(moles, float), np.asarray(solubilities, float))
    rates = flow * np.maximum(solubilities, 1e-30 * solubilities.max())
    return moles, solubilities, rates, 40 / rates[moles > 0].min()


def depletion(time: Values, moles: Values, solubilities: Values, flow: float) -> Depletion:
    """Return each component's `moles` and dissolved `concentration` at the given times, for a well-mixed NAPL.

    The NAPL starts with `moles`, and `solubilities` are molar. Water leaves it at the rate `flow`, with the
    concentrations c = x·S of Raoult's law.
    """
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
    """Return times up to `end` and the concentrations by component, fine enough for linear interpolation.

    The time at which the NAPL is gone appears twice, with the values before and after the jump.
    """
    moles, solubilities, rates, last = _components(moles, solubilities, flow)
    count = 2 if np.count_nonzero(moles) == 1 else int(40 * math.log(last * rates.max() / 1e-3))
    progress = np.append(0.0, np.geomspace(1e-3 / rates.max(), last, count))
    times, left = _elapsed(progress, moles, rates), _left(progress, moles, rates)
    # As the NAPL runs out, t stops increasing with θ to within rounding, so those points are dropped.
    kept = np.diff(times, prepend=-np.inf) > 1e-9 * times
    times, shares = times[kept], (left / left.sum(axis=-1, keepdims=True))[kept]
    if times[-1] < end:
        return np.append(times, [times[-1], end]), np.pad((shares * solubilities).T, ((0, 0), (0, 2)))
    cut = np.append(times[times < end], end)
    return cut, np.array([np.interp(cut, times, own) for own in (shares * solubilities).T])


def lifetime(moles: Values, solubilities: Values, flow: float, threshold: float = 0.0, weights: Values = 1.0) -> float:
    """Return the time until the NAPL is gone, or until Σ weights·c stays below `threshold`.

    The result is infinite if neither happens. The other arguments are as for `depletion`.
    """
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
