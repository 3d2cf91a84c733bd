"""Mechanical dispersion and molecular diffusion."""

import math

from rtsim.arrays import Array
from rtsim.compiled import kernel

Vector = tuple[float, float, float]


@kernel
def dispersion_along(direction: Vector, darcy_flux: Vector, dispersivity: Vector) -> Vector:
    """Return θ·D·n [m²/s]: the dispersion tensor of Burnett and Frind (1987), applied to the vector n, `direction`.

    The `darcy_flux` is q [m/s], and the `dispersivity` is αL, αH, αV [m]:
        |q|·θDxx = αL·qx² + αH·qy² + αV·qz²     |q|·θDxy = (αL − αH)·qx·qy
        |q|·θDyy = αH·qx² + αL·qy² + αV·qz²     |q|·θDxz = (αL − αV)·qx·qz
        |q|·θDzz = αV·qx² + αV·qy² + αL·qz²     |q|·θDyz = (αL − αV)·qy·qz
    """
    (qx, qy, qz), (nx, ny, nz), (longitudinal, horizontal, vertical) = darcy_flux, direction, dispersivity
    speed = math.sqrt(qx * qx + qy * qy + qz * qz)
    slowness = 1 / speed if speed != 0 else 0.0
    # The tensor is evaluated as the sum of one part along the flow and three parts across it.
    along = longitudinal * ((qx * nx + qy * ny + qz * nz) * slowness)
    across_xy = horizontal * ((qy * nx - qx * ny) * slowness)
    across_xz = vertical * ((qz * nx - qx * nz) * slowness)
    across_yz = vertical * ((qz * ny - qy * nz) * slowness)
    return (
        along * qx + across_xy * qy + across_xz * qz,
        along * qy - across_xy * qx + across_yz * qz,
        along * qz - across_xz * qx - across_yz * qy,
    )


def millington_quirk(fluid_content: Array, porosity: Array) -> Array:
    """Return the tortuosity τ = θ^(7/3)/porosity² [-] of the water or the gas. Millington and Quirk (1961)."""
    return fluid_content ** (7 / 3) / porosity**2
