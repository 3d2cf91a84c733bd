"""The uniform ground that the solutions assume."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rtsim.arrays import Array, Values

Parameter = Any  # a number, or an array that broadcasts; a type checker cannot follow which


@dataclass(frozen=True)
class Aquifer:
    """Water flows along x at the pore `velocity`. z is zero at the top, and points up."""

    velocity: Parameter
    _: KW_ONLY
    porosity: Parameter = math.nan
    longitudinal: Parameter = 0.0  # the three dispersivities
    horizontal: Parameter = 0.0
    vertical: Parameter = 0.0
    diffusion: Parameter = 0.0  # in the pores: tortuosity times that in free water
    retardation: Parameter = 1.0
    decay: Parameter = 0.0
    decay_sorbed: bool = False
    thickness: Parameter = math.inf
    recharge: Parameter = 0.0

    @property
    def dispersion(self) -> tuple[Parameter, Parameter, Parameter]:
        """Along x, y and z."""
        x, y, z = (one * self.velocity + self.diffusion for one in (self.longitudinal, self.horizontal, self.vertical))
        return x, y, z

    @property
    def rate(self) -> Parameter:
        """What decays per time, over what is dissolved."""
        return self.decay * (self.retardation if self.decay_sorbed else 1.0)

    def retarded(self) -> tuple[Parameter, Parameter, Parameter, Parameter, Parameter]:
        """The velocity, decay rate and three dispersion coefficients with which the solute itself moves."""
        x, y, z = (np.maximum(one, 1e-30 * self.velocity) / self.retardation for one in self.dispersion)
        return self.velocity / self.retardation, self.rate / self.retardation, x, y, z


@dataclass(frozen=True, kw_only=True)
class Cover:
    """The clay or soil between a source and the aquifer. Decay acts in the water only."""

    porosity: Parameter
    water_diffusion: Parameter  # in free water
    infiltration: Parameter = 0.0  # the Darcy flux, downwards
    decay: Parameter = 0.0
    longitudinal: Parameter = 0.0  # dispersivities
    transverse: Parameter = 0.0
    spacing: Parameter = math.nan  # of fractures, 2B
    aperture: Parameter = math.nan  # 2b
    water_content: Parameter = math.nan  # of unsaturated soil
    henry: Parameter = 0.0
    air_diffusion: Parameter = 0.0

    @property
    def water_paths(self) -> Parameter:
        """θw·τw, by Millington and Quirk."""
        return self.water_content ** (10 / 3) / self.porosity**2

    @property
    def soil_diffusion(self) -> Parameter:
        """D0 = (θw^(10/3)·Dw + H·θa^(10/3)·Da)/(n²·θw): through water and air, per volume of water."""
        air_paths = (self.porosity - self.water_content) ** (10 / 3) / self.porosity**2
        both = self.water_paths * self.water_diffusion + self.henry * air_paths * self.air_diffusion
        return both / self.water_content


def xu_eckstein(length: Values) -> Array:
    """αL = 0.83·(log10 L)^2.414, both in metres, for L over 1 m. Xu and Eckstein (1995)."""
    return 0.83 * np.log10(length) ** 2.414
