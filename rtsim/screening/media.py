"""The uniform ground that the solutions assume. Each value is a number, or an array that broadcasts."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from rtsim.arrays import Values


@dataclass(frozen=True)
class Aquifer:
    """Water flows along x at the pore `velocity`. z is zero at the top, and points up."""

    velocity: Values
    _: KW_ONLY
    porosity: Values = math.nan
    longitudinal: Values = 0.0  # the three dispersivities
    horizontal: Values = 0.0
    vertical: Values = 0.0
    diffusion: Values = 0.0  # in the pores: tortuosity times that in free water
    retardation: Values = 1.0
    decay: Values = 0.0
    decay_sorbed: bool = False
    thickness: Values = math.inf
    recharge: Values = 0.0

    @property
    def dispersion(self) -> tuple[Values, Values, Values]:
        """Along x, y and z."""
        x, y, z = (one * self.velocity + self.diffusion for one in (self.longitudinal, self.horizontal, self.vertical))
        return x, y, z

    @property
    def rate(self) -> Values:
        """What decays per time, over what is dissolved."""
        return self.decay * (self.retardation if self.decay_sorbed else 1.0)

    def retarded(self) -> tuple[Values, Values, Values, Values, Values]:
        """The velocity, decay rate and three dispersion coefficients with which the solute itself moves."""
        x, y, z = (np.maximum(one, 1e-30 * self.velocity) / self.retardation for one in self.dispersion)
        return self.velocity / self.retardation, self.rate / self.retardation, x, y, z


@dataclass(frozen=True, kw_only=True)
class Cover:
    """The clay or soil between a source and the aquifer. Decay acts in the water only."""

    porosity: Values
    water_diffusion: Values  # in free water
    infiltration: Values = 0.0  # the Darcy flux, downwards
    decay: Values = 0.0
    longitudinal: Values = 0.0  # dispersivities
    transverse: Values = 0.0
    spacing: Values = math.nan  # of fractures, 2B
    aperture: Values = math.nan  # 2b
    water_content: Values = math.nan  # of unsaturated soil
    henry: Values = 0.0
    air_diffusion: Values = 0.0

    @property
    def water_paths(self) -> Values:
        """θw·τw, by Millington and Quirk."""
        return self.water_content ** (10 / 3) / self.porosity**2

    @property
    def soil_diffusion(self) -> Values:
        """D0 = (θw^(10/3)·Dw + H·θa^(10/3)·Da)/(n²·θw): through water and air, per volume of water."""
        air_paths = (self.porosity - self.water_content) ** (10 / 3) / self.porosity**2
        both = self.water_paths * self.water_diffusion + self.henry * air_paths * self.air_diffusion
        return both / self.water_content
