"""Mechanical dispersion and molecular diffusion."""

import numpy as np

from rtsim.arrays import Array


def dispersion_along(direction: Array, darcy_flux: Array, dispersivity: Array) -> Array:
    """θ·D·n [m²/s]: the tensor of Burnett and Frind (1987), applied to the vectors n.

    Each row of `darcy_flux` is q [m/s], and of `dispersivity` is αL, αH, αV [m]:
        |q|·θDxx = αL·qx² + αH·qy² + αV·qz²     |q|·θDxy = (αL − αH)·qx·qy
        |q|·θDyy = αH·qx² + αL·qy² + αV·qz²     |q|·θDxz = (αL − αV)·qx·qz
        |q|·θDzz = αV·qx² + αV·qy² + αL·qz²     |q|·θDyz = (αL − αV)·qy·qz
    """
    qx, qy, qz = darcy_flux.T
    nx, ny, nz = direction.T
    longitudinal, horizontal, vertical = dispersivity.T
    # The same tensor as one part along the flow and three parts across it.
    along = longitudinal * (qx * nx + qy * ny + qz * nz)
    across_xy = horizontal * (qy * nx - qx * ny)
    across_xz = vertical * (qz * nx - qx * nz)
    across_yz = vertical * (qz * ny - qy * nz)
    product = np.stack(
        [
            along * qx + across_xy * qy + across_xz * qz,
            along * qy - across_xy * qx + across_yz * qz,
            along * qz - across_xz * qx - across_yz * qy,
        ],
        axis=1,
    )
    speed = np.sqrt(qx * qx + qy * qy + qz * qz)
    return product / np.where(speed > 0, speed, 1.0)[:, None]


def millington_quirk(fluid_content: Array, porosity: Array) -> Array:
    """Tortuosity τ = θ^(7/3)/porosity² [-] of the water or the gas. Millington and Quirk (1961)."""
    return fluid_content ** (7 / 3) / porosity**2


def water_viscosity(temperature: float) -> float:
    """η = 2.414e-5·10^(247.8/(T − 140)) [Pa·s], with T in K (Vogel's equation for water)."""
    return 2.414e-5 * 10 ** (247.8 / (temperature - 140))


def worch_diffusion(molar_mass: float, temperature: float) -> float:
    """Dw = 3.595e-14·T/(η·M^0.53) [m²/s], with M in g/mol; the argument is in kg/mol. Worch (1993)."""
    return 3.595e-14 * temperature / (water_viscosity(temperature) * (1000 * molar_mass) ** 0.53)
