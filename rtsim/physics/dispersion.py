"""Mechanical dispersion and molecular diffusion."""

import numpy as np

from rtsim.arrays import Array
from rtsim.compiled import kernel


@kernel
def dispersion_along(direction: Array, darcy_flux: Array, dispersivity: Array) -> Array:
    """θ·D·n [m²/s]: the tensor of Burnett and Frind (1987), applied to the vectors n.

    Each row of `darcy_flux` is q [m/s], and of `dispersivity` is αL, αH, αV [m]:
        |q|·θDxx = αL·qx² + αH·qy² + αV·qz²     |q|·θDxy = (αL − αH)·qx·qy
        |q|·θDyy = αH·qx² + αL·qy² + αV·qz²     |q|·θDxz = (αL − αV)·qx·qz
        |q|·θDzz = αV·qx² + αV·qy² + αL·qz²     |q|·θDyz = (αL − αV)·qy·qz
    """
    product = np.zeros((len(direction), 3))
    for row in range(len(direction)):
        qx, qy, qz = darcy_flux[row]
        nx, ny, nz = direction[row]
        longitudinal, horizontal, vertical = dispersivity[row]
        speed = np.sqrt(qx * qx + qy * qy + qz * qz)
        if speed == 0:
            continue
        # The same tensor as one part along the flow and three parts across it.
        along = longitudinal * (qx * nx + qy * ny + qz * nz) / speed
        across_xy = horizontal * (qy * nx - qx * ny) / speed
        across_xz = vertical * (qz * nx - qx * nz) / speed
        across_yz = vertical * (qz * ny - qy * nz) / speed
        product[row, 0] = along * qx + across_xy * qy + across_xz * qz
        product[row, 1] = along * qy - across_xy * qx + across_yz * qz
        product[row, 2] = along * qz - across_xz * qx - across_yz * qy
    return product


def millington_quirk(fluid_content: Array, porosity: Array) -> Array:
    """Tortuosity τ = θ^(7/3)/porosity² [-] of the water or the gas. Millington and Quirk (1961)."""
    return fluid_content ** (7 / 3) / porosity**2
