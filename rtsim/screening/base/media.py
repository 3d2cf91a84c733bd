"""The homogeneous media that the analytical solutions assume: an aquifer, and the cover above it."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from rtsim.arrays import Array, Values

Parameter = Any  # a number or an array that broadcasts; Any, since a type checker cannot tell which


@dataclass(frozen=True)
class Aquifer:
    """A homogeneous aquifer with uniform flow along x at the pore `velocity`. z is zero at its top, and points up."""

    velocity: Parameter
    _: KW_ONLY
    porosity: Parameter = math.nan
    longitudinal: Parameter = 0.0  # the three dispersivities
    horizontal: Parameter = 0.0
    vertical: Parameter = 0.0
    diffusion: Parameter = 0.0  # the pore diffusion coefficient: the tortuosity factor times that in free water
    retardation: Parameter = 1.0
    decay: Parameter = 0.0
    decay_sorbed: bool = False
    thickness: Parameter = math.inf
    recharge: Parameter = 0.0

    @property
    def dispersion(self) -> tuple[Parameter, Parameter, Parameter]:
        """The dispersion coefficients along x, y and z: dispersivity times velocity, plus diffusion."""
        x, y, z = (one * self.velocity + self.diffusion for one in (self.longitudinal, self.horizontal, self.vertical))
        return x, y, z

    @property
    def rate(self) -> Parameter:
        """The decay rate relative to the dissolved mass: k, or k·R if sorbed mass decays too."""
        return self.decay * (self.retardation if self.decay_sorbed else 1.0)

    def retarded(self) -> tuple[Parameter, Parameter, Parameter, Parameter, Parameter]:
        """Return v, `rate`, Dx, Dy and Dz, each divided by the retardation factor. No D is exactly zero."""
        x, y, z = (np.maximum(one, 1e-30 * self.velocity) / self.retardation for one in self.dispersion)
        return self.velocity / self.retardation, self.rate / self.retardation, x, y, z


@dataclass(frozen=True, kw_only=True)
class Cover:
    """The clay or soil between a source and the aquifer. Decay acts in the water only."""

    porosity: Parameter
    water_diffusion: Parameter  # the diffusion coefficient in free water
    infiltration: Parameter = 0.0  # the Darcy flux, downwards
    decay: Parameter = 0.0
    longitudinal: Parameter = 0.0  # dispersivities
    transverse: Parameter = 0.0
    spacing: Parameter = math.nan  # the spacing of the fractures, 2B
    aperture: Parameter = math.nan  # the aperture of a fracture, 2b
    water_content: Parameter = math.nan  # of unsaturated soil
    henry: Parameter = 0.0
    air_diffusion: Parameter = 0.0

    @property
    def water_paths(self) -> Parameter:
        """The water content times the tortuosity factor, θw·τw = θw^(10/3)/n², after Millington and Quirk."""
        return self.water_content ** (10 / 3) / self.porosity**2

    @property
    def soil_diffusion(self) -> Parameter:
        """The effective diffusion coefficient through soil water and air together, per volume of water.

        D0 = (θw^(10/3)·Dw + H·θa^(10/3)·Da)/(n²·θw).
        """
        air_paths = (self.porosity - self.water_content) ** (10 / 3) / self.porosity**2
        both = self.water_paths * self.water_diffusion + self.henry * air_paths * self.air_diffusion
        return both / self.water_content


def xu_eckstein(length: Values) -> Array:
    """Return the longitudinal dispersivity αL = 0.83·(log10 L)^2.414, after Xu and Eckstein (1995).

    The path length L and the result are in metres, and L must be over 1 m.
    """
    return 0.83 * np.log10(length) ** 2.414
