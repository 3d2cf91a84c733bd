"""Steady transport from a source down to the aquifer: models I to IV of Locatelli et al. (2019). Each gives C/C0."""

import math

import numpy as np
from scipy.special import k0e

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer, Cover
from rtsim.screening.plumes.wexler import patch


def aquitard(depth: Values, cover: Cover) -> Array:
    """Model I, saturated clay: exp((v − √(v² + 4kD))·Z/2D), with v = I/n and D = αL·v + n·Dw."""
    velocity = cover.infiltration / cover.porosity
    dispersion = cover.longitudinal * velocity + cover.porosity * cover.water_diffusion
    return np.exp(
        -2 * cover.decay * np.asarray(depth) / (velocity + np.sqrt(velocity**2 + 4 * cover.decay * dispersion))
    )


def fractured(depth: Values, cover: Cover) -> Array:
    """Model II, a fracture in clay: exp(−(Z/vf)·(k + n·√(k·Dm)/b)), with vf = I·2B/2b and Dm = n·Dw."""
    velocity = cover.infiltration * cover.spacing / cover.aperture
    into_matrix = cover.porosity * np.sqrt(cover.decay * cover.porosity * cover.water_diffusion) / (cover.aperture / 2)
    return np.exp(-np.asarray(depth) / velocity * (cover.decay + into_matrix))


def downward_flow(cover: Cover) -> Aquifer:
    """Unsaturated soil, as an aquifer on its end."""
    return Aquifer(
        cover.infiltration / cover.water_content,
        longitudinal=cover.longitudinal,
        horizontal=cover.transverse,
        vertical=cover.transverse,
        diffusion=cover.soil_diffusion,
        decay=cover.decay,
    )


def vadose(x: Values, y: Values, depth: Values, cover: Cover, *, length: Values, width: Values) -> Array:
    """Model III, unsaturated soil with infiltration and vapour diffusion (Troldborg et al. 2009).

    The source covers x from 0 to `length`, and is centred on y = 0. The plane round it is held at zero.
    """
    return patch(depth, y, np.asarray(x) - length / 2, math.inf, downward_flow(cover), width=width, depth=length / 2)


def covered(distance: Values, cover: Cover, *, radius: Values, reach: Values = math.nan) -> Array:
    """Model IV, vapour under a sealed surface, at a `distance` from the centre of a round source.

    K0(ωr)/K0(ωR1), with ω = √(k/D0); without decay ln(R2/r)/ln(R2/R1), where R2 is the `reach` of the seal.
    """
    outside, decays = np.maximum(distance, radius), np.asarray(cover.decay) > 0
    fading = np.sqrt(np.where(decays, cover.decay, 1.0) / cover.soil_diffusion)
    with_decay = k0e(fading * outside) / k0e(fading * radius) * np.exp(-fading * (outside - radius))
    return np.where(decays, with_decay, np.maximum(np.log(reach / outside), 0.0) / np.log(reach / radius))
