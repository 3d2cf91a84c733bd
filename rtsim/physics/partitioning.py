"""Equilibrium of a dissolved species with the solids and with the soil gas."""

import math
from collections.abc import Callable

import numpy as np

from rtsim.arrays import Array
from rtsim.laws.registry import isotherm, with_slopes

GAS_CONSTANT = 8.314462618  # J/(mol·K)
ATMOSPHERE = 101_325.0  # Pa

# An isotherm maps the concentration c [mol/m³] to the sorbed amount s [mol/kg] and its derivative ds/dc.
Isotherm = Callable[[Array], tuple[Array, Array]]


@isotherm(kf="mol/kg", reference="mol/m^3")
@with_slopes
def freundlich(concentration: Array, kf: float, reference: float, exponent: float) -> tuple[Array, Array]:
    """Return Freundlich's sorbed amount s = Kf·(c/c_ref)^p and ds/dc, for c > 0.

    Kf [mol/kg] is the amount that is sorbed at c_ref [mol/m³], and the `exponent` p is 1/n.
    """
    amount = kf * np.power(concentration / reference, exponent)
    return amount, exponent * amount / concentration


@isotherm(capacity="mol/kg", affinity="m^3/mol")
@with_slopes
def langmuir(concentration: Array, capacity: float, affinity: float) -> tuple[Array, Array]:
    """Return Langmuir's sorbed amount s = s_max·K·c/(1 + K·c) and ds/dc, with s_max in mol/kg and K in m³/mol."""
    free_sites = 1 / (1 + affinity * concentration)
    return capacity * affinity * concentration * free_sites, capacity * affinity * free_sites**2


def gas_concentration(partial_pressure: float, temperature: float) -> float:
    """Return the concentration p/(R·T) [mol/m³] of an ideal gas, with p in Pa and T in K."""
    return partial_pressure / (GAS_CONSTANT * temperature)


def van_t_hoff(slope: float, measured_at: float, temperature: float) -> float:
    """Return the ratio K(T)/K(T0) = exp(−B·(1/T − 1/T0)) of an equilibrium constant at two temperatures.

    The `slope` B [K] is the enthalpy of the reaction over R.
    """
    return math.exp(-slope * (1 / temperature - 1 / measured_at))


def henry_at(henry: float, slope: float, measured_at: float, temperature: float) -> float:
    """Return Henry's constant H = p/(R·T·c) [-] at another temperature. `slope` [K] is van 't Hoff's B for p/c."""
    return henry * van_t_hoff(slope, measured_at, temperature) * measured_at / temperature
