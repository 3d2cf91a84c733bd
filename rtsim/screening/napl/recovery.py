"""An LNAPL at rest, and its recovery by a skimming well: API's LDRM (Charbeneau 2007, API Publication 4760).

With the effective saturations Sew of water and Set of all liquid, as they are beside a well that shows the thickness b:

    Sn = Snr + (1 − Swr − Snr)·(Set − Sew)         krn = Sn^p·((1 − Sew^(1/M))^M − (1 − Set^(1/M))^M)^q
    Tn = K·(ρ/μr)·∫krn dz                          Qn = π·(1 − ρ)·Tn·b/ln(R/rw)

Burdine's model has M = 1 − 2/N, p = 2 and q = 1; Mualem's has M = 1 − 1/N, p = ½ and q = 2.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rtsim import screening
from rtsim.arrays import Array
from rtsim.io.faults import Fault
from rtsim.screening.base.keys import Keys
from rtsim.screening.base.model import Model, Place, Reading, TimeSeries
from rtsim.screening.base.profiles import Profile
from rtsim.screening.base.quadrature import panels
from rtsim.screening.napl.source import read_layer

WATER_VISCOSITY = 1e-3  # Pa·s, as in LDRM
KINDS = {"thickness": "length", "napl": "flow", "recovered": "volume", "share": "number"}  # the well's variables


@dataclass(frozen=True, eq=False)
class Recovery(Model):
    """The model "ldrm": the volume and the transmissivity of an LNAPL layer, and its recovery by skimming."""

    layer: screening.Layer
    porosity: float
    conductivity: float
    viscosity: float  # relative to that of water, μr
    residual: float  # the residual NAPL saturation, Snr
    burdine: bool  # whether the relative permeability is Burdine's, or else Mualem's
    radius: float  # the well's radius, rw
    reach: float  # the radius of capture, R

    def describe(self) -> str:
        return "An LNAPL layer and a skimming well, as in API's LDRM (Charbeneau 2007)."

    def assumptions(self) -> list[str]:
        return [
            "The LNAPL is in vertical equilibrium, and has one thickness within the well's reach. None flows in.",
            "The transmissivity falls in proportion to the thickness towards the well. In most soils it falls faster, "
            "so the rate is overstated.",
            "The residual saturation is the same at every height of the layer, and the water table does not move.",
        ]

    def derived(self) -> Iterator[tuple[str, float, str]]:
        yield "Height of the layer", self.layer.height, "length"

    @property
    def exponent(self) -> float:
        """Van Genuchten's M."""
        return 1 - (2 if self.burdine else 1) / self.layer.n

    @property
    def span(self) -> float:
        """The mobile fraction of the pore space, 1 − Swr − Snr."""
        return 1 - self.layer.residual_saturation - self.residual

    def effective(self, height: Array, thickness: Array | float) -> tuple[Array, Array]:
        """Return Sew and Set at heights above the NAPL-water interface in a well with this NAPL `thickness`."""
        suctions = self.layer.water_alpha * height, self.layer.air_alpha * (height - thickness)
        water, liquid = ((1 + np.maximum(one, 0.0) ** self.layer.n) ** -self.exponent for one in suctions)
        return water, np.maximum(liquid, water)

    def integrals(self, thickness: Array) -> tuple[Array, Array, Array]:
        """Return the NAPL's specific volume, its recoverable part and its transmissivity, for each well thickness.

        A specific volume is a volume per area in plan.
        """
        top, m = self.layer.height / self.layer.thickness, self.exponent
        shares, weights = panels(np.append(np.linspace(0, 1, 21), np.linspace(1, top, 21)[1:]), 8)
        water, liquid = self.effective(np.outer(thickness, shares), thickness[:, None])
        free, (p, q) = self.span * (liquid - water), (2, 1) if self.burdine else (0.5, 2)
        permeability = (self.residual + free) ** p * ((1 - water ** (1 / m)) ** m - (1 - liquid ** (1 / m)) ** m) ** q
        recoverable = self.porosity * thickness * (free @ weights)
        transmissivity = (
            self.conductivity * self.layer.density_ratio / self.viscosity * thickness * (permeability @ weights)
        )
        return recoverable + self.porosity * self.residual * top * thickness, recoverable, transmissivity

    @cached_property
    def _course(self) -> tuple[Array, dict[str, Array]]:
        """A table of times, and of the values of each of KINDS at those times.

        The recoverable volume within the radius of capture falls at the rate Qn. The table ends when the thickness in
        the well has fallen to 1% of its initial value.
        """
        thickness = self.layer.thickness * np.geomspace(1, 1e-2, 1500)
        whole, recoverable, transmissivity = self.integrals(thickness)
        rate = np.pi * (1 - self.layer.density_ratio) * transmissivity * thickness / math.log(self.reach / self.radius)
        taken = recoverable[0] - recoverable
        recovered, slowness = np.pi * self.reach**2 * taken, 1 / np.maximum(rate, 1e-100)
        times = np.append(0.0, np.cumsum(np.diff(recovered) * (slowness[1:] + slowness[:-1]) / 2))
        return times, dict(zip(KINDS, (thickness, rate, recovered, taken / whole[0]), strict=True))

    def at_the_well(self, times: Array) -> dict[str, Array]:
        """Return the NAPL thickness, the skimming rate, the recovered volume and the recovered fraction."""
        known, values = self._course
        return {name: np.interp(times, known, own) for name, own in values.items()}

    def readings(self, places: list[Place]) -> Iterator[Reading]:
        whole, recoverable, transmissivity = (float(one[0]) for one in self.integrals(np.array([self.layer.thickness])))
        yield Reading(None, "layer", "napl:volume", whole, "length")
        yield Reading(None, "layer", "napl:recoverable", recoverable, "length")
        yield Reading(None, "layer", "napl:transmissivity", transmissivity, "transmissivity")
        times = [0.0, *self.times]
        values = self.at_the_well(np.array(times))
        for at, time in enumerate(times):
            for name, kind in KINDS.items() if time else [("napl", "flow")]:
                yield Reading(time if self.times else None, "skimmer", name, float(values[name][at]), kind)

    def _times(self) -> Array:
        known = self._course[0]
        return np.append(known[known < self.times[-1]], self.times[-1])

    def courses(self, places: list[Place]) -> Iterator[TimeSeries]:
        for name, values in self.at_the_well(self._times()).items() if self.times else ():
            yield TimeSeries("skimmer", name, KINDS[name], None, self._times(), values)

    def profiles(self, places: list[Place], readings: list[Reading]) -> Iterator[Profile]:
        layer = self.layer
        heights = np.linspace(0, layer.height, 81)
        water, liquid = self.effective(heights, layer.thickness)
        caption = "The LNAPL that can move, as a share of the pores. z is zero at the water table."
        z, free = heights - layer.density_ratio * layer.thickness, self.span * (liquid - water)
        yield Profile.of("layer", caption, "z", "number", z, free[None])
        if self.times:
            recovered = self.at_the_well(times := self._times())["recovered"]
            yield Profile.of("recovery", "What the well has skimmed.", "time", "volume", times, recovered[None])


def build_recovery(keys: Keys, times: list[float]) -> Recovery:
    porosity, burdine = keys.need("aquifer.porosity"), keys.get("napl.permeability") == "burdine"
    keys.need("napl.well_thickness")
    layer, residual = read_layer(keys, porosity), keys.get("napl.residual_saturation", 0.0)
    if burdine and layer.n <= 2:
        raise Fault("screening.napl.van_genuchten.n", 'must be above 2 for Burdine\'s model; or choose "mualem"')
    if residual + layer.residual_saturation >= 1:
        message = (
            f"must be under {1 - layer.residual_saturation:.3g}, the share of the pores that residual water leaves free"
        )
        raise Fault("screening.napl.residual_saturation", message)
    if keys.names:
        raise Fault("species", 'has no effect in the model "ldrm", whose LNAPL does not dissolve; remove it')
    ground = porosity, keys.need("aquifer.conductivity"), keys.need("napl.viscosity") / WATER_VISCOSITY
    well = keys.need("skimmer")
    return Recovery(keys.model, [], times, layer, *ground, residual, burdine, well.radius, well.reach)
