"""Steady transport from a source down to the aquifer: models I to IV of Locatelli et al. (2019)."""

import math

import numpy as np
from scipy.special import k0e

from rtsim.arrays import Array, Values
from rtsim.screening.base.media import Aquifer, Cover
from rtsim.screening.plumes.wexler import patch


def aquitard(depth: Values, cover: Cover) -> Array:
    """Return C/C0 at a depth Z in saturated clay (model I).

    It is exp((v − √(v² + 4kD))·Z/2D), with v = I/n and D = αL·v + n·Dw.
    """
    velocity = cover.infiltration / cover.porosity
    dispersion = cover.longitudinal * velocity + cover.porosity * cover.water_diffusion
    return np.exp(
        -2 * cover.decay * np.asarray(depth) / (velocity + np.sqrt(velocity**2 + 4 * cover.decay * dispersion))
    )


def fractured(depth: Values, cover: Cover) -> Array:
    """Return C/C0 at a depth Z in a fracture in clay, with matrix diffusion (model II).

    It is exp(−(Z/vf)·(k + n·√(k·Dm)/b)), with vf = I·2B/2b and Dm = n·Dw.
    """
    velocity = cover.infiltration * cover.spacing / cover.aperture
    into_matrix = cover.porosity * np.sqrt(cover.decay * cover.porosity * cover.water_diffusion) / (cover.aperture / 2)
    return np.exp(-np.asarray(depth) / velocity * (cover.decay + into_matrix))


def downward_flow(cover: Cover) -> Aquifer:
    """Return unsaturated soil as an `Aquifer` whose x axis points down, so that the plume solutions apply."""
    return Aquifer(
        cover.infiltration / cover.water_content,
        longitudinal=cover.longitudinal,
        horizontal=cover.transverse,
        vertical=cover.transverse,
        diffusion=cover.soil_diffusion,
        decay=cover.decay,
    )


def vadose(x: Values, y: Values, depth: Values, cover: Cover, *, length: Values, width: Values) -> Array:
    """Return C/C0 in unsaturated soil with infiltration and vapour diffusion (model III, Troldborg et al. 2009).

    The source covers x from 0 to `length`, and is centred on y = 0. The rest of its plane is at zero concentration.
    """
    return patch(depth, y, np.asarray(x) - length / 2, math.inf, downward_flow(cover), width=width, depth=length / 2)


def covered(distance: Values, cover: Cover, *, radius: Values, reach: Values = math.nan) -> Array:
    """Return C/C0 for vapour under a sealed surface, at a `distance` r from the centre of a round source (model IV).

    With decay it is K0(ωr)/K0(ωR1), where ω = √(k/D0) and R1 is the source's `radius`. Without decay it is
    ln(R2/r)/ln(R2/R1), where R2 is the `reach`, the radius of the seal.
    """
    outside, decays = np.maximum(distance, radius), np.asarray(cover.decay) > 0
    fading = np.sqrt(np.where(decays, cover.decay, 1.0) / cover.soil_diffusion)
    with_decay = k0e(fading * outside) / k0e(fading * radius) * np.exp(-fading * (outside - radius))
    return np.where(decays, with_decay, np.maximum(np.log(reach / outside), 0.0) / np.log(reach / radius))
