"""Laws for air in the pores of a soil, and for its flow through the cracks of a floor slab."""

import math

import numpy as np

from rtsim.arrays import Array

WATER_WEIGHT = 1000 * 9.80665  # ρ·g, in Pa/m


def air_viscosity(temperature: float) -> float:
    """Return the viscosity of air, η = 1.458e-6·T^1.5/(T + 110.4) [Pa·s], with T in K (Sutherland's law)."""
    return 1.458e-6 * temperature**1.5 / (temperature + 110.4)


def water_fluidity(viscosity: float) -> float:
    """Return ρ·g/η [1/(m·s)] of water: the hydraulic conductivity over the intrinsic permeability."""
    return WATER_WEIGHT / viscosity


def convergence_length(width: float, share: float) -> float:
    """Return the thickness of soil [m] that has the same resistance as the convergence of flow to parallel cracks.

    Cracks of `width` w that make up the fraction `share` η of a slab lie s = w/η apart. A conformal map of the strip of
    soil under one crack gives (s/π)·ln(1/sin(π·η/2)).
    """
    return -width / (math.pi * share) * math.log(math.sin(math.pi * share / 2))


def slot_permeability(width: float, share: float) -> float:
    """Return the permeability η·w²/12 [m²] of a slab with open cracks, by Poiseuille's law.

    The cracks have the `width` w, and make up the fraction `share` η of the slab.
    """
    return share * width**2 / 12


def advection_diffusion(flow: Array, conductance: Array) -> tuple[Array, Array]:
    """Return the coefficients `forward` and `backward` [m³/s] of steady advection and diffusion along a path.

    A flow Q along a path with the diffusive conductance G carries forward·c_start − backward·c_end.
    The exact coefficients are backward = Q/(exp(Q/G) − 1) and forward = backward + Q.
    """
    peclet = np.clip(np.abs(flow) / np.maximum(conductance, 1e-150), 1e-12, 600.0)
    mixing = conductance * peclet / np.expm1(peclet)
    return mixing + np.maximum(flow, 0.0), mixing + np.maximum(-flow, 0.0)
