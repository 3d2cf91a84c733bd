"""Estimates of a compound's properties, for use where none was measured. Arguments and results are in SI units."""

import math
from collections.abc import Mapping

from rtsim.physics.partitioning import gas_concentration

# Fuller, Ensley and Giddings (1969): the diffusion volumes of atoms, and of simple molecules.
ATOMIC_VOLUMES = {"C": 15.9, "H": 2.31, "O": 6.11, "N": 4.54, "S": 22.9, "F": 14.7, "Cl": 21.0, "Br": 21.9}
MOLECULAR_VOLUMES = [({"O": 2}, 16.3), ({"N": 2}, 18.5), ({"H": 2}, 6.12), ({"C": 1, "O": 2}, 26.9)]
RING_VOLUME, AIR_VOLUME, AIR_MOLAR_MASS = -18.3, 19.7, 28.97


def water_viscosity(temperature: float) -> float:
    """Return the viscosity of water, η = 2.414e-5·10^(247.8/(T − 140)) [Pa·s], with T in K (Vogel's equation)."""
    return 2.414e-5 * 10 ** (247.8 / (temperature - 140))


def worch_diffusion(molar_mass: float, temperature: float) -> float:
    """Return the diffusion coefficient in water, Dw = 3.595e-14·T/(η·M^0.53) [m²/s]. Worch (1993).

    M is in g/mol in the formula, but the argument is in kg/mol.
    """
    return 3.595e-14 * temperature / (water_viscosity(temperature) * (1000 * molar_mass) ** 0.53)


def diffusion_at(diffusion: float, measured_at: float, temperature: float) -> float:
    """Return a diffusion coefficient in water at another temperature, as proportional to T/η (Stokes and Einstein)."""
    return diffusion * temperature / measured_at * water_viscosity(measured_at) / water_viscosity(temperature)


def diffusion_volume(atoms: Mapping[str, float]) -> float | None:
    """Return Fuller's diffusion volume ΣV of a molecule, or None if it has an element that he does not list.

    A molecular formula does not show aromatic rings. One is assumed at four double-bond equivalents, and another for
    every three more.
    """
    for molecule, volume in MOLECULAR_VOLUMES:
        if atoms == molecule:
            return volume
    if not set(atoms) <= set(ATOMIC_VOLUMES):
        return None
    monovalent = sum(atoms.get(element, 0.0) for element in ("H", "F", "Cl", "Br"))
    equivalents = 1 + atoms.get("C", 0.0) + (atoms.get("N", 0.0) - monovalent) / 2
    rings = max((equivalents - 0.5) // 3, 0)
    return sum(ATOMIC_VOLUMES[element] * count for element, count in atoms.items()) + RING_VOLUME * rings


def fuller_diffusion(molar_mass: float, volume: float, temperature: float) -> float:
    """Return the diffusion coefficient in air at 1 atm [m²/s]. Fuller et al. (1966).

    Dg = 1e-7·T^1.75·√(1/M + 1/M_air)/(V^⅓ + V_air^⅓)², with M in g/mol and the diffusion `volume` V.
    """
    masses = math.sqrt(1 / (1000 * molar_mass) + 1 / AIR_MOLAR_MASS)
    return 1e-7 * temperature**1.75 * masses / (volume ** (1 / 3) + AIR_VOLUME ** (1 / 3)) ** 2


def organic_carbon_partition(log_kow: float) -> float:
    """Return Koc [m³/kg] from the regression log Koc = 0.7919·log Kow + 0.0784, in which Koc is in L/kg.

    US EPA (1996), Soil Screening Guidance, table K-1: a fit to 31 compounds, with a standard error of 0.164.
    """
    return 1e-3 * 10 ** (0.7919 * log_kow + 0.0784)


def karickhoff_partition(log_kow: float) -> float:
    """Return Koc [m³/kg] from Koc = 0.62·Kow L/kg. Karickhoff et al. (1979), as cited in Miles (2007)."""
    return 0.62e-3 * 10**log_kow


def henry_constant(vapour_pressure: float, solubility: float, temperature: float) -> float:
    """Return Henry's constant H = p/(R·T·S) [-], from the vapour pressure p and the solubility S [mol/m³]."""
    return gas_concentration(vapour_pressure, temperature) / solubility


def subcooled_solubility(solubility: float, melting_point: float, temperature: float) -> float:
    """Return the solubility of a solid's subcooled liquid, S·exp(6.79·(Tm/T − 1)), for Raoult's law.

    The entropy of fusion is Walden's, 56.5 J/(mol·K).
    """
    return solubility * math.exp(6.79 * max(melting_point / temperature - 1, 0.0))
